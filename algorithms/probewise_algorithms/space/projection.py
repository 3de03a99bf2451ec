"""The nearest point that meets linear limits, among real numbers or on a lattice."""

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Floats, Ints

# On rows of unit length, and variables that span about 1.
MET = 1e-12
_SWEEPS = 3000


@njit(cache=True)
def project(
    point: Floats, rows: Floats, least: Floats, most: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The nearest x in [lower, upper] with least <= rows x <= most, and the rows' multipliers.

    Coordinate ascent on the dual (Hildreth, 1957): x is `point` + rows' multipliers, clipped. The
    rows have unit length. If no such x exists, the later rows are the better met.
    """
    shifted, multipliers = point.copy(), np.zeros(len(rows))
    for _ in range(min(_SWEEPS, 20 + 3_000_000 // (rows.size + 1))):
        largest = 0.0
        for row in range(len(rows)):
            level = -multipliers[row]
            for i in range(len(point)):
                level += rows[row, i] * min(max(shifted[i], lower[i]), upper[i])
            change = min(max(level, least[row]), most[row]) - level - multipliers[row]
            multipliers[row] += change
            for i in range(len(point)):
                shifted[i] += change * rows[row, i]
            largest = max(largest, abs(change))
        if largest < 0.01 * MET:
            break
    for i in range(len(point)):
        shifted[i] = min(max(shifted[i], lower[i]), upper[i])
    return shifted, multipliers


@njit(cache=True)
def repair(
    points: Floats,
    rows: Floats,
    least: Floats,
    most: Floats,
    lower: Floats,
    upper: Floats,
    table: Floats,
    starts: Ints,
) -> None:
    """Moves each point, within its own bounds, to one nearby that meets the limits, if it can.

    Variable i takes the ascending values `table[starts[i]:starts[i + 1]]`, or any if there are
    none. The projection is rounded, and then moved a level at a time while that helps.
    """
    size = points.shape[1]
    level = np.zeros(size, np.int64)
    for p in range(len(points)):
        wanted = project(points[p], rows, least, most, lower[p], upper[p])[0]
        x, low, high = wanted.copy(), lower[p].copy(), upper[p].copy()
        discrete = 0
        for i in range(size):
            level[i] = -1
            if starts[i + 1] > starts[i] and low[i] < high[i]:
                at = starts[i] + np.searchsorted(table[starts[i] : starts[i + 1] - 1], x[i])
                at -= at > starts[i] and x[i] - table[at - 1] < table[at] - x[i]
                level[i], discrete = at, discrete + 1
                x[i] = low[i] = high[i] = table[at]
        for _ in range(2 * discrete + 4 if discrete else 0):
            if discrete < size:
                x = project(x, rows, least, most, low, high)[0]
            first, second = _best_moves(x, wanted, rows, least, most, table, starts, level)
            if first < 0:
                break
            for move in first, second:
                if move >= 0:
                    i = move // 2
                    level[i] += 2 * (move % 2) - 1
                    x[i] = low[i] = high[i] = table[level[i]]
        for i in range(size):
            points[p, i] = x[i]


@njit(cache=True)
def _best_moves(
    x: Floats,
    wanted: Floats,
    rows: Floats,
    least: Floats,
    most: Floats,
    table: Floats,
    starts: Ints,
    level: Ints,
) -> tuple[int, int]:
    """The one move, or else the two, that leave the least excess. Move 2i lowers variable i."""
    moves = 2 * len(x)
    # The last move stands for none.
    shift, detour, sides = np.zeros(moves + 1), np.zeros(moves + 1), np.zeros(len(rows))
    for move in range(moves):
        i = move // 2
        to = level[i] + 2 * (move % 2) - 1
        if level[i] >= 0 and starts[i] <= to < starts[i + 1]:
            shift[move] = table[to] - x[i]
            detour[move] = abs(table[to] - wanted[i]) / abs(shift[move])
    now = 0.0
    for row in range(len(rows)):
        for i in range(len(x)):
            sides[row] += rows[row, i] * x[i]
        now += max(least[row] - sides[row], sides[row] - most[row], 0.0)
    best, cost, found = now - MET, 0.0, (-1, -1)
    for second in range(moves if now > MET else -1, -1, -1):
        for first in range(second // 2 * 2):
            if shift[first] == 0.0 or (shift[second] == 0.0 and second < moves):
                continue
            excess = 0.0
            for row in range(len(rows)):
                side = sides[row] + shift[first] * rows[row, first // 2]
                side += shift[second] * rows[row, second % moves // 2]
                excess += max(least[row] - side, side - most[row], 0.0)
            length = detour[first] + detour[second]
            if excess < best - MET or (excess < best + MET and length < cost):
                best, cost, found = excess, length, (first, second if second < moves else -1)
        if second == moves and found[0] >= 0:
            break
    return found
