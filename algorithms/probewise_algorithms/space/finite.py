"""A list of points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.space.distances import squared_distances


@dataclass(frozen=True)
class Finite:
    """Distinct points, a row each, in the model's coordinates."""

    points: Floats
    categorical: Bools

    def index(self, points: Floats) -> Ints:
        """The rows at which some of its points stand."""
        return np.array([self._rows[point.tobytes()] for point in points], dtype=np.int64)

    def neighbours(self, point: Floats, stride: float = 0.0) -> Floats:
        """The nearest other points, two for each input."""
        squared = squared_distances(point[None], self.points, self.categorical)[0]
        return self.points[np.argsort(squared, kind="stable")[1 : 1 + 2 * len(point)]]

    @cached_property
    def _rows(self) -> dict[bytes, int]:
        return {point.tobytes(): row for row, point in enumerate(self.points)}
