"""What a file may claim, and where it may point."""

import os
from pathlib import Path

from eegreg import EegregError, Source

MOST_CHANNELS = 4096
MOST_VALUES = 2_000_000_000


def check_size(path: Path, n_channels: int, n_samples: int) -> None:
    """Refuse a header that claims more than any real recording holds."""
    if n_channels > MOST_CHANNELS or n_channels * n_samples > MOST_VALUES:
        raise EegregError(
            f"{path} claims {n_channels:,} channels of {n_samples:,} samples. The limits are "
            f"{MOST_CHANNELS:,} channels and {MOST_VALUES:,} values: if the header is right, split "
            "the recording."
        )


def companion(header: Path, name: str, root: Path) -> Path:
    """The file that a header names, which must lie in the folder that the user gave.

    Links are not followed, since annexed datasets keep every file behind one.
    """
    target = Path(os.path.normpath(header.parent.absolute() / name.replace("\\", "/")))
    if ":" in name or not target.is_relative_to(os.path.normpath(root.absolute())):
        raise EegregError(
            f"{header} points to {name!r}, which is outside {root}. Put that file beside it, and "
            "name it without a folder."
        )
    return target


def root_of(source: Source) -> Path:
    """The folder that the user gave, for a source that is named by its path in there."""
    return source.files[0].parents[source.name.count("/")]
