"""What to report of the alternatives, given that one was chosen for looking best.

The best of several noisy estimates is flattering. So those that come close to the choice are taken
as draws from one normal distribution, whose centre and spread are integrated out (Gelman and
others, 2013, section 5.4), with a small chance for each of standing apart from the rest. A
posterior needs no correction for the choice, nor for how trials were allocated.

Under common random numbers the noise that all share plays no part in the choice. There the same is
done to the paired differences from the choice, and the shared noise is added afterwards.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numba import njit
from scipy.special import stdtr, stdtrit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.intervals import Noise
from probewise_algorithms.selection.pairs import unseen_parting
from probewise_algorithms.selection.sample import Bounds, Sample
from probewise_algorithms.selection.utility import Utility

# Standard errors from the choice within which an alternative comes close to it.
_CLOSE = 4.0
# The prior chance of standing apart, and by how many of the choice's standard errors.
_APART, _APART_BY = 0.03, 4.0
_SPREADS = 16
# Means need not be normal around their centre, so an interval narrows by only this power.
_TRUST = 0.6
# How far an unseen parting counts where the differences look normal.
_UNSUSPECTED = 0.1
_MOST_RIVALS = 1000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


@dataclass(frozen=True)
class Estimates:
    """Of one lane, with larger as better. NaN where there are too few observations."""

    # With 95% intervals.
    bounds: Bounds
    # For comparisons, without any noise that all share: each is Student's t, independently.
    error: Floats
    freedom: Floats
    # The part of each interval's width that is not shared.
    own: Floats

    @classmethod
    def of(cls, beliefs: Beliefs, chosen: int) -> "Estimates":
        """`chosen` may be -1."""
        plain, noise = beliefs.interval(), Noise.of(beliefs.objective, 0)
        found = _posterior(beliefs, np.array([chosen]))
        value, variance, shared, alone = (part[0] for part in found)
        error = np.sqrt(variance + shared)
        narrowing = _ratio(error, np.sqrt(alone))
        # An interval reaches back towards the plain one, as far as the posterior does.
        below, above = (
            np.maximum(
                np.maximum(narrowing, narrowing**_TRUST) * side * (end - plain.estimate),
                np.minimum(side * (end - value), 2 * error),
            )
            for side, end in ((-1, plain.lower), (1, plain.upper))
        )
        bounds = Bounds(value, value - below, value + above)
        if beliefs.utility is None and Sample.of(beliefs.objective, 0).is_zero_or_one():
            bounds = bounds.within(*sorted((0.0, beliefs.objective.shape.sign)))
        if not isinstance(beliefs.utility, Utility):
            bounds = bounds.within(noise.low, noise.high)
        freedom = np.maximum(noise.freedom / np.clip(narrowing, 0.1, 1) ** 4, 2)
        return cls(bounds, np.sqrt(variance), freedom, _ratio(np.sqrt(variance), error))

    def nearness(self, target: float) -> "Estimates":
        """Of minus the distance from `target`, which moves no further than a mean does."""
        return replace(self, bounds=self.bounds.nearness(target), own=np.ones_like(self.own))

    def chance_best(self, chosen: int, available: Bools) -> float:
        """That `chosen` is the largest, by quadrature. NaN while any rival is unjudged."""
        mean, error = self.bounds.estimate, self.error
        if np.isnan(mean + error)[available].any() or np.isnan(self.bounds.lower[chosen]):
            return np.nan
        rivals = np.flatnonzero(available & (np.arange(len(mean)) != chosen))
        if not error[available].any():
            return float((mean[rivals] <= mean[chosen]).all())
        error = np.maximum(error, 1e-9 * error[available].max())
        leads = (mean[chosen] - mean[rivals]) / np.hypot(error[rivals], error[chosen])
        rivals = rivals[np.argsort(leads)[:_MOST_RIVALS]]
        offsets = error[chosen] * stdtrit(self.freedom[chosen], (_NODES + 1) / 2)
        margins = (mean[chosen] - mean[rivals] + offsets[:, None]) / error[rivals]
        return float(_WEIGHTS @ stdtr(self.freedom[rivals], margins).prod(axis=1) / 2)

    def lead(self, chosen: int, rival: int) -> tuple[float, float, float]:
        """How far `chosen` is ahead of `rival`, with the ends of a 95% interval."""
        estimate, both = self.bounds.estimate, [chosen, rival]
        ends = np.array([self.bounds.lower, self.bounds.upper])[:, both]
        halves = np.maximum(np.abs(ends - estimate[both]) * self.own[both], 2 * self.error[both])
        gap = float(estimate[chosen] - estimate[rival])
        below, above = np.hypot(halves[:, 0], halves[::-1, 1]).tolist()
        return gap, gap - below, gap + above


def of_the_choice(beliefs: Beliefs, chosen: Ints) -> Floats:
    """Per lane, the estimate of its `chosen` alternative; NaN for -1."""
    value = _posterior(beliefs, chosen)[0][np.arange(len(chosen)), chosen]
    return np.where(chosen >= 0, value, np.nan)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.ones_like(part), where=whole > 0)


def _posterior(beliefs: Beliefs, chosen: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Estimates, their own and their shared variances, and the variances of the plain ones."""
    count, shape = beliefs.objective.count, beliefs.objective.shape
    plain = beliefs.objective.mean if beliefs.utility is None else beliefs.estimates()
    value = np.where(count > 0, plain, np.nan)
    noise = Noise.of(beliefs.objective).variance if beliefs.utility is None else beliefs.variances()
    alone = noise / np.maximum(count, 1)
    variance, shared = alone.copy(), np.zeros_like(alone)
    if beliefs.others:
        return value, variance, shared, alone
    if beliefs.common_random_numbers:
        if beliefs.utility is not None:
            return value, variance, shared, alone
        for lane in np.flatnonzero(chosen >= 0).tolist():
            _pair(beliefs.lane(lane), int(chosen[lane]), value[lane], variance[lane], shared[lane])
    _shrink(value, variance, beliefs.objective.available, chosen)
    if beliefs.utility is None:
        binary = Sample.of(beliefs.objective).binary()[:, None]
        value = np.where(binary, shape.sign * np.clip(shape.sign * value, 0, 1), value)
        value = np.clip(value, shape.low, shape.high)
    return value, variance, shared, alone


