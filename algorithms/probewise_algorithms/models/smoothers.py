"""The kernel estimators of Barut and Powell (2013), section 3, and how one observation moves them.

An estimator fits, around each point x, a constant (Nadaraya-Watson) or a plane to the sample
means, with weights precision * K(x, x') and the Epanechnikov kernel. With z = (1, x' - x) and
M = sum of weight z z', its coefficients are M^-1 sum of weight z mean. `slopes` lists the inputs
that have a slope, and is empty for Nadaraya-Watson.
"""

from typing import TypeAlias

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints

Fits: TypeAlias = tuple[Bools, Floats, Floats, Floats]

# Shrinks slopes, by this share of one observation a bandwidth away, so two points define a plane.
_RIDGE = 0.01
# An estimator without data holds this much precision, so one formula also covers its first datum.
_VAGUE = 1e-7


@njit(cache=True, error_model="numpy")
def local_fits(
    at: Floats,
    points: Floats,
    squared: Floats,
    precision: Floats,
    means: Floats,
    bandwidths: Floats,
    slopes: Ints,
    slope_variance: float,
) -> Fits:
    """Every estimator at every row of `at`, whose squared distances to `points` are `squared`.

    Returns which have data (at, bandwidths), their coefficients (..., terms), M^-1 and the
    coefficients' covariance (..., terms, terms). Variances are in the unit of 1 / `precision`.
    """
    terms = len(slopes) + 1
    shape = (len(at), len(bandwidths))
    informed = np.zeros(shape, np.bool_)
    coefficients = np.zeros((*shape, terms))
    inverses, covariances = np.zeros((*shape, terms, terms)), np.zeros((*shape, terms, terms))
    z, moments = np.ones(terms), np.empty(terms)
    spread, half = np.empty((terms, terms)), np.empty((terms, terms))
    for x in range(len(at)):
        for i in range(len(bandwidths)):
            reach = bandwidths[i] ** 2
            matrix = inverses[x, i]
            for a in range(terms):
                moments[a] = 0.0
                for b in range(terms):
                    spread[a, b] = 0.0
            for j in range(len(points)):
                if squared[x, j] < 0.999 * reach:
                    informed[x, i] = True
                    kernel = 1.0 - squared[x, j] / reach
                    for a in range(1, terms):
                        z[a] = points[j, slopes[a - 1]] - at[x, slopes[a - 1]]
                    for a in range(terms):
                        weighted = precision[j] * kernel * z[a]
                        moments[a] += weighted * means[j]
                        for b in range(terms):
                            matrix[a, b] += weighted * z[b]
                            spread[a, b] += weighted * kernel * z[b]
            if not informed[x, i]:
                matrix[0, 0] = spread[0, 0] = _VAGUE
            for a in range(1, terms):
                matrix[a, a] += _RIDGE * reach
                # What shrinkage hides of the true slope is error too, and grows away from data.
                spread[a, a] += (_RIDGE * reach) ** 2 * slope_variance
            _invert(matrix)
            for a in range(terms):
                for b in range(terms):
                    coefficients[x, i, a] += matrix[a, b] * moments[b]
            _multiply(matrix, spread, half)
            _multiply(half, matrix, covariances[x, i])
    return informed, coefficients, inverses, covariances


