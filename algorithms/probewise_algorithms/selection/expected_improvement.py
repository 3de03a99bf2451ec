"""Expected improvement over the best mean (Jones, Schonlau and Welch, 1998; Ryzhov, 2016).

With s = sqrt(v / n) the standard error of a mean, its improvement is s L(gap / s), where L is the
normal linear loss. Pending trials count in n.
"""

import math

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.loss import log_normal_loss
from probewise_algorithms.selection.allocation import Step, leader


def expected_improvement(step: Step) -> None:
    """The rule."""
    _allocate(step.mean, step.variance, step.planned, step.available, step.wanted)


@njit(cache=True)
def log_improvement(gap: float, variance: float, planned: int) -> float:
    """The logarithm of one alternative's expected improvement."""
    error = math.sqrt(variance / planned)
    return math.log(error) + log_normal_loss(gap / error)


@njit(cache=True)
def _allocate(
    mean: Floats, variance: Floats, planned: Ints, available: Bools, wanted: Ints
) -> None:
    values = np.empty(mean.shape[1])
    for lane in range(len(wanted)):
        if not wanted[lane]:
            continue
        top = mean[lane, leader(mean[lane], available[lane], -1)]
        for i in range(len(values)):
            if available[lane, i]:
                values[i] = log_improvement(
                    top - mean[lane, i], variance[lane, i], planned[lane, i]
                )
        for _ in range(wanted[lane]):
            i = leader(values, available[lane], -1)
            planned[lane, i] += 1
            values[i] = log_improvement(top - mean[lane, i], variance[lane, i], planned[lane, i])
