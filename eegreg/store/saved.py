"""The saved queries: SQL files whose first line is a comment that gives their purpose."""

from eegreg.errors import unknown
from eegreg.shipped import shipped_files

RUN_VARIABLE = "getvariable('run')"


def saved_query(name: str) -> str:
    files = shipped_files("queries")
    key = name.casefold().replace("_", "-")
    if key not in files:
        raise unknown("saved query", name, files)
    return files[key].read_text(encoding="utf-8")


def purposes() -> list[tuple[str, str]]:
    """The name and the purpose of each."""
    return [
        (name, saved_query(name).splitlines()[0].removeprefix("-- "))
        for name in shipped_files("queries")
    ]
