"""`eegreg demo`."""

from pathlib import Path
from typing import Annotated

import typer

from eegreg.api.demo import Passage, run_demo
from eegreg.cli.output import show
from eegreg.cli.wiring import Jobs, command
from eegreg.display import Result

app = typer.Typer(add_completion=False)


@app.command()
@command
def demo(
    named_catalog: Path | None,
    as_json: bool,
    folder: Annotated[
        Path | None,
        typer.Argument(help="A new or empty folder. By default ./eegreg-demo, numbered if taken."),
    ] = None,
    jobs: Jobs = None,
) -> Result | None:
    """See it all work on simulated data: simulate, ingest, select, summary and report.

    The catalog is FOLDER/demo.duckdb, unless --catalog names a new file. No existing catalog is
    touched, and $EEGREG_CATALOG is not read.
    """

    def tell(passage: Passage) -> None:
        if not as_json:
            show(passage, as_json=False)
            print(flush=True)

    result = run_demo(folder, named_catalog, jobs, tell)
    return result if as_json else None