def _pair(beliefs: Beliefs, chosen: int, value: Floats, variance: Floats, shared: Floats) -> None:
    """Rewrites one lane's estimates as the choice's plus each rival's mean difference from it."""
    assert beliefs.history is not None
    sample = Sample.of(beliefs.objective, 0)
    alternative, _, difference = beliefs.history[0].against(chosen)
    differences = Sample.of_values(alternative, difference, len(value))
    if not len(rivals := np.flatnonzero(differences.count)) or differences.count.max() < 2:
        return
    count, tied = differences.count, np.bincount(alternative[difference == 0], minlength=len(value))
    unseen = unseen_parting(differences, tied > 0, sample, chosen)
    steady = (count > 1) & (differences.scatter <= 1e-12 * unseen)
    lumpy = np.maximum(*(differences.long_tail(side, doubt=2) for side in (-1, 1))) > 1
    weight = np.where(steady | lumpy | (tied > 0), 1 / count.clip(1), _UNSUSPECTED / (count + 10))
    unbounded = np.array([np.inf])
    noise = Noise.between(differences, -unbounded, unbounded).variance + weight * unseen
    nearest = np.lexsort((differences.mean, count))[-1]
    own = min(noise[nearest] / 2 / sample.count[chosen], variance[chosen])
    shared[rivals] = shared[chosen] = variance[chosen] - own
    value[rivals] = value[chosen] + differences.mean[rivals]
    of_difference = noise[rivals] / count[rivals]
    variance[rivals], variance[chosen] = np.maximum(of_difference - own, of_difference / 2), own


@njit(cache=True)
def _shrink(value: Floats, variance: Floats, available: Bools, chosen: Ints) -> None:
    """Replaces estimates and their variances by the posterior's. The spread's prior is flat."""
    for lane, best in enumerate(chosen):
        if best < 0 or not variance[lane, best] > 0:
            continue
        # In the choice's standard errors, from the choice.
        origin, unit = value[lane, best], math.sqrt(variance[lane, best])
        all_y, all_v = (value[lane] - origin) / unit, variance[lane] / unit**2
        close = np.flatnonzero(available[lane] & (all_y**2 <= _CLOSE**2 * (all_v + 1)))
        if len(close) < 3:
            continue
        y, v = all_y[close], all_v[close]
        first, second = np.zeros((_SPREADS, len(y))), np.zeros((_SPREADS, len(y)))
        log_weight = np.empty(_SPREADS)
        widest = 4 * max(y.std(), 1.0)
        for node in range(_SPREADS):
            spread = widest * (0.1 / widest) ** (node / (_SPREADS - 1))
            precision = 1 / (spread**2 + v)
            centre, doubt = (precision * y).sum() / precision.sum(), 1 / precision.sum()
            fit = (np.log(precision) - precision * (y - centre) ** 2).sum()
            log_weight[node] = (fit + math.log(doubt)) / 2 + math.log(spread)
            for i in range(len(y)):
                near, far = precision[i], 1 / (spread**2 + _APART_BY**2 + v[i])
                odds = math.sqrt(near / far) * math.exp((far - near) * (y[i] - centre) ** 2 / 2)
                apart = _APART / (_APART + (1 - _APART) * odds)
                for share, pull in (1 - apart, v[i] * near), (apart, v[i] * far):
                    mean = y[i] + pull * (centre - y[i])
                    first[node, i] += share * mean
                    second[node, i] += share * (mean**2 + v[i] * (1 - pull) + pull**2 * doubt)
        weight = np.exp(log_weight - log_weight.max())[:, None]
        weight /= weight.sum()
        means, squares = (weight * first).sum(axis=0), (weight * second).sum(axis=0)
        for place, i in enumerate(close):
            if v[place] > 0:
                value[lane, i] = origin + unit * means[place]
                variance[lane, i] = unit**2 * max(squares[place] - means[place] ** 2, 0.0)
