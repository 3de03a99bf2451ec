"""The policies that allocate trials among independent alternatives, a few at a time."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from probewise._core.contract import Method
from probewise._core.keys import Count, Keys, Probability
from probewise._kinds.select.learner import (
    Algorithm,
    IndependentLearner,
    InformedRule,
)
from probewise._kinds.select.observing import keeps_history
from probewise._kinds.select.spectral import Spectral
from probewise._problem.source import FixedTruth
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection import ocba
from probewise_algorithms.selection.allocation import Rule, Step
from probewise_algorithms.selection.beliefs import Beliefs, Score
from probewise_algorithms.selection.boundary import boundary
from probewise_algorithms.selection.equal import equal
from probewise_algorithms.selection.expected_improvement import expected_improvement
from probewise_algorithms.selection.feasibility import provable_slacks, worth_trying
from probewise_algorithms.selection.knowledge_gradient import knowledge_gradient
from probewise_algorithms.selection.pareto import settle_front
from probewise_algorithms.selection.tail import Tail
from probewise_algorithms.selection.top_two import top_two
from probewise_algorithms.selection.utility_ocba import on_utility
from probewise_algorithms.selection.utility_top_two import utility_top_two

# Lanes times alternatives. Beyond this a cohort's arrays fall out of the processor's cache.
_CELLS_PER_COHORT = 25_000
# Observations, where a cohort keeps them all.
_MOST_KEPT = 4_000_000
# The posterior of a utility takes some 5 kB for each.
MOST_POSTERIORS = 5000


def lanes_for(setup: Statement) -> int:
    """How many repeats to step together."""
    cells = _CELLS_PER_COHORT if setup.outcomes.utility is None else MOST_POSTERIORS
    lanes = cells // len(setup.alternatives)
    if keeps_history(setup):
        lanes = min(lanes, _MOST_KEPT // (setup.budget or _MOST_KEPT // 64))
    return max(lanes, 1)


def knows_noise(setup: Statement) -> bool:
    """Whether one trial gives every output's mean with its standard error."""
    outcomes = setup.outcomes
    given = setup.noise_variance is not None or outcomes.standard_error is not None
    return given and not outcomes.constraints and not outcomes.objectives


def default_score(setup: Statement) -> Score:
    """What the choice maximises."""
    return (
        Beliefs.estimates if setup.outcomes.standard_error is None else Beliefs.cautious_estimates
    )


def check_posteriors_fit(setup: Statement) -> None:
    """For a policy that keeps the posterior of every alternative's utility."""
    if len(setup.alternatives) > MOST_POSTERIORS:
        raise InputError(
            f"with a utility this policy takes at most {MOST_POSTERIORS:,} alternatives; use "
            "elimination"
        )


