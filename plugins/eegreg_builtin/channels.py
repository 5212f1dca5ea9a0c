"""The parameter with which steps and extractors are told their channels."""

from typing import Annotated

from pydantic import Field

Channels = Annotated[tuple[str, ...], Field(min_length=1)]
