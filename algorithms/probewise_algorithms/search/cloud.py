"""The normal distribution from which a local search draws its trials."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.models.response_surface import MOST_CROSSED
from probewise_algorithms.space.box import Box

# Standard deviations, as shares of the range. Near a bound a wide cloud would fold over, so the
# widest is also a little plus a share of the room to the bound.
_WIDEST, _NARROWEST, _AT_A_BOUND, _ROOM = 0.25, 1e-9, 0.06, 0.4
# The most that one step multiplies a variance by, and the least; and the weight of the step itself.
_WIDEN, _NARROW, _STRETCH = 1.25, 0.6, 0.3
_RAREST_LABEL = 0.02


@dataclass(frozen=True)
class Cloud:
    """An *offset* is a point's distance from the centre, in units that make the cloud round."""

    box: Box
    # Its whole numbers need not be whole.
    centre: Floats
    # Of the numeric inputs that can vary.
    covariance: Floats
    # The chance of each label, input by input.
    chances: Floats

    @classmethod
    def at(cls, box: Box, centre: Floats, radii: Floats) -> "Cloud":
        """A cloud around an allowed point."""
        box, axes = replace(box, inside=centre), _numeric(box)
        cloud = cls(box, centre, np.diag(radii[axes] ** 2), np.empty(0))
        none = np.zeros(len(cloud._label_axes))
        covariance = np.maximum(cloud.covariance, np.diag(cloud._floor**2))
        return replace(cloud, covariance=covariance, chances=cloud._chances(centre, none, none + 1))

    @cached_property
    def axes(self) -> Ints:
        """The numeric inputs that can vary."""
        return _numeric(self.box)

    @cached_property
    def root(self) -> Floats:
        """From offsets to coordinates. Of all roots it stays closest to the inputs' own axes."""
        sd = np.sqrt(self.covariance.diagonal())
        if len(sd) > MOST_CROSSED:
            return np.diag(sd)
        values, vectors = np.linalg.eigh(self.covariance / np.outer(sd, sd))
        return sd[:, None] * (vectors * np.sqrt(np.maximum(values, 1e-12))) @ vectors.T

    @property
    def collapsed(self) -> bool:
        """Whether it has shrunk to a point, as far as its levels allow."""
        sd = np.sqrt(self.covariance.diagonal())
        return bool((sd < np.maximum(1.2 * self._floor, 100 * _NARROWEST)).all())

    def draw(self, normals: Floats, scales: Floats) -> Floats:
        """A trial for each row of standard normal numbers, one per input."""
        box, points = self.box, np.tile(self.centre, (len(normals), 1))
        points[:, self.axes] += np.einsum(
            "ij,kj->ik", normals[:, self.axes] * scales[:, None], self.root
        )
        # Reflected, trials neither pile up on a bound nor fail there again and again.
        below, above = np.maximum(box.lower - points, 0.0), np.maximum(points - box.upper, 0.0)
        points += 2.0 * (below - above) * (box.levels == 0)
        for axis in np.flatnonzero(box.categorical):
            edges = ndtri(np.cumsum(self.chances[self._label_axes == axis])[:-1])
            points[:, axis] = np.searchsorted(edges, normals[:, axis])
        return box.snap(points)

    def inset(self, point: Floats) -> Floats:
        """The point, with each continuous input that is on a bound moved a little inside."""
        margin = np.zeros(len(point))
        margin[self.axes] = 0.05 * np.sqrt(self.covariance.diagonal())
        margin *= self.box.levels == 0
        return self.box.snap(np.clip(point, self.box.lower + margin, self.box.upper - margin))

    def offsets(self, points: Floats) -> Floats:
        """(points, numeric inputs). An input that does not apply is taken to be at the centre."""
        gaps = points - self.centre
        if self.box.conditions:
            gaps *= self.box.active(points)
        if len(self.axes) > MOST_CROSSED:
            return gaps[:, self.axes] / self.root.diagonal()
        return gaps[:, self.axes] @ self._inverse.T

    def labels(self, points: Floats) -> Floats:
        """A 0/1 column per label, which is all 0 for the centre's."""
        return 1.0 * (points[:, self._label_axes] == self._label_codes) * self._others(self.centre)

    def weights(self, points: Floats) -> Floats:
        """1 within the cloud, and falling fast outside it."""
        inputs = len(self.axes)
        edge = inputs + 2.0 * np.sqrt(2.0 * inputs) + 1e-9
        return (edge / np.maximum((self.offsets(points) ** 2).sum(axis=1), edge)) ** 4

    def moved(self, offset: Floats, effects: Floats) -> Floats:
        """The point at an offset, with the labels whose effects are the largest."""
        point = self.centre.copy()
        point[self.axes] += self.root @ offset
        for axis in np.flatnonzero(self.box.categorical):
            if (own := effects[self._label_axes == axis]).max() > 0:
                point[axis] = own.argmax()
        point = self.box.relaxed(point[None])[0]
        return point if self.box.rule is None else self._allowed_towards(point)

    def reshaped(
        self, offset: Floats, bend: Floats, wanted: float, effects: Floats, effect_sd: Floats
    ) -> "Cloud":
        """The cloud after a step, on the way to one in which the curvature `bend` is `wanted`."""
        centre, inputs = self.moved(offset, effects), len(self.axes)
        crossed = inputs <= MOST_CROSSED
        values, vectors = np.linalg.eigh(bend) if crossed else (bend.diagonal(), np.eye(inputs))
        tiny = 1e-12 * np.abs(values).max(initial=0.0) + 1e-300
        ratios = np.sqrt((wanted + 2 * tiny) / np.maximum(values, tiny))
        change = (vectors * np.clip(ratios, _NARROW, _WIDEN)) @ vectors.T
        # Along a slope the cloud stretches, so that the next step can be longer.
        change += _STRETCH * np.outer(offset, offset)
        floor = self._inverse * self._floor
        if crossed:
            values, vectors = np.linalg.eigh(floor @ floor.T - change)
            change += (vectors * np.maximum(values, 0.0)) @ vectors.T
        else:
            change = np.diag(np.maximum(change.diagonal(), floor.diagonal() ** 2))
        covariance = self.root @ change @ self.root.T
        room = np.minimum(centre - self.box.lower, self.box.upper - centre)[self.axes]
        widest = np.minimum(_AT_A_BOUND + _ROOM * room, _WIDEST)
        cut = np.minimum(np.maximum(widest, self._floor) / np.sqrt(covariance.diagonal()), 1.0)
        box = replace(self.box, inside=self.box.snap(centre))
        chances = self._chances(centre, effects, effect_sd)
        return Cloud(box, centre, covariance * np.outer(cut, cut), chances)

    def retreated(self, success: Floats | None) -> "Cloud":
        """After nothing but failures: narrower around the last success, or wider without one."""
        sd = np.zeros(len(self.centre))
        sd[self.axes] = np.sqrt(self.covariance.diagonal())
        if success is None:
            return Cloud.at(self.box, self.box.snap(self.centre), np.minimum(1.5 * sd, _WIDEST))
        return Cloud.at(self.box, self.box.snap(success), sd / 2)

    def covering(self, points: Floats) -> "Cloud":
        """A cloud from which these points might have come."""
        centre = np.where(self.box.categorical, points[-1], points.mean(axis=0))
        return Cloud.at(self.box, self.box.snap(centre), np.minimum(points.std(axis=0), _WIDEST))

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.root))

    @cached_property
    def _floor(self) -> Floats:
        """Whole numbers keep trying their neighbours, about two of them in each trial."""
        chance = min(1.0 / max(int(np.count_nonzero(self.box.levels[self.axes])), 1), 0.2)
        return np.maximum(
            0.5 * self.box.spacing(self.centre)[self.axes] / -ndtri(chance), _NARROWEST
        )

    @cached_property
    def _label_axes(self) -> Ints:
        return np.repeat(np.arange(len(self.centre)), self.box.levels * self.box.categorical)

    @cached_property
    def _label_codes(self) -> Ints:
        return np.arange(len(self._label_axes)) - np.searchsorted(
            self._label_axes, self._label_axes
        )

    def _others(self, centre: Floats) -> Floats:
        return 1.0 * (centre[self._label_axes] != self._label_codes)

    def _chances(self, centre: Floats, effects: Floats, effect_sd: Floats) -> Floats:
        """A label is tried as often as it may be the best, and never not at all."""
        others, owner, inputs = self._others(centre), self._label_axes, len(centre)
        behind = np.bincount(owner, effects * (1 - others), inputs)[owner] - effects
        hope = np.exp(-0.5 * np.clip(behind / (effect_sd + 1e-300), 0.0, 10.0) ** 2)
        share = min(0.5, 2.0 / max(self.box.categorical.sum(), 1))
        chances = (
            others * share * (hope + _RAREST_LABEL) / np.maximum(self.box.levels[owner] - 1, 1)
        )
        return chances + (1 - others) * (1.0 - np.bincount(owner, chances, inputs)[owner])

    def _allowed_towards(self, point: Floats) -> Floats:
        shares = 0.7 ** np.arange(8)[:, None]
        path = np.where(self.box.categorical, point, self.centre + shares * (point - self.centre))
        allowed = np.abs(self.box.snap(path) - path) <= self.box.spacing(point) + 1e-9
        return path[allowed.all(axis=1)][0] if allowed.all(axis=1).any() else self.centre


def _numeric(box: Box) -> Ints:
    return np.flatnonzero(~box.categorical & (box.upper > box.lower))
