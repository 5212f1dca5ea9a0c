"""The methods that say where on the head, in which band and when."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from eegreg.api.base import PathLike, as_list
from eegreg.api.selecting import Selecting

if TYPE_CHECKING:
    from eegreg.reporting.summary import Summary


class Summarising(Selecting):
    def summary(
        self,
        run: int | None = None,
        *,
        by: str | Sequence[str] = "region",
        scheme: PathLike = "lobes",
    ) -> Summary:
        """Count a run's selections in cells, and test each cell for enrichment.

        `by` is any of region, band, window, latency, channel, family, feature and hemisphere.
        `scheme` is lobes, quadrants, brodmann, or a file that puts channels into regions.
        """
        from eegreg.regions import load_scheme
        from eegreg.reporting.summary import summarize
        from eegreg.store.connection import reading

        stored, regions = self.run(run), load_scheme(os.fspath(scheme))
        with reading(self.path) as store:
            return summarize(store, stored, as_list(by), regions)
