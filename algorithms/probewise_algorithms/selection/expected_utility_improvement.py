"""Expected utility improvement: Sun (2019), (3.20) and Algorithm 3, by quadrature.

EUI_i = E[(U_i - U*)^+], where U* is the largest posterior mean of a utility.
"""

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.allocation import Step, leader
from probewise_algorithms.selection.utility_posterior import UtilityPosterior


def expected_utility_improvement(step: Step, posterior: UtilityPosterior) -> None:
    """The rule. Pending trials discount an improvement by the share of trials they make up."""
    posterior.refresh()
    grid = posterior.values, posterior.weights, posterior.mean
    _allocate(*grid, step.count, step.planned, step.available, step.wanted)


@njit(cache=True)
def improvement(values: Floats, weights: Floats, threshold: float) -> float:
    """E[(U - threshold)^+] over ascending `values`."""
    total = 0.0
    for node in range(len(values) - 1, -1, -1):
        if values[node] <= threshold:
            break
        total += weights[node] * (values[node] - threshold)
    return total


@njit(cache=True)
def _allocate(
    values: Floats,
    weights: Floats,
    mean: Floats,
    count: Ints,
    planned: Ints,
    available: Bools,
    wanted: Ints,
) -> None:
    gain, score = np.zeros(mean.shape[1]), np.zeros(mean.shape[1])
    for lane in range(len(wanted)):
        if not wanted[lane]:
            continue
        top = mean[lane, leader(mean[lane], available[lane], -1)]
        for i in range(len(gain)):
            gain[i] = improvement(values[lane, i], weights[lane, i], top) * count[lane, i]
        for _ in range(wanted[lane]):
            for i in range(len(gain)):
                # Where nothing can improve, the fewest trials decide.
                score[i] = gain[i] / planned[lane, i] if gain[i] > 0 else -planned[lane, i]
            planned[lane, leader(score, available[lane], -1)] += 1
