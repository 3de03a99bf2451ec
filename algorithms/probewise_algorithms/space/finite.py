"""A list of points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Finite:
    """Distinct points, a row each, in the model's coordinates."""

    points: Floats
    categorical: Bools

    def index(self, points: Floats) -> Ints:
        """The rows at which some of its points stand."""
        return np.array([self._rows[point.tobytes()] for point in points], dtype=np.int64)

    @cached_property
    def _rows(self) -> dict[bytes, int]:
        return {point.tobytes(): row for row, point in enumerate(self.points)}
