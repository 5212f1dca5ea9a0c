"""The method that verifies a catalog."""

from __future__ import annotations

from typing import TYPE_CHECKING

from eegreg.api.base import CatalogFile

if TYPE_CHECKING:
    from eegreg.ingest.checkup import Checkup


class Checking(CatalogFile):
    def check(self) -> Checkup:
        """Verify the catalog and its sources, and list doubtful channels and duplicates.

        Nothing is changed. The result's `failures` are damage and lost sources.
        """
        from eegreg.ingest.checkup import check

        return check(self.path)
