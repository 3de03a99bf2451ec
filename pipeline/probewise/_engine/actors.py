"""The Ray engine: a pool of actors, which follows the cluster's size, hosts the sessions."""

import contextlib
import logging
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import OutOfMemoryError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from probewise._engine.capacity import Capacity, Share
from probewise._engine.joining import settle_in
from probewise._engine.runner import Progress, Runner
from probewise._engine.tasks import MEMORY_ADVICE, RayWorkers, result_of
from probewise._garbage import collect_rarely
from probewise._storage.folder import MANIFEST, Unit, read_json
from probewise._storage.stores import Store
from probewise._study.plan import Plan
from probewise_algorithms.errors import InputError, RunError

_MOST_DEATHS = 5
# At the time limit, a session has this long to commit and release its journal.
_CLOSING_SECONDS = 5
_log = logging.getLogger("probewise")


class _FolderUnseenError(Exception):
    """The actor's node does not share the output folder with the driver."""


class SessionHost:
    """Hosts one unit at a time."""

    def __init__(self, plan: list[Any], store: Store, study_id: str) -> None:
        settle_in()
        collect_rarely()
        self._shared_plan, self._store, self._study_id = plan[0], store, study_id
        self._workers: RayWorkers | None = None
        self._runner: Runner | None = None

    def advance(self, unit: Unit, share: Share, evictions: Counter[Any]) -> Progress:
        """One slice of the unit's work."""
        if self._workers is None:
            if (read_json(self._store, MANIFEST) or {}).get("id") != self._study_id:
                raise _FolderUnseenError
            self._plan: Plan = ray.get(self._shared_plan)
            self._workers = RayWorkers(self._plan.setup.problem, self._plan.seed, share)
        self._workers.begin_slice(share)
        if self._runner is None:
            self._workers.evictions = evictions
            self._runner = Runner(self._plan, self._store, unit, self._workers)
            self._workers.evictions = Counter()
        progress = self._runner.advance()
        if progress.finished:
            self.release()
        return progress

    def release(self) -> None:
        """Lets go of the unit's journal."""
        if self._runner is not None:
            self._runner.close()
            self._runner = None


# No CPU is reserved: an actor that held one could starve the tasks that it waits for.
_Host = ray.remote(num_cpus=0)(SessionHost)


@dataclass(eq=False)
class _Seat:
    """An actor, where it runs, and its unit."""

    host: Any
    node: str
    unit: Unit
    # The trial that it runs alone, if memory has run out.
    suspect: tuple[int, int] | None = None


