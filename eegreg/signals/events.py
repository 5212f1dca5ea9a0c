"""Events, and the trials that they start."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import NamedTuple

from eegreg.errors import EegregError, listing, warn
from eegreg.signals.recording import Trial


class Event(NamedTuple):
    sample: int
    name: str
    duration: int = 0


def conditions_of(names: Iterable[str], wanted: Mapping[str, str]) -> dict[str, str]:
    """The condition of each event name that was asked for. Finding none is an error.

    A name matches in any case and spacing. `S1` matches `Stimulus/S  1`, and so does `1` where no
    event has that name.
    """
    counts = Counter(names)
    present = listing((f"{name} ({count})" for name, count in sorted(counts.items())), most=30)
    conditions: dict[str, str] = {}
    absent = []
    for key, condition in wanted.items():
        found = _named(key, [name for name in counts if name == key or name not in wanted])
        absent += [] if found else [key]
        for name in found:
            if conditions.setdefault(name, condition) != condition:
                raise EegregError(
                    f"The event {name!r} would be both {conditions[name]!r} and {condition!r}. "
                    "Name it once in --events."
                )
    if not counts:
        raise EegregError(
            "The recording has no events. Leave out --events, or name the channel or column "
            "that holds them with --marker."
        )
    if absent:
        message = f"There is no event called {listing(map(repr, absent))}. Present: {present}."
        if not conditions:
            raise EegregError(f"{message} Name some of these in --events.")
        warn(message)
    return conditions


def _named(key: str, names: Sequence[str]) -> list[str]:
    tags = _tags(key)
    found = [name for name in names if tags <= _tags(name)]
    spellings = [name for name in found if name != key and _tags(name) == tags]
    if spellings and key in found:
        warn(f"The event {listing(map(repr, spellings))} is read as {key!r}.")
    return found or [name for name in names if _tags(name) == _tags(f"Stimulus/S{key}")]


def _tags(name: str) -> set[str]:
    """The parts of a name, in which only a single letter keeps its case."""
    bare = "".join(unicodedata.normalize("NFKC", name).split()).rstrip(".")
    bare = re.sub(r"^(\d+)\.0+$", r"\1", bare)
    return {tag.casefold() if len(tag) > 1 else tag for tag in bare.split("/")}


def cut_trials(
    events: Sequence[Event],
    wanted: Mapping[str, str],
    spans: Sequence[tuple[int, int]],
    lead: int,
    length: int | None,
    shortest: int,
) -> tuple[list[Trial], list[tuple[Trial, str]]]:
    """The trials that fit in one unbroken span of samples, and the others with the reason.

    Without a `length`, each trial lasts as long as its event does, unless the events are
    typically under `shortest` samples, and so mere triggers.
    """
    conditions = conditions_of((event.name for event in events), wanted)
    chosen: dict[int, Event] = {}
    clashes = set()
    for event in sorted(event for event in events if event.name in conditions):
        if conditions[chosen.setdefault(event.sample, event).name] != conditions[event.name]:
            clashes.add(event.sample)
    if length is None and median(event.duration for event in chosen.values()) < shortest:
        raise EegregError("The events have no duration. Say when a trial ends with --tmax SECONDS.")
    trials, rejected = [], []
    for number, event in enumerate(chosen.values(), 1):
        segment = max(sum(start <= event.sample for start, _ in spans) - 1, 0)
        start, stop = spans[segment]
        onset = event.sample - start
        trial = Trial(
            number,
            segment=segment,
            onset=onset,
            stop=onset + (length or event.duration),
            lead=lead,
            labels={"condition": conditions[event.name]},
        )
        if event.sample in clashes:
            rejected.append((trial, "events of two conditions at once"))
        elif trial.stop <= onset:
            rejected.append((trial, "its event has no duration"))
        elif trial.start < 0:
            reason = "spans a break in the recording" if segment else "starts before the recording"
            rejected.append((trial, reason))
        elif trial.stop > stop - start:
            last = segment == len(spans) - 1
            reason = "ends after the recording" if last else "spans a break in the recording"
            rejected.append((trial, reason))
        else:
            trials.append(trial)
    return trials, rejected
