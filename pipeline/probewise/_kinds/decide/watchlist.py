"""Shifts of level in words, and the series that need a look."""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc

from probewise._core.rows import Rows
from probewise._core.words import number
from probewise._kinds.decide import clock
from probewise._kinds.decide.advice import Advice
from probewise._kinds.decide.cautions import series_name
from probewise._kinds.decide.columns import matrix
from probewise._kinds.decide.setup import DecideSetup
from probewise._kinds.decide.sheet import series_columns
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.contextual.levels import LASTING
from probewise_algorithms.contextual.restating import Shift

# A series of fewer rows is thin, and a shift within as many periods is news.
_THIN, _RECENT = 14, 28


class Watchlist:
    """What has changed lately, and where the decisions have least to go on."""

    def __init__(self, setup: DecideSetup, past: Rows, advice: Advice) -> None:
        self._setup, self._past, self._advice = setup, past, advice

    def warnings(self) -> Iterator[str]:
        """Of the shifts that the decisions do not follow, the largest."""
        missed = [pair for pair in self._advice.shifts if not self._is_followed(pair[0])]
        if not missed:
            return
        shift, row = max(missed, key=lambda pair: abs(pair[0].after - pair[0].before))
        whose = f" for {series_name(self._setup.columns, row, 0)}" * bool(
            self._setup.columns.series
        )
        more = f" It is the largest of {len(missed):,} such shifts." * (len(missed) > 1)
        knowable = (
            self._setup.notice is not None or shift.time <= clock.ticks(self._past["time"]).max()
        )
        if self._advice.follows and knowable:
            remedy = "That is too recent for the decisions to follow: check them by hand."
        elif self._setup.by_time and knowable:
            remedy = "Ignoring the state does not follow a shift; the policy forecast does."
        else:
            remedy = (
                "The decisions do not follow that. To have recent outcomes count for more, "
                'use the policy auto with problem.notice, such as "1 day".'
            )
        yield f"The level has shifted{whose}: {self._described(shift)}.{more} {remedy}"

    def sentences(self) -> Iterator[str]:
        """For one series; the table has those of several."""
        if not self._setup.columns.series:
            for shift, _ in self._advice.shifts[:3]:
                if self._is_followed(shift) and (
                    shift.periods <= _RECENT or not self._setup.by_time
                ):
                    yield f"The decisions follow a shift: {self._described(shift)}."

    def table(self) -> Rows:
        """A row per series: those that need a look come first, and the largest first."""
        columns, past, test = self._setup.columns, self._past, self._advice.backtest
        both = Rows.concat([past, self._setup.queries])
        codes = columns.series_of(both)
        series, count = codes[: len(past)], codes.max() + 1
        rows, first = np.bincount(series, minlength=count), np.unique(codes, return_index=True)[1]
        looks: list[list[str]] = [[] for _ in range(count)]
        for code, reason in self._reasons(series, rows):
            looks[code].append(reason)
        table = series_columns(columns, both.take(first)) | {"past_rows": rows}
        outcomes = matrix(past, "y", columns.outcomes)
        for name, outcome in zip(columns.outcomes, outcomes.T, strict=True):
            table[f"mean.{name}"] = _means(series, outcome, count)
        if test is not None:
            costs = [_means(series[test.rows], cost, count) for cost in test.costs.values()]
            table |= {"backtest_cost": costs[-1], "baseline_cost": costs[0]}
        table["look"] = np.array(["; ".join(look) or None for look in looks], object)
        size = np.nan_to_num(_means(series, np.abs(outcomes).sum(axis=1), count), nan=np.inf)
        return Rows(table).take(np.lexsort((-size, np.array([not look for look in looks]))))

    def _reasons(self, series: Ints, rows: Ints) -> Iterator[tuple[int, str]]:
        times = self._past["time"]
        for shift, _ in self._advice.shifts:
            if not self._is_followed(shift):
                yield shift.series, f"{self._described(shift)}, which is not followed"
            elif shift.periods <= _RECENT:
                yield shift.series, self._described(shift)
        for code in np.flatnonzero((rows < _THIN) & (2 * rows < rows.max())):
            yield (
                code,
                f"only {rows[code]} past row{'s' * int(rows[code] != 1)}" if rows[code] else "new",
            )
        step, last = clock.calendar_of(times, series).step, np.full(len(rows), np.nan)
        np.fmax.at(last, series, clock.ticks(times))
        for code in np.flatnonzero(last < np.nanmax(last) - 7 * step):
            yield code, f"no row since {clock.written(clock.like(times, last)[code])}"
        if times.dtype.kind == "M":
            absent, _ = clock.absent(clock.ticks(times), series, step)
            for code in np.flatnonzero(absent > 0.05 * rows[: len(absent)]):
                yield code, f"dates absent: {absent[code]:,}"
        if (test := self._advice.backtest) is not None and self._setup.costs.is_stock:
            scored, owners = self._past.take(test.rows), series[test.rows]
            short = (matrix(scored, "y", self._setup.columns.outcomes) > test.x).mean(axis=1)
            count = np.bincount(owners, minlength=len(rows))
            found = _means(owners, short, len(rows))
            allowed = 1 - _means(owners, self._setup.service_levels(scored).mean(axis=1), len(rows))
            for code in np.flatnonzero(found > allowed + 0.15):
                if bdtrc(round(found[code] * count[code]) - 1, count[code], allowed[code]) < 1e-3:
                    yield code, f"short in {found[code]:.0%} of {count[code]:,} backtest rows"

    def _is_followed(self, shift: Shift) -> bool:
        """Whether enough rows of the new level were known when the last query was decided."""
        setup, known = self._setup, clock.ticks(self._past["time"]).max()
        if setup.notice is not None and len(setup.queries):
            known = clock.ticks(setup.queries["time"]).max() - setup.notice
        return self._advice.follows and shift.periods >= LASTING and shift.confirmed <= known

    def _described(self, shift: Shift) -> str:
        since = clock.written(clock.like(self._past["time"], np.array([shift.time]))[0])
        before, after = (number(float(f"{mean:.3g}")) for mean in (shift.before, shift.after))
        name = self._setup.columns.outcomes[shift.outcome]
        return f"{name!r} has run at about {after} since {since}, against {before} before"


def _means(series: Ints, values: Floats, count: int) -> Floats:
    rows = np.bincount(series, minlength=count)
    return np.asarray(np.bincount(series, values, count) / np.where(rows, rows, np.nan))
