"""A box of continuous, integer and categorical inputs."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Box:
    """In the model's coordinates. Every point that it returns can be simulated as it is."""

    # How many values each input takes; 0 for a continuous one.
    levels: Ints
    categorical: Bools

    def from_cube(self, cube: Floats) -> Floats:
        """Maps the unit cube onto the box, giving each level of an input an equal share."""
        level = np.minimum(np.floor(cube * self.levels), self.levels - 1)
        return np.where(self.levels > 0, level / self._steps, cube)

    def snap(self, points: Floats) -> Floats:
        """The nearest points of the box."""
        clipped = np.clip(points, 0.0, np.where(self.categorical, self.levels - 1, 1.0))
        return np.where(self.levels > 0, np.rint(clipped * self._steps) / self._steps, clipped)

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Random points, some of them on the faces, where optima and errors often lie."""
        cube = rng.uniform(-0.04, 1.04, (size, len(self.levels)))
        return self.from_cube(np.clip(cube, 0.0, 1.0))

    def listed(self, most: int) -> Floats | None:
        """Every point, if there are no more than `most`."""
        if not 0 < math.prod(self.levels.tolist()) <= most:
            return None
        return np.array(list(itertools.product(*map(range, self.levels)))) / self._steps

    def near(self, centres: Floats, size: int, radius: float, rng: np.random.Generator) -> Floats:
        """Random neighbours of `centres`, from `radius` down to a thirtieth of it."""
        inputs = len(self.levels)
        start = centres[np.arange(size) % len(centres)]
        step = radius * 30.0 ** -rng.random((size, 1)) * rng.standard_normal((size, inputs))
        # Among many inputs a move in all of them is rarely an improvement.
        step *= rng.random((size, inputs)) < max(4.0 / inputs, 0.2)
        # A step shorter than a level would never change an integer or a label.
        jump = (self.levels > 0) & (rng.random((size, inputs)) < 0.5 / inputs)
        step += jump * rng.choice([-1.0, 1.0], (size, inputs)) / self._steps
        labels = np.where(jump, self.from_cube(rng.random((size, inputs))), start)
        return self.snap(np.where(self.categorical, labels, start + step))

    @property
    def _steps(self) -> Ints:
        return np.where(self.categorical, 1, np.maximum(self.levels - 1, 1))
