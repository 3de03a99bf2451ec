"""Turns many series into one history, in which any weighting can compare their rows.

A row's outcome becomes its surprise: how far it lay from the series' pattern and its level as
known when the row was decided, in standard deviations. Its state gains the recent and seasonal
surprises that were known by then. A `Frame` turns a surprise back into an outcome.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints, Map
from probewise_algorithms.contextual.forecast import Regressors
from probewise_algorithms.contextual.levels import (
    LASTING,
    SHIFT,
    Periods,
    follow,
)
from probewise_algorithms.contextual.pattern import Past, Pattern, SeriesFit, Sizes
from probewise_algorithms.contextual.recall import Recall
from probewise_algorithms.contextual.scenarios import Frame
from probewise_algorithms.contextual.states import Feature, History, Queries
from probewise_algorithms.contextual.timeline import Timeline

# What series share is learned from at most this many rows and series, and a task takes that many.
_SHARED_ROWS, _SHARED_SERIES, _TASK_ROWS = 120_000, 300, 50_000
# Up to this share of outcomes may be negative, as returns are, and count as 0.
_RETURNS = 0.01
# No surprise counts for more standard deviations.
_REACH = 10.0
# In standard deviations. A smaller shift, if missed, adds less than a fifth to the cost.
_NOTABLE = 0.6
# A season of more steps is an angle rather than a category.
_MOST_PHASES = 14


@dataclass(frozen=True)
class Restated:
    """Rows as a weighting sees them."""

    # The outcomes are surprises: NaN if not known, or if they would mislead. The last feature is
    # the expected outcome in standard deviations.
    history: History
    frame: Frame

    def queries(self, rows: slice) -> Queries:
        return replace(self.history.queries(rows), frame=self.frame.take(rows))


@dataclass(frozen=True)
class Shift:
    """The last lasting change of one outcome of a series."""

    series: int
    outcome: int
    time: float
    # The mean outcome over all the series' states: at the level until then, and at that since.
    before: float
    after: float
    # The periods since. Fewer than `LASTING` are too few to be followed.
    periods: int
    # When it had lasted that long.
    confirmed: float
    # In standard deviations of a row.
    size: float


@dataclass(frozen=True)
class Restating:
    """The patterns of a timeline's outcomes, fitted to the rows up to `cut`."""

    cut: float
    # The features that the fit has seen go round, if they are slow.
    usable: Bools
    regressors: Regressors
    # For each outcome.
    powers: Ints
    sizes: list[Sizes]
    patterns: list[Pattern]

    @staticmethod
    def of(timeline: Timeline, cut: float) -> "Restating":
        """Some row must be observed by then."""
        known = timeline.observed & (timeline.times <= cut)
        outcomes, calendar = timeline.rows.outcomes, timeline.calendar
        usable = np.ones(len(timeline.rows.features), bool)
        for feature, period in calendar.slow:
            usable[feature] = np.ptp(timeline.times[known]) >= period
        members = _some([rows[known[rows]] for rows in timeline.members if known[rows].any()])
        regressors = Regressors.of(_with_seasons(timeline.take(np.concatenate(members)), usable))
        powers = np.where((outcomes[known] < 0).mean(axis=0) <= _RETURNS, 2, 1)
        sizes = [Sizes.of(timeline.series[known], y, timeline.labels) for y in outcomes[known].T]
        start = Restating(cut, usable, regressors, powers, sizes, [])
        pasts = zip(*(start._pasts(timeline.take(rows)) for rows in members), strict=True)
        return replace(start, patterns=[Pattern.of(own, regressors.groups) for own in pasts])

    def restate(self, timeline: Timeline, rows: Ints, lead: float, map: Map = map) -> Restated:
        """Distinct rows, each knowing the outcomes from `lead` before it. Series are tasks."""
        wanted = np.zeros(len(timeline), bool)
        wanted[rows] = True
        tasks = list(_packed([own for own in timeline.members if wanted[own].any()]))
        jobs = [(timeline.take(task), wanted[task]) for task in tasks]
        parts = [part for done in map(partial(self._restate_all, lead), jobs) for part in done]
        found = np.concatenate([task[wanted[task]] for task in tasks])
        order = np.argsort(found)[np.searchsorted(np.sort(found), rows)]
        lags, surprises, size, centre, spread = (
            np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True)
        )
        seasonal = _with_seasons(timeline.take(rows), self.usable)
        numbers = np.column_stack([np.log(size).mean(axis=1), lags, (centre / spread).mean(axis=1)])
        kinds = np.append(seasonal.features, [Feature.NUMBER] * numbers.shape[1])
        history = History(kinds, np.hstack([seasonal.states, numbers]), surprises, seasonal.known)
        return Restated(history, Frame(size, centre, spread, self.powers))

    def shifts(self, timeline: Timeline, map: Map = map) -> list[Shift]:
        """Those that still hold at the last outcome known."""
        observed = [rows[timeline.observed[rows]] for rows in timeline.members]
        jobs = [timeline.take(task) for task in _packed([rows for rows in observed if len(rows)])]
        return [shift for found in map(self._shifts, jobs) for shift in found]

    def _pasts(self, one: Timeline) -> list[Past]:
        """Of one series, for each outcome."""
        columns, pasts = self.regressors(_with_seasons(one, self.usable).states), []
        periods = Periods.of(one.times, one.calendar.day)
        for outcome, sizes, power in zip(one.rows.outcomes.T, self.sizes, self.powers, strict=True):
            size, labels = sizes.sizes[one.series[0]], one.labels[one.series[0]]
            roots = np.sqrt(outcome.clip(min=0) / size) if power == 2 else outcome / size
            pasts.append(Past(columns, roots, periods, size, labels))
        return pasts

    def _fits(self, one: Timeline) -> Iterator[tuple[Past, SeriesFit, Floats]]:
        """For each outcome, with what the state leaves unexplained in every observed row."""
        fitted = one.observed & (one.times <= self.cut)
        periods = Periods.of(one.times[fitted], one.calendar.day)
        for past, pattern in zip(self._pasts(one), self.patterns, strict=True):
            columns, roots = past.columns[fitted], past.roots[fitted]
            fit = pattern.fit(replace(past, columns=columns, roots=roots, periods=periods))
            rest = past.roots - _product(past.columns, fit.slopes)
            rest[fitted] = fit.rest
            yield past, fit, rest

    def _restate_all(self, lead: float, job: tuple[Timeline, Bools]) -> list[list[Floats]]:
        timeline, wanted = job
        return [self._restate(timeline.take(rows), wanted[rows], lead) for rows in timeline.members]

    def _restate(self, one: Timeline, wanted: Bools, lead: float) -> list[Floats]:
        """Lags, surprises, and the frame's sizes, centres and spreads."""
        parts = []
        for (past, fit, rest), sizes, power in zip(
            self._fits(one), self.sizes, self.powers, strict=True
        ):
            recall = Recall(
                one.times[one.observed],
                rest[one.observed],
                fit,
                one.calendar,
                one.times[wanted],
                lead,
            )
            # Before any outcome the level is that of the size, with the doubt of the size.
            usual = np.sqrt(max(1 - fit.noise**2, 0.1)) if power == 2 else 0.0
            level, spread = recall.level(usual, sizes.doubt / power**2)
            centre = _product(past.columns[wanted], fit.slopes) + level
            lags = recall.recent(level) + recall.seasonal(past.roots[one.observed], centre)
            surprise = ((rest[wanted] - level) / spread).clip(-_REACH, _REACH)
            surprise[recall.caught_by_one_off() & (one.times[wanted] <= self.cut)] = np.nan
            size = np.full(len(level), past.size)
            parts.append([np.array(lags) / spread, surprise, size, centre, spread])
        return [np.vstack(arrays).T for arrays in zip(*parts, strict=True)]

    def _shifts(self, timeline: Timeline) -> list[Shift]:
        return [
            shift
            for one in map(timeline.take, timeline.members)
            for outcome, fitted in enumerate(self._fits(one))
            if (shift := self._shift(one, outcome, *fitted))
        ]

    def _shift(
        self, one: Timeline, outcome: int, past: Past, fit: SeriesFit, rest: Floats
    ) -> Shift | None:
        values, wander = past.periods.means(rest), fit.scales[1]
        means, starts = follow(values, *fit.scales)
        start, after = _unconfirmed(values, means, wander) or (starts[-1], means[-1])
        if not start:
            return None
        levels, count = np.array([values[:start].mean(), after]), len(values) - int(start)
        error = wander * np.sqrt(1 / start + 1 / count)
        if (size := np.ptp(levels) / fit.noise) <= max(SHIFT * error / fit.noise, _NOTABLE):
            return None
        roots = levels[:, None] + _product(past.columns, fit.slopes)
        outcomes = roots.clip(min=0) ** 2 + fit.noise**2 if self.powers[outcome] == 2 else roots
        before, after = (past.size * outcomes.mean(axis=1)).tolist()
        since = one.times[past.periods.edges[start:-1][:LASTING]].tolist()
        return Shift(int(one.series[0]), outcome, since[0], before, after, count, since[-1], size)


