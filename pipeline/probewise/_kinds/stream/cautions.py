"""The latest rows of the first repeat, and what they say against the model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from probewise._core.words import number
from probewise_algorithms.arrays import Floats
from probewise_algorithms.streaming.checks import Diagnosis, Drift, diagnose, inflation
from probewise_algorithms.streaming.posterior import Posterior

_MOST_ROWS = 2000
# Over this many half-lives, a steady drift shows before its lag outgrows the intervals.
_HALF_LIVES = 6
_MISFITS = (
    ("lies lower", "lies higher"),
    ("varies less", "varies more"),
    ("is more skewed to the left", "is more skewed to the right"),
    ("has lighter tails", "has heavier tails"),
)


@dataclass(frozen=True)
class LatestRows:
    """A row holds its value and then, if the data depends on it, the decision."""

    rows: Floats
    most: int
    fading: bool
    # Of all rows, those no longer kept included.
    count: int = 0
    total: float = 0.0

    @staticmethod
    def empty(variables: int, half_life: float | None) -> "LatestRows":
        most = min(_MOST_ROWS, math.ceil(_HALF_LIVES * (half_life or _MOST_ROWS)))
        return LatestRows(np.empty((0, 1 + variables)), most, half_life is not None)

    def extended(self, values: Floats, x: Floats) -> "LatestRows":
        """With a batch (rows,) that arose under x (d,)."""
        new = np.empty((min(len(values), self.most), self.rows.shape[1]))
        new[:, 0], new[:, 1:] = values[-self.most :], x[: new.shape[1] - 1]
        rows = np.concatenate([self.rows, new])[-self.most :]
        return replace(
            self, rows=rows, count=self.count + len(values), total=self.total + values.sum()
        )

    def checked(
        self, posterior: Posterior, belief: Floats, rng: np.random.Generator
    ) -> tuple[float, list[str]]:
        """How many rows count as one, and the warnings. `belief` has one lane."""
        family, y, x = posterior.family, self.rows[:, 0], self.rows[:, 1:]
        x = x if family.dependent else np.zeros((len(y), 1))
        found = diagnose(family, posterior.most_likely(belief)[0], y, x, rng)
        if not (found.drift or family.dependent or self.fading) and self._left_the_past(found):
            found = Diagnosis(max(found.inflation, inflation(y)), Drift(len(y), in_spread=False))
        lines = []
        if found.drift:
            lines.append(self._drift(found.drift))
        elif found.inflation > 1.2:
            lines.append(
                "The rows are autocorrelated: they come in spells, and about "
                f"{number(found.inflation, found.inflation)} of them tell as much as one "
                "independent row. The intervals are widened to match. The decision is for the "
                "long run; set `half_life` to follow the present spell."
            )
        if found.misfit:
            how = _MISFITS[found.misfit.moment - 1][found.misfit.above]
            lines.append(
                f"The family does not fit: the data {how} than its best fit allows. The decision "
                "may be off by more than its interval; try another `family`, or other `candidates`."
            )
        return found.inflation, lines

    def _left_the_past(self, found: Diagnosis) -> bool:
        """Whether the rows kept differ in their mean from those that went before."""
        y, earlier = self.rows[:, 0], self.count - len(self.rows)
        if earlier < len(y) / 4 or not np.ptp(y):
            return False
        error = y.std() * math.sqrt(found.inflation * (1 / len(y) + 1 / earlier))
        return bool(abs(y.mean() - (self.total - y.sum()) / earlier) > 3.5 * error)

    def _drift(self, drift: Drift) -> str:
        y = self.rows[:, 0]
        late, early = y[-drift.rows :], y[: -drift.rows]
        if self.rows.shape[1] > 1:
            how = f"respond to the decision with another {'spread' if drift.in_spread else 'level'}"
        elif drift.in_spread:
            how = f"have a standard deviation of {late.std():.3g}, against {early.std():.3g} before"
        else:
            before = early.mean() if len(early) else (self.total - y.sum()) / (self.count - len(y))
            gap = abs(late.mean() - before)
            how = f"average {number(late.mean(), gap)}, against {number(before, gap)} before"
        remedy = "Shorten `half_life`"
        if not self.fading:
            remedy = f"Set `half_life = {max(drift.rows // 5, 5)}` under [problem]"
        return (
            f"The stream drifts, or is in a long spell: its latest {drift.rows:,} rows {how}. "
            "The decision lags behind, and its intervals do not hold for the present. "
            f"{remedy} to follow the drift."
        )
