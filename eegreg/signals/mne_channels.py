"""The kinds, units and positions of the channels in an MNE object."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from eegreg.arrays import Floats
from eegreg.errors import EegregError, listing, warn
from eegreg.signals.channels import Channel, kind_from_name, name_channels
from eegreg.signals.sites import canonical_site

_KIND_BY_TYPE = {
    **{kind: kind for kind in ("eog", "emg", "ecg", "gsr", "resp")},
    "temperature": "temp",
}
_ELECTRODE_TYPES = ("eeg", "ecog", "seeg", "dbs")
_UNSPECIFIC_TYPES = ("misc", "bio")
_ELECTRICAL = ("eeg", "eog", "emg", "ecg")
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_PREFIXES = {"m": 1e-3, "u": 1e-6, "n": 1e-9}
_FIFF_UNITS = {107: "V", 110: "S", 114: "degC"}
_AUXILIARY = re.compile(
    r"(?<![a-z])(aux|acc(el[a-z]*)?|gyro?|erg(o)?|photo[a-z]*|s[ap]o2|hr|pulse|audio|mic|"
    r"trig(ger)?|markers?|events?|counter|battery|sync)([xyz])?(?![a-z])",
    re.IGNORECASE,
)
_LOUDEST_IN_VOLTS = 0.01


def read_channels(instance: Any) -> tuple[tuple[Channel, ...], Floats]:
    """The channels that hold signals, and their samples in each channel's unit."""
    types = dict(zip(instance.ch_names, instance.get_channel_types(), strict=True))
    readable = (*_ELECTRODE_TYPES, *_UNSPECIFIC_TYPES, *_KIND_BY_TYPE)
    names = [name for name in types if types[name] in readable]
    if foreign := set(types.values()) - {*readable, "stim"}:
        warn(f"Channels of the type {listing(sorted(foreign))} are left out.")
    if not names:
        raise EegregError("The recording has no EEG or body-signal channel. Check the file.")
    rows = [instance.ch_names.index(name) for name in names]
    data = np.asarray(instance.get_data(picks=rows, verbose="error"), dtype=float)
    stored = [
        _stored_unit(instance, row, types[name]) for row, name in zip(rows, names, strict=True)
    ]
    has_sites = sum(canonical_site(name) is not None for name in names) > len(names) / 2
    kinds = [
        _kind(name, types[name], unit, has_sites)
        for name, (unit, _) in zip(names, stored, strict=True)
    ]
    unstated = [
        index
        for index, (unit, _) in enumerate(stored)
        if not unit and types[names[index]] == kinds[index] == "eeg"
    ]
    if unstated:
        guess = _guess_unit(data[..., unstated, :], [names[index] for index in unstated])
        for index in unstated:
            stored[index] = (guess, 1.0)
    channels = []
    for index, channel in enumerate(name_channels(names, kinds)):
        unit, gain = stored[index]
        if channel.kind in _ELECTRICAL and unit.casefold() in _MICROVOLTS:
            unit, gain = "uV", gain / _MICROVOLTS[unit.casefold()]
        data[..., index, :] /= gain
        place = instance.info["chs"][rows[index]]["loc"][:3]
        measured = channel.kind == "eeg" and np.isfinite(place).all() and place.any()
        channels.append(
            replace(
                channel,
                unit=unit or "a.u.",
                bad=channel.source_name in instance.info["bads"],
                position=(float(place[0]), float(place[1]), float(place[2])) if measured else None,
            )
        )
    return tuple(channels), data


def _kind(name: str, mne_type: str, unit: str, has_sites: bool) -> str:
    """Most formats call every channel EEG, so there a telling name or unit wins."""
    if mne_type in _KIND_BY_TYPE:
        return _KIND_BY_TYPE[mne_type]
    named = kind_from_name(name) or ("eog" if "eog" in name.casefold() else None)
    if mne_type in _UNSPECIFIC_TYPES:
        return named if named and named != "eeg" else "misc"
    external = has_sites and re.fullmatch(r"exg?\s*\d+", name, re.IGNORECASE)
    other_unit = unit and unit.casefold() not in _MICROVOLTS
    return named or ("misc" if external or other_unit or _AUXILIARY.search(name) else "eeg")


def _stored_unit(instance: Any, row: int, mne_type: str) -> tuple[str, float]:
    """A channel's unit in its file ("" if unknown), and what MNE multiplied the values by.

    MNE calls every EDF channel volts, and keeps the file's own units in private attributes only.
    """
    stated = (getattr(instance, "_orig_units", None) or {}).get(instance.ch_names[row], "n/a")
    unit = "" if stated == "n/a" else re.sub("[\u00b5\u03bc]", "u", stated)
    extras = (getattr(instance, "_raw_extras", None) or [{}])[0]
    if "units" in extras and instance._read_picks[0][row] < len(extras["units"]):
        gain = float(extras["units"][instance._read_picks[0][row]])
        return {1e-6: "uV", 1e-3: "mV"}.get(gain, unit), gain
    if unit:
        return unit, _PREFIXES.get(unit[0], 1.0) if unit[1:] in ("V", "S") else 1.0
    if mne_type in (*_ELECTRODE_TYPES, *_ELECTRICAL) or "EEGLAB" in type(instance).__name__:
        return "uV", 1e-6
    return _FIFF_UNITS.get(int(instance.info["chs"][row]["unit"]), ""), 1.0


def _guess_unit(data: Floats, names: list[str]) -> str:
    unit = "V" if np.median(np.std(data, axis=-1)) < _LOUDEST_IN_VOLTS else "uV"
    warn(
        f"The file gives no unit of voltage for {listing(names, most=4)}. By their size they are "
        f"read as {unit}; say otherwise with --unit."
    )
    return unit
