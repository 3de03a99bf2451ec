"""Explore with kriging, then refine with the local search, starting again when that is done."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.search.local import LocalSearch
from probewise_algorithms.search.on_box import BoxSearch
from probewise_algorithms.space.distances import SAME, without_repeats
from probewise_algorithms.streams import Stream

# Results from elsewhere go to the explorer until it has this many points, and then to the refiner.
_MOST_EXPLORED = 500
# The first cloud's width: in length scales, and the least and the most as shares of the range.
_FIRST_WIDTH, _WIDTHS = 0.2, (0.04, 0.12)
# The margins of a shortlist under constraints, in standard errors of the slacks.
_CAUTIONS = (1.5, 3.0, 6.0)
# A narrow cloud cannot say where the margin is wider still, so these shares of the way into
# the feasible region are listed too.
_RETREATS = np.array([[0.05], [0.15], [0.4], [1.0]])
# Local trials that are kept for a picture of the whole box.
_KEPT = 64
_REDRAWS, _MOST_LISTED = 8, 20_000


class StagedSearch:
    """A trial's *step* is 0 if it explores, and otherwise says which cloud it came from."""

    def __init__(self, explorer: BoxSearch) -> None:
        self.explorer, self.box = explorer, explorer.domain
        self._explored: list[tuple[Floats, Floats, Ints]] = []
        self._local: LocalSearch | None = None
        self.refined, self.restarts = 0, 0
        # The optima of the finished local searches, with their estimates. Best first.
        self._optima: list[tuple[float, Floats]] = []
        # Every so many local trials, as rows of (point, values, stream).
        self.sample: list[tuple[Floats, Floats, int]] = []
        self._stride = 1
        # Where nothing is noisy: the best trial, and on a lattice every point tried.
        self._best: tuple[float, Floats] | None = None
        self._seen: set[bytes] = set()

    def observe(
        self, points: Floats, values: Floats, noise: Floats, streams: Ints, steps: Ints
    ) -> None:
        """Takes in observations in order. A stream that no other trial has is negative."""
        while len(points):
            full = len(self.explorer.record.tries) >= _MOST_EXPLORED
            if steps[0] == 0 and not full:
                count = int(np.r_[steps != 0, True].argmax())
                count = min(count, _MOST_EXPLORED - len(self.explorer.record.tries))
                self.explorer.observe(
                    points[:count], values[:count], noise[:count], streams[:count]
                )
                self._explored.append((points[:count], values[:count], streams[:count]))
                vars(self).pop("_first", None)
            else:
                end = len(steps) if full else int(np.r_[steps == 0, True].argmax())
                own = np.where(steps[:end] == 0, self.local.step, steps[:end])
                count = self._refine(points[:end], values[:end], streams[:end], own)
            self._note(points[:count], values[:count])
            points, values, noise = points[count:], values[count:], noise[count:]
            streams, steps = streams[count:], steps[count:]

    @property
    def local(self) -> LocalSearch:
        """The local search, which until its first result follows the explorer's favourite."""
        return self._local or self._first

    @property
    def exact(self) -> bool:
        """Whether the simulator has shown, or is said to have, no noise."""
        return self.explorer.exact or self.explorer.record.noiseless

    def draw(self, trials: Ints, pending: Floats) -> Floats:
        """The points of some local trials. Without noise none comes twice, so they may run out."""
        inputs, generators = (
            len(self.box.levels),
            [self.explorer.generator(Stream.POLICY, t) for t in trials],
        )
        points = self.local.draw(
            np.array([rng.standard_normal(inputs) for rng in generators]), trials
        )
        if not (self.box.levels.all() and self.exact):
            return points
        out, fresh = {_key(point) for point in pending}, []
        for trial, point, rng in zip(trials, points, generators, strict=True):
            for candidate in itertools.chain([point], self._substitutes(trial, rng)):
                if (key := _key(candidate)) not in self._seen and key not in out:
                    out.add(key)
                    fresh.append(candidate)
                    break
            else:
                break
        return np.array(fresh).reshape(-1, inputs)

    def favourite(self) -> Floats | None:
        """The best point by the models."""
        if not self.refined:
            return self.explorer.favourite()
        return self._leaders(_CAUTIONS[0])[0][1]

    @property
    def level(self) -> float:
        """The estimate of the objective at the favourite, once there is a local model."""
        level = self._leaders(_CAUTIONS[0])[0][0]
        return level if np.isfinite(level) else np.nan

    def overview(self) -> list[tuple[Floats, Floats, Ints]]:
        """Points, values and streams for a model of the whole box."""
        points, values, streams = map(np.array, zip(*self.sample, strict=True))
        return [*self._explored, (points, values, streams)]

    def shortlist(self, size: int, neighbours: bool) -> Floats:
        """Points to settle among, in order of preference."""
        explored = self.explorer.shortlist(
            size if neighbours or not self.refined else 1, neighbours
        )
        if not self.refined:
            return explored
        local, cautions = self.local, _CAUTIONS if self.explorer.aim.constraints else _CAUTIONS[:1]
        lead = np.array([point for _, point in self._leaders(cautions[0])])
        points = [lead, *(local.best(caution)[None] for caution in cautions[1:])]
        # The optimum may lie on a bound, where the simulator has never been run.
        inner = local.cloud.inset(lead[0])
        if self.explorer.aim.constraints and self.explorer.record.ready:
            way = (self.explorer.refuge(inner) - inner) * ~self.box.categorical
            points.append(self.box.snap(inner + _RETREATS * way))
        near = self.box.neighbours(lead[0], 0.02 * neighbours)
        if len(near) and (neighbours or self.box.levels.all()):
            points.append(local.ranked(near, cautions[0])[: size // 2 if neighbours else 2])
        if np.abs(inner - lead[0]).max() > SAME:
            points.append(inner[None])
        return without_repeats(np.vstack([*points, explored]))[:size]

    def slacks(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Their means at some points, those means' variances, and the variance of one trial.

        Outside the cloud nothing is claimed.
        """
        local, beliefs = self.local, self.explorer.record.beliefs[1:]
        means, variances = local.predict(points)
        variances[local.cloud.weights(points) < 1.0] = np.inf
        noise = [b.noise_at(points[:1])[0] if b.samples.squares.any() else 0.0 for b in beliefs]
        return means[:, 1:], variances[:, 1:], np.array(noise)

    def _substitutes(self, trial: int, rng: np.random.Generator) -> Iterator[Floats]:
        """From ever wider clouds, then from anywhere, and last whatever a small box has left."""
        wider = 1.6 ** np.arange(_REDRAWS)[:, None] * rng.standard_normal(
            (_REDRAWS, len(self.box.levels))
        )
        yield from self.local.draw(wider, np.full(_REDRAWS, trial))
        yield from self.box.sample(64, rng)
        yield from self._listed

    @cached_property
    def _listed(self) -> Floats:
        listed = self.box.listed(_MOST_LISTED)
        return np.empty((0, len(self.box.levels))) if listed is None else listed

    def _leaders(self, caution: float) -> list[tuple[float, Floats]]:
        """The present optimum and the two best before it, with their estimates. Best first."""
        point = self.local.best(caution)
        level = float(np.nan_to_num(self.local.predict(point[None])[0][0, 0], nan=-np.inf))
        found = sorted([(level, point), *self._optima], key=lambda entry: -entry[0])
        # Without noise the best trial's value is known, which a model's optimum's is not.
        return [self._best, *found] if self._best is not None and self.exact else found

    def _refine(self, points: Floats, values: Floats, streams: Ints, steps: Ints) -> int:
        local = self._local = self.local
        before, count = local.step, local.observe(points, values, streams, steps)
        for row in range(-self.refined % self._stride, count, self._stride):
            if (self.refined + row) % self._stride == 0:
                self.sample.append((points[row], values[row], int(streams[row])))
            if len(self.sample) > 2 * _KEPT:
                self.sample, self._stride = self.sample[::2], 2 * self._stride
        self.refined += count
        if local.step > before and local.finished:
            self._restart(local)
        return count

    def _restart(self, finished: LocalSearch) -> None:
        point = finished.best()
        means = finished.predict(point[None])[0][0]
        if (means[1:] >= 0).all():
            self._optima = sorted([*self._optima, (float(means[0]), point)], key=lambda e: -e[0])[
                :2
            ]
        self.restarts += 1
        centre = self.box.sample(1, self.explorer.generator(Stream.BELIEF, self.restarts))[0]
        self._local = LocalSearch(
            self.box, centre, np.full(len(centre), _WIDTHS[1]), len(means) - 1
        )
        self._local.step = finished.step + 1

    def _note(self, points: Floats, values: Floats) -> None:
        if self.box.levels.all() and not self.explorer.record.noisy:
            self._seen.update(map(_key, points))
        inside = ((points >= self.box.lower) & (points <= self.box.upper)).all(axis=1)
        merit = np.where(
            inside & (values[:, 1:] >= 0).all(axis=1),
            np.nan_to_num(values[:, 0], nan=-np.inf),
            -np.inf,
        )
        if merit.max() > (-np.inf if self._best is None else self._best[0]):
            self._best = float(merit.max()), self.box.snap(points[merit.argmax()])

    @cached_property
    def _first(self) -> LocalSearch:
        explorer, inputs = self.explorer, len(self.box.levels)
        centre, radii = explorer.favourite(), np.full(inputs, _WIDTHS[1])
        if centre is None:
            centre = next(iter(explorer.options.starts), self.box.from_cube(np.full(inputs, 0.5)))
        else:
            radii = np.clip(_FIRST_WIDTH * explorer.record.belief.model.theta.lengths, *_WIDTHS)
        local = LocalSearch(self.box, centre, radii, explorer.aim.constraints)
        for points, values, streams in self._explored:
            local.observe(points, values, streams, np.zeros(len(points), np.int64))
        return local


def _key(point: Floats) -> bytes:
    return (point.round(9) + 0.0).tobytes()
