"""Observations, with the replicates of each point pooled."""

from dataclasses import dataclass

import numpy as np

from probewise_algorithms.arrays import Floats, Ints

# Points that agree to this many decimals of their ranges are replicates.
_DIGITS = 9


@dataclass(frozen=True)
class Samples:
    """A row per distinct point, in the order of first measurement."""

    points: Floats
    counts: Floats
    means: Floats
    # The sum of squared deviations from the point's mean.
    squares: Floats
    # The variance of one replicate where it was given, else NaN.
    known_noise: Floats

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, rows: Ints) -> "Samples":
        """The samples at some of the points."""
        return Samples(*(column[rows] for column in vars(self).values()))


class Pool:
    """Gathers observations one by one, by the recurrence of Welford (1962)."""

    def __init__(self, inputs: int) -> None:
        self._inputs = inputs
        self._rows: dict[tuple[float, ...], list[float]] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, point: Floats, value: float, known_noise: float = np.nan) -> None:
        """Takes in one observation."""
        key = tuple(point.round(_DIGITS).tolist())
        row = self._rows.setdefault(key, [0.0, 0.0, 0.0, known_noise])
        step = value - row[1]
        row[0] += 1.0
        row[1] += step / row[0]
        row[2] += step * (value - row[1])

    def samples(self) -> Samples:
        """A copy of what has been gathered."""
        points = np.array(list(self._rows), dtype=float).reshape(len(self), self._inputs)
        columns = np.array(list(self._rows.values()), dtype=float).reshape(len(self), 4)
        return Samples(points, *columns.T.copy())
