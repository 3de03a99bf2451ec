"""Optimal computing budget allocation (Chen, Lin, Yücesan and Chick, 2000).

With b the best mean, gaps d_i and variances v_i, the shares are proportional to

    n_i = v_i / d_i^2 for i != b,    n_b = sqrt(v_b * sum of n_i^2 / v_i).
"""

import math
from dataclasses import replace

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.allocation import Step, leader

# A tie counts as a gap of this many noise standard deviations, which keeps the shares finite.
_TIE = 1e-3


def most_starving(step: Step) -> None:
    """Each trial goes to the alternative furthest below its share."""
    _most_starving(step.mean, step.variance, step.planned, step.available, step.wanted)


def oracle(step: Step, means: Floats) -> None:
    """The shares of the true `means`: a yardstick, not a policy for a real problem."""
    most_starving(replace(step, mean=np.tile(means, (len(step.mean), 1))))


def batched(step: Step) -> None:
    """The batch is split at once. Those above their share keep what they have and get no more."""
    _batched(step.mean, step.variance, step.planned, step.available, step.wanted)


@njit(cache=True, error_model="numpy")
def shares(mean: Floats, variance: Floats, available: Bools, out: Floats) -> None:
    """Writes the shares of one lane, which sum to 1. At least two must be available."""
    best = leader(mean, available, -1)
    total, squares = 0.0, 0.0
    for i in range(len(mean)):
        out[i] = 0.0
        if available[i] and i != best:
            tie = _TIE**2 * (variance[i] + variance[best])
            closeness = 1.0 / max((mean[best] - mean[i]) ** 2, tie)
            out[i] = variance[i] * closeness
            total += out[i]
            squares += out[i] * closeness
    out[best] = math.sqrt(variance[best] * squares)
    scale = 1.0 / (total + out[best])
    for i in range(len(mean)):
        out[i] *= scale


@njit(cache=True)
def _most_starving(
    mean: Floats, variance: Floats, planned: Ints, available: Bools, wanted: Ints
) -> None:
    share, hunger = np.empty(mean.shape[1]), np.empty(mean.shape[1])
    for lane in range(len(wanted)):
        if not wanted[lane]:
            continue
        shares(mean[lane], variance[lane], available[lane], share)
        total = 0
        for i in range(len(share)):
            total += planned[lane, i] * available[lane, i]
        for step in range(1, wanted[lane] + 1):
            for i in range(len(share)):
                hunger[i] = (total + step) * share[i] - planned[lane, i]
            planned[lane, leader(hunger, available[lane], -1)] += 1


@njit(cache=True)
def _batched(mean: Floats, variance: Floats, planned: Ints, available: Bools, wanted: Ints) -> None:
    size = mean.shape[1]
    share, owed, short = np.empty(size), np.empty(size), np.empty(size, np.bool_)
    for lane in range(len(wanted)):
        if not wanted[lane]:
            continue
        shares(mean[lane], variance[lane], available[lane], share)
        for i in range(size):
            short[i] = available[lane, i]
        settled = False
        while not settled:
            total, weight, settled = float(wanted[lane]), 0.0, True
            for i in range(size):
                total += planned[lane, i] * short[i]
                weight += share[i] * short[i]
            for i in range(size):
                owed[i] = total * share[i] / weight - planned[lane, i] if short[i] else 0.0
                if owed[i] < 0:
                    short[i], settled = False, False
        left = wanted[lane]
        for i in range(size):
            whole = min(int(owed[i]), left)
            planned[lane, i] += whole
            owed[i] -= whole
            left -= whole
        for _ in range(left):
            largest = leader(owed, short, -1)
            planned[lane, largest] += 1
            owed[largest] -= 1
