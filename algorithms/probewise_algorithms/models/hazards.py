"""Where the simulator fails.

Failures teach the model nothing, so a region that crashes would stay the most uncertain and draw
the whole budget. Two rules keep trials out of it. A point is taken to share the fate of the nearest
point that was tried, which is sharp along a border. Among many inputs nothing is near, so a second
kriging model, of success and failure, also learns which inputs matter and how much is mere chance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.models.belief import KrigingBelief
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.space.distances import SAME, gaps, squared_distances

_FEWEST_FAILURES = 3
# Failures are accidents if there are this many, and this share of their variance is unexplained.
_FEWEST_ACCIDENTS, _UNEXPLAINED = 6, 0.9
# A point is shunned if its chance of success is below this share of a typical successful point's.
_FAIR_CHANCE = 0.85


class Survival:
    """The chance that a trial gives a value: kriging on +1 for success and -1 for failure."""

    def __init__(self, categorical: Bools) -> None:
        self._belief = KrigingBelief(categorical, Settings("matern52", noise="constant"))

    def observe(self, point: Floats, worked: bool) -> None:
        """Takes in the first trial of a point."""
        self._belief.observe(point, 1.0 if worked else -1.0)

    def chance(self, points: Floats) -> Floats:
        """The probability of a positive outcome."""
        mean, variance = self._belief.model.predict(points)
        return ndtr(mean / np.sqrt(variance + self._belief.noise_at(points)))

    def unexplained(self) -> float:
        """The share of the outcomes' variance that remains when each is predicted from the rest."""
        model = self._belief.model
        return float(np.mean(model.leave_one_out()[0] ** 2) / (model.means.var() or 1.0))


@dataclass(frozen=True)
class Hazards:
    """The points that have given a value, and those that never have, with their failures."""

    worked: Floats
    failed: Floats
    failures: Ints
    categorical: Bools
    survival: Survival

    @cached_property
    def accidental(self) -> bool:
        """Whether failures strike anywhere alike, as when a server is sometimes down."""
        enough = min(len(self.failed), len(self.worked)) >= _FEWEST_ACCIDENTS
        return enough and self.survival.unexplained() > _UNEXPLAINED

    @cached_property
    def recurring(self) -> Bools:
        """Which failed points failed again, or lie nearer another failure than any success."""
        if self.accidental:
            return self.failures > 1
        between = squared_distances(self.failed, self.failed, self.categorical)
        np.fill_diagonal(between, np.inf)
        nearest = np.sqrt(between.min(axis=1, initial=np.inf))
        return (self.failures > 1) | (nearest < gaps(self.failed, self.worked, self.categorical))

    def worth_trying(self, points: Floats) -> Bools:
        """A lone failure may be an accident, so only recurring ones rule out their surroundings."""
        return self._clear_of(self.failed[self.recurring], points)

    def safe_to_choose(self, points: Floats) -> Bools:
        """A recommendation keeps clear of every failure, and of the surroundings of real ones."""
        if self.accidental:
            return self.worth_trying(points) & (gaps(points, self.failed, self.categorical) > SAME)
        return self._clear_of(self.failed, points)

    def _clear_of(self, failed: Floats, points: Floats) -> Bools:
        if not len(self.failed) or not len(self.worked):
            return np.ones(len(points), dtype=bool)
        to_success = gaps(points, self.worked, self.categorical)
        clear = to_success <= gaps(points, failed, self.categorical)
        if len(self.failed) < _FEWEST_FAILURES or self.accidental:
            return clear
        return clear & ((self.survival.chance(points) >= self._least_chance) | (to_success < SAME))

    @cached_property
    def _least_chance(self) -> float:
        return _FAIR_CHANCE * float(np.median(self.survival.chance(self.worked)))
