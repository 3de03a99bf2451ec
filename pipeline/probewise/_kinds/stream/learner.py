"""Runs a descent policy on the batches of a cohort's stages."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from probewise._core.contract import Cohort, Learner, Recommendation, Request
from probewise._core.rows import Rows
from probewise._kinds.stream import findings
from probewise._kinds.stream.batches import data_of
from probewise._kinds.stream.builtins import KnownProblem
from probewise._kinds.stream.cautions import LatestRows
from probewise._kinds.stream.feeds import Feed
from probewise._kinds.stream.setup import StreamSetup
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.draws import root_keys
from probewise_algorithms.errors import InputError
from probewise_algorithms.streaming.descent import Descent, State
from probewise_algorithms.streaming.posterior import ImpossibleData
from probewise_algorithms.streaming.quadrature import Quadrature
from probewise_algorithms.streams import Stream


class StreamLearner(Learner):
    """Only a built-in problem has several lanes. `most_used` caps the rows used per stage."""

    def __init__(
        self, setup: StreamSetup, descent: Descent, cohort: Cohort, most_used: int | None = None
    ) -> None:
        self._setup, self._descent, self._cohort = setup, descent, cohort
        self._most_used = most_used
        self._keys = root_keys(cohort.seed, Stream.POLICY, np.array(cohort.repeats))
        self._state = descent.begin(len(cohort.repeats))
        # Per lane, the rows that count against the budget, and how many rows were gaps.
        self._spent, self._gaps = np.zeros((2, len(cohort.repeats)), dtype=np.int64)
        self._reader = setup.problem.reader() if isinstance(setup.problem, Feed) else None
        self._exhausted = False
        self._path = findings.Path(setup.model, descent.posterior)
        self._latest = LatestRows.empty(len(setup.model.names) * setup.dependent, setup.half_life)
        self._findings: tuple[State, dict[str, Any]] | None = None

    def propose(self, request: Request) -> Rows:
        # With a budget of stages, the session guards it.
        size = self._setup.size_after(0 if self._setup.budget else int(self._spent[0]))
        if not size or (self._reader is not None and len(request.pending)):
            return Rows()
        counts = request.counts if self._reader is None else np.ones(1, dtype=np.int64)
        lanes = np.arange(len(counts)).repeat(counts)
        trials = {
            "repeat": lanes + self._cohort.repeats.start,
            "x": self._state.decision[lanes],
            "size": np.full(len(lanes), size),
        }
        if self._reader is None:
            return Rows(trials)
        found = self._reader.next()
        self._exhausted = found is None and not self._reader.waiting
        if found is None:
            return Rows()
        name, (start, checksum) = found
        place = Rows.from_records([{"file": name, "start": start, "checksum": checksum}])
        return Rows(trials | place.columns)

    def waiting(self) -> bool:
        return self._reader is not None and self._reader.waiting

    def update(self, observations: Rows) -> None:
        state, spent, gaps = self._state, self._spent.copy(), self._gaps.copy()
        path, latest = self._path, self._latest
        with self._setup.model.inside():
            for lanes, stage in self._rounds(observations):
                whole = len(lanes) == len(spent)
                data = stage["draws"] if len(lanes) > 1 else data_of(stage, 0)[None]
                own = state if whole else state.take(lanes)
                for rows, x in self._by_decision(stage, data):
                    own = self._absorb(own, stage, data, rows, x)
                    if stage["repeat"][0] == 0:
                        latest = latest.extended(data[0, rows], x[0])
                own = self._descent.improve(own, self._keys[lanes])
                state = own if whole else state.replaced(lanes, own)
                # Rows of a warm start have size 0.
                spent[lanes] += data.shape[1] * (stage["size"] > 0)
                gaps[lanes] += np.isnan(data).sum(axis=1)
                if stage["repeat"][0] == 0:
                    path = path.extended(state)
        self._state, self._spent, self._gaps = state, spent, gaps
        self._path, self._latest = path, latest
        if self._reader is not None:
            self._reader.note(observations)

    def recommend(self) -> list[Recommendation]:
        state, most = self._state, self._setup.most_rows
        choices = []
        for lane, estimate in enumerate(self._estimates().tolist()):
            reason = "end of data" if self._exhausted else None
            if most is not None and self._spent[lane] >= most:
                reason = "budget"
            x = self._setup.model.named(state.decision[lane]) if state.steps[lane] else None
            details = self._details(estimate) if self._cohort.repeats[lane] == 0 else {}
            choices.append(Recommendation(x, estimate, reason, details, int(state.rows[lane])))
        return choices

    def measure(self) -> dict[str, Floats]:
        state, problem, optimum = self._state, self._setup.problem, self._setup.model.optimum
        metrics = {"estimate": self._estimates()}
        if optimum is not None:
            metrics["error"] = np.sqrt(((state.decision - optimum) ** 2).sum(axis=1))
        if isinstance(problem, KnownProblem):
            metrics |= problem.scores(self._descent.posterior, state.belief, state.decision)
        return metrics

    def tables(self) -> dict[str, Rows]:
        return self._path.tables(self._state) if self._cohort.repeats[0] == 0 else {}

    def _rounds(self, observations: Rows) -> Iterator[tuple[Ints, Rows]]:
        """The observations, at most one a lane at a time."""
        lanes = self._cohort.lanes(observations)
        if (lanes[1:] > lanes[:-1]).all():
            yield lanes, observations
            return
        order = np.argsort(lanes, kind="stable")
        turns = np.arange(len(order)) - np.searchsorted(lanes[order], lanes[order])
        by_turn = order[np.argsort(turns, kind="stable")]
        for rows in np.split(by_turn, np.cumsum(np.bincount(turns))[:-1]):
            yield lanes[rows], observations.take(rows)

    def _by_decision(self, stage: Rows, data: Floats) -> list[tuple[Ints, Floats]]:
        """The positions of the rows that have a value, for each decision that they arose under."""
        rows = np.flatnonzero(~np.isnan(data[0, : self._most_used]))
        if not len(rows):
            return []
        if "applied" not in stage or stage["applied"][0] is None:
            return [(rows, stage["x"])]
        applied = stage["applied"][0].reshape(data.shape[1], -1)[rows]
        changes = np.flatnonzero((applied[1:] != applied[:-1]).any(axis=1)) + 1
        return list(zip(np.split(rows, changes), applied[[0, *changes], None], strict=True))

    def _absorb(self, state: State, stage: Rows, data: Floats, rows: Ints, x: Floats) -> State:
        try:
            return self._descent.absorb(state, data.take(rows, axis=1), x)
        except ImpossibleData as error:
            where = self._where(stage, int(rows[error.row]))
            raise InputError(f"{where}: {error}. That batch was not used") from None

    def _where(self, stage: Rows, row: int) -> str:
        feed, trial = self._setup.problem, int(stage["trial"][0])
        if not stage["size"][0]:
            return f"warm_start, row {trial + 1}"
        if isinstance(feed, Feed) and "finished" in stage and stage["finished"][0] is not None:
            return feed.where(stage["file"][0], int(stage["start"][0]) + row)
        return f"trial {trial}, row {row + 1} of its batch"

    def _estimates(self) -> Floats:
        state, descent, model = self._state, self._descent, self._setup.model
        estimates, lanes = np.full(len(state.steps), np.nan), np.flatnonzero(state.steps)
        if len(lanes):
            with model.inside():
                cost = Quadrature.under(descent.objective, descent.posterior, state.belief[lanes])
                estimates[lanes] = model.sign * cost.mean(state.decision[lanes])
        return estimates

    def _details(self, estimate: float) -> dict[str, Any]:
        if self._findings is None or self._findings[0] is not self._state:
            first, rng = self._state.take(slice(1)), self._cohort.generator(Stream.EVALUATION)
            with self._setup.model.inside():
                found = findings.details(
                    self._setup, self._descent, first, estimate, self._latest, rng
                )
            self._findings = self._state, found
        unfinished = {} if self._reader is None else self._reader.unfinished
        warnings = findings.warnings(self._path, self._state, int(self._gaps[0]), unfinished)
        found = self._findings[1]
        read = [] if self._reader is None else self._reader.warnings()
        return {**found, "warnings": [*read, *found.get("warnings", ()), *warnings]}
