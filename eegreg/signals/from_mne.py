"""Recordings from MNE's `Raw` and `Epochs`."""

import math
import numbers
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegreg.arrays import Floats
from eegreg.errors import EegregError, listing, warn
from eegreg.signals.events import Event, conditions_of, cut_trials
from eegreg.signals.mne_channels import read_channels
from eegreg.signals.recording import Recording, Trial

_BREAK = re.compile(r"((bad|edge) )?boundary|edge|bad_acq_skip|new segment/.*", re.IGNORECASE)
_SUMMED_TRIGGERS = ("STI101", "STI 014")
_FEWEST_REPEATS = 5
_LONGEST_TRIGGER_SECONDS = 0.25
_SHORTEST_STRETCH_SECONDS = 1.0

_Spans = list[tuple[int, int]]
_Rejected = list[tuple[Trial, str]]


def from_mne(
    instance: Any,
    events: Mapping[str, str] | None = None,
    tmin: float = 0,
    tmax: float | None = None,
) -> Recording:
    """Turn MNE `Raw` or `Epochs` into a recording, in microvolts and with canonical names.

    `events` maps annotations or trigger codes to values of the label `condition`, and gives a
    trial from `tmin` up to `tmax` seconds around each; without `tmax` it lasts as long as its
    event. Without `events`, each epoch or unbroken stretch of signal is a trial.
    """
    import mne

    if not isinstance(instance, mne.io.BaseRaw | mne.BaseEpochs):
        raise EegregError(f"Expected MNE Raw or Epochs, not {type(instance).__name__}.")
    info = instance.info
    sfreq = float(info["sfreq"])
    first, last = round(tmin * sfreq), None if tmax is None else round(tmax * sfreq)
    if last is not None and last <= max(first, 0):
        raise EegregError(f"tmax is {tmax:g} s, but must come after both 0 and tmin ({tmin:g} s).")
    channels, data = read_channels(instance)
    if isinstance(instance, mne.BaseEpochs):
        segments, trials, rejected = _from_epochs(instance, data, events, first, last)
    else:
        marks = _annotations(instance)
        spans = _unbroken_spans(marks, data.shape[1])
        segments = [data[:, start:stop] for start, stop in spans]
        found = [mark for mark in marks if not _BREAK.fullmatch(mark.name)] + _triggers(instance)
        if events:
            trials, rejected = _around_events(found, events, spans, first, last, sfreq)
        else:
            _warn_of_unused(found)
            trials, rejected = _whole_stretches(marks, spans, first, last, sfreq)
    highpass, lowpass = float(info["highpass"] or 0), float(info["lowpass"] or sfreq)
    averaged = any(p["active"] and p["desc"].startswith("Average EEG") for p in info["projs"])
    return Recording(
        segments,
        sfreq,
        channels,
        trials,
        passband=(highpass or None, lowpass if lowpass < sfreq / 2 else None),
        reference="average" if averaged else None,
        rejected=rejected,
    )


def _annotations(raw: Any) -> list[Event]:
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    return [
        Event(round((onset - raw.first_time) * sfreq), str(name).strip(), round(duration * sfreq))
        for onset, duration, name in zip(
            notes.onset, notes.duration, notes.description, strict=True
        )
    ]


def _triggers(raw: Any) -> list[Event]:
    """An event wherever a stimulus channel changes to a code other than 0."""
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    names = [name for name, mne_type in types if mne_type == "stim"]
    events = []
    for name in [name for name in names if name in _SUMMED_TRIGGERS][:1] or names:
        values = raw.get_data(picks=[raw.ch_names.index(name)])[0]
        codes = np.rint(np.nan_to_num(values)).astype(np.int64)
        if name.casefold() == "status":
            # BioSemi keeps the amplifier's state above bit 16, and unwired inputs read as 1.
            codes &= 0xFF if (codes & 0xFF00 == 0xFF00).all() else 0xFFFF
        starts = np.flatnonzero(np.diff(codes, prepend=0)).tolist()
        events += [
            Event(start, str(codes[start]), stop - start)
            for start, stop in zip(starts, [*starts[1:], len(codes)], strict=False)
            if codes[start]
        ]
    return events


def _unbroken_spans(marks: Sequence[Event], length: int) -> _Spans:
    spans, start = [], 0
    for mark in sorted(mark for mark in marks if _BREAK.fullmatch(mark.name)):
        # EEGLAB's duration tells how much was cut out; only a skip's samples are still there.
        skipped = mark.duration if mark.name.casefold() == "bad_acq_skip" else 0
        if mark.sample > 1 or skipped:
            spans.append((start, min(mark.sample, length)))
            start = max(start, mark.sample + skipped)
    spans = [(start, stop) for start, stop in (*spans, (start, length)) if stop > start]
    if not spans:
        raise EegregError("The recording holds no samples. Check the file.")
    return spans


def _is_bad(mark: Event) -> bool:
    return mark.name.casefold().startswith("bad") and not _BREAK.fullmatch(mark.name)


def _warn_of_unused(events: Sequence[Event]) -> None:
    """Events that recur are likely to be those of an experiment, and no mere notes."""
    counts = Counter(event.name for event in events if not _is_bad(event))
    if recurring := sorted(name for name, count in counts.items() if count >= _FEWEST_REPEATS):
        warn(
            f"The recording has events ({listing(recurring)}), and none is used. "
            "--events cuts a trial at each."
        )


