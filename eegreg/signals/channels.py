"""Channels, and how a source's names become canonical names and kinds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from eegreg.errors import unknown, warn
from eegreg.signals.sites import canonical_site

KINDS = ("eeg", "eog", "emg", "ecg", "gsr", "resp", "ppg", "temp", "misc")

_KIND_PATTERNS = {
    "eog": r"[hvlr]?eog[a-z]?|[hv]eo",
    "emg": r"[a-z]?emg",
    "ecg": r"e[ck]g[a-z]?",
    "gsr": r"gsr|eda|scl|skin ?conductance",
    "resp": r"resp|rsp|respiration|respiratory|breathing",
    "ppg": r"ppg|pleth?|bvp|plethysmograph",
    "temp": r"temp|temperature|skt",
}
# The first channel of such a kind takes the kind's name, so that features match across sources.
_NAMED_BY_KIND = ("gsr", "resp", "ppg", "temp")


@dataclass(frozen=True)
class Channel:
    """One row of a signal. EEG, EOG, EMG and ECG are in microvolts unless `unit` says otherwise."""

    name: str
    kind: str = "eeg"
    source_name: str = ""
    unit: str = "uV"
    bad: bool = False
    """A bad channel gives NULL features, and steps keep it out of other channels."""
    position: tuple[float, float, float] | None = None
    """As measured, in metres: x right, y front, z up. A 10-05 name needs none."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("channel kind", self.kind, KINDS)


def kind_from_name(name: str) -> str | None:
    """The kind that a channel's name gives away, if any."""
    if canonical_site(name):
        return "eeg"
    for kind, pattern in _KIND_PATTERNS.items():
        if re.search(rf"(?<![a-z])({pattern})(?![a-z])", name.casefold()):
            return kind
    return None


def name_channels(
    names: Sequence[str], kinds: Sequence[str | None] | None = None, fallback: str = "eeg"
) -> tuple[Channel, ...]:
    """Channels with unique canonical names, from a source's own names.

    A channel's kind is its entry in `kinds`, else what its name says, else `fallback`.
    """
    kinds = kinds or [None] * len(names)
    lettered = _is_lettered_cap(names)
    taken: Counter[str] = Counter()
    channels = []
    for source_name, given in zip(names, kinds, strict=True):
        kind = given or kind_from_name(source_name) or fallback
        name = source_name.strip() or "unnamed"
        if kind == "eeg" and lettered and re.fullmatch(r"[A-H]\d+", name):
            name = f"cap-{name}"
        elif kind == "eeg":
            name = canonical_site(name) or name
        elif kind in _NAMED_BY_KIND and not taken[kind.upper()]:
            name = kind.upper()
        name = _unused(name, source_name, taken)
        unit = "uV" if kind in ("eeg", "eog", "emg", "ecg") else "a.u."
        channels.append(Channel(name, kind, source_name, unit))
    return tuple(channels)


def find_channel(name: str, available: Sequence[str]) -> str:
    """The available name that a user means, in any spelling; an error lists the choices."""
    by_folded = {candidate.casefold(): candidate for candidate in available}
    for spelling in (name.strip(), canonical_site(name) or "", kind_from_name(name) or ""):
        if spelling in available:
            return spelling
        if spelling.casefold() in by_folded:
            return by_folded[spelling.casefold()]
    raise unknown("channel", name, available)


def _unused(name: str, source_name: str, taken: Counter[str]) -> str:
    unique = name
    while taken[unique]:
        taken[name] += 1
        unique = f"{name}#{taken[name]}"
    if unique != name:
        warn(
            f"Two channels are called {name}; the later one ({source_name!r}) is kept as {unique}."
        )
    taken[unique] += 1
    return unique


def _is_lettered_cap(names: Sequence[str]) -> bool:
    """BioSemi's A1..H32 numbering, whose C3 is not the 10-05 site of that name."""
    if not {"A3", "B3"} <= {name.strip() for name in names}:
        return False
    warn(
        "The electrodes are numbered A1, A2, ... B1, ..., which are not 10-05 sites. They are kept "
        "as cap-A1 and so on, and belong to no region."
    )
    return True
