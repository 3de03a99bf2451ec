"""The two policies of Sun (2019), chapter 3, for a study with `problem.utility`."""

from probewise._kinds.select.allocations import Allocation, check_posteriors_fit
from probewise._kinds.select.evidence import Evidence
from probewise._kinds.select.learner import Strategy
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection.allocation import Outlook
from probewise_algorithms.selection.expected_utility_improvement import expected_utility_improvement
from probewise_algorithms.selection.sample import Sample
from probewise_algorithms.selection.utility_ocba import utility_ocba


class UtilityOcba(Allocation):
    """MS-UOCBA. It chooses the best utility at the estimates."""

    serves = ("problem.utility",)

    def strategy(self, setup: Statement, first_stage: int) -> Strategy:
        _require_utility(setup, "ocba")
        return Strategy(first_stage, _most_starving)


class UtilityImprovement(Allocation):
    """EUI. It chooses the best posterior mean of the utility."""

    serves = ("problem.utility",)

    def strategy(self, setup: Statement, first_stage: int) -> Strategy:
        _require_utility(setup, "ei")
        check_posteriors_fit(setup)
        return Strategy(first_stage, _most_improvement, score=_posterior_means)


def _require_utility(setup: Statement, twin: str) -> None:
    if setup.outcomes.utility is None:
        raise InputError(f"this policy needs problem.utility; for the best mean use {twin}")


def _most_starving(evidence: Evidence, outlook: Outlook) -> None:
    assert evidence.outcomes.utility is not None
    utility_ocba(outlook, Sample.of(evidence.belief), evidence.outcomes.utility)


def _most_improvement(evidence: Evidence, outlook: Outlook) -> None:
    expected_utility_improvement(outlook, evidence.utility_posterior)


def _posterior_means(evidence: Evidence) -> Floats:
    return evidence.utility_posterior.refresh().mean
