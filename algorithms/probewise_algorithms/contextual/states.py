"""States as arrays: what each column is, where the history lies, and the history itself."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.contextual.scenarios import Frame


class Feature(IntEnum):
    """What a column of states holds. In every one, NaN means that the value is not known."""

    NUMBER = 0
    # An angle in [0, 2 pi).
    CYCLIC = 1
    # A code 0, 1, 2, ..., given in order of first appearance, so that new rows change no old code.
    CATEGORY = 2


@dataclass(frozen=True)
class Queries:
    """Rows to decide for."""

    # (rows, features)
    states: Floats
    # (rows, any): what the cost needs and is known when deciding, such as today's price.
    known: np.ndarray
    # For rows that were restated, the way back to their own units.
    frame: Frame | None = None

    def __len__(self) -> int:
        return len(self.states)

    def take(self, rows: slice | Ints) -> "Queries":
        """Some of the rows."""
        return Queries(self.states[rows], self.known[rows], self.frame and self.frame.take(rows))


@dataclass(frozen=True)
class History:
    """Past states with the outcomes that followed them, oldest first."""

    # (features,), each a Feature
    features: Ints
    # (rows, features)
    states: Floats
    # (rows, outcomes), all finite
    outcomes: Floats
    # As in Queries.
    known: np.ndarray

    def __len__(self) -> int:
        return len(self.states)

    def take(self, rows: slice | Ints) -> "History":
        """Some of the rows."""
        return replace(
            self, states=self.states[rows], outcomes=self.outcomes[rows], known=self.known[rows]
        )

    def queries(self, rows: slice | Ints) -> Queries:
        """Some of the rows, as they looked before their outcomes were known."""
        return Queries(self.states[rows], self.known[rows])

    @cached_property
    def order(self) -> Ints:
        """(outcomes, rows): the rows in ascending order of each outcome."""
        return ascending(self.outcomes)


def ascending(columns: Floats) -> Ints:
    """(columns, rows): the rows in ascending order of each column."""
    return np.ascontiguousarray(np.argsort(columns, axis=0, kind="stable").T)


@dataclass(frozen=True)
class Space:
    """Where a history's states lie. Every array has an entry per feature."""

    features: Ints
    # The median, the circular mean or the commonest code.
    centre: Floats
    # The standard deviation or its like; 0 for a column that is constant or empty.
    spread: Floats
    low: Floats
    high: Floats

    @staticmethod
    def of(history: History) -> "Space":
        """Describes the known values of each column."""
        described = [
            _describe(column[~np.isnan(column)], feature)
            for column, feature in zip(history.states.T, history.features, strict=True)
        ]
        return Space(history.features, *np.array(described).reshape(-1, 4).T)

    @property
    def varies(self) -> Bools:
        """Which columns can tell one row from another."""
        return self.spread > 0

    def place(self, states: Floats, margin: float = 0.0) -> Floats:
        """States with their numbers standardised.

        A number is first held within the history's range, widened by `margin` of itself at each
        end. An unseen category, and all of a column that never varied, become NaN.
        """
        number = self.features == Feature.NUMBER
        reach = margin * (self.high - self.low)
        held = np.clip(states, self.low - reach, self.high + reach)
        placed = np.where(
            number, (held - self.centre) / np.where(self.varies, self.spread, 1), states
        )
        unseen = (self.features == Feature.CATEGORY) & (states > self.high)
        return np.where(unseen | ~self.varies, np.nan, placed)

    def complete(self, states: Floats, margin: float = 0.0) -> Floats:
        """`place`, with the centre standing in for whatever is not known."""
        placed = self.place(states, margin)
        centre = np.where(self.features == Feature.NUMBER, 0.0, self.centre)
        return np.where(np.isnan(placed), centre, placed)

    def far(self, states: Floats) -> Bools:
        """(rows, features): numbers over two standard deviations outside the history's range."""
        reach = 2 * self.spread
        outside = (states < self.low - reach) | (states > self.high + reach)
        return outside & (self.features == Feature.NUMBER) & self.varies


def _describe(values: Floats, feature: int) -> tuple[float, float, float, float]:
    if not len(values):
        return 0.0, 0.0, 0.0, 0.0
    low, high = values.min(), values.max()
    if low == high:
        return low, 0.0, low, high
    if feature == Feature.NUMBER:
        return float(np.median(values)), values.std(ddof=1), low, high
    if feature == Feature.CYCLIC:
        centre = np.angle(np.exp(1j * values).sum()) % (2 * np.pi)
        turns = (values - centre + np.pi) % (2 * np.pi) - np.pi
        return float(centre), math.sqrt(np.mean(turns**2)), low, high
    shares = np.bincount(values.astype(np.int64)) / len(values)
    # With two categories this is the standard deviation of their 0/1 code.
    return float(shares.argmax()), math.sqrt((1 - shares @ shares) / 2), low, high
