"""Chooses or blends weightings by what their decisions cost in a backtest.

A blend averages decisions. The cost is convex, so the average is feasible and costs no more than
its members do on average.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from probewise_algorithms.arrays import Floats
from probewise_algorithms.contextual.states import History
from probewise_algorithms.contextual.validation import FEWEST_ROWS, FOLDS, Backtest, backtest
from probewise_algorithms.contextual.weights import Belief, Fitting, IgnoreState, Weighting

IGNORE_STATE = "ignore-state"


@dataclass(frozen=True)
class Auto(Weighting):
    """Ignoring the state is always a candidate, and the only one for a very short history."""

    candidates: Mapping[str, Weighting]

    def fit(self, history: History, fitting: Fitting) -> "Blend":
        candidates = {IGNORE_STATE: IgnoreState(), **self.candidates}
        if len(history) < FEWEST_ROWS:
            return Blend(history, {IGNORE_STATE: IgnoreState().fit(history, fitting)})
        test = backtest(history, candidates, fitting)
        chosen, decisions = choose(test, list(candidates))
        members = {name: candidates[name].fit(history, fitting) for name in chosen}
        return Blend(history, members, test, decisions)


@dataclass
class Blend(Belief):
    """The chosen beliefs, best first, with the evidence for the choice."""

    history: History
    members: dict[str, Belief]
    test: Backtest | None = None
    # As `choose` gives them.
    decisions: Floats | None = None

    def weights(self, states: Floats) -> Floats:
        return np.mean([member.weights(states) for member in self.parts()], axis=0)

    def extended(self, history: History) -> Belief:
        members = {name: member.extended(history) for name, member in self.members.items()}
        return replace(self, history=history, members=members)

    def parts(self) -> list[Belief]:
        return list(self.members.values())


def choose(test: Backtest, names: Sequence[str]) -> tuple[tuple[str, ...], Floats]:
    """The weightings to average, and what choosing in this way would have decided in each row.

    The choice is the best one, the best two, or more, whichever average cost least. Scoring it on
    the rows that made it would flatter it, so each fold is scored by the choice of the folds
    before it, and the first by the average of all.
    """
    settled = cache(test.settled)
    costs = cache(lambda blend: test.costs(settled(blend)))

    def cost(blend: Sequence[str]) -> Floats:
        return costs(tuple(sorted(blend)))

    def best(fold: int) -> tuple[str, ...]:
        if fold == 0:
            return tuple(names if test.model.convex else names[:1])
        past = test.folds < fold
        ranked = tuple(sorted(names, key=lambda name: cost([name])[past].sum()))
        sizes = range(1, len(ranked) + 1 if test.model.convex else 2)
        return min((ranked[:size] for size in sizes), key=lambda blend: cost(blend)[past].sum())

    honest = [settled(tuple(sorted(best(fold))))[test.folds == fold] for fold in range(FOLDS)]
    return best(FOLDS), np.concatenate(honest)
