"""Simulated problems for the tests of selectors, classifiers and kernels."""

import numpy as np

from eegreg import Folds

PLANTED = [3, 7]


def standardise(X):
    return np.ascontiguousarray((X - X.mean(axis=0)) / X.std(axis=0))


def problem(n_rows=60, n_features=12, n_classes=2, effect=1.0, seed=0):
    """X, y and groups, with unequal classes whose means differ in the `PLANTED` columns."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(n_rows) % (2 * n_classes + 1) % n_classes)
    X = rng.normal(size=(n_rows, n_features))
    for shift, column in enumerate(PLANTED):
        if column < n_features:
            X[:, column] += effect * ((y + shift) % n_classes)
    return standardise(X), y, np.arange(n_rows)


def inner_folds(y, balanced=True, count=5):
    fold = np.empty(len(y), int)
    fold[np.argsort(y, kind="stable")] = np.arange(len(y)) % count
    test = fold == np.arange(count)[:, None]
    return Folds(~test, test, balanced)


def awkward_problems():
    """The smallest and most tied inputs that the contract allows."""
    cases = {
        "two rows": ([[0], [1]], [0, 1]),
        "a row per class": ([[0, 1, 5, 2], [1, 0, 2, 2], [3, 3, 0, 1]], [0, 1, 2]),
        "a lone row": ([[0], [1], [2], [9]], [0, 0, 0, 1]),
        "the label itself": ([[0, 0], [0, 0], [1, 1], [1, 1]], [0, 0, 1, 1]),
        "no information": ([[0], [1], [0], [1]], [0, 0, 1, 1]),
    }
    return {
        name: (standardise(np.array(X, float)), np.array(y), np.zeros(len(y), int))
        for name, (X, y) in cases.items()
    }
