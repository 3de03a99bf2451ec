"""The usual pattern of one outcome in many series, so that a thin series borrows from the rest.

    root(outcome / size of the series) = level + slopes . state + error

The root is the square root unless outcomes are often negative. The slopes are a sum: those that all
series share, those of each label such as the store and the item, and the series' own. They are
fitted between shifts of the level, so that a shift is not taken for a season.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.contextual.forecast import evidence_penalties
from probewise_algorithms.contextual.levels import Periods, follow, wander_of

# The noise that series of its size usually have counts as this many rows of a series' own.
_BORROWED_ROWS = 6


@dataclass(frozen=True)
class Sizes:
    """Each series' mean absolute outcome, drawn towards what its labels suggest."""

    sizes: Floats
    # The variance of the logarithm of a size, given the labels alone.
    doubt: float

    @staticmethod
    def of(series: Ints, outcomes: Floats, labels: Ints) -> "Sizes":
        """The suggestion is a product of one factor for each label, such as store and item."""
        rows = np.bincount(series, minlength=len(labels))
        totals = np.bincount(series, np.abs(outcomes), len(labels))
        if not (sold := totals > 0).any():
            return Sizes(np.ones(len(labels)), 1.0)
        logs, weights = np.log(totals[sold] / rows[sold]), rows[sold] / (rows[sold] + 1)
        suggested = np.full(len(labels), np.average(logs, weights=weights))
        # A label that only one series has says nothing about any other.
        parts = [codes for codes in labels.T if codes.max() + 1 < len(labels)]
        factors = [np.zeros(codes.max() + 1) for codes in parts]
        for _ in range(20):
            for codes, factor in zip(parts, factors, strict=True):
                suggested -= factor[codes]
                gaps = np.bincount(codes[sold], weights * (logs - suggested[sold]), len(factor))
                factor[:] = gaps / (np.bincount(codes[sold], weights, len(factor)) + 0.02)
                suggested += factor[codes]
        free = max(sold.sum() - 1 - sum(len(factor) - 1 for factor in factors), 0)
        doubt = (np.sum((logs - suggested[sold]) ** 2) + 0.5) / (free + 1)
        # In logarithms, since the suggestion may be off by orders of magnitude.
        own = np.log(np.where(sold, totals, np.minimum(np.exp(suggested), 1)) / rows.clip(1))
        trust = rows * doubt / (rows * doubt + 0.1)
        return Sizes(np.exp(suggested + trust * (own - suggested)), float(doubt))


