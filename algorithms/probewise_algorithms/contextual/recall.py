"""What is known of one series when a row is decided: its level, and its lags."""

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.contextual.levels import LASTING, Periods, follow
from probewise_algorithms.contextual.pattern import SeriesFit
from probewise_algorithms.contextual.timeline import Calendar

# In steps.
_HALF_LIVES = (0.5, 3, 12, 48)
_SEASONS_BACK = 8
# More shifts than this in one history are part of the series' ordinary risk.
_ONE_OFF = 2
# No lag counts for more standard deviations.
_REACH = 5.0


class Recall:
    """Each result has an entry per target, and rests on the values from `lead` or more before it.

    `values` are what the state leaves unexplained, at ascending `times`.
    """

    def __init__(
        self,
        times: Floats,
        values: Floats,
        fit: SeriesFit,
        calendar: Calendar,
        targets: Floats,
        lead: float,
    ) -> None:
        self._times, self._fit, self._calendar, self._targets = times, fit, calendar, targets
        self._now, self._reach = calendar.before(targets, lead), _REACH * fit.noise
        self._seen = np.searchsorted(times, self._now, side="right")
        periods = Periods.of(times, calendar.day)
        means, starts = follow(periods.means(values), *fit.scales)
        whole = periods.within(self._seen)
        start = starts[whole]
        self._mean, self._periods = means[whole], whole - start
        # The rows of a shift before it was confirmed were surprises, but say no more than it does.
        self._shift = periods.edges[start]
        self._confirmed = periods.edges[np.minimum(start + LASTING, whole)] * (start > 0)
        own_level = means[periods.within(np.arange(len(values)) + 1)]
        self._surprises = (values - own_level).clip(-self._reach, self._reach)
        self._tamed = own_level + self._surprises

    def level(self, prior: float, variance: float) -> tuple[Floats, Floats]:
        """The level, and the standard deviation of the next value about it."""
        noise, weight = self._fit.scales[0], self._fit.scales[0] ** 2 / variance
        level = (self._periods * self._mean + weight * prior) / (self._periods + weight)
        return level, np.sqrt(self._fit.noise**2 + noise**2 / (self._periods + weight))

    def caught_by_one_off(self) -> Bools:
        """Targets in a rare shift that was not yet known. They say nothing of other days."""
        caught, shifts = np.zeros(len(self._targets), bool), self._times[self._fit.starts[1:]]
        for time in shifts if len(shifts) <= _ONE_OFF else ():
            caught |= (self._targets >= time) & (self._now < time + LASTING * self._calendar.period)
        return caught

    def recent(self, level: Floats) -> list[Floats]:
        """For each half-life, how far the latest values lay above the level; old news fades."""
        lags = []
        for half_life in np.multiply(_HALF_LIVES, self._calendar.step):
            since, before = (
                faded(self._tamed, self._times, half_life, rows, self._now)
                for rows in (self._seen, self._confirmed)
            )
            total, weight = np.subtract(since, before)
            lags.append((total - weight * level) / (weight + 0.5))
        return lags

    def seasonal(self, roots: Floats, expected: Floats) -> list[Floats]:
        """For each season: the last surprise at this point of it, their mean, and the last root.

        The root makes up for what a straight line made of an unusual state then.
        """
        lags, calendar = [], self._calendar
        surprises, roots = np.append(self._surprises, 0), np.append(roots, 0)
        for period in calendar.seasons:
            back = seasons_back(
                self._times, period, calendar.step, self._targets, self._now, _SEASONS_BACK
            )
            back[(back >= self._shift[:, None]) & (back < self._confirmed[:, None])] = -1
            last, count = back.max(axis=1), (back >= 0).sum(axis=1)
            gap = (roots[last] - expected).clip(-self._reach, self._reach)
            lags += [surprises[last], surprises[back].sum(axis=1) / (count + 1)]
            lags.append(np.where(last >= self._confirmed, gap, 0))
        return lags


@njit(cache=True)
def faded(
    values: Floats, times: Floats, half_life: float, seen: Ints, now: Floats
) -> tuple[Floats, Floats]:
    """At each `now`, of the first `seen` values: a sum that forgets, and the sum of its weights."""
    sums, weights = np.zeros(len(values) + 1), np.zeros(len(values) + 1)
    for i in range(len(values)):
        kept = 0.5 ** ((times[i] - times[i - 1]) / half_life) if i else 0.0
        sums[i + 1], weights[i + 1] = kept * sums[i] + values[i], kept * weights[i] + 1
    total, weight = np.zeros(len(now)), np.zeros(len(now))
    for j in range(len(now)):
        if seen[j]:
            kept = 0.5 ** ((now[j] - times[seen[j] - 1]) / half_life)
            total[j], weight[j] = kept * sums[seen[j]], kept * weights[seen[j]]
    return total, weight


def seasons_back(
    times: Floats, period: float, step: float, targets: Floats, now: Floats, most: int
) -> Ints:
    """(targets, most): the rows a whole number of periods before each target, latest first.

    Only those from `now` or earlier count. One within half a step of its time is taken; else -1.
    """
    first = np.ceil((targets - now) / period).clip(1)
    wanted = targets[:, None] - (first[:, None] + np.arange(most)) * period
    rows = np.searchsorted(times, np.minimum(wanted + step / 2, now[:, None]), side="right") - 1
    return np.where(np.append(times, -np.inf)[rows] > wanted - step / 2, rows, -1)
