"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import itertools
import re
from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import TextIO

from eegreg.display import printable

FORMULA_START = r"^[\t\r]|^\s*[=+\-@]"
PLAIN_NUMBER = r"[+-]?\d+(\.\d+)?"


def spreadsheet_text(text: str) -> str:
    """Put a quote before text that a spreadsheet would run as a formula."""
    runs = re.search(FORMULA_START, text) and not re.fullmatch(PLAIN_NUMBER, text)
    return f"'{text}" if runs else text


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    shown = printable if file.isatty() else str
    # The writer quotes only the line breaks that are in its own line end, so that must have both.
    lines = SimpleNamespace(write=lambda line: file.write(line.removesuffix("\r\n") + "\n"))
    csv.writer(lines, lineterminator="\r\n").writerows(
        [shown(spreadsheet_text(value)) if isinstance(value, str) else value for value in row]
        for row in itertools.chain([columns], rows)
    )
