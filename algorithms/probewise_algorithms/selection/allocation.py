"""What every allocation rule shares: the first stage, pending trials and replication numbers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints, Keys
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.equal import level_up


@dataclass(frozen=True)
class Step:
    """One step of allocation, as a rule sees it. Matrices are (lanes, alternatives)."""

    mean: Floats
    variance: Floats
    variance_is_known: bool
    count: Ints
    # Observed or pending. A rule allocates by adding to this.
    planned: Ints
    available: Bools
    # Per lane: how many trials to add, and a fresh random key.
    wanted: Ints
    keys: Keys


Rule = Callable[[Step], None]


def allocate(
    belief: IndependentBelief,
    pending: Ints,
    wanted: Ints,
    first_stage: int | Ints,
    rule: Rule,
    keys: Keys,
    allowed: Bools | bool = True,
) -> tuple[Ints, Ints, Ints]:
    """The lane, alternative and replication number of each new trial, in lane order.

    Every alternative gets `first_stage` trials, which may differ by lane, before the rule has a
    say, and a lane goes on in equal shares while some alternative has too few results to judge.
    """
    planned, available = belief.count + pending, belief.available & allowed
    before = planned.copy()
    known = belief.noise_variance is not None
    stages = np.full(len(wanted), first_stage)
    left = _first_stage(belief.count, planned, available, wanted, stages, 1 if known else 2)
    if left.any():
        step = belief.mean, belief.variance, known, belief.count, planned, available, left, keys
        rule(Step(*step))
    return new_trials(before + belief.failures, planned - before)


def new_trials(issued: Ints, extra: Ints) -> tuple[Ints, Ints, Ints]:
    """Lists `extra` trials per cell, numbered on from `issued`, taking turns within a lane."""
    lanes, alternatives, replications, turns = _listed(issued, extra, int(extra.sum()))
    if not turns.any():
        return lanes, alternatives, replications
    order = np.lexsort((turns, lanes))
    return lanes[order], alternatives[order], replications[order]


@njit(cache=True)
def leader(scores: Floats, available: Bools, skip: int = -1) -> int:
    """The first available alternative with the highest score, other than `skip`; -1 if none."""
    best = -1
    for i in range(len(scores)):
        if available[i] and i != skip and (best < 0 or scores[i] > scores[best]):
            best = i
    return best


@njit(cache=True)
def _first_stage(
    count: Ints, planned: Ints, available: Bools, wanted: Ints, stages: Ints, needed: int
) -> Ints:
    """Allocates what needs no rule, and returns what is left per lane."""
    left = np.zeros_like(wanted)
    for lane in range(len(wanted)):
        first_stage = stages[lane]
        rivals, fewest = 0, first_stage
        for i in range(count.shape[1]):
            if available[lane, i]:
                rivals += 1
                fewest = min(fewest, count[lane, i])
        if rivals > 1 and fewest >= first_stage:
            left[lane] = wanted[lane]
        elif rivals:
            ceiling = first_stage if rivals > 1 and fewest >= needed else 2**62
            left[lane] = level_up(planned[lane], available[lane], wanted[lane], ceiling)
    return left


@njit(cache=True)
def _listed(issued: Ints, extra: Ints, total: int) -> Ints:
    trials = np.empty((4, total), np.int64)
    row = 0
    for lane in range(extra.shape[0]):
        for i in range(extra.shape[1]):
            for turn in range(extra[lane, i]):
                trials[0, row], trials[1, row] = lane, i
                trials[2, row], trials[3, row] = issued[lane, i] + turn, turn
                row += 1
    return trials
