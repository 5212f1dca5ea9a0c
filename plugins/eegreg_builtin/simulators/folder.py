"""The folder that a simulator writes into, and the marker that says its data are simulated."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eegreg import EegregError

MARKER = "SIMULATED.txt"
_RECORDING_SUFFIXES = {".bdf", ".cnt", ".dat", ".edf", ".fif", ".gdf", ".mat", ".set", ".vhdr"}


def prepare_folder(folder: Path, description: str, pattern: str) -> None:
    """Mark a folder as simulated, and clear it of the files of an earlier simulation.

    `pattern` is a glob of the files that the simulator writes. The marker comes before any of
    them, so that an interrupted simulation cannot pass for real data.
    """
    marker = folder / MARKER
    with writing_to(folder):
        earlier = sorted(folder.glob(pattern))
        _refuse_other_recordings(folder, earlier if marker.is_file() else [], earlier)
        folder.mkdir(parents=True, exist_ok=True)
        for path in earlier:
            path.unlink()
        marker.write_text(f"{description.rstrip()}\n", encoding="utf-8")


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Word a failure to save the simulation in this block."""
    try:
        yield
    except OSError as error:
        raise EegregError(
            f"Cannot write the simulated recordings to {folder}: {error.strerror or error}. "
            "Name a folder that you can write to and that has room."
        ) from error


def _refuse_other_recordings(folder: Path, replaceable: list[Path], in_the_way: list[Path]) -> None:
    """The marker would pass off anything below it as simulated, so subfolders count too."""
    recordings = (path for path in folder.rglob("*") if path.suffix.lower() in _RECORDING_SUFFIXES)
    for found in (in_the_way, recordings):
        other = next((path for path in found if path not in replaceable), None)
        if other is not None:
            raise EegregError(
                f"{folder} already holds recordings that this simulator did not write, such as "
                f"{other.relative_to(folder)}. Name a new or empty folder."
            )
