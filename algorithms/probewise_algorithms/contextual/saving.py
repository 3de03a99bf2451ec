"""How sure a backtest's means are, when neighbours in time are alike."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct
from scipy.special import stdtrit

from probewise_algorithms.arrays import Floats, Ints

_FEWEST_INDEPENDENT = 25


@dataclass(frozen=True)
class Estimate:
    """A mean, its standard error and its 95% interval."""

    value: float
    error: float
    low: float
    high: float

    @staticmethod
    def of(values: Floats, moments: Ints | None = None) -> "Estimate":
        """`moments` numbers the rows' times in order. Rows of one time count as one."""
        mean = float(values.mean())
        error, reach = _error(_by_moment(values - mean, moments))
        return Estimate(mean, error, mean - reach * error, mean + reach * error)

    @staticmethod
    def of_service(shortfalls: Floats, moments: Ints | None = None) -> "Estimate":
        """The share of (rows, outcomes) that were not short, with the interval of Wilson (1927).

        Long runs say more about persistence in the size of the shortfalls than in their sign.
        """
        served = (shortfalls <= 0).mean(axis=1)
        share, total = float(served.mean()), shortfalls.sum(axis=1)
        sizes = _by_moment(total - total.mean(), moments)
        centred = _by_moment(served - share, moments)
        error, reach = _error(centred)
        rows = share * (1 - share) / error**2 if error > 0 else len(centred)
        rows = min(rows, shortfalls.size * min(2 * _independent(sizes) / len(sizes), 1))
        pull = reach**2 / rows
        half = math.sqrt(pull * share * (1 - share) + pull**2 / 4)
        low, high = ((share + pull / 2 + side * half) / (1 + pull) for side in (-1, 1))
        return Estimate(share, error, low, high).within(0, 1)

    def within(self, least: float, most: float) -> "Estimate":
        """The interval, held to what is possible."""
        return Estimate(self.value, self.error, *np.clip([self.low, self.high], least, most))


@dataclass(frozen=True)
class Saving:
    """A mean cost, and the share of a baseline's that it saves."""

    cost: Estimate
    share: Estimate
    # Whether the costs come in runs so long that their mean can have no interval.
    rough: bool

    @staticmethod
    def of(costs: Floats, baseline: Floats, moments: Ints | None = None) -> "Saving":
        """The share is a ratio of two means, whose error comes by the delta method."""
        cost, usual = Estimate.of(costs, moments), float(baseline.mean()) or math.nan
        centred = _by_moment(costs - cost.value, moments)
        rough = bool(_independent(centred) < min(_FEWEST_INDEPENDENT, len(centred) / 5))
        ratio = cost.value / usual
        error, reach = _error(_by_moment((costs - ratio * baseline) / abs(usual), moments))
        value = math.copysign(1, usual) * (1 - ratio)
        share = Estimate(value, error, value - reach * error, value + reach * error)
        if min(costs.min(), baseline.min()) >= 0 and cost.value > 0:
            # Such costs are skewed: a calm stretch has a low mean, and a small error too.
            low, high = _by_factor(cost.value, cost.high - cost.value)
            cost = replace(cost, low=low, high=high)
            share = share.within(-math.inf, 1)
        return Saving(replace(cost, low=math.nan, high=math.nan) if rough else cost, share, rough)


def _by_factor(mean: float, reach: float) -> tuple[float, float]:
    factor = math.exp(min(reach / mean, 2))
    return mean / factor, max(mean * factor, mean + reach)


def _by_moment(centred: Floats, moments: Ints | None) -> Floats:
    if moments is None:
        return centred
    sums = np.bincount(moments, centred)
    return np.asarray(sums * len(sums) / len(centred))


def _error(centred: Floats) -> tuple[float, float]:
    """The standard error of the mean, and how many of them make a 95% interval.

    The slowest cosines of a series vary as its mean does (Lazarus, Lewis, Stock and Watson, 2018).
    A persistent series has few that are slow enough, and even those vary less than its mean, by
    what an autoregression of order 1 predicts.
    """
    count = len(centred)
    if count < 3 or np.isnan(centred).any():
        return math.nan, math.nan
    alike = _persistence(centred)
    used = min(round(np.clip(_independent(centred) / 8, 4, 12)), count - 1)
    angles = np.pi * np.arange(1, used + 1) / count
    damping = 1 + 2 * alike * (1 - np.cos(angles)) / (1 - alike) ** 2
    variance = np.mean(dct(centred, norm="ortho")[1 : used + 1] ** 2 * damping)
    return math.sqrt(variance / count), float(stdtrit(used, 0.975))


def _independent(centred: Floats) -> float:
    alike = _persistence(centred)
    return len(centred) * (1 - alike) / (1 + alike)


def _persistence(centred: Floats) -> float:
    """The correlation of neighbours, which a sample understates (Kendall, 1954)."""
    count, square = len(centred), centred @ centred
    alike = float(centred[1:] @ centred[:-1] / square) if square else 0.0
    return max(min(alike + (1 + 3 * alike) / count, 1 - 2 / count), 0.0)
