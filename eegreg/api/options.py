"""The keywords of a run, for type checkers and editors. `selection.settings` explains each."""

from collections.abc import Sequence
from typing import Any, Literal, TypedDict


class DataOptions(TypedDict, total=False):
    dataset: str | None
    target: str | None
    threshold: float | Literal["median", "none"] | None
    margin: float
    classes: str | Sequence[str]
    subjects: str | Sequence[str | int]
    stimuli: str | Sequence[str | int]
    nearest: int | None
    features: str | Sequence[str]
    channels: str | Sequence[str]
    where: str | None
    window: float | None
    average_windows: bool
    normalize: Literal["subject"] | None


class RunOptions(DataOptions, total=False):
    cross_subject: bool
    search: str | None
    top: int | None
    classifier: Any
    """A SPEC, an `eegreg.Classifier`, or a scikit-learn estimator."""
    cv: str | None
    metric: Literal["balanced", "accuracy"]
    tune_on: Literal["own", "pooled"]
    permutations: int
    as_published: bool
    seed: int
