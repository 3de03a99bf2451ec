"""Advisers for rows that have times: they follow each series' level, or notice that it moved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from probewise._core.contract import Cohort
from probewise._core.rows import Rows
from probewise._kinds.decide.advice import SHOWN, Advice, Adviser, Backtested, seed_of
from probewise._kinds.decide.clock import YEAR, calendar_of, ticks
from probewise._kinds.decide.columns import matrix
from probewise._kinds.decide.hashing import coded
from probewise._kinds.decide.reading import first_cut
from probewise._kinds.decide.settling import Settling
from probewise._kinds.decide.setup import DecideSetup
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.contextual import ahead
from probewise_algorithms.contextual.auto import IGNORE_STATE, choose
from probewise_algorithms.contextual.function_based import Decisions
from probewise_algorithms.contextual.growing import last_refit
from probewise_algorithms.contextual.levels import LASTING
from probewise_algorithms.contextual.restating import Restating, Shift
from probewise_algorithms.contextual.saving import Saving
from probewise_algorithms.contextual.states import History
from probewise_algorithms.contextual.timeline import Timeline
from probewise_algorithms.contextual.validation import FEWEST_ROWS, Backtest
from probewise_algorithms.contextual.weights import Fitting

# The share of cost that readiness for a shift is worth in a history that shows none.
_CLEARLY = 0.03
# In standard deviations. Missing such a shift costs more than a backtest may yet show.
_LARGE = 1.5


@dataclass(frozen=True)
class _Asked:
    """The past and then the queries, with what the queries may know."""

    timeline: Timeline
    rows: Ints
    # The fits end here.
    cut: float
    leads: Floats

    @staticmethod
    def of(setup: DecideSetup, past: Rows, queries: Rows) -> "_Asked":
        timeline = _timeline(setup, past, queries, scored=setup.notice is not None)
        rows, cut = np.arange(len(past), len(timeline)), ticks(past["time"]).max()
        if setup.notice is not None and len(queries):
            cut = min(cut, first_cut(queries, setup.notice))
        return _Asked(timeline, rows, cut, ahead.leads_of(timeline, rows, setup.notice or 0))


class Following(Adviser):
    """Algorithm 1 on restated rows. Of several candidates a backtest chooses.

    With none, each series is decided from its own outcomes alone. `presumed` has the level
    followed unless the backtest is clearly against that; otherwise it must be clearly in favour.
    """

    def __init__(
        self,
        name: str,
        candidates: Mapping[str, ahead.Candidate],
        settle: Settling,
        setup: DecideSetup,
        cohort: Cohort,
        *,
        presumed: bool = True,
    ) -> None:
        assert setup.costs.model is not None
        self._name, self._candidates, self._settle, self._setup = name, candidates, settle, setup
        self._fitting = Fitting(
            setup.costs.model, seed_of(cohort), cohort.map, None, settle.quickly()
        )
        self._presumed = presumed
        self._tested: dict[tuple[int, float], tuple[tuple[str, ...], Backtested | None]] = {}

    def next(self, past: Rows, states: Rows, first_trial: int) -> Floats:
        asked, names = _Asked.of(self._setup, past, states), tuple(self._candidates)
        return self._decided(asked, self._backtest(asked)[0] if len(names) > 1 else names, 0).x

    def advise(self, past: Rows) -> Advice:
        setup, names, test = self._setup, tuple(self._candidates), None
        asked = _Asked.of(setup, past, setup.queries)
        if len(names) > 1 or setup.backtest:
            names, test = self._backtest(asked)
        follows = any(each.restated for each in self._named(names))
        facts: dict[str, dict[str, object]] = {name: {} for name in names or [IGNORE_STATE]}
        advice = Advice(facts=facts, backtest=test, follows=follows)
        if not len(setup.queries):
            return advice
        scored = f"y.{setup.columns.outcomes[0]}" in setup.queries
        baseline = self._decided(asked, (), 0).x if scored else None
        return replace(advice, decisions=self._decided(asked, names, SHOWN), baseline=baseline)

    def _named(self, names: tuple[str, ...]) -> list[ahead.Candidate]:
        return [self._candidates[name] for name in names if name in self._candidates]

    def _decided(self, asked: _Asked, names: tuple[str, ...], shown: int) -> Decisions:
        timeline, rows, cut, fitting = asked.timeline, asked.rows, asked.cut, self._fitting
        if chosen := self._named(names):
            found = ahead.decide_ahead(timeline, rows, cut, asked.leads, chosen, fitting, shown)
        else:
            found = ahead.each_alone(timeline, rows, cut, fitting, shown)
        return replace(found, x=self._settle(found.x, timeline.rows.known[rows]))

    def _backtest(self, asked: _Asked) -> tuple[tuple[str, ...], Backtested | None]:
        """As far ahead as the notice or, without one, as the middle query."""
        setup, timeline, names = self._setup, asked.timeline, tuple(self._candidates)
        length = last_refit(len(setup.history), len(timeline) - len(asked.rows))
        rows = np.flatnonzero(timeline.times[:length] <= asked.cut)
        lead = ahead.least_lead(timeline, setup.notice or 0)
        if setup.notice is None and len(asked.rows):
            lead = np.sort(asked.leads)[(len(asked.leads) - 1) // 2]
        if (key := (len(rows), lead)) not in self._tested:
            test = None
            if len(rows) >= FEWEST_ROWS:
                test = ahead.backtest_ahead(
                    timeline.take(rows), lead, self._candidates, self._fitting
                )
            if test is None:
                self._tested[key] = names[:1], None
            else:
                chosen, x = self._chosen(test) if len(names) > 1 else (names, None)
                found = Backtested.of(test, self._name, x)
                self._tested[key] = chosen, replace(found, rows=rows[found.rows])
        return self._tested[key]

    def _chosen(self, test: Backtest) -> tuple[tuple[str, ...], Floats]:
        """Half following a shift is no use, so all of a blend do or none."""
        following = [name for name, each in self._candidates.items() if each.restated]
        choices = [
            choose(test, following),
            choose(test, [name for name in test.decisions if name not in following]),
        ]
        own, other = (test.costs(x) for _, x in choices)
        saved = Saving.of(own, other, test.moments).share
        return choices[bool(saved.high < -_CLEARLY if self._presumed else not saved.low > 0)]


@dataclass(frozen=True)
class WatchingLevels(Adviser):
    """Adds the shifts of level to the advice, and turns to another adviser once there is one."""

    usual: Adviser
    # After a small shift and after a large one, or none.
    after_shift: Sequence[Adviser]
    setup: DecideSetup
    cohort: Cohort

    def next(self, past: Rows, states: Rows, first_trial: int) -> Floats:
        return self._adviser(past, states).next(past, states, first_trial)

    def advise(self, past: Rows) -> Advice:
        queries = self.setup.queries
        advice = self._adviser(past, queries).advise(past)
        return replace(
            advice, shifts=self._shifts(past, queries if _after(past, queries) else Rows())
        )

    def _adviser(self, past: Rows, queries: Rows) -> Adviser:
        if not self.after_shift or (len(queries) and not _after(past, queries)):
            return self.usual
        sizes = [shift.size for shift, _ in self._shifts(past, Rows()) if shift.periods >= LASTING]
        return self.after_shift[bool(max(sizes) >= _LARGE)] if sizes else self.usual

    def _shifts(self, past: Rows, queries: Rows) -> list[tuple[Shift, Rows]]:
        if "time" not in past or len(np.unique(past["time"])) < 4 * LASTING:
            return []
        timeline = _timeline(self.setup, past, queries, scored=True)
        shifts = Restating.of(timeline, ticks(past["time"]).max()).shifts(timeline, self.cohort.map)
        rows, first = Rows.concat([past, queries]), np.unique(timeline.series, return_index=True)[1]
        return [(shift, rows.take([first[shift.series]])) for shift in shifts]


def _after(past: Rows, queries: Rows) -> bool:
    """Whether both have times of one sort, and every query is later than the past."""
    if not ("time" in past and "time" in queries and past["time"].dtype == queries["time"].dtype):
        return False
    return bool((queries["time"] > past["time"].max()).all())


def _timeline(setup: DecideSetup, past: Rows, queries: Rows, *, scored: bool) -> Timeline:
    """The queries' own outcomes are in it only if `scored`."""
    columns = setup.columns
    rows, both = columns.history(past), Rows.concat([past, queries])
    if len(queries):
        new, outcomes = columns.queries(queries, past), matrix(both, "y", columns.outcomes)
        if not scored:
            outcomes[len(past) :] = np.nan
        states, known = np.vstack([rows.states, new.states]), np.vstack([rows.known, new.known])
        rows = History(rows.features, states, outcomes, known)
    names = columns.names_of(both)
    series = coded(names, len(both))
    first = np.unique(series, return_index=True)[1]
    labels = np.array([coded([name[first]], len(first)) for name in names], np.int64)
    calendar = calendar_of(past["time"], series[: len(past)])
    if past["time"].dtype.kind == "M":
        yearly = [j for j, feature in enumerate(columns.features) if feature.part == "day_of_year"]
        calendar = replace(calendar, slow=tuple((j, YEAR) for j in yearly))
    return Timeline(rows, ticks(both["time"]), series, labels.reshape(-1, len(first)).T, calendar)
