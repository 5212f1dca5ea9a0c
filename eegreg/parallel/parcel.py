"""Carries what all tasks share to each worker once."""

import mmap
import pickle
import threading
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from eegreg.registry import registry

_ALIGNMENT = 64
_opened: dict[str, Any] = {}
_opening = threading.Lock()


@dataclass(frozen=True)
class Parcel:
    """A pickled function with its first argument, and the plugin files that they need."""

    token: str
    plugin_files: Sequence[Path]
    body: bytes
    array_file: Path | None = None
    array_spans: Sequence[tuple[int, int]] = ()

    @classmethod
    def pack(cls, function: Callable[..., Any], shared: object, folder: Path | None) -> "Parcel":
        """With a folder, arrays go to a file there, which all workers map and none copies."""
        buffers: list[pickle.PickleBuffer] = []
        body = cloudpickle.dumps((function, shared), 5, buffers.append if folder else None)
        parcel = cls(uuid.uuid4().hex, list(registry().files), body)
        if folder is None or not buffers:
            return parcel
        spans = []
        with (folder / "arrays").open("wb") as file:
            for buffer in buffers:
                spans.append((file.tell(), file.write(buffer.raw())))
                file.write(bytes(_ALIGNMENT - file.tell() % _ALIGNMENT))
        return replace(parcel, array_file=folder / "arrays", array_spans=spans)

    def _unpack(self) -> Any:
        for path in self.plugin_files:
            registry().load_file(path)
        if self.array_file is None:
            return pickle.loads(self.body)
        with self.array_file.open("rb") as file:
            mapped = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        buffers = [mapped[start : start + size] for start, size in self.array_spans]
        return pickle.loads(self.body, buffers=buffers)


def run_task(parcel: Parcel, task: object) -> Any:
    """Run one task on a worker, which keeps the latest parcel unpacked."""
    with _opening:
        if parcel.token not in _opened:
            _opened.clear()
            _opened[parcel.token] = parcel._unpack()
        function, shared = _opened[parcel.token]
    return function(shared, task)
