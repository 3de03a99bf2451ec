"""What the trials of one repeat have shown, in the model's coordinates."""

from collections import Counter

import numpy as np

from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.models.belief import KrigingBelief
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.models.hazards import Hazards, Survival
from probewise_algorithms.search import MOST_POINTS
from probewise_algorithms.space.distances import SAME, gaps

# A budget is held to MOST_POINTS in advance. This leaves room for earlier results beside it.
_MOST_HELD = 2 * MOST_POINTS
_FIRST_REPLICATES = 2


class Record:
    """A kriging belief, together with the failures that it never sees."""

    def __init__(self, categorical: Bools, settings: Settings) -> None:
        self.belief = KrigingBelief(categorical, settings)
        self.categorical = categorical
        # Per distinct point, failed or not.
        self.tries: Counter[tuple[float, ...]] = Counter()
        self._worked: set[tuple[float, ...]] = set()
        self._survival = Survival(categorical)
        self._hazards: Hazards | None = None

    def add(self, points: Floats, values: Floats, known_noise: Floats) -> None:
        """Takes in observations, in order. NaN is a failure."""
        keys = list(map(tuple, points.tolist()))
        if len(self.tries) + len({key for key in keys if key not in self.tries}) > _MOST_HELD:
            raise InputError(
                f"a kriging model holds at most {_MOST_HELD:,} distinct points; use fewer earlier "
                "results, or the policy ocba on a list of alternatives"
            )
        self._hazards = None
        for key, point, value, noise in zip(
            keys, points, values.tolist(), known_noise, strict=True
        ):
            if key not in self.tries:
                self._survival.observe(point, worked=not np.isnan(value))
            self.tries[key] += 1
            if not np.isnan(value):
                self.belief.observe(point, value, noise)
                self._worked.add(key)

    @property
    def tried(self) -> Floats:
        """The distinct points, failed ones too."""
        return self._points(list(self.tries))

    @property
    def settled(self) -> Floats:
        """The points that a simulator without noise has answered, or has failed at twice."""
        return self._points([key for key, n in self.tries.items() if n > 1 or key in self._worked])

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

    def to_replicate(self, pending: Floats) -> Floats | None:
        """The best point so far, while the noise is unknown and has hardly been seen.

        Without replicates a model can take noise for a rough surface. It then trusts a lucky run,
        and sees no reason to repeat it.
        """
        samples = self.belief.samples
        if not len(samples) or not np.isnan(samples.known_noise).any():
            return None
        replicates = self.belief.observations - len(samples)
        if replicates and not samples.squares.any():
            return None
        replicates += int((gaps(pending, samples.points, self.categorical) < SAME).sum())
        # Repeats that failed count too, or a point that has begun to crash would be tried for ever.
        replicates += sum(self.tries[key] for key in self._worked) - self.belief.observations
        return samples.points[samples.means.argmax()] if replicates < _FIRST_REPLICATES else None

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

    def _points(self, keys: list[tuple[float, ...]]) -> Floats:
        return np.array(keys, dtype=float).reshape(len(keys), len(self.categorical))
