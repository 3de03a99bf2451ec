"""Turns batches of trials into packs of work, sized by their measured cost."""

import math
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from probewise._core.contract import Problem
from probewise._core.pending import Batch
from probewise._core.rows import Rows
from probewise_algorithms.arrays import Map

# The mean cost looks back over about this many packs.
_REMEMBERED_PACKS = 32


@dataclass
class Usage:
    """What the workers did over a stretch of time."""

    # Inside the simulator, by the trials that finished.
    busy_seconds: float = 0.0
    # Summed over the workers, the time for which they had a task, finished or not.
    occupied_seconds: float = 0.0
    # How many replications the study could run at once; 0 without Ray.
    slots: int = 0
    # The repeat and id of the trial that runs alone next, on suspicion of exhausting the memory.
    suspect: tuple[int, int] | None = None


def timed_answer(problem: Problem, trials: Rows, seed: int) -> tuple[Rows, float]:
    """The outcomes of some trials, and the seconds that they took."""
    start = time.perf_counter()
    outcomes = problem.answer(trials, seed)
    return outcomes, time.perf_counter() - start


class Workers:
    """Answers trials in this process. The Ray engine extends it."""

    # A longer pack would hold up the next commit.
    longest_pack_seconds = 0.25
    # The trials that can run at once, and bounds on those that an asynchronous study queues behind.
    slots, least_spare, most_spare = 1, 0, 0

    def __init__(self, problem: Problem | None, seed: int) -> None:
        self.map: Map = map
        self.problem = problem
        self.seed = seed
        # Seconds per trial of late, once known.
        self.cost: float | None = None
        # Trials submitted and not yet collected.
        self.out = 0
        self._queue: deque[tuple[Batch, Rows]] = deque()
        self._usage = Usage()
        self._recent = np.zeros(2)

    @property
    def mean_cost(self) -> float | None:
        """Seconds per trial, steadier than `cost` where run times are uneven."""
        seconds, trials = self._recent.tolist()
        return self.cost and min(seconds / trials, 8 * self.cost)

    def submit(self, batch: Batch, trials: Rows) -> None:
        """Queues trials of a batch."""
        self.out += len(trials)
        self._queue.append((batch, trials))

    def collect(self, timeout: float) -> list[tuple[Batch, Rows]]:
        """Makes progress, and returns the observations that are ready."""
        assert self.problem is not None
        batch, trials = self._next_pack(math.inf)
        return [(batch, self._observed(trials, *timed_answer(self.problem, trials, self.seed)))]

    def usage(self) -> Usage:
        """Since the last call."""
        usage, self._usage = self._usage, Usage()
        return usage

    def _next_pack(self, most: float) -> tuple[Batch, Rows]:
        """Takes up to `most` trials from the front of the queue."""
        batch, trials = self._queue.popleft()
        size = (
            1
            if self.cost is None
            else max(int(min(most, self.longest_pack_seconds / self.cost)), 1)
        )
        if size >= len(trials):
            return batch, trials
        self._queue.appendleft((batch, trials.take(np.s_[size:])))
        return batch, trials.take(np.s_[:size])

    def _observed(self, trials: Rows, outcomes: Rows, seconds: float) -> Rows:
        """Joins trials and outcomes, and learns from the time taken."""
        cost = max(seconds / len(trials), 1e-9)
        # Quick to forget a high cost, because a worker's first pack includes its imports.
        self.cost = cost if self.cost is None else min(2 * cost, (self.cost + cost) / 2)
        self._recent += [cost * len(trials), len(trials)] - self._recent / _REMEMBERED_PACKS
        self._usage.busy_seconds += seconds
        self.out -= len(trials)
        return trials.joined(outcomes.columns)