@dataclass(frozen=True)
class Past:
    """What one series has shown of one outcome, oldest first."""

    columns: Floats
    roots: Floats
    periods: Periods
    size: float
    # As in `Timeline.labels`.
    labels: Ints

    @cached_property
    def tamed(self) -> Floats:
        """The roots, with a stray few held nearer: one bulk order must not set the noise."""
        if len(self.roots) < 10:
            return self.roots
        ordered, few = np.sort(self.roots), max(2, len(self.roots) // 100)
        low, high = ordered[few], ordered[-1 - few]
        return self.roots.clip(2 * low - high, 2 * high - low) if low < high else self.roots


@dataclass(frozen=True)
class SeriesFit:
    """The pattern of one series."""

    slopes: Floats
    # Each root less what its state explains, had that row been left out of the fit.
    rest: Floats
    # The standard deviation of a row's error.
    noise: float
    # That of a period's mean, and the wander, as `levels.follow` takes them.
    scales: tuple[float, float]
    # The row at which each level starts.
    starts: Ints


@dataclass(frozen=True)
class Pattern:
    """What the series share."""

    slopes: Floats
    # (part of the name, label) -> what that label adds to the slopes.
    by_label: dict[tuple[int, int], Floats]
    # The precision of each of a series' own slopes.
    penalties: Floats
    # The logarithm of the variance of the errors, as a polynomial in that of the size.
    usual_noise: Floats

    @staticmethod
    def of(pasts: Sequence[Past], groups: Ints) -> "Pattern":
        """`groups` has the same number for the columns that come from one feature."""
        starts = [np.zeros(1, np.int64)] * len(pasts)
        variances = np.array([past.tamed.var() for past in pasts])
        for again in (True, False):
            usual = _usual_noise(pasts, variances)
            pattern = Pattern(np.zeros(len(groups)), {}, np.ones(len(groups)), usual)
            pattern = pattern._with_slopes(pasts, starts, variances, groups)
            if again:
                fits = [pattern.fit(past) for past in pasts]
                starts = [fit.starts for fit in fits]
                variances = np.array([fit.noise**2 for fit in fits])
        return pattern

    def fit(self, past: Past) -> SeriesFit:
        """For any series, even one without rows. The slopes and the shifts are found in turn."""
        starts, variance = np.zeros(1, np.int64), self._variance(past, 0, 0)
        labels = enumerate(past.labels.tolist())
        shared = self.slopes + sum(self.by_label.get(label, 0) for label in labels)
        if not len(past.roots):
            return SeriesFit(shared, past.roots, variance**0.5, (variance**0.5,) * 2, starts)
        for _ in range(3):
            columns = _within(past.columns, starts)
            errors = _within(past.tamed, starts) - columns @ shared
            inverse = np.linalg.inv(columns.T @ columns + np.diag(variance * self.penalties))
            own = inverse @ (errors @ columns)
            leverage = np.einsum("ir,ir->i", columns @ inverse, columns)
            errors -= columns @ own
            left_out = errors / (1 - leverage).clip(0.2)
            rest = past.roots - past.columns @ (shared + own) + left_out - errors
            variance = self._variance(past, left_out.var(), len(errors) - len(starts))
            means = past.periods.means(left_out)
            noise = np.sqrt(self._variance(past, means.var(), len(means) - len(starts)))
            scales = noise, wander_of(means, noise)
            shifts = np.unique(follow(past.periods.means(rest), *scales)[1])
            before, starts = starts, past.periods.edges[shifts]
            if np.array_equal(before, starts):
                break
        return SeriesFit(shared + own, rest, variance**0.5, scales, starts)

    def _variance(self, past: Past, own: float, rows: int) -> float:
        usual = np.exp(np.polyval(self.usual_noise, np.log(past.size)))
        return float((rows * own + _BORROWED_ROWS * usual) / (rows + _BORROWED_ROWS))

    def _with_slopes(
        self, pasts: Sequence[Past], starts: Sequence[Ints], variances: Floats, groups: Ints
    ) -> "Pattern":
        if not len(groups):
            return self
        products = []
        for past, first, variance in zip(pasts, starts, variances, strict=True):
            both = _within(np.column_stack([past.columns, past.tamed]), first)
            products.append(both.T @ both / self._variance(past, variance, len(both) - 1))
        product, free = np.array(products), sum(len(past.roots) - 1 for past in pasts)
        grams, moments, square = product[:, :-1, :-1], product[:, :-1, -1], product[:, -1, -1].sum()

        def shared_by(codes: Ints) -> Floats:
            """(codes, columns): slopes for the series of each code, taken out of `moments`."""
            nonlocal moments, square
            member = (np.arange(codes.max() + 1)[:, None] == codes).astype(float)
            gram, moment = np.tensordot(member, grams, 1), member @ moments
            penalties, _ = evidence_penalties(gram, moment, square, free, groups)
            slopes = np.linalg.solve(gram + np.diag(penalties), moment[..., None])[..., 0]
            left = moments - np.einsum("sij,sj->si", grams, slopes[codes])
            square, moments = square - np.sum(slopes[codes] * (moments + left)), left
            return slopes

        slopes = shared_by(np.zeros(len(pasts), np.int64))[0] if len(pasts) > 1 else self.slopes
        by_label: dict[tuple[int, int], Floats] = {}
        for part, column in enumerate(np.array([past.labels for past in pasts]).T):
            labels, codes = np.unique(column, return_inverse=True)
            if 1 < len(labels) < len(pasts):
                by_label |= {
                    (part, a): b for a, b in zip(labels.tolist(), shared_by(codes), strict=True)
                }
        own, noise = evidence_penalties(grams, moments, square, free, groups)
        return replace(self, slopes=slopes, by_label=by_label, penalties=own / max(noise, 1e-6))


def _within(values: Floats, starts: Ints) -> Floats:
    """Less the mean of each stretch."""
    lengths = np.diff(starts, append=len(values))
    return values - np.repeat((np.add.reduceat(values, starts).T / lengths).T, lengths, axis=0)


def _usual_noise(pasts: Sequence[Past], variances: Floats) -> Floats:
    weights = np.array([min(len(past.roots) - 1, 30) for past in pasts]) * (variances > 1e-12)
    if not weights.any():
        return np.log([1e-12 if max(len(past.roots) for past in pasts) > 3 else 0.05])
    x, y = np.log([past.size for past in pasts]), np.log(variances.clip(1e-12))
    centre, mean = np.average(x, weights=weights), np.average(y, weights=weights)
    slope = weights @ ((x - centre) * (y - mean)) / (weights @ (x - centre) ** 2 + 30)
    # Counts are noisier when they are small, by the power -1 at most.
    slope = np.clip(slope, -1, 0)
    return np.array([slope, mean - slope * centre])
