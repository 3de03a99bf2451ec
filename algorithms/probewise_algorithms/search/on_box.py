"""The guided search in a box."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from probewise_algorithms.acquisition import on_box
from probewise_algorithms.acquisition.knowledge_gradient import contenders
from probewise_algorithms.arrays import Floats
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.models.kriging import Kriging
from probewise_algorithms.search import MOST_POINTS
from probewise_algorithms.search.guided import Generators, GuidedSearch
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.designs import latin_hypercube
from probewise_algorithms.space.distances import SAME, gaps
from probewise_algorithms.streams import Stream

# (the model with its pending points, noise by point, the box, what is allowed, a generator)
Rule = Callable[..., Floats]


class BoxSearch(GuidedSearch):
    """A Latin hypercube, then `rule`; without a rule, random points throughout."""

    def __init__(
        self,
        box: Box,
        rule: Rule | None,
        settings: Settings,
        first_stage: int,
        known_noise: float,
        generator: Generators,
    ) -> None:
        super().__init__(box.categorical, settings, first_stage, generator)
        self.box, self._rule, self._known_noise = box, rule, known_noise
        # Whether a second trial of a point would teach nothing.
        self.exact = known_noise == 0

    def observe(self, points: Floats, values: Floats) -> None:
        super().observe(points, values)
        vars(self).pop("_favourite", None)

    def next_point(self, pending: Floats, rng: np.random.Generator) -> Floats:
        point = self._wanted(pending, rng)
        if not self.exact or len(self._unsettled(point[None], pending)):
            return point
        # A point in a wide gap, in place of one whose value is known.
        points = self.box.sample(256, rng) if self._listed is None else self._listed
        points = fresh if len(fresh := self._unsettled(points, pending)) else points
        return points[self.record.spread(points[:0], points, pending)]

    def exhausted(self, pending: Floats) -> bool:
        return self._listed is not None and not len(self._unsettled(self._listed, pending))

    def stop_reason(self) -> str | None:
        return "all measured" if self.exhausted(np.empty((0, len(self.box.levels)))) else None

    def choice(self) -> Floats | None:
        if not self.record.belief.observations:
            return None
        if not self._blocked:
            return self._favourite
        # The best of the safe points would lie on the guessed border, and often fail.
        model = self.record.belief.model
        return self.box.snap(model.points[model.mean(model.points).argmax()])

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        return self.record.belief.model.predict(points)

    def rivals(self, chosen: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        model = self.record.belief.model
        points = on_box.discretisation(model, self.box, chosen, rng)
        joint = model.joint(points, self.noise_at(points))
        allowed = self.record.hazards.worth_trying(points)
        rivals = np.r_[0, contenders(joint.mean, joint.difference_sd(0), allowed, 300)]
        return joint.mean[rivals], joint.covariance(rivals, rivals)

    def failing(self) -> Floats:
        return self.record.hazards.failed[self.record.hazards.recurring]

    def noise_at(self, points: Floats) -> Floats:
        """The variance of one trial, given or estimated."""
        if np.isnan(self._known_noise):
            return self.record.belief.noise_at(points)
        return np.full(len(points), self._known_noise)

    def awaiting(self, pending: Floats) -> Kriging:
        """The model, counting the pending points."""
        return self.record.belief.model.awaiting(pending, self.noise_at(pending))

    def _given_noise(self, points: Floats) -> Floats:
        return np.full(len(points), self._known_noise)

    def _wanted(self, pending: Floats, rng: np.random.Generator) -> Floats:
        if self._rule is None:
            return self.box.from_cube(rng.random(len(self.box.levels)))
        return super().next_point(pending, rng)

    def _spread(self, pending: Floats, rng: np.random.Generator) -> Floats:
        fallback = self.box.from_cube(rng.random((32, len(self.box.levels))))
        row = self.record.spread(self._design, fallback, pending)
        return np.vstack([self._design, fallback])[row]

    def _nearest(self, point: Floats) -> Floats:
        return self.box.snap(point)

    def _acquired(self, pending: Floats, rng: np.random.Generator) -> Floats:
        assert self._rule is not None
        allowed = self.record.hazards.worth_trying
        # The knowledge gradient is free to choose an untried point, which a blocked search is not.
        rule = on_box.by_augmented_improvement if self._blocked else self._rule
        return rule(self.awaiting(pending), self.noise_at, self.box, allowed, rng)

    @cached_property
    def _design(self) -> Floats:
        rng = self.generator(Stream.BELIEF)
        return self.box.from_cube(latin_hypercube(self.first_stage, len(self.box.levels), rng))

    @cached_property
    def _favourite(self) -> Floats:
        belief = self.record.belief
        rng = self.generator(Stream.EVALUATION, belief.observations)
        return on_box.favourite(belief.model, self.box, rng)

    @property
    def _blocked(self) -> bool:
        """Whether failures rule out the model's favourite."""
        hazards = self.record.hazards
        return len(hazards.failed) > 0 and not hazards.safe_to_choose(self._favourite[None])[0]

    @cached_property
    def _listed(self) -> Floats | None:
        return self.box.listed(MOST_POINTS) if self.exact else None

    def _unsettled(self, points: Floats, pending: Floats) -> Floats:
        known = np.vstack([self.record.settled, pending])
        return points[gaps(points, known, self.box.categorical) > SAME]
