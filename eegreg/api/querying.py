"""The methods that look into a catalog, and remove from it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from eegreg.api.base import CatalogFile, PathLike
from eegreg.display import Rows
from eegreg.errors import unknown

if TYPE_CHECKING:
    from eegreg.store.connection import Store


class Querying(CatalogFile):
    def sql(self, query: str, *, limit: int | None = None) -> Rows:
        """The result of a query, which can neither change the catalog nor reach another file."""
        from eegreg.store import queries

        with queries.query(self.path, query) as (columns, rows):
            return Rows(columns, list(itertools.islice(rows, limit)))

    def save_sql(self, query: str, output: PathLike) -> int:
        """Write a query's result to a .csv or .parquet file, and return its number of rows."""
        from eegreg.store.queries import save_query

        return save_query(self.path, query, Path(output))

    def list(self, what: str = "datasets") -> Rows:
        """A table of `datasets`, `features`, `labels`, `runs`, `views`, `queries` or `studies`."""
        from eegreg.store.listings import LISTINGS

        if what not in LISTINGS:
            raise unknown("list", what, LISTINGS)
        return self.sql(LISTINGS[what])

    def drop_dataset(self, name: str) -> None:
        """Remove a dataset with its features and runs. Its source files are not touched."""
        from eegreg.store import datasets, removal

        with self._changing() as store:
            removal.drop_dataset(store, datasets.find_dataset(store, name))

    def drop_features(self, *names: str, dataset: str | None = None) -> None:
        """Remove feature sets, named as `list("features")` shows them. Runs on them are kept."""
        from eegreg.store import datasets, removal

        with self._changing() as store:
            sets = datasets.feature_sets(store, datasets.find_dataset(store, dataset))
            ids = {key.name: set_id for key, set_id in sets.items()}
            if strange := [name for name in names if name not in ids]:
                raise unknown("feature set", strange[0], ids)
            removal.drop_feature_sets(store, [ids[name] for name in names])

    def drop_runs(self, *run_ids: int) -> None:
        """Remove runs. Their numbers are not used again."""
        from eegreg.store import removal, runs

        with self._changing() as store:
            for run_id in run_ids:
                runs.load_run(store, run_id)
            removal.drop_runs(store, run_ids)

    @contextmanager
    def _changing(self) -> Iterator[Store]:
        from eegreg.store.connection import reading, writing

        # Reading first refuses a missing catalog, which writing would make.
        with reading(self.path):
            pass
        with writing(self.path) as store, store.transaction():
            yield store
