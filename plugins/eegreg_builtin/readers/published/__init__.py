"""Readers of published datasets, each in the layout in which it is downloaded."""

from eegreg import Reader
from eegreg_builtin.readers.published.deap import Deap

READERS: list[type[Reader]] = [Deap]