def _unconfirmed(values: Floats, means: Floats, wander: float) -> tuple[int, float] | None:
    """The start and the mean of a last few values that all lie far to one side of the level."""
    for start in range(max(len(values) - LASTING + 1, 2 * LASTING), len(values) - 1):
        gaps = values[start:] - means[start]
        if (gaps * np.sign(gaps[0])).min() > 2.5 * wander:
            return start, values[start:].mean()
    return None


def _product(columns: Floats, slopes: Floats) -> Floats:
    # Unlike a matrix product, this gives a row the same bits whatever rows are beside it.
    return np.asarray(np.einsum("ir,r->i", columns, slopes))


def _with_seasons(timeline: Timeline, usable: Bools) -> History:
    """The usable features, and each time's place in each season, such as its hour and weekday."""
    rows, calendar = timeline.rows, timeline.calendar
    times, phases, kinds = timeline.times + calendar.step / 2, [], []
    if calendar.day:
        # Weekends have hours of their own. Day 0 of the calendar was a Thursday.
        days, hours = np.divmod(timeline.times * 24 // calendar.day, 24)
        phases, kinds = [hours + 24 * ((days + 3) % 7 >= 5), days % 7], [Feature.CATEGORY] * 2
    for period in () if calendar.day else calendar.seasons:
        few = period <= _MOST_PHASES * calendar.step
        phases.append(
            times % period // calendar.step if few else times % period * 2 * np.pi / period
        )
        kinds.append(Feature.CATEGORY if few else Feature.CYCLIC)
    features = np.append(rows.features[usable], kinds).astype(np.int64)
    return replace(
        rows, features=features, states=np.column_stack([rows.states[:, usable], *phases])
    )


def _some(members: Sequence[Ints]) -> list[Ints]:
    """The latest rows of series from all through the list."""
    rows = sum(map(len, members))
    count = min(len(members), _SHARED_SERIES, max(len(members) * _SHARED_ROWS // rows, 20))
    chosen = np.random.default_rng(0).permutation(len(members))[:count]
    return [members[index][-_SHARED_ROWS // min(count, 4) :] for index in np.sort(chosen)]


def _packed(members: Sequence[Ints]) -> Iterator[Ints]:
    """The rows of whole series, a task's worth at a time."""
    tasks = np.cumsum([len(rows) for rows in members]) // _TASK_ROWS
    for task in np.unique(tasks):
        yield np.concatenate([members[index] for index in np.flatnonzero(tasks == task)])
