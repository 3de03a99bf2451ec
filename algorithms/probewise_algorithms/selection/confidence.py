"""Confidence sequences: bounds that hold at every sample size at once.

Such a bound may be looked at after each observation, and may steer the sampling, without losing
its level. Each is where a mixture of likelihood ratios reaches 1 / error, which by Ville's
inequality it ever does with probability at most `error`.
"""

import math

import numpy as np
from numba import njit
from scipy.special import gammaln, lambertw, ndtr, stdtr

from probewise_algorithms.arrays import Floats, Ints

# The precision c^2 of the mixing normal. Any value is valid; this one keeps the bounds wide below
# ten observations, where skew does most harm, and costs little at thousands.
_PRECISION = 4.0
_BISECTIONS = 40


def student_width(count: Ints, error: float) -> Floats:
    """Sample standard deviations from the sample mean to the bound, for normal observations.

    The scale-invariant mixture of Wang and Ramdas (2023), after Lai (1976), is
    G = sqrt(c^2 / (n + c^2)) (1 / r)^(n / 2), where r = (n + c^2 + c^2 u) / ((n + c^2) (1 + u))
    and u is the squared distance to the sample mean in units of scatter / n. Mixing over one
    sign only gives 2 q G, where q is the posterior probability of that sign. As q grows with
    u, taking it from the narrower bound with q = 1 errs on the safe side.

    Infinite while `count` is too small to bound anything at this `error`.
    """
    sizes, index = np.unique(count, return_inverse=True)
    n = np.maximum(sizes, 2.0)
    total = n + _PRECISION

    def ratio(sign_probability: Floats | float) -> Floats:
        return ((2 * sign_probability * error) ** 2 * _PRECISION / total) ** (1 / n)

    r = ratio(stdtr(n, np.sqrt(n * np.maximum(1 / ratio(1.0) - 1, 0))))
    room = total * r - _PRECISION
    bounded = (room > 0) & (sizes >= 2)
    u = np.divide(total * (1 - r), room, out=np.full(len(n), np.inf), where=bounded)
    return np.sqrt(np.maximum(u, 0) * (n - 1) / n)[index].reshape(np.shape(count))


def normal_width(count: Ints, error: float) -> Floats:
    """As `student_width`, in known standard deviations: the normal mixture of Robbins (1970)."""
    n = np.maximum(count, 1.0)
    total = n + _PRECISION

    def deviations(sign_probability: Floats | float) -> Floats:
        level = 2 * sign_probability * error
        return np.sqrt(np.maximum(np.log(total / _PRECISION) - 2 * np.log(level), 0))

    width = deviations(ndtr(deviations(1.0))) * np.sqrt(total) / n
    return np.where(count > 0, width, np.inf)


def positive_lower(count: Ints, mean: Floats, scatter: Floats, error: float) -> Floats:
    """A lower bound on the mean of values that are never negative, whatever their distribution.

    To test a mean m, bet a share c of one's capital on each X / m, as in Waudby-Smith and Ramdas
    (2024), with c uniform on (0, 1). Among samples with this mean and scatter, the product of the
    1 - c + c X / m is least for one that holds only 0 and b = sum(X^2) / sum(X), because the
    logarithm has a positive third derivative. There it is a ratio of Bernoulli likelihoods, so
    the moments suffice, and nothing is given away on 0/1 outputs.
    """
    mean = np.maximum(mean, 0.0)
    top = mean + np.divide(scatter, count * mean, out=np.zeros_like(mean), where=count * mean > 0)
    share = np.divide(mean, top, out=np.zeros_like(mean), where=top > 0)
    return top * bernoulli_lower(count, share, error)


def bernoulli_lower(count: Ints, share: Floats, error: float) -> Floats:
    """A lower bound on a probability, by the one-sided uniform mixture of Robbins (1970)."""
    return _bernoulli_lower(np.ravel(count), np.ravel(share), error).reshape(np.shape(share))


@njit(cache=True)
def _bernoulli_lower(count: Ints, share: Floats, error: float) -> Floats:
    lower = np.zeros(len(count))
    for i in range(len(count)):
        if not count[i] or share[i] <= 0:
            continue
        a, b = count[i] * share[i] + 1, count[i] * (1 - share[i]) + 1
        whole = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
        centre = a / (a + b)
        peak, plausible = a * math.log(centre) + b * math.log1p(-centre), min(centre, share[i])
        for _ in range(_BISECTIONS):
            p = (lower[i] + plausible) / 2
            fit = a * math.log(p) + b * math.log1p(-p)
            # Chernoff's bound on the part of the Beta integral that lies below p.
            above = -math.expm1(fit - peak)
            if above > 0 and whole + math.log(above * p * error) >= fit:
                lower[i] = p
            else:
                plausible = p
    return lower


def deviation_range(count: Ints | Floats, error: float) -> tuple[Floats, Floats]:
    """Two-sided bounds on a normal standard deviation, as multiples of the sample's.

    The scatter W sigma^2 grows by independent chi-squares. Mixing their likelihood ratio over
    precisions with a Gamma(a, a) density gives a^a Gamma(b) / Gamma(a) x^-b exp(x - a), where
    x = a + W / 2 and b = a + (n - 1) / 2. It reaches 1 / error at the two branches of Lambert's W.
    """
    a, freedom = _PRECISION / 2, np.maximum(count - 1.0, 1.0)
    b = a + freedom / 2
    level = a - a * np.log(a) + gammaln(a) - gammaln(b) - np.log(error)
    small, large = (-b * lambertw(-np.exp(-level / b) / b, branch).real for branch in (0, -1))
    with np.errstate(divide="ignore"):
        return np.sqrt(freedom / 2 / (large - a)), np.sqrt(freedom / 2 / np.maximum(small - a, 0))
