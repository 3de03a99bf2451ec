"""Turns a study's tables into rows, and keeps what the user should hear about them."""

from collections.abc import Mapping

import numpy as np

from probewise._core.rows import Rows
from probewise._kinds.decide import cautions, clock
from probewise._kinds.decide.columns import Columns, matrix, refuse_huge, spelled_in
from probewise._kinds.decide.costs import Costs
from probewise._kinds.decide.hashing import hashed
from probewise._kinds.decide.schema import DecideProblem
from probewise._kinds.decide.times import Times
from probewise._tables import Table
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError

# A series with no row in this many steps gets no order unless the queries ask for one.
_LAPSED_STEPS = 56
# Columns that follow from the time: itself, its date and its hour.
_OF_TIME = (lambda t: t, lambda t: t - t % clock.DAY, lambda t: t % clock.DAY // clock.HOUR)


class Reader:
    """Reads `history`, `played` and `queries`. Past rows are oldest first, and have outcomes."""

    def __init__(self, keys: DecideProblem, costs: Costs, tables: Mapping[str, Table]) -> None:
        sample = next(iter(tables.values()), None)
        self.columns = Columns.of(keys, keys.outcome or costs.decisions, sample, costs.pricing)
        self.times, self._keys, self._costs = Times.of(keys, self.columns, sample), keys, costs
        self._by_time = keys.by_time
        tables = {key: table.with_local_days(self.times.zoned) for key, table in tables.items()}
        self.warnings: list[str] = []
        if not keys.state and not self._by_time:
            self.warnings.append("problem.state lists no columns, so all past rows count alike.")
        self.notice: float | None = None
        self.history = self.played = self.queries = Rows()
        if "history" in tables:
            self._read_history(tables["history"], has_queries="queries" in tables)
        if "table" in tables:
            rows = self._past(tables["table"], first="history" not in tables)
            self.played = self._with_outcomes(rows, tables["table"])
        if "queries" in tables:
            self._take_queries(self._queries(tables["queries"]), tables["queries"].where)

    @property
    def whole(self) -> bool:
        """Whether every outcome known before the first query is a whole number."""
        past = Rows.concat([self.history, self.played])
        if self.notice is not None and len(self.queries):
            past = past.take(clock.ticks(past["time"]) <= first_cut(self.queries, self.notice))
        return bool(len(past)) and not (matrix(past, "y", self.columns.outcomes) % 1).any()

    def _read_history(self, table: Table, *, has_queries: bool) -> None:
        keys, rows = self._keys, self._past(table, first=True)
        dated = "time" in rows and rows["time"].dtype.kind == "M"
        if keys.notice is not None:
            self.notice = clock.notice_in_ticks(keys.notice, dated=dated)
        if keys.feedback != "outcome":
            rows = self._with_decisions(rows, table)
        elif "time" in rows:
            self.warnings += cautions.about_shared_times(
                self.columns, rows, table.where, by_time=self._by_time
            )
            if self._by_time:
                self.warnings += cautions.about_naming(self.columns, rows, table)
            if dated and self._costs.is_stock:
                self.warnings += cautions.about_absent_dates(self.columns, rows, table.name)
        if has_queries or not self._by_time:
            self.history = self._with_outcomes(rows, table)
            return
        seen = ~np.isnan(matrix(rows, "y", self.columns.outcomes)).all(axis=1)
        later = rows["time"] > rows["time"][np.flatnonzero(seen).max(initial=-1)]
        self.history = self._with_outcomes(rows.take(~later), table)
        if later.any():
            outcomes = (f"y.{name}" for name in self.columns.outcomes)
            rows = rows.take(later).without(*outcomes)
            self._take_queries(rows.take(np.argsort(rows["row"])), table.where)
        elif len(rows := self._next_rows()):
            self._take_queries(rows, lambda row: f"Next row {row}")
        if len(self.queries):
            self.warnings += cautions.about_undecided(self.columns, self.history, self.queries)

    def _past(self, table: Table, *, first: bool) -> Rows:
        rows = self.columns.read(table).joined(self._outcomes(table))
        refuse_huge(rows, table.where)
        if first:
            self.columns = self.columns.with_blanks_of(rows)
        if self._by_time:
            rows = rows.joined({"time": required_times(self.times, table)})
        elif (times := self.times.read(table, missing=False, doubts=self.warnings)) is not None:
            rows = rows.joined({"time": times})
        if self._costs.pricing:
            self._costs.pricing.check(rows, table.where)
        if "time" not in rows:
            return rows
        if first:
            self.times, rows = self.times.with_hour(rows, self.columns)
        # By series too, so that the order of a file's rows changes nothing.
        return rows.take(np.lexsort((self.columns.series_of(rows), rows["time"])))

    def _with_decisions(self, rows: Rows, table: Table) -> Rows:
        """Sales and gradients mean nothing without the decisions that met them."""
        names = self._costs.decisions
        rows = rows.joined({f"x.{name}": table.numbers(f"x.{name}")[rows["row"]] for name in names})
        refuse_huge(rows, lambda row: table.where(rows["row"][row]))
        if self._keys.feedback == "sales":
            oversold = matrix(rows, "y", names) > np.ceil(matrix(rows, "x", names))
            for row, k in np.argwhere(oversold)[:1]:
                where = table.where(rows["row"][row])
                raise InputError(f"{where}: more {names[k]!r} was sold than 'x.{names[k]}' stocked")
        return rows

    def _with_outcomes(self, rows: Rows, table: Table) -> Rows:
        for name in self.columns.outcomes:
            gaps = np.isnan(rows[f"y.{name}"])
            if gaps.all():
                raise InputError(f"{table.name}: no row has {name!r} and every other outcome")
            if gaps.any():
                caution = cautions.Caution(gaps, f"the outcome {name!r} is missing", "left out")
                self.warnings.append(caution.sentence(rows, table.where))
                rows = rows.take(~gaps)
        self.warnings += cautions.about_history(self.columns, rows, table.where)
        return rows

    def _queries(self, table: Table) -> Rows:
        """Every row, in the table's order, with its outcomes if the table has them all."""
        rows = self.columns.read(table)
        if self._costs.model is not None and all(map(table.find, self.columns.outcomes)):
            rows = rows.joined(self._outcomes(table))
        if self._by_time:
            return rows.joined({"time": required_times(self.times, table, self.history)})
        if self._keys.time is None or table.find(self._keys.time):
            try:
                if (times := self.times.read(table, missing=True, doubts=None)) is not None:
                    return rows.joined({"time": times})
            except InputError as error:
                self.warnings.append(f"The decisions have no time column: {error}")
        return rows

    def _take_queries(self, rows: Rows, where: cautions.Where) -> None:
        if self._costs.pricing:
            self._costs.pricing.check(rows, where)
        found = cautions.about_queries(self.columns, rows, Rows.concat([self.history, self.played]))
        if self._by_time:
            refuse_huge(rows, lambda row: where(rows["row"][row]))
            found += cautions.about_query_times(self.columns, rows, self.history, self.notice)
        self.warnings += [caution.sentence(rows, where) for caution in found]
        self.queries = rows.joined({"caution": cautions.per_row(found, len(rows))})

    def _next_rows(self) -> Rows:
        """For each current series, its last row at the coming times; none if a state may change."""
        past, columns = self.history, self.columns
        series, times = columns.series_of(past), clock.ticks(past["time"])
        step = clock.calendar_of(past["time"], series).step
        last = len(past) - 1 - np.unique(series[::-1], return_index=True)[1]
        current = last[times[last] > times.max() - _LAPSED_STEPS * step].tolist()
        names = columns.names_of(past)
        current.sort(key=lambda row: [name[row] for name in names])
        coming = clock.upcoming(past["time"], step, self.notice or 0)
        sources, new = np.tile(current, len(coming)), np.repeat(coming, len(current))
        rows = {key: past[key][sources] for key in columns.holds}
        for key in rows:
            form = next((f for f in _OF_TIME if np.array_equal(past[key], f(times))), None)
            codes = hashed([past[key]], len(past))
            varies = (codes != codes[last[series]]).any()
            if form is not None and varies:
                rows[key] = form(new)
            elif varies and key[6:] not in (columns.pricing.columns if columns.pricing else ()):
                self.warnings.append(
                    f"There is nothing to decide, since {key[6:]!r} is not known for the coming "
                    "rows. Add them to the history with a blank outcome, or give `queries`."
                )
                return Rows()
        return Rows({"row": np.arange(len(new)), **rows, "time": clock.like(past["time"], new)})

    def _outcomes(self, table: Table) -> dict[str, Floats]:
        return {
            f"y.{name}": table.numbers(spelled_in(table, f"y.{name}"), missing=True)
            for name in self.columns.outcomes
        }


def required_times(times: Times, table: Table, history: Rows | None = None) -> np.ndarray:
    """With `series` or `notice`, every row has a time, of the same sort as the history's."""
    found = times.read(table, missing=False, doubts=None)
    if found is None:
        raise InputError(
            f"{table.name}: series and notice need the time of each row. Add a column of dates, or "
            "name the column of dates or period numbers in problem.time"
        )
    if history is not None and found.dtype.kind != history["time"].dtype.kind:
        raise InputError(
            f"{table.name}: its times and the history's should both be dates or numbers"
        )
    return found


def first_cut(queries: Rows, notice: float) -> float:
    """The time of the last outcome that every query may know."""
    return float(clock.ticks(queries["time"]).min() - notice)
