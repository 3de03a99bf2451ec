"""The search that a model guides. Points are in the model's coordinates, and larger is better."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from probewise_algorithms.acquisition import hypervolume
from probewise_algorithms.acquisition.appraisal import SURE, Aim, Appraisal
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.models.warp import Warp
from probewise_algorithms.search.record import Record
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.distances import SAME, gaps
from probewise_algorithms.space.finite import Finite
from probewise_algorithms.space.maximiser import Score, maximise
from probewise_algorithms.streams import Stream

# A repeat's generator at a stream and an address below it.
Generators: TypeAlias = Callable[..., np.random.Generator]

# In a box, designs this far apart are distinct, and a continuous input's neighbours are this far.
_APART = 0.05
_MOST_ON_FRONT = 50


@dataclass(frozen=True)
class Options:
    """What every guided search is told."""

    settings: Settings
    # 0 when a prior is enough to begin with.
    first_stage: int
    aim: Aim = field(default_factory=Aim)
    # Points to try first.
    starts: tuple[Floats, ...] = ()
    # Trials at each point that it picks.
    replications: int = 1
    # Points to try twice before it is believed that there is no noise.
    probes: int = 1


class GuidedSearch(ABC):
    """Spreads a first stage over its domain, then measures where an acquisition is largest."""

    def __init__(self, domain: Box | Finite, options: Options, generator: Generators) -> None:
        self.domain, self.options, self.generator = domain, options, generator
        self.aim, self.record = (
            options.aim,
            Record(domain.categorical, options.settings, options.aim),
        )
        # While the user holds variables: the part of a box, or the mask of a list, that is open.
        self.part: Any = None
        self._none = np.empty((0, len(domain.categorical)))

    def observe(self, points: Floats, values: Floats, noise: Floats, streams: Ints) -> None:
        """Takes in observations in order: rows of outputs, and noise variances or NaN."""
        noise = np.where(np.isnan(noise), self._given_noise(points), noise)
        self.record.add(points, values, noise, streams)
        for stale in "appraisal", "_preferred":
            vars(self).pop(stale, None)

    def next_point(
        self, pending: Floats, rng: np.random.Generator, hurried: bool = False
    ) -> Floats:
        """The point to measure while those of `pending` are out. In a hurry no model is asked."""
        record, options = self.record, self.options
        if (owed := self._owed(pending)) is not None:
            return owed
        guided = record.can_guide(options.first_stage * self.replications, len(pending))
        if not guided or (options.first_stage and not record.ready):
            return self._spread(pending, rng)
        again = record.to_replicate(pending, options.probes)
        if again is not None and self._is_open(again := self._nearest(again), pending):
            return again
        if hurried and len(pending):
            return self._beside(pending, rng)
        return self._acquired(pending, rng)

    def to_confirm(self, pending: Floats, left: int, budget: int) -> Floats | None:
        """The point for one of the budget's last trials, if those go to the choice."""
        return None

    @property
    def replications(self) -> int:
        """Trials at each point: one, once several points have shown that there is no noise."""
        planned = self.options.replications
        return 1 if planned > 1 and self.record.noiseless else planned

    @cached_property
    def appraisal(self) -> Appraisal:
        """The models as they stand."""
        return self.record.appraisal(self._none)

    @property
    def warp(self) -> Warp:
        """From the objective to the units of `predict`."""
        return self.record.belief.warp if self.record.belief.settings.compress else Warp()

    def choice(self) -> Floats | None:
        """The point to recommend, if there is one and it is sure enough to be feasible."""
        point = self.favourite()
        if point is None or (self.aim.constraints and self.appraisal.chance(point[None]) < SURE):
            return None
        return point

    def favourite(self) -> Floats | None:
        """The choice or, if nothing is sure to be feasible, what comes nearest."""
        if self.aim.plain:
            return self._best_mean()
        return self._preferred if self.record.ready else None

    def shortlist(self, size: int, neighbours: bool) -> Floats:
        """The favourite, then the best distinct points, in turn with its neighbours if wanted."""
        if (favourite := self.favourite()) is None:
            return self._none
        ranked = [self._ranked(self._measured())]
        if neighbours:
            ranked.append(self._ranked(self.domain.neighbours(favourite, _APART)))
        turns = np.concatenate([np.arange(len(points)) for points in ranked])
        return self.distinct(
            np.vstack([favourite, np.vstack(ranked)[np.argsort(turns, kind="stable")]]), size
        )

    def refuge(self, point: Floats) -> Floats:
        """The middle of the measured points that seem feasible, as seen from one on their border.

        Far ones count most, since trials crowd around the border.
        """
        points = self._measured()
        weights = self.appraisal.chance(points) ** 2 * ((points - point) ** 2).sum(axis=1)
        return weights @ points / weights.sum() if weights.any() else point

    def baseline(self) -> tuple[Floats, str] | None:
        """What a gain is measured from, and its name. The middle of a box may not be feasible."""
        if self.options.starts:
            return self.options.starts[0], "the start"
        if isinstance(self.domain, Finite) or self.aim.constraints:
            return None
        middle = self.domain.from_cube(np.full(len(self.domain.levels), 0.5))
        return middle, "the middle of the ranges"

    def distinct(self, points: Floats, most: int) -> Floats:
        """The first points that differ from those before them by a level, or else noticeably."""
        room = np.full(points.shape[1], SAME)
        if isinstance(self.domain, Box):
            room[self.domain.levels == 0] = 0.99 * _APART
        kept = points[:1]
        for point in points[1:]:
            if len(kept) < most and (np.abs(kept - point) > room).any(axis=1).all():
                kept = np.vstack([kept, point])
        return kept

    def front(self) -> Floats:
        """The choice, then the rest of the front of estimates. These need not have been tried."""
        if not self.record.ready:
            return self._none
        appraisal, domain, rng = self.appraisal, self.domain, self.generator(Stream.EVALUATION)

        def undominated(points: Floats) -> tuple[Floats, Floats]:
            points = points[(appraisal.chance(points) >= SURE) & self._safe(points)]
            means, sds = appraisal.objectives(points)
            # An estimate far from any trial would otherwise crowd out a sure one.
            kept = hypervolume.on_front(cautious := means - sds / 2)
            return points[kept], cautious[kept]

        if isinstance(domain, Finite):
            points = undominated(domain.points)[0]
        else:
            points, values = undominated(np.vstack([self._measured(), domain.sample(512, rng)]))
            for radius in (0.3, 0.3, 0.2, 0.1, 0.05) if len(points) else ():
                parents = points[hypervolume.representatives(values, _MOST_ON_FRONT)]
                points, values = undominated(
                    np.vstack([parents, domain.near(parents, 600, radius, rng)])
                )
            points = (
                points[hypervolume.representatives(values, _MOST_ON_FRONT)]
                if len(points)
                else points
            )
        means = appraisal.objectives(points)[0]
        points, means = points[kept := hypervolume.on_front(means)], means[kept]
        if (chosen := self.choice()) is None:
            return points
        # The compromise was picked with caution, so an unsure design may seem to beat it.
        own = appraisal.objectives(chosen[None])[0]
        return np.vstack([chosen, points[(means > own).any(axis=1) & (means < own).any(axis=1)]])

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of the belief about the first objective."""
        return self.record.belief.model.predict(points)

    def _worth(self, pending: Floats) -> Score:
        """The acquisition for an aim that is not plain."""
        samples = self.record.belief.samples
        busiest = samples.points[[samples.counts.argmax()]]
        noise = np.array([belief.noise_at(busiest)[0] for belief in self.record.beliefs])
        return self.record.appraisal(pending).acquisition(noise / self.replications)

    def _owed(self, pending: Floats) -> Floats | None:
        """A further replication of the latest point, or else a start that has not been tried."""
        record = self.record
        again = record.unfinished(pending, self.replications)
        if again is not None and self._is_open(again, pending):
            return again
        for start in self.options.starts:
            untried = gaps(start[None], np.vstack([record.tried, pending]), record.categorical)
            if untried[0] > SAME and self._is_open(start, pending):
                return start
        return None

    @cached_property
    def _preferred(self) -> Floats:
        rng = self.generator(Stream.EVALUATION, self.record.belief.observations)
        safe = self._safe if len(self.record.hazards.failed) else None
        return maximise(self.appraisal.preference(), self.domain, self._measured(), rng, safe)

    def _ranked(self, points: Floats) -> Floats:
        """The safe ones, best first. Those that are unlikely to be feasible come last."""
        points = points[self._safe(points)]
        unlikely = np.maximum(0.5 - self.appraisal.chance(points), 0.0)
        return points[np.lexsort((-self.appraisal.merit(points), unlikely))]

    def _safe(self, points: Floats) -> Bools:
        return self.record.hazards.safe_to_choose(points)

    @abstractmethod
    def exhausted(self, pending: Floats) -> bool:
        """Whether no trial beyond the pending ones would teach anything."""

    @abstractmethod
    def stop_reason(self) -> str | None:
        """Why nothing more is asked, whatever the budget."""

    @abstractmethod
    def failing(self) -> Floats:
        """The points that are set aside because trials keep failing there or nearby."""

    @abstractmethod
    def _best_mean(self) -> Floats | None:
        """The choice, for a plain aim."""

    @abstractmethod
    def _measured(self) -> Floats:
        """The points of the domain that stand for those with a result."""

    @abstractmethod
    def _given_noise(self, points: Floats) -> Floats:
        """The variance of one trial, or NaN where it has to be estimated."""

    @abstractmethod
    def _is_open(self, point: Floats, pending: Floats) -> bool:
        """Whether a trial of this point may be asked for, and could teach something."""

    @abstractmethod
    def _spread(self, pending: Floats, rng: np.random.Generator) -> Floats:
        """The next point of the first stage."""

    @abstractmethod
    def _nearest(self, point: Floats) -> Floats:
        """The point of the domain that stands for a measured one."""

    @abstractmethod
    def _beside(self, pending: Floats, rng: np.random.Generator) -> Floats:
        """A point like those that were last asked for."""

    @abstractmethod
    def _acquired(self, pending: Floats, rng: np.random.Generator) -> Floats:
        """The point that the acquisition rates highest."""
