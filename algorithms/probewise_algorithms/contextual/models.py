"""What a decision costs, and the two problems of section 6 with their exact solutions."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.contextual.scenarios import Scenarios
from probewise_algorithms.contextual.separable import (
    Region,
    checked,
    clip_pieces,
    dual_simplex,
    minimise,
)


class Model(Protocol):
    """The cost F(x, s, Z) and the feasible decisions."""

    # Whether a decision takes microseconds, so that tuning may ask for many thousands.
    quick: bool = True
    # Whether an average of feasible decisions is feasible.
    convex: bool = True

    def decide(self, scenarios: Scenarios, known: np.ndarray) -> Floats:
        """(queries, decisions): the minimisers of the weighted cost, equation (5)."""

    def cost(self, decisions: Floats, outcomes: Floats, known: np.ndarray) -> Floats:
        """(rows,): what each decision cost once its outcome was known."""


@dataclass(frozen=True)
class Newsvendor(Model):
    """Stock for a demand per product, equation (21), as the regret of too few or too many.

    With price p and unit cost c, `underage` is p - c and `overage` is c. Both are positive.
    """

    underage: Floats
    overage: Floats
    region: Region

    @staticmethod
    def median(outcomes: Floats) -> "Newsvendor":
        """Absolute error in standard deviations: a stand-in where the real cost is not at hand."""
        spread = outcomes.std(axis=0)
        rate, free = 1 / np.where(spread > 0, spread, 1), np.full(len(spread), np.inf)
        return Newsvendor(rate, rate, Region.box(-free, free))

    def decide(self, scenarios: Scenarios, known: np.ndarray) -> Floats:
        levels = self.underage / (self.underage + self.overage)
        ones, region = np.ones(len(scenarios)), self.region
        stock = np.column_stack(
            [scenarios.quantile(k, level * ones) for k, level in enumerate(levels)]
        ).clip(region.low, region.high)
        bound = np.flatnonzero(~region.within_limits(stock))
        if scenarios.frame is not None:
            for query in bound:
                stock[query] = self._limited(*scenarios.of(query))
        elif len(bound):
            stock[bound] = _limited_stock(
                scenarios.weights[bound],
                scenarios.shift[bound],
                scenarios.base,
                scenarios.order,
                scenarios.floor,
                scenarios.power,
                self.underage,
                self.overage,
                (region.low, region.high, region.uses, region.limits),
            )
        return checked(stock)

    def cost(self, decisions: Floats, outcomes: Floats, known: np.ndarray) -> Floats:
        short = outcomes - decisions
        return np.maximum(self.underage * short, -self.overage * short).sum(axis=1)

    def gradient(self, decisions: Floats, sales: Floats) -> Floats:
        """The cost's slope in each stock. It needs only whether the stock sold out."""
        return np.where(sales >= decisions, -self.underage, self.overage)

    def _limited(self, weights: Floats, demands: Floats) -> Floats:
        order = np.argsort(demands, axis=0)
        below = np.vstack([np.zeros(len(self.underage)), weights[order].cumsum(axis=0)])
        slopes = (self.underage + self.overage) * below - self.underage
        kinks = np.take_along_axis(demands, order, axis=0)
        return minimise(list(kinks.T.copy()), list(slopes.T.copy()), self.region)


@njit(cache=True)
def _limited_stock(
    weights: Floats,
    shift: Floats,
    base: Floats,
    order: Ints,
    floor: Floats,
    power: Ints,
    underage: Floats,
    overage: Floats,
    region: tuple[Floats, Floats, Floats, Floats],
) -> Floats:
    low, high, uses, limits = region
    rows, products = base.shape
    kinks, slopes = np.empty(rows), np.empty(rows + 1)
    ends, rates = np.empty((products, rows + 2)), np.empty((products, rows + 1))
    pieces, stock = np.empty(products, np.int64), np.empty((len(weights), products))
    for query in range(len(weights)):
        for k in range(products):
            count, slopes[0] = 0, -underage[k]
            for row in order[k]:
                if weights[query, row] > 0:
                    kinks[count] = max(base[row, k] + shift[query, k], floor[k]) ** power[k]
                    rise = (underage[k] + overage[k]) * weights[query, row]
                    slopes[count + 1] = slopes[count] + rise
                    count += 1
            pieces[k] = clip_pieces(
                kinks[:count], slopes[: count + 1], low[k], high[k], ends[k], rates[k]
            )
        best = dual_simplex(ends, rates, pieces, uses, limits)
        for k in range(products):
            stock[query, k] = best[k]
    return stock


@dataclass(frozen=True)
class Pledge(Model):
    """The hour-ahead commitment of section 6.2. The cost is minus the revenue

        contract price * x - regulating price * max(x - supply, 0).

    The outcomes are the supply and the regulating price; the contract price is known. A negative
    regulating price would make the cost concave, so a scenario's counts as zero when deciding.

    When the contract pays more than a shortfall is expected to cost, the best pledge is unbounded
    and sells power that will not exist. So no pledge exceeds the supply's 99.9% quantile.
    """

    low: float
    capacity: float

    def decide(self, scenarios: Scenarios, known: np.ndarray) -> Floats:
        contract = known[:, 0].astype(float)
        penalties = scenarios.values(1).clip(min=0)
        penalties *= scenarios.weights
        pledge = np.where(contract > 0, scenarios.quantile(0, contract, penalties), self.low)
        pledge = np.minimum(pledge, scenarios.quantile(0, np.full(len(pledge), 0.999)))
        return pledge.clip(self.low, self.capacity)[:, None]

    def cost(self, decisions: Floats, outcomes: Floats, known: np.ndarray) -> Floats:
        pledge, (supply, regulating) = decisions[:, 0], outcomes.T
        return regulating * np.maximum(pledge - supply, 0) - known[:, 0].astype(float) * pledge
