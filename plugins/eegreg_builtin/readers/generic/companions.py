"""The further files that a BrainVision, EEGLAB or FIF header names."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from eegreg import EegregError, warn
from eegreg_builtin.readers.entry import Entry
from eegreg_builtin.readers.generic.limits import check_size, companion
from eegreg_builtin.readers.matlab import check_variables

_BRAINVISION_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_HDF5_MATLAB = b"MATLAB 7.3"
_MOST_HEADER_BYTES = 2**24


def companions(path: Path, root: Path) -> list[Path]:
    """The other files of a recording. A faulty header has none, and fails when it is loaded."""
    try:
        match path.suffix.casefold():
            case ".vhdr":
                found = list(brainvision_files(path, root).values())
            case ".set" if any(path.parent.glob("*.fdt")):
                fdt = eeglab_header(path, root).fdt
                found = [fdt] if fdt else []
            case ".fif" | ".gz":
                found = fif_header(path, root).parts
            case _:
                found = []
    except Exception:
        return []
    return [file for file in found if file.is_file()]


def _brainvision_settings(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        data = file.read(_MOST_HEADER_BYTES)
    text = data.decode("utf-8" if b"=utf-8" in data.lower() else "cp1252", errors="replace")
    pairs = re.findall(r"^[ \t]*(\w+)[ \t]*[=:](.*)$", text.replace("\r", "\n"), re.MULTILINE)
    return {key.casefold(): value.strip() for key, value in reversed(pairs)}


def brainvision_files(path: Path, root: Path) -> dict[str, Path]:
    """The data and marker files, under the names of MNE's overrides for them.

    Renaming the three files leaves the old names in the header, so a namesake comes first.
    """
    settings, files = _brainvision_settings(path), {}
    for key, override in (("datafile", "data_fname"), ("markerfile", "marker_fname")):
        if name := settings.get(key):
            named = companion(path, name.replace("$b", path.stem), root)
            namesake = path.absolute().with_suffix(named.suffix)
            files[override] = namesake if namesake.is_file() else named
    return files


def check_brainvision(path: Path, root: Path) -> dict[str, Path]:
    """`brainvision_files`, once they are known to be there and whole."""
    files, settings = brainvision_files(path, root), _brainvision_settings(path)
    data = files.get("data_fname")
    if data is None or not data.is_file():
        raise EegregError(
            f"{path} needs its data file {settings.get('datafile', '(it names none)')}. "
            "Put that file beside it."
        )
    if "marker_fname" in files and not files["marker_fname"].is_file():
        warn(f"{path.name} has no events, since {files.pop('marker_fname').name} is missing.")
    n_channels, stated = int(settings["numberofchannels"]), int(settings.get("datapoints") or 0)
    check_size(path, n_channels, stated)
    width = _BRAINVISION_BYTES.get(settings.get("binaryformat", ""))
    if width and settings.get("dataformat", "BINARY") == "BINARY":
        held, spare = divmod(data.stat().st_size, width * n_channels)
        # Some exporters pad channel-by-channel data, whose length the header then states.
        if held < max(stated, 1) or (spare and not stated):
            raise EegregError(
                f"{data} is cut short: it ends after {held} whole samples. Copy it again."
            )
    return files


class EeglabHeader(NamedTuple):
    epoched: bool
    n_values: int
    fdt: Path | None


def eeglab_header(path: Path, root: Path) -> EeglabHeader:
    from scipy.io import loadmat

    with path.open("rb") as file:
        if file.read(len(_HDF5_MATLAB)) == _HDF5_MATLAB:
            raise EegregError(
                f"{path} is in MATLAB's 7.3 format. In EEGLAB's preferences, turn off saving in "
                "that format, and save it again."
            )
    check_variables(Entry(path))
    wanted = ["EEG", "data", "nbchan", "pnts", "trials"]
    fields = loadmat(path, variable_names=wanted, simplify_cells=True, appendmat=False)
    while "EEG" in fields:
        fields = fields["EEG"]
    n_channels, points, trials = (int(fields.get(key, 1)) for key in wanted[2:])
    check_size(path, n_channels, points * trials)
    fdt = None
    if isinstance(fields["data"], str):
        fdt = companion(path, fields["data"], root)
        fdt = fdt if fdt.exists() else path.absolute().with_suffix(".fdt")
    return EeglabHeader(trials > 1, n_channels * points * trials, fdt)


def check_eeglab(path: Path, root: Path) -> EeglabHeader:
    """`eeglab_header`, once its data file is known to be there and whole."""
    header = eeglab_header(path, root)
    if header.fdt is None:
        return header
    if not header.fdt.is_file():
        raise EegregError(f"{path} needs its data file {header.fdt.name}. Put that file beside it.")
    if header.fdt.stem != path.stem and path.with_suffix(".fdt").is_file():
        raise EegregError(
            f"{path} names {header.fdt.name} as its data, yet {path.stem}.fdt is there too. "
            "Save it again in EEGLAB, so that it names its own."
        )
    if (held := header.fdt.stat().st_size // 4) != header.n_values:
        raise EegregError(
            f"{header.fdt} holds {held:,} values, but {path.name} states {header.n_values:,}. "
            "Copy both again."
        )
    return header


class FifHeader(NamedTuple):
    epoched: bool
    parts: list[Path]
    """The later files of a recording that was split."""


def fif_header(path: Path, root: Path) -> FifHeader:
    # MNE's public readers open the next part before anyone can see where it lies.
    from mne._fiff.open import _get_next_fname, fiff_open
    from mne._fiff.tree import dir_tree_find
    from mne.io.constants import FIFF

    parts: list[Path] = []
    current: Any = path.absolute()
    while True:
        file, tree, _ = fiff_open(current, verbose="error")
        with file:
            following = _get_next_fname(file, current, tree)
        if following is None:
            return FifHeader(bool(dir_tree_find(tree, FIFF.FIFFB_MNE_EPOCHS)), parts)
        inside = following.is_relative_to(current.parent)
        name = following.relative_to(current.parent) if inside else following
        current = companion(current, str(name), root)
        if current in parts or not current.is_file():
            raise EegregError(
                f"{path} continues in {current.name}, which is missing or comes twice. "
                "Copy all of its parts again."
            )
        parts.append(current)
