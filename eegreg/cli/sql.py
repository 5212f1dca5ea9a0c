"""`eegreg sql`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from eegreg.api.catalog import Catalog
from eegreg.cli.output import show, tell
from eegreg.cli.wiring import command
from eegreg.display import Done, Result, Rows, counted
from eegreg.errors import EegregError
from eegreg.spreadsheets import write_csv

app = typer.Typer(add_completion=False)

_TABLE_ROWS = 1000


@app.command()
@command
def sql(
    catalog: Catalog,
    as_json: bool,
    query: Annotated[
        str | None, typer.Argument(help="A query on the views: see `eegreg list views`.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option(metavar="FILE.sql", help="Read the query from a file.")
    ] = None,
    form: Annotated[
        Literal["table", "csv", "json"], typer.Option("--format", help="How to print the result.")
    ] = "table",
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the result to a .csv or .parquet file."),
    ] = None,
) -> Result | None:
    """Query the catalog, read-only."""
    text = _query_text(query, file)
    if output is not None:
        count = catalog.save_sql(text, output)
        return Done(
            f"Wrote {counted(count, 'row')} to {output}.", {"rows": count, "output": str(output)}
        )
    if as_json or form == "json":
        show(catalog.sql(text), as_json=True)
    elif form == "csv":
        rows = catalog.sql(text)
        write_csv(sys.stdout, rows.columns, rows.rows)
    else:
        rows = catalog.sql(text, limit=_TABLE_ROWS + 1)
        if len(rows) > _TABLE_ROWS:
            tell("Note", f"Only the first {_TABLE_ROWS:,} rows are shown. --format csv gives all.")
        return Rows(rows.columns, rows.rows[:_TABLE_ROWS])
    return None


def _query_text(query: str | None, file: Path | None) -> str:
    if (query is None) == (file is None):
        raise EegregError("Give one query: as text, with --file, or with --saved.")
    if file is not None:
        from eegreg.text.decoding import read_text

        return read_text(file)
    return query or ""
