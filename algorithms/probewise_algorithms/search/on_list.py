"""The guided search among listed alternatives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from probewise_algorithms.acquisition.knowledge_gradient import contenders, leader, online_score
from probewise_algorithms.acquisition.on_list import Score, augmented_improvement
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.models.listed import Belief, Kriged, State
from probewise_algorithms.search.guided import Generators, GuidedSearch, Options
from probewise_algorithms.search.stopping import risk_of_better
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.designs import latin_hypercube
from probewise_algorithms.space.distances import SAME, gaps, squared_distances
from probewise_algorithms.space.finite import Finite
from probewise_algorithms.space.maximiser import maximise
from probewise_algorithms.streams import Stream

# Scores this close are equal, so that rounding cannot decide between symmetric alternatives.
_TIE = 1e-7
_MOST_CONFIRMING = 5


@dataclass(frozen=True)
class ListRules:
    """What tells one policy for a list from another, but for its belief."""

    # None measures at random.
    score: Score | None
    known_noise: Floats | None
    retries: int
    # The budget, if what the trials themselves earn counts too.
    horizon: int | None = None
    confidence: float | None = None
    tolerance: float = 0.0
    # Whether a known noise of 0 holds for the other outputs too.
    every_output_exact: bool = False


class ListSearch(GuidedSearch):
    """Scores every alternative for every trial. The belief is kriging unless one is given."""

    domain: Finite

    def __init__(
        self,
        domain: Finite,
        options: Options,
        rules: ListRules,
        belief: Belief | None,
        generator: Generators,
    ) -> None:
        super().__init__(domain, options, generator)
        self.rules, size = rules, len(domain.points)
        self.belief = belief or Kriged(domain, self.record.belief)
        self.counts, self.means = np.zeros(size), np.zeros(size)
        self.failures, self.peaks = np.zeros(size, np.int64), np.full(size, np.nan)
        known = rules.known_noise
        self._exact = np.zeros(size, dtype=bool) if known is None else known == 0
        if self.aim.constraints or self.aim.objectives > 1:
            self._exact &= rules.every_output_exact
        # The last pending alternatives that were counted, and the belief that counts them.
        self._awaited: tuple[list[int], State] | None = None

    def observe(self, points: Floats, values: Floats, noise: Floats, streams: Ints) -> None:
        super().observe(points, values, noise, streams)
        values = values[:, 0]
        self._awaited = None
        for stale in "state", "_running", "_quiet":
            vars(self).pop(stale, None)
        measured, worked = self.domain.index(points), ~np.isnan(values)
        np.add.at(self.failures, measured, ~worked)
        np.fmax.at(self.peaks, measured, values)
        for alternative, value in zip(
            measured[worked].tolist(), values[worked].tolist(), strict=True
        ):
            self.counts[alternative] += 1
            self.means[alternative] += (value - self.means[alternative]) / self.counts[alternative]
            self.belief.observe(alternative, value)

    @cached_property
    def state(self) -> State:
        """The belief about every alternative."""
        noise = self.rules.known_noise
        if noise is None:
            noise = self.record.belief.noise_at(self.domain.points)
        return self.belief.state(noise, self.counts, self.means)

    def next_point(
        self, pending: Floats, rng: np.random.Generator, hurried: bool = False
    ) -> Floats:
        if self.rules.score is None and self._owed(pending) is None:
            return self.domain.points[rng.choice(np.flatnonzero(self._useful(pending)))]
        return super().next_point(pending, rng, hurried)

    def to_confirm(self, pending: Floats, left: int, budget: int) -> Floats | None:
        """While the noise is unknown, a design's own quirk would otherwise pass for noise."""
        rules = self.rules
        plain = self.aim.plain and rules.score is not None and rules.horizon is None
        if left > min(budget // 10, _MOST_CONFIRMING) or rules.known_noise is not None or not plain:
            return None
        chosen = self.choice() if isinstance(self.belief, Kriged) else None
        return chosen if chosen is not None and self._is_open(chosen, pending) else None

    def exhausted(self, pending: Floats) -> bool:
        return not self._useful(pending).any()

    def stop_reason(self) -> str | None:
        rules, available = self.rules, ~self.set_aside()
        if not available.any():
            return "all set aside"
        if (
            rules.horizon is None
            and (self._quiet | self._exact & (self.counts > 0))[available].all()
        ):
            return "all measured"
        # A model that was fitted to its first stage alone is too often sure and wrong.
        if rules.confidence is None or self.counts.sum() < 3 * self.options.first_stage:
            return None
        if (point := self.choice()) is None:
            return None
        (chosen,), state = self.domain.index(point[None]), self.state
        rivals = self._running & (np.arange(len(available)) != chosen)
        shortfall, sd = state.mean[chosen] - state.mean, state.difference_sd(chosen)
        tolerance = rules.tolerance / self.warp.stretch(self.warp.undone(state.mean[chosen]))
        risk = risk_of_better(shortfall[rivals], sd[rivals], float(tolerance))
        return "model is confident" if risk <= 1.0 - rules.confidence else None

    def _best_mean(self) -> Floats | None:
        if not self.counts.any() or not (safe := self._choosable()).any():
            return None
        # The best of the safe designs would lie on the guessed border, and often fail.
        if self._blocked() and (worked := safe & (self.counts > 0)).any():
            safe = worked
        mean = self.state.mean
        # Among equals, the one that was measured most.
        return self.domain.points[leader(self.counts, safe & (mean == mean[safe].max()))]

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        rows = self.domain.index(points)
        return self.state.mean[rows], self.state.variance[rows]

    def rivals(self, chosen: Floats, most: int) -> Ints:
        """The choice, and then its strongest rivals."""
        state, (first,) = self.state, self.domain.index(chosen[None])
        best = leader(state.mean, self._running)
        rivals = contenders(state.mean, state.difference_sd(best), self._running, most)
        return np.r_[first, rivals[rivals != first]]

    def failing(self) -> Floats:
        return self.domain.points[~self._running & (self.failures > 0)]

    def set_aside(self) -> Bools:
        """Which alternatives have failed too often."""
        return self.failures > self.rules.retries + 2 * self.counts

    def _given_noise(self, points: Floats) -> Floats:
        known = self.rules.known_noise
        return np.full(len(points), np.nan) if known is None else known[self.domain.index(points)]

    def _spread(self, pending: Floats, rng: np.random.Generator) -> Floats:
        useful, tries, points = self._useful(pending), self._tries(pending), self.domain.points
        design = self._design[useful[self._design]]
        fallback = rng.choice(np.flatnonzero(useful & (tries == tries[useful].min())), 32)
        row = self.record.spread(points[design], points[fallback], pending)
        return points[np.r_[design, fallback][row]]

    def _nearest(self, point: Floats) -> Floats:
        points = self.domain.points
        return points[squared_distances(point[None], points, self.domain.categorical).argmin()]

    def _acquired(self, pending: Floats, rng: np.random.Generator) -> Floats:
        if not self.aim.plain:
            among = Finite(self.domain.points[self._useful(pending)], self.domain.categorical)
            return maximise(self._worth(pending), among, pending, rng)
        score, horizon = self.rules.score, self.rules.horizon
        state: Any = self._awaiting(pending)
        assert score is not None
        if isinstance(self.belief, Kriged) and horizon is None and self._blocked():
            # The knowledge gradient is free to choose an untried design; a blocked search is not.
            score = augmented_improvement
        scores = score(state, self._running, self.counts > 0)
        if horizon is not None:
            remaining = max(horizon - self._tries(pending).sum() - 1, 0)
            scores = online_score(state.mean, scores, remaining) / (np.ptp(state.mean) or 1.0)
        scores, useful = np.where(np.isnan(scores), -np.inf, scores), self._useful(pending)
        best = np.flatnonzero(useful & (scores >= scores[useful].max() - _TIE))
        return self.domain.points[rng.choice(best)]

    def _measured(self) -> Floats:
        return self.domain.points[self.counts > 0]

    def _safe(self, points: Floats) -> Bools:
        return self._choosable()[self.domain.index(points)]

    def _is_open(self, point: Floats, pending: Floats) -> bool:
        return bool(self._useful(pending)[self.domain.index(point[None])[0]])

    def _beside(self, pending: Floats, rng: np.random.Generator) -> Floats:
        useful, near = self._useful(pending), self.domain.neighbours(pending[-1])
        rows = self.domain.index(np.vstack([pending[-4:], near]))
        return self.domain.points[
            rng.choice(rows[useful[rows]] if useful[rows].any() else np.flatnonzero(useful))
        ]

    @cached_property
    def _quiet(self) -> Bools:
        return gaps(self.domain.points, self.record.quiet(), self.domain.categorical) < SAME

    def _awaiting(self, pending: Floats) -> State:
        out = self.domain.index(pending).tolist()
        counted, state = self._awaited or ([], self.state)
        if out[: len(counted)] != counted:
            counted, state = [], self.state
        for alternative in out[len(counted) :]:
            state = state.awaiting(alternative)
        self._awaited = out, state
        return state

    def _tries(self, pending: Floats) -> Ints:
        waiting = np.bincount(self.domain.index(pending), minlength=len(self.counts))
        return self.counts.astype(np.int64) + self.failures + waiting

    def _useful(self, pending: Floats) -> Bools:
        """A second trial of an alternative without noise would teach nothing."""
        settled = self._exact & (self._tries(pending) > self.failures)
        useful = self._running & ~((settled | self._quiet) & (self.rules.horizon is None))
        return useful if self.part is None else useful & self.part

    @cached_property
    def _design(self) -> Ints:
        """The alternatives nearest a Latin hypercube."""
        points, categorical = self.domain.points, self.domain.categorical
        box = Box(np.where(categorical, points.max(axis=0) + 1, 0).astype(np.int64), categorical)
        cube = latin_hypercube(
            self.options.first_stage, len(categorical), self.generator(Stream.BELIEF)
        )
        return self.domain.index(np.array([self._nearest(at) for at in box.from_cube(cube)]))

    @cached_property
    def _running(self) -> Bools:
        """Alternatives near recurring failures wait until nothing else is left to learn."""
        available = ~self.set_aside()
        clear = available & self.record.hazards.worth_trying(self.domain.points)
        return (
            clear if (clear & ~(self._quiet | self._exact & (self.counts > 0))).any() else available
        )

    def _choosable(self) -> Bools:
        safe = ~self.set_aside() & ((self.counts > 0) | (self.failures == 0))
        return safe & self.record.hazards.safe_to_choose(self.domain.points)

    def _blocked(self) -> bool:
        """Whether failures rule out the belief's favourite."""
        return bool(self.failures.any()) and not self._choosable()[self.state.mean.argmax()]
