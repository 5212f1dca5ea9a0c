"""`eegreg show`."""

import typer

from eegreg.api.catalog import Catalog
from eegreg.cli.wiring import RunId, command
from eegreg.display import Result

app = typer.Typer(add_completion=False)


@app.command()
@command
def show(catalog: Catalog, run: RunId = None) -> Result:
    """Print a stored run's result again."""
    return catalog.run(run)
