"""Noise that differs from point to point, judged from replicates."""

import numpy as np
from scipy.special import chdtrc

from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.models.samples import Samples
from probewise_algorithms.space.distances import squared_distances

# A point's neighbours weigh as much as this many of its own replicates.
_BORROWED = 2.0
_SIGNIFICANCE = 0.001


def noise_varies(samples: Samples) -> bool:
    """Whether the replicates reject one common variance, by the test of Bartlett (1937)."""
    replicated = samples.counts > 1
    freedom, squares = samples.counts[replicated] - 1, samples.squares[replicated]
    if len(freedom) < 2 or not squares.any():
        return False
    pooled = squares.sum() / freedom.sum()
    # The floor stops one tie between two whole-numbered outputs from deciding the test.
    statistic = -freedom @ np.log(np.maximum(squares / freedom / pooled, 1e-3))
    correction = 1 + ((1 / freedom).sum() - 1 / freedom.sum()) / (3 * (len(freedom) - 1))
    return bool(chdtrc(len(freedom) - 1, max(statistic, 0.0) / correction) < _SIGNIFICANCE)


def local_noise(samples: Samples, points: Floats, categorical: Bools) -> Floats:
    """The variance of one replicate at `points`. Some point must have been replicated.

    Sample variances are averaged by inverse distance. A point with replicates of its own moves
    from that average to its sample variance as they accumulate, so a few equal values never
    make it look deterministic.
    """
    replicated = samples.take(np.flatnonzero(samples.counts > 1))
    freedom = replicated.counts - 1
    pooled = replicated.squares.sum() / freedom.sum()
    noise = np.empty(len(points))
    for start in range(0, len(points), 4096):
        block = slice(start, start + 4096)
        squared = squared_distances(points[block], replicated.points, categorical)
        own = squared < 1e-15
        closeness = np.where(own, 0.0, (squared + 1e-4) ** -2.0)
        nearby = (closeness @ replicated.squares + pooled) / (closeness @ freedom + 1.0)
        noise[block] = (own @ replicated.squares + _BORROWED * nearby) / (own @ freedom + _BORROWED)
    return noise


def skewness(errors: Floats) -> float:
    """About 0, of errors that are in their own standard deviations."""
    return float(np.mean(errors**3) / (np.mean(errors**2) ** 1.5 + 1e-300))
