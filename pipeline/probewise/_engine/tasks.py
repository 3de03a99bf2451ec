"""Ray tasks: packs of replications, and whatever a policy maps over."""

import functools
import math
import queue
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from probewise._core.contract import Problem
from probewise._core.pending import Batch
from probewise._core.rows import Rows
from probewise._core.values import failure
from probewise._engine.capacity import Share
from probewise._engine.joining import settle_in
from probewise._engine.workers import Usage, Workers, timed_answer
from probewise_algorithms.errors import RunError

# A task costs about a millisecond, so a smaller pack would spend over a tenth on overhead.
_SHORTEST_PACK_SECONDS = 0.01
# The trials that are out make at least this many packs for each worker, to even out slow ones.
_PACKS_PER_WORKER = 4
_MOST_DEATHS = 6
MEMORY_ADVICE = (
    "Set problem.memory_gb to what a replication needs, so that fewer share a node, or use nodes "
    "with more memory"
)


@functools.lru_cache(maxsize=4)
def _fetch(reference: Any) -> Any:
    settle_in()
    return ray.get(reference)


def _answer(problem: list[Any], trials: Rows, seed: int) -> tuple[Rows, float]:
    return timed_answer(_fetch(problem[0]), trials, seed)


def _apply(function: list[Any], item: Any) -> Any:
    from probewise._core.threads import single_threaded

    with single_threaded():
        return _fetch(function[0])(item)


# References travel inside lists, so that Ray does not unpickle the object anew for each task.
_answer_task = ray.remote(_answer)
_apply_task = ray.remote(_apply)


def result_of(reference: Any) -> Any:
    """`ray.get`, or the result of a reference's future, raising the task's own exception."""
    try:
        return reference.result() if isinstance(reference, Future) else ray.get(reference)
    except RayTaskError as error:
        if isinstance(error.cause, RayError):
            raise error.cause from None
        raise error.cause from error


@dataclass(frozen=True)
class _Pack:
    batch: Batch
    trials: Rows
    # How often its worker died, and how often Ray ended it for lack of memory.
    deaths: int = 0
    evictions: int = 0


def _address(trial: Rows) -> tuple[int, int]:
    return int(trial["repeat"][0]), int(trial["trial"][0])


