"""The default policy for a list whose alternatives are each judged on their own results."""

from dataclasses import replace

from probewise._core.contract import Method
from probewise._kinds.select.allocations import (
    MOST_POSTERIORS,
    Allocation,
    Equal,
    OcbaM,
    TopTwo,
    knows_noise,
)
from probewise._kinds.select.in_rounds import Elimination, KimNelson, Screening
from probewise._problem.statement import Statement
from probewise_algorithms.selection.utility import Utility

# Up to about these numbers, pairing beats screening, and a sequential rule matches elimination.
_FEW, _FEW_WITH_COMMON_NUMBERS = 25, 2000
# Beyond this, a rule that looks at every alternative for every trial costs more than a simulator.
_MANY = 2000
# Up to this many trials each, a first stage that estimates every variance takes too much.
_TIGHT = 20


class ForList:
    """Chooses by the outcomes, the number of alternatives and the budget."""

    def method(self, setup: Statement) -> Method:
        policy, why = (_for_a_budget if setup.stop is None else _for_a_guarantee)(setup)
        return replace(policy.method(setup), note=f"chose {why}.")


def _for_a_guarantee(setup: Statement) -> tuple[Allocation, str]:
    size = len(setup.alternatives)
    if others := setup.special[1:]:
        return Screening(), f"screening, because its guarantee extends to {' and '.join(others)}"
    if setup.outcomes.standard_error is not None:
        return Screening(), "screening, because it weighs each result by its standard error"
    if setup.common_random_numbers and size <= _FEW_WITH_COMMON_NUMBERS:
        return KimNelson(), "kim-nelson, because common random numbers cancel in its differences"
    if setup.outcomes.shape.bounded:
        return Screening(), "screening, because a range bounds one design better than a difference"
    if setup.noise_variance is not None:
        return Screening(), "screening, because it spends no trials on estimating known noise"
    if size <= _FEW:
        return KimNelson(), "kim-nelson, because it settles close calls among few designs soonest"
    return Screening(), f"screening, because it dismisses most of {size:,} alternatives cheaply"


def _for_a_budget(setup: Statement) -> tuple[Allocation, str]:
    outcomes, size, budget = setup.outcomes, len(setup.alternatives), setup.budget
    if outcomes.objectives:
        return OcbaM(), "ocba-m, because it spends each trial where the front is least certain"
    if budget is not None and size > _MANY:
        return Elimination(), f"elimination, because it takes {size:,} alternatives in a few rounds"
    # Rounds would keep someone who answers by hand waiting for the last result of each.
    if budget is not None and setup.problem is not None:
        plain = not (outcomes.utility or outcomes.constraints)
        if plain and size > _FEW and budget <= _TIGHT * size:
            return Elimination(), f"elimination, because the budget is tight for {size:,} designs"
        if setup.common_random_numbers and (plain or budget >= _TIGHT * size):
            return Elimination(), "elimination, because its equal counts cancel common noise"
    if budget is not None and budget <= 2 * size and not knows_noise(setup):
        return Equal(), "equal, because the budget is too small to estimate variances and use them"
    if (
        isinstance(outcomes.utility, Utility)
        and len(setup.special) == 1
        and size <= MOST_POSTERIORS
    ):
        return TopTwo(), "ttts, because it is not misled where a utility is flat or steep"
    return OcbaM(), "ocba-m, because it spends each trial where the answer is least certain"
