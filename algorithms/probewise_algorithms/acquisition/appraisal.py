"""What models of several outputs say of a point: its merit, its feasibility, and a trial's worth.

A trial is worth its expected improvement times its chance of being feasible (Gardner and others,
2014). What gets chosen is the best design that is feasible with high probability.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from probewise_algorithms.acquisition import hypervolume
from probewise_algorithms.acquisition.moments import OfMoments, moments
from probewise_algorithms.acquisition.sko import log_discount
from probewise_algorithms.arrays import Floats
from probewise_algorithms.envelope import log_improvement
from probewise_algorithms.models.kriging import Kriging
from probewise_algorithms.models.noise import skewness
from probewise_algorithms.space.maximiser import Score

# A choice meets its constraints with at least this probability.
SURE = 0.95
# A trial must improve on the best design that is this likely to be feasible, and under constraints
# it is rated as if the models were this many times less sure, or it would cling to one border.
_LIKELY, _HOPE = 0.8, 1.3
# While no design is sure to be feasible, margins are in standard errors of this many trials.
_FEW = 4
_MOST_ON_FRONT = 40
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS /= _WEIGHTS.sum()


@dataclass(frozen=True)
class Aim:
    """What is sought. Outputs are the objectives, larger being better, and then the slacks."""

    objectives: int = 1
    constraints: int = 0
    # A value to bring the one objective to.
    target: float | None = None
    # (points, means, standard deviations of one trial) -> utilities, a row per point.
    utility: Callable[[Floats, Floats, Floats], Floats] | None = None
    # Whether the utility needs the standard deviation, which is then modelled as a last output.
    spread: bool = False

    @property
    def largest_mean(self) -> bool:
        """Whether the best is simply the largest mean, constraints aside."""
        return self.objectives == 1 and self.target is None and self.utility is None

    @property
    def plain(self) -> bool:
        return self.largest_mean and not self.constraints


@dataclass(frozen=True)
class Appraisal:
    """A model per output."""

    aim: Aim
    models: list[Kriging]

    def merit(self, points: Floats) -> Floats:
        """Larger is better, constraints aside."""
        return self._merit(points, *moments(self.models, points))

    def chance(self, points: Floats) -> Floats:
        """That every constraint holds, however they depend on each other."""
        return self._chance(*moments(self.models, points))

    def preference(self) -> Score:
        """The merit of the points that are sure enough to be feasible. The rest come after them."""

        def preference(points: Floats, means: Floats, sds: Floats) -> Floats:
            merit = self._standing(points, means, sds)
            if not self.aim.constraints:
                return merit
            # The barrier lets a gradient slide along the border.
            room = self._chance(means, sds) - SURE
            inside = merit + 1e-3 * np.log(np.maximum(room, 1e-300))
            return np.where(room > 0, inside, self._log_feasible(means, sds) - 1e6)

        return self._scored(preference)

    def acquisition(self, noise: Floats) -> Score:
        """The logarithm of a trial's worth. Until something is sure to be feasible, that is all.

        A point that is known far better than each output's `noise` is worth less, or trials would
        pile up on it.
        """
        merits, chances = self._measured
        if not (chances > 0.5).any():
            return self._scored(lambda _, means, sds: self._log_feasible(means, sds))
        if chances.max() < SURE:
            # Trials on the border would never prove a design, so they go where a few could.
            few = np.sqrt(noise[:, None] / _FEW)

            def security(points: Floats, means: Floats, sds: Floats) -> Floats:
                least = -logsumexp(-2 * self._margins(means + sds, few + 0.1 * sds), axis=0) / 2
                return least + 0.15 * self._standing(points, means, sds)

            return self._scored(security)
        best = merits[chances >= _LIKELY].max()

        def worth(points: Floats, means: Floats, sds: Floats) -> Floats:
            sds = sds * (_HOPE if self.aim.constraints else 1.0)
            value = self._log_improvement(points, means, sds, best) + self._log_feasible(means, sds)
            return value + log_discount(sds**2, noise[:, None]).mean(axis=0)

        return self._scored(worth)

    def objectives(self, points: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations, each (points, objectives)."""
        means, sds = moments(self.models[: self.aim.objectives], points)
        return means.T, self.doubts[: self.aim.objectives] * sds.T

    @cached_property
    def doubts(self) -> Floats:
        """Per model, a factor on its standard deviations, before anything is claimed from them.

        Fitted to few points it is too sure, and more so where bad results have a long tail.
        """
        misses = [model.leave_one_out() for model in self.models]
        sizes, skews = np.array([(len(e), skewness(e / np.sqrt(v))) for e, v in misses]).T
        return 1.2 + 12.0 / np.maximum(sizes, 5) + 0.4 * np.maximum(-skews - 0.3, 0.0)

    def _scored(self, formula: Callable[[Floats, Floats, Floats], Floats]) -> Score:
        if self.aim.utility is None:
            return OfMoments(self.models, partial(formula, np.empty(0)))
        return lambda points: formula(points, *moments(self.models, points))

    @cached_property
    def _measured(self) -> tuple[Floats, Floats]:
        points = self.models[0].points
        return np.nan_to_num(self.merit(points), nan=-1e300), self.chance(points)

    @cached_property
    def _values(self) -> Floats:
        """The estimated objectives of the measured points that seem feasible, or else of all."""
        points = self.models[0].points
        likely = self.chance(points) > 0.5
        return self.objectives(points[likely] if likely.any() else points)[0]

    @cached_property
    def _front(self) -> Floats:
        return self._values[hypervolume.on_front(self._values)]

    @cached_property
    def _undominated(self) -> hypervolume.Undominated:
        front = self._front
        if len(front) > _MOST_ON_FRONT:
            front = front[hypervolume.representatives(front, _MOST_ON_FRONT)]
        return hypervolume.Undominated.of(front, hypervolume.reference_point(self._values))

    def _merit(self, points: Floats, means: Floats, sds: Floats) -> Floats:
        aim = self.aim
        if aim.objectives > 1:
            return hypervolume.balance((means - sds / 2)[: aim.objectives].T, self._front)
        if aim.target is not None:
            return -np.hypot(means[0] - aim.target, sds[0])
        return means[0] if aim.utility is None else self._utilities(points, means, sds) @ _WEIGHTS

    def _standing(self, points: Floats, means: Floats, sds: Floats) -> Floats:
        """The merit, on a scale where the measured points run from -1 to 0."""
        merits = self._measured[0]
        return (self._merit(points, means, sds) - merits.max()) / (float(np.ptp(merits)) or 1.0)

    def _log_improvement(self, points: Floats, means: Floats, sds: Floats, best: float) -> Floats:
        aim = self.aim
        if aim.objectives > 1:
            gain = self._undominated.gain(means[: aim.objectives], sds[: aim.objectives])
            return np.log(np.maximum(gain, 1e-300))
        if aim.target is not None:
            # The improvement is a tent around the target, and nearly a normal density.
            variance = sds[0] ** 2 + best**2 / 6.0
            return -0.5 * ((means[0] - aim.target) ** 2 / variance + np.log(variance))
        if aim.utility is None:
            return log_improvement(means[0] - best, sds[0].copy())
        utilities = self._utilities(points, means, sds)
        mean = utilities @ _WEIGHTS
        return log_improvement(mean - best, np.sqrt((utilities - mean[:, None]) ** 2 @ _WEIGHTS))

    def _utilities(self, points: Floats, means: Floats, sds: Floats) -> Floats:
        """At the nodes of a quadrature. The spread's own error moves against the mean's."""
        assert self.aim.utility is not None
        nodes = means[0, :, None] + sds[0, :, None] * _NODES
        spreads = np.maximum(means[-1, :, None] - sds[-1, :, None] * _NODES, 0.0) * self.aim.spread
        utilities = self.aim.utility(points, nodes, spreads)
        # A far node may lie outside the utility's domain.
        return np.where(np.isfinite(utilities), utilities, utilities[:, len(_NODES) // 2, None])

    def _margins(self, means: Floats, sds: Floats) -> Floats:
        slacks = slice(self.aim.objectives, self.aim.objectives + self.aim.constraints)
        return means[slacks] / sds[slacks]

    def _chance(self, means: Floats, sds: Floats) -> Floats:
        return np.maximum(
            1.0 - ndtr(-self._margins(means, sds * self.doubts[:, None])).sum(axis=0), 0.0
        )

    def _log_feasible(self, means: Floats, sds: Floats) -> Floats:
        return log_ndtr(self._margins(means, sds)).sum(axis=0)
