"""A quantile or the CVaR of each alternative, from its own observations.

Bounds on a quantile hold for any distribution: the count of values beyond it is binomial, so a
confidence sequence for that count picks an order statistic (Howard and Ramdas, 2022). The CVaR is
q + E (X - q)^+ / (1 - level) at the quantile q (Rockafellar and Uryasev, 2000), and is bounded
through that mean, over every q that is still plausible.

While too few values lie beyond the level, estimates and intervals extend the largest values by an
exponential tail. Bounds for a guarantee never do.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.special import bdtrik, gammaincinv

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.confidence import bernoulli_lower, positive_lower
from probewise_algorithms.selection.intervals import Noise
from probewise_algorithms.selection.pairs import Pairs
from probewise_algorithms.selection.sample import Bounds, Sample
from probewise_algorithms.selection.shape import Shape
from probewise_algorithms.selection.utilities import cvar, quantile

# Into how many pieces the plausible quantiles are cut, for bounds on the CVaR.
_PIECES = 6


@dataclass(frozen=True)
class _Ordered:
    """Values sorted by alternative, and then by size."""

    group: Ints
    values: Floats
    count: Ints
    shape: Shape

    def at(self, rank: Ints | Floats) -> Floats:
        """Each alternative's order statistic, from rank 1; beyond them, the end of the range."""
        inside = np.cumsum(self.count) - self.count + np.clip(rank, 1, self.count) - 1
        found = np.append(self.values, np.nan)[np.where(self.count > 0, inside, -1).astype(int)]
        return np.where(
            rank < 1, self.shape.low, np.where(rank > self.count, self.shape.high, found)
        )

    def excess(self, threshold: Floats) -> Sample:
        """Of (X - threshold)^+."""
        over = np.maximum(self.values - threshold[self.group], 0)
        return Sample.of_values(self.group, over, len(self.count))


