"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import itertools
import re
from collections.abc import Iterable, Sequence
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
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows(
        [shown(spreadsheet_text(value)) if isinstance(value, str) else value for value in row]
        for row in itertools.chain([columns], rows)
    )
