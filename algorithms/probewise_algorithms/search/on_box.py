"""The guided search in a box."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from probewise_algorithms.acquisition import on_box
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.models.kriging import Kriging
from probewise_algorithms.search import MOST_POINTS
from probewise_algorithms.search.guided import Generators, GuidedSearch, Options
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.designs import latin_hypercube
from probewise_algorithms.space.distances import SAME, gaps
from probewise_algorithms.space.maximiser import Allowed, maximise
from probewise_algorithms.streams import Stream

Rule = Callable[[on_box.Situation, np.random.Generator], Floats]

_LEADERS = 5
# A budget that was to be pooled at few points buys this many, if there turns out to be no noise.
_MOST_EXACT = 600
# A trust region: the fewest inputs that get one, its largest radius, the trials after which it
# halves, and the number of sizes that it goes through.
_MANY_INPUTS, _RADIUS, _PATIENCE, _SIZES = 7, 0.3, 8, 4


class BoxSearch(GuidedSearch):
    """A Latin hypercube, then `rule`; without a rule, random points throughout."""

    domain: Box

    def __init__(
        self, box: Box, rule: Rule | None, options: Options, noise: float, generator: Generators
    ) -> None:
        super().__init__(box, options, generator)
        self._rule, self._known_noise = rule, noise
        # Whether a second trial of a point would teach nothing.
        self.exact = noise == 0 and not self.aim.constraints and self.aim.objectives == 1

    def observe(self, points: Floats, values: Floats, noise: Floats, streams: Ints) -> None:
        super().observe(points, values, noise, streams)
        for stale in "_peak", "_settled", "_leaders":
            vars(self).pop(stale, None)

    def next_point(
        self, pending: Floats, rng: np.random.Generator, hurried: bool = False
    ) -> Floats:
        point = self._wanted(pending, rng, hurried)
        if len(self._unsettled(point[None], pending)):
            return point
        if not self.exact and not self.domain.levels.all():
            beside = self._unsettled(self._open.near(point[None], 16, 0.1, rng), pending)
            if len(beside):
                return beside[self.record.hazards.worth_trying(beside).argmax()]
        # A point in a wide gap, in place of one whose value is known.
        points = self._open.sample(256, rng) if self._listed is None else self._listed
        points = self._in_part(points)
        points = fresh if len(fresh := self._unsettled(points, pending)) else points
        return points[self.record.spread(points[:0], points, pending)]

    def exhausted(self, pending: Floats) -> bool:
        if not (self.exact or len(self._settled)) or self._listed is None:
            return False
        return not len(self._unsettled(self._in_part(self._listed), pending))

    def stop_reason(self) -> str | None:
        if self.replications < self.options.replications and len(self.record.tries) >= _MOST_EXACT:
            return "model is full"
        return "all measured" if self.part is None and self.exhausted(self._none) else None

    def failing(self) -> Floats:
        return self.record.hazards.failed[self.record.hazards.recurring]

    def noise_at(self, points: Floats) -> Floats:
        """The variance of one pick's mean, less what the others on its streams will reveal."""
        belief = self.record.belief
        return (
            belief.noise_at(points) * (1.0 - 0.8 * belief.fitted.share) / self.options.replications
        )

    def awaiting(self, pending: Floats) -> Kriging:
        """The model, counting the pending points."""
        return self.record.belief.model.awaiting(pending, self.record.belief.noise_at(pending))

    def _wanted(self, pending: Floats, rng: np.random.Generator, hurried: bool) -> Floats:
        if self._rule is None and self._owed(pending) is None:
            return self._open.from_cube(rng.random(len(self.domain.levels)))
        return super().next_point(pending, rng, hurried)

    def _best_mean(self) -> Floats | None:
        if not self.record.ready:
            return None
        # The best of the safe points would lie on the guessed border, and often fail.
        return self._leaders[0] if self._blocked else self._peak

    def _measured(self) -> Floats:
        return self.domain.snap(self.record.belief.samples.points)

    def _given_noise(self, points: Floats) -> Floats:
        return np.full(len(points), self._known_noise)

    def _is_open(self, point: Floats, pending: Floats) -> bool:
        # A start need not lie on the steps of a box, whose ends they may have trimmed.
        box, slack = self._open, 0.01 if self.part is None else SAME
        within = (point >= box.lower - slack) & (point <= box.upper + slack)
        inside = (within | ~box.active(point[None])).all() and box.allows(point[None])[0]
        return bool(inside) and len(self._unsettled(point[None], pending)) > 0

    def _spread(self, pending: Floats, rng: np.random.Generator) -> Floats:
        design = self._design if self.part is None else self.part.snap(self._design)
        fallback = self._open.from_cube(rng.random((32, len(self.domain.levels))))
        return np.vstack([design, fallback])[self.record.spread(design, fallback, pending)]

    def _nearest(self, point: Floats) -> Floats:
        return self.domain.snap(point)

    def _beside(self, pending: Floats, rng: np.random.Generator) -> Floats:
        return self._open.near(pending[-4:][[rng.integers(min(len(pending), 4))]], 1, 0.2, rng)[0]

    def _acquired(self, pending: Floats, rng: np.random.Generator) -> Floats:
        assert self._rule is not None
        hazards = self.record.hazards
        allowed: Allowed | None = hazards.worth_trying if len(hazards.failed) else None
        box = self._trusted(self._open)
        leaders = box.snap(self._leaders)
        if not self.aim.plain:
            return maximise(self._worth(pending), box, leaders, rng, allowed)
        # The knowledge gradient is free to choose an untried point, which a blocked search is not.
        rule = on_box.by_augmented_improvement if self._blocked else self._rule
        return rule(
            on_box.Situation(self.awaiting(pending), self.noise_at, box, allowed, leaders), rng
        )

    def _trusted(self, box: Box) -> Box:
        """Among many inputs, the part around the leader (Eriksson and others, 2019).

        It halves as trials fail to replace the leader, and opens again when it has become small.
        """
        if (box.upper > box.lower).sum() < _MANY_INPUTS or self.aim.objectives > 1:
            return box
        model, leader = self.record.belief.model, box.snap(self._leaders[0])
        since = len(model.points) - 1 - np.abs(model.points - self._leaders[0]).max(axis=1).argmin()
        lengths = np.clip(
            model.theta.lengths / np.exp(np.log(model.theta.lengths).mean()), 0.3, 3.0
        )
        return box.around(leader, _RADIUS * 0.5 ** (since // _PATIENCE % _SIZES) * lengths)

    @property
    def _open(self) -> Box:
        return self.domain if self.part is None else self.part

    @cached_property
    def _design(self) -> Floats:
        inputs, rng = len(self.domain.levels), self.generator(Stream.BELIEF)
        size = max(self.options.first_stage - len(self.options.starts), 1)
        return self.domain.from_cube(latin_hypercube(size, inputs, rng))

    @cached_property
    def _leaders(self) -> Floats:
        points = self.record.belief.samples.points
        if self.aim.plain:
            order = np.argsort(-self.record.belief.model.mean(points), kind="stable")
            return self.domain.snap(points[order[:_LEADERS]])
        if self.aim.objectives > 1:
            return self._measured()
        return self.domain.snap(points[np.argsort(-self.appraisal.preference()(points))[:_LEADERS]])

    @cached_property
    def _peak(self) -> Floats:
        """Where the predictor is largest, failures aside."""
        belief, box = self.record.belief, self._trusted(self.domain)
        rng = self.generator(Stream.EVALUATION, belief.observations)
        return maximise(on_box.predictor(belief.model), box, box.snap(self._leaders), rng)

    @property
    def _blocked(self) -> bool:
        """Whether failures rule out the model's favourite."""
        hazards = self.record.hazards
        return len(hazards.failed) > 0 and not hazards.safe_to_choose(self._peak[None])[0]

    @cached_property
    def _listed(self) -> Floats | None:
        return self.domain.listed(MOST_POINTS)

    @cached_property
    def _settled(self) -> Floats:
        return self.record.settled(self.exact, continuous=not self.domain.levels.all())

    def _in_part(self, points: Floats) -> Floats:
        if self.part is None:
            return points
        return np.unique(self.part.snap(points), axis=0)

    def _unsettled(self, points: Floats, pending: Floats) -> Floats:
        known = np.vstack([self._settled, pending]) if self.exact else self._settled
        return points[gaps(points, known, self.domain.categorical) > SAME]
