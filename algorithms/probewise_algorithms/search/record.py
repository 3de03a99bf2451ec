"""What the trials of one repeat have shown, in the model's coordinates."""

from collections import Counter
from dataclasses import replace

import numpy as np

from probewise_algorithms.acquisition.appraisal import Aim, Appraisal
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.errors import InputError
from probewise_algorithms.models.belief import KrigingBelief
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.models.hazards import Hazards, Survival
from probewise_algorithms.search import MOST_POINTS
from probewise_algorithms.space.distances import SAME, gaps

# A budget is held to MOST_POINTS in advance. This leaves room for earlier results beside it.
_MOST_HELD = 2 * MOST_POINTS
_FIRST_REPLICATES = 2
# Equal results after which a point is taken to have no noise: if no point has shown any, for
# fractions, whole numbers and an output of two values; and if some other point has.
_QUIET_FRACTIONS, _QUIET_WHOLES, _QUIET_FLAGS, _QUIET_AMID_NOISE = 2, 4, 100, 20


class Record:
    """A kriging belief per output, together with the failures that they never see."""

    def __init__(self, categorical: Bools, settings: Settings, aim: Aim) -> None:
        # What the user fixed is about the first objective. A transform would bend any other aim.
        free = Settings(settings.kernel, noise=settings.noise, effects=settings.effects)
        first = replace(settings, compress=settings.compress and aim.largest_mean)
        slack = replace(free, compress=settings.compress, kept_above=0.0)
        each = [first, *[free] * (aim.objectives - 1), *[slack] * aim.constraints]
        self.beliefs = [KrigingBelief(categorical, own) for own in each + [free] * aim.spread]
        self.belief, self.categorical, self.aim = self.beliefs[0], categorical, aim
        # Per distinct point, failed or not.
        self.tries: Counter[tuple[float, ...]] = Counter()
        self.latest: tuple[float, ...] | None = None
        # The latest value of each point that has given one.
        self._worked: dict[tuple[float, ...], float] = {}
        self._survival = Survival(categorical)
        self._hazards: Hazards | None = None

    def add(self, points: Floats, values: Floats, known_noise: Floats, streams: Ints) -> None:
        """Takes in observations in order, each a row of outputs. NaN is a failure."""
        keys = list(map(tuple, points.tolist()))
        if len(self.tries) + len({key for key in keys if key not in self.tries}) > _MOST_HELD:
            raise InputError(
                f"a kriging model holds at most {_MOST_HELD:,} distinct points; use fewer earlier "
                "results, or the policy auto with a budget"
            )
        self._hazards = None
        rows = zip(keys, points, values.tolist(), known_noise, streams.tolist(), strict=True)
        for key, point, (value, *others), noise, stream in rows:
            if key not in self.tries:
                self._survival.observe(point, worked=not np.isnan(value))
            self.tries[key] += 1
            self.latest = key
            if np.isnan(value):
                continue
            self.belief.observe(point, value, noise, stream)
            for belief, other in zip(self.beliefs[1:], others, strict=False):
                belief.observe(point, other, stream=stream)
            if self.aim.spread and key in self._worked:
                # Of normal outputs, this has the standard deviation as its mean.
                self.beliefs[-1].observe(point, abs(value - self._worked[key]) * np.pi**0.5 / 2)
            self._worked[key] = value

    @property
    def ready(self) -> bool:
        """Whether every output has a model."""
        return all(belief.observations for belief in self.beliefs)

    @property
    def noisy(self) -> bool:
        """Whether two trials of one point have ever differed."""
        return any(belief.samples.squares.any() for belief in self._observed)

    @property
    def noiseless(self) -> bool:
        """Whether several points have shown no noise, in outputs that are more than flags."""
        varied = all(len(np.unique(belief.samples.means)) > 2 for belief in self._observed)
        return varied and not self.noisy and (self.belief.samples.counts > 1).sum() >= 3

    def quiet(self, continuous: bool = False) -> Floats:
        """The points whose results have been equal so often that another would teach nothing.

        Where inputs are `continuous` a point beside it does as well, so little proof is needed.
        """
        samples = [belief.samples for belief in self._observed]
        quiet = np.all([own.squares == 0 for own in samples], axis=0)
        needed = _QUIET_AMID_NOISE
        if not self.noisy and len(quiet):
            whole = all((own.means % 1 == 0).all() for own in samples)
            needed = _QUIET_WHOLES if whole else _QUIET_FRACTIONS
        if any(len(np.unique(own.means)) <= 2 for own in samples) and not self.noisy:
            needed = _QUIET_FLAGS
        needed = min(needed, _QUIET_WHOLES) if continuous else needed
        # What was said of the noise counts for more than what has been seen of it.
        quiet &= (samples[0].counts >= needed) & ~(samples[0].known_noise > 0)
        return samples[0].points[quiet]

    def appraisal(self, pending: Floats) -> Appraisal:
        """The models, counting the pending points."""
        models = [b.model.awaiting(pending, b.noise_at(pending)) for b in self.beliefs]
        return Appraisal(self.aim, models)

    @property
    def tried(self) -> Floats:
        """The distinct points, failed ones too."""
        return self._points(list(self.tries))

    def settled(self, exact: bool, continuous: bool) -> Floats:
        """The points not to run again: quiet ones, any that failed twice and, if `exact`, all."""
        done = [key for key, n in self.tries.items() if (exact if key in self._worked else n > 1)]
        return np.vstack([self._points(done), self.quiet(continuous)])

    def unfinished(self, pending: Floats, replications: int) -> Floats | None:
        """The latest point, while its trials are short of a multiple of `replications`."""
        key = tuple(pending[-1].tolist()) if len(pending) else self.latest
        if replications == 1 or key is None or (key in self.tries and key not in self._worked):
            return None
        tries = self.tries[key] + (pending == key).all(axis=1).sum()
        return np.array(key) if tries % replications else None

    @property
    def hazards(self) -> Hazards:
        """Where the simulator fails."""
        if self._hazards is None:
            failed = [key for key in self.tries if key not in self._worked]
            failures = np.array([self.tries[key] for key in failed], dtype=np.int64)
            worked = self.belief.samples.points
            self._hazards = Hazards(
                worked, self._points(failed), failures, self.categorical, self._survival
            )
        return self._hazards

    def can_guide(self, first_stage: int, pending: int) -> bool:
        """Whether the first stage is out, and enough of it is back for the model to choose."""
        enough = self.belief.observations >= max(first_stage // 2, min(first_stage, 2))
        return enough and self.tries.total() + pending >= first_stage

    def to_replicate(self, pending: Floats, probes: int) -> Floats | None:
        """The best point so far, while the noise is unknown and has hardly been seen.

        Without replicates a model can take noise for a rough surface. It then trusts a lucky run,
        and sees no reason to repeat it. While no noise shows, `probes` points are tried twice.
        """
        samples = self.belief.samples
        if not len(samples) or not np.isnan(samples.known_noise).any():
            return None
        out = gaps(samples.points, pending, self.categorical) < SAME
        replicates = self.belief.observations - len(samples)
        # Repeats that failed count too, or a point that has begun to crash would be tried for ever.
        repeats = sum(self.tries[key] for key in self._worked) - len(samples)
        repeats += int((gaps(pending, samples.points, self.categorical) < SAME).sum())
        if replicates and not self.noisy:
            single = np.where((samples.counts > 1) | out, -np.inf, samples.means)
            return samples.points[single.argmax()] if repeats < min(probes, len(samples)) else None
        return samples.points[samples.means.argmax()] if repeats < _FIRST_REPLICATES else None

    def spread(self, design: Floats, fallback: Floats, pending: Floats) -> int:
        """The untried point of `design`, or else of `fallback`, that is farthest from any tried.

        Returns its row in the two stacked. The order makes every prefix of a design an even one.
        """
        tried = np.vstack([self.tried, pending])
        room = gaps(design, tried, self.categorical)
        if room.max(initial=0.0) > SAME:
            return int(room.argmax())
        room = gaps(fallback, tried, self.categorical)
        return len(design) + int(np.where(self.hazards.worth_trying(fallback), room, -1).argmax())

    @property
    def _observed(self) -> list[KrigingBelief]:
        return self.beliefs[: len(self.beliefs) - self.aim.spread]

    def _points(self, keys: list[tuple[float, ...]]) -> Floats:
        return np.array(keys, dtype=float).reshape(len(keys), len(self.categorical))
