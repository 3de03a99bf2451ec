"""Learning across alternatives: speed, memory, real data, and Table 2 with the noise unknown."""

import csv
import importlib.util
import sys
from functools import partial

import numpy as np
from harness import Figure, finished, in_own_process, main, public_data, timed

from probewise_algorithms.envelope import log_envelope_gain
from probewise_algorithms.models.belief import KrigingBelief
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.problems import functions

BUDGET, REPEATS, SEED = 50, 200, 2013
DOMAINS = {
    "camelback": (functions.camelback, (-1.6, 2.4), (-0.8, 1.2)),
    "tilted-branin": (functions.tilted_branin, (-5, 10), (0, 15)),
}
# The problem, its noise, and the target for the opportunity cost.
CASES = [("camelback", 0.12, 0.018), ("camelback", 0.24, 0.040), ("tilted-branin", 2.0, 0.16)]
UNIT_GRID = np.mgrid[0:1:31j, 0:1:31j].reshape(2, -1).T


def means_of(builtin):
    function, across, up = DOMAINS[builtin]
    return function(
        np.interp(UNIT_GRID[:, 0], [0, 1], across), np.interp(UNIT_GRID[:, 1], [0, 1], up)
    )


def our_cost(builtin, sd, told, repeats=REPEATS):
    problem = {"builtin": builtin, "goal": "minimize", "parameters": {"sd": sd}}
    study = {"kind": "select", "seed": SEED, "budget": BUDGET, "repeats": repeats}
    study |= {"observations": False, "problem": problem | ({"noise_sd": sd} if told else {})}
    with finished(study) as result:
        return result.summary["policies"]["auto"]["metrics"]["opportunity_cost"]


def with_error(values):
    return f"{np.mean(values):.3g} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.2g}"


def noise_unknown():
    for builtin, sd, _ in CASES:
        cost = our_cost(builtin, sd, told=False)
        name = f"{builtin}, sd {sd:g}: opportunity cost of auto, noise unknown"
        yield Figure(name, cost["mean"], note=f"± {cost['se']:.2g}, {REPEATS} repeats")


def envelope_speed():
    rng, means, every = np.random.default_rng(SEED), means_of("camelback"), np.arange(961)
    belief, ratios = KrigingBelief(np.zeros(2, dtype=bool), Settings()), []
    for count, index in enumerate(rng.choice(961, BUDGET), start=1):
        belief.observe(UNIT_GRID[index], -means[index] + 0.12 * rng.normal(), 0.12**2)
        if count in (6, 20, BUDGET):
            joint = belief.model.joint(UNIT_GRID, np.full(961, 0.12**2))
            covariance, scales = (
                joint.covariance(every, every),
                (joint.variance + joint.noise) ** -0.5,
            )
            ours = timed(partial(log_envelope_gain, joint.mean, covariance, scales), 30)
            ratios.append(ours / timed(partial(np.sort, covariance, axis=1), 30))
    name = "KG of 961 alternatives, time / np.sort of the covariance's rows"
    yield Figure(name, max(ratios), at_most=1, note="the worst of 6, 20 and 50 observations")


def memory():
    for policy in "kriging-kg", "kgnp-mse":
        _, peak = in_own_process(__file__, "--large", policy)
        yield Figure(f"10,000 alternatives, 200 trials of {policy}: peak GB", peak / 1e9, at_most=2)


def large_study(policy):
    axes = {"x1": (-1.6, 2.4), "x2": (-0.8, 1.2)}
    grid = {name: {"from": low, "to": high, "points": 100} for name, (low, high) in axes.items()}
    problem = {"builtin": "camelback", "goal": "minimize", "alternatives": grid}
    with finished({"kind": "select", "budget": 200, "problem": problem, "policy": policy}):
        pass


def arylation():
    name = "direct arylation, best yield in 50 trials"
    if (path := public_data("yield_direct_arylation.csv")) is None:
        yield Figure(name, None, note="the data of Shields et al. (2021) is absent")
        return
    problem = {"table": str(path), "objective": "yield_pct", "goal": "maximize"}
    study = {"kind": "select", "seed": SEED, "budget": BUDGET, "repeats": REPEATS}
    with finished(study | {"problem": problem}) as result:
        found = np.array(result.table("observations")["value"]).reshape(REPEATS, BUDGET).max(axis=1)
    yield Figure(f"{name}: auto", found.mean(), note=with_error(found))
    with path.open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    yields = {tuple(row[:-1]): float(row[-1]) for row in rows}
    rng = np.random.default_rng(SEED)
    random = [rng.choice(list(yields.values()), BUDGET, replace=False).max() for _ in range(2000)]
    yield Figure(
        f"{name}: ours less random", found.mean() - np.mean(random), 0, note=with_error(random)
    )
    if importlib.util.find_spec("optuna") is None:
        yield Figure(f"{name}: ours less TPE", None, note="optuna is not installed")
        return
    tpe = [best_by_tpe(header[:-1], yields, seed) for seed in range(REPEATS // 2)]
    yield Figure(f"{name}: ours less TPE", found.mean() - np.mean(tpe), 0, note=with_error(tpe))


def best_by_tpe(names, yields, seed):
    import optuna

    levels = [sorted(set(column)) for column in zip(*yields, strict=True)]

    def objective(trial):
        return yields[tuple(map(trial.suggest_categorical, names, levels))]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, n_trials=BUDGET)
    return study.best_value


def measure():
    yield from envelope_speed()
    yield from memory()
    yield from arylation()
    yield from noise_unknown()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--large"]:
        large_study(sys.argv[2])
    else:
        main(measure)
