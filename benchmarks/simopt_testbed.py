"""SimOpt's problems (Eckman, Henderson and Shashaani, 2023), the solvers we race, and the judge.

SimOpt's solvers run with their defaults on the problem as it is, so they know nothing of our boxes
and ASTRO-DF uses a problem's own gradients where it has them. Whole variables are rounded for every
solver. All sides use SimOpt's compiled generator, which makes replications cheaper.
"""

import logging
import os
import sys
from functools import cache, partial

import numpy as np
from harness import finished
from race import Crashed, standard_error

os.environ.setdefault("MRG32K3A_BACKEND", "rust")
# FCSA lets CVXPY pick a solver, and it would pick MOSEK even without a licence.
sys.modules.setdefault("mosek", None)

# Where a problem's own bounds are infinite: wide enough for its start and its random designs.
BOXES = {
    "CNTNEWS-1": (0, 5),
    "DUALSOURCING-1": (0, 200),
    "DYNAMNEWS-1": (0.01, 20),
    "EXAMPLE-1": (-5, 10),
    "FACSIZE-1": (0, 600),
    "FACSIZE-2": (0, 500),
    "FIXEDSAN-1": (0.01, 20),
    "IRONORE-1": (0, [200, 10_000, 200, 200]),
    "IRONORECONT-1": (0, 200),
    "MM1-1": (0.1, 10),
    "RMITD-1": (0, 300),
    "SAN-1": (0.01, 10),
    "SSCONT-1": (0, 2000),
    "TABLEALLOCATION-1": (0, [40, 20, 13, 10]),
}
# Fresh replications that judge a choice, in blocks. Costly problems get fewer.
BLOCKS = 10
JUDGING = {
    "AMBULANCE-1": 150,
    "AMUSEMENTPARK-1": 20,
    "CHESS-1": 100,
    "DUALSOURCING-1": 50,
    "DYNAMNEWS-1": 500,
    "HOTEL-1": 30,
    "IRONORE-1": 500,
    "IRONORECONT-1": 500,
    "MM1-1": 100,
    "NETWORK-1": 100,
    "SSCONT-1": 1000,
    "TABLEALLOCATION-1": 500,
}


def problem_of(name):
    from simopt.directory import problem_directory

    problem = problem_directory[name]()
    whole = {
        "DISCRETE": np.ones(problem.dim, bool),
        "CONTINUOUS": np.zeros(problem.dim, bool),
        "MIXED": np.arange(problem.dim) == 1,  # Only IRONORE-1, whose second variable is a stock.
    }[problem.variable_type.name]
    problem.whole = whole.tolist()
    factors_of = problem.vector_to_factor_dict
    if whole.any():
        problem.vector_to_factor_dict = lambda x: factors_of(rounded(problem, x))
    return problem


def rounded(problem, x):
    return tuple(round(v) if whole else float(v) for v, whole in zip(x, problem.whole, strict=True))


def box_of(problem):
    ends = BOXES.get(problem.name, (problem.lower_bounds, problem.upper_bounds))
    return [np.broadcast_to(end, problem.dim).astype(float) for end in ends]


def _streams(count, stream, first=0):
    from mrg32k3a.mrg32k3a import MRG32k3a

    return [MRG32k3a(s_ss_sss_index=[stream, first + i, 0]) for i in range(count)]


def _simulated(problem, x, streams, replications):
    from simopt.base import Solution

    solution = Solution(rounded(problem, x), problem)
    solution.attach_rngs(streams, copy=True)
    problem.simulate(solution, replications)
    return solution


def study_of(name, repeat):
    problem = problem_of(name)
    bounds = {
        f"x{i + 1}": {"from": int(low), "to": int(high)} if whole else [float(low), float(high)]
        for i, (low, high, whole) in enumerate(zip(*box_of(problem), problem.whole, strict=True))
    }
    statement = {
        "simopt": name,
        "goal": "maximize" if problem.minmax[0] > 0 else "minimize",
        "bounds": bounds,
        "common_random_numbers": True,
    }
    budget = problem.factors["budget"]
    return {"kind": "select", "seed": repeat, "budget": budget, "problem": statement}


def with_probewise(name, repeat):
    study = study_of(name, repeat)
    with finished(study) as result:
        x = result.recommendation.get("x")
    return [x[variable] for variable in study["problem"]["bounds"]] if x else None


