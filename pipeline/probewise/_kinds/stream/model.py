"""What is optimised: the decision's variables, the cost and the posterior."""

import contextlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise._core.keys import nearest
from probewise._kinds.stream.beliefs import posterior_maker
from probewise._kinds.stream.schema import StreamProblem
from probewise._sources.code import UserCode
from probewise._sources.sources import Sources
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.streaming.box import Box
from probewise_algorithms.streaming.gradients import Objective
from probewise_algorithms.streaming.posterior import Posterior
from probewise_algorithms.streaming.user_code import UserCost


@dataclass(frozen=True)
class Model:
    """The mathematics of a study, in a form that travels to other processes."""

    names: tuple[str, ...]
    # 1 to minimise, -1 to maximise.
    sign: float
    build: Callable[[], tuple[Objective, Posterior]]
    start: Floats | None
    optimum: Floats | None
    # The context in which the user's functions expect to be called.
    inside: Callable[[], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext

    def named(self, x: Floats) -> dict[str, float]:
        """One decision, by the names of its variables."""
        return dict(zip(self.names, x.tolist(), strict=True))


def users_model(problem: StreamProblem, sources: Sources) -> Model:
    """The model that the keys describe."""
    for name, (low, high) in problem.bounds.items():
        if not (low < high and np.isfinite(high - low)):
            raise InputError(f"problem.bounds.{name}: expected low < high; found {[low, high]}")
    box = Box(*np.array(list(problem.bounds.values())).T.copy())
    cost = sources.code(problem.objective, "problem.objective")
    gradient = None
    if problem.gradient is not None:
        gradient = sources.code(problem.gradient, "problem.gradient")
    sign = -1.0 if problem.goal == "maximize" else 1.0
    return Model(
        names=tuple(problem.bounds),
        sign=sign,
        build=_Builder(box, sign, cost, gradient, posterior_maker(problem, box, sources)),
        start=_point(problem.start, problem.bounds, "problem.start"),
        optimum=_point(problem.truth, problem.bounds, "problem.truth"),
        inside=cost.inside,
    )


@dataclass(frozen=True)
class _Builder:
    box: Box
    sign: float
    cost: UserCode
    gradient: UserCode | None
    posterior: Callable[[], Posterior]

    def __call__(self) -> tuple[Objective, Posterior]:
        with self.cost.inside():
            posterior = self.posterior()
        discrete = posterior.family.discrete
        cost = UserCost(_loaded(self.cost, "objective"), "objective", (), self.sign, discrete)
        gradient = None
        if self.gradient is not None:
            function = _loaded(self.gradient, "gradient")
            gradient = UserCost(function, "gradient", self.box.low.shape, self.sign, discrete)
        return Objective(self.box, cost, gradient), posterior


def _loaded(code: UserCode, key: str) -> Any:
    function = code.load()
    try:
        inspect.signature(function).bind(None, None)
    except ValueError:  # compiled functions need not have a signature
        pass
    except TypeError as error:
        raise InputError(f"problem.{key} must accept (x, xi): {error}") from None
    return function


def _point(
    given: Mapping[str, float] | None, bounds: Mapping[str, tuple[float, float]], place: str
) -> Floats | None:
    if given is None:
        return None
    for name in given:
        if name not in bounds:
            raise InputError(f"{place}.{name}: no such variable; {nearest(name, bounds)}")
    for name, (low, high) in bounds.items():
        if not low <= given.get(name, np.nan) <= high:
            found = given.get(name, "nothing")
            raise InputError(f"{place}.{name}: expected {low:g} to {high:g}; found {found}")
    return np.array([given[name] for name in bounds])
