"""The best Gini split of a node, with one candidate feature in each vector lane.

A node is a span of `rows`, which stay sorted by class. A split's quality is the sum, over its two
sides, of the squared class weights over the side's weight. With an empty side that is NaN, which
loses every comparison.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegreg import Floats, Integers
from eegreg_builtin.kernels.jit import routine
from eegreg_builtin.kernels.lanes import WIDTH, load, singles, store, where

EXACT_ROWS = 64
"""Up to this many distinct rows, a node tries every threshold."""
BINS = 128
"""A larger node tries the edges of this many bins, of equal width over its own range of ranks."""


class Node(NamedTuple):
    """The node being split, and room to work."""

    rows: NDArray[np.uint32]
    weights: NDArray[np.float32]
    """How often the bootstrap drew each of `rows`."""
    edges: Integers
    """Where each class starts in `rows`, and where the last one ends."""
    totals: Floats
    """The weight of each class."""
    table: NDArray[np.float32]
    bins: NDArray[np.uint32]
    gathered: NDArray[np.float32]
    scales: NDArray[np.float32]
    """The lowest rank of each lane, then its bin width."""


@routine
def _quality(left_squares: Any, right_squares: Any, left: Any, weight: float) -> Any:
    right = weight - left
    return (left_squares * right + right_squares * left) / (left * right)


@routine
def scan_exactly(
    ranks: NDArray[np.float32], features: NDArray[np.uint32], node: Node, weight: float
) -> tuple[Any, Any]:
    """Each lane's best quality and the highest rank on its left.

    Comparing all pairs of rows takes no branch, so it beats sorting them, and it respects ties.
    """
    rows, weights, edges, totals, table = node[:5]
    start, size = edges[0], edges[-1] - edges[0]
    for at in range(size):
        store(table, at * WIDTH, singles(0))
        row = rows[start + at]
        for lane in range(len(features)):
            table[np.uint64(at * WIDTH + lane)] = ranks[features[lane], row]
    best = cut = singles(0)
    for at in range(size):
        threshold = load(table, at * WIDTH)
        left = left_squares = right_squares = singles(0)
        for label in range(len(totals)):
            below = singles(0)
            for other in range(edges[label], edges[label + 1]):
                is_below = load(table, (other - start) * WIDTH) <= threshold
                below = where(is_below, below + weights[np.uint64(other)], below)
            above = totals[label] - below
            left += below
            left_squares += below * below
            right_squares += above * above
        quality = _quality(left_squares, right_squares, left, weight)
        cut = where(quality > best, threshold, cut)
        best = where(quality > best, quality, best)
    return best, cut


@routine
def _fill_bins(column: NDArray[np.float32], lane: int, node: Node) -> None:
    rows, weights, edges, totals, table, bins, gathered, scales = node
    start, stop = np.uint64(edges[0]), np.uint64(edges[-1])
    for at in range(start, stop):
        gathered[at] = column[rows[at]]
    low, high = np.int32(2**31 - 1), np.int32(0)
    for at in range(start, stop):
        rank = np.int32(gathered[at])
        low, high = min(low, rank), max(high, rank)
    width = (high - low) // BINS + 1
    scales[lane], scales[WIDTH + lane] = low, width
    # Starting half a rank low keeps rounding from moving a row across an edge.
    origin, density = np.float32(low - 0.5), np.float32(1 / width)
    for at in range(start, stop):
        bins[at] = min(np.int32((gathered[at] - origin) * density), np.int32(BINS - 1)) * WIDTH
    for label in range(len(totals)):
        offset = np.uint64(label * BINS * WIDTH + lane)
        for at in range(np.uint64(edges[label]), np.uint64(edges[label + 1])):
            table[offset + bins[at]] += weights[at]


@routine
def scan_bins(
    ranks: NDArray[np.float32], features: NDArray[np.uint32], node: Node, weight: float
) -> tuple[Any, Any]:
    """Each lane's best quality and the highest rank on its left, from class histograms."""
    totals, table = node.totals, node.table
    for at in range(len(totals) * BINS):
        store(table, at * WIDTH, singles(0))
    for lane in range(len(features)):
        _fill_bins(ranks[features[lane]], lane, node)
    best = cut = singles(0)
    for edge in range(BINS - 1):
        left = left_squares = right_squares = singles(0)
        for label in range(len(totals)):
            at = (label * BINS + edge) * WIDTH
            below = load(table, at)
            store(table, at + WIDTH, load(table, at + WIDTH) + below)
            above = totals[label] - below
            left += below
            left_squares += below * below
            right_squares += above * above
        quality = _quality(left_squares, right_squares, left, weight)
        cut = where(quality > best, edge + 1, cut)
        best = where(quality > best, quality, best)
    return best, load(node.scales, 0) + cut * load(node.scales, WIDTH) - 1
