"""What all components share: typed fields as parameters, and a canonical SPEC."""

import inspect
import json
import types
import typing
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from eegreg.components.spec import Spec, format_spec, split_specs
from eegreg.errors import EegregError, unknown


class Parameters(BaseModel):
    """Typed, immutable fields that accept what a command line or a recipe can write."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        defer_build=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _read_collections(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        fields = cls.model_fields
        return {
            key: _as_collection(value, fields[key].annotation) if key in fields else value
            for key, value in values.items()
        }

    @classmethod
    def checked(cls, values: dict[str, Any], owner: str) -> Self:
        """Build from a user's values, wording any fault as an `EegregError` about `owner`."""
        by_folded = {name.casefold(): name for name in cls.model_fields}
        matched = {}
        for key, value in values.items():
            name = key if key in cls.model_fields else by_folded.get(_fold(key))
            if name is None and not by_folded:
                raise EegregError(f"{owner} takes no parameters. Leave out {key!r}.")
            if name is None:
                raise unknown(f"{owner} parameter", key, cls.model_fields)
            matched[name] = value
        try:
            return cls(**matched)
        except ValidationError as error:
            raise EegregError(_describe_faults(error, owner)) from error

    def changed(self) -> dict[str, Any]:
        """The fields that differ from their defaults, as JSON values."""
        return self.model_dump(mode="json", exclude_defaults=True)


class Component(Parameters):
    """A named unit of work. Its fields are its parameters and its docstring is its help."""

    name: ClassVar[str]
    kind: ClassVar[str]
    version: ClassVar[int] = 1
    """Raise this when the same parameters start to give other results: stored ones are redone."""

    @classmethod
    def from_spec(cls, spec: Spec) -> Self:
        """Build from parsed arguments, where those with no name fill the fields in order."""
        fields = list(cls.model_fields)
        if len(spec.positional) > len(fields):
            raise EegregError(
                f"Too many arguments for {cls.name}, which takes: {', '.join(fields) or 'none'}."
            )
        values = dict(zip(fields, spec.positional, strict=False))
        if twice := values.keys() & spec.named.keys():
            raise EegregError(f"{cls.name} got {min(twice)} twice. Give it once.")
        return cls.checked(values | spec.named, cls.name)

    @classmethod
    def summary(cls) -> str:
        """The first paragraph of the docstring, on one line."""
        return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())

    @property
    def spec(self) -> str:
        """The shortest SPEC that builds this component again."""
        return format_spec(self.name, self.changed())

    @property
    def stamp(self) -> str:
        """All that decides this component's results: its name, version and every parameter."""
        return json.dumps([self.name, self.version, self.model_dump(mode="json")], sort_keys=True)


def _fold(key: str) -> str:
    return key.strip().casefold().replace("-", "_")


def _as_collection(value: Any, annotation: Any) -> Any:
    """Read `a,b` as a list and `a=1,b=2` as a mapping, for a field that takes nothing else."""
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    members = typing.get_args(annotation) if is_union else (annotation,)
    origins = {typing.get_origin(member) or member for member in members} - {type(None)}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if origins <= {tuple, list} and isinstance(value, str | int | float):
        return split_specs(value) if isinstance(value, str) else [value]
    if origins == {dict} and isinstance(value, str):
        mapping: dict[str, str] = {}
        for item in split_specs(value):
            key, _, mapped = (part.strip() for part in item.partition("="))
            if mapping.setdefault(key, mapped or key) != (mapped or key):
                raise EegregError(f"{key!r} has two meanings in {value!r}. Give it once.")
        return mapping
    return value


def _describe_faults(error: ValidationError, owner: str) -> str:
    causes: dict[str, list[str]] = {}
    for fault in error.errors():
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if not fault["loc"]:
            subject = owner
        elif fault["type"] == "missing":
            subject, cause = owner, f"it needs a value for {fault['loc'][0]}"
        else:
            subject = f"{owner} cannot take {fault['loc'][0]}={fault['input']!r}"
        causes.setdefault(subject, []).append(cause.rstrip("."))
    return " ".join(f"{subject}: {', or '.join(texts)}." for subject, texts in causes.items())
