"""A study driven by hand: ask, measure, tell."""

import contextlib
import operator
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise._conclude import conclude
from probewise._core.contract import Cohort
from probewise._core.rows import Rows
from probewise._core.session import ABANDONED, CohortSession
from probewise._core.settings import settings_of
from probewise._core.threads import single_threaded
from probewise._core.words import point
from probewise._notebook import embedded
from probewise._result import Result
from probewise._storage.claim import claim, plan_for
from probewise._storage.folder import MANIFEST, Folder
from probewise._storage.journal import Journal
from probewise._storage.notices import notices
from probewise._storage.stores import MemoryStore, Store, open_store
from probewise._storage.unit_result import as_json
from probewise._study.plan import Plan, StudyLike
from probewise._study.results import parse_told
from probewise._study.schema import MOST_BATCH
from probewise._study.watch import Watch
from probewise._telling import Entry, Telling, row_of
from probewise._tracking.tracker import Tracker
from probewise_algorithms.errors import InputError

# The manifest's id and revision are within its first bytes.
_HEAD_BYTES = 160
_WAIT_SECONDS = 30


@dataclass(frozen=True)
class Trial:
    """Something to measure. Tell its result by `id`."""

    id: int
    x: Any


class Session:
    """One policy on one problem, with you answering the trials.

    With `out`, every call is on disk before it returns, and other processes may share the folder.
    Without, the session lives in memory. It never starts Ray. If `out` holds a different study,
    `revise` goes on with its observations, and `fresh` moves it aside.
    """

    def __init__(
        self,
        study: StudyLike,
        out: str | os.PathLike[str] | None = None,
        *,
        overrides: Mapping[str, Any] | None = None,
        revise: bool = False,
        fresh: bool = False,
    ) -> None:
        plan = plan_for(study, overrides, out, revise=revise, fresh=fresh)
        _check_single(plan)
        for line in plan.sources.notes:
            warnings.warn(line, stacklevel=2)
        self._store: Store = MemoryStore() if out is None else open_store(out)
        with self._store.lock("folder", _WAIT_SECONDS):
            self._attach(plan, claim(self._store, plan, Watch(plan), revise=revise, fresh=fresh))

    @classmethod
    def open(cls, out: str | os.PathLike[str]) -> "Session":
        """The session in an output folder, which remembers its study."""
        session = cls.__new__(cls)
        session._store = open_store(out)
        Folder(session._store)  # the lock would create a folder that is not there
        with session._store.lock("folder", _WAIT_SECONDS):
            folder = Folder(session._store)
            session._attach(folder.plan(), folder)
        return session

    def __repr__(self) -> str:
        return f"<Session {self._plan.name!r} in {self._store.location}>"

    def _repr_html_(self) -> str:
        # Looking at a session leaves its folder as it is.
        copy = MemoryStore()
        with self._current() as core:
            core.commit()
            for name in filter(self._store.size, (MANIFEST, self._unit.journal)):
                copy.write(name, self._store.read(name))
            conclude(self._plan, Folder(copy), self._state())
        return embedded(copy.read("report.html").decode())

    def ask(
        self,
        n: int | None = None,
        *,
        states: Sequence[Mapping[str, Any]] | None = None,
        fixed: Mapping[str, Any] | None = None,
    ) -> list[Trial]:
        """Up to `n` new trials; by default the study's `batch`, or one.

        There are none once the budget is spent or the policy has stopped, or while it waits for
        pending results. `fixed` holds some variables at given values in all of them. A `decide`
        study takes `states` instead, and gives a decision for each.
        """
        with self._current() as core:
            setup = self._plan.setup
            count = len(states) if states is not None else (setup.batch or 1) if n is None else n
            if not isinstance(count, int | np.integer) or not 1 <= count <= MOST_BATCH:
                raise InputError(f"ask for 1 to {MOST_BATCH:,} trials at a time; found {count!r}")
            setup.check_states(states)
            if fixed:
                setup.check_fixed(_settings(fixed, "fixed"))
            batch = core.ask(count, states, fixed or None)
            return self._presented(batch.trials) if batch else []

    def tell(self, trial: int | Trial, value: Any, *, x: Any = None, correct: bool = False) -> None:
        """Records a result: a number, named numbers, or a stream's data. NaN or None is a failure.

        `x` gives the settings that were really used, where they differ from those asked. Telling
        the same result again does nothing. A different one needs `correct=True`.
        """
        number, told = _id_of(trial), parse_told(value)
        with self._current() as core:
            if x is None and isinstance(trial, Trial):
                x = self._edits(core, trial)
            used = {} if x is None else self._named(core, x)
            self._record(core, [Entry(number, told, used, as_run=True)], correct=correct)

    def tell_many(self, results: Mapping[int, Any], *, correct: bool = False) -> None:
        """`tell` for several trials by id. Either all are recorded or none."""
        entries = [Entry(_id_of(trial), parse_told(value)) for trial, value in results.items()]
        with self._current() as core:
            self._record(core, entries, correct=correct)

    def add(self, x: Mapping[str, Any], value: Any) -> Trial:
        """Records a result that nobody asked for, as a new trial. It counts against the budget."""
        with self._current() as core:
            (number,) = self._record(core, [Entry(None, parse_told(value), self._named(core, x))])
        return Trial(number, x)

    def abandon(self, trial: int | Trial, *, correct: bool = False) -> None:
        """Gives up a pending trial, or with `correct` one that has a result.

        It returns to the budget and says nothing about its design.
        """
        with self._current() as core:
            self._record(core, [Entry(_id_of(trial), ABANDONED)], correct=correct)

    def pending(self) -> list[Trial]:
        """The trials that were asked and not told."""
        with self._current() as core:
            return self._presented(core.pending)

    def recommend(self) -> dict[str, Any]:
        """The choice as it stands: `x`, `estimate`, `observations`, `stop_reason` and details."""
        with self._current() as core:
            choice = vars(core.recommend()[0]).copy()
            lines = notices(self._plan, self._folder, Rows.concat(list(core.samples.values())))
        details = choice.pop("details")
        if lines:
            details = details | {"warnings": [*lines, *details.get("warnings", ())]}
        recommendation: dict[str, Any] = as_json(choice | details)
        return recommendation

    def report(self, *, track: bool = True) -> Result:
        """Writes the tables, the summary and the report as they stand, and logs them to MLflow."""
        if isinstance(self._store, MemoryStore):
            raise InputError("a report needs an output folder: open the session with `out`")
        with self._current():
            folder = Folder(self._store)
            with Tracker(folder, enabled=track):
                return conclude(self._plan, folder, self._state())

    def _attach(self, plan: Plan, folder: Folder) -> None:
        """The caller holds the folder's lock."""
        _check_single(plan)
        if folder.manifest["state"] != "finished":
            folder.update(state="open")
        self._plan, self._folder, self._unit = plan, folder, folder.units[0]
        self._core: CohortSession | None = None
        self._journal: Journal
        self._head = b""

    def _follow(self) -> None:
        """Another session or command may have revised the study, or replaced it."""
        with self._store.reader(MANIFEST) as file:
            head = file.read(_HEAD_BYTES)
        if head != self._head:
            folder = Folder(self._store)
            if folder.manifest["id"] != self._folder.manifest["id"]:
                raise InputError(
                    f"the study in {self._store.location} was started again since this session was "
                    "opened; open it anew"
                )
            if folder.units[0] != self._unit:
                self._attach(folder.plan(), folder)
            self._head = head

    @contextlib.contextmanager
    def _current(self) -> Iterator[CohortSession]:
        """The session as the journal has it, under the folder's lock. Changes are committed."""
        with self._store.lock("folder", _WAIT_SECONDS), single_threaded():
            try:
                self._follow()
                if self._core is None or self._journal.outdated:
                    self._journal = Journal(self._store, self._unit.journal)
                    plan, cohort = self._plan, Cohort(self._plan.seed, self._unit.repeats)
                    (method,) = plan.methods.values()
                    self._core = CohortSession(
                        plan.setup, method, cohort, self._journal, plan.warm_start
                    )
                yield self._core
                if self._core.changed:
                    self._reopen()
                self._core.commit()
            except BaseException:
                self._core = None
                raise

    def _reopen(self) -> None:
        """What was concluded before a change no longer holds."""
        self._store.delete(self._unit.result)
        if self._store.size("summary.json") is not None:
            Folder(self._store).update(state="open")

    def _state(self) -> str:
        core = self._core
        assert core is not None
        ended = not core.batches and core.recommend()[0].stop_reason != "running"
        return "finished" if ended else "open"

    def _presented(self, trials: Rows) -> list[Trial]:
        if not len(trials):
            return []
        points = as_json(self._plan.setup.present(trials))
        return [Trial(*pair) for pair in zip(trials["trial"].tolist(), points, strict=True)]

    def _record(
        self, core: CohortSession, entries: Sequence[Entry], *, correct: bool = False
    ) -> list[int]:
        return Telling(core, self._plan.setup, entries, correct=correct).record()

    def _variables(self, core: CohortSession) -> list[str]:
        """Their names, once there has been a trial."""
        rows = core.pending if core.batches else Rows.concat(list(core.samples.values()))
        return list(settings_of(rows.take([0]), self._plan.setup)[0]) if len(rows) else []

    def _named(self, core: CohortSession, x: Any) -> Mapping[str, Any]:
        """A blend is asked as a list, and may be told as one."""
        listed = isinstance(x, list | tuple | np.ndarray) and self._plan.kind == "blend"
        if listed and len(names := self._variables(core)) == len(x):
            x = dict(zip(names, x, strict=True))
        return _settings(x, "x")

    def _edits(self, core: CohortSession, trial: Trial) -> Any:
        """The trial's `x`, if the caller has changed a setting in it since it was asked."""
        row = row_of(core.pending, trial.id) or row_of(core.history(), trial.id)
        if row is None or any(row[name][0] for name in ("note", "settings") if name in row):
            return None
        asked = self._presented(row)[0].x
        x = as_json(trial.x)
        if isinstance(asked, dict) and isinstance(x, dict):
            x = {name: x.get(name, cell) for name, cell in asked.items()}
        if x == asked or type(x) is not type(asked):
            return None
        warnings.warn(
            f"trial {trial.id}'s `x` was edited, so its result is recorded at "
            f"{point(self._named(core, x))}. Pass x=trial.x to say that you mean it",
            stacklevel=3,
        )
        return x


def _check_single(plan: Plan) -> None:
    if plan.is_comparison:
        raise InputError("asking by hand needs one policy and repeats = 1")


def _settings(given: Any, name: str) -> Mapping[str, Any]:
    if hasattr(given, "to_dict"):  # a row of a data frame
        given = given.to_dict()
    if not isinstance(given, Mapping):
        raise InputError(f"`{name}` should be a dict of variables and values; found {given!r}")
    return {key: c.item() if isinstance(c, np.generic) else c for key, c in given.items()}


def _id_of(trial: int | Trial) -> int:
    try:
        return trial.id if isinstance(trial, Trial) else operator.index(trial)
    except TypeError:
        advice = "; for a run of your own, use add(x, value)" * isinstance(trial, Mapping)
        raise InputError(f"a trial's id is a whole number; found {trial!r}{advice}") from None
