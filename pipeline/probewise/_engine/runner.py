"""The loop: keeps one session's trials flowing until its budget or its policy ends it.

The order of asks and updates is fixed by the study. Arrival times decide only when they happen.
"""

import contextlib
import time
from dataclasses import dataclass

import numpy as np

from probewise._core.contract import Cohort
from probewise._core.curves import spaced_checkpoints
from probewise._core.session import CohortSession
from probewise._core.threads import single_threaded
from probewise._engine.workers import Workers
from probewise._storage.folder import Unit
from probewise._storage.journal import Journal
from probewise._storage.renewal import earlier_tables
from probewise._storage.stores import Store
from probewise._storage.unit_result import UnitResult
from probewise._study.plan import Plan
from probewise_algorithms.arrays import Ints, Map
from probewise_algorithms.errors import InputError, RunError

# The journal is committed, and progress reported, this often.
SLICE_SECONDS = 0.25
# A growing batch is this share of the trials so far: little is lost by not having seen it.
_GROWTH = 16
_SMALLEST_BATCH, _LARGEST_BATCH = 4, 4096


@dataclass(frozen=True)
class Progress:
    """Where a unit stands. All of it is in the journal."""

    observations: int
    finished: bool
    busy_seconds: float


def open_session(plan: Plan, store: Store, unit: Unit, fan_out: Map = map) -> CohortSession:
    """The unit's session, with curves, as its journal left it."""
    checkpoints = plan.setup.checkpoints
    if checkpoints is None:
        # A stopping rule may end the study long before its budget.
        checkpoints = spaced_checkpoints(None if "stop" in plan.record else plan.setup.budget)
    return CohortSession(
        plan.setup,
        list(plan.methods.values())[unit.policy],
        Cohort(plan.seed, unit.repeats, fan_out, earlier_tables(store, unit.result)),
        Journal(store, unit.journal) if plan.journalled else None,
        plan.warm_start,
        checkpoints,
    )


class Runner:
    """Advances one unit a slice at a time. Close it to release the unit's journal."""

    def __init__(self, plan: Plan, store: Store, unit: Unit, workers: Workers) -> None:
        self._plan, self._store, self._unit, self._workers = plan, store, unit, workers
        method = list(plan.methods.values())[unit.policy]
        self._instant = plan.setup.problem is None or plan.setup.problem.instant
        self._batch = plan.setup.batch or method.batch or (1 if self._instant else None)
        ahead = method.ahead if plan.ahead is None else plan.ahead
        self._window = 1 + (int(self._batch != 1 and not self._instant) if ahead is None else ahead)
        with contextlib.ExitStack() as stack, single_threaded():
            # An actor can outlive its killed driver by a few seconds.
            stack.enter_context(store.lock(unit.name, wait=60))
            self._session = open_session(plan, store, unit, workers.map)
            self.close = stack.pop_all().close
        self._may_ask = True
        for batch in self._session.batches:
            if not batch.complete and not self._instant:
                workers.submit(batch, batch.unanswered())

    def advance(self) -> Progress:
        """Works for a slice of time, then commits."""
        session = self._session
        deadline = time.monotonic() + SLICE_SECONDS
        with single_threaded():
            going = True
            while going and time.monotonic() < deadline:
                going = not self._hopeless and self._step(deadline)
            session.commit()
            if not going:
                self._conclude()
        busy, self._workers.busy_seconds = self._workers.busy_seconds, 0.0
        return Progress(int(session.spent.sum()), not going, busy)

    @property
    def _hopeless(self) -> bool:
        session = self._session
        return not session.successes and session.failures.total() >= self._plan.setup.patience

    def _step(self, deadline: float) -> bool:
        """Takes the next step of the schedule; False at its end."""
        session = self._session
        if self._may_ask and len(session.batches) < self._window:
            batch = session.ask(self._batch or self._grown_batch())
            self._may_ask = batch is not None
            if batch is not None and not self._instant:
                self._workers.submit(batch, batch.trials)
            return True
        if not session.batches:
            self._may_ask = session.learner.waiting()
            if self._may_ask:
                time.sleep(max(deadline - time.monotonic(), 0))
            return self._may_ask
        oldest = session.batches[0]
        if oldest.complete:
            try:
                session.absorb()
            except (InputError, RunError):
                session.commit()
                raise
            self._may_ask = True
        elif self._instant:
            if self._plan.setup.problem is None:
                raise InputError(
                    f"{len(session.pending):,} trials were asked by hand and are pending: tell or "
                    "abandon them first, or use `probewise report`"
                )
            trials = oldest.unanswered()
            outcomes = self._plan.setup.problem.answer(trials, self._plan.seed)
            session.hold(oldest, trials.joined(outcomes.columns))
        else:
            for batch, answers in self._workers.collect(max(deadline - time.monotonic(), 0)):
                session.hold(batch, answers)
        return True

    def _grown_batch(self) -> Ints:
        return np.clip(self._session.next_trial // _GROWTH, _SMALLEST_BATCH, _LARGEST_BATCH)

    def _conclude(self) -> None:
        session = self._session
        if session.failures and not session.successes:
            status = session.failures.most_common(1)[0][0]
            raise RunError(
                f"all {session.failures.total()} trials failed, most often with: {status}\n"
                f"{session.tracebacks.get(status, '')}".rstrip()
            )
        UnitResult.of(session, self._plan).write(self._store, self._unit)
