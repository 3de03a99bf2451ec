"""A local search for many cheap trials: Newton steps on a response surface around a centre.

Trials are drawn from a normal cloud. Each step fits a polynomial to the recent trials that lie in
the cloud, moves the centre to that model's optimum within a trust region, and reshapes the cloud.
As in CMA-ES (Hansen, 2016) the cloud learns the shape of the valley; as in ASTRO-DF (Shashaani,
Hashemi and Pasupathy, 2018) a step takes more trials as it gets shorter. The cloud is kept just
wide enough for its curvature to stand out of the noise. Values are fitted, not ranks, so what is
optimised is the mean.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.models.response_surface import Regression, Surface, term_count
from probewise_algorithms.search.cloud import Cloud
from probewise_algorithms.search.newton import Step, newton_step
from probewise_algorithms.space.box import Box

# Trials on one stream, under common random numbers.
SHARING = 4
# The curvature that the cloud aims at, in standard errors, and the share of that which a step
# takes for granted.
_CLARITY, _LEAST_BEND = 5.0, 0.45
# Every third stream's trials are drawn this much nearer the centre. They show how much of the
# noise a narrower cloud would be rid of: under common random numbers, often all of it.
_CORE, _CORE_EVERY = 0.35, 3
# A step looks back over this many steps' worth of trials, and at most this many terms in all.
_MEMORY, _MOST_CELLS = 30, 12_000_000
# After a step that noise may have caused, the next takes this many times the trials.
_GROWTH = 1.1
# A failure counts as a loss of this many times the cloud's spread of values.
_FAILURE_COST = 5.0
# A constraint weighs at most this many times the objective.
_DOMINANT = 100.0
_LEAST_WEIGHT, _LEVEL_MOVES, _TRAVEL = 0.02, 8, 2.0


@dataclass(frozen=True)
class _Fit:
    """The surfaces of the objective and the slacks, and the sum of them that a step climbs."""

    surfaces: list[Surface]
    slope: Floats
    curvature: Floats
    effects: Floats
    # The standard error of a slope.
    error: float
    # The share of the noise that does not grow with the distance from the centre.
    steady: float
    # The trials that were fitted, and how far each of their outputs lies from its surface.
    tried: Floats
    misses: Floats


class LocalSearch:
    """Values are rows: the objective, where larger is better, then the slack of each constraint."""

    def __init__(self, box: Box, centre: Floats, radii: Floats, constraints: int) -> None:
        self.box, self.cloud = box, Cloud.at(box, centre, radii)
        # Trials carry the number of the step that drew them, so a step waits for its own.
        self.step = 1
        self._multipliers = np.zeros(constraints)
        self._steady = 0.5
        inputs, labels = len(self.cloud.axes), int(box.levels[box.categorical].sum())
        self._fewest = max(inputs + labels // 2 + 4, 8)
        self._most = max(_MOST_CELLS // term_count(inputs, labels), 20 * self._fewest)
        self._wanted, self._fresh = float(self._fewest), 0
        self._trials: deque[tuple[Floats, Floats, Ints]] = deque()

    def observe(self, points: Floats, values: Floats, streams: Ints, steps: Ints) -> int:
        """Takes in trials up to the end of a step, and says how many. NaN is a failure."""
        own = np.cumsum(steps >= self.step) + self._fresh
        count = min(int(np.searchsorted(own, int(self._wanted))) + 1, len(own))
        self._trials.append((points[:count], values[:count], streams[:count]))
        self._fresh = int(own[count - 1])
        vars(self).pop("_fit", None)
        if self._fresh >= int(self._wanted):
            self._advance()
        return count

    def draw(self, normals: Floats, trials: Ints) -> Floats:
        """The points of some trials, from a row of standard normal numbers for each."""
        return self.cloud.draw(normals, np.where(trials // SHARING % _CORE_EVERY, 1.0, _CORE))

    def best(self, caution: float = 0.0) -> Floats:
        """The model's optimum, with each slack this many standard errors above 0."""
        cloud, fit = self.cloud, self._fit
        if fit is None:
            return cloud.box.snap(cloud.centre)
        target = cloud.moved(self._newton(fit, caution).offset, fit.effects)
        if not self.box.levels[cloud.axes].any():
            return cloud.box.snap(target)
        point = cloud.box.snap(target)
        if self.box.levels.all():
            point = self.ranked(np.vstack([point, self._repeated()]), caution)[0]
        for _ in range(_LEVEL_MOVES):
            better = self.ranked(np.vstack([point, self.box.neighbours(point)]), caution)[0]
            if (better == point).all() or np.abs(cloud.offsets(better[None])).max() > 3.0:
                break
            point = better
        return point

    def ranked(self, points: Floats, caution: float = 0.0) -> Floats:
        """The points, best first by the model. Those short of a slack come last."""
        mean, variance = self.predict(points)
        short = np.maximum(caution * np.sqrt(variance[:, 1:]) - mean[:, 1:], 0.0).sum(axis=1)
        return points[np.lexsort((-mean[:, 0], short))]

    @property
    def finished(self) -> bool:
        """Whether the cloud has shrunk to a point, and no noise leaves that point in doubt."""
        if not self.cloud.collapsed or (fit := self._fit) is None:
            return False
        return not self.box.levels.any() or fit.error < 1e-3 * np.abs(fit.curvature).max(
            initial=0.0
        )

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means and their variances, (points, outputs). They hold only near the cloud."""
        if self._fit is None:
            shape = len(points), 1 + len(self._multipliers)
            return np.full(shape, np.nan), np.full(shape, np.inf)
        means, variances = self._smooth(points)
        return means + self._quirks(points) if self.box.levels.all() else means, variances

    def _smooth(self, points: Floats) -> tuple[Floats, Floats]:
        assert self._fit is not None
        offsets, labels = self.cloud.offsets(points), self.cloud.labels(points)
        parts = np.array([surface.predict(offsets, labels) for surface in self._fit.surfaces])
        return parts[:, 0].T, np.maximum(parts[:, 1].T, 0.0)

    def _repeated(self) -> Floats:
        """The points of the cloud that have been run a few times."""
        points, values, _ = self._window()
        near = (self.cloud.weights(points) > _LEAST_WEIGHT) & ~np.isnan(values[:, 0])
        distinct, counts = np.unique(points[near], axis=0, return_counts=True)
        return self.box.snap(distinct[counts >= 3])

    def _quirks(self, points: Floats) -> Floats:
        """On a lattice, how far each point's own results lie from the polynomial, as far as known.

        One nurse fewer may be a cliff that no polynomial follows.
        """
        assert self._fit is not None
        tried, misses = self._fit.tried, self._fit.misses
        _, index = np.unique(np.vstack([points, tried]).round(9), axis=0, return_inverse=True)
        own, size = index[len(points) :], index.max() + 1
        counts = np.bincount(own, minlength=size)[:, None]
        means = np.column_stack([np.bincount(own, miss, size) for miss in misses.T]) / np.maximum(
            counts, 1
        )
        noise = ((misses - means[own]) ** 2).sum(axis=0) / max(
            len(own) - np.count_nonzero(counts), 1
        )
        spread = np.maximum((misses**2).mean(axis=0) - noise, 0.0)
        return (means * counts * spread / (counts * spread + noise + 1e-300))[index[: len(points)]]

    def _advance(self) -> None:
        points, values, streams = self._window()
        newest, worked = points[-self._fresh :], ~np.isnan(values[-self._fresh :, 0])
        if np.median(self.cloud.weights(newest)) < _LEAST_WEIGHT:
            # These were not its own trials, so it starts again from where they lie.
            self.cloud = self.cloud.covering(newest[worked] if worked.any() else newest)
        fit, busy = self._fit, True
        if fit is None or not worked.any():
            successes = points[~np.isnan(values[:, 0])]
            self.cloud = self.cloud.retreated(successes[-1] if len(successes) else None)
        else:
            busy = self._move(fit)
        self._wanted *= 1 / _GROWTH**2 if busy else _GROWTH
        self._wanted = float(np.clip(self._wanted, self._fewest, self._most / 10))
        kept = np.flatnonzero(self.cloud.weights(points) > _LEAST_WEIGHT / 100)
        kept = kept[-min(int(_MEMORY * self._wanted), self._most) :]
        self._trials = deque([(points[kept], values[kept], streams[kept])])
        self.step, self._fresh = self.step + 1, 0
        vars(self).pop("_fit", None)

    def _move(self, fit: _Fit) -> bool:
        """Takes the step, and says whether the trials were more than enough for it."""
        step = self._newton(fit, 0.0)
        # While a constraint stays broken, its noise feeds its multiplier and that feeds the noise.
        sizes = np.array([np.linalg.norm(surface.slope) for surface in fit.surfaces])
        most = _DOMINANT * sizes[0] / np.maximum(sizes[1:], 1e-100)
        self._multipliers = np.minimum(step.multipliers, most)
        self._steady = (self._steady + fit.steady) / 2
        at_core = self._steady + (1.0 - self._steady) * _CORE**2
        wanted = _CLARITY * np.sqrt(2.0 * at_core) * fit.error
        bend = step.pressure - fit.curvature
        doubt = fit.surfaces[0].effect_sd
        # While the optimum is out of reach, a cloud that narrowed would never get there.
        aim = max(wanted, _TRAVEL * step.damping)
        self.cloud = self.cloud.reshaped(step.offset, bend, aim, fit.effects, doubt)
        inputs = len(step.offset) or 1
        clear = np.abs(fit.slope @ step.offset) > 3.0 * fit.error * np.sqrt(
            inputs
        ) * np.linalg.norm(step.offset)
        return bool(clear or np.trace(bend) > 2.0 * inputs * wanted)

    def _newton(self, fit: _Fit, caution: float) -> Step:
        cloud = self.cloud
        mean, variance = self._smooth(cloud.centre[None])
        slacks = mean[0, 1:] - caution * np.sqrt(variance[0, 1:])
        normals = np.array([surface.slope for surface in fit.surfaces[1:]])
        least = _LEAST_BEND * _CLARITY * np.sqrt(2.0) * fit.error
        return newton_step(cloud, fit.slope, fit.curvature, least, normals, slacks)

    def _window(self) -> tuple[Floats, Floats, Ints]:
        if len(self._trials) > 1:
            points, values, streams = map(np.concatenate, zip(*self._trials, strict=True))
            self._trials = deque([(points, values, streams)])
        return self._trials[0]

    @cached_property
    def _fit(self) -> _Fit | None:
        if not self._trials:
            return None
        (points, values, streams), cloud = self._window(), self.cloud
        weights, failed = cloud.weights(points), np.isnan(values[:, 0])
        near = weights > _LEAST_WEIGHT
        if (rows := near & ~failed).sum() < 4:
            return None
        offsets, labels = cloud.offsets(points), cloud.labels(points)
        far = (offsets[rows] ** 2).sum(axis=1) / max(offsets.shape[1], 1)
        precision = 1.0 / (self._steady + (1.0 - self._steady) * np.maximum(far, _CORE**2))
        trials = Regression(offsets[rows], labels[rows], weights[rows], precision, streams[rows])
        surfaces = [trials.fit(values[rows, 0], trimmed=True)]
        surfaces += [trials.fit(column) for column in values[rows, 1:].T]
        first, shares = surfaces[0], np.r_[1.0, self._multipliers]
        curvature = np.tensordot(shares, [surface.curvature for surface in surfaces], 1)
        effects = shares @ [surface.effects for surface in surfaces]
        residuals = shares @ [surface.residuals for surface in surfaces]
        size, slope = max(trials.size, 1.0), first.slope
        error = np.sqrt(trials.weights @ residuals**2 / max(first.freedom, 1.0) / size)
        if (near & failed).any():
            unpaired = np.arange(near.sum())
            risk = Regression(
                offsets[near], labels[near], weights[near], np.ones(len(unpaired)), unpaired
            ).fit(1.0 * failed[near])
            cost = _FAILURE_COST * np.sqrt(slope @ slope + (curvature**2).sum() / 2)
            slope, curvature = slope - cost * risk.slope, curvature - cost * risk.curvature
            effects = effects - (cost + 5 * np.abs(effects).max(initial=0.0)) * risk.effects
        steady = _steady_share(far, residuals, weights[rows])
        misses = np.column_stack([surface.misses for surface in surfaces])
        return _Fit(surfaces, slope, curvature, effects, float(error), steady, points[rows], misses)


def _steady_share(far: Floats, residuals: Floats, weights: Floats) -> float:
    """a / (a + b), for a variance of a + b * far, from the inner third and the rest."""
    inner = far <= np.quantile(far, 1 / _CORE_EVERY)
    if inner.all():
        return 1.0
    (near, small), (wide, large) = (
        np.average([far[part], np.abs(residuals[part])], 1, weights[part])
        for part in (inner, ~inner)
    )
    growth = max(large**2 - small**2, 0.0) / (wide - near)
    steady = max(small**2 - growth * near, 0.0)
    return steady / (steady + growth) if steady + growth > 0 else 1.0
