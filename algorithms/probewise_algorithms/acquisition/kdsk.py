"""Where a surrogate needs its next point: KDSK, Algorithm 6 of Sun (2019), and its rivals.

Each rule turns the model, and the model that also counts pending points, into a score to maximise.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.special import log_ndtr

from probewise_algorithms.arrays import Floats
from probewise_algorithms.envelope import log_improvement
from probewise_algorithms.models.kriging import Hyperparameters, Kriging
from probewise_algorithms.space.distances import gaps, squared_distances
from probewise_algorithms.space.maximiser import Score

# The share of an even design's spacing that KDSK keeps between points.
_ROOM = 0.4
# Regions that look flat keep this weight, since a feature may hide between their points.
_BASE_WEIGHT = 0.05


def largest_mse(awaiting: Kriging) -> Score:
    """The thesis's min-MSE policy: measure where (5.6) is largest."""
    return lambda points: awaiting.predict(points)[1]


def kdsk(
    model: Kriging,
    awaiting: Kriging,
    acquisition: Literal["ei", "pi"],
    length: float,
    noise: float,
) -> Score:
    """log PI (5.14) or log EI (5.15) of a second, smooth model (5.10) of the jackknife errors.

    The errors are divided by the largest, so `noise`, the variance about that model, has no unit.
    (5.15) is printed for minimising; the largest error is sought, so its difference is swapped.
    """
    errors = np.abs(model.leave_one_out()[0])
    errors /= errors.max() or 1.0
    inputs = len(model.categorical)
    theta = Hyperparameters("gaussian", np.full(inputs, length), variance=1.0, trend=0.0)
    # A pending point is expected to remove the error where it lies.
    errors = np.r_[errors, np.zeros(len(awaiting.points) - len(errors))]
    landscape = Kriging(
        awaiting.points, errors, np.full(len(errors), noise), model.categorical, theta
    )
    # (5.13) excludes the design points. In a continuum that takes a radius, or the next point
    # lands a rounding error from the last.
    radius = _ROOM / len(errors) ** (1 / inputs)

    def score(points: Floats) -> Floats:
        mean, variance = landscape.predict(points)
        sd = np.sqrt(variance)
        value = (
            log_ndtr((mean - 1.0) / sd) if acquisition == "pi" else log_improvement(mean - 1.0, sd)
        )
        gap = gaps(points, awaiting.points, model.categorical)
        return np.where(gap >= radius, value, -1e9 * (2.0 - gap / radius))

    return score


def weighted_imse(
    model: Kriging, awaiting: Kriging, reference: Floats, noise_at: Callable[[Floats], Floats]
) -> Score:
    """How much a measurement lowers the MSE summed over `reference`, weighted by the jackknife.

    KDSK's insight is that (5.6) ignores the outputs. Here it is scaled, place by place, by how far
    the nearby jackknife errors exceed what the model expected of them. Unlike the errors alone,
    this falls to nothing where another point would teach nothing.
    """
    errors, variances = model.leave_one_out()
    surprise = errors**2 / variances
    squared = squared_distances(reference, model.points, model.categorical)
    closeness = (squared + 1e-12) ** -min(1.0 + len(model.categorical) / 2, 6.0)
    nearby = closeness @ surprise / closeness.sum(axis=1)
    weights = nearby / (surprise.mean() or 1.0) + _BASE_WEIGHT

    def score(points: Floats) -> Floats:
        both = np.vstack([reference, points])
        belief = awaiting.joint(both, noise_at(both))
        summed, measured = np.split(np.arange(len(both)), [len(reference)])
        spread = (belief.variance + belief.noise)[measured]
        return belief.covariance(measured, summed) ** 2 @ weights / spread

    return score
