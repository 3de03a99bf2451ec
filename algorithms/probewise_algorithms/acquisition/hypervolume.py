"""Fronts, and the volume that a further point would add to one. Larger is better throughout.

With independent normal objectives the expected gain is a sum over boxes of products of normal
losses (Yang, Emmerich, Deutz and Bäck, 2019).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from probewise_algorithms.arrays import Bools, Floats, Ints


def on_front(values: Floats) -> Bools:
    """Which rows no other row matches in every objective and beats in one."""
    kept = np.ones(len(values), dtype=bool)
    for row in np.argsort(-values.sum(axis=1), kind="stable"):
        if kept[row]:
            kept &= (values > values[row]).any(axis=1) | (values == values[row]).all(axis=1)
    return kept


def balance(values: Floats, front: Floats) -> Floats:
    """The worst objective of each row, where 0 is the front's worst in it and 1 its best.

    The row with the largest balance is the compromise. A little of the mean breaks ties.
    """
    worst, best = front.min(axis=0), front.max(axis=0)
    shares = (values - worst) / np.where(best > worst, best - worst, np.abs(best) + 1e-300)
    return shares.min(axis=1) + 0.01 * shares.mean(axis=1)


def reference_point(values: Floats) -> Floats:
    """A whole span below the front. A nearer one would keep trials from pushing its ends out."""
    front = values[on_front(values)]
    return front.min(axis=0) - np.ptp(front, axis=0) - 0.05 * np.ptp(values, axis=0) - 1e-300


@dataclass(frozen=True)
class Undominated:
    """What lies above a reference point and below no point of a front, as disjoint boxes."""

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, front: Floats, reference: Floats) -> "Undominated":
        region = cls(reference[None], np.full((1, len(reference)), np.inf))
        for point in front[np.argsort(-front[:, 0], kind="stable")]:
            region = region.without(point)
        return region

    def without(self, point: Floats) -> "Undominated":
        """Less what a point dominates."""
        hit = (self.lower < point).all(axis=1)
        lower, upper = self.lower[hit], self.upper[hit]
        lowers, uppers = [self.lower[~hit]], [self.upper[~hit]]
        for axis, level in enumerate(point):
            beyond = upper[:, axis] > level
            lowers.append(lower[beyond])
            uppers.append(upper[beyond])
            lowers[-1][:, axis] = level
            upper[:, axis] = np.minimum(upper[:, axis], level)
        return Undominated(np.vstack(lowers), np.vstack(uppers))

    def gain(self, means: Floats, sds: Floats) -> Floats:
        """The expected volume that each point adds. The arguments are (objectives, points)."""
        volume = np.ones((len(self.lower), means.shape[1]))
        for mean, sd, (levels, (low, high)) in zip(means, sds, self._levels, strict=True):
            z = np.clip((mean - levels[:, None]) / sd, -40.0, None)
            excess = sd * (z * ndtr(z) + np.exp(-0.5 * z * z) / np.sqrt(2.0 * np.pi))
            volume *= excess[low] - excess[high]
        return volume.sum(axis=0)

    @cached_property
    def _levels(self) -> list[tuple[Floats, Ints]]:
        """Per objective, the distinct ends of the boxes, and each box's two among them."""
        ends = np.stack([self.lower, self.upper])
        found = (np.unique(ends[..., axis], return_inverse=True) for axis in range(ends.shape[2]))
        return [(levels, places.reshape(2, -1)) for levels, places in found]


def representatives(values: Floats, most: int) -> Ints:
    """Rows of a front, each in turn the one that adds the most volume."""
    region, taken = Undominated.of(values[:0], reference_point(values)), []
    sharp = np.broadcast_to(1e-9 * np.ptp(values, axis=0)[:, None] + 1e-150, values.T.shape)
    # Gains only fall, so a row whose old gain is below another's new one need not be asked.
    gains = region.gain(values.T, sharp)
    for _ in range(min(most, len(values))):
        fresh = np.zeros(len(values), dtype=bool)
        while not fresh[best := int(gains.argmax())]:
            rows = np.argsort(np.where(fresh, np.inf, -gains), kind="stable")[:32]
            rows = rows[gains[rows] > -np.inf]
            gains[rows], fresh[rows] = region.gain(values[rows].T, sharp[:, rows]), True
        taken.append(best)
        region, gains[best] = region.without(values[best]), -np.inf
    return np.array(taken, dtype=np.int64)
