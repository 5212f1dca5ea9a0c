"""The SVM's dual problem, by sequential minimal optimisation with libsvm's second-order choice.

Coefficients are signed: a row of label +1 has its own in [0, cost], one of -1 in [-cost, 0], and
they sum to 0. A row that is held out, or of another class, has label and cost 0. So all folds and
pairs of classes share one kernel matrix, and such a row's decision value is bias - residual.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegreg import Floats, Integers
from eegreg_builtin.kernels.jit import routine
from eegreg_builtin.kernels.lanes import (
    WIDTH,
    doubles,
    first,
    largest,
    load,
    pick,
    singles,
    store,
    where,
)

_FLATTEST = 1e-12
_ROUNDING = 1e-11


class Dual(NamedTuple):
    """The binary machines of every fold. Axes over rows are padded, but for `y` and `costs`."""

    kernel: NDArray[np.float32]
    y: Integers
    sides: Floats
    """Machines by classes: the label of each class."""
    costs: Floats
    """Folds by rows, for C = 1."""
    coefficients: Floats
    """Folds by machines by rows. Each solution is where the next search for it starts."""
    biases: Floats
    state: Floats
    """The residuals (label - kernel @ coefficients), lower bounds and upper bounds."""
    work: NDArray[np.float32]
    """The kernel's diagonal; 0 or infinity for rows that cannot rise, or fall; room for one row."""
    tolerance: float
    most_steps: int


@routine
def _start(dual: Dual, fold: int, machine: int, C: float) -> None:
    """Set the bounds and residuals, stretching the last solution if C has made room for it."""
    coefficients = dual.coefficients[fold, machine]
    residuals, lower, upper = dual.state[0], dual.state[1], dual.state[2]
    n_rows, width = dual.kernel.shape
    for at in range(0, width, WIDTH):
        store(residuals, at, doubles(0))
    room = np.inf
    for row in range(n_rows):
        bound = dual.sides[machine, dual.y[row]] * dual.costs[fold, row] * C
        lower[row], upper[row] = min(bound, 0.0), max(bound, 0.0)
        coefficient = coefficients[row]
        if coefficient != 0:
            room = min(room, bound / coefficient)
            for at in range(0, width, WIDTH):
                similarity = doubles(load(dual.kernel, row * width + at))
                store(residuals, at, load(residuals, at) + coefficient * similarity)
    linear = quadratic = 0.0
    for row in range(n_rows):
        linear += abs(coefficients[row])
        quadratic += coefficients[row] * residuals[row]
    stretch = max(1.0, min(room, linear / quadratic)) if quadratic > 0 else 1.0
    for row in range(n_rows):
        label = (upper[row] > 0) - (lower[row] < 0)
        residuals[row] = label - stretch * residuals[row]
        dual.work[0, row] = dual.kernel[row, row]
        _place(coefficients, dual.state, dual.work, row, stretch * coefficients[row])
    for row in range(n_rows, width):
        dual.work[1, row] = dual.work[2, row] = np.inf


@routine
def _place(
    coefficients: Floats, state: Floats, work: NDArray[np.float32], row: int, value: float
) -> None:
    """Set a coefficient. Rounding must not leave it just off a bound, where it sets the bias."""
    at = np.uint64(row)
    lower, upper = state[1, at], state[2, at]
    slack = _ROUNDING * (upper - lower)
    is_highest, is_lowest = value >= upper - slack, value <= lower + slack
    coefficients[at] = upper if is_highest else lower if is_lowest else value
    work[1, at] = np.inf if is_highest else 0.0
    work[2, at] = np.inf if is_lowest else 0.0


@routine
def solve(dual: Dual, fold: int, machine: int, C: float) -> bool:
    """Solve one machine, leaving its residuals in `state`. Returns whether it converged."""
    _start(dual, fold, machine, C)
    kernel, state, work = dual.kernel, dual.state, dual.work
    coefficients = dual.coefficients[fold, machine]
    residuals, lower, upper = state[0], state[1], state[2]
    diagonal, cannot_rise, cannot_fall, falling = work[0], work[1], work[2], work[3]
    n_rows, width = kernel.shape
    i = j = 0
    step = top = gap = 0.0
    for _ in range(dual.most_steps):
        # Apply the last step, and find the row i that most wants to rise.
        best, place = singles(-np.inf), singles(0)
        for at in range(0, width, WIDTH):
            change = doubles(load(kernel, i * width + at)) - doubles(load(kernel, j * width + at))
            residual = load(residuals, at) - step * change
            store(residuals, at, residual)
            store(falling, at, singles(residual) + load(cannot_fall, at))
            rising = singles(residual) - load(cannot_rise, at)
            place = where(rising > best, at, place)
            best = where(rising > best, rising, best)
        top = largest(best)
        lane = first(best == top)
        i = min(int(pick(place, lane)) + lane, n_rows - 1)

        # Find the row j whose fall gains most with it.
        best, place, widest = singles(0), singles(0), singles(-np.inf)
        own = diagonal[i]
        for at in range(0, width, WIDTH):
            slope = top - load(falling, at)
            widest = where(slope > widest, slope, widest)
            slope = where(slope > 0, slope, 0)
            curve = own + load(diagonal, at) - 2 * load(kernel, i * width + at)
            gain = slope * slope / where(curve > _FLATTEST, curve, _FLATTEST)
            place = where(gain > best, at, place)
            best = where(gain > best, gain, best)
        gap = largest(widest)
        if gap < dual.tolerance:
            break
        lane = first(best == largest(best))
        j = min(int(pick(place, lane)) + lane, n_rows - 1)

        curvature = max(np.float64(own) + diagonal[j] - 2.0 * kernel[i, j], _FLATTEST)
        room = min(upper[i] - coefficients[i], coefficients[j] - lower[j])
        step = min((residuals[i] - residuals[j]) / curvature, room)
        _place(coefficients, state, work, i, coefficients[i] + step)
        _place(coefficients, state, work, j, coefficients[j] - step)

    free, summed = 0, 0.0
    for row in range(n_rows):
        is_free = lower[row] < coefficients[row] < upper[row]
        free += is_free
        summed += residuals[row] * is_free
    dual.biases[fold, machine] = summed / free if free else top - gap / 2
    return gap < dual.tolerance
