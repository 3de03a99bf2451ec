"""95% intervals for means, each as if its number of observations had been fixed in advance."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, stdtrit

from probewise_algorithms.arrays import Floats
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.sample import Bounds, Sample, skewed
from probewise_algorithms.selection.shape import UNDECLARED, Shape

# With this many results, an output that was never negative is taken to be unable to be.
_SHOWS_SIGN = 10
# The most degrees of freedom that a variance borrows from the other alternatives.
_BORROWED = 10.0
_KNOWN = 1e7


@dataclass(frozen=True)
class Noise:
    """What a sample says of one observation. The last axis runs over alternatives."""

    variance: Floats
    freedom: Floats
    # Per lane: the ends of the possible range, and the skewness that they imply.
    low: Floats
    high: Floats
    skew: Floats

    @classmethod
    def of(cls, belief: IndependentBelief, lanes: int | slice = slice(None)) -> "Noise":
        """Of one lane, or of all."""
        sample, shape = Sample.of(belief, lanes), belief.shape
        total = sample.count.sum(-1, keepdims=True)
        shown = (total >= _SHOWS_SIGN) & (not shape.normal and not shape.bounded)
        least = belief.trough[lanes].min(-1, keepdims=True)
        most = belief.peak[lanes].max(-1, keepdims=True)
        shown &= (least != 0) | (most != 0)
        low = np.where(shown & (least >= 0), max(shape.low, 0.0), shape.low)
        high = np.where(shown & (most <= 0), min(shape.high, 0.0), shape.high)
        return cls.between(sample, low, high)

    @classmethod
    def between(cls, sample: Sample, low: Floats, high: Floats) -> "Noise":
        """A variance that came out low is drawn towards the others', as far as it may be wrong.

        An output that is close to an end of its range is skewed away from it, as a gamma variable
        is, and then its variance is slow to learn. One that varies for no alternative is exact.
        """
        freedom, own = np.maximum(sample.count - 1.0, 0), sample.sd() ** 2
        if sample.noise_sd is not None:
            return cls(own, np.full(own.shape, _KNOWN), low, high, np.zeros_like(low))
        # Those measured most were picked for their results, and should not outweigh the rest.
        weight = np.minimum(freedom, 5)
        weight = weight / weight.sum(-1, keepdims=True).clip(1)
        with np.errstate(all="ignore"):
            nearness = sample.sd() * (1 / (sample.mean - low) - 1 / (high - sample.mean))
        skew = (weight * 2 * np.nan_to_num(nearness).clip(-2, 2)).sum(-1, keepdims=True)
        skew = skew * (not sample.shape.normal)
        pooled = (weight * own).sum(-1, keepdims=True)
        worth = 1 + (freedom - 1).clip(0) / (1 + 0.75 * skew**2)
        plausible = np.clip(pooled, own, own * np.exp(2.3 / np.sqrt(worth) + 3 / worth))
        borrowed = np.minimum(freedom.sum(-1, keepdims=True) - freedom, _BORROWED)
        borrowed = borrowed * np.divide(
            pooled, plausible, out=np.ones_like(own), where=own > 0
        ).clip(0, 1)
        variance = (worth * own + borrowed * plausible) / (worth + borrowed)
        variance = np.where(own > 0, variance, pooled / (freedom + 1))

        ones = sample.count * np.abs(sample.mean).clip(0, 1)
        rate = (ones.sum(-1, keepdims=True) + 0.5) / (sample.count.sum(-1, keepdims=True) + 1)
        prior = 1 / np.minimum(rate, 1 - rate)
        share = (ones + prior * rate) / (sample.count + prior)
        variance = np.where(sample.binary()[..., None], share * (1 - share), variance)
        return cls(variance, freedom + borrowed, low, high, skew)

    def interval(self, sample: Sample) -> Bounds:
        """For one lane. NaN where there are too few observations.

        Exact for 0/1 outputs (Clopper and Pearson, 1934); otherwise Student's, longer on the side
        of a long tail.
        """
        n, sign = np.maximum(sample.count, 1), sample.shape.sign
        mean = np.where(sample.count > 0, sample.mean, np.nan)
        if sample.is_zero_or_one():
            ones = np.rint(sample.count * sign * mean)
            lower = np.where(ones == 0, 0.0, betaincinv(ones, n - ones + 1, 0.025))
            upper = np.where(ones == n, 1.0, betaincinv(ones + 1, n - ones, 0.975))
            return Bounds(sign * mean, lower, upper).affine(sign)
        judged = (sample.count > 1) | (sample.noise_sd is not None)
        freedoms, index = np.unique(np.floor(self.freedom), return_inverse=True)
        width = np.where(judged, stdtrit(freedoms, 0.975)[index] / np.sqrt(n), np.nan)
        # Implied skew is a guess, so it may make a width at most 1.75 times as long.
        implied = 1.5 * np.clip(self.skew, -0.8 / width, 0.8 / width)
        below, above = (
            np.sqrt(self.variance)
            * skewed(width, np.maximum(sample.long_tail(side, doubt=0.5), side * implied))
            for side in (-1, 1)
        )
        if sample.assumes == "range":
            unseen = (sample.scatter == 0) * (1 - 0.025 ** (1 / n))
            below = np.maximum(below, unseen * (mean - self.low))
            above = np.maximum(above, unseen * (self.high - mean))
        return Bounds(mean, mean - below, mean + above).within(self.low, self.high)


def mean_intervals(belief: IndependentBelief) -> Bounds:
    """Of every alternative of the first lane."""
    return Noise.of(belief, 0).interval(Sample.of(belief, 0))


def mean_interval(values: Floats, shape: Shape = UNDECLARED) -> tuple[float, float]:
    """Of one design, from its results."""
    belief, zeros = IndependentBelief.empty(1, 1, shape=shape), np.zeros(len(values), np.int64)
    belief.observe(zeros, zeros, np.array(values, dtype=float))
    ends = mean_intervals(belief)
    return float(ends.lower[0]), float(ends.upper[0])
