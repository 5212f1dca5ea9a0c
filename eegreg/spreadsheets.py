"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

FORMULA_START = r"^[\t\r]|^\s*[=+\-@]"
PLAIN_NUMBER = r"[+-]?\d+(\.\d+)?"


def spreadsheet_text(text: str) -> str:
    """Put a quote before text that a spreadsheet would run as a formula."""
    runs = re.search(FORMULA_START, text) and not re.fullmatch(PLAIN_NUMBER, text)
    return f"'{text}" if runs else text


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(spreadsheet_text, columns))
    writer.writerows(
        [spreadsheet_text(value) if isinstance(value, str) else value for value in row]
        for row in rows
    )
