"""The knowledge gradient for independent beliefs (Frazier, Powell and Dayanik, 2008).

One more observation moves a mean by s = sqrt(v / (n (n + 1))), and is worth s L(gap / s): L is the
linear loss and the gap is to the best other mean. With unknown variance L is Student's (Chick,
Branke and Schmidt, 2010). Pending trials count in n.
"""

import math

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.loss import log_normal_loss, log_student_loss
from probewise_algorithms.selection.allocation import Step, leader


def knowledge_gradient(step: Step) -> None:
    """The rule."""
    _allocate(
        step.mean,
        step.variance,
        step.count * (not step.variance_is_known),
        step.planned,
        step.available,
        step.wanted,
    )


@njit(cache=True)
def log_value(gap: float, variance: float, planned: int, samples: int) -> float:
    """The logarithm of the value. `samples` estimated the variance; 0 means that it is known."""
    step = math.sqrt(variance / planned / (planned + 1))
    if samples == 0:
        return math.log(step) + log_normal_loss(gap / step)
    # One degree of freedom would make the value infinite.
    return math.log(step) + log_student_loss(gap / step, max(samples - 1.0, 2.0))


@njit(cache=True)
def _allocate(
    mean: Floats, variance: Floats, samples: Ints, planned: Ints, available: Bools, wanted: Ints
) -> None:
    gaps, values = np.empty(mean.shape[1]), np.empty(mean.shape[1])
    for lane in range(len(wanted)):
        if not wanted[lane]:
            continue
        best = leader(mean[lane], available[lane], -1)
        second = leader(mean[lane], available[lane], best)
        for i in range(len(gaps)):
            if available[lane, i]:
                gaps[i] = abs(mean[lane, i] - mean[lane, second if i == best else best])
                values[i] = log_value(
                    gaps[i], variance[lane, i], planned[lane, i], samples[lane, i]
                )
        for _ in range(wanted[lane]):
            i = leader(values, available[lane], -1)
            planned[lane, i] += 1
            values[i] = log_value(gaps[i], variance[lane, i], planned[lane, i], samples[lane, i])
