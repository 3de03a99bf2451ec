"""SDP-1: the best blend when the outcome is taken to equal its prediction (section 6.1)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from probewise_algorithms.arrays import Floats, Map
from probewise_algorithms.blending.belief import Belief
from probewise_algorithms.blending.problem import BlendingProblem
from probewise_algorithms.blending.region import Region
from probewise_algorithms.blending.solvers import check_fits, reused, solve_model, within
from probewise_algorithms.blending.sphere import Sphere, upright


@dataclass(frozen=True)
class Solution:
    """The optimal value of (22), and a plan and a blend that attain it."""

    value: float
    plan: Floats
    blend: Floats


@dataclass(frozen=True)
class Sdp1:
    """Solves (22) in either of two forms, which agree: the "cone" one is far quicker."""

    form: str = "cone"
    memory_gb: float = 2.0

    def check(self, problem: BlendingProblem) -> None:
        """Raises InputError at once if the program is too large."""
        if self.form != "cone":
            n, solver = len(problem.scaled), problem.solvers.semidefinite
            check_fits(f"sdp-1 on {n} variables", solver, [n, n + 1], 2 * n * n, self.memory_gb)

    def __call__(
        self, problem: BlendingProblem, belief: Belief, rng: np.random.Generator, map: Map = map
    ) -> Floats:
        if self.form == "cone":
            return cone_form(problem, belief).blend
        self.check(problem)
        (solution,) = map(partial(semidefinite_form, problem), [belief])
        return solution.blend


def cone_form(problem: BlendingProblem, belief: Belief) -> Solution:
    """(24), which is the robust decision under a smaller covariance."""
    sphere = Sphere(problem, belief)
    decision = problem.decide(sphere.best_case())
    return Solution(decision.value, decision.plan, sphere.about(decision.plan))


def semidefinite_form(problem: BlendingProblem, belief: Belief) -> Solution:
    """(23), on the axes of Sigma and without its inverse, so that Sigma may be singular.

    With Sigma = F'F, x' (Sigma^-1 + U)^-1 x = (Fx)' (I + F U F')^-1 (Fx), and on those axes F is
    diagonal.
    """
    sphere = Sphere(problem, belief)
    factor = np.sqrt(sphere.variances)[:, None] * sphere.axes * problem.units
    costs, spread = problem.costs(belief.mean), np.abs(factor).max() or 1.0
    size = max(np.abs(costs).max(), problem.risk * spread) or 1.0
    clarity = np.sqrt(sphere.variances / problem.noise_variance)

    model = reused(_build, problem.scaled)
    model.param_dict["costs"].value = costs / size
    model.param_dict["risk"].value = problem.risk * spread / size
    model.param_dict["factor"].value = factor / spread
    model.param_dict["clarity"].value = np.outer(clarity, clarity)
    solve_model(model, problem.solvers.semidefinite_here, "the program of sdp-1", accuracy=1e-6)

    scaled_plan, sd = model.var_dict["x"].value, spread * float(model.var_dict["s"].value)
    plan = scaled_plan * problem.units
    # W says nothing when risk or sd is 0, and it knows nothing of signs.
    if problem.risk * sd < 1e-5 * size:
        blend = cone_form(problem, belief).blend
    elif problem.nonnegative:
        blend = sphere.about(plan)
    else:
        blend = upright(np.linalg.eigh(model.var_dict["W"].value)[1][:, -1] @ sphere.axes)
    return Solution(float(belief.mean @ plan) - problem.risk * sd, plan, blend)


def _build(region: Region) -> Any:
    import cvxpy as cp

    n = len(region)
    x, s, w = cp.Variable(n, name="x"), cp.Variable(name="s"), cp.Variable((n, n), "W", PSD=True)
    exposure = cp.reshape(cp.Parameter((n, n), "factor") @ x, (n, 1), order="F")
    precision = s * np.eye(n) + cp.multiply(cp.Parameter((n, n), "clarity"), w)
    block = cp.bmat([[cp.reshape(s, (1, 1), order="F"), exposure.T], [exposure, precision]])
    objective = cp.Parameter(n, "costs") @ x - cp.Parameter(name="risk") * s
    return cp.Problem(cp.Maximize(objective), [*within(region, x), block >> 0, cp.trace(w) == s])
