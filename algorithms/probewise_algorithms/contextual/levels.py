"""The level of one series as it could be known at each moment.

Everything here looks backwards only: entry n rests on the first n values.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Floats, Ints

# A shift is this many standard errors. Two years of steady days show one about 3 times in 100.
SHIFT = 4.5
# A closure or a spike of fewer periods is no new level.
LASTING = 5
# Values are held within this many standard deviations of the level.
_REACH = 3.0
# Neighbouring periods may be alike for about this many.
_BLOCK = 7


@dataclass(frozen=True)
class Periods:
    """Runs of rows that count as one value of the level, so that a wet afternoon is no shift."""

    # Where each starts, and then where the last ends.
    edges: Ints

    @staticmethod
    def of(times: Floats, length: float) -> "Periods":
        """For ascending times. With a length of 0, each distinct time is a period."""
        marks = times // length if length else times
        return Periods(np.append(np.flatnonzero(np.diff(marks, prepend=np.nan)), len(times)))

    def means(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.edges[:-1]) / np.diff(self.edges)

    def within(self, rows: Ints) -> Ints:
        """How many whole periods lie in the first `rows` rows."""
        return np.searchsorted(self.edges, rows, side="right") - 1


@njit(cache=True)
def follow(values: Floats, noise: float, wander: float) -> tuple[Floats, Ints]:
    """After 0, 1, ... n values: the mean since the last shift, and where that shift was.

    `noise` is the standard deviation of a value. `wander` is that of a long mean times the root of
    its length, which is larger when neighbours are alike. After each value the stretch since the
    last shift is tested for a split into two means (Hinkley, 1970). Two values suffice for a return
    to a distant level just before, as after a long closure.
    """
    count = len(values)
    means, starts = np.zeros(count + 1), np.zeros(count + 1, np.int64)
    sums, start, former, reach = np.zeros(count + 1), 0, np.inf, _REACH * noise
    for n in range(1, count + 1):
        level, last = means[n - 1], values[n - 1]
        sums[n] = sums[n - 1] + min(max(last, level - reach), level + reach)
        restart = _split(sums, start, n, SHIFT * wander) if n - start > LASTING else start
        if restart > start and abs(last - level) < abs(last - _median(values[n - LASTING : n])):
            restart = start  # it is already over
        back = (
            max(abs(last - former), abs(values[n - 2] - former)) < reach if n - 2 > start else False
        )
        if back and abs(level - former) > 2 * reach:
            restart = n - 2
        if restart > start or n - start <= LASTING:
            former = level if restart > start else former
            start, middle = restart, _median(values[max(n - LASTING, restart) : n])
            for i in range(start, n):
                sums[i + 1] = sums[i] + min(max(values[i], middle - reach), middle + reach)
        means[n], starts[n] = (sums[n] - sums[start]) / (n - start), start
    return means, starts


@njit(cache=True)
def _split(sums: Floats, start: int, stop: int, enough: float) -> int:
    """Where the values from `start` to `stop` change their mean; `start` if they do not."""
    width = LASTING
    while width <= stop - start - LASTING:
        if _contrast(sums, start, stop - width, stop) > enough**2:
            best = start + 1
            for split in range(start + 2, stop):
                if _contrast(sums, start, split, stop) > _contrast(sums, start, best, stop):
                    best = split
            return best if stop - best >= LASTING else start
        width += 1 + width // 5
    return start


@njit(cache=True)
def _median(few: Floats) -> float:
    """By counting, since NumPy's takes seconds to compile."""
    for value in few:
        below = above = 0
        for other in few:
            below, above = below + (other < value), above + (other > value)
        if 2 * max(below, above) <= len(few):
            break
    return float(value)


@njit(cache=True)
def _contrast(sums: Floats, start: int, split: int, stop: int) -> float:
    before, after = split - start, stop - split
    gap = (sums[stop] - sums[split]) / after - (sums[split] - sums[start]) / before
    return gap**2 * before * after / (before + after)


def wander_of(values: Floats, noise: float) -> float:
    """`wander` for `follow`, from the steps between means of blocks, which a few shifts spare."""
    block = min(_BLOCK, len(values) // 8)
    if block < 2:
        return noise
    sums = np.append(0, np.cumsum(values))
    steps = np.abs(sums[2 * block :] - 2 * sums[block:-block] + sums[: -2 * block])
    # The 80% point of the size of a standard normal is 1.28.
    return max(noise, float(np.quantile(steps, 0.8)) / 1.28 / math.sqrt(2 * block))
