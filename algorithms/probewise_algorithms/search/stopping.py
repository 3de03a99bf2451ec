"""The stopping rule of Corollary 2 in Barut and Powell (2013)."""

import numpy as np
from scipy.special import ndtr

from probewise_algorithms.arrays import Floats


def risk_of_better(shortfall: Floats, difference_sd: Floats, tolerance: float = 0.0) -> float:
    """A union bound on the belief's probability that a rival beats the leader by over `tolerance`.

    `shortfall` is how far each rival's mean trails the leader's. The paper estimates each term
    by Monte Carlo; it is the normal probability of a difference, and so has a closed form.
    """
    uncertain = difference_sd > 0.0
    terms = ndtr(-(shortfall[uncertain] + tolerance) / difference_sd[uncertain])
    return float(min(terms.sum(), 1.0))


def standing(mean: Floats, covariance: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """By Monte Carlo: the chance that the first alternative is best, and its expected shortfall."""
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    draws = mean - mean[0] + rng.standard_normal((2000, len(mean))) @ root
    shortfall = draws.max(axis=1) - draws[:, 0]
    return float(np.mean(shortfall == 0.0)), float(shortfall.mean())
