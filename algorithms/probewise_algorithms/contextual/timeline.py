"""Rows that have a time and a series, whether their outcomes are known or not."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.contextual.states import History


@dataclass(frozen=True)
class Calendar:
    """How times are spaced, in their own unit."""

    # Between two rows of a series.
    step: float
    # The cycles that outcomes may follow, shortest first: a day, a week.
    seasons: tuple[float, ...] = ()
    # Feature -> its period, for an angle that takes months to go round.
    slow: tuple[tuple[int, float], ...] = ()

    @property
    def day(self) -> float:
        """Its length, if rows follow a cycle within it as well as a week; else 0."""
        return self.seasons[0] if len(self.seasons) > 1 else 0.0

    @property
    def period(self) -> float:
        """A step, or a day of shorter steps."""
        return self.day or self.step

    def before(self, times: Floats, lead: float) -> Floats:
        """The last moments that are `lead` before some times, whatever the rounding."""
        return times - lead + 1e-6 * self.step


@dataclass(frozen=True)
class Timeline:
    """Rows in any order. An outcome that is not known is NaN."""

    rows: History
    times: Floats
    # A code for each row's series, from 0.
    series: Ints
    # (series, parts): a code for each part of a series' name, such as its store and its item.
    labels: Ints
    calendar: Calendar

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: Ints) -> "Timeline":
        """Some of the rows."""
        return replace(
            self, rows=self.rows.take(rows), times=self.times[rows], series=self.series[rows]
        )

    @cached_property
    def observed(self) -> Bools:
        """Which rows have all their outcomes."""
        return np.asarray(~np.isnan(self.rows.outcomes).any(axis=1))

    @cached_property
    def members(self) -> list[Ints]:
        """The rows of each series that has any, oldest first."""
        order = np.lexsort((self.times, self.series))
        return np.split(order, np.flatnonzero(np.diff(self.series[order])) + 1)
