"""Top-two sampling (Russo, 2016) on the posterior of a utility.

The leader has the highest posterior median and gets a share beta of the trials. Each other trial
goes to a rival drawn by its probability of being better. Only the order of utilities counts, so
the rule is not misled where a utility is flat at its peak, as the delta method is, nor where it
falls steeply, as an expectation is.
"""

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints, Keys
from probewise_algorithms.draws import child, uniform
from probewise_algorithms.selection.allocation import Step, leader
from probewise_algorithms.selection.utility_posterior import UtilityPosterior


def utility_top_two(step: Step, posterior: UtilityPosterior, beta: float = 0.5) -> None:
    """The rule."""
    posterior.refresh()
    grid = posterior.values, posterior.weights, posterior.median
    trials = step.count, step.planned, step.available, step.wanted
    _allocate(*grid, *trials, step.keys, beta)


@njit(cache=True)
def chance_above(values: Floats, weights: Floats, others: Floats, other_weights: Floats) -> float:
    """The probability that one utility is at least another. Both have ascending values."""
    total, below, other = 0.0, 0.0, 0
    for node in range(len(values)):
        while other < len(others) and others[other] <= values[node]:
            below += other_weights[other]
            other += 1
        total += weights[node] * below
    return total


@njit(cache=True)
def _allocate(
    values: Floats,
    weights: Floats,
    median: Floats,
    count: Ints,
    planned: Ints,
    available: Bools,
    wanted: Ints,
    keys: Keys,
    beta: float,
) -> None:
    threat, running = np.zeros(median.shape[1]), np.zeros(median.shape[1])
    for lane in range(len(wanted)):
        best, weighed = leader(median[lane], available[lane], -1), False
        for trial in range(wanted[lane]):
            key = child(keys[lane], trial)
            if uniform(child(key, 0)) < beta:
                planned[lane, best] += 1
                continue
            if not weighed:
                weighed = True
                for i in range(len(threat)):
                    threat[i] = 1e-30 + chance_above(
                        values[lane, i], weights[lane, i], values[lane, best], weights[lane, best]
                    )
            total = 0.0
            for i in range(len(threat)):
                if available[lane, i] and i != best:
                    total += threat[i] * count[lane, i] / planned[lane, i]
                running[i] = total
            draw, rival = uniform(child(key, 1)) * total, 0
            while running[rival] < draw:
                rival += 1
            planned[lane, rival] += 1
