"""Chooses the reader of new recordings."""

from typing import Any

from eegreg.components.reading import Reader
from eegreg.components.spec import format_spec, parse_spec
from eegreg.errors import EegregError, unknown
from eegreg.ingest.memory import MemoryReader
from eegreg.ingest.request import build_reader
from eegreg.prediction.lineage import Lineage


def new_reader(lineage: Lineage, reader: str | Reader | None, options: dict[str, Any]) -> Reader:
    """The dataset's reader or another, with `options` in place of its own."""
    changes = {key.replace("-", "_"): value for key, value in options.items()}
    stored = parse_spec(lineage.dataset.reader)
    if reader is not None:
        built = build_reader(reader, _set(changes))
    elif stored.name == MemoryReader.name:
        raise EegregError(
            f"The dataset {lineage.dataset.name} came from memory, so it has no reader for files. "
            "Name one with --reader, such as files."
        )
    else:
        values = _set(stored.named | lineage.dataset.file_options | changes)
        built = lineage.build(Reader, format_spec(stored.name, values))
    fields = type(built).model_fields
    if strange := [key for key in changes if key not in fields]:
        raise unknown(f"{built.name} parameter", strange[0], fields)
    return build_reader(built, {})


def _set(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}
