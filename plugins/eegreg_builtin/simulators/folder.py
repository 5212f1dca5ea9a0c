"""The folder that a simulator writes into, and the marker that says its data are simulated."""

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
    try:
        earlier = sorted(folder.glob(pattern))
        _refuse_other_recordings(folder, earlier if marker.is_file() else [], earlier)
        folder.mkdir(parents=True, exist_ok=True)
        for path in earlier:
            path.unlink()
        marker.write_text(f"{description.rstrip()}\n", encoding="utf-8")
    except OSError as error:
        raise unwritable(folder, error) from error


def unwritable(folder: Path, error: OSError) -> EegregError:
    """The error for a simulation that could not be saved."""
    return EegregError(
        f"Cannot write the simulated recordings to {folder}: {error.strerror or error}. "
        "Name a folder that you can write to and that has room."
    )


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
