"""Sorting many columns, a few at a time, so that memory stays near the size of the result."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eegreg import Floats, Integers

_BLOCK_VALUES = 2**17


def sorted_blocks(X: Floats) -> Iterator[tuple[slice, Integers, Floats]]:
    """Spans of columns with their sorting order and sorted values, both as columns by rows."""
    step = max(8, _BLOCK_VALUES // len(X))
    for start in range(0, X.shape[1], step):
        span = slice(start, start + step)
        block = np.ascontiguousarray(X[:, span].T)
        yield span, block.argsort(axis=1), np.sort(block, axis=1)


def count_smaller(ordered: Floats) -> Integers:
    """For each value of sorted rows, how many in its row are smaller."""
    counts = np.zeros(ordered.shape, np.int64)
    np.multiply(ordered[:, 1:] > ordered[:, :-1], np.arange(1, ordered.shape[1]), counts[:, 1:])
    return np.maximum.accumulate(counts, axis=1, out=counts)


def rank_columns(X: Floats) -> NDArray[np.float32]:
    """Columns by rows: how many values of the column are smaller."""
    ranks = np.empty(X.shape[::-1], np.float32)
    for span, order, ordered in sorted_blocks(X):
        np.put_along_axis(ranks[span], order, count_smaller(ordered), axis=1)
    return ranks