class _Pool:
    """Seats the waiting units as far as the cluster has room."""

    def __init__(self, plan: Plan, store: Store, units: list[Unit], workers: int | None) -> None:
        self._capacity = Capacity(
            plan.setup.problem.resources if plan.setup.problem else {}, workers
        )
        self._store, self._several = store, len(units) > 1
        self._arguments = [_shared(plan)], store, read_json(store, MANIFEST)["id"]
        self._waiting = deque(units)
        self._seats: list[_Seat] = []
        self._calls: dict[Any, _Seat] = {}
        self._deaths: Counter[Unit] = Counter()
        self._seen: dict[Unit, int] = {}
        # How often Ray ended a unit's actor for lack of memory, by the suspect at the time.
        self._evictions: defaultdict[Unit, Counter[Any]] = defaultdict(Counter)
        self._warned = False
        # The driver's node, once another has turned out not to see the output folder.
        self._only_node: str | None = None

    @property
    def unfinished(self) -> bool:
        return bool(self._waiting or self._seats)

    def fill(self) -> None:
        self._capacity.refresh()
        seated = len(self._seats)
        while self._waiting and len(self._seats) < self._capacity.sessions:
            node = self._only_node or self._emptiest_node()
            placement = NodeAffinitySchedulingStrategy(node, soft=False)
            host = _Host.options(scheduling_strategy=placement).remote(*self._arguments)
            self._seats.append(_Seat(host, node, self._waiting.popleft()))
        for seat in self._seats[seated:]:
            self._advance(seat)

    def collect(self, timeout: float) -> list[tuple[Unit, Progress]]:
        """What has been reported. Each actor is set going again before this returns."""
        if not self._calls:
            time.sleep(timeout)
            return []
        ray.wait(list(self._calls), timeout=timeout)
        reports = []
        for call in ray.wait(list(self._calls), num_returns=len(self._calls), timeout=0)[0]:
            seat = self._calls.pop(call)
            try:
                reports.append((seat.unit, result_of(call)))
            except (_FolderUnseenError, RayError) as error:
                self._lost(seat, error)
            else:
                self._go_on(seat, reports[-1][1])
        return reports

    def release(self) -> list[tuple[Unit, Progress]]:
        """Ends the sessions after their present slice, and returns what that reported."""
        calls = [seat.host.release.remote() for seat in self._seats]
        if not calls:
            return []
        ray.wait(calls, num_returns=len(calls), timeout=_CLOSING_SECONDS)
        reports = []
        for call in ray.wait(list(self._calls), num_returns=len(self._calls), timeout=0)[0]:
            with contextlib.suppress(_FolderUnseenError, RayError):
                reports.append((self._calls[call].unit, result_of(call)))
        return reports

    def close(self) -> None:
        self._capacity.close()
        for seat in self._seats:
            ray.kill(seat.host)

    def _emptiest_node(self) -> str:
        """A node without CPUs is a head that is meant to be left alone."""
        nodes, seats = self._capacity.nodes, Counter(seat.node for seat in self._seats)
        return min(nodes, key=lambda node: (seats[node] + 1) / nodes[node])

    def _advance(self, seat: _Seat) -> None:
        # After a death the simulator is a suspect, and runs in tasks.
        beside = self._several and not self._deaths[seat.unit]
        share = self._capacity.share(self._seats.index(seat), len(self._seats), beside=beside)
        self._calls[seat.host.advance.remote(seat.unit, share, self._evictions[seat.unit])] = seat

    def _go_on(self, seat: _Seat, progress: Progress) -> None:
        unit, seat.suspect = seat.unit, progress.usage.suspect
        if seat.suspect and not self._warned:
            self._warned = True
            _log.warning("A node ran out of memory. %s.", MEMORY_ADVICE)
        if progress.observations > self._seen.get(unit, 0):
            self._seen[unit], self._deaths[unit] = progress.observations, min(self._deaths[unit], 1)
        if progress.finished:
            if not self._waiting or len(self._seats) > self._capacity.sessions:
                self._unseat(seat)
                return
            seat.unit = self._waiting.popleft()
        self._advance(seat)

    def _lost(self, seat: _Seat, error: Exception) -> None:
        self._unseat(seat)
        self._waiting.appendleft(seat.unit)
        # Its node may be gone, and seating it there again would count as more deaths.
        self._capacity.expire()
        if isinstance(error, _FolderUnseenError):
            self._only_node = ray.get_runtime_context().get_node_id()
            if seat.node == self._only_node:
                raise InputError(
                    f"the Ray cluster cannot see {self._store.location}. Give --out a URI such as "
                    "s3://bucket/folder, or a path on a disk that it shares with this machine"
                )
            return
        if isinstance(error, OutOfMemoryError):
            self._evictions[seat.unit][seat.suspect] += 1
            if seat.suspect:
                return
        self._deaths[seat.unit] += 1
        if self._deaths[seat.unit] <= _MOST_DEATHS:
            return
        if isinstance(error, OutOfMemoryError):
            raise RunError(f"the session's node keeps running out of memory. {MEMORY_ADVICE}")
        raise RunError(f"a session's actor keeps dying: {error}")

    def _unseat(self, seat: _Seat) -> None:
        self._seats.remove(seat)
        ray.kill(seat.host)


def run_on_ray(
    plan: Plan,
    store: Store,
    units: list[Unit],
    until: float,
    workers: int | None,
    meanwhile: Callable[[], object],
) -> Generator[tuple[Unit, Progress], None, None]:
    """Runs the units on the connected cluster, or as far as it gets by the monotonic time `until`.

    A unit whose actor dies resumes from its journal. `meanwhile` is called as the first ones start.
    """
    pool = _Pool(plan, store, units, workers)
    try:
        pool.fill()
        meanwhile()
        while pool.unfinished and (left := until - time.monotonic()) > 0:
            pool.fill()
            yield from pool.collect(min(left, 0.5))
        yield from pool.release()
    finally:
        pool.close()


def _shared(plan: Plan) -> Any:
    try:
        return ray.put(plan)
    except TypeError as error:
        raise InputError(
            f"the study cannot be sent to Ray ({error.__cause__ or error}); use the inline engine"
        ) from None
