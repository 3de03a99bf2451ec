"""Sequential kriging optimisation (Huang, Allen, Notz and Zeng, 2006)."""

import numpy as np

from probewise_algorithms.arrays import Floats
from probewise_algorithms.envelope import log_improvement


def effective_best(mean: Floats, variance: Floats) -> float:
    """The mean of the measured point that is best after losing one standard deviation."""
    return float(mean[np.argmax(mean - np.sqrt(variance))])


def log_augmented_improvement(lead: Floats, variance: Floats, noise: Floats) -> Floats:
    """Expected improvement, discounted where one more replicate would teach little.

    `lead` is the mean less the effective best.
    """
    return log_improvement(lead, np.sqrt(variance)) + log_discount(variance, noise)


def log_discount(variance: Floats, noise: Floats) -> Floats:
    """log(1 - sqrt(noise / (variance + noise))), in a form that a small variance survives."""
    total = np.maximum(variance + noise, np.finfo(float).tiny)
    with np.errstate(divide="ignore"):
        return np.log(variance) - np.log(total + np.sqrt(noise * total))
