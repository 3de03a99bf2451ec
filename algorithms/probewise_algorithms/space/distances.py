"""Distances in the model's coordinates.

Points are rows. A numeric input lies in [0, 1]; a categorical one holds the code of its label, and
two different labels are one unit apart.
"""

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Bools, Floats

# Points this close, in the model's coordinates, are one point.
SAME = 1e-7


def squared_distances(
    left: Floats, right: Floats, categorical: Bools, lengths: Floats | None = None
) -> Floats:
    """(len(left), len(right)), with each input divided by its length scale."""
    weights = np.ones(len(categorical)) if lengths is None else lengths**-2.0
    return _squared_distances(
        np.ascontiguousarray(left), np.ascontiguousarray(right.T), categorical, weights
    )


def gaps(candidates: Floats, tried: Floats, categorical: Bools) -> Floats:
    """The distance from each candidate to the nearest tried point; infinite when there is none."""
    nearest = np.full(len(candidates), np.inf)
    for start in range(0, len(tried), 64):
        squared = squared_distances(tried[start : start + 64], candidates, categorical)
        np.minimum(nearest, squared.min(axis=0), out=nearest)
    return np.sqrt(nearest)


@njit(cache=True)
def _squared_distances(
    left: Floats, columns: Floats, categorical: Bools, weights: Floats
) -> Floats:
    out = np.zeros((len(left), columns.shape[1]))
    for i in range(len(left)):
        row = out[i]
        for axis in range(len(weights)):
            own, others, weight = left[i, axis], columns[axis], weights[axis]
            ceiling = 1.0 if categorical[axis] else np.inf
            for j in range(len(row)):
                row[j] += weight * min((own - others[j]) ** 2, ceiling)
    return out


def without_repeats(points: Floats) -> Floats:
    """The points that differ from all before them."""
    same = np.abs(points[:, None] - points).max(axis=2, initial=0.0) <= SAME
    return points[~np.tril(same, -1).any(axis=1)]
