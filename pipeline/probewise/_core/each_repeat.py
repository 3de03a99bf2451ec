"""Serves a cohort with a learner that was written for one repeat."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from probewise._core.contract import Cohort, Learner, Recommendation, Request
from probewise._core.rows import Rows
from probewise_algorithms.arrays import Floats


def each_repeat(start: Callable[[Cohort], Learner]) -> Callable[[Cohort], Learner]:
    """Wraps `start`, which then sees cohorts of one lane and may leave out the `repeat` column."""
    return partial(_EachRepeat, start)


class _EachRepeat(Learner):
    def __init__(self, start: Callable[[Cohort], Learner], cohort: Cohort) -> None:
        self._learners = {
            repeat: start(replace(cohort, repeats=range(repeat, repeat + 1)))
            for repeat in cohort.repeats
        }

    def propose(self, request: Request) -> Rows:
        parts = []
        for lane, (repeat, learner) in enumerate(self._learners.items()):
            if request.counts[lane]:
                own = slice(lane, lane + 1)
                pending = _of_repeat(request.pending, repeat)
                counts, next_trial = request.counts[own], request.next_trial[own]
                single = replace(request, counts=counts, next_trial=next_trial, pending=pending)
                if request.remaining is not None:
                    single = replace(single, remaining=request.remaining[own])
                parts.append(_labelled(learner.propose(single), repeat))
        return Rows.concat(parts)

    def update(self, observations: Rows) -> None:
        for repeat, learner in self._learners.items():
            if len(own := _of_repeat(observations, repeat)):
                learner.update(own)

    def recommend(self) -> list[Recommendation]:
        return [learner.recommend()[0] for learner in self._learners.values()]

    def measure(self) -> dict[str, Floats]:
        lanes = [learner.measure() for learner in self._learners.values()]
        return {
            name: np.hstack([lane.get(name, np.nan) for lane in lanes])
            for name in dict.fromkeys(name for lane in lanes for name in lane)
        }

    def tables(self) -> dict[str, Rows]:
        parts: dict[str, list[Rows]] = {}
        for repeat, learner in self._learners.items():
            for name, rows in learner.tables().items():
                parts.setdefault(name, []).append(_labelled(rows, repeat))
        return {name: Rows.concat(rows) for name, rows in parts.items()}


def _of_repeat(rows: Rows, repeat: int) -> Rows:
    own = rows.take(rows["repeat"] == repeat) if len(rows) else rows
    return own if len(own) else Rows()


def _labelled(rows: Rows, repeat: int) -> Rows:
    return Rows({"repeat": np.full(len(rows), repeat), **rows.columns})
