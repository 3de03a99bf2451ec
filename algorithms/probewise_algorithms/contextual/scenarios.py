"""What may happen in each of a block of states: one weighted scenario per past row."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Floats, Ints


@dataclass(frozen=True)
class Frame:
    """Puts scenarios that all series share into the units of each query's own:

    size * (centre + spread * value) ** power, where the square of a negative number is 0.
    """

    # (queries, outcomes)
    size: Floats
    centre: Floats
    spread: Floats
    # (outcomes,), each 1 or 2
    power: Ints

    def take(self, queries: slice | Ints) -> "Frame":
        """For some of the queries."""
        return Frame(self.size[queries], self.centre[queries], self.spread[queries], self.power)

    def __call__(self, values: Floats, queries: int | slice, outcomes: int | slice) -> Floats:
        """The last axis of `values` runs over the queries, or else over the outcomes."""
        moved = self.centre[queries, outcomes] + self.spread[queries, outcomes] * values
        powered = np.where(self.power[outcomes] == 2, moved.clip(min=0) ** 2, moved)
        return np.asarray(self.size[queries, outcomes] * powered)


@dataclass(frozen=True)
class Scenarios:
    """For query j, past row i offers outcome k the value

        max(base[i, k] + shift[j, k], floor[k]) ** power[k]

    with probability weights[j, i]. Plain weights leave the outcomes as they were; a forecast moves
    them. Either way the value rises with `base`, so one sort serves every query.
    """

    # (queries, rows), each row summing to 1
    weights: Floats
    # (rows, outcomes)
    base: Floats
    # (outcomes, rows): the rows in ascending order of `base`
    order: Ints
    # (queries, outcomes)
    shift: Floats
    # (outcomes,)
    floor: Floats
    power: Ints
    # Applied last.
    frame: Frame | None = None

    @staticmethod
    def weighted(weights: Floats, outcomes: Floats, order: Ints) -> "Scenarios":
        """The past outcomes themselves, as in equation (4)."""
        width = outcomes.shape[1]
        shift = np.zeros((len(weights), width))
        return Scenarios(
            weights, outcomes, order, shift, np.full(width, -np.inf), np.ones(width, np.int64)
        )

    def __len__(self) -> int:
        return len(self.weights)

    def of(self, query: int) -> tuple[Floats, Floats]:
        """One query's positive weights (scenarios,) and their outcomes (scenarios, outcomes)."""
        rows = np.flatnonzero(self.weights[query])
        values = np.maximum(self.base[rows] + self.shift[query], self.floor) ** self.power
        return self.weights[query, rows], self._framed(values, query, slice(None))

    def values(self, outcome: int) -> Floats:
        """(queries, rows): every scenario of one outcome."""
        moved = self.base[:, outcome] + self.shift[:, [outcome]]
        np.maximum(moved, self.floor[outcome], out=moved)
        values = moved if self.power[outcome] == 1 else moved ** int(self.power[outcome])
        return self._framed(values.T, slice(None), outcome).T

    def quantile(self, outcome: int, levels: Floats, masses: Floats | None = None) -> Floats:
        """Per query, the least value at or below which lies `levels` of the mass; else infinity.

        The mass is `weights`, unless `masses` (queries, rows) is given.
        """
        rows = _reach(self.weights if masses is None else masses, self.order[outcome], levels)
        moved = np.maximum(self.base[rows, outcome] + self.shift[:, outcome], self.floor[outcome])
        values = self._framed(moved ** self.power[outcome], slice(None), outcome)
        return np.where(rows < 0, np.inf, values)

    def _framed(self, values: Floats, queries: int | slice, outcomes: int | slice) -> Floats:
        return values if self.frame is None else self.frame(values, queries, outcomes)


@njit(cache=True)
def _reach(masses: Floats, order: Ints, levels: Floats) -> Ints:
    rows = np.full(len(masses), -1)
    for query in range(len(masses)):
        # Without the slack, rounding would decide whether 3 of 4 equal weights reach 0.75.
        wanted, total = levels[query] * (1 - 1e-10), 0.0
        for row in order:
            total += masses[query, row]
            if total >= wanted and total > 0:
                rows[query] = row
                break
    return rows


@njit(cache=True)
def heaviest(weights: Floats, count: int) -> tuple[Ints, Floats]:
    """The `count` heaviest rows of each query and their weights. Of equals, the latest lead."""
    rows = np.zeros((len(weights), count), np.int64)
    top = np.full((len(weights), count), -np.inf)
    for query in range(len(weights)):
        least = -np.inf
        for row in range(weights.shape[1] - 1, -1, -1):
            weight = weights[query, row]
            if weight > least:
                rank = count - 1
                while rank > 0 and weight > top[query, rank - 1]:
                    top[query, rank], rows[query, rank] = (
                        top[query, rank - 1],
                        rows[query, rank - 1],
                    )
                    rank -= 1
                top[query, rank], rows[query, rank] = weight, row
                least = top[query, count - 1]
    return rows, top
