"""The user's own policy: a class with `propose(belief, pending, count, rng)`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from probewise._core.contract import Cohort, Method, Request
from probewise._core.keys import check
from probewise._core.rows import Rows
from probewise._kinds.select.allocations import Allocation, default_score, lanes_for
from probewise._kinds.select.learner import Algorithm, IndependentLearner
from probewise._kinds.select.spectral import Spectral
from probewise._problem.statement import Statement
from probewise._sources.code import UserCode, user_traceback
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.errors import InputError, RunError
from probewise_algorithms.streams import Stream


@dataclass(frozen=True)
class BeliefView:
    """One entry per alternative. A larger mean is better, whatever the goal."""

    mean: Floats
    variance: Floats
    count: Ints
    available: Bools


def own_method(code: UserCode, options: dict[str, Any], setup: Statement) -> Method:
    """The policy's further keys, but for `spectral`, are the arguments of its class."""
    setup.require(Allocation.supports)
    options, algorithm = dict(options), Algorithm(first_stage=2, score=default_score(setup))
    if (spectral := options.pop("spectral", None)) is not None:
        index = check(Spectral, spectral, "policy.spectral").index(setup)
        algorithm = replace(algorithm, score=index)
    if not callable(getattr(_instance(code, options), "propose", None)):
        raise InputError("your policy needs a method propose(self, belief, pending, count, rng)")
    start = partial(_OwnLearner, setup, algorithm, code, options)
    return Method(start, batch=None, lanes=min(lanes_for(setup), 64))


def _instance(code: UserCode, options: dict[str, Any]) -> Any:
    kind = code.load()
    try:
        return kind(**options)
    except Exception as error:
        raise InputError(f"your policy could not be created:\n{user_traceback(error)}") from None


class _OwnLearner(IndependentLearner):
    def __init__(
        self,
        setup: Statement,
        algorithm: Algorithm,
        code: UserCode,
        options: dict[str, Any],
        cohort: Cohort,
    ) -> None:
        super().__init__(setup, algorithm, cohort)
        self._policies = [_instance(code, options) for _ in cohort.repeats]

    def propose(self, request: Request) -> Rows:
        belief, pending = self.belief, self.pending_counts(request)
        mean = belief.mean if self.beliefs.target is None else self.beliefs.estimates()
        allowed = self.allowed(request)
        arrays = mean, belief.variance, belief.count, belief.available & allowed
        extra = np.zeros_like(pending)
        for lane in np.flatnonzero(self.wanted(request) * arrays[-1].any(axis=1)).tolist():
            view = BeliefView(*(array[lane].copy() for array in arrays))
            rng = self.cohort.generator(Stream.POLICY, request.next_trial[lane], lane=lane)
            count = int(request.counts[lane])
            try:
                chosen = self._policies[lane].propose(view, pending[lane].copy(), count, rng)
            except Exception as error:
                raise RunError(f"your policy failed:\n{user_traceback(error)}") from None
            np.add.at(extra[lane], _checked(chosen, count, pending.shape[1]), 1)
        return self.as_trials(extra * allowed, pending)


def _checked(chosen: Any, count: int, size: int) -> Ints:
    indices = np.atleast_1d(chosen)
    whole = indices.dtype.kind in "iu" or not indices.size
    if (
        not whole
        or indices.ndim > 1
        or len(indices) > count
        or ((indices < 0) | (indices >= size)).any()
    ):
        raise InputError(
            f"your policy should return at most {count} whole numbers from 0 to {size - 1}; "
            f"it returned {chosen!r}"
        )
    return indices.astype(np.int64)