@njit(cache=True, error_model="numpy")
def _line(
    offsets: Floats,
    squared: Floats,
    outcomes: Floats,
    bandwidths: Floats,
    fits: Fits,
    bias: Floats,
    shares: Floats,
    x: int,
    lines: Floats,
    work: Floats,
) -> None:
    """Writes into `lines` (2, candidates) a and b of (5): x's estimate after measuring each one.

    `offsets` (terms, candidates) holds z, and `outcomes` (2, candidates) the mean and the standard
    deviation of each measurement, whose precision is 1. Weights are the predictive ones of 4.2 or,
    where `shares` is not empty, those of section 7. The update is Sherman and Morrison's, and for
    a constant it is the paper's.
    """
    informed, coefficients, inverses, covariances = fits
    terms, size = offsets.shape
    # With C the coefficients' covariance: z' M^-1 z and z' C z, then the first entries of M^-1 z
    # and of C z, and the fit at the candidate. Loops run over candidates, so that they vectorise.
    leverage, scatter, pull, link, fitted = work[0], work[1], work[2], work[3], work[4]
    total = work[5]
    intercept, slope = lines[0], lines[1]
    expected, sd = outcomes[0], outcomes[1]
    for c in range(size):
        total[c] = intercept[c] = slope[c] = 0.0
    for i in range(len(bandwidths)):
        inverse, covariance = inverses[x, i], covariances[x, i]
        for c in range(size):
            leverage[c] = scatter[c] = pull[c] = link[c] = fitted[c] = 0.0
        for a in range(terms):
            za, m, s, t = offsets[a], inverse[0, a], covariance[0, a], coefficients[x, i, a]
            for c in range(size):
                pull[c] += m * za[c]
                link[c] += s * za[c]
                fitted[c] += t * za[c]
            for b in range(a + 1):
                twice = 1.0 if a == b else 2.0
                zb, m, s = offsets[b], twice * inverse[a, b], twice * covariance[a, b]
                for c in range(size):
                    leverage[c] += m * za[c] * zb[c]
                    scatter[c] += s * za[c] * zb[c]
        now, variance, error = coefficients[x, i, 0], covariance[0, 0], bias[x, i]
        narrowness, has_data, by_error = bandwidths[i] ** -2.0, informed[x, i], len(shares) == 0
        share = 1.0 if by_error else shares[i]
        for c in range(size):
            kernel = 1.0 - squared[c] * narrowness
            weight = kernel if kernel > 0.001 else 0.0
            gain = weight * pull[c] / (1.0 + weight * leverage[c])
            after = variance + gain * (gain * (scatter[c] + 1.0) - 2.0 * link[c])
            weight = share if has_data or weight > 0.0 else 0.0
            weight = weight / (max(after, 1e-12) + error) if by_error else weight
            total[c] += weight
            intercept[c] += weight * (now + gain * (expected[c] - fitted[c]))
            slope[c] += weight * gain
    for c in range(size):
        intercept[c] /= total[c]
        slope[c] *= sd[c] / total[c]


@njit(cache=True, error_model="numpy")
def predictive_lines(
    points: Floats,
    slopes: Ints,
    rivals: Ints,
    squared: Floats,
    outcomes: Floats,
    bandwidths: Floats,
    fits: Fits,
    bias: Floats,
    shares: Floats,
) -> Floats:
    """(rivals + 1, 2, alternatives): a line per rival, and last the measured point's own."""
    size, terms = len(points), len(slopes) + 1
    lines = np.empty((len(rivals) + 1, 2, size))
    offsets, work = np.ones((terms, size)), np.empty((6, size))
    for row, x in enumerate(rivals):
        for a in range(1, terms):
            for c in range(size):
                offsets[a, c] = points[c, slopes[a - 1]] - points[x, slopes[a - 1]]
        _line(offsets, squared[row], outcomes, bandwidths, fits, bias, shares, x, lines[row], work)
    here, zero, outcome, own = np.zeros((terms, 1)), np.zeros(1), np.empty((2, 1)), np.empty((2, 1))
    here[0, 0] = 1.0
    for x in range(size):
        outcome[0, 0], outcome[1, 0] = outcomes[0, x], outcomes[1, x]
        _line(here, zero, outcome, bandwidths, fits, bias, shares, x, own, work)
        lines[-1, 0, x], lines[-1, 1, x] = own[0, 0], own[1, 0]
    return lines


@njit(cache=True, error_model="numpy", inline="always")
def _invert(matrix: Floats) -> None:
    """Gauss-Jordan in place: a LAPACK call would cost more than these few terms."""
    size = len(matrix)
    for pivot in range(size):
        scale = 1.0 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for b in range(size):
            matrix[pivot, b] *= scale
        for a in range(size):
            if a != pivot:
                factor, matrix[a, pivot] = matrix[a, pivot], 0.0
                for b in range(size):
                    matrix[a, b] -= factor * matrix[pivot, b]


@njit(cache=True, inline="always")
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    for a in range(len(left)):
        for b in range(len(left)):
            cell = 0.0
            for c in range(len(left)):
                cell += left[a, c] * right[c, b]
            out[a, b] = cell
