"""Electrode sites of the 10-05 system: their names, sides and positions."""

import functools
import re

import numpy as np

from eegreg.arrays import Floats

_ROWS = "N NFp Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I"
_ROW_BY_FOLDED = {row.casefold(): row for row in _ROWS.split()}
_SITE = re.compile(r"([a-z]+?)(z|(?:10|[1-9])h?)")
_OLD_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}
_OFF_GRID = {"a1", "a2", "m1", "m2", "cb1", "cb2"}
_PREFIX = re.compile(r"^eeg[\s._:-]*")
_REFERENCE_SUFFIX = re.compile(r"\s*[-_:]\s*(ref|le|ar|avg?|car|[am][12]|a1a2|m1m2)$")


def canonical_site(name: str) -> str | None:
    """The 10-05 name for `Fc5.`, `EEG Fp1-Ref`, `FP1` or `T3`; None if it names no site."""
    bare = _REFERENCE_SUFFIX.sub("", _PREFIX.sub("", name.strip().casefold())).strip(". ")
    if bare in _OLD_NAMES:
        return _OLD_NAMES[bare]
    if bare in _OFF_GRID:
        return bare.upper()
    match = _SITE.fullmatch(bare)
    if match is None or match[1] not in _ROW_BY_FOLDED:
        return None
    return _ROW_BY_FOLDED[match[1]] + match[2]


def site_parts(name: str) -> tuple[str, str] | None:
    """A canonical name's row and column, such as ("FC", "5") or ("P", "z")."""
    match = _SITE.fullmatch(name.casefold())
    if match is None or canonical_site(name) != name:
        return None
    return name[: len(match[1])], match[2]


def hemisphere(name: str) -> str | None:
    """`left`, `right` or `midline` for a canonical site, else None."""
    parts = site_parts(name)
    if parts is None:
        return None
    if parts[1] == "z":
        return "midline"
    return "left" if int(parts[1].rstrip("h")) % 2 else "right"


def site_position(name: str) -> Floats | None:
    """A canonical site's place on a spherical head, in metres: x right, y front, z up."""
    position = _positions().get(name)
    return None if position is None else position.copy()


@functools.cache
def _positions() -> dict[str, Floats]:
    import mne

    positions = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {name: np.asarray(position, dtype=float) for name, position in positions.items()}
