"""Workers on a simulated clock, so that asynchronous studies run quickly and repeatably."""

import contextlib
import heapq
import itertools
from unittest import mock

import numpy as np

from probewise._engine.workers import Workers


class ClockedWorkers(Workers):
    """`duration(observations)` gives the time that each trial takes. Thinking takes none."""

    mean_cost = None

    def __init__(self, problem, seed, slots, duration, tick):
        super().__init__(problem, seed)
        self.slots, self._duration, self._tick = slots, duration, tick
        self._now, self._free, self._ends, self._order = 0.0, [0.0] * slots, [], itertools.count()
        self.spans = []

    def submit(self, batch, trials):
        self.out += len(trials)
        observations = trials.joined(self.problem.answer(trials, self.seed).columns)
        for row, seconds in enumerate(self._duration(observations).tolist()):
            start = max(self._free[0], self._now)
            heapq.heapreplace(self._free, start + seconds)
            heapq.heappush(
                self._ends, (start + seconds, next(self._order), batch, observations, row)
            )
            self.spans.append((start, start + seconds))

    def collect(self, timeout):
        self._now, ended = self._ends[0][0] + self._tick, {}
        while self._ends and self._ends[0][0] <= self._now:
            _, _, batch, observations, row = heapq.heappop(self._ends)
            ended.setdefault(batch, (observations, []))[1].append(row)
            self.out -= 1
        return [(batch, rows.take(sorted(own))) for batch, (rows, own) in ended.items()]

    @property
    def busy_share(self):
        """Until the last trial starts."""
        starts, ends = np.array(self.spans).T
        return (np.minimum(ends, starts.max()) - starts).sum() / (self.slots * starts.max())


@contextlib.contextmanager
def clocked(slots, duration, tick=0.0):
    """Inline runs get such workers, a set per session; yields their list.

    Built-in problems take time too. Trials that end within `tick` are collected together.
    """
    made = []

    def workers(problem, seed):
        vars(problem)["instant"] = False
        made.append(ClockedWorkers(problem, seed, slots, duration, tick))
        return made[-1]

    with mock.patch("probewise._engine.inline.Workers", workers):
        yield made


def uneven(seed=0):
    """Durations of mean 1, lognormal with sigma 1."""
    rng = np.random.default_rng(seed)
    return lambda observations: rng.lognormal(-0.5, 1, len(observations))
