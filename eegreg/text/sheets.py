"""Excel workbooks."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from eegreg.errors import EegregError, warn
from eegreg.text.layout import JOINT

MOST_UNPACKED_BYTES = 1024**3
MOST_ROWS = 1_048_576


def sheet_records(path: Path) -> tuple[list[str], list[int]]:
    """The filled rows of the first visible sheet that has any, and their numbers."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MOST_UNPACKED_BYTES:
            raise EegregError(
                f"{path} unpacks to {size:,} bytes, and the limit is {MOST_UNPACKED_BYTES:,}. "
                "Save it as CSV."
            )
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other things that hold no values
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            filled = [(sheet.title, rows) for sheet in visible if (rows := _rows(sheet))]
    except EegregError:
        raise
    except Exception as error:
        raise EegregError(
            f"Cannot read {path} as an Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from error
    if not filled:
        return [], []
    title, rows = filled[0]
    if len(filled) > 1:
        warn(f"{path} has {len(filled)} sheets with values. Only the first, {title!r}, is read.")
    width = max(record.count(JOINT) for record in rows.values())
    return [record + JOINT * (width - record.count(JOINT)) for record in rows.values()], list(rows)


def _rows(sheet: Any) -> dict[int, str]:
    sheet.reset_dimensions()  # Some writers state a size that is too small.
    cells = enumerate(sheet.iter_rows(values_only=True), 1)
    rows = {}
    for number, row in cells:
        if number > MOST_ROWS:
            raise ValueError(f"it claims more than {MOST_ROWS:,} rows")
        texts = ["" if value is None else " ".join(str(value).split()) for value in row]
        if any(texts):
            rows[number] = JOINT.join(texts)
    return rows
