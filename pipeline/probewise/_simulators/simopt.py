"""A problem of the SimOpt library (Eckman, Henderson and Shashaani, 2023) as a simulator."""

import functools
import importlib.util
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise._core.keys import nearest
from probewise_algorithms.errors import InputError


@dataclass(frozen=True)
class SimOpt:
    """Variables are the model's decision factors by name, or else its vector in order."""

    name: str

    def check(self, variables: Sequence[str], goal: str, parameters: dict[str, Any]) -> None:
        """Refuses a study that does not fit the problem."""
        problem = self._problem(parameters)
        if goal != (own := "maximize" if problem.minmax[0] > 0 else "minimize"):
            raise InputError(f"problem.goal is {goal!r}, but {self.name} is to {own}")
        if len(variables) != problem.dim:
            factors = ", ".join(sorted(problem.model_decision_factors))
            raise InputError(
                f"problem.simopt: {self.name} has {problem.dim} variables ({factors}); "
                f"the study has {len(variables)}"
            )

    def bounds(self, parameters: dict[str, Any], remarks: list[str]) -> dict[str, Any]:
        """Its own, as `problem.bounds`. An open end lies ten times as far out as the start."""
        problem, bounds = self._problem(parameters), {}
        start = problem.factors["initial_solution"]
        ends = zip(problem.lower_bounds, problem.upper_bounds, start, strict=True)
        for axis, (low, high, first) in enumerate(ends, start=1):
            reach = 10 * max(abs(first), 1)
            low, high = (
                end if math.isfinite(end) else math.copysign(reach, end) for end in (low, high)
            )
            whole = problem.variable_type.name != "CONTINUOUS" and first == int(first)
            bounds[f"x{axis}"] = {"from": int(low), "to": int(high)} if whole else [low, high]
        if not np.isfinite([problem.lower_bounds, problem.upper_bounds]).all():
            remarks.append(
                f"{self.name} has open bounds, so the search goes up to ten times its start. To "
                "search elsewhere, give problem.bounds."
            )
        return bounds

    def start(self, variables: Sequence[str], parameters: dict[str, Any]) -> dict[str, Any]:
        """Its initial solution."""
        problem = self._problem(parameters)
        vector = problem.factors["initial_solution"]
        if _by_name(variables, problem):
            return dict(problem.vector_to_factor_dict(vector))
        return dict(zip(variables, vector, strict=True))

    def constraints(self, parameters: dict[str, Any]) -> list[str]:
        """The outputs whose means must not be above 0."""
        count = self._problem(parameters).n_stochastic_constraints
        return [f"constraint_{number}" for number in range(1, count + 1)]

    def rules(
        self, variables: Sequence[str], parameters: dict[str, Any]
    ) -> tuple[list[dict[str, Any]], list[Callable[[dict[str, Any]], bool]]]:
        """Its deterministic constraints, as `limits` where they are known to be linear."""
        problem = self._problem(parameters)
        factors = problem.model.factors | problem.factors
        if self.name in _LINEAR and not _by_name(variables, problem):
            rows = _LINEAR[self.name](factors, problem.dim)
            return [
                {"uses": dict(zip(variables, map(float, weights), strict=True)), side: end}
                for weights, side, end in rows
            ], []
        open_corner = tuple(np.nan_to_num(problem.lower_bounds))
        free = problem.constraint_type.name != "DETERMINISTIC"
        if free and problem.check_deterministic_constraints(open_corner):
            return [], []
        return [], [functools.partial(self._allows, parameters)]

    def __call__(self, x: dict[str, Any], rng: np.random.Generator, **parameters: Any) -> Any:
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution

        problem = self._problem(parameters)
        vector = _vector(x, problem)
        if not problem.check_deterministic_constraints(vector):
            raise ValueError(f"{x} breaks a constraint of {self.name}")
        seeds = rng.integers(1, 2**31, size=(problem.model.n_rngs, 6)).tolist()
        solution = Solution(vector, problem)
        solution.attach_rngs([MRG32k3a(tuple(seed)) for seed in seeds], copy=False)
        problem.simulate(solution, 1)
        if not problem.n_stochastic_constraints:
            return solution.objectives[0][0]
        sides = enumerate(solution.stoch_constraints[0], start=1)
        return {"value": solution.objectives[0][0], **{f"constraint_{i}": y for i, y in sides}}

    def _allows(self, parameters: dict[str, Any], x: dict[str, Any]) -> bool:
        problem = self._problem(parameters)
        return bool(problem.check_deterministic_constraints(_vector(x, problem)))

    def _problem(self, parameters: dict[str, Any]) -> Any:
        return _built(self.name, json.dumps(parameters, default=list))


# SimOpt states a deterministic constraint only as true or false, which no step can follow and no
# random point meets if it is an equation. (Factors, dimension) -> rows of (weights, side, end).
_LINEAR: dict[str, Callable[[dict[str, Any], int], list[tuple[Any, str, float]]]] = {
    "AMUSEMENTPARK-1": lambda f, size: [([1] * size, "at_most", f["park_capacity"])],
    "FACSIZE-2": lambda f, _: [(f["installation_costs"], "at_most", f["installation_budget"])],
    "NETWORK-1": lambda _, size: [([1] * size, "equals", 1)],
    "RMITD-1": lambda _, size: [(row, "at_most", 0) for row in np.diff(np.eye(size), axis=0)],
    "TABLEALLOCATION-1": lambda f, _: [(f["table_cap"], "at_most", f["capacity"])],
}


def _by_name(variables: Any, problem: Any) -> bool:
    return bool(set(variables) == problem.model_decision_factors and len(variables) > 1)


def _vector(x: dict[str, Any], problem: Any) -> tuple[Any, ...]:
    return tuple(problem.factor_dict_to_vector(x) if _by_name(x, problem) else x.values())


@functools.lru_cache(maxsize=16)
def _built(name: str, settings: str) -> Any:
    """Building a problem takes longer than most of its replications."""
    if importlib.util.find_spec("simopt") is None:
        raise InputError("problem.simopt needs the extra `simopt`: pip install simoptlib")
    from simopt.directory import problem_directory

    if name not in problem_directory:
        hint = nearest(name, problem_directory)
        raise InputError(f"problem.simopt: there is no problem {name!r}; {hint}")
    kind, parameters = problem_directory[name], json.loads(settings)
    own, model = kind.specifications, kind.model_class.specifications
    for key in parameters:
        if key not in own and key not in model:
            raise InputError(f"problem.parameters.{key}: {nearest(key, [*own, *model])}")
    try:
        return kind(
            fixed_factors={key: item for key, item in parameters.items() if key in own},
            model_fixed_factors={key: item for key, item in parameters.items() if key in model},
        )
    except ValueError as error:
        raise InputError(f"problem.parameters: {error}") from None
    except OSError as error:
        raise InputError(f"problem.simopt: {name} cannot read its data: {error}") from None
