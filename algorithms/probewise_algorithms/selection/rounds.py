"""Procedures that look at their data only when a round is complete."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.belief import FORGIVEN_PER_SUCCESS
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.equal import level_up
from probewise_algorithms.selection.verdict import Verdict

# One lane's beliefs, in which something has succeeded, its last verdict and the trials left.
Procedure = Callable[[Beliefs, Verdict | None, int], Verdict]

_ENDLESS = 2**60
# Of a result that is not in the beliefs yet. Only a new one is still to be charged to the budget.
_NEW, _EARLY, _IMPORTED = 0, 1, 2
# While another policy allocates, a round is this share of the observations so far.
_WATCH_EVERY = 1 / 16
# A guarantee's first stage while no result has varied: an outcome of 1 in 20 is then seen in time.
_STAGE_WITHOUT_VARIATION = 100


class Rounds:
    """Calls a procedure at the end of each lane's rounds, however observations are batched.

    If the procedure `allocates`, its rounds are the trials that are `owed`. If not, it only
    watches another policy's trials for the moment to stop. A guarantee has a `confidence`, and
    stands once it is reached.

    Results that come before they are owed wait for their round, so a procedure judges the same
    data whichever trials finish first.
    """

    def __init__(
        self,
        beliefs: Beliefs,
        procedure: Procedure,
        first_stage: int,
        budget: int | None,
        *,
        allocates: bool,
        confidence: float | None,
    ) -> None:
        self._beliefs, self._procedure, self._first_stage = beliefs, procedure, first_stage
        self.allocates, self._confidence = allocates, confidence
        lanes, size = beliefs.objective.count.shape
        self._lanes = [beliefs.lane(lane) for lane in range(lanes)]
        self.verdicts: list[Verdict | None] = [None] * lanes
        self.over: Bools = np.zeros(lanes, dtype=bool)
        self.owed: Ints = np.full((lanes, size), first_stage * allocates)
        self.remaining = np.full(lanes, budget or _ENDLESS)
        self._length = np.full(lanes, first_stage * size)
        self._in_round = self.owed > 0
        # The lane, alternative and values of results that wait for their round.
        self._early = np.empty(0, np.int64), np.empty(0, np.int64), np.empty((beliefs.rows, 0))

    def early(self) -> Ints:
        """How many results wait for their round, (lanes, alternatives)."""
        counts = np.zeros_like(self.owed)
        np.add.at(counts, self._early[:2], 1)
        return counts

    def allocate(self, pending: Ints, wanted: Ints, allowed: Bools, beyond: bool) -> Ints:
        """Trials per cell: what is owed and, if `beyond`, what the next round is likely to need."""
        extra = hand_out(self.owed * allowed, pending, wanted)
        belief = self._beliefs.objective
        for lane in np.flatnonzero((wanted > extra.sum(axis=1)) & beyond).tolist():
            usable = allowed & belief.available[lane]
            likely = usable & self._in_round[lane]
            issued = belief.count[lane] + belief.failures[lane] + pending[lane]
            planned, left = issued + extra[lane], wanted[lane] - extra[lane].sum()
            level_up(planned, likely if likely.any() else usable, left, _ENDLESS)
            extra[lane] = planned - issued
        return extra

    def observe(self, lanes: Ints, alternatives: Ints, values: Floats, imported: Bools) -> None:
        """`Beliefs.observe`, pausing whenever a round ends. `imported` ones cost no budget."""
        states = np.r_[np.full(len(self._early[0]), _EARLY), np.where(imported, _IMPORTED, _NEW)]
        lanes, alternatives = np.r_[self._early[0], lanes], np.r_[self._early[1], alternatives]
        values = np.hstack([self._early[2], values])
        while len(lanes):
            rounds = self.owed, self._length, self.remaining, self.allocates & ~self.over
            credit, failed = self._beliefs.objective.credit, np.isnan(values[0])
            taken = admit(*rounds, credit, lanes, alternatives, failed, states)
            # The last round judges all that the budget bought.
            taken |= (states == _EARLY) & (self.remaining[lanes] <= 0)
            self._beliefs.observe(lanes[taken], alternatives[taken], values[:, taken])
            lanes, alternatives = lanes[~taken], alternatives[~taken]
            values, states = values[:, ~taken], states[~taken]
            if not len(ended := np.flatnonzero(self._length == 0)):
                break
            for lane in ended.tolist():
                self._end_round(lane)
        self._early = lanes, alternatives, values

    def _end_round(self, lane: int) -> None:
        beliefs, remaining = self._lanes[lane], int(self.remaining[lane])
        count, available = beliefs.objective.count[0], beliefs.objective.available[0]
        stage, too_early = self._first_stage, False
        undeclared = [] if self._confidence is None else beliefs.undeclared()
        varied = any(b.scatter.any() for b in (beliefs.objective, *beliefs.outputs.values()))
        if undeclared and not varied:
            stage = max(stage, _STAGE_WITHOUT_VARIATION)
            too_early = count.sum() < stage * available.sum()
        # Failures leave gaps in the first stage, which are filled before anything is dropped.
        extra = np.where(available, np.maximum(stage - count, 0), 0)
        filling = (self.allocates or too_early) and extra.any() and remaining > 0
        if not filling and count[available].any():
            verdict = self._procedure(beliefs, self.verdicts[lane], max(remaining, 0))
            if undeclared and self._confidence is not None:
                fewest = np.max([sample.fewest(self._confidence) for sample in undeclared], axis=0)
                verdict = _not_too_soon(verdict, fewest - count)
            extra, self.verdicts[lane] = verdict.extra, verdict
        self.over[lane] = not extra.any()
        self.owed[lane], self._in_round[lane] = extra * self.allocates, extra > 0
        length = extra.sum() if self.allocates else int(count.sum() * _WATCH_EVERY) + 1
        self._length[lane] = _ENDLESS if self.over[lane] else length


def _not_too_soon(verdict: Verdict, lacking: Ints) -> Verdict:
    """No guarantee for a choice that has not had the trials to show a rare outcome."""
    extra = np.zeros_like(lacking)
    extra[verdict.chosen] = np.maximum(lacking[verdict.chosen], 0)
    if not extra.any():
        return verdict
    extra = extra if verdict.certified else verdict.extra
    return replace(verdict, extra=extra, shortfall=np.inf, certified=False)


@njit(cache=True)
def admit(
    owed: Ints,
    length: Ints,
    remaining: Ints,
    strict: Bools,
    credit: Ints,
    lanes: Ints,
    alternatives: Ints,
    failed: Bools,
    states: Ints,
) -> Bools:
    """Marks the observations that belong to each lane's round, and counts them off.

    A round ends after `length` observations (lanes,), or sooner when they pay off all that is
    `owed` (lanes, alternatives) or the budget is spent; its length then becomes 0. A `strict` lane
    takes only what is owed. An alternative that runs out of `credit`, the failures that it may
    still have, is let off what it owes.
    """
    admitted = np.zeros(len(lanes), np.bool_)
    debt = owed.sum(axis=1)
    for row in range(len(lanes)):
        lane, i = lanes[row], alternatives[row]
        if not length[lane]:
            continue
        last = states[row] == _NEW and remaining[lane] == 1
        if states[row] == _NEW:
            remaining[lane] -= 1
            states[row] = _EARLY
        if owed[lane, i] or not strict[lane] or states[row] == _IMPORTED or credit[lane, i] < 0:
            admitted[row] = True
            length[lane] -= 1
            credit[lane, i] += -1 if failed[row] else FORGIVEN_PER_SUCCESS
        if owed[lane, i]:
            paid = owed[lane, i] if credit[lane, i] < 0 else 1
            owed[lane, i] -= paid
            debt[lane] -= paid
            last = last or not debt[lane]
        if last and length[lane] < _ENDLESS // 2:
            length[lane] = 0
    return admitted


@njit(cache=True)
def hand_out(owed: Ints, pending: Ints, wanted: Ints) -> Ints:
    """At most `wanted` trials per lane, for those that owe the most beyond their pending ones."""
    extra = np.zeros_like(owed)
    short, owing = np.empty(owed.shape[1], np.int64), np.empty(owed.shape[1], np.int64)
    for lane in range(len(wanted)):
        size = 0
        for i in range(owed.shape[1]):
            if owed[lane, i] > pending[lane, i]:
                owing[size], short[size] = i, pending[lane, i] - owed[lane, i]
                size += 1
        level_up(short[:size], np.ones(size, np.bool_), wanted[lane], 0)
        for place in range(size):
            i = owing[place]
            extra[lane, i] = short[place] + owed[lane, i] - pending[lane, i]
    return extra
