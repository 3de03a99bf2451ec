"""A blend study, checked and loaded."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from probewise._core.contract import Problem, Setup
from probewise._core.curves import spaced_checkpoints
from probewise._core.keys import check
from probewise._core.rows import Rows
from probewise._core.values import told_outcome
from probewise._kinds.blend.labelled import Labelled
from probewise._kinds.blend.measuring import NoisyTruth, Truth, simulator_jobs
from probewise._kinds.blend.program import Program, per_pair, read_program
from probewise._kinds.blend.schema import BlendProblem, BlendStop
from probewise._kinds.builtin import load_builtin
from probewise._sources.sources import Sources
from probewise._study.schema import Study
from probewise_algorithms.arrays import Floats
from probewise_algorithms.blending.belief import Belief
from probewise_algorithms.blending.mdp import MarkovProcess
from probewise_algorithms.blending.problem import BlendingProblem
from probewise_algorithms.blending.solvers import Solvers
from probewise_algorithms.errors import InputError

# Not every policy learns enough to meet a stopping rule, so there is always a budget.
_BUDGET_WITH_STOP = 1000
_NO_GOAL = "problem.goal is not set, so the plan is maximised, as in the paper; linprog minimises."


@dataclass
class BlendSetup(Setup):
    """Its trials have the column `blend`, of arrays."""

    problem: Problem | None
    budget: int | None
    batch: int | None
    blending: BlendingProblem
    # About sign times the coefficients.
    prior: Belief
    sign: float
    process: MarkovProcess | None
    truth: Truth | None
    stop: BlendStop | None
    solver: str
    objective: str | None
    compares_policies: bool
    warnings: list[str]

    def __post_init__(self) -> None:
        self.outputs = [self.objective or "value"]
        self.checkpoints = [0, *spaced_checkpoints(self.budget)]

    @property
    def names(self) -> tuple[str, ...]:
        return self.blending.scaled.names

    @cached_property
    def first_plan(self) -> Floats:
        """The plan before any measurement."""
        return self.blending.decide(self.prior).plan

    def describe(self, trials: Rows) -> dict[str, np.ndarray]:
        weights = np.array(self.present(trials)).reshape(len(trials), len(self.names))
        return {f"x.{name}": column for name, column in zip(self.names, weights.T, strict=True)}

    def present(self, trials: Rows) -> list[Any]:
        return [blend.tolist() for blend in trials["blend"]]

    def accept(self, trial: Rows, told: Any) -> dict[str, Any]:
        return told_outcome(told, self.objective)

    def locate(self, x: Mapping[str, Any]) -> dict[str, Any]:
        """An earlier measurement may have any weights. A blank cell is a weight of 0."""
        for name in self.names:
            if name not in x:
                raise InputError(f"there is no column for the weight of {name!r}")
            if not isinstance(weight := x[name] or 0, int | float) or not math.isfinite(weight):
                raise InputError(f"the weight of {name!r} should be a number; found {weight!r}")
        return {"blend": np.array([x[name] or 0 for name in self.names], dtype=float)}


def prepare(study: Study, keys: BlendProblem, sources: Sources) -> BlendSetup:
    """Also solves the plan once, so that an infeasible or unbounded one is refused here."""
    stop = None if study.stop is None else check(BlendStop, study.stop, "stop")
    solvers = Solvers.chosen(keys.solver, semidefinite=False)
    if keys.builtin is None:
        program = read_program(keys, sources)
    else:
        program = load_builtin("blend", keys.builtin, keys.parameters).program()
    prior = Belief(keys.sign * program.prior.mean, program.prior.factor)
    blending = BlendingProblem.of(
        program.region,
        prior,
        keys.alpha,
        keys.noise_sd,
        nonnegative=keys.nonnegative_blend,
        solvers=solvers,
    )

    problem: Problem | None = keys.simulated(sources, simulator_jobs, example=[])
    truth = _truth(keys, program, sources)
    if problem is not None and truth is not None and isinstance(truth.source, Belief):
        raise InputError('problem.truth: a simulator has its own truth, so "prior" cannot be it')
    if problem is None and truth is None and study.repeats * len(study.policy) > 1:
        truth = Truth(program.prior)
    if problem is None and truth is not None:
        problem = NoisyTruth(truth, keys.noise_sd)
    if problem is not None and study.budget is None and stop is None:
        raise InputError("budget: this key is required, to say how many blends may be measured")
    return BlendSetup(
        problem=problem,
        budget=study.budget or (None if problem is None else _BUDGET_WITH_STOP),
        batch=study.batch,
        blending=blending,
        prior=prior,
        sign=keys.sign,
        process=program.process,
        truth=truth,
        stop=stop,
        solver=keys.solver,
        objective=keys.objective,
        compares_policies=len(study.policy) > 1,
        warnings=[] if "goal" in keys.model_fields_set else [_NO_GOAL],
    )


def _truth(keys: BlendProblem, program: Program, sources: Sources) -> Truth | None:
    if keys.truth is None:
        return None if program.truth is None else Truth(program.truth)
    if isinstance(keys.truth, str) and keys.truth == "prior":
        return Truth(program.prior)
    given = Labelled.read(keys.truth, "problem.truth", sources)
    return Truth((per_pair(given) if program.process else given).vector(program.region.names))