class RayWorkers(Workers):
    """Keeps tasks out within its `share`. A thread replaces them while the session thinks."""

    # A worker idles for some milliseconds between tasks; a crash loses what is in them.
    longest_pack_seconds = 1.0

    def __init__(self, problem: Problem | None, seed: int, share: Share) -> None:
        super().__init__(problem, seed)
        self.map = self._map
        # Guards the queues, `_running` and `_usage`.
        self._lock = threading.RLock()
        self._running: dict[Future[Any], _Pack] = {}
        self._retries: deque[_Pack] = deque()
        # Trials that run with none beside them, to see whether they alone exhaust the memory.
        self._suspects: deque[_Pack] = deque()
        self._alone: _Pack | None = None
        # While a session resumes whose actor Ray ended for memory: how often, by the suspect then.
        self.evictions: Counter[tuple[int, int] | None] = Counter()
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._ready: queue.SimpleQueue[tuple[_Pack, Rows, float] | BaseException]
        self._ready = queue.SimpleQueue()
        self._clocked = time.monotonic()
        self.begin_slice(share)
        if problem is not None and not problem.instant:
            self._shared = ray.put(problem)
            # A lost task is sent again from here, under guard, rather than by Ray.
            self._task = _answer_task.options(**problem.resources, max_retries=0)
            threading.Thread(target=self._dispatch, daemon=True).start()

    def begin_slice(self, share: Share) -> None:
        """Follows the cluster's size, and starts the suspect that the driver now knows of."""
        self._share = share
        self.slots, self.least_spare, self.most_spare = share.slots, share.wanted, 2 * share.slots
        with self._lock:
            if self._suspects and self._suspects[0] is self._alone:
                self._start(self._suspects.popleft())

    def submit(self, batch: Batch, trials: Rows) -> None:
        with self._lock:
            super().submit(batch, trials)
            if self.evictions:
                self._queue.pop()
                for trial in (trials.take([row]) for row in range(len(trials))):
                    self._evicted(_Pack(batch, trial, evictions=self.evictions[_address(trial)]))
            self._launch()

    def collect(self, timeout: float) -> list[tuple[Batch, Rows]]:
        with self._lock:
            self._launch()
            waiting = self._running or self._suspects or self._alone or not self._ready.empty()
            stays_here = self._queue and not waiting
        if stays_here:
            return super().collect(timeout)
        try:
            ready = [self._ready.get(timeout=timeout)]
        except queue.Empty:
            return []
        ready += [self._ready.get() for _ in range(self._ready.qsize())]
        observations = []
        for item in ready:
            if isinstance(item, BaseException):
                raise item
            pack, outcomes, seconds = item
            observations.append((pack.batch, self._observed(pack.trials, outcomes, seconds)))
        return observations

    def usage(self) -> Usage:
        with self._lock:
            self._clock()
            # The driver is told first, because the monitor may end this actor as well.
            if not self._running:
                self._alone = self._suspects[0] if self._suspects else None
            suspect = _address(self._alone.trials) if self._alone else None
            return replace(super().usage(), slots=self._share.all_slots, suspect=suspect)

    def _dispatch(self) -> None:
        while True:
            future = self._ended.get()
            with self._lock:
                try:
                    self._clock()
                    self._finish(self._running.pop(future), future)
                    self._launch()
                except BaseException as error:
                    self._ready.put(error)

    def _finish(self, pack: _Pack, future: Future[Any]) -> None:
        try:
            outcomes, seconds = result_of(future)
            self._ready.put((pack, outcomes, seconds))
        except OutOfMemoryError:
            self._evicted(pack)
        except RayError as error:
            # Under guard, a simulator that crashes can be told from a worker that was killed.
            if pack.deaths >= _MOST_DEATHS:
                raise RunError(f"workers keep dying while they answer trials: {error}") from None
            self._retries.append(replace(pack, deaths=pack.deaths + 1))

    def _evicted(self, pack: _Pack) -> None:
        """Ray's memory monitor also ends innocent neighbours, so each trial gets a try alone."""
        # The tasks of other sessions may be beside it even then.
        tries = 1 if self._share.slots == self._share.all_slots else 3
        if pack.evictions >= tries:
            outcome = failure(f"memory: its node ran out of memory. {MEMORY_ADVICE}")
            self._ready.put((pack, Rows.from_records([outcome]), self.cost or 1.0))
            return
        for row in range(len(pack.trials)):
            trial = pack.trials.take([row])
            self._suspects.append(replace(pack, trials=trial, evictions=pack.evictions + 1))

    def _launch(self) -> None:
        while self._retries and len(self._running) < self._share.tasks:
            self._start(self._retries.popleft())
        if self._suspects or self._alone:
            return
        while self._queue and len(self._running) < self._share.tasks:
            if self._share.beside and self._is_cheap(len(self._queue[0][0].trials)):
                return
            smallest = _SHORTEST_PACK_SECONDS / (self.cost or math.inf)
            even = self.out / (_PACKS_PER_WORKER * self.slots)
            self._start(_Pack(*self._next_pack(max(even, smallest))))

    def _start(self, pack: _Pack) -> None:
        problem = self._guarded if pack.deaths else self._shared
        future = self._task.remote([problem], pack.trials, self.seed).future()
        self._clock()
        self._running[future] = pack
        future.add_done_callback(self._ended.put)

    @functools.cached_property
    def _guarded(self) -> Any:
        assert self.problem is not None
        return ray.put(self.problem.isolated())

    def _clock(self) -> None:
        """Call before the number of tasks changes."""
        before, self._clocked = self._clocked, time.monotonic()
        working = min(len(self._running), self._share.all_slots) or self._share.beside
        self._usage.occupied_seconds += working * (self._clocked - before)

    def _is_cheap(self, size: int) -> bool:
        assert self.problem is not None
        demanding = self.problem.resources not in ({}, {"num_cpus": 1})
        cost = self.cost or math.inf
        return not demanding and cost < _SHORTEST_PACK_SECONDS / min(size, 10)

    def _map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        if self._share.beside:
            return [function(item) for item in items]
        shared = [ray.put(function)]
        references: list[Any] = []
        running: list[Any] = []
        for item in items:
            if len(running) >= self._share.maps:
                _, running = ray.wait(running)
            references.append(_apply_task.remote(shared, item))
            running.append(references[-1])
        return [result_of(reference) for reference in references]
