"""Selectors that score each feature on its own."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from eegreg import Floats, Integers, Selector
from eegreg_builtin.kernels.ranks import count_smaller, sorted_blocks
from eegreg_builtin.selectors.contrasts import (
    average,
    centred_indicators,
    correlations,
    indicators,
)

_LEAST_VARIANCE = 1e-12
"""Keeps the score finite for a feature that is constant within classes."""


class Pearson(Selector):
    """Absolute correlation with the class."""

    name = "pearson"
    compiled: ClassVar[bool] = True

    def score(self, X: Floats, y: Integers, groups: Integers, seed: int) -> Floats:
        return average(correlations(X, y))


class Anova(Selector):
    """The F statistic of a one-way analysis of variance."""

    name = "anova"
    compiled: ClassVar[bool] = True

    def score(self, X: Floats, y: Integers, groups: Integers, seed: int) -> Floats:
        explained = correlations(X, y) ** 2
        return average(max(len(X) - 2, 1) * explained / np.maximum(1 - explained, _LEAST_VARIANCE))


class Fisher(Selector):
    """The distance between class means over the sum of the class variances."""

    name = "fisher"
    compiled: ClassVar[bool] = True

    def score(self, X: Floats, y: Integers, groups: Integers, seed: int) -> Floats:
        members = indicators(y)
        sides = np.stack([members, 1 - members])
        sides /= sides.sum(axis=2, keepdims=True)
        means = sides @ X
        variances = sides @ X**2 - means**2
        return average((means[0] - means[1]) / np.maximum(variances.sum(axis=0), _LEAST_VARIANCE))


class MutualInformation(Selector):
    """Normalised mutual information between the class and quantile bins of the feature."""

    name = "nmi"
    compiled: ClassVar[bool] = True

    bins: int | None = Field(default=None, ge=2)
    """The number of bins. By default, the cube root of the number of rows, rounded up."""

    def score(self, X: Floats, y: Integers, groups: Integers, seed: int) -> Floats:
        n_rows, members = len(X), indicators(y)
        bins = min(self.bins or math.ceil(n_rows ** (1 / 3) - 1e-9), n_rows)
        scores = np.empty((len(members), X.shape[1]))
        for span, order, ordered in sorted_blocks(X):
            # Equal values share the bin of their middle rank, so that two values fill two bins.
            larger = count_smaller(-ordered[:, ::-1])[:, ::-1]
            cells = (count_smaller(ordered) + n_rows - larger) * bins // (2 * n_rows)
            cells = (cells + bins * np.arange(len(cells))[:, None]).ravel()
            size = len(order) * bins
            both = np.bincount(cells, minlength=size).reshape(-1, bins) / n_rows
            of_feature = _entropy(both)
            for contrast, member in enumerate(members):
                inside = np.bincount(cells, member[order].ravel(), size).reshape(-1, bins) / n_rows
                of_class = _entropy(np.array([member.mean(), 1 - member.mean()]))
                shared = of_feature + of_class - _entropy(inside) - _entropy(both - inside)
                scale = np.sqrt(np.maximum(of_feature * of_class, _LEAST_VARIANCE))
                scores[contrast, span] = shared / scale
        return average(scores)


class DistanceCorrelation(Selector):
    """Distance correlation with the class, which also sees a difference in spread."""

    name = "dcor"
    compiled: ClassVar[bool] = True

    def score(self, X: Floats, y: Integers, groups: Integers, seed: int) -> Floats:
        n_rows, targets = len(X), centred_indicators(y)
        scores = np.empty((len(targets), X.shape[1]))
        for span, order, ordered in sorted_blocks(X):
            gaps, of_feature = np.diff(ordered), np.sqrt(_distance_variance(ordered))
            for contrast, target in enumerate(targets):
                # The label's double-centred distances are -2 u u', for the centred indicator u.
                # A gap between neighbours then counts once for each pair that lies across it.
                below = target[order[:, :-1]].cumsum(axis=1)
                covariance = 4 * np.einsum("ij,ij,ij->i", gaps, below, below) / n_rows**2
                scores[contrast, span] = np.sqrt(covariance / (of_feature * 2 * target.var()))
        return average(scores)


def _entropy(shares: Floats) -> Floats:
    entropy: Floats = -(shares * np.log(np.where(shares > 0, shares, 1))).sum(axis=-1)
    return entropy


def _distance_variance(ordered: Floats) -> Floats:
    """The mean squared double-centred distance within each sorted row."""
    n = ordered.shape[1]
    centred = ordered - ordered.mean(axis=1, keepdims=True)
    sums = centred * np.arange(2 - n, n + 1, 2) - 2 * centred.cumsum(axis=1)
    variance: Floats = (
        2 * np.einsum("ij,ij->i", centred, centred) / n
        - 2 * np.einsum("ij,ij->i", sums, sums) / n**3
        + (sums.sum(axis=1) / n**2) ** 2
    )
    return variance
