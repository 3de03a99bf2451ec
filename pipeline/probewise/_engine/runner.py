"""The loop: keeps one session's trials flowing until its budget or its policy ends it.

The order of asks and updates is fixed by the study, and arrival times decide only when they happen.
An asynchronous study gives that up: it takes answers as they come, and asks as workers fall free.
"""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from probewise._core.contract import Cohort
from probewise._core.curves import Point, spaced_checkpoints
from probewise._core.pending import Batch
from probewise._core.session import CohortSession
from probewise._core.threads import single_threaded
from probewise._engine.pace import Pace, Window
from probewise._engine.workers import Usage, Workers
from probewise._storage.folder import Unit
from probewise._storage.journal import Journal
from probewise._storage.renewal import earlier_tables
from probewise._storage.stores import Store
from probewise._storage.unit_result import UnitResult, as_json
from probewise._study.plan import Plan
from probewise_algorithms.arrays import Map
from probewise_algorithms.errors import InputError, RunError

# The journal is committed, and progress reported, this often.
SLICE_SECONDS = 0.25
# The current choice is worked out at most this often, and for at most this share of the time.
_CHOICE_SECONDS, _CHOICE_SHARE = 3.0, 0.01


@dataclass(frozen=True)
class Progress:
    """Where a unit stands, all of it in the journal, and what is new since it last said."""

    observations: int
    finished: bool
    usage: Usage
    # Of a study with one repeat: its `x` and `estimate` now and then, and its curves as they grow.
    choice: dict[str, Any] | None = None
    points: list[Point] = field(default_factory=list)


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
        self._instant = plan.setup.problem is None or plan.setup.problem.instant
        self._window = Window(plan, list(plan.methods.values())[unit.policy], self._instant)
        asynchronous = plan.asynchronous and not self._instant
        self._pace = Pace(self._window, workers) if asynchronous else None
        with contextlib.ExitStack() as stack, single_threaded():
            # An actor can outlive its killed driver by a few seconds.
            stack.enter_context(store.lock(unit.name, wait=60))
            self._session = open_session(plan, store, unit, workers.map)
            self.close = stack.pop_all().close
        self._may_ask = True
        self._lanes_going = len(unit.repeats)
        self._collected = time.monotonic()
        self._choice_due = self._collected + _CHOICE_SECONDS
        self._choice_seconds = 0.0
        self._points_sent = 0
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
            news = self._news() if going and self._plan.repeats == 1 else {}
        return Progress(int(session.spent.sum()), not going, self._workers.usage(), **news)

    @property
    def _hopeless(self) -> bool:
        session = self._session
        return not session.successes and session.failures.total() >= self._plan.setup.patience

    def _step(self, deadline: float) -> bool:
        """Takes the next step of the schedule; False at its end."""
        session = self._session
        if not self._may_ask and not session.batches:
            self._may_ask = session.learner.waiting()
            if self._may_ask:
                time.sleep(max(deadline - time.monotonic(), 0))
            return self._may_ask
        if self._pace is None:
            self._step_in_order(deadline)
        else:
            self._step_on_arrival(self._pace, deadline)
        return True

    def _step_in_order(self, deadline: float) -> None:
        session = self._session
        if self._may_ask and len(session.batches) < self._window.batches:
            self._send(session.ask(self._window.batch(session.next_trial)))
        elif (oldest := session.batches[0]).complete:
            self._absorb(session.absorb)
        elif not self._instant:
            for batch, answers in self._workers.collect(max(deadline - time.monotonic(), 0)):
                session.hold(batch, answers)
        elif self._plan.setup.problem is None:
            raise InputError(
                f"{len(session.pending):,} trials were asked by hand and are pending: tell or "
                "abandon them first, or use `probewise report`"
            )
        else:
            trials = oldest.unanswered()
            outcomes = self._plan.setup.problem.answer(trials, self._plan.seed)
            session.hold(oldest, trials.joined(outcomes.columns))

    def _step_on_arrival(self, pace: Pace, deadline: float) -> None:
        session, workers = self._session, self._workers
        if self._may_ask and (lacking := pace.lacking(session.next_trial)) > 0:
            before = session.next_trial
            self._send(session.ask(math.ceil(lacking / self._lanes_going), seconds=pace.seconds))
            self._lanes_going = int((session.next_trial > before).sum()) or len(before)
            return
        arrivals = []
        if workers.out:
            away = time.monotonic() - self._collected
            arrivals = [rows for _, rows in workers.collect(max(deadline - time.monotonic(), 0))]
            self._collected = time.monotonic()
            if not arrivals:
                return
            pace.thought(away)
        self._absorb(partial(session.absorb_arrivals, arrivals))

    def _send(self, batch: Batch | None) -> None:
        self._may_ask = batch is not None
        if batch is not None and not self._instant:
            self._workers.submit(batch, batch.trials)

    def _absorb(self, absorb: Callable[[], None]) -> None:
        try:
            absorb()
        except (InputError, RunError):
            self._session.commit()
            raise
        self._may_ask = True

    def _news(self) -> dict[str, Any]:
        points = self._session.curves.points(self._points_sent)
        self._points_sent = max((trials for _, trials, _ in points), default=self._points_sent)
        if (start := time.monotonic()) < self._choice_due or not self._session.successes:
            return {"points": points}
        choice = self._session.recommend()[0]
        # One slow call may only have been compiling.
        before, self._choice_seconds = self._choice_seconds, time.monotonic() - start
        pause = min(before, self._choice_seconds) / _CHOICE_SHARE
        self._choice_due = time.monotonic() + max(_CHOICE_SECONDS, pause)
        return {"points": points, "choice": as_json({"x": choice.x, "estimate": choice.estimate})}

    def _conclude(self) -> None:
        session = self._session
        if session.failures and not session.successes:
            status = session.failures.most_common(1)[0][0]
            raise RunError(
                f"all {session.failures.total()} trials failed, most often with: {status}\n"
                f"{session.tracebacks.get(status, '')}".rstrip()
            )
        UnitResult.of(session, self._plan).write(self._store, self._unit)
