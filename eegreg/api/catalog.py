"""The catalog as users hold it."""

from eegreg.api.ingesting import Ingesting
from eegreg.api.querying import Querying
from eegreg.api.selecting import Selecting
from eegreg.api.summarising import Summarising


class Catalog(Ingesting, Summarising, Selecting, Querying):
    """A DuckDB file of features and runs, with a method for each command.

    It holds no connection and no lock between calls, so there is nothing to close.
    """
