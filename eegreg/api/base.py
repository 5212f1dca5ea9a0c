"""Where a catalog is."""

import operator
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

CATALOG_VARIABLE = "EEGREG_CATALOG"
DEFAULT_CATALOG = "eegreg.duckdb"

PathLike: TypeAlias = str | os.PathLike[str]


class CatalogFile:
    """What each group of `Catalog`'s methods builds on."""

    def __init__(self, path: PathLike | None = None) -> None:
        """`path` defaults to $EEGREG_CATALOG, else ./eegreg.duckdb. The first ingest makes it."""
        chosen = path or os.environ.get(CATALOG_VARIABLE) or DEFAULT_CATALOG
        self.path = Path(chosen).expanduser().absolute()

    def __repr__(self) -> str:
        return f"Catalog({str(self.path)!r})"


def as_list(items: str | Sequence[object]) -> list[str]:
    """A list from a sequence, or from text with commas between its items."""
    from eegreg.components.spec import split_specs

    return split_specs(items) if isinstance(items, str) else [str(item) for item in items]


def as_path(given: PathLike | None) -> Path | None:
    return None if given is None else Path(given).expanduser()


def run_number(run: Any) -> int:
    """The number of a `Run`, or a plain int for one that came out of NumPy or pandas."""
    return operator.index(getattr(run, "run_id", run))
