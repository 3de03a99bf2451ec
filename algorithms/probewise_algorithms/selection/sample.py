"""One output of every alternative, and the bounds that its observations support."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.confidence import normal_width, positive_lower, student_width
from probewise_algorithms.selection.shape import UNDECLARED, Shape

Assumption = Literal["normal", "range", "no rare outcomes"]

_NOTABLE_EXCESS, _BY_CHANCE = 1.2, 1e-4
# A guarantee waits until an outcome this likely would have come up for the choice. The second is
# for a choice whose results are all the same.
_RARE, _RARE_WITHOUT_VARIATION = 0.05, 0.03
# A sample understates a long tail, most of all when its mean is misleading. This factor restores
# the level of a bound for lognormal and Pareto outputs; benchmarks/calibration_selection.py.
_SKEW_FACTOR = 1.5


@dataclass(frozen=True)
class Bounds:
    """An estimate between two bounds, with an entry per alternative."""

    estimate: Floats
    lower: Floats
    upper: Floats

    def affine(self, sign: float, shift: float = 0.0) -> "Bounds":
        """The bounds on `sign * quantity + shift`."""
        low, high = (self.lower, self.upper) if sign > 0 else (self.upper, self.lower)
        return Bounds(sign * self.estimate + shift, sign * low + shift, sign * high + shift)

    def nearness(self, target: float) -> "Bounds":
        """The bounds on minus the distance from `target`."""
        ends = self.lower - target, target - self.upper
        nearest, furthest = np.maximum(np.maximum(*ends), 0), -np.minimum(*ends)
        return Bounds(-np.abs(self.estimate - target), -furthest, -nearest)

    def within(self, low: Floats | float, high: Floats | float) -> "Bounds":
        """Cut back to the possible range."""
        ends = (np.clip(end, low, high) for end in (self.lower, self.upper))
        return Bounds(self.estimate, *ends)


@dataclass(frozen=True)
class Sample:
    """Sufficient statistics. The last axis runs over alternatives."""

    count: Ints
    mean: Floats
    # The sum of squared distances from the mean.
    scatter: Floats
    # When it is known.
    noise_sd: Floats | float | None = None
    # The sums of third and of fourth powers of those distances.
    cubes: Floats | float = 0.0
    fourths: Floats | float = 0.0
    shape: Shape = UNDECLARED

    @classmethod
    def of(cls, belief: IndependentBelief, lanes: int | slice = slice(None)) -> "Sample":
        """The statistics of one lane, or of all."""
        known = None if belief.noise_variance is None else np.sqrt(belief.noise_variance)
        if known is not None and belief.weighs_results:
            known = known[lanes]
        moments = belief.count[lanes], belief.mean[lanes], belief.scatter[lanes]
        return cls(*moments, known, belief.cubes[lanes], belief.fourths[lanes], belief.shape)

    @classmethod
    def of_values(
        cls, group: Ints, values: Floats, size: int, shape: Shape = UNDECLARED
    ) -> "Sample":
        """The statistics of the values in each of `size` groups."""
        count = np.bincount(group, minlength=size)
        mean = np.bincount(group, values, size) / np.maximum(count, 1)
        distance = values - mean[group]
        scatter, cubes = (
            np.bincount(group, power, size).astype(float)
            for power in (distance * distance, distance * distance * distance)
        )
        return cls(count, mean, scatter, cubes=cubes, shape=shape)

    @property
    def assumes(self) -> Assumption:
        """What `bounds` rest on. Known noise is taken to be normal unless a range says more."""
        known = self.noise_sd is not None
        if self.shape.normal or (known and not (self.shape.bounded and np.any(self.noise_sd))):
            return "normal"
        return "range" if self.shape.bounded else "no rare outcomes"

    def sd(self) -> Floats:
        """Standard deviations, known or as observed."""
        if self.noise_sd is not None:
            return np.broadcast_to(self.noise_sd, self.mean.shape)
        return np.sqrt(self.scatter / np.maximum(self.count - 1, 1))

    def cautious_sd(self) -> Floats:
        """As `sd`, but an alternative that has not varied yet borrows the pooled one."""
        sd = self.sd()
        if self.noise_sd is not None or sd.all():
            return sd
        freedom = np.maximum(np.maximum(self.count - 1, 0).sum(-1, keepdims=True), 1)
        return np.where(sd > 0, sd, np.sqrt(self.scatter.sum(-1, keepdims=True) / freedom))

    def excess_noise(self) -> float | None:
        """The observed standard deviation over the known one, if clearly and notably above 1."""
        if self.noise_sd is None:
            return None
        noisy = (self.count > 1) & (self.sd() > 0)
        freedom = (self.count[noisy] - 1).sum()
        statistic = (self.scatter[noisy] / self.sd()[noisy] ** 2).sum()
        if statistic <= _NOTABLE_EXCESS**2 * freedom or chdtrc(freedom, statistic) > _BY_CHANCE:
            return None
        return float(np.sqrt(statistic / freedom))

    def binary(self) -> Bools:
        """Per lane, whether the statistics are those of zeros and ones."""
        share = self.shape.sign * self.mean
        ones = self.count * share
        whole = (np.abs(ones - np.rint(ones)) < 1e-6) & (share > -1e-9)
        matches = np.abs(self.scatter - ones * (1 - share)) <= 1e-6 * self.scatter
        return (whole & matches).all(-1) & (self.noise_sd is None)

    def skew(self) -> Floats:
        """Each sample's skewness, adjusted for its size; 0 if the output is declared normal."""
        n, usable = np.maximum(self.count, 3.0), (self.count > 2) & (self.scatter > 0)
        ratio = np.divide(self.cubes, self.scatter**1.5, out=np.zeros(n.shape), where=usable)
        return np.nan_to_num(ratio) * n * np.sqrt(n - 1) / (n - 2) * (self.assumes != "normal")

    def long_tail(self, side: float, doubt: float = 1.0) -> Floats:
        """For one lane, the skewness to allow for above (1) or below (-1) each mean.

        It is the alternative's own, less `doubt` standard errors, or what the others suggest
        while its own sample is small. Small samples cannot show a large skew, hence the square.
        """
        n, skew = np.maximum(self.count, 3.0), side * self.skew()
        noise = np.sqrt(6 * n * (n - 1) / ((n - 2) * (n + 1) * (n + 3)))
        shows, pooled = (self.count > 2) & (self.scatter > 0), 0.0
        if shows.any():
            weight = noise[shows] ** -2
            mean = np.average(np.clip(skew[shows], -2, 2), weights=weight)
            pooled = max(mean - 2 * doubt / np.sqrt(weight.sum()), 0.0)
        shared = pooled**2 * np.sqrt(10 / np.maximum(n, 10))
        return _SKEW_FACTOR * np.maximum(skew - doubt * noise, shared)

    def normal_count(self) -> Floats:
        """How many normal observations would tell as much about the standard deviation."""
        if self.assumes == "normal":
            return self.count.astype(float)
        kurtosis = np.divide(
            self.count * self.fourths, self.scatter**2, out=0 * self.mean, where=self.scatter > 0
        )
        return self.count * 2 / np.maximum(np.nan_to_num(kurtosis) - 1, 2)

    def fewest(self, confidence: float) -> Ints:
        """The trials after which a rare outcome would have come up, with this confidence."""
        rare = np.where(self.scatter > 0, _RARE, _RARE_WITHOUT_VARIATION)
        return np.ceil(np.log1p(-confidence) / np.log1p(-rare)).astype(np.int64)

    def bounds(self, lower_error: float, upper_error: float) -> Bounds:
        """Bounds on the means of one lane, each ever wrong with at most the given probability.

        That is proved for normal outputs, for a declared range and for 0/1 outputs.
        """
        binary = self.is_zero_or_one()
        shape = Shape(0, 1).times(self.shape.sign) if binary else self.shape
        if binary or self.assumes == "range":
            below = positive_lower(self.count, self.mean - shape.low, self.scatter, lower_error)
            above = positive_lower(self.count, shape.high - self.mean, self.scatter, upper_error)
            return Bounds(self.mean, shape.low + below, shape.high - above)
        width, sd = student_width if self.noise_sd is None else normal_width, self.cautious_sd()
        below, above = (
            stretched(skewed(width(self.count, error), self.long_tail(side)), sd)
            for side, error in ((-1, lower_error), (1, upper_error))
        )
        return Bounds(self.mean, self.mean - below, self.mean + above).within(shape.low, shape.high)

    def is_zero_or_one(self) -> bool:
        """Zeros alone do not overrule another range that was declared."""
        shape, unit = self.shape, Shape(0, 1).times(self.shape.sign)
        other = shape.bounded and (shape.low, shape.high) != (unit.low, unit.high)
        return bool(self.binary()) and not other


def skewed(width: Floats, skew: Floats) -> Floats:
    """A width in standard deviations, lengthened on the side of a long tail.

    Tilting a distribution to move its mean by d raises its variance by d skew sd. Solving
    d^2 = width^2 (sd^2 + d skew sd) is Wilson's (1927) interval, for any skewed output.
    """
    half = stretched(width, skew) / 2
    return width * (half + np.hypot(1, half))


def stretched(width: Floats, deviation: Floats) -> Floats:
    """Their product, where too few observations stay too few even if they have not varied."""
    return np.multiply(width, deviation, out=np.full(width.shape, np.inf), where=width < np.inf)
