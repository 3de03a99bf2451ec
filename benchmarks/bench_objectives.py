"""Two and three objectives: `auto` beside Optuna's GP sampler and BoTorch's qLogNEHVI.

The score is the share of the true front's hypervolume that the reported designs truly miss. Optuna
reports its best trials, and BoTorch the trials on the front of its posterior means. Only BoTorch is
told the reference point. What it would miss with untried designs too is shown beside.
"""

import numpy as np
from gp_peers import BoTorchRun, optuna_front
from harness import Figure, main
from race import OURS, Race, skipped_without, spread, time_beside
from standard_functions import OBJECTIVES

TARGETS = {"optuna": 0.7, "botorch": 1}


def with_probewise(name, repeat):
    problem = OBJECTIVES[name]
    with problem.solved(repeat) as result:
        front = result.table("front").to_pydict()
    return {"front": np.transpose([front[f"x.x{i}"] for i in range(len(problem.box))])}


def with_botorch(name, repeat):
    run = BoTorchRun(OBJECTIVES[name], repeat)
    estimates = {"front": run.estimates(), "untried too": run.estimates(untried=2000)}
    return {key: designs[undominated(means)] for key, (designs, means, _) in estimates.items()}


SOLVERS = {
    OURS: with_probewise,
    "optuna": lambda name, repeat: {"front": optuna_front(OBJECTIVES[name], repeat)},
    "botorch": with_botorch,
}


def undominated(costs):
    return [not ((costs <= row).all(axis=1) & (costs < row).any(axis=1)).any() for row in costs]


def hypervolume(costs, reference):
    """Slice by slice along the last cost. The judge shares no code with the search."""
    costs = costs[(costs < reference).all(axis=1)]
    if not len(costs):
        return 0.0
    if len(reference) == 1:
        return reference[0] - costs.min()
    costs = costs[costs[:, -1].argsort()]
    widths = np.diff(costs[:, -1], append=reference[-1])
    return widths @ [hypervolume(costs[: i + 1, :-1], reference[:-1]) for i in range(len(costs))]


def missed_by(name, fronts):
    problem = OBJECTIVES[name]
    costs = {key: np.array([problem.truth(x) for x in front]) for key, front in fronts.items()}
    return {key: 1 - hypervolume(y, problem.reference) / problem.best for key, y in costs.items()}


def measure():
    race = Race(__doc__, list(OBJECTIVES), repeats=20)
    if missing := skipped_without("torch", "optuna", "botorch"):
        yield from missing
        return
    results = race.run(lambda _: SOLVERS, missed_by)
    for name, row in results.items():
        means = {}
        for solver, runs in row.items():
            for key in runs[0]["truth"]:
                label = solver if key == "front" else f"{solver}, {key}"
                missed = [run["truth"][key] for run in runs]
                size = np.mean([len(run["choice"][key]) for run in runs])
                means[label], note = np.mean(missed), f"{spread(missed, runs)}, {size:.0f} designs"
                yield Figure(f"{name}: share missed by {label}", means[label], note=note)
        for peer, target in TARGETS.items():
            if {OURS, peer} <= means.keys():
                yield Figure(f"{name}: ours / {peer}'s", means[OURS] / means[peer], at_most=target)
    for peer in TARGETS:
        yield from time_beside(peer, results, at_most=0.2)


if __name__ == "__main__":
    main(measure)
