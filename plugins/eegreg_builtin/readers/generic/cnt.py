"""Neuroscan .cnt files, whose header does not say how wide a sample is."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from eegreg import EegregError
from eegreg_builtin.readers.generic.limits import check_size

_SETUP_BYTES = 900
_CHANNEL_BYTES = 75
_PROBES = 8
_PROBE_BYTES = 2**16


def read_cnt(path: Path) -> Any:
    """An MNE `Raw`, not yet loaded, with 16- or 32-bit samples as the data show."""
    import mne

    size = path.stat().st_size
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES)
    if setup[:4] in (b"RIFF", b"RF64"):
        raise EegregError(
            f"{path} is an ANT Neuro .cnt, not Neuroscan's. Export it as BrainVision."
        )
    if len(setup) < _SETUP_BYTES:
        raise EegregError(f"{path} is too short for a Neuroscan header. Copy it again.")
    (n_channels,) = struct.unpack_from("<H", setup, 370)
    (n_samples,) = struct.unpack_from("<i", setup, 864)
    (event_table,) = struct.unpack_from("<I", setup, 886)
    start = _SETUP_BYTES + _CHANNEL_BYTES * n_channels
    large = size >= 2e9  # The event table's position may have overflowed.
    stop = min(size, start + 2 * n_channels * n_samples) if large else event_table
    if not n_channels or not start < stop <= size:
        raise EegregError(
            f"{path} is cut short or is no Neuroscan file: its header puts the samples at bytes "
            f"{start:,} to {stop:,} of {size:,}. Copy it again."
        )
    width = _sample_width(path, start, stop, n_channels, n_samples)
    held = n_samples if large else (stop - start) // (width * n_channels)
    check_size(path, n_channels, held)
    # The stated count is often wrong. One just under what is held leaves out a block of padding.
    trusted = large or 0.99 * held <= n_samples <= held
    return mne.io.read_raw_cnt(
        path, data_format=f"int{8 * width}", recompute_n_samples=not trusted, verbose="error"
    )


def _sample_width(path: Path, start: int, stop: int, n_channels: int, n_samples: int) -> int:
    """2 or 4 bytes, by whether every second 16-bit word is the upper half of a sample.

    An amplifier fills at most 24 bits, so an upper half is small and barely moves while the lower
    half does. Among 16-bit samples the two sets of words look alike.
    """
    frame = 4 * n_channels
    frames = (stop - start) // frame
    count = min(frames, max(_PROBE_BYTES // frame, 64))
    lower, upper = [], []
    with path.open("rb") as file:
        for first in np.linspace(0, frames - count, _PROBES).astype(int).tolist():
            file.seek(start + first * frame)
            words = np.frombuffer(file.read(count * frame), "<i2").reshape(-1, 2).astype(np.int64)
            lower.append(words[:, 0].reshape(count, n_channels))
            upper.append(words[:, 1].reshape(count, n_channels))
    low, high = np.stack(lower), np.stack(upper)
    moving = np.diff(low, axis=1) != 0
    if moving.any():
        # An upper half changes only when the lower one wraps or changes sign.
        as_wide = np.abs(np.diff(high * 65536 + (low & 0xFFFF), axis=1))[moving]
        if np.mean(as_wide < 32768) > 0.9 and high.any():
            return 4
        if np.mean(as_wide < 32768) < 0.6 and _smooth_as_narrow(low, high):
            return 2
    by_header = {(stop - start) // (width * n_channels): width for width in (2, 4)}
    if n_samples not in by_header:
        raise EegregError(
            f"Neither the header nor the data of {path} tell whether its samples have 16 or 32 "
            "bits. Export it as EDF or BrainVision."
        )
    return by_header[n_samples]


def _smooth_as_narrow(low: Any, high: Any) -> bool:
    """Whether the lower words move like samples, rather than wrapping like halves of large ones."""
    return bool(np.median(np.abs(np.diff(low, axis=1))) < 8192 and np.diff(high, axis=1).any())
