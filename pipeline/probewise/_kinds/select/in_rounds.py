"""The policies that plan whole rounds of trials: two with a guarantee, one for a fixed budget."""

from dataclasses import replace
from functools import partial

from probewise._core.contract import Method
from probewise._core.keys import Count
from probewise._kinds.select.allocations import Allocation, default_score, knows_noise
from probewise._kinds.select.learner import Algorithm
from probewise._kinds.select.observing import new_beliefs
from probewise._problem.statement import Statement
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection.elimination import elimination
from probewise_algorithms.selection.kim_nelson import kim_nelson
from probewise_algorithms.selection.screening import screening

_FIRST_STAGE = 10
# Where a rival may hide a rare good outcome, a few rivals share the trials that nine would get.
_RIVALS_SHARE, _LONGEST_FIRST_STAGE = 90, 59
# Pairing keeps every observation of every lane.
_MOST_PAIRED_LANES = 64


class _Guarantee(Allocation):
    first_stage: Count | None = None
    """Trials for each before any is dismissed. Default: 10, and more among few designs."""

    def _terms(self, setup: Statement) -> tuple[float, float]:
        if setup.stop is None:
            raise InputError("this policy needs a [stop] table, with confidence and tolerance")
        if self.spectral is not None:
            raise InputError("this policy makes its own choice; remove `spectral`")
        return setup.stop.confidence, setup.stop.tolerance

    def _default_first_stage(self, setup: Statement) -> int:
        size, stage = len(setup.alternatives), _FIRST_STAGE
        if new_beliefs(setup, 1).undeclared():
            longer = min(_RIVALS_SHARE // max(size - 1, 1), _LONGEST_FIRST_STAGE)
            stage = max(stage, min(longer, (setup.budget or 10**9) // (2 * size)))
        return min(stage, (setup.budget or 10**9) // size)


class Screening(_Guarantee):
    """Dismisses alternatives by confidence sequences, in rounds, until `[stop]` is met."""

    serves = ("[stop]", "problem.utility", "problem.constraints", "problem.best")

    def algorithm(self, setup: Statement, first_stage: int) -> Algorithm:
        return Algorithm(first_stage, procedure=partial(screening, *self._terms(setup)))

    def _default_first_stage(self, setup: Statement) -> int:
        # With known noise its bounds hold from the first trial.
        if knows_noise(setup):
            return 1
        return super()._default_first_stage(setup)


class KimNelson(_Guarantee):
    """Compares each rival with the leader, replication by replication, until `[stop]` is met."""

    supports = serves = ("[stop]",)

    def method(self, setup: Statement) -> Method:
        method = super().method(setup)
        return replace(method, lanes=min(method.lanes, _MOST_PAIRED_LANES))

    def algorithm(self, setup: Statement, first_stage: int) -> Algorithm:
        if setup.outcomes.standard_error is not None:
            raise InputError(
                "this policy does not use problem.standard_error; use auto, which does"
            )
        procedure = partial(kim_nelson, *self._terms(setup))
        return Algorithm(first_stage, procedure=procedure, pairs=True)


class Elimination(Allocation):
    """Drops the worse half, round by round, within the budget. It gives no guarantee."""

    first_stage: Count | None = None
    """Trials for each before any is dropped. Default: an equal share of the first round."""

    supports = serves = ("problem.utility", "problem.constraints", "problem.best", "problem.target")

    def algorithm(self, setup: Statement, first_stage: int) -> Algorithm:
        if setup.budget is None:
            raise InputError("this policy plans its rounds from the budget; give one")
        score = default_score(setup) if self.spectral is None else self.spectral.index(setup)
        return Algorithm(first_stage, procedure=partial(elimination, score), score=score)

    def _default_first_stage(self, setup: Statement) -> int:
        size = len(setup.alternatives)
        rounds = max((size - 1).bit_length(), 1)
        # Each later round costs half of the first, as it keeps the observations.
        return 2 * (setup.budget or 0) // (size * (rounds + 1))

    def _least_first_stage(self, setup: Statement) -> int:
        utility = setup.outcomes.utility
        needs_sd = utility is not None and utility.uses_sd and setup.noise_variance is None
        return 2 if needs_sd or setup.outcomes.constraints else 1
