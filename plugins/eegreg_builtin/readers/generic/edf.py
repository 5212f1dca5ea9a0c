"""What MNE lets pass in EDF and BDF files: missing records, pauses, and units."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegreg import EegregError, Floats, warn
from eegreg_builtin.readers.generic.limits import check_size

_BLOCK = 256
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class EdfHeader:
    path: Path
    width: int
    """Bytes per sample."""
    n_records: int
    record_seconds: float
    discontinuous: bool
    labels: list[str]
    units: list[str]
    samples: list[int]
    """Per record, of each signal."""

    @property
    def signal_units(self) -> list[str]:
        pairs = zip(self.labels, self.units, strict=True)
        return [unit for label, unit in pairs if label not in _ANNOTATIONS]


def check_edf(path: Path) -> EdfHeader:
    """The header of a file that holds all the records that it claims."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        try:
            stated, count = int(_text(fixed[236:244])), int(_text(fixed[252:256]))
            seconds = float(_text(fixed[244:252]))
            check_size(path, count, 0)
            block = file.read(_BLOCK * max(count, 0))
            samples = [int(text) for text in _fields(block, count, 216, 8)]
            if min(samples) < 1:
                raise ValueError("a signal has no samples")
        except ValueError as error:
            raise EegregError(
                f"{path} has no whole EDF or BDF header. Copy it again, or check its suffix."
            ) from error
    width, suffix = (3, ".bdf") if fixed[0] == 0xFF else (2, ".edf")
    if path.suffix.casefold() != suffix:
        raise EegregError(f"{path} has {8 * width}-bit samples. Rename it to end in {suffix}.")
    held = (path.stat().st_size - _BLOCK * (count + 1)) // (width * sum(samples))
    check_size(path, count, max(stated, held) * max(samples))
    if held < max(stated, 1):
        raise EegregError(
            f"{path} is cut short: it holds {max(held, 0)} of the {stated} records that its header "
            "states. Copy or export it again."
        )
    if held != stated:
        warn(
            f"{path.name} was not closed properly: its header states {stated} records. All "
            f"{held} that it holds are read."
        )
    labels, units = _fields(block, count, 0, 16), _fields(block, count, 96, 8)
    return EdfHeader(path, width, held, seconds, fixed[195:197] == b"+D", labels, units, samples)


def has_active_electrodes(path: Path) -> bool:
    """Whether BioSemi's own software wrote the file, in which case its EEG has no reference."""
    if path.suffix.casefold() != ".bdf":
        return False
    with path.open("rb") as file:
        count = int(_text(file.read(_BLOCK)[252:256]))
        transducers = _fields(file.read(_BLOCK * count), count, 16, 80)
    return any(text.casefold().startswith("active electrode") for text in transducers)


def _text(field: bytes) -> str:
    return field.decode("latin-1").split("\0")[0].strip()


def _fields(block: bytes, count: int, offset: int, size: int) -> list[str]:
    starts = range(offset * count, (offset + size) * count, size)
    return [_text(block[start : start + size]) for start in starts]


def mark_pauses(raw: Any, header: EdfHeader) -> None:
    """Put a boundary at each pause of an EDF+D file, and its annotations on the right samples.

    MNE joins the records end to end but leaves the annotations at their clock times.
    """
    import mne

    if not header.discontinuous or not set(header.labels) & set(_ANNOTATIONS):
        return
    starts, seconds = _record_starts(header), header.record_seconds
    pauses = np.flatnonzero(np.abs(np.diff(starts) - seconds) > 0.5 / raw.info["sfreq"]) + 1
    if not pauses.size:
        return
    notes = mne.read_annotations(header.path, encoding="latin1")
    record = np.maximum(np.searchsorted(starts, notes.onset + 1e-6, side="right") - 1, 0)
    within = notes.onset - starts[record]
    kept = within < seconds
    if not kept.all():
        warn(f"{np.count_nonzero(~kept)} annotations lie in pauses of the recording: left out.")
    onsets = (record * seconds + within)[kept]
    moved = mne.Annotations(onsets, notes.duration[kept], list(notes.description[kept]))
    moved.append(pauses * seconds, 0, "boundary")
    raw.set_annotations(moved, verbose="error")


def _record_starts(header: EdfHeader) -> Floats:
    signal = next(row for row, label in enumerate(header.labels) if label in _ANNOTATIONS)
    first = _BLOCK * (len(header.labels) + 1) + header.width * sum(header.samples[:signal])
    starts = []
    with header.path.open("rb") as file:
        for record in range(header.n_records):
            file.seek(first + record * header.width * sum(header.samples))
            stamp = re.match(rb"[+-]\d+(\.\d*)?", file.read(header.width * header.samples[signal]))
            if stamp is None:
                raise EegregError(
                    f"Record {record + 1} of {header.path} has no start time. Export it again."
                )
            starts.append(float(stamp[0]))
    return np.array([start - starts[0] for start in starts])
