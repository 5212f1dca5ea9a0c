"""Opening the formats that MNE reads, once their headers have been checked."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eegreg import EegregError, warn
from eegreg_builtin.readers.generic.cnt import read_cnt
from eegreg_builtin.readers.generic.companions import check_brainvision, check_eeglab, fif_header
from eegreg_builtin.readers.generic.edf import check_edf, mark_pauses
from eegreg_builtin.readers.generic.limits import check_size
from eegreg_builtin.readers.generic.units import MICROVOLTS

SUFFIXES = (".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fif", ".fif.gz", ".cnt")

_CUT_SHORT = re.compile("Invalid tag|tag directory missing")
# MNE also warns of file names, dates and montages, none of which bears on the samples.
_WORTH_PASSING_ON = re.compile(
    r"Scaling factor|Physical range|Omitted \d+ annotation|record length|Unsupported physical"
)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Word whatever MNE raises or warns of in this block as being about `path`."""
    import mne

    try:
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
            warnings.simplefilter("always")
            yield
    except EegregError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise EegregError(
            f"Cannot read {path} ({cause}). It may be damaged: copy or export it again."
        ) from error
    for warning in caught:
        message = " ".join(str(warning.message).split())
        if _CUT_SHORT.search(message):
            raise EegregError(f"{path} is cut short or damaged ({message}). Copy it again.")
        if warning.category.__name__ == "EegregWarning" or _WORTH_PASSING_ON.search(message):
            warn(message)


def open_binary(path: Path, root: Path, unit: str | None = None) -> Any:
    """MNE `Raw` or `Epochs`, perhaps not loaded yet. Call it within `reading`.

    `unit` is that of channels for which the file states none.
    """
    import mne

    suffix = path.suffix.casefold()
    if suffix in (".edf", ".bdf"):
        instance = _open_edf(path)
    elif suffix == ".gdf":
        instance = mne.io.read_raw_gdf(path)
    elif suffix == ".cnt":
        instance = read_cnt(path)
    elif suffix == ".vhdr":
        files = {"marker_fname": False, **check_brainvision(path, root)}
        instance = mne.io.read_raw_brainvision(path, overrides=files)
    elif suffix == ".set":
        epoched = check_eeglab(path, root).epoched
        instance = mne.read_epochs_eeglab(path) if epoched else mne.io.read_raw_eeglab(path)
    elif fif_header(path, root).epoched:
        instance = mne.read_epochs(path, proj=False, preload=False)
    else:
        instance = mne.io.read_raw_fif(path)
    n_epochs = len(instance.events) if isinstance(instance, mne.BaseEpochs) else 0
    n_samples = n_epochs * len(instance.times) if n_epochs else int(instance.n_times)
    check_size(path, len(instance.ch_names), n_samples)
    if unit is not None:
        _assume_unit(instance, path, unit)
    return instance


def _open_edf(path: Path) -> Any:
    import mne

    header = check_edf(path)
    read = mne.io.read_raw_bdf if header.width == 3 else mne.io.read_raw_edf
    try:
        raw = read(path)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        raw = read(path, encoding="latin1")
    # MNE forgets every unit that is not SI, such as degC and %.
    raw._orig_units = dict(zip(raw.ch_names, header.signal_units, strict=True))
    mark_pauses(raw, header)
    return raw


def _assume_unit(instance: Any, path: Path, unit: str) -> None:
    suffix = path.suffix.casefold()
    stated = getattr(instance, "_orig_units", None) or {}
    blank = [name for name in instance.ch_names if not stated.get(name)]
    if suffix == ".set":
        instance.load_data().apply_function(lambda data: data * MICROVOLTS[unit], picks="eeg")
    elif suffix in (".edf", ".bdf", ".gdf") and blank:
        instance._orig_units = stated | dict.fromkeys(blank, unit)
    else:
        warn(f"{path.name} states its own units, so --unit is not used for it.")