def _warn_of_shift(samples: int, sfreq: float) -> None:
    warn(
        f"Trials start {samples / sfreq:g} s after their event. That moment is time 0 for windows "
        "and features, and there is no baseline."
    )


def _around_events(
    found: list[Event],
    wanted: Mapping[str, str],
    spans: _Spans,
    first: int,
    last: int | None,
    sfreq: float,
) -> tuple[list[Trial], _Rejected]:
    shift = max(first, 0)
    if shift:
        _warn_of_shift(shift, sfreq)
    shifted = [Event(sample + shift, name, duration - shift) for sample, name, duration in found]
    length = None if last is None else last - shift
    shortest = math.ceil(_LONGEST_TRIGGER_SECONDS * sfreq)
    fitting, rejected = cut_trials(shifted, wanted, spans, shift - first, length, shortest)
    asked = {name.casefold() for name in wanted}
    bad = [mark for mark in found if _is_bad(mark) and mark.name.casefold() not in asked]
    trials = []
    for trial in fitting:
        start, stop = (spans[trial.segment][0] + edge for edge in (trial.start, trial.stop))
        hits = [m.name for m in bad if m.sample < stop and start < m.sample + max(m.duration, 1)]
        if hits:
            rejected.append((trial, f"annotated {hits[0]}"))
        else:
            trials.append(trial)
    return trials, sorted(rejected, key=lambda pair: pair[0].number)


def _whole_stretches(
    marks: Sequence[Event], spans: _Spans, first: int, last: int | None, sfreq: float
) -> tuple[list[Trial], _Rejected]:
    end = spans[-1][1]
    if not 0 <= first < end or (last or 0) > end:
        raise EegregError(
            f"Without --events, --tmin and --tmax count from the start of the recording, and must "
            f"lie between 0 and its end at {end / sfreq:g} s."
        )
    inside = [
        (segment, max(first - start, 0), min(last or end, stop) - start)
        for segment, (start, stop) in enumerate(spans)
        if start < (last or end) and stop > first
    ]
    trials = [
        Trial(number, segment=segment, onset=onset, stop=stop)
        for number, (segment, onset, stop) in enumerate(inside, 1)
    ]
    if marked := sum(mark.duration for mark in marks if _is_bad(mark)):
        warn(
            f"{marked / sfreq:.1f} s are annotated as bad, and are read like the rest. Only trials "
            "cut with --events are rejected for that."
        )
    if len(trials) == 1:
        return trials, []
    warn(f"Breaks cut the recording into {len(trials)} stretches, and each is a trial of its own.")
    shortest = _SHORTEST_STRETCH_SECONDS * sfreq
    reason = f"under {_SHORTEST_STRETCH_SECONDS:g} s between breaks"
    rejected = [(trial, reason) for trial in trials if trial.stop - trial.onset < shortest]
    return [trial for trial in trials if trial.stop - trial.onset >= shortest], rejected


def _from_epochs(
    epochs: Any, data: Floats, wanted: Mapping[str, str] | None, first: int, last: int | None
) -> tuple[list[Floats], list[Trial], _Rejected]:
    sfreq = epochs.info["sfreq"]
    zero, length = round(-epochs.tmin * sfreq), data.shape[2]
    start, stop = zero + first if first else 0, length if last is None else zero + last
    onset = max(zero, start)
    if not 0 <= start <= onset < stop <= length:
        raise EegregError(
            f"The epochs run from {epochs.tmin:g} to {epochs.tmax:g} s. A trial must lie in that "
            "span and end after 0: check --tmin and --tmax."
        )
    if onset > zero:
        _warn_of_shift(onset - zero, sfreq)
    name_by_code = {code: name for name, code in epochs.event_id.items()}
    names = [name_by_code[code] for code in epochs.events[:, 2]]
    conditions = conditions_of(names, wanted) if wanted else {name: name for name in names}
    # Dropped epochs keep their numbers, so that a table of all trials still lines up.
    counted = [row for row, log in enumerate(epochs.drop_log) if "IGNORED" not in log]
    number_of = {row: number for number, row in enumerate(counted, 1)}
    metadata = [{}] * len(names) if epochs.metadata is None else epochs.metadata.to_dict("records")
    segments: list[Floats] = []
    trials = []
    for row, name, samples, more in zip(epochs.selection, names, data, metadata, strict=True):
        if name in conditions:
            labels = _as_labels(more) | {"condition": conditions[name]}
            number, lead = number_of[row], onset - start
            trials.append(
                Trial(
                    number, segment=len(segments), onset=onset, stop=stop, lead=lead, labels=labels
                )
            )
            segments.append(samples)
    rejected = [
        (Trial(number_of[row], segment=0, onset=onset, stop=stop), "dropped before it was saved")
        for row in counted
        if epochs.drop_log[row]
    ]
    return segments, trials, rejected


def _as_labels(metadata: Mapping[Any, Any]) -> dict[str, float | str]:
    labels: dict[str, float | str] = {}
    for name, value in metadata.items():
        if isinstance(value, str | bool) and value != "":
            labels[str(name)] = str(value)
        elif isinstance(value, numbers.Real) and math.isfinite(value):
            labels[str(name)] = float(value)
    return labels
