"""E[max_i (a_i + b_i Z)] - max_i a_i for a standard normal Z: (4) of Barut and Powell (2013).

The paper sorts each row by slope. Here the lines are visited by falling intercept, an order that
rows share. A line can then reach the envelope only if its slope is the largest or the smallest so
far, and such lines arrive sorted by slope, so a row costs one pass. Results are logarithms, which
still rank measurements when the values themselves underflow.
"""

import math

import numpy as np
from numba import njit
from scipy.special import eval_hermitenorm, ndtr

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.loss import log_normal_loss

_ROOT_TWO_PI = math.sqrt(2.0 * math.pi)
# From here on the loss nears underflow, and only its logarithm serves.
_FAR = 25.0
_NEGLIGIBLE = 1e-11
_TABLE_END, _TABLE_STEPS = 8, 64


def _taylor_table() -> Floats:
    """Taylor coefficients of f(-z) on a grid. From the second on, its derivatives are phi's."""
    z = np.arange(_TABLE_END * _TABLE_STEPS + 1) / _TABLE_STEPS
    density, tail = np.exp(-0.5 * z * z) / _ROOT_TWO_PI, ndtr(-z)
    higher = [(-1) ** k * eval_hermitenorm(k, z) * density for k in range(5)]
    derivatives = np.column_stack([density - z * tail, -tail, *higher])
    return derivatives / [math.factorial(k) for k in range(7)]


# Good to 12 digits, at a fraction of the cost of exp and erfc, which would dominate a row.
_TAYLOR = _taylor_table()


def log_envelope_gain(intercepts: Floats, slopes: Floats, scales: Floats | None = None) -> Floats:
    """The logarithm of the gain for each row of `slopes` (rows, lines); -inf where it is zero.

    `intercepts` is (lines,), or (rows, lines) when each row has its own. `scales` multiplies
    each row's slopes, which lets the rows of a covariance matrix serve as they are.
    """
    intercepts = np.ascontiguousarray(np.atleast_2d(intercepts), dtype=np.float64)
    order = np.argsort(-intercepts[0], kind="stable")
    scales = np.ones(len(slopes)) if scales is None else scales
    return _log_gains(intercepts, np.ascontiguousarray(slopes, dtype=np.float64), scales, order)


@njit(cache=True, error_model="numpy")
def log_improvement(lead: Floats, sd: Floats) -> Floats:
    """log E[max(lead + sd Z, 0)], element by element: the envelope of two lines."""
    out = np.empty(len(lead))
    for i in range(len(lead)):
        z = abs(lead[i]) / sd[i] if sd[i] > 0.0 else np.inf
        if lead[i] > 0.0:
            out[i] = math.log(lead[i] + (sd[i] * _loss(z) if z < _FAR else 0.0))
        elif z < _FAR:
            out[i] = math.log(sd[i] * _loss(z))
        else:
            out[i] = math.log(sd[i]) + log_normal_loss(z)
    return out


@njit(cache=True, error_model="numpy")
def _log_gains(intercepts: Floats, slopes: Floats, scales: Floats, order: Ints) -> Floats:
    rows, lines = slopes.shape
    out, b, chain = np.empty(rows), np.empty(lines), np.empty((2, lines + 1))
    # Unsigned indices spare the check for negative ones, in the loop that takes most of the time.
    visit, one = order.astype(np.uint32), np.uint64(1)
    # The lines that may take over as Z rises from 0, and as it falls.
    rising, falling = np.empty(lines + 1, np.uint32), np.empty(lines + 1, np.uint32)
    for row in range(rows):
        a, given, scale = intercepts[min(row, len(intercepts) - 1)], slopes[row], scales[row]
        # Reading the row in order first brings it into the cache, ahead of the jumps below.
        for j in range(lines):
            b[j] = scale * given[j]
        if row and len(intercepts) > 1:
            _reorder(visit, a)
        rising[0] = falling[0] = visit[0]
        high = low = b[visit[0]]
        ups = downs = one
        for line in visit:
            # Always written and sometimes kept: a branch here would be mispredicted.
            slope = b[line]
            rising[ups] = falling[downs] = line
            ups += np.uint64(slope > high)
            downs += np.uint64(slope < low)
            high, low = max(high, slope), min(low, slope)
        out[row] = np.logaddexp(
            _log_half(a, b, 1.0, rising, np.int64(ups), chain),
            _log_half(a, b, -1.0, falling, np.int64(downs), chain),
        )
    return out


@njit(cache=True)
def _reorder(order: np.ndarray, intercepts: Floats) -> None:
    """Insertion sort, since neighbouring rows order their intercepts almost alike."""
    for position in range(1, len(order)):
        line = order[position]
        while position and intercepts[order[position - 1]] < intercepts[line]:
            order[position] = order[position - 1]
            position -= 1
        order[position] = line


@njit(cache=True, error_model="numpy")
def _log_half(
    intercepts: Floats, slopes: Floats, sign: float, lines: np.ndarray, count: int, chain: Floats
) -> float:
    """The gain over Z > 0, from `count` lines whose intercepts fall as sign * slope rises."""
    if count == 1:
        return -np.inf
    a, b = chain[0], chain[1]
    for j in range(count):
        a[j], b[j] = intercepts[lines[j]], sign * slopes[lines[j]]
    top = 0
    for j in range(1, count):
        while top and (a[top - 1] - a[top]) * (b[j] - b[top]) >= (a[top] - a[j]) * (
            b[top] - b[top - 1]
        ):
            top -= 1
        top += 1
        a[top], b[top] = a[j], b[j]
    if a[0] - a[1] >= _FAR * (b[1] - b[0]):
        total = -np.inf
        for j in range(1, top + 1):
            rise = b[j] - b[j - 1]
            total = np.logaddexp(total, math.log(rise) + log_normal_loss((a[j - 1] - a[j]) / rise))
        return total
    total = 0.0
    for j in range(1, top + 1):
        rise = b[j] - b[j - 1]
        loss = _loss(min((a[j - 1] - a[j]) / rise, 37.0))
        total += rise * loss
        if (b[top] - b[j]) * loss < _NEGLIGIBLE * total:
            break
    return math.log(total)


@njit(cache=True)
def _loss(z: float) -> float:
    """The paper's f(-z) = phi(z) - z Phi(-z)."""
    if 0.0 <= z < _TABLE_END:
        node = int(z * _TABLE_STEPS + 0.5)
        step, value = z - node / _TABLE_STEPS, 0.0
        for power in range(6, -1, -1):
            value = value * step + _TAYLOR[node, power]
        return value
    return math.exp(-0.5 * z * z) / _ROOT_TWO_PI - 0.5 * z * math.erfc(z / math.sqrt(2.0))
