"""How many trials to have out. A reproducible study goes by its own size, not the machine's."""

import math
import time

import numpy as np

from probewise._core.contract import Method
from probewise._engine.workers import Workers
from probewise._study.plan import Plan
from probewise_algorithms.arrays import Ints

# The window slides by this part of itself, so that a slow trial holds up few others.
_STEPS = 8
_LARGEST_STEP = 1024
# The policy may run ahead by an eighth of its trials so far: little is lost by not seeing those.
_UNSEEN = 8
# That would not fill several workers early on. So the window also opens quickly to a fifth of the
# budget, or to 64, once the first trials have shown which designs only fail.
_EARLY_SHARE, _EARLY_WINDOW = 5, 64
# What a task spends between the session and its worker.
_ROUND_TRIP_SECONDS = 0.005
# A policy is never given less time than this. Its first calls also load compiled code.
_LEAST_THINKING_SECONDS, _FIRST_THINKING_SECONDS = 0.2, 1.0
_MEMORY_SECONDS = 5.0


class Window:
    """The reproducible schedule: at most `batches` are out, and they are absorbed in order."""

    def __init__(self, plan: Plan, method: Method, instant: bool) -> None:
        self._batch = plan.setup.batch or method.batch or (1 if instant else None)
        ahead = method.ahead if plan.ahead is None else plan.ahead
        self._slides = self._batch is None and ahead is None
        if ahead is None:
            ahead = _STEPS - 1 if self._slides else int(self._batch != 1 and not instant)
        self.batches = 1 + ahead
        self._early = int(min((plan.setup.budget or math.inf) / _EARLY_SHARE, _EARLY_WINDOW))

    @property
    def grows(self) -> bool:
        """Whether batches grow with the evidence."""
        return self._batch is None

    def batch(self, asked: Ints) -> int | Ints:
        """The size of the next batch, for lanes that have asked so many trials."""
        if self._batch is not None:
            return self._batch
        if not self._slides:
            return np.clip(asked // 16, 4, 4096)
        window = np.maximum(asked // _UNSEEN, np.minimum(asked - _STEPS, self._early))
        return np.clip(window // _STEPS, 1, _LARGEST_STEP)


class Pace:
    """The asynchronous schedule: a trial per worker, and spare ones for while the policy thinks."""

    def __init__(self, window: Window, workers: Workers) -> None:
        self._window, self._workers = window, workers
        self._thinking, self._noted = _FIRST_THINKING_SECONDS, time.monotonic()

    def thought(self, seconds: float) -> None:
        """Notes how long the session was away from its workers. The longest of late counts."""
        before, self._noted = self._noted, time.monotonic()
        fading = math.exp((before - self._noted) / _MEMORY_SECONDS)
        self._thinking = max(seconds, fading * self._thinking)

    @property
    def seconds(self) -> float:
        """How long the policy may think before the spare trials run out."""
        cost = self._workers.mean_cost
        return _FIRST_THINKING_SECONDS if cost is None else max(cost / 2, _LEAST_THINKING_SECONDS)

    def lacking(self, asked: Ints) -> int:
        """The trials to ask for now, over all lanes."""
        workers, spare = self._workers, 0
        if (cost := workers.mean_cost) is not None:
            # Trials finish while a request is thought over, and again before the next is met.
            finishing = 2 * workers.slots * (self._thinking + _ROUND_TRIP_SECONDS) / cost
            # A spare trial is chosen on older evidence, so their number is bounded.
            most = workers.most_spare
            if self._window.grows:
                most = max(most, self._window.batches * int(np.sum(self._window.batch(asked))))
            spare = min(int(finishing + 2 * math.sqrt(finishing)), most)
        return workers.slots + max(spare, workers.least_spare) - workers.out
