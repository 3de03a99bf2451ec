"""Plugs an adviser into a session."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from probewise._core.contract import Cohort, Learner, Recommendation, Request
from probewise._core.rows import Rows
from probewise._kinds.decide import cautions
from probewise._kinds.decide.advice import Adviser
from probewise._kinds.decide.clock import ticks
from probewise._kinds.decide.columns import named, refuse_huge
from probewise._kinds.decide.findings import Findings
from probewise._kinds.decide.hashing import hashed
from probewise._kinds.decide.reading import required_times
from probewise._kinds.decide.setup import DecideSetup
from probewise._tables import Table, read_table
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError


class DecideLearner(Learner):
    """The history is where the belief starts, and each observation adds a row to it.

    Trials come from the states that the user asks about, or from a replay. With neither there are
    none, and the run only decides for the queries.
    """

    def __init__(
        self, setup: DecideSetup, adviser: Callable[[Cohort], Adviser], cohort: Cohort
    ) -> None:
        self._setup, self._adviser, self._cohort = setup, adviser(cohort), cohort
        self._past = setup.history
        self._findings: Findings | None = None

    def propose(self, request: Request) -> Rows:
        setup, first, count = self._setup, int(request.next_trial[0]), int(request.counts[0])
        if request.states is not None:
            states = self._asked(request.states[:count])
        elif setup.problem is not None:
            rows = setup.problem.rows_of(self._cohort.repeats[0]).take(slice(first, first + count))
            states = Rows({name: rows[name] for name in setup.columns.holds})
            states = states.joined({"caution": np.full(len(rows), None, dtype=object)})
        else:
            return Rows()
        x = self._adviser.next(self._past, setup.timed(states), first)
        return states.joined(named("x", setup.costs.decisions, x))

    def update(self, observations: Rows) -> None:
        told = observations.take(observations.ok).without("status", "detail")
        if len(told):
            rows = self._setup.timed(
                told.joined({"row": self._setup.history_length + told["trial"]})
            )
            parts = [self._past, rows]
            if "time" not in self._past or "time" not in rows or np.isnan(rows["clock"]).any():
                parts = [part.without("time") for part in parts]
            else:
                parts = self._counted_once(rows)
            self._past, self._findings = Rows.concat(parts), None

    def recommend(self) -> list[Recommendation]:
        return [self._found().recommendation()]

    def measure(self) -> dict[str, Floats]:
        return {name: np.array([value]) for name, value in self._found().metrics.items()}

    def tables(self) -> dict[str, Rows]:
        tables, first = self._found().tables(), self._cohort.repeats[0] == 0
        return {
            name: rows for name, rows in tables.items() if first or name in self._setup.handed_on
        }

    def _counted_once(self, told: Rows) -> list[Rows]:
        """The past and the told rows. Of one that the history has gained, only the cost is new."""
        setup, past = self._setup, self._past
        # Without `series`, rows that differ may share a time.
        names = ["time", *(f"y.{name}" for name in setup.columns.outcomes if not setup.by_time)]
        known, own = (
            hashed([*(rows[name] for name in names), *setup.columns.names_of(rows)], len(rows))
            for rows in (setup.history, told)
        )
        if not (twice := np.isin(own, known)).any():
            return [past, told]
        order, costs = np.argsort(known), np.full(len(past), np.nan)
        costs[:] = past.columns.get("value", np.nan)
        costs[order[np.searchsorted(known[order], own[twice])]] = told["value"][twice]
        return [past.joined({"value": costs}), told.take(~twice)]

    def _found(self) -> Findings:
        if self._findings is None:
            advice = self._adviser.advise(self._past)
            self._findings = Findings(self._setup, self._past, advice, self._cohort.earlier)
        return self._findings

    def _asked(self, states: Sequence[Mapping[str, Any]]) -> Rows:
        if self._setup.problem is not None:
            raise InputError("this study replays its states from a table, so it takes no others")
        if not all(isinstance(state, Mapping) for state in states):
            raise InputError("each state should map the names of columns to their values")
        # A table needs a column, even in a study that has no states.
        table = read_table([state or {"state": 0} for state in states], name="states")
        setup, past = self._setup, self._past
        table = table.with_local_days(setup.times.zoned)
        rows = setup.columns.read(table).joined(self._clock(table))
        refuse_huge(rows, table.where)
        if setup.costs.pricing:
            setup.costs.pricing.check(rows, table.where)
        found = cautions.about_queries(setup.columns, rows, past)
        if setup.by_time:
            found += cautions.about_query_times(
                setup.columns, setup.timed(rows), past, setup.notice
            )
        for caution in found:
            warnings.warn(caution.sentence(rows, table.where), stacklevel=2)
        return rows.without("row").joined({"caution": cautions.per_row(found, len(rows))})

    def _clock(self, table: Table) -> dict[str, Floats]:
        """The times of asked states, which only `series` and `notice` insist on."""
        setup = self._setup
        try:
            if "time" in setup.history:
                return {"clock": ticks(required_times(setup.times, table, setup.history))}
        except InputError:
            if setup.by_time:
                raise
        return {}
