"""Makes Typer's help read well in a narrow terminal."""

import inspect
from typing import Any

import typer
from typer.core import TyperArgument

HELP_FLAGS = ["-h", "--help"]


def build(app: typer.Typer) -> Any:
    """An app's command, with its help tidied."""
    built = typer.main.get_command(app)
    _tidy(built)
    return built


def _tidy(command: Any) -> None:
    # Typer keeps a docstring's line breaks, and then wraps each line again.
    paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    command.help = "\n\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)
    for parameter in command.get_params(typer.Context(command, help_option_names=HELP_FLAGS)):
        if isinstance(parameter, TyperArgument):
            parameter.metavar = parameter.metavar or parameter.name.upper()
        elif parameter.is_flag:
            # A switch would be shown as <bool>, as if it took a value.
            parameter.metavar = ""
    for child in getattr(command, "commands", {}).values():
        _tidy(child)
