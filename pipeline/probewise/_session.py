"""A study driven by hand: ask, measure, tell."""

import contextlib
import operator
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise import _sheets
from probewise._conclude import conclude
from probewise._core.contract import Cohort
from probewise._core.rows import OK, Rows
from probewise._core.session import ABANDONED, CohortSession
from probewise._core.threads import single_threaded
from probewise._core.values import failure
from probewise._result import Result
from probewise._storage.folder import Folder
from probewise._storage.journal import Journal
from probewise._storage.stores import MemoryStore, Store, open_store
from probewise._storage.unit_result import as_json
from probewise._study.plan import Plan, StudyLike, make_plan
from probewise._study.schema import MOST_BATCH
from probewise._tracking.tracker import Tracker
from probewise_algorithms.errors import InputError

_WAIT_SECONDS = 30


@dataclass(frozen=True)
class Trial:
    """Something to measure. Tell its result by `id`."""

    id: int
    x: Any


class Session:
    """One policy on one problem, with you answering the trials.

    With `out`, every call is on disk before it returns, and other processes may share the folder.
    Without, the session lives in memory. It never starts Ray.
    """

    def __init__(
        self,
        study: StudyLike,
        out: str | os.PathLike[str] | None = None,
        *,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        self._attach(make_plan(study, overrides), MemoryStore() if out is None else open_store(out))

    @classmethod
    def open(cls, out: str | os.PathLike[str]) -> "Session":
        """The session in an output folder, which remembers its study."""
        session, store = cls.__new__(cls), open_store(out)
        session._attach(Folder(store).plan(), store)
        return session

    def ask(
        self, n: int | None = None, *, states: Sequence[Mapping[str, Any]] | None = None
    ) -> list[Trial]:
        """Up to `n` new trials; by default the study's `batch`, or one.

        There are none once the budget is spent or the policy has stopped, or while it waits for
        pending results. A `decide` study takes `states` instead, and gives a decision for each.
        """
        default = self._plan.setup.batch or 1
        count = len(states) if states is not None else default if n is None else n
        if not isinstance(count, int | np.integer) or not 1 <= count <= MOST_BATCH:
            raise InputError(f"ask for 1 to {MOST_BATCH:,} trials at a time; found {count!r}")
        self._plan.setup.check_states(states)
        with self._current() as core:
            batch = core.ask(count, states)
            return self._presented(batch.trials) if batch else []

    def tell(self, trial: int | Trial, value: Any, *, correct: bool = False) -> None:
        """Records a result: a number, named numbers, or a stream's data. NaN or None is a failure.

        Telling the same result again does nothing. A different one needs `correct=True`.
        """
        self.tell_many({_id_of(trial): value}, correct=correct)

    def tell_many(self, results: Mapping[int, Any], *, correct: bool = False) -> None:
        """`tell` for several trials by id. Either all are recorded or none."""
        told = {_id_of(trial): _sheets.parse_told(value) for trial, value in results.items()}
        self._record(told, correct=correct)

    def abandon(self, trial: int | Trial) -> None:
        """Gives up a pending trial. It returns to the budget and says nothing about its design."""
        self._record({_id_of(trial): ABANDONED}, correct=False)

    def pending(self) -> list[Trial]:
        """The trials that were asked and not told."""
        with self._current() as core:
            return self._presented(core.pending)

    def recommend(self) -> dict[str, Any]:
        """The choice as it stands: `x`, `estimate`, `observations`, `stop_reason` and details."""
        with self._current() as core:
            choice = vars(core.recommend()[0]).copy()
        details = choice.pop("details")
        recommendation: dict[str, Any] = as_json(choice | details)
        return recommendation

    def report(self, *, track: bool = True) -> Result:
        """Writes the tables, the summary and the report as they stand, and logs them to MLflow."""
        if isinstance(self._store, MemoryStore):
            raise InputError("a report needs an output folder: open the session with `out`")
        with self._current():
            folder = Folder(self._store)
            with Tracker(folder, enabled=track):
                return conclude(self._plan, folder, "finished" if self._ended() else "open")

    def _attach(self, plan: Plan, store: Store) -> None:
        if plan.is_comparison:
            raise InputError("asking by hand needs one policy and repeats = 1")
        self._plan, self._store = plan, store
        self._core: CohortSession | None = None
        self._journal: Journal
        with store.lock("folder", _WAIT_SECONDS):
            folder = Folder.claim(store, plan)
            if folder.manifest["state"] != "finished":
                folder.update(state="open")
        self._unit = folder.units[0]

    @contextlib.contextmanager
    def _current(self) -> Iterator[CohortSession]:
        """The session as the journal has it, under the folder's lock. Changes are committed."""
        with self._store.lock("folder", _WAIT_SECONDS), single_threaded():
            try:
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

    def _ended(self) -> bool:
        core = self._core
        assert core is not None
        return not core.batches and core.recommend()[0].stop_reason != "running"

    def _presented(self, trials: Rows) -> list[Trial]:
        if not len(trials):
            return []
        points = as_json(self._plan.setup.present(trials))
        return [Trial(*pair) for pair in zip(trials["trial"].tolist(), points, strict=True)]

    def _record(self, results: Mapping[int, Any], *, correct: bool) -> None:
        with self._current() as core:
            pending = core.pending
            news = []
            for trial, told in results.items():
                row, earlier = _row_of(pending, trial), None
                if row is None:
                    row = earlier = _row_of(core.history(), trial)
                if row is None:
                    raise InputError(f"trial {trial} was never asked")
                observation = self._observation(row, told)
                if earlier is not None and _same(earlier, observation):
                    continue
                if earlier is not None and not correct:
                    raise InputError(_conflict(earlier))
                news.append(observation)
            if news:
                core.tell(Rows.concat(news))

    def _observation(self, row: Rows, told: Any) -> Rows:
        trial = row.without("value", "status", "detail", *(n for n in row.columns if n[:2] == "y."))
        try:
            outcome = (
                failure(ABANDONED) if told is ABANDONED else self._plan.setup.accept(trial, told)
            )
        except InputError as error:
            raise InputError(f"trial {row['trial'][0]}: {error}") from None
        return trial.joined(Rows.from_records([outcome]).columns)


def _id_of(trial: int | Trial) -> int:
    try:
        return trial.id if isinstance(trial, Trial) else operator.index(trial)
    except TypeError:
        raise InputError(f"a trial's id is a whole number; found {trial!r}") from None


def _row_of(rows: Rows, trial: int) -> Rows | None:
    position = int(np.searchsorted(rows["trial"], trial)) if len(rows) else 0
    found = position < len(rows) and rows["trial"][position] == trial
    return rows.take([position]) if found else None


def _status(row: Rows) -> str:
    return str(row["status"][0]) if "status" in row else OK


def _same(earlier: Rows, new: Rows) -> bool:
    if _status(earlier) != OK or _status(new) != OK:
        return _status(earlier).partition(":")[0] == _status(new).partition(":")[0]
    return all(
        name in earlier
        and repr(np.ravel(earlier[name][0]).tolist()) == repr(np.ravel(column[0]).tolist())
        for name, column in new.columns.items()
    )


def _conflict(earlier: Rows) -> str:
    status = _status(earlier)
    recorded = f"the value {earlier['value'][0]}" if status == OK else f"the status {status!r}"
    return (
        f"trial {earlier['trial'][0]} already has {recorded}; to replace that, tell it as a "
        "correction (--correct, or correct=True)"
    )
