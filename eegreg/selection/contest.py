"""Lays out and does the runs of a comparison."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegreg.components.learning import Selector
from eegreg.errors import EegregError
from eegreg.parallel.workers import Workers
from eegreg.registry import registry
from eegreg.selection.comparison import Comparison, compare_runs
from eegreg.selection.features import choose_columns
from eegreg.selection.guards import LearnerError
from eegreg.selection.runner import Request, select
from eegreg.store.connection import reading
from eegreg.store.datasets import find_dataset

_EVERY_SELECTOR = "all"


class Contest:
    """Each method on each set. A method that only `all` names is left out if it cannot run."""

    def __init__(
        self,
        methods: Sequence[str | Selector],
        sets: Sequence[str],
        request_of: Callable[[str | Selector, Mapping[str, Any]], Request],
    ) -> None:
        named = [method for method in methods if method != _EVERY_SELECTOR]
        implied = registry().names("selector") if _EVERY_SELECTOR in methods else []
        self._implied = [name for name in implied if name not in named]
        self._requests: dict[str, Request] = {}
        self._left_out: dict[str, str] = {}
        everyone = [*self._implied, *named]
        for method in everyone:
            with self._excusing(method, str(method), EegregError):
                for features in sets or [""]:
                    own = {"features": features.split("+")} if features else {}
                    request = request_of(method, own)
                    parts = [request.settings.method] * (len(everyone) > 1) + [features]
                    self._enter(" on ".join(filter(None, parts)), request)
        self._require_two(len(self._requests))

    def hold(self, catalog: Path, workers: Workers) -> Comparison:
        # A set that names no feature should stop it before hours are spent on the others.
        for settings in {r.settings.features: r.settings for r in self._requests.values()}.values():
            with reading(catalog) as store:
                choose_columns(store, find_dataset(store, settings.dataset), settings, [])
        runs = {}
        for name, request in self._requests.items():
            with self._excusing(request.settings.method, name, LearnerError):
                runs[name] = select(catalog, request, workers, reuse=True)
        self._require_two(len(runs))
        with reading(catalog) as store:
            return replace(compare_runs(store, runs), left_out=self._left_out)

    def _enter(self, name: str, request: Request) -> None:
        """Repeats would hide each other, or count as comparisons in Holm's correction."""
        for other, earlier in self._requests.items():
            same_features = set(earlier.settings.features) == set(request.settings.features)
            if same_features and earlier.procedure == request.procedure:
                raise EegregError(f"{other} and {name} are the same run. Name it once.")
        if name in self._requests:
            raise EegregError(f"Two selectors are called {name}. Give each a name of its own.")
        self._requests[name] = request

    @contextmanager
    def _excusing(
        self, method: str | Selector, name: str, fault: type[EegregError]
    ) -> Iterator[None]:
        try:
            yield
        except fault as error:
            if method not in self._implied:
                raise
            self._left_out[name] = str(error)

    def _require_two(self, count: int) -> None:
        if count < 2:
            advice = "Name two or more with --methods rf,anova or with --sets all,eeg,non-eeg."
            reason = next(iter(self._left_out.values()), advice)
            raise EegregError(f"There is nothing to compare. {reason}")
