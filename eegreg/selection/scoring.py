"""Scores the out-of-fold predictions of a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eegreg.arrays import Floats, Integers
from eegreg.selection import metrics
from eegreg.selection.splits import Trials, deal

_BLOCKS_OF_ONE_SUBJECT = 20


class Estimate(NamedTuple):
    value: float
    error: float
    low: float
    high: float


@dataclass(frozen=True)
class Scorer:
    """Scores any predictions for the same test rows, with 95% intervals."""

    tested: Trials
    """One entry per predicted row."""
    n_classes: int
    overlap: float
    """Test over training size, summed over the folds of a model that the units share; else 0."""

    @cached_property
    def by_subject(self) -> bool:
        """Whether scores are means over subjects, rather than taken from pooled predictions."""
        matrices = self.confusions(self.tested.y)
        return len(matrices) > 1 and not metrics.has_one_class_each(matrices)

    @cached_property
    def units(self) -> Integers:
        """What intervals treat as independent: subjects, or blocks of a lone subject's trials."""
        if np.ptp(self.tested.subject):
            return np.unique(self.tested.subject, return_inverse=True)[1]
        rng = np.random.default_rng(0)
        return deal(self.tested.trial, self.tested.y, _BLOCKS_OF_ONE_SUBJECT, rng)

    def confusions(self, predicted: Integers) -> Floats:
        return metrics.confusions(self.tested.subject, self.tested.y, predicted, self.n_classes)

    def of_predictions(self, metric: Callable[[Floats], float], predicted: Integers) -> Estimate:
        matrices = metrics.confusions(self.units, self.tested.y, predicted, self.n_classes)
        estimate = self._estimate(
            lambda kept: metric(matrices[kept] if self.by_subject else matrices[kept].sum(0)[None])
        )
        # Subjects who happen to agree must not narrow it below what so few trials can tell.
        low, high = metrics.wilson_interval(estimate.value, self._n_trials(metric))
        return estimate._replace(
            low=max(0.0, min(low, estimate.low)), high=min(1.0, max(high, estimate.high))
        )

    def of_rows(self, metric: Callable[[Integers], float], lowest: float) -> Estimate:
        """For a metric of row numbers that runs from `lowest` to 1."""
        rows = [np.flatnonzero(self.units == unit) for unit in range(self.units.max() + 1)]
        if self.by_subject:
            own = np.array([metric(numbers) for numbers in rows])
            estimate = self._estimate(lambda kept: metrics.mean_of_known(own[kept]))
        else:
            estimate = self._estimate(lambda kept: metric(np.concatenate([rows[n] for n in kept])))
        return estimate._replace(low=max(estimate.low, lowest), high=min(estimate.high, 1.0))

    def _estimate(self, statistic: Callable[[Integers], float]) -> Estimate:
        n_units = int(self.units.max()) + 1
        value = statistic(np.arange(n_units))
        # Units that trained each other's models are not independent (Nadeau and Bengio 2003).
        error = metrics.jackknife_error(statistic, n_units) * math.sqrt(1 + self.overlap)
        return Estimate(value, error, *metrics.t_interval(value, error, n_units))

    def _n_trials(self, metric: Callable[[Floats], float]) -> float:
        counts = np.bincount(self.tested.y[np.unique(self.tested.trial, return_index=True)[1]])
        counts = counts[counts > 0]
        if metric is metrics.balanced_accuracy:
            return float(len(counts) ** 2 / np.sum(1 / counts))
        return float(counts.sum())
