"""SimOpt's constrained problems as they are, beside those of its solvers that accept them.

A choice is feasible unless the judging replications put a constraint more than two standard errors
over its limit. An infeasible choice, or none, is charged the worst of the start's cost and the
feasible choices' costs.
"""

from functools import partial

import numpy as np
import simopt_testbed as testbed
from harness import Figure, main
from race import OURS, Race, skipped_without, spread, standard_error

# FCSA takes noisy constraints on real variables; random search takes anything.
FOR_FCSA = ["CHESS-1", "CONTAM-2", "FACSIZE-1", "SAN-2"]
PROBLEMS = sorted(
    [
        *FOR_FCSA,
        "AMUSEMENTPARK-1",
        "CONTAM-1",
        "FACSIZE-2",
        "NETWORK-1",
        "RMITD-1",
        "TABLEALLOCATION-1",
    ]
)


def solvers_of(name):
    solvers = {OURS: testbed.with_probewise, "random": testbed.random_search}
    return solvers | ({"fcsa": testbed.fcsa} if name in FOR_FCSA else {})


def is_feasible(name, run):
    if run["choice"] is None:
        return False
    if not testbed.problem_of(name).check_deterministic_constraints(tuple(run["choice"])):
        return False
    return all(np.mean(side) <= 2 * standard_error(side) for side in run["truth"][1:])


def measure():
    race = Race(__doc__, PROBLEMS, repeats=20)
    if missing := skipped_without("simopt"):
        yield from missing
        return
    for name, row in race.run(solvers_of, testbed.judge).items():
        start = race.once(name, "start", partial(testbed.start_of, name))[0]
        found = {
            solver: [run["truth"][0] if is_feasible(name, run) else None for run in runs]
            for solver, runs in row.items()
        }
        worst = max(
            [start, *(cost for each in found.values() for cost in each if cost)], key=np.mean
        )
        costs = {solver: np.array([c or worst for c in each]) for solver, each in found.items()}
        for solver, blocks in costs.items():
            feasible = [np.mean(cost) for cost in found[solver] if cost]
            note = f"{spread(blocks.mean(axis=1), row[solver])}; {len(feasible)} feasible"
            if 0 < len(feasible) < len(blocks):
                note += f", at {np.mean(feasible):.4g}"
            yield Figure(f"{name}: cost of {solver}", blocks.mean(), note=note)
        # One repeat says nothing of the sampling error.
        if OURS in costs and len(costs) > 1 and min(map(len, costs.values())) > 1:
            ours, resolution = costs.pop(OURS), 1e-4 * abs(np.mean(start))
            behind = max(testbed.errors_behind(ours, peer, resolution) for peer in costs.values())
            note = f"the start costs {np.mean(start):.4g}"
            yield Figure(f"{name}: most standard errors behind", behind, at_most=2, note=note)


if __name__ == "__main__":
    main(measure)
