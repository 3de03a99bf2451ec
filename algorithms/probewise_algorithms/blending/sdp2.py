"""SDP-2: the semidefinite relaxation of (21) with N outcomes (sections 6.2 and 6.3).

The program is the paper's, in a smaller form:

- Slack variables are affine in x, so they are not lifted. Their share of Z^xx >= 0 becomes the
  products of the inequalities, two at a time.
- The two blocks of 6.3 that hold w_i are met by w_i = 0. Each W_i then stands alone, and
  Propositions 3 and 4 turn its block into the cone of (24).
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from probewise_algorithms.arrays import Floats, Map
from probewise_algorithms.blending.belief import Belief
from probewise_algorithms.blending.problem import BlendingProblem
from probewise_algorithms.blending.quantiser import normal_quantiser
from probewise_algorithms.blending.region import Region
from probewise_algorithms.blending.solvers import check_fits, reused, solve_model
from probewise_algorithms.blending.sphere import Sphere, upright
from probewise_algorithms.errors import InputError


@dataclass(frozen=True)
class Relaxation:
    """The blend that the relaxation suggests, and its upper bound on (20) over all blends."""

    blend: Floats
    bound: float


@dataclass(frozen=True)
class Sdp2:
    """The dominant eigenvector of Y, with N = `points` and M = `cuts` of Lemma 8."""

    points: int = 5
    cuts: int = 5
    memory_gb: float = 2.0

    def check(self, problem: BlendingProblem) -> None:
        """Raises InputError at once if the program is too large or the region is unbounded."""
        region, n = problem.scaled, len(problem.scaled)
        terms = 3 * n + np.count_nonzero(region.a_ub) + len(region.b_ub)
        nonzeros = int(terms**2 // 2 + np.count_nonzero(region.a_eq) * 2 * n)
        check_fits(
            f"sdp-2 on {n} variables with {self.points} points and {self.cuts} cuts",
            problem.solvers.semidefinite,
            [2 * n + 1, *[n] * self.cuts] * self.points,
            nonzeros * self.points,
            self.memory_gb,
        )
        from_origin(region)

    def __call__(
        self, problem: BlendingProblem, belief: Belief, rng: np.random.Generator, map: Map = map
    ) -> Floats:
        self.check(problem)
        directions = rng.uniform(0.5, 1.5, (self.cuts, len(belief.mean)))
        (solution,) = map(partial(relax, problem, belief, self.points), [directions])
        return solution.blend


def relax(problem: BlendingProblem, belief: Belief, points: int, directions: Floats) -> Relaxation:
    """Solves the relaxation, with a cut for each row of positive `directions`: (M, n)."""
    origin, region = from_origin(problem.scaled)
    sphere, n = Sphere(problem, belief), len(region)
    outcome_covariance = belief.covariance + problem.noise_variance * np.eye(n)
    typical = np.trace(outcome_covariance) / n
    costs = problem.costs(belief.mean)
    moves = problem.units[:, None] * belief.covariance / np.sqrt(typical)
    penalty = problem.risk * sphere.best_case().factor * problem.units
    size = max(np.abs(part).max() for part in (costs, moves, penalty)) or 1.0

    model = reused(_build, region, points, len(directions), problem.nonnegative)
    values = {
        "costs": costs / size,
        "moves": moves / size,
        "penalty": np.linalg.qr(np.column_stack([penalty @ origin, penalty])).R / size,
        "P": outcome_covariance / typical,
        **{f"cut{m}": region.reach(nu) / nu for m, nu in enumerate(directions)},
    }
    for name, parameter in model.param_dict.items():
        parameter.value = values[name]
    solve_model(model, problem.solvers.semidefinite_here, "the program of sdp-2", accuracy=1e-3)

    blend = upright(np.linalg.eigh(model.var_dict["Y"].value)[1][:, -1])
    if problem.nonnegative:
        blend = upright(np.maximum(blend, 0.0))
    current = problem.decide(belief)
    baseline = costs @ (current.plan / problem.units - origin) - problem.risk * current.sd
    return Relaxation(blend, float(size * model.value - baseline))


def from_origin(region: Region) -> tuple[Floats, Region]:
    """The region moved so that x >= 0, as Lemma 8 needs, and the corner that it was moved from."""
    origin = region.lower.copy()
    for j in np.flatnonzero(np.isinf(origin)):
        origin[j] = -region.reach(-np.eye(len(region))[j])
    if np.isinf(origin).any() or np.isinf(region.reach(np.ones(len(region)))):
        raise InputError(
            "sdp-2 needs a bounded set of plans, and here some variable can grow without limit. "
            'Add bounds, or use the policy "auto"'
        )
    return origin, replace(
        region,
        b_ub=region.b_ub - region.a_ub @ origin,
        b_eq=region.b_eq - region.a_eq @ origin,
        lower=np.zeros(len(region)),
        upper=region.upper - origin,
    )


def _build(region: Region, points: int, cuts: int, nonnegative: bool) -> Any:
    import cvxpy as cp

    n = len(region)
    costs, moves = cp.Parameter(n, "costs"), cp.Parameter((n, n), "moves")
    penalty = cp.Parameter((n, n + 1), "penalty")
    caps = [cp.Parameter(n, f"cut{m}") for m in range(cuts)]
    inequalities, equalities = _homogeneous(region)
    pairs = np.triu_indices(inequalities.shape[0], 1)

    d, y = cp.Variable((1, n)), cp.Variable((n, n), "Y", symmetric=True)
    constraints = [cp.sum(cp.multiply(cp.Parameter((n, n), "P"), y)) == 1]
    if nonnegative:
        constraints.append(cp.upper_tri(y) >= 0)
    mean_plan, lean, exposure = 0, 0, 0
    for t, p in zip(*normal_quantiser(points), strict=True):
        # (1, x) times (1, x)', and (1, x) times d'.
        square = cp.Variable((n + 1, n + 1), symmetric=True)
        cross = cp.vstack([d, cp.Variable((n, n))])
        x = square[1:, 0]
        constraints += [
            cp.bmat([[square, cross], [cross.T, y]]) >> 0,
            square[0, 0] == 1,
            (inequalities @ square @ inequalities.T)[pairs] >= 0,
            *(cp.diag(cp.multiply(cap, x)) - square[1:, 1:] >> 0 for cap in caps),
        ]
        if len(equalities):
            constraints.append(equalities @ cp.hstack([square, cross]) == 0)
        mean_plan += p * x
        lean += p * t * cross[1:]
        exposure += p * cp.norm(penalty @ square[:, 0])
    objective = costs @ mean_plan + cp.sum(cp.multiply(moves, lean)) - exposure
    return cp.Problem(cp.Maximize(objective), constraints)


def _homogeneous(region: Region) -> tuple[sparse.csr_array, Floats]:
    """G and E, with G (1, x) >= 0 and E (1, x) = 0. G starts with 1 >= 0 and x >= 0."""
    capped, identity = np.isfinite(region.upper), np.eye(len(region) + 1)
    limits = np.hstack([region.upper[capped], region.b_ub])
    rows = np.column_stack([limits, -np.vstack([identity[1:, 1:][capped], region.a_ub])])
    rows /= np.maximum(1.0, np.abs(limits))[:, None]
    equalities = np.column_stack([region.b_eq, -region.a_eq])
    return sparse.csr_array(np.vstack([identity, rows])), equalities
