"""Linear limits between the variables of a box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.space.projection import MET, repair

# Real variables stay this far inside an inequality, so that rounding cannot take them past it.
_MARGIN = 1e-10


@dataclass(frozen=True)
class Limits:
    """least <= weights @ values <= most, where the values are those of the box's inputs `axes`.

    The work is done on shares, (value - low) / (high - low), which are the coordinates but for an
    input on a logarithmic scale. An input that does not apply counts as 0.
    """

    axes: Ints
    weights: Floats
    least: Floats
    most: Floats
    low: Floats
    high: Floats
    log: Bools
    # Per input, the ascending values that it may take; none if it may take any.
    values: tuple[Floats, ...]

    def met(self, points: Floats, active: Bools) -> Bools:
        """Which points meet every limit."""
        rows, least, most = self._scaled
        sides = np.where(active[:, self.axes], self._shares(points), self._zero) @ rows.T
        return np.all((sides >= least - 2 * MET) & (sides <= most + 2 * MET), axis=1)

    def repaired(
        self, points: Floats, lower: Floats, upper: Floats, active: Bools, *, discrete: bool
    ) -> Floats:
        """Points nearby, between `lower` and `upper`, that meet the limits if any was found."""
        (rows, least, most), applies = self._scaled, active[:, self.axes]
        real = np.array([not len(values) for values in self.values])
        margin = _MARGIN * ((most - least > 4 * _MARGIN) & ~rows[:, ~real].any(axis=1))
        table, starts = self._lattice
        shares, low, high = (
            np.ascontiguousarray(np.where(applies, self._shares(at), self._zero))
            for at in (points, lower[None], upper[None])
        )
        repair(shares, rows, least + margin, most - margin, low, high, table, starts * discrete)
        moved = points.copy()
        moved[:, self.axes] = self._coordinates(shares)
        return moved

    def linearised(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Rows, and the least and the most of their products with a step from `point`."""
        rows, least, most = self._scaled
        shares = self._shares(point[None])[0]
        growth = np.where(self.log, self._log_range * (shares - self._zero), 1.0)
        slopes = np.zeros((len(rows), len(point)))
        slopes[:, self.axes] = rows * growth
        return slopes, least - rows @ shares, most - rows @ shares

    def solution(self, optional: Bools, among: list[int] | None = None) -> Floats | None:
        """Coordinates of `axes` that meet the limits, or only some of them. None if none do.

        Uneven levels count as a range, and an `optional` input may be 0.
        """
        steps = np.array([_step(values) for values in self.values])
        whole = (steps > 0) & ~optional[self.axes]
        unit, picked = np.where(whole, steps, self._span), slice(None) if among is None else among
        ends = np.array([self.low, self.high])
        ends = np.where(optional[self.axes], [ends[0].clip(max=0), ends[1].clip(min=0)], ends)
        base = self.weights @ self.low
        found = milp(
            np.zeros(len(unit)),
            integrality=whole,
            bounds=Bounds(*(ends - self.low) / unit + [[0.0], [1e-9]]),
            constraints=LinearConstraint(
                (self.weights * unit)[picked],
                (self.least - base)[picked],
                (self.most - base)[picked],
            ),
            options={"time_limit": 10},
        )
        return None if found.x is None else self._coordinates(found.x * unit / self._span)

    def conflict(self, optional: Bools) -> list[int]:
        """Limits that cannot hold together, though any fewer of them can."""
        kept = list(range(len(self.least)))
        for limit in list(kept):
            others = [other for other in kept if other != limit]
            if others and self.solution(optional, others) is None:
                kept = others
        return kept

    @cached_property
    def _span(self) -> Floats:
        return np.where(self.high > self.low, self.high - self.low, 1.0)

    @cached_property
    def _zero(self) -> Floats:
        return -self.low / self._span

    @cached_property
    def _log_range(self) -> Floats:
        return np.log(np.where(self.log, self.high, np.e) / np.where(self.log, self.low, 1.0))

    @cached_property
    def _scaled(self) -> tuple[Floats, Floats, Floats]:
        rows, base = self.weights * self._span, self.weights @ self.low
        lengths = np.linalg.norm(rows, axis=1)
        return rows / lengths[:, None], (self.least - base) / lengths, (self.most - base) / lengths

    @cached_property
    def _lattice(self) -> tuple[Floats, Ints]:
        parts = zip(self.values, self.low, self._span, strict=True)
        shares = [(values - low) / span for values, low, span in parts]
        return np.concatenate(shares), np.cumsum([0, *map(len, shares)])

    def _shares(self, points: Floats) -> Floats:
        own = points[:, self.axes]
        return np.where(self.log, np.expm1(own * self._log_range) / np.expm1(self._log_range), own)

    def _coordinates(self, shares: Floats) -> Floats:
        shares = shares.clip(0.0, 1.0)
        logs = np.log1p(shares * np.expm1(self._log_range)) / self._log_range
        return np.where(self.log, logs, shares)


def _step(values: Floats) -> float:
    """The spacing of even levels, or 0."""
    gaps = np.diff(values)
    return float(gaps.mean()) if len(gaps) and np.allclose(gaps, gaps[0], atol=0) else 0.0
