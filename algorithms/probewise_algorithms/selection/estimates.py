"""What to report of the alternatives, given that one was chosen for looking best.

The best of several noisy estimates is flattering. So those that come close to the choice are taken
as draws from one normal distribution, whose centre and spread are integrated out (Gelman and
others, 2013, section 5.4), with a small chance for each of standing apart from the rest. A
posterior needs no correction for the choice, nor for how trials were allocated.

Under common random numbers the noise that all share plays no part in the choice. There the same is
done to the paired differences from the choice, and the shared noise is added afterwards.
"""

from dataclasses import dataclass, replace

import numpy as np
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
# One side of an interval goes back towards its plain end by the narrowing to this power.
_KEEP = 1.5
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
        below, above = (
            _half_width(
                side * (end - plain.estimate), side * (plain.estimate - value), error, narrowing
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


def _half_width(plain: Floats, moved: Floats, error: Floats, narrowing: Floats) -> Floats:
    """One side of an interval, whose estimate has `moved` away from that side.

    The design may be the one that stands apart, so the side keeps its plain end unless the others
    have narrowed it much.
    """
    half = np.maximum(narrowing * plain, np.minimum(plain + moved, 2 * error))
    return half + np.minimum(narrowing, 1) ** _KEEP * np.maximum(plain + moved - half, 0)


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


def _shrink(value: Floats, variance: Floats, available: Bools, chosen: Ints) -> None:
    """Replaces estimates and their variances by the posterior's. The spread's prior is flat."""
    lanes = np.arange(len(chosen))
    origin, unit = value[lanes, chosen, None], np.sqrt(variance[lanes, chosen, None])
    with np.errstate(all="ignore"):
        # In the choice's standard errors, from the choice.
        y, v = (value - origin) / unit, variance / unit**2
        close = available & (y**2 <= _CLOSE**2 * (v + 1)) & (unit > 0) & (chosen[:, None] >= 0)
    if not len(lanes := np.flatnonzero(close.sum(axis=1) >= 3)):
        return
    close = close[lanes]
    y, v = np.where(close, y[lanes], 0), np.where(close, v[lanes], 1)
    widest = 4 * np.maximum(y.std(axis=1, where=close, keepdims=True), 1)
    log_weights, firsts, seconds = [], [], []
    for spread in np.geomspace(widest, 0.1, _SPREADS):
        near, far = 1 / (spread**2 + v), 1 / (spread**2 + _APART_BY**2 + v)
        doubt = 1 / near.sum(axis=1, where=close, keepdims=True)
        offset = (near * y).sum(axis=1, keepdims=True) * doubt - y
        fit = (np.log(near) - near * offset**2).sum(axis=1, where=close, keepdims=True)
        log_weights.append((fit + np.log(doubt)) / 2 + np.log(spread))
        odds = np.sqrt(near / far) * np.exp((far - near) * offset**2 / 2)
        apart = _APART / (_APART + (1 - _APART) * odds)
        shares, pulls = np.array([1 - apart, apart]), v * np.array([near, far])
        means = y + pulls * offset
        firsts.append((shares * means).sum(axis=0))
        seconds.append((shares * (means**2 + v * (1 - pulls) + pulls**2 * doubt)).sum(axis=0))
    weights = np.exp(log_weights - np.max(log_weights, axis=0))
    # Summed in turn: NumPy's order of summation, and so its rounding, depends on the lanes.
    mean, square = (sum(weights * moments) / sum(weights) for moments in (firsts, seconds))
    moved, origin, unit = close & (v > 0), origin[lanes], unit[lanes]
    value[lanes] = np.where(moved, origin + unit * mean, value[lanes])
    variance[lanes] = np.where(moved, unit**2 * np.maximum(square - mean**2, 0), variance[lanes])
