"""Readers of formats that belong to no one dataset."""

from eegreg import Reader
from eegreg_builtin.readers.generic.files import Files

READERS: list[type[Reader]] = [Files]
