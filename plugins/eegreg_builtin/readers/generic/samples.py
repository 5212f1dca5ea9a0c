"""Tables with a row per sample, as headsets and monitors export them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegreg import Channel, EegregError, Floats, Mask, Table, name_channels, read_table, warn
from eegreg_builtin.readers.generic.columns import Column, describe_columns
from eegreg_builtin.readers.generic.markers import annotate_runs, marker_names
from eegreg_builtin.readers.generic.sampling import find_sampling
from eegreg_builtin.readers.generic.units import (
    MICROVOLTS,
    guess_body_unit,
    guess_eeg_unit,
    voltage_unit,
)

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")

_NOT_SIGNALS = ("time", "marker", "trial", "subject", "bookkeeping")
_LONGEST_BRIDGE_SECONDS = 0.05


def read_samples(
    path: Path,
    sfreq: float | None,
    unit: str | None,
    names: Sequence[str] | None,
    marker: str | None,
    zero: bool,
) -> tuple[Any, tuple[Channel, ...]]:
    """An MNE `Raw` with the samples, events and breaks, and what its rows really are."""
    import mne

    table = read_table(path, needs_header=False)
    columns = _name_columns(table, names, marker)
    _refuse_several_subjects(table, columns)
    signals = _signal_columns(table, columns)
    data = np.array([table.numbers(column.title) for column in signals])
    data[~np.isfinite(data)] = np.nan
    time = next((column for column in columns if column.role == "time"), None)
    # With a clock to show what is missing, a row without samples is only a note between two.
    rows = ~np.isnan(data).all(axis=0) if time else np.ones(len(table), dtype=bool)
    signals, data = _without_sparse(table, signals, data[:, rows])
    sfreq, gaps = find_sampling(table, time, rows, sfreq)
    for column in (column for column in columns if column.role == "trial"):
        trials = np.array(table.text(column.title))[rows]
        gaps |= dict.fromkeys((np.flatnonzero(trials[1:] != trials[:-1]) + 1).tolist(), np.inf)

    longest = max(int(_LONGEST_BRIDGE_SECONDS * sfreq), 1)
    inserted = np.zeros(data.shape[1], dtype=np.int64)
    for row, missing in gaps.items():
        inserted[row] = missing if missing <= longest else 0
    places = np.arange(data.shape[1]) + inserted.cumsum()
    spread = np.full((len(data), places[-1] + 1), np.nan)
    spread[:, places] = data
    absent: Mask = np.isnan(spread[[c.role != "misc" for c in signals]]).sum(axis=0) > 0
    skipped = _bridge(spread, absent, longest, path)

    channels = _convert_units(table, signals, spread, unit)
    raw = mne.io.RawArray(spread, mne.create_info(len(spread), sfreq, "misc"), verbose="error")
    breaks = [row for row, missing in gaps.items() if missing > longest]
    raw.annotations.append(places[breaks] / sfreq, 0, ["boundary"] * len(breaks))
    annotate_runs(raw, ["BAD_ACQ_SKIP" if gone else "" for gone in skipped.tolist()])
    if paused := sorted(row for row in breaks if np.isfinite(gaps[row])):
        warn(
            f"The times have {len(paused)} gaps, {sum(gaps[row] for row in paused) / sfreq:.2f} s "
            f"in all. The first is at {table.where(int(np.flatnonzero(rows)[paused[0]]))}."
        )
    if events := _events(table, columns, zero):
        annotate_runs(raw, _place_events(events, rows, places))
    return raw, channels


def _name_columns(table: Table, names: Sequence[str] | None, marker: str | None) -> list[Column]:
    titles = table.columns
    if names is None and not table.has_header:
        raise EegregError(
            f"{table.where(0)} has values, not column names. Name its {len(titles)} columns with "
            "--channels, as in --channels time,Fp1,Fp2,marker, with - for one to leave out."
        )
    columns = describe_columns(titles)
    if names is not None:
        eeg = [column.title for column in columns if column.role == "eeg"]
        renamed = titles if len(names) == len(titles) else eeg
        if len(names) != len(renamed):
            also = f", of which {len(eeg)} hold EEG" if eeg else ""
            raise EegregError(
                f"--channels gives {len(names)} names, but {table.path} has {len(titles)} "
                f"columns{also}. Give one name for each, with - for a column to leave out."
            )
        _refuse_reordering(table, columns, dict(zip(renamed, names, strict=True)))
        new = {
            title: column._replace(title=title, role="bookkeeping" if name == "-" else column.role)
            for title, name, column in zip(renamed, names, describe_columns(names), strict=True)
        }
        columns = [new.get(column.title, column) for column in columns]
    columns = [c._replace(unit=c.unit or table.units.get(c.title, "")) for c in columns]
    if marker is None:
        return columns
    chosen = [c for c in columns if marker.casefold() in (c.title.casefold(), c.name.casefold())]
    if not chosen:
        present = ", ".join(column.name for column in columns)
        raise EegregError(f"--marker {marker} is no column of {table.path}. It has: {present}.")
    others = [column for column in columns if column != chosen[0] and column.role != "marker"]
    return [chosen[0]._replace(role="marker"), *others]


def _refuse_reordering(table: Table, columns: Sequence[Column], new: dict[str, str]) -> None:
    """Names in another order are an attempt to choose channels, and would swap them."""
    titles = {column.name.casefold(): column.title for column in columns if column.role == "eeg"}
    for title, name in new.items():
        if titles.get(name.casefold(), title) != title:
            raise EegregError(
                f"--channels would rename the column {title!r} of {table.path} to {name!r}, which "
                "is another of its columns. It names columns in their order. To choose channels, "
                "use --step 'pick(channels=[...])'."
            )


def _refuse_several_subjects(table: Table, columns: Sequence[Column]) -> None:
    for column in columns:
        if column.role == "subject" and len(set(table.text(column.title)) - {""}) > 1:
            raise EegregError(
                f"{table.path} holds several subjects in its column {column.title!r}. Save a file "
                "per subject, or use `eegreg ingest table` if its rows are features."
            )


def _signal_columns(table: Table, columns: Sequence[Column]) -> list[Column]:
    signals = [
        column
        for column in columns
        if column.role not in _NOT_SIGNALS
        and (column.role != "unknown" or table.is_numeric(column.title))
    ]
    if all(column.role == "misc" for column in signals):
        raise EegregError(
            f"{table.path} has no column of EEG or body signals among {', '.join(table.columns)}. "
            "Leave it out with --pattern, or name its columns with --channels."
        )
    unknown = [column.name for column in signals if column.role == "unknown"]
    # Beside columns with telling names, an unknown one may be a label, which must not be a feature.
    role = "eeg" if all(column.role in ("unknown", "misc") for column in signals) else "misc"
    if unknown:
        outcome = "read as EEG" if role == "eeg" else "given no features"
        warn(
            f"No kind of signal is known by the name {', '.join(unknown[:8])}"
            f"{' and more' * (len(unknown) > 8)}: {outcome}. --channels renames columns."
        )
    return [c._replace(role=role) if c.role == "unknown" else c for c in signals]


def _without_sparse(
    table: Table, signals: list[Column], data: Floats
) -> tuple[list[Column], Floats]:
    filled = 2 * np.isfinite(data).sum(axis=1) > data.shape[1]
    if data.shape[1] < 2 or not filled.any():
        raise EegregError(f"{table.path} has too few samples to be a recording. Check the file.")
    kept = [column for column, full in zip(signals, filled, strict=True) if full]
    if sparse := [column.title for column in signals if column not in kept]:
        warn(f"These columns are mostly empty, and are left out: {', '.join(sparse)}.")
    return kept, data[filled]


def _bridge(data: Floats, absent: Mask, longest: int, path: Path) -> Mask:
    """Fill every hole with a straight line, and return those too long to be used."""
    for signal in data:
        if (holes := np.isnan(signal)).any():
            signal[holes] = np.interp(np.flatnonzero(holes), np.flatnonzero(~holes), signal[~holes])
    skipped = absent.copy()
    for start, stop in np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2):
        skipped[start:stop] = stop - start > longest or start == 0 or stop == len(absent)
    if absent.any():
        warn(
            f"{path.name} lacks {absent.sum()} samples. {(absent & ~skipped).sum()} of them, in "
            f"gaps of up to {_LONGEST_BRIDGE_SECONDS * 1000:g} ms, are interpolated; no trial "
            "covers the others."
        )
    return skipped


def _convert_units(
    table: Table, signals: Sequence[Column], data: Floats, given: str | None
) -> tuple[Channel, ...]:
    """Scale voltages to microvolts in place."""
    stated = [voltage_unit(column.unit) for column in signals]
    if given and (clash := next((unit for unit in stated if unit and unit != given), None)):
        warn(f"Columns of {table.path.name} that state {clash} keep it, despite --unit {given}.")
    eeg = [row for row, column in enumerate(signals) if column.role == "eeg" and not stated[row]]
    common = given or (guess_eeg_unit(data[eeg]) if eeg else None)
    if eeg and common is None:
        raise EegregError(
            f"The EEG in {table.path} varies by about {np.median(data[eeg].std(axis=1)):.2g}, "
            "which fits neither volts nor microvolts. Give --unit V, mV or uV."
        )
    named = name_channels([c.name for c in signals], [c.role for c in signals])
    channels = []
    for row, (column, channel) in enumerate(zip(signals, named, strict=True)):
        if channel.unit == "uV":
            # An ECG beside the EEG often comes from another amplifier.
            shared = given if column.role == "ecg" else common
            data[row] *= MICROVOLTS[stated[row] or shared or guess_body_unit(data[row])]
        else:
            channel = replace(channel, unit=column.unit or channel.unit)
        channels.append(replace(channel, source_name=column.title))
    return tuple(channels)


def _events(table: Table, columns: Sequence[Column], zero: bool) -> list[str]:
    """Each row's event, from the first marker column that has any but 0."""
    blank = ("nan", "n/a") if zero else ("nan", "n/a", "0", "0.0")
    all_zero: list[str] = []
    for title in (column.title for column in columns if column.role == "marker"):
        cells = table.text(title)
        try:
            names = marker_names(table.numbers(title), zero)
        except EegregError:
            names = ["" if cell.casefold() in blank else cell for cell in cells]
        if set(names) - {"", "0"}:
            return names
        all_zero = all_zero or names
    return all_zero


def _place_events(events: Sequence[str], rows: Mask, places: Any) -> list[str]:
    """Each sample's event. One on a row without samples goes to the next sample."""
    placed = [""] * (places[-1] + 1)
    targets = places[np.minimum(rows.cumsum() - rows, len(places) - 1)].tolist()
    previous = (0, "")
    for target, name in zip(targets, events, strict=True):
        if name:
            # A state that is held across a bridged gap stays one event.
            start = previous[0] if previous[1] == name else target
            placed[start : target + 1] = [name] * (target + 1 - start)
        previous = (target, name)
    return placed
