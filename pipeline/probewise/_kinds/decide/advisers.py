"""Algorithms 1 and 2 behind one face: past rows and new states in, decisions out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from probewise._core.contract import Cohort
from probewise._core.rows import Rows
from probewise._kinds.decide.advice import SHOWN, Advice, Adviser, Backtested, seed_of
from probewise._kinds.decide.columns import matrix
from probewise._kinds.decide.settling import Settling
from probewise._kinds.decide.setup import DecideSetup
from probewise_algorithms.arrays import Floats
from probewise_algorithms.contextual.auto import IGNORE_STATE, Blend
from probewise_algorithms.contextual.function_based import Decisions, decide
from probewise_algorithms.contextual.gradient_based import Gradients, GradientSearch, decide_best
from probewise_algorithms.contextual.growing import Growing
from probewise_algorithms.contextual.models import Newsvendor
from probewise_algorithms.contextual.separable import nearest_feasible
from probewise_algorithms.contextual.validation import FEWEST_ROWS, backtest
from probewise_algorithms.contextual.weights import Belief, Fitting, IgnoreState, Weighting
from probewise_algorithms.streams import Stream

# Algorithm 2 starts with this many random decisions, as in section 6.1.1.
_RANDOM_START = 5


class FunctionBased(Adviser):
    """Algorithm 1."""

    def __init__(
        self, name: str, weighting: Weighting, settle: Settling, setup: DecideSetup, cohort: Cohort
    ) -> None:
        assert setup.costs.model is not None
        self._name, self._weighting, self._settle, self._setup = name, weighting, settle, setup
        self._fitting = Fitting(
            setup.costs.model, seed_of(cohort), cohort.map, None, settle.quickly()
        )
        self._growing = Growing(weighting, self._fitting, len(setup.history))

    def next(self, past: Rows, states: Rows, first_trial: int) -> Floats:
        queries = self._setup.columns.queries(states, past)
        if not len(past):
            region = self._setup.costs.region
            least = nearest_feasible(np.zeros_like(region.low), region)
            return self._settle(np.tile(least, (len(states), 1)), queries.known)
        belief = self._growing.belief(self._setup.columns.history(past))
        return self._settle(decide(belief, self._fitting.model, queries).x, queries.known)

    def advise(self, past: Rows) -> Advice:
        if not len(past):
            return Advice()
        setup, fitting = self._setup, self._fitting
        belief = self._growing.belief(history := setup.columns.history(past))
        beliefs = belief.members if isinstance(belief, Blend) else {self._name: belief}
        facts = {name: member.facts() for name, member in beliefs.items()}
        advice = Advice(facts=facts, backtest=self._backtest(belief))
        if not len(setup.queries):
            return advice
        queries, baseline = setup.columns.queries(setup.queries, past), None
        if f"y.{setup.columns.outcomes[0]}" in setup.queries:
            # Without the state, only the known columns tell one query from another.
            alike = queries if queries.known.size else queries.take(slice(1))
            x = decide(IgnoreState().fit(history, fitting), fitting.model, alike, map=fitting.map).x
            x = self._settle(x, alike.known)
            baseline = np.broadcast_to(x, (len(queries), x.shape[1]))
        decisions = decide(belief, fitting.model, queries, SHOWN, fitting.map)
        decisions = replace(decisions, x=self._settle(decisions.x, queries.known))
        return replace(advice, decisions=decisions, baseline=baseline)

    def _backtest(self, belief: Belief) -> Backtested | None:
        if isinstance(belief, Blend):
            test = belief.test
            return None if test is None else Backtested.of(test, self._name, belief.decisions)
        if not self._setup.backtest or len(belief.history) < FEWEST_ROWS:
            return None
        weightings = {IGNORE_STATE: IgnoreState(), self._name: self._weighting}
        return Backtested.of(backtest(belief.history, weightings, self._fitting), self._name)


class GradientBased(Adviser):
    """Algorithm 2."""

    def __init__(
        self,
        name: str,
        weighting: Weighting,
        search: GradientSearch,
        setup: DecideSetup,
        cohort: Cohort,
    ) -> None:
        self._name, self._search, self._setup, self._cohort = name, search, setup, cohort
        guide = Newsvendor.median(np.array([search.region.low, search.region.high]))
        fitting = Fitting(guide, seed_of(cohort), cohort.map)
        self._growing = Growing(weighting, fitting, len(setup.history))

    def next(self, past: Rows, states: Rows, first_trial: int) -> Floats:
        generator = partial(self._cohort.generator, Stream.POLICY)
        rngs = map(generator, range(first_trial, first_trial + len(states)))
        if len(past) < _RANDOM_START:
            return np.array([self._search.random(rng) for rng in rngs])
        seen, belief = self._fitted(past)
        return np.array(
            [
                self._search.explore(seen, belief.weights(state[None])[0], rng)
                for state, rng in zip(
                    self._setup.columns.queries(states, past).states, rngs, strict=True
                )
            ]
        )

    def advise(self, past: Rows) -> Advice:
        if not len(past) or not len(self._setup.queries):
            return Advice()
        seen, belief = self._fitted(past)
        queries = self._setup.columns.queries(self._setup.queries, past)
        decisions = decide_best(self._search, seen, belief, queries, SHOWN, self._cohort.map)
        return Advice(decisions, facts={self._name: belief.facts()})

    def _fitted(self, past: Rows) -> tuple[Gradients, Belief]:
        history, costs = self._setup.columns.history(past), self._setup.costs
        x, gradients = matrix(past, "x", costs.decisions), history.outcomes
        if isinstance(costs.model, Newsvendor):
            gradients = costs.model.gradient(x, history.outcomes)
        seen = Gradients(x, gradients)
        return seen, self._growing.belief(replace(history, outcomes=seen.targets(costs.region)))


@dataclass(frozen=True)
class KnownOptimum(Adviser):
    """The decisions of one who knows how a built-in problem draws its rows."""

    optimum: Callable[[Floats], Floats]
    setup: DecideSetup
    cohort: Cohort

    def next(self, past: Rows, states: Rows, first_trial: int) -> Floats:
        return self.optimum(self.setup.columns.queries(states, past).states)

    def advise(self, past: Rows) -> Advice:
        return Advice(Decisions.unexplained(self.next(past, self.setup.queries, 0)))
