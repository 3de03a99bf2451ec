"""Answers trials from rows whose outcomes are on file."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from probewise._core.contract import Problem
from probewise._core.rows import Rows
from probewise._kinds.decide.columns import Columns, matrix, named
from probewise._kinds.decide.costs import Costs


@dataclass
class Replay(Problem):
    """Trial n meets row n. `value` is its true cost, even where only sales are shown."""

    # A repeat's number -> its rows, oldest first.
    rows_of: Callable[[int], Rows]
    columns: Columns
    costs: Costs
    sales_only: bool
    instant: bool = True

    def answer(self, trials: Rows, seed: int) -> Rows:
        assert self.costs.model is not None
        met = Rows.concat(
            [
                self.rows_of(repeat).take(trials["trial"][trials["repeat"] == repeat])
                for repeat in np.unique(trials["repeat"]).tolist()
            ]
        )
        x, outcomes = (
            matrix(trials, "x", self.costs.decisions),
            matrix(met, "y", self.columns.outcomes),
        )
        value = self.costs.model.cost(x, outcomes, self.columns.known_in(met))
        seen = np.minimum(x, outcomes) if self.sales_only else outcomes
        return Rows({"value": value, **named("y", self.columns.outcomes, seen)})
