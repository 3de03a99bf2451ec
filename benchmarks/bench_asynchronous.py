"""Simulators of uneven length: how busy the workers stay, and what that buys in equal wall time.

The simulators sleep, so any machine can stand in for 32 workers. Name figures to measure only
those: `list`, `stop`, `box`, `race`.
"""

import itertools
import os
import sys
import tempfile
import time
from functools import partial

import numpy as np
from harness import Figure, finished, main
from race import skipped_without, standard_error
from standard_functions import HARTMANN_BEST, hartmann

from probewise._engine.local_cluster import local_cluster

MEAN_SECONDS, SIGMA = 0.4, 1.0
TRIALS_PER_WORKER = 50
RACE_WORKERS, RACE_SECONDS, RACE_REPEATS = 8, 40, 3
NAMES = [f"x{i}" for i in range(6)]


def slept(value, rng):
    start = time.time()
    time.sleep(MEAN_SECONDS * rng.lognormal(-(SIGMA**2) / 2, SIGMA))
    return {"y": value, "start": start, "end": time.time()}


def on_a_list(x, rng):
    return slept(x["n"] + 4 * rng.normal(), rng)


def on_a_box(x, rng):
    return slept(hartmann(np.array([x[name] for name in NAMES])) + 0.1 * rng.normal(), rng)


def study_of(shape, **keys):
    problem = {"objective": "y", "goal": "minimize"}
    if shape == "box":
        problem |= {"simulator": on_a_box, "bounds": {name: [0.0, 1.0] for name in NAMES}}
    else:
        problem |= {"simulator": on_a_list, "alternatives": {"n": range(10)}}
    stop = {"stop": {"confidence": 0.95, "tolerance": 1}} if shape == "stop" else {}
    return {"kind": "select", "problem": problem, **stop, **keys}


def warm_up(workers, shapes):
    """Starts every worker, and compiles what the sessions need."""
    for shape in shapes:
        with finished(study_of(shape, budget=5 * workers, asynchronous=True), engine="ray"):
            pass


def busy(shape, workers, asynchronous):
    """The share of the workers' time spent in the simulator, until the last trial starts."""
    budget = {} if shape == "stop" else {"budget": TRIALS_PER_WORKER * workers}
    with finished(study_of(shape, asynchronous=asynchronous, **budget), engine="ray") as result:
        table = result.table("observations")
    starts, ends = table["y.start"].to_numpy(), table["y.end"].to_numpy()
    share = (np.minimum(ends, starts.max()) - starts).sum() / (workers * np.ptp(starts))
    name = f"{workers} workers busy, {shape}, {'asynchronous' if asynchronous else 'reproducible'}"
    target = 0.9 if asynchronous else 0.75 if shape == "list" else None
    return Figure(name, share, target, note=f"{len(table):,} trials; load {os.getloadavg()[0]:.1f}")


def ours(seed, **keys):
    with finished(study_of("box", seed=seed, time_limit=RACE_SECONDS, **keys), engine="ray") as run:
        return run.recommendation["x"], run.recommendation["observations"]


def tune_with_optuna(seed):
    """Its answer is its best trial. Its clock starts at its first result; ours at the call."""
    import optuna
    from ray import tune
    from ray.tune.search.optuna import OptunaSearch

    def trial(x):
        return on_a_box(x, np.random.default_rng([seed, int(x["x0"] * 2**52), time.time_ns()]))

    class Clock(tune.Stopper):
        deadline = np.inf

        def __call__(self, trial_id, result):
            self.deadline = min(self.deadline, time.monotonic() + RACE_SECONDS)
            return False

        def stop_all(self):
            return time.monotonic() > self.deadline

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    search = OptunaSearch(sampler=optuna.samplers.GPSampler(seed=seed))
    with tempfile.TemporaryDirectory() as scratch:
        results = tune.Tuner(
            trial,
            param_space={name: tune.uniform(0, 1) for name in NAMES},
            tune_config=tune.TuneConfig(
                metric="y",
                mode="min",
                search_alg=search,
                num_samples=-1,
                reuse_actors=True,
                max_concurrent_trials=RACE_WORKERS,
            ),
            run_config=tune.RunConfig(storage_path=scratch, verbose=0, stop=Clock()),
        ).fit()
        return results.get_best_result().config, sum("y" in (r.metrics or {}) for r in results)


def race():
    solvers = {"asynchronous": partial(ours, asynchronous=True), "the default": ours}
    yield from (missing := skipped_without("optuna", "torch", "tensorboardX"))
    if not missing:
        solvers["Ray Tune with Optuna's GP sampler"] = tune_with_optuna
    gaps, counts = {name: [] for name in solvers}, {name: [] for name in solvers}
    # In turn, so that a change in the machine's load meets all alike.
    for seed, name in itertools.product(range(RACE_REPEATS), solvers):
        x, count = solvers[name](seed)
        # No answer at all counts as the function's worst value, 0.
        gaps[name].append((hartmann(np.array([x[n] for n in NAMES])) if x else 0) - HARTMANN_BEST)
        counts[name].append(count)
        print(f"{name}: {gaps[name][-1]:.3f} after {count} trials", file=sys.stderr, flush=True)
    for name, gap in gaps.items():
        note = f"± {standard_error(gap):.2g}; {np.mean(counts[name]):.0f} trials"
        note += f"; load {os.getloadavg()[0]:.1f}"
        yield Figure(f"gap after {RACE_SECONDS} s, {name}", np.mean(gap), note=note)
    own = gaps.pop("asynchronous")
    for name, gap in gaps.items():
        yield Figure(f"gap, asynchronous / {name}", np.mean(own) / np.mean(gap), at_most=1)


def measure():
    wanted = sys.argv[1:] or ["list", "stop", "box", "race"]
    shapes = [shape for shape in wanted if shape != "race"]
    for workers in (8, 32) if shapes else ():
        with local_cluster(workers):
            warm_up(workers, shapes)
            for shape in shapes:
                yield busy(shape, workers, asynchronous=True)
                if workers == 8 and shape == "list":
                    yield busy(shape, workers, asynchronous=False)
    if "race" in wanted:
        with local_cluster(RACE_WORKERS):
            warm_up(RACE_WORKERS, ["box"])
            yield from race()


if __name__ == "__main__":
    main(measure)
