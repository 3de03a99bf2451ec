"""A box of continuous, integer and categorical inputs, less what its rules forbid."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from probewise_algorithms.space.limits import Limits

# A forbidden point is drawn towards an allowed one by these shares of the way, in turn.
_RETREATS = (0.15, 0.4, 0.7, 0.9)
_TRIES, _SAMPLE = 20, 1000


@dataclass(frozen=True)
class Box:
    """In the model's coordinates. Every point that it returns can be simulated as it is."""

    # How many values each input takes; 0 for a continuous one.
    levels: Ints
    categorical: Bools
    # The coordinates of an input's levels, where they are not evenly spaced.
    uneven: Mapping[int, Floats] = field(default_factory=dict)
    # (input, parent, coordinates): the input applies only while its parent has one of these.
    # Parents come before their children.
    conditions: tuple[tuple[int, int, Floats], ...] = ()
    limits: "Limits | None" = None
    rule: Callable[[Floats], Bools] | None = None
    # A point that the limits and the rule allow. `with_point_inside` finds one.
    inside: Floats | None = None
    # The lower and the upper corner of a part of the box, such as a trust region.
    part: tuple[Floats, Floats] | None = None

    @cached_property
    def lower(self) -> Floats:
        """The smallest coordinates."""
        return np.zeros(len(self.levels)) if self.part is None else self.part[0]

    @cached_property
    def upper(self) -> Floats:
        """The largest coordinates."""
        whole = np.where(self.categorical | (self.levels == 1), self.levels - 1, 1.0)
        return whole if self.part is None else self.part[1]

    @cached_property
    def idle(self) -> Floats:
        """The coordinates of inputs that do not apply."""
        return np.where(self.categorical, 0.0, 0.5)

    @property
    def restricted(self) -> bool:
        """Whether some points within the bounds are forbidden."""
        return self.limits is not None or self.rule is not None

    def around(self, centre: Floats, radii: Floats) -> "Box":
        """The part near an allowed point. It keeps every label, and the levels next to it."""
        radii = np.where(self.categorical, np.inf, np.maximum(radii, self.spacing(centre)))
        part = np.maximum(self.lower, centre - radii), np.minimum(self.upper, centre + radii)
        return replace(self, part=part, inside=centre)

    def holding(self, held: Floats, rng: np.random.Generator) -> "Box | None":
        """The part with these coordinates, where not NaN. None if none of it is allowed."""
        free = np.isnan(held)
        part = np.where(free, self.lower, held), np.where(free, self.upper, held)
        hints = np.empty((0, len(held))) if self.inside is None else self.inside[None]
        return replace(self, part=part, inside=None).with_point_inside(hints, rng)

    def with_point_inside(self, hints: Floats, rng: np.random.Generator) -> "Box | None":
        """The box with a central allowed point, or None if neither hints nor chance give one."""
        if not self.restricted:
            return self
        for _ in range(_TRIES):
            cube = rng.random((_SAMPLE, len(self.levels)))
            points = self._rounded(np.vstack([hints, self._scaled(cube)]))
            if len(points := points[self.allows(points)]):
                box = replace(self, inside=points[0])
                middle = np.where(self.categorical, points[0], points.mean(axis=0))
                return replace(self, inside=box.snap(middle))
        return None

    def active(self, points: Floats) -> Bools:
        """Which inputs apply, point by point."""
        active = np.ones(points.shape, dtype=bool)
        for child, parent, coordinates in self.conditions:
            listed = np.abs(points[:, parent, None] - coordinates).min(axis=1) < 1e-9
            active[:, child] &= active[:, parent] & listed
        return active

    def allows(self, points: Floats) -> Bools:
        """Which points meet the limits and the rule."""
        allowed = np.ones(len(points), dtype=bool)
        if self.limits is not None:
            allowed = self.limits.met(points, self.active(points))
        if self.rule is not None and allowed.any():
            allowed[allowed] = self.rule(points[allowed])
        return allowed

    def snap(self, points: Floats) -> Floats:
        """Allowed points nearby: the nearest, but for the rule and hard limits on integers."""
        wanted = np.atleast_2d(points)
        snapped = self._rounded(wanted)
        if self.restricted:
            assert self.inside is not None
            left = np.flatnonzero(~self.allows(snapped))
            for share in _RETREATS:
                if not len(left):
                    break
                nearer = wanted[left] + share * (self.inside - wanted[left])
                labels = wanted[left] if share < 0.5 else self.inside
                snapped[left] = self._rounded(np.where(self.categorical, labels, nearer))
                left = left[~self.allows(snapped[left])]
            snapped[left] = self.inside
        return snapped.reshape(np.shape(points))

    def relaxed(self, points: Floats) -> Floats:
        """The nearest points within the bounds and the limits, were every number continuous."""
        points = np.clip(points, self.lower, self.upper)
        if self.limits is None:
            return points
        active = self.active(points)
        return self.limits.repaired(points, self.lower, self.upper, active, discrete=False)

    def from_cube(self, cube: Floats) -> Floats:
        """Maps the unit cube onto the box, giving each level of an input an equal share."""
        points = np.atleast_2d(self._scaled(cube))
        if self.limits is not None and self.inside is not None:
            # Merely projected, nearly all would lie on the limits.
            projected = self.relaxed(points)
            depth = (997.0 * np.atleast_2d(cube).sum(axis=1, keepdims=True) % 1.0) ** 2
            depth *= np.abs(projected - points).max(axis=1, keepdims=True) > 1e-9
            points = projected + ~self.categorical * 0.8 * depth * (self.inside - projected)
        return self.snap(points).reshape(cube.shape)

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Random points, some of them on the faces, where optima and errors often lie."""
        cube = rng.uniform(-0.04, 1.04, (size, len(self.levels)))
        return self.from_cube(np.clip(cube, 0.0, 1.0))

    def listed(self, most: int) -> Floats | None:
        """Every allowed point, if the levels have no more than `most` combinations."""
        if not 0 < math.prod(self.levels.tolist()) <= most:
            return None
        axes = [
            self.uneven.get(axis, np.arange(levels) / self._steps[axis])
            for axis, levels in enumerate(self.levels)
        ]
        points = np.array(list(itertools.product(*axes)))
        if self.conditions:
            points = np.unique(np.where(self.active(points), points, self.idle), axis=0)
        return points[self.allows(points)]

    def near(self, centres: Floats, size: int, radius: float, rng: np.random.Generator) -> Floats:
        """Random neighbours of `centres`, from `radius` down to a thirtieth of it."""
        inputs = len(self.levels)
        start = centres[np.arange(size) % len(centres)]
        step = radius * 30.0 ** -rng.random((size, 1)) * rng.standard_normal((size, inputs))
        # Among many inputs a move in all of them is rarely an improvement.
        step *= rng.random((size, inputs)) < max(4.0 / inputs, 0.2)
        # A step shorter than a level would never change an integer or a label.
        jump = (self.levels > 0) & (rng.random((size, inputs)) < 0.5 / inputs)
        step += jump * rng.choice([-1.0, 1.0], (size, inputs)) * self.spacing(centres[0])
        labels = np.where(jump, self._scaled(rng.random((size, inputs))), start)
        return self.snap(np.where(self.categorical, labels, start + step))

    def neighbours(self, point: Floats, stride: float = 0.0) -> Floats:
        """The points that differ in one input: by a label, a level or `stride`, if that is more.

        Under limits two levels may also change together.
        """
        size = ~self.categorical * np.maximum(self.spacing(point), stride)
        steps = np.vstack([np.diag(size)[size > 0], -np.diag(size)[size > 0]])
        if self.limits is not None and len(steps) <= 40:
            steps = np.vstack([steps, *(first + steps[:row] for row, first in enumerate(steps))])
        moved = [point + steps]
        for axis in np.flatnonzero(self.categorical):
            labels = np.arange(self.levels[axis])[:, None]
            moved.append(np.where(np.arange(len(point)) == axis, labels, point))
        points = self._rounded(np.vstack(moved))
        points = np.unique(points[np.abs(points - point).max(axis=1, initial=0) > 1e-9], axis=0)
        return points[self.allows(points)]

    def spacing(self, point: Floats) -> Floats:
        """The wider gap to the next levels on either side; 0 for a continuous input."""
        gaps = (self.levels > 0) / self._steps
        for axis, table in self.uneven.items():
            at = np.abs(table - point[axis]).argmin()
            gaps[axis] = np.diff(table[max(at - 1, 0) : at + 2]).max(initial=0.0)
        return gaps

    @cached_property
    def _steps(self) -> Ints:
        return np.where(self.categorical, 1, np.maximum(self.levels - 1, 1))

    def _scaled(self, cube: Floats) -> Floats:
        level = np.minimum(np.floor(cube * self.levels), self.levels - 1)
        points = np.where(self.levels > 0, level / self._steps, cube)
        for axis, table in self.uneven.items():
            points[..., axis] = table[level[..., axis].astype(np.int64)]
        if self.part is None:
            return points
        shrunk = self.lower + points * (self.upper - self.lower)
        return np.clip(np.where(self.categorical, points, shrunk), self.lower, self.upper)

    def _rounded(self, points: Floats) -> Floats:
        """On the levels and, if that can be managed, within the limits."""
        clipped = np.clip(points, self.lower, self.upper)
        if self.limits is not None and len(points):
            active = self.active(self._on_levels(clipped))
            clipped = self.limits.repaired(clipped, self.lower, self.upper, active, discrete=True)
        rounded = self._on_levels(clipped)
        return np.where(self.active(rounded), rounded, self.idle) if self.conditions else rounded

    def _on_levels(self, points: Floats) -> Floats:
        rounded = np.where(self.levels > 0, np.rint(points * self._steps) / self._steps, points)
        for axis, table in self.uneven.items():
            rounded[:, axis] = table[np.searchsorted((table[1:] + table[:-1]) / 2, points[:, axis])]
        # A held input keeps its value, which need not be a level.
        return rounded if self.part is None else np.where(self.lower < self.upper, rounded, points)
