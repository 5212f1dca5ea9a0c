"""The data files that ship with eegreg."""

from pathlib import Path

import eegreg_catalog


def shipped_files(folder: str) -> dict[str, Path]:
    """The files of `schema`, `queries`, `regions` or `studies`, by name and in order of name."""
    paths = (Path(eegreg_catalog.__file__).parent / folder).iterdir()
    return {path.stem: path for path in sorted(paths) if path.suffix in (".sql", ".toml")}