@dataclass(frozen=True)
class Tail:
    """The upper tail of `side` times the values. Results are in the values' own direction."""

    level: float
    side: float
    # True for the mean beyond the quantile.
    average: bool

    # As a `Utility` has them.
    bernoulli, uses_sd = False, True

    def of_population(self, values: Floats) -> float:
        """The true figure for a distribution that is uniform over `values`."""
        values = self.side * values
        cut = np.quantile(values, self.level, method="inverted_cdf")
        excess = np.maximum(values - cut, 0).mean() / (1 - self.level)
        return self.side * float(cut + self.average * excess)

    def of_standard_normal(self) -> float:
        """The true figure for a normal distribution of mean 0 and standard deviation 1."""
        formula = partial(cvar, sign=-1) if self.average else quantile
        return self.side * formula(np.zeros(1), np.ones(1), self.level).item()

    def is_extrapolated(self, count: Ints) -> Bools:
        """Whether the largest value may well fall short of the quantile."""
        return self.level**count > 0.025

    def interval(self, pairs: Pairs, shape: Shape) -> Bounds:
        """Estimates with 95% intervals. NaN where there are too few observations."""
        data, rare = self._ordered(pairs, shape), 1 - self.level
        n = np.maximum(data.count, 1)
        # The median-unbiased quantile of Hyndman and Fan (1996).
        rank = np.clip((n + 1 / 3) * self.level + 1 / 3, 1, n)
        below, above = (
            np.where(data.count > 0, data.at(whole(rank)), np.nan) for whole in (np.floor, np.ceil)
        )
        estimate = below + rank % 1 * (above - below)
        sizes, index = np.unique(n, return_inverse=True)
        few, many = (
            np.ceil(np.nan_to_num(bdtrik(tail, sizes, self.level)))[index]
            for tail in (0.025, 0.975)
        )
        lower, upper = data.at(np.maximum(few, 1)), data.at(np.minimum(many + 1, n))
        if self.average:
            cut = data.at(np.ceil(n * self.level - 1e-9))
            excess, unbounded = data.excess(cut), np.array([np.inf])
            mean = Noise.between(excess, -unbounded, unbounded).interval(excess)
            estimate, upper = cut + mean.estimate / rare, cut + mean.upper / rare
            lower = np.fmax(
                lower, np.where(self.is_extrapolated(n), lower, cut + mean.lower / rare)
            )

        top = np.maximum(np.minimum(np.ceil(np.sqrt(n)), n - 1), 1)
        foot = data.at(np.maximum(n - top, 1))
        scale = data.excess(foot).mean * n / top
        reach = np.maximum(np.log((top + 1) / (n + 1) / rare), 0) + self.average
        far = foot + scale * (reach * top / gammaincinv(top, 0.025) + 2 / np.sqrt(top))
        estimate = np.where(n * rare < 1, np.maximum(foot + scale * reach, estimate), estimate)
        upper = np.where(self.is_extrapolated(n), np.fmax(np.fmax(far, upper), estimate), upper)
        lower, upper = (np.where(data.count > 1, end, np.nan) for end in (lower, upper))
        estimate = np.where(data.count > 0, np.minimum(estimate, data.shape.high), np.nan)
        return (
            Bounds(estimate, lower, upper).within(data.shape.low, data.shape.high).affine(self.side)
        )

    def bounds(self, pairs: Pairs, shape: Shape, lower_error: float, upper_error: float) -> Bounds:
        """Confidence sequences. Only the CVaR's far bound assumes anything, if it has no range."""
        data = self._ordered(pairs, shape)
        near_error, far_error = (lower_error, upper_error)[:: int(self.side)]
        if self.average:
            lower = np.min([low for low, _ in self._pieces(data, near_error)], axis=0)
            upper = np.max([high for _, high in self._pieces(data, far_error)], axis=0)
        else:
            lower = data.at(data.count + 1 - _rank_beyond(data.count, 1 - self.level, near_error))
            upper = data.at(_rank_beyond(data.count, self.level, far_error))
        estimate = np.nan_to_num(self.side * self.interval(pairs, shape).estimate)
        found = Bounds(estimate, np.fmin(lower, estimate), np.fmax(upper, estimate))
        return found.within(data.shape.low, data.shape.high).affine(self.side)

    def _pieces(self, data: _Ordered, error: float) -> list[tuple[Floats, Floats]]:
        """Bounds on the CVaR for each stretch of values in which the quantile may lie."""
        rare, shape, count = 1 - self.level, data.shape, data.count
        first = count + 1 - _rank_beyond(count, rare, error / 4)
        last = _rank_beyond(count, self.level, error / 4)
        edges = [data.at(np.rint(rank)) for rank in np.linspace(first, last, _PIECES + 1)]
        excesses = [data.excess(np.nan_to_num(edge, posinf=0, neginf=0)) for edge in edges]
        pieces = []
        for (start, most), (end, least) in pairwise(zip(edges, excesses, strict=True)):
            if shape.bounded:
                span = shape.high - shape.low
                above = span - positive_lower(count, span - most.mean, most.scatter, error / 2)
            else:
                above = replace(most, shape=Shape(low=0)).bounds(0.5, error / 2).upper
            below = positive_lower(count, least.mean, least.scatter, error / 2) * np.isfinite(end)
            above = np.where(np.isfinite(start), above, np.inf)
            with np.errstate(invalid="ignore"):
                pieces.append((start + below / rare, np.fmin(end + above / rare, np.inf)))
        return pieces

    def _ordered(self, pairs: Pairs, shape: Shape) -> _Ordered:
        group, _, values = pairs.rows()
        group, values = group[~np.isnan(values)], self.side * values[~np.isnan(values)]
        order, count = np.lexsort((values, group)), np.bincount(group, minlength=len(pairs.tried))
        return _Ordered(group[order], values[order], count, shape.times(self.side))


def _rank_beyond(count: Ints, level: float, error: float) -> Ints:
    """The least rank that is surely at or above the quantile; `count + 1` if none is."""
    sizes, index = np.unique(count, return_inverse=True)
    low, high = np.zeros_like(sizes), sizes + 1
    while (high - low > 1).any():
        middle = np.maximum((low + high) // 2, 1)
        sure = bernoulli_lower(sizes, np.minimum(middle / sizes.clip(1), 1), error) > level
        low, high = np.where(sure, low, middle), np.where(sure, middle, high)
    return high[index]
