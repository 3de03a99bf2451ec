"""95% intervals for an arm's next reward, and for the mean of a run of steps."""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from probewise_algorithms.arrays import Floats
from probewise_algorithms.bandits.arma import Arma, persistence

NORMAL_REACH = float(ndtri(0.975))
# Few and long, so that a spell seldom spans two (Ibragimov and Müller, 2010).
_GROUPS = 5


def reach(arm: Arma, sd: float, errors: Floats) -> tuple[float, float]:
    """How far below and above its forecast a fitted arm's next reward may fall.

    `sd` takes the fit as exact, and `errors` are its past misses in such deviations. Student's
    interval allows for the fitting; the misses' own quantiles extend it on a long-tailed side.
    """
    count, parameters = len(errors), 1 + len(arm.ar) + len(arm.ma)
    if count <= parameters + 1 or not sd > 0:
        return math.nan, math.nan
    # After a gap the forecast rests on the long-run mean and variance, of which a persistent
    # arm has shown only a few independent values.
    root = persistence(arm.ar)
    root = min(root + (1 + 3 * root) / count, 1 - 1 / count)
    stale = max(1 - (arm.noise_sd / sd) ** 2, 0.0)
    spells = count / (1 + stale * 2 * root / (1 - root))
    freedom = max(min(spells, count - parameters), 2.0)
    scale = sd * math.sqrt(1 + 2 * parameters / (count - parameters) + stale / max(spells, 1))
    below = above = float(stdtrit(freedom, 0.975))
    if rank := (count + 1) // 40:
        ordered = np.sort(errors)
        below, above = max(below, -ordered[rank - 1]), max(above, ordered[-rank])
    return scale * below, scale * above


def mean_interval(counts: Floats, means: Floats) -> tuple[float, float]:
    """For the long-run mean of a series, from the means of its consecutive batches.

    Gains come in rare, long spells, so a run that had none shows both a small mean and a small
    error. The end on the long-tailed side is moved out by twice the term of Johnson (1978): a
    few batches understate the skew.
    """
    total = counts.sum()
    groups = ((counts.cumsum() - counts / 2) * _GROUPS / total).astype(int).clip(max=_GROUPS - 1)
    mean = float(counts @ means / total)
    shares = np.bincount(groups, counts) / total
    excess = (np.bincount(groups, counts * (means - mean)) / total)[shares > 0]
    error = math.sqrt((excess**2 / (1 - shares[shares > 0])).sum())
    half_width = float(stdtrit(len(excess) - 1, 0.975)) * error
    totals = counts * (means - mean)
    skew = float(((totals / np.linalg.norm(totals)) ** 3).sum()) if error else 0.0
    stretch = 2 * skew * (2 * NORMAL_REACH**2 + 1) / (6 * NORMAL_REACH)
    return mean - half_width * (1 + max(-stretch, 0)), mean + half_width * (1 + max(stretch, 0))


def within_sight(low: float, high: float, least: float, most: float) -> tuple[float, float]:
    """Cut at 0 if no reward, from `least` to `most`, has crossed it, and at 1 for shares."""
    floor = 0.0 if least >= 0 else -math.inf
    ceiling = 1.0 if least >= 0 and most <= 1 else 0.0 if most <= 0 else math.inf
    return min(max(low, floor), ceiling), min(max(high, floor), ceiling)
