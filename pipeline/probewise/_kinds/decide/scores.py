"""What decisions cost: in the backtest, on the queries' own outcomes, and in earlier runs."""

import math

import numpy as np

from probewise._core.rows import Rows
from probewise._kinds.decide.advice import Advice
from probewise._kinds.decide.columns import matrix
from probewise._kinds.decide.setup import DecideSetup
from probewise_algorithms.arrays import Floats
from probewise_algorithms.contextual.auto import IGNORE_STATE
from probewise_algorithms.contextual.models import Pledge
from probewise_algorithms.contextual.saving import Estimate, Saving


class Scores:
    """Costs are per row. A saving is a share of what ignoring the state costs."""

    def __init__(self, setup: DecideSetup, past: Rows, advice: Advice, earlier: Rows) -> None:
        self._setup, self._past, self._advice, self._earlier = setup, past, advice, earlier
        # For each query, NaN where an outcome is missing; None if all are.
        self.costs = self._scored(advice.decisions.x if advice.decisions else None)
        # Of the backtest: by weighting with the policy's own last, and the share of demands met.
        self.savings: dict[str, Saving] = {}
        self.service: Estimate | None = None
        if (test := advice.backtest) is not None:
            for name, costs in test.costs.items():
                self.savings[name] = Saving.of(costs, test.costs[IGNORE_STATE], test.moments)
            if setup.costs.is_stock:
                outcomes = matrix(past.take(test.rows), "y", setup.columns.outcomes)
                self.service = Estimate.of_service(outcomes - test.x, test.moments)
        self.metrics = self._of_queries() | self._of_the_past()

    @property
    def own(self) -> Saving:
        """The policy's, if there is a backtest."""
        return list(self.savings.values())[-1]

    def _of_queries(self) -> dict[str, float]:
        if self.costs is None or self._advice.decisions is None:
            return {}
        scored = ~np.isnan(self.costs)
        metrics = {"cost": self.costs[scored].mean()}
        if (baseline := self._scored(self._advice.baseline)) is not None:
            mean = baseline[scored].mean()
            metrics["saving"] = (mean - metrics["cost"]) / (abs(mean) or math.nan)
        if self._setup.costs.is_stock:
            outcomes = matrix(self._setup.queries, "y", self._setup.columns.outcomes)
            metrics["service_level"] = (outcomes <= self._advice.decisions.x)[scored].mean()
        if isinstance(self._setup.costs.model, Pledge):
            metrics |= self._shares_of_known_supply(self.costs)
        return metrics

    def _of_the_past(self) -> dict[str, float]:
        metrics: dict[str, float] = {}
        names = self._setup.costs.decisions
        if self.savings:
            metrics |= {
                "backtest_cost": self.own.cost.value,
                "backtest_saving": self.own.share.value,
            }
        if self.service is not None:
            metrics["backtest_service_level"] = self.service.value
        if "value" in self._past and not np.isnan(self._past["value"]).all():
            metrics["online_cost"] = np.nanmean(self._past["value"])
        if len(self._earlier) and len(
            known := self._earlier.take(~np.isnan(self._earlier["cost"]))
        ):
            metrics["earlier_cost"] = known["cost"].mean()
            if self._setup.costs.is_stock:
                served = matrix(known, "y", names) <= matrix(known, "x", names)
                metrics["earlier_service_level"] = served.mean()
        return metrics

    def _scored(self, x: Floats | None) -> Floats | None:
        setup, names = self._setup, self._setup.columns.outcomes
        if x is None or setup.costs.model is None or f"y.{names[0]}" not in setup.queries:
            return None
        outcomes, costs = matrix(setup.queries, "y", names), np.full(len(x), np.nan)
        if not (whole := ~np.isnan(outcomes).any(axis=1)).any():
            return None
        known = setup.columns.known_in(setup.queries)
        costs[whole] = setup.costs.model.cost(x[whole], outcomes[whole], known[whole])
        return costs

    def _shares_of_known_supply(self, costs: Floats) -> dict[str, float]:
        """The percentages of Table 1, over all the queries and for each of their years."""
        queries = self._setup.queries
        known = self._scored(matrix(queries, "y", self._setup.costs.decisions))
        assert known is not None
        periods = {"": ~np.isnan(costs)}
        if "time" in queries and queries["time"].dtype.kind == "M":
            years = queries["time"].astype("M8[Y]")
            if len(distinct := np.unique(years[~np.isnat(years)])) > 1:
                periods |= {f"_{year}": periods[""] & (years == year) for year in distinct}
        return {
            f"share_of_known_supply{suffix}": costs[rows].sum() / known[rows].sum()
            for suffix, rows in periods.items()
            if known[rows].sum() < 0
        }
