"""Section 8.3 of Barut and Powell (2013), on the user's own hourly prices."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from probewise._core.contract import Problem
from probewise._core.keys import Keys, Positive
from probewise._core.rows import Rows
from probewise._kinds.select.problems.surfaces import two_numbers
from probewise._kinds.select.schema import SelectProblem
from probewise._problem.alternatives import Alternatives
from probewise._problem.source import FixedTruth, Source, trial_keys
from probewise._sources.sources import Sources
from probewise_algorithms.arrays import Floats
from probewise_algorithms.draws import children, uniforms
from probewise_algorithms.errors import InputError
from probewise_algorithms.problems.pumped_hydro import weekly_revenues

_WEEK = 168
_MOST_CELLS = 20_000_000


class PumpedHydro(Keys):
    """Weekly revenue per megawatt, to be maximised over a release price and a pumping price."""

    prices: Any
    """A table of hourly prices, in order of time."""
    column: str | None = None
    """The column of prices. Default: the last."""
    weeks: Annotated[int, Field(ge=1, le=10_000)] = 52
    """A trial averages this many weeks, drawn from the table at random."""
    hours: Positive = 8.0
    """The hours of full output that the store holds."""
    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.8
    """The share of the energy pumped that comes back."""

    def source(
        self, keys: SelectProblem, alternatives: Alternatives | None, sources: Sources
    ) -> Source:
        """Without alternatives, a grid of 31 x 31 on either side of the median price."""
        table = sources.table(self.prices, "problem.parameters.prices")
        prices = table.numbers(self.column or table.names[-1])
        if len(prices) < _WEEK:
            raise InputError(
                f"{table.name}: a week takes {_WEEK} hourly prices; found {len(prices)}"
            )
        weeks = prices[: len(prices) // _WEEK * _WEEK].reshape(-1, _WEEK)
        if alternatives is None:
            low, middle, high = np.quantile(weeks, [0.05, 0.5, 0.95])
            axes = {"release": np.linspace(middle, high, 31), "pump": np.linspace(low, middle, 31)}
            alternatives = Alternatives.grid(
                {name: sorted({float(f"{p:.4g}") for p in axis}) for name, axis in axes.items()}
            )
        if len(alternatives) * len(weeks) > _MOST_CELLS:
            raise InputError(f"problem: alternatives times weeks is above {_MOST_CELLS:,}")
        revenues = weekly_revenues(two_numbers(alternatives), weeks, self.hours, self.efficiency)
        problem = Resampled(revenues, self.weeks, keys.common_random_numbers)
        return Source(alternatives, problem, FixedTruth(revenues.mean(axis=1)))


@dataclass(frozen=True)
class Resampled(Problem):
    """The mean of `draws` random cells from an alternative's row."""

    revenues: Floats
    draws: int
    common: bool
    instant = True

    def answer(self, trials: Rows, seed: int) -> Rows:
        keys = np.repeat(trial_keys(trials, seed, self.common), self.draws)
        draws = uniforms(children(keys, np.tile(np.arange(self.draws), len(trials))))
        weeks = (draws * self.revenues.shape[1]).astype(np.int64).reshape(-1, self.draws)
        return Rows({"value": self.revenues[trials["alternative"][:, None], weeks].mean(axis=1)})
