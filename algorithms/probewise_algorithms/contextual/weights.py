"""What every weighting of section 5 offers, and the one that ignores the state."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from probewise_algorithms.arrays import Floats, Map
from probewise_algorithms.contextual.models import Model
from probewise_algorithms.contextual.scenarios import Scenarios
from probewise_algorithms.contextual.states import History

# (decisions, known) -> what would be done, as when orders are rounded to whole units.
Settle = Callable[[Floats, np.ndarray], Floats]


class Belief(Protocol):
    """A weighting, fitted to a history."""

    # The rows that are weighed.
    history: History

    def weights(self, states: Floats) -> Floats:
        """(queries, rows): w_n(s, S_i), summing to 1 for each query."""

    def extended(self, history: History) -> "Belief":
        """The same fit, weighing a history that has grown. Much cheaper than fitting again."""

    def scenarios(self, states: Floats) -> Scenarios:
        """What may happen in each state."""
        return Scenarios.weighted(self.weights(states), self.history.outcomes, self.history.order)

    def influence(self, states: Floats, scenarios: Scenarios) -> Floats:
        """(queries, rows): each past row's share in the expected outcome."""
        return scenarios.weights

    def parts(self) -> list["Belief"]:
        """The beliefs whose decisions are averaged: this one alone, unless it is a blend."""
        return [self]

    def facts(self) -> dict[str, Any]:
        """What the fit found, as plain values. An array has an entry per feature."""
        return {}


def as_decided(decisions: Floats, known: np.ndarray) -> Floats:
    """The `Settle` that changes nothing."""
    return decisions


@dataclass(frozen=True)
class Fitting:
    """What a fit may use besides the history."""

    model: Model
    seed: int
    map: Map = map
    # This weighting's fit to the first rows of the same history, to start from.
    previous: Belief | None = None
    # For backtests.
    settle: Settle = as_decided


class Weighting(Protocol):
    """A way to weigh past rows, with its settings."""

    @property
    def starts_warm(self) -> bool:
        """Whether `fit` uses `Fitting.previous`."""
        return False

    def fit(self, history: History, fitting: Fitting) -> Belief:
        """Learns from a history of one row or more."""


@dataclass(frozen=True)
class IgnoreState(Weighting):
    """Equal weights: the sample average approximation, equation (3)."""

    def fit(self, history: History, fitting: Fitting) -> Belief:
        return _EqualWeights(history)


@dataclass
class _EqualWeights(Belief):
    history: History

    def weights(self, states: Floats) -> Floats:
        return np.full((len(states), len(self.history)), 1 / len(self.history))

    def extended(self, history: History) -> Belief:
        return _EqualWeights(history)


@dataclass(frozen=True)
class NearestInLast(Weighting):
    """Equal weights on the eighth of the rows, or 400, that lie nearest in the last feature."""

    def fit(self, history: History, fitting: Fitting) -> Belief:
        return _NearestWeights(history)


@dataclass
class _NearestWeights(Belief):
    history: History

    def weights(self, states: Floats) -> Floats:
        values = self.history.states[:, -1]
        ordered, count = np.sort(values), min(len(values), max(400, len(values) // 8))
        first = (np.searchsorted(ordered, states[:, -1]) - count // 2).clip(0, len(values) - count)
        near = (values >= ordered[first, None]) & (values <= ordered[first + count - 1, None])
        return np.asarray(near / near.sum(axis=1, keepdims=True))

    def extended(self, history: History) -> Belief:
        return _NearestWeights(history)
