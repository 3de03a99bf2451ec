"""A policy's advice as metrics, tables and sentences."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from probewise._core.contract import Recommendation
from probewise._core.rows import Rows
from probewise._core.words import number, point
from probewise._kinds.decide import sheet
from probewise._kinds.decide.advice import Advice
from probewise._kinds.decide.cautions import series_name
from probewise._kinds.decide.clock import written
from probewise._kinds.decide.columns import named
from probewise._kinds.decide.scores import Scores
from probewise._kinds.decide.setup import DecideSetup
from probewise._kinds.decide.watchlist import Watchlist
from probewise_algorithms.contextual.auto import IGNORE_STATE
from probewise_algorithms.contextual.saving import Estimate, Saving
from probewise_algorithms.contextual.states import Feature
from probewise_algorithms.contextual.validation import FEWEST_ROWS

# Fewer equally weighted rows than this make a decision a guess.
_THIN = 3
_HIGHEST_R_HAT = 1.2
_PRINTED_ORDERS = 30


class Findings:
    """What was decided, and the evidence that it is any good."""

    def __init__(
        self, setup: DecideSetup, past: Rows, advice: Advice, earlier: Mapping[str, Rows]
    ) -> None:
        self._setup, self._past, self._advice = setup, past, advice
        self._earlier = sheet.earlier_orders(setup, past, earlier)
        self._scores = Scores(setup, past, advice, self._earlier)
        self._watchlist = Watchlist(setup, past, advice)
        self.metrics = self._scores.metrics

    def recommendation(self) -> Recommendation:
        """Its `x` is the decision for the first query."""
        setup, decisions, scores = self._setup, self._advice.decisions, self._scores
        x = None
        if decisions is not None:
            x = dict(zip(setup.costs.decisions, decisions.x[0].tolist(), strict=True))
        evidence = list(self._evidence())
        details: dict[str, Any] = {
            "sentence": " ".join([self._headline(x), *evidence]),
            "evidence": evidence,
            "warnings": [*setup.warnings, *self._watchlist.warnings(), *self._warnings()],
            "weightings": dict(self._facts()),
            "backtest": {name: _figures(saving) for name, saving in scores.savings.items()},
            "transient": True,
            "first_decision": list(self._first_decision()),
        }
        if decisions is not None and setup.by_time:
            details["sheet"] = self._printed_orders()
        estimate = self.metrics.get("backtest_cost", self.metrics.get("online_cost", math.nan))
        finished = x is not None and setup.problem is None and self._past is setup.history
        stop_reason = "decided" if finished else None
        return Recommendation(x, estimate, stop_reason, details, observations=len(self._past))

    def tables(self) -> dict[str, Rows]:
        """As the manual lists them."""
        decisions, test, tables = self._advice.decisions, self._advice.backtest, {}
        if decisions is not None:
            tables["decisions"], (count, shown) = self._orders(), decisions.rows.shape
            if shown:
                columns = {
                    "row": np.repeat(self._setup.queries["row"], shown),
                    "rank": np.tile(np.arange(1, shown + 1), count),
                    "history_row": self._past["row"][decisions.rows.ravel()],
                    "weight": decisions.weights.ravel(),
                }
                tables["influences"] = Rows(columns).take(columns["weight"] > 0)
        if test is not None:
            columns = {
                "weighting": np.repeat(np.array(list(test.costs), object), len(test.rows)),
                "history_row": np.tile(self._past["row"][test.rows], len(test.costs)),
                "cost": np.concatenate(list(test.costs.values())),
            }
            tables["backtest"] = Rows(columns)
        if self._setup.columns.series:
            tables["series"] = self._watchlist.table()
        if len(self._earlier):
            tables["earlier_orders"] = self._earlier
        return tables

    def _orders(self) -> Rows:
        setup, decisions, costs = self._setup, self._advice.decisions, self._scores.costs
        assert decisions is not None
        queries = setup.queries
        return Rows(
            {
                **{name: queries[name] for name in ("row", "time") if name in queries},
                **sheet.series_columns(setup.columns, queries),
                **named("x", setup.costs.decisions, decisions.x),
                **{name: cells for name, cells in queries.columns.items() if name[:2] == "y."},
                **({} if costs is None else {"cost": costs}),
                "effective_rows": decisions.effective_rows,
                "caution": queries["caution"],
            }
        )

    def _printed_orders(self) -> list[dict[str, str]]:
        names = ["time", *sheet.headings(self._setup.columns.series)]
        names += [f"x.{name}" for name in self._setup.costs.decisions]
        return sheet.as_text(self._orders().take(slice(_PRINTED_ORDERS)), names)

    def _headline(self, x: dict[str, float] | None) -> str:
        queries, past = self._setup.queries, len(self._past)
        names, source = list(self._advice.facts), f"from {past:,} past row{'s' * (past != 1)}"
        if len(names) > 1:
            source += f", by the mean of {', '.join(names[:-1])} and {names[-1]}"
        elif names == [IGNORE_STATE]:
            source += ", ignoring the state"
        elif names:
            source += f", by the {names[0]} weighting"
        if x is None:
            return f"Ready to decide {source}."
        first = [written(queries["time"][0])] if self._setup.by_time else []
        first += [series_name(self._setup.columns, queries, 0)] * bool(self._setup.columns.series)
        which = ". The first" * (len(queries) > 1) + f", for {', '.join(first)}" * bool(first)
        decided = point({name: number(value) for name, value in x.items()})
        return f"Decided {len(queries):,} row{'s' * (len(queries) > 1)} {source}{which}: {decided}."

    def _evidence(self) -> Iterator[str]:
        scores, metrics, test = self._scores, self.metrics, self._advice.backtest
        yield from self._watchlist.sentences()
        if test is not None and len(scores.savings) > 1:
            yield _verdict(scores.own, len(test.rows), self._setup)
        if scores.service is not None and (self._setup.costs.for_service or self._setup.by_time):
            yield (
                f"In the backtest an order met all its demand in {_percent(scores.service)} of "
                f"cases; the aim is {100 * self._aim():.3g}%."
            )
        if "cost" in metrics:
            against, share = "", metrics.get("saving", math.nan)
            if math.isfinite(share) and list(self._advice.facts) != [IGNORE_STATE]:
                side = "better" if share >= 0 else "worse"
                against = f", {abs(share):.1%} {side} than without the state"
            cost = number(metrics["cost"])
            yield f"On the queries' own outcomes the cost was {cost} a row{against}."
        if "online_cost" in metrics:
            yield f"While learning, the cost was {number(metrics['online_cost'])} a row."
        if "earlier_cost" in metrics:
            count, served = int(np.isfinite(self._earlier["cost"]).sum()), ""
            if "earlier_service_level" in metrics:
                served = (
                    f", and met all the demand {metrics['earlier_service_level']:.0%} of the time"
                )
            yield (
                f"Earlier runs decided {count:,} row{'s' * (count > 1)} whose outcomes are now in: "
                f"they cost {number(metrics['earlier_cost'])} a row{served}."
            )

    def _aim(self) -> float:
        assert self._advice.backtest is not None
        return float(self._setup.service_levels(self._past.take(self._advice.backtest.rows)).mean())

    def _warnings(self) -> Iterator[str]:
        setup, decisions, past, scores = (
            self._setup,
            self._advice.decisions,
            self._past,
            self._scores,
        )
        if setup.backtest and setup.feedback == "outcome" and len(past) < FEWEST_ROWS:
            yield f"A backtest needs {FEWEST_ROWS} past rows; there are {len(past)}."
        elif setup.backtest and setup.by_time and not scores.savings:
            yield "The history spans too little time for a backtest with this notice."
        if scores.savings:
            if scores.own.rough:
                yield (
                    "The backtest's costs come in long runs of high and low, so the cost to come "
                    "may be far from their mean."
                )
            if setup.costs.for_service and scores.service and scores.service.high < self._aim():
                yield (
                    "The backtest fell short of the service level. Raise service_level, or any "
                    "bound or limit that holds the orders down."
                )
        if decisions is not None and (thin := decisions.effective_rows < _THIN).any():
            yield (
                f"{thin.sum():,} of the decisions, first that of row {thin.argmax()}, rest on "
                f"fewer than {_THIN} past rows in effect: little of the history is like them."
            )
        for _, facts in self._facts():
            if facts.get("r_hat", 0) > _HIGHEST_R_HAT:
                yield (
                    f"The Gibbs chains disagree (split R-hat {facts['r_hat']:.2f}). The weights "
                    "average over them; a longer burn_in or more chains would steady that average."
                )
        if self._setup.feedback != "outcome" and decisions is not None:
            high = self._setup.costs.region.high
            for name, share in zip(
                self._setup.costs.decisions, (decisions.x >= high).mean(axis=0), strict=True
            ):
                if share > 0.2:
                    yield f"{name!r} is at its upper bound in {share:.0%} of the decisions."

    def _facts(self) -> Iterator[tuple[str, dict[str, Any]]]:
        features = self._setup.columns.features
        for name, found in self._advice.facts.items():
            facts = dict(found)
            if "bandwidths" in facts:
                facts["bandwidths"] = {
                    f.name: width * (f.period / (2 * np.pi) if f.feature == Feature.CYCLIC else 1)
                    for f, width in zip(features, facts["bandwidths"], strict=True)
                }
            yield name, facts

    def _first_decision(self) -> Iterator[dict[str, Any]]:
        """The first query, and then the past rows that weighed most in its decision."""
        if (decisions := self._advice.decisions) is None or not decisions.rows.size:
            return
        if self._advice.follows:  # only their surprises weighed, not their outcomes
            return

        def cells(rows: Rows, row: int) -> dict[str, Any]:
            one = rows.take([row])
            shown = self._setup.columns.shown(one)
            shown |= {name: column for name, column in one.columns.items() if name[:2] == "y."}
            return {name: _plain(column[0]) for name, column in shown.items()}

        yield {"history_row": None, "weight": None, **cells(self._setup.queries, 0)}
        for row, weight in zip(decisions.rows[0], decisions.weights[0], strict=True):
            if weight > 0:
                yield {
                    "history_row": self._past["row"][row],
                    "weight": weight,
                    **cells(self._past, row),
                }


def _plain(cell: Any) -> Any:
    if isinstance(cell, np.datetime64):
        return written(cell)
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e9 else cell


def _figures(saving: Saving) -> dict[str, Any]:
    return {
        "cost": saving.cost.value,
        "saving": saving.share.value,
        "se": saving.share.error,
        "saving_interval": [saving.share.low, saving.share.high],
        "cost_interval": [saving.cost.low, saving.cost.high],
    }


def _percent(share: Estimate, sign: int = 1) -> str:
    low, high = sorted([sign * share.low, sign * share.high])
    interval = f" (95% interval {low:.1%} to {high:.1%})" if low < high else ""
    return f"{sign * share.value:.1%}{interval}"


def _verdict(saving: Saving, rows: int, setup: DecideSetup) -> str:
    start, share = f"In a backtest on {rows:,} past rows", saving.share
    if share.value == 0 or (math.isnan(share.value) and saving.cost.value == 0):
        return f"{start} the state made no difference."
    if math.isnan(share.value):
        cost = number(saving.cost.value)
        return f"{start} ignoring the state cost nothing, and using it {cost} a row."
    used, baseline = "the state", "ignoring it"
    if setup.by_time:
        used = "the state and recent outcomes"
        baseline = "one fixed decision" + " for each series" * bool(setup.columns.series)
    if share.low > 0:
        return f"{start} {used} helped: {_percent(share)} better than {baseline}."
    if share.high < 0:
        return f"{start} this weighting did {_percent(share, -1)} worse than ignoring the state."
    return f"{start} {used} made no clear difference: the saving was {_percent(share)}."