def _with_simopt(solver_name, name, repeat, factors=None, choose=lambda steps: steps[-1]):
    """One macroreplication, on the streams that SimOpt's own experiments give it."""
    from simopt.directory import solver_directory
    from simopt.solver import Budget, BudgetExhaustedError

    problem, solver = problem_of(name), solver_directory[solver_name](fixed_factors=factors)
    solver.solution_progenitor_rngs = _streams(problem.model.n_rngs, repeat + 3)
    solver.attach_rngs(_streams(3, repeat + 3, first=problem.model.n_rngs))
    solver.budget = Budget(problem.factors["budget"])
    # STRONG simulates before it asks, which on HOTEL-1 costs five times the budget.
    replications, simulate = Budget(problem.factors["budget"]), problem.simulate

    def within_budget(solution, num_macroreps=1):
        replications.request(num_macroreps)
        simulate(solution, num_macroreps)

    def choice():
        steps = solver.recommended_solns
        return rounded(problem, choose(steps).x if steps else problem.factors["initial_solution"])

    problem.simulate = within_budget
    logging.getLogger().setLevel(logging.ERROR)
    try:
        solver.solve(problem)
    except BudgetExhaustedError:
        pass
    except (ValueError, TypeError) as error:  # Such as STRONG with some variables on a bound.
        raise Crashed(choice()) from error
    return choice()


astro_df = partial(_with_simopt, "ASTRODF")
nelder_mead = partial(_with_simopt, "NELDMD")
strong = partial(_with_simopt, "STRONG")
random_search = partial(_with_simopt, "RNDSRCH")


def fcsa(name, repeat):
    """The cheapest step that FCSA found feasible, or else its last.

    That is its own rule with the sign mended: in simoptlib 1.2.4 it keeps the dearest.
    """

    def choose(steps):
        feasible = [step for step in steps if max(step.stoch_constraints_mean) <= 0.01]
        return min(feasible, key=lambda step: step.objectives_mean[0], default=steps[-1])

    return _with_simopt("FCSA", name, repeat, {"report_all_solns": True}, choose)


def cma_es(name, repeat):
    """The `cmaes` package from the problem's start, with a step of a fifth of our box.

    A generation shares its random numbers. Below 6 variables a point gets 2 replications in the
    third quarter of the budget and 4 in the last. The choice is the last quarter's mean centre.
    """
    from cmaes import CMA

    problem = problem_of(name)
    (low, high), budget = box_of(problem), problem.factors["budget"]
    start = (problem.factors["initial_solution"] - low) / (high - low)
    search = CMA(start, 0.2, bounds=np.tile([0.0, 1.0], (problem.dim, 1)), seed=repeat)
    streams, spent, centres = _streams(problem.model.n_rngs, repeat + 3), 0, []
    while True:
        each = (1, 1, 2, 4, 4)[4 * spent // budget] if problem.dim < 6 else 1
        spent += each * search.population_size
        if spent > budget:
            return rounded(problem, low + (high - low) * np.mean(centres or [search.mean], axis=0))
        costs = []
        for _ in range(search.population_size):
            point = search.ask()
            solution = _simulated(problem, low + (high - low) * point, streams, each)
            costs.append((point, -problem.minmax[0] * solution.objectives_mean[0]))
        search.tell(costs)
        streams = solution.rng_list
        if spent > 0.75 * budget:
            centres.append(search.mean.copy())


def judge(name, choice):
    """Block means on streams that every choice shares: the cost, and each noisy constraint."""
    return None if choice is None else _judged(name, tuple(choice))


@cache
def _judged(name, x):
    problem = problem_of(name)
    solution = _simulated(problem, x, _streams(problem.model.n_rngs, 0), JUDGING.get(name, 3000))
    outputs = -problem.minmax[0] * solution.objectives
    if problem.n_stochastic_constraints:
        outputs = np.hstack([outputs, solution.stoch_constraints])
    return outputs.reshape(BLOCKS, -1, outputs.shape[1]).mean(axis=1).T


def start_of(name):
    return judge(name, problem_of(name).factors["initial_solution"])


def errors_behind(ours, theirs, resolution):
    """By how many standard errors our costs, as (repeat, block), are above theirs.

    The error counts both the repeats and the judging. A difference below `resolution` is a tie.
    """
    difference = ours.mean(axis=0) - theirs.mean(axis=0)
    errors = [standard_error(part) for part in (ours.mean(axis=1), theirs.mean(axis=1), difference)]
    return difference.mean() / np.linalg.norm([*np.nan_to_num(errors), resolution / 2])
