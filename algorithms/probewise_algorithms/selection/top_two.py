"""Top-two Thompson sampling (Russo, 2016).

A posterior draw names a leader, which is measured with probability beta. Otherwise draws go on
until another alternative wins. That takes ever longer as the leader's lead grows, so after a few
draws the challenger is the one that is cheapest to raise above it (Shang and others, 2020).
"""

import math

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints, Keys
from probewise_algorithms.draws import child, normal, uniform
from probewise_algorithms.selection.allocation import Step, leader

_MOST_DRAWS = 8


def top_two(step: Step, beta: float = 0.5) -> None:
    """The rule."""
    state = step.mean, step.variance, step.planned, step.available
    _allocate(*state, step.wanted, step.keys, beta)


@njit(cache=True)
def _allocate(
    mean: Floats,
    variance: Floats,
    planned: Ints,
    available: Bools,
    wanted: Ints,
    keys: Keys,
    beta: float,
) -> None:
    scores = np.empty(mean.shape[1])
    for lane in range(len(wanted)):
        means, noise, counts, usable = mean[lane], variance[lane], planned[lane], available[lane]
        for trial in range(wanted[lane]):
            key = child(keys[lane], trial)
            first = chosen = _winner(means, noise, counts, usable, child(key, 1), scores)
            if uniform(child(key, 0)) >= beta:
                for draw in range(2, 2 + _MOST_DRAWS):
                    chosen = _winner(means, noise, counts, usable, child(key, draw), scores)
                    if chosen != first:
                        break
                else:
                    for i in range(len(scores)):
                        spread = noise[i] / max(counts[i], 1) + noise[first] / counts[first]
                        scores[i] = (means[i] - means[first]) / math.sqrt(spread)
                    chosen = leader(scores, usable, first)
            counts[chosen] += 1


@njit(cache=True)
def _winner(
    mean: Floats, variance: Floats, planned: Ints, available: Bools, key: np.uint64, draws: Floats
) -> int:
    for i in range(len(mean)):
        if available[i]:
            draws[i] = mean[i] + math.sqrt(variance[i] / planned[i]) * normal(child(key, i))
    return leader(draws, available, -1)
