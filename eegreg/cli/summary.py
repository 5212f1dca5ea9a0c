"""`eegreg summary`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegreg.api.catalog import Catalog
from eegreg.cli.output import data_stream, tell
from eegreg.cli.wiring import RunId, command, with_fields
from eegreg.display import Done, Result
from eegreg.errors import EegregError
from eegreg.reporting.summary_formats import Form, formatted
from eegreg.selection.settings import DataSettings

if TYPE_CHECKING:
    from eegreg.reporting.summary import Summary
    from eegreg.reporting.summary_values import Values

app = typer.Typer(add_completion=False)

_FORMS: dict[str, Form] = {".csv": "csv", ".json": "json", ".tex": "latex", ".txt": "table"}


@app.command()
@command
@with_fields(DataSettings, lambda _: "Data for --values", without=("normalize", "average_windows"))
def summary(
    catalog: Catalog,
    as_json: bool,
    run: RunId = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Any of region, band, window, latency, channel, family, feature and hemisphere. "
            "By default region.",
        ),
    ] = None,
    scheme: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE",
            help="The regions: lobes, quadrants, brodmann, or your own .toml or .csv file.",
        ),
    ] = "lobes",
    values: Annotated[
        bool,
        typer.Option("--values", help="Compare the features themselves between the classes."),
    ] = False,
    form: Annotated[
        Form | None, typer.Option("--format", help="How to write the result. By default table.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the result to a .csv, .json, .tex or .txt file."),
    ] = None,
    sql: Annotated[
        bool, typer.Option("--sql", help="Print the query that does the counting.")
    ] = False,
    **options: Any,
) -> Result | None:
    """Say in which regions, bands and windows a run found its features."""
    keys = "region" if by is None else by
    if options and not values:
        raise EegregError(
            f"--{min(options)} chooses the data of --values, and a run's counts are fixed. Add "
            "--values, or name a run: see `eegreg list runs`."
        )
    if sql and (values or form or output):
        raise EegregError("--sql only prints the query. Leave out --values, --format and --output.")
    if sql:
        query = catalog.summary(run, by=keys, scheme=scheme).sql
        if as_json:
            return Done(query, {"sql": query})
        print(query)
        return None
    form = form or (_form_of(output) if output else "json" if as_json else "table")
    result: Summary | Values = (
        catalog.values(run, by=keys, scheme=scheme, **options)
        if values
        else catalog.summary(run, by=keys, scheme=scheme)
    )
    if form in ("csv", "json"):
        for caveat in result.caveats:
            tell("Note", caveat)
    if output is None and (as_json or form == "table"):
        return result
    if output is None:
        data_stream().write(formatted(result, form))
        return None
    from eegreg.store.queries import replacing

    with replacing(output, catalog.path) as draft:
        draft.write_text(formatted(result, form), encoding="utf-8")
    return Done(f"Wrote {output}.", {"rows": len(result), "output": str(output)})


def _form_of(output: Path) -> Form:
    if output.suffix.casefold() not in _FORMS:
        raise EegregError(
            f"Cannot tell the format of {output}. End its name in {', '.join(_FORMS)}, or give "
            "--format."
        )
    return _FORMS[output.suffix.casefold()]
