"""Recipe and scheme files."""

import re
import tomllib
from pathlib import Path
from typing import Any

from eegreg.errors import EegregError
from eegreg.text.decoding import read_text

_FENCE = re.compile(r"^```.*$", re.MULTILINE)
_PLACE = re.compile(r"\s*\(at (?:line (\d+), column \d+|end of document)\)")


def read_toml(path: Path) -> dict[str, Any]:
    """The contents of a TOML file in any encoding that `read_text` takes."""
    text = read_text(path)
    if text.lstrip().startswith("```"):
        text = _FENCE.sub("", text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip().split("\n")
        place = _PLACE.search(str(error))
        number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
        line, cause = lines[number - 1].strip(), _PLACE.sub("", str(error))
        raise EegregError(
            f"{path}, line {number} is not valid TOML ({cause}): {line[:80]}. {_advice(line)}"
        ) from error


def _advice(line: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return 'Replace the curly quotes with straight ones (").'
    if "\\" in line:
        return "Write a path with forward slashes, or between single quotes."
    return 'Give each key once, as key = "text", key = 1.5 or key = ["a", "b"].'
