"""Checks on a label table's values where they replace those that a recording came with."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from eegreg.errors import EegregError, listing, warn
from eegreg.signals.recording import Recording, Trial

# With fewer distinct values, another order of the same ones may well be a correction.
_FEWEST_VALUES = 5


def check_replacements(table: Path, recording: Recording, labelled: Sequence[Trial]) -> None:
    """Announce the labels that change, and refuse a change that shows a wrong join or scale."""
    replaced = []
    for name in sorted({name for trial in labelled for name in trial.labels}):
        pairs = [
            (old.labels[name], new.labels[name])
            for old, new in zip(recording.trials, labelled, strict=True)
            if name in old.labels
        ]
        if any(old != new for old, new in pairs):
            _refuse_reordered(table, name, pairs)
            replaced.append(name)
        if name in recording.scales:
            _refuse_off_scale(table, name, recording, labelled)
    if replaced:
        warn(f"{table.name} replaces the recording's own {listing(replaced)}.")


def _refuse_reordered(
    table: Path, name: str, pairs: Sequence[tuple[float | str, float | str]]
) -> None:
    before, after = (Counter(values) for values in zip(*pairs, strict=True))
    moved = sum(old != new for old, new in pairs)
    if before == after and len(before) >= _FEWEST_VALUES and moved > len(pairs) / 2:
        raise EegregError(
            f"{table} has the recording's own {name} values in another order, so its trial column "
            "counts trials in another way. Join on a stimulus column in its place, or give the "
            "table to the reader's --ratings, if it has that option."
        )


def _refuse_off_scale(
    table: Path, name: str, recording: Recording, labelled: Sequence[Trial]
) -> None:
    """The scale's midpoint parts high from low, and would do so wrongly on another scale."""
    low, high = recording.scales[name]
    for old, new in zip(recording.trials, labelled, strict=True):
        value = new.labels.get(name)
        if isinstance(value, float) and value != old.labels.get(name) and not low <= value <= high:
            raise EegregError(
                f"{table} gives trial {new.number} the {name} {value:g}, but the recording's "
                f"{name} runs from {low:g} to {high:g}. Correct it, or rename the column."
            )
