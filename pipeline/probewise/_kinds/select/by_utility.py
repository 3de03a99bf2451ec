"""The two policies of Sun (2019), chapter 3, for a study with `problem.utility`."""

import numpy as np

from probewise._kinds.select.allocations import Allocation, check_posteriors_fit, on_estimates
from probewise._kinds.select.learner import Algorithm
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection.allocation import Step
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.expected_improvement import expected_improvement
from probewise_algorithms.selection.expected_utility_improvement import expected_utility_improvement
from probewise_algorithms.selection.tail import Tail
from probewise_algorithms.selection.utility_ocba import utility_ocba


class UtilityOcba(Allocation):
    """MS-UOCBA. It chooses the best utility at the estimates."""

    serves = ("problem.utility",)

    def algorithm(self, setup: Statement, first_stage: int) -> Algorithm:
        _require_utility(setup, "ocba")
        return Algorithm(first_stage, _most_starving)


class UtilityImprovement(Allocation):
    """EUI. It chooses the best posterior mean of the utility."""

    serves = ("problem.utility",)

    def algorithm(self, setup: Statement, first_stage: int) -> Algorithm:
        _require_utility(setup, "ei")
        if isinstance(setup.outcomes.utility, Tail):
            return Algorithm(first_stage, on_estimates(expected_improvement))
        check_posteriors_fit(setup)
        return Algorithm(first_stage, _most_improvement, score=_posterior_means)


def _require_utility(setup: Statement, twin: str) -> None:
    if setup.outcomes.utility is None:
        raise InputError(f"this policy needs problem.utility; without one use {twin}")


def _most_starving(beliefs: Beliefs, step: Step) -> None:
    utility_ocba(step, beliefs.estimates(), np.sqrt(beliefs.variances()))


def _most_improvement(beliefs: Beliefs, step: Step) -> None:
    expected_utility_improvement(step, beliefs.utility_posterior)


def _posterior_means(beliefs: Beliefs) -> Floats:
    return beliefs.utility_posterior.refresh().mean