class Allocation(Keys):
    """What the policies for independent alternatives share."""

    first_stage: Count | None = None
    """Trials for each before the rule starts. Default: a third of the budget, 2 to 10."""
    spectral: Spectral | None = None
    """Choose by the spectral index, which lets similar alternatives inform each other."""

    # The keys of `Statement.special` that it accepts, and those that its allocation heeds.
    supports: ClassVar[tuple[str, ...]] = (
        "[stop]",
        "problem.utility",
        "problem.constraints",
        "problem.best",
        "problem.target",
    )
    serves: ClassVar[tuple[str, ...]] = ()

    def rule(self) -> Rule:
        """How trials are allocated after the first stage."""
        raise NotImplementedError

    def algorithm(self, setup: Statement, first_stage: int) -> Algorithm:
        """How it allocates and chooses. A policy that needs more than a `rule` overrides this."""
        return Algorithm(first_stage, on_means(self.rule()))

    def method(self, setup: Statement) -> Method:
        setup.require(self.supports)
        outcomes = setup.outcomes
        if outcomes.standard_error is not None and outcomes.utility and outcomes.utility.uses_sd:
            raise InputError(
                "problem.standard_error: this utility needs the spread of single results, which "
                "an average hides; give the single results, and remove standard_error"
            )
        if outcomes.objectives and self.spectral is not None:
            raise InputError("spectral: the index is for one objective; remove it")
        algorithm = self.algorithm(setup, self.first_stage_for(setup))
        if algorithm.score is Beliefs.estimates:
            algorithm = replace(algorithm, score=default_score(setup))
        if self.spectral is not None and algorithm.procedure is None:
            algorithm = replace(algorithm, score=self.spectral.index(setup))
        note = ""
        if ignored := [key for key in setup.special if key not in (*self.serves, "problem.target")]:
            note = f"allocates trials without regard to {' and '.join(ignored)}, unlike auto."
        start = partial(IndependentLearner, setup, algorithm)
        return Method(start, batch=None, lanes=lanes_for(setup), note=note)

    def first_stage_for(self, setup: Statement) -> int:
        """The first stage, which the budget must cover."""
        size, least = len(setup.alternatives), self._least_first_stage(setup)
        if self.first_stage is not None and self.first_stage < least:
            raise InputError("first_stage should be at least 2 while the noise is unknown")
        first_stage = self.first_stage or max(self._default_first_stage(setup), least)
        if setup.budget is not None and setup.budget < first_stage * size:
            raise InputError(
                f"the budget of {setup.budget:,} is below the first stage of {first_stage} trials "
                f"for each of {size:,} alternatives; raise it to {first_stage * size:,} or more"
            )
        return first_stage

    def _default_first_stage(self, setup: Statement) -> int:
        if setup.outcomes.standard_error is not None:
            return 1
        return 5 if setup.budget is None else min(setup.budget // (3 * len(setup.alternatives)), 10)

    def _least_first_stage(self, setup: Statement) -> int:
        return 1 if knows_noise(setup) else 2


def on_means(rule: Rule) -> InformedRule:
    """A rule that needs only the objective's means and variances."""
    return lambda _, step: rule(step)


def on_estimates(rule: Rule) -> InformedRule:
    """A rule for means, applied to estimates of a utility as if they were normal."""
    return lambda beliefs, step: rule(
        on_utility(step, beliefs.estimates(), np.sqrt(beliefs.variances()))
    )


class Equal(Allocation):
    """Equal allocation."""

    supports = serves = (*Allocation.supports, "problem.objectives")

    def rule(self) -> Rule:
        return equal

    def _least_first_stage(self, setup: Statement) -> int:
        utility = setup.outcomes.utility
        return 2 if utility and utility.uses_sd and setup.noise_variance is None else 1


class Ocba(Allocation):
    """Optimal computing budget allocation."""

    variant: Literal["most-starving", "batched", "oracle"] = "most-starving"
    """One by one to the furthest below its share, a batch at once, or by the true means."""

    def algorithm(self, setup: Statement, first_stage: int) -> Algorithm:
        rule: Rule = ocba.batched if self.variant == "batched" else ocba.most_starving
        if self.variant == "oracle":
            if not isinstance(setup.truth, FixedTruth) or setup.noise_variance is None:
                raise InputError("the oracle variant needs problem.truth and problem.noise_sd")
            rule = partial(ocba.oracle, means=setup.sign * setup.truth.means)
        return Algorithm(first_stage, on_means(rule))


class KnowledgeGradient(Allocation):
    """The knowledge gradient; with Student's t unless `problem.noise_sd` is given."""

    def rule(self) -> Rule:
        return knowledge_gradient


class ExpectedImprovement(Allocation):
    """Expected improvement."""

    def rule(self) -> Rule:
        return expected_improvement


class TopTwo(Allocation):
    """Top-two Thompson sampling. Given a utility, it chooses the best posterior median."""

    beta: Probability = 0.5
    """The share of trials that goes to the leader."""

    serves = ("problem.utility",)

    def algorithm(self, setup: Statement, first_stage: int) -> Algorithm:
        if setup.outcomes.utility is None:
            return Algorithm(first_stage, on_means(partial(top_two, beta=self.beta)))
        if isinstance(setup.outcomes.utility, Tail):
            return Algorithm(first_stage, on_estimates(partial(top_two, beta=self.beta)))
        check_posteriors_fit(setup)
        return Algorithm(first_stage, self._on_utility, score=_posterior_medians)

    def _on_utility(self, beliefs: Beliefs, step: Step) -> None:
        utility_top_two(step, beliefs.utility_posterior, self.beta)


class OcbaM(Allocation):
    """Spends a budget where it is least clear which are feasible, best or on the front."""

    supports = Equal.supports
    serves = ("problem.utility", "problem.constraints", "problem.best", "problem.objectives")

    def algorithm(self, setup: Statement, first_stage: int) -> Algorithm:
        return Algorithm(
            first_stage, settle_front if setup.outcomes.objectives else _at_the_boundary
        )


def _posterior_medians(beliefs: Beliefs) -> Floats:
    return beliefs.utility_posterior.refresh().median


def _at_the_boundary(beliefs: Beliefs, step: Step) -> None:
    estimates = np.where(step.count > 0, beliefs.estimates(), 0.0)
    available = worth_trying(beliefs, step.available)
    step = replace(step, mean=estimates, variance=beliefs.variances(), available=available)
    boundary(step, beliefs.best, provable_slacks(beliefs, step.count), beliefs.slack_variances())
