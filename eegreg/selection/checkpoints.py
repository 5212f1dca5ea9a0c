"""Keeps an unfinished run's results beside the catalog, which stays unlocked while it computes."""

import contextlib
import json
from pathlib import Path
from typing import Any

from eegreg.errors import warn


class Checkpoint:
    """A file with one line of JSON per finished task."""

    def __init__(self, catalog: Path, digest: str) -> None:
        self._path = catalog.with_name(f"{catalog.name}.resume") / f"{digest}.jsonl"
        self._writable = True
        self.results: dict[str, Any] = {}
        if self._path.is_file():
            for line in self._path.read_bytes().splitlines():
                # A kill can cut a line short, and its task is then done again.
                with contextlib.suppress(ValueError, TypeError):
                    key, result = json.loads(line)
                    self.results[key] = result

    def save(self, key: str, result: Any) -> None:
        self.results[key] = result
        if not self._writable:
            return
        try:
            self._path.parent.mkdir(exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"\n{json.dumps([key, result])}")
        except OSError as error:
            self._writable = False
            warn(f"Cannot write {self._path} ({error.strerror}), so this run could not be resumed.")

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink(missing_ok=True)
            self._path.parent.rmdir()
