"""A learner's metrics against the number of observations."""

import math
from collections.abc import Sequence

import numpy as np

from probewise._core.contract import Cohort, Learner
from probewise._core.rows import Rows
from probewise_algorithms.arrays import Floats, Ints

# A metric, a number of trials, and the metric's value there.
Point = tuple[str, int, float]


def spaced_checkpoints(budget: int | None) -> list[int]:
    """Round trial counts: 20 to 50 across a budget, or six per decade when there is none."""
    if budget is None:
        return [
            digit * 10**power // 10 for power in range(1, 12) for digit in (10, 15, 20, 30, 50, 70)
        ]
    scale = 10 ** max(math.floor(math.log10(max(budget, 1) / 20)), 0)
    step = max([1, *(digit * scale for digit in (1, 2, 5) if digit * scale * 20 <= budget)])
    return [*range(step, budget, step), budget]


class Curves:
    """Feeds a learner, pausing to measure as each lane passes a checkpoint."""

    def __init__(self, learner: Learner, cohort: Cohort, checkpoints: Sequence[int]) -> None:
        self._learner = learner
        self._cohort = cohort
        self._marks = np.array([*checkpoints, np.iinfo(np.int64).max])
        self._next = np.zeros(len(cohort.repeats), dtype=np.int64)
        self._seen = np.zeros_like(self._next)
        self._values: dict[str, Floats] = {}

    def update(self, observations: Rows) -> None:
        """`Learner.update`, with the measurements that fall inside."""
        lanes = self._cohort.lanes(observations)
        self._seen += np.bincount(lanes, minlength=len(self._seen))
        counts = None
        while len(reached := np.flatnonzero(self._seen >= self._marks[self._next])):
            counts = self._counts(lanes) if counts is None else counts
            beyond = counts > self._marks[self._next[lanes]]
            if not beyond.all():
                self._learner.update(observations.take(~beyond))
            for name, values in self._learner.measure().items():
                self._curve(name)[self._next[reached], reached] = values[reached]
            self._next[reached] += 1
            observations, lanes, counts = observations.take(beyond), lanes[beyond], counts[beyond]
        if len(observations):
            self._learner.update(observations)

    def table(self, final: dict[str, Floats]) -> Rows:
        """A row per checkpoint and a column per lane. A lane that ended keeps its last value."""
        unreached = np.arange(len(self._marks) - 1)[:, None] >= self._next
        columns = {name: np.where(unreached, final[name], self._curve(name)) for name in final}
        return Rows({"@trials": self._marks[:-1], **columns})

    def points(self, after: int) -> list[Point]:
        """What has been measured of the first lane, beyond so many trials."""
        return [
            (name, int(self._marks[mark]), float(values[mark, 0]))
            for mark in range(int(np.searchsorted(self._marks, after, "right")), self._next[0])
            for name, values in self._values.items()
        ]

    def _counts(self, lanes: Ints) -> Ints:
        """For each of the latest observations, its lane's count up to and including it."""
        order, counts = np.argsort(lanes, kind="stable"), np.empty_like(lanes)
        ends = np.cumsum(np.bincount(lanes, minlength=len(self._seen)))
        counts[order] = (self._seen - ends)[lanes[order]] + np.arange(1, len(lanes) + 1)
        return counts

    def _curve(self, name: str) -> Floats:
        if name not in self._values:
            self._values[name] = np.full((len(self._marks) - 1, len(self._next)), np.nan)
        return self._values[name]
