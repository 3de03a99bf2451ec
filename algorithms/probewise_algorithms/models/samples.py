"""Observations, with the replicates of each point pooled."""

from collections import Counter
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
    # For two different points, the random streams that they share over the product of their counts.
    # Times the noise that a stream's trials have in common, it is the covariance of their means.
    overlap: Floats | None = None

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, rows: Ints) -> "Samples":
        """The samples at some of the points."""
        columns = self.points, self.counts, self.means, self.squares, self.known_noise
        points, counts, means, squares, known = (column[rows] for column in columns)
        overlap = None if self.overlap is None else self.overlap[np.ix_(rows, rows)]
        return Samples(points, counts, means, squares, known, overlap)

    def common(self, noise: Floats | float) -> Floats | float:
        """The covariances of the means, were a stream's noise the same at every point."""
        if self.overlap is None:
            return 0.0
        sd = np.sqrt(np.broadcast_to(noise, len(self)))
        return self.overlap * np.outer(sd, sd)


class Pool:
    """Gathers observations one by one, by the recurrence of Welford (1962)."""

    def __init__(self, inputs: int) -> None:
        self._inputs = inputs
        # Per point: its row, count, mean, squares and known noise.
        self._rows: dict[tuple[float, ...], list[float]] = {}
        self._streams: dict[int, list[int]] = {}
        self._pairs: Counter[tuple[int, int]] = Counter()

    def __len__(self) -> int:
        return len(self._rows)

    def add(
        self, point: Floats, value: float, known_noise: float = np.nan, stream: int = -1
    ) -> None:
        """Takes in one observation. A negative stream is one that no other trial has."""
        key = tuple(point.round(_DIGITS).tolist())
        row = self._rows.setdefault(key, [len(self._rows), 0.0, 0.0, 0.0, known_noise])
        step, count, so_far = value - row[2], row[1], row[4]
        row[1] += 1.0
        if known_noise > so_far or known_noise < so_far:
            # Results with errors of their own are weighted by their precisions.
            weight = so_far / (so_far + count * known_noise)
            row[2] += weight * step
            row[4] = row[1] * weight * known_noise
        else:
            row[2] += step / row[1]
        row[3] += step * (value - row[2])
        if stream >= 0:
            index, others = int(row[0]), self._streams.setdefault(stream, [])
            if index not in others:
                self._pairs.update((index, other) for other in others)
                others.append(index)

    def samples(self) -> Samples:
        """A copy of what has been gathered."""
        points = np.array(list(self._rows), dtype=float).reshape(len(self), self._inputs)
        columns = np.array(list(self._rows.values()), dtype=float).reshape(len(self), 5)
        _, counts, means, squares, known = columns.T.copy()
        overlap = None
        if self._pairs:
            overlap = np.zeros((len(self), len(self)))
            overlap[tuple(np.array(list(self._pairs)).T)] = list(self._pairs.values())
            overlap = (overlap + overlap.T) / np.outer(counts, counts)
        return Samples(points, counts, means, squares, known, overlap)
