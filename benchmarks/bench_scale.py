"""Studies ten times the usual size: time, the driver's memory, resuming, and the cost of `ask`."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Figure, in_own_process, main, timed

import probewise
from probewise._engine.local_cluster import local_cluster


def long_study(budget):
    problem = {"simulator": lambda x, rng: x["n"] + 50 * rng.normal(), "goal": "maximize"}
    problem["alternatives"] = {"n": range(30)}
    return {"kind": "select", "budget": budget, "problem": problem, "policy": "ocba"}


def wide_study(repeats):
    study = long_study(200) | {"repeats": repeats, "batch": 10}
    study["problem"]["alternatives"] = {"n": range(10)}
    return study


def builtin_study(repeats):
    problem = {"builtin": "normal", "goal": "maximize", "parameters": {"means": range(10), "sd": 6}}
    return long_study(500) | {"repeats": repeats, "problem": problem}


SHAPES = {
    "observations": (long_study, 100_000),
    "repeats": (wide_study, 1000),
    "built-in repeats": (builtin_study, 1000),
}


def drive(shape, size, scratch):
    """In a process of its own: runs a study on a warm cluster, and resumes it at its very end."""
    import resource

    make, out = SHAPES[shape][0], Path(scratch, "out")
    with local_cluster(2):
        probewise.run(make(100), Path(scratch, "warm-up"), track=False)
        running = timed(lambda: probewise.run(make(size), out, track=False))
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # As if killed just before the last session concluded: all of its journal is replayed.
    max((out / "results").iterdir()).unlink()
    (out / "summary.json").unlink()
    resuming = timed(lambda: probewise.run(make(size), out, engine="inline", track=False))
    Path(scratch, "figures.json").write_text(json.dumps([running, memory, resuming]))


def driven(shape, size):
    with tempfile.TemporaryDirectory() as scratch:
        in_own_process(__file__, shape, size, scratch)
        return json.loads(Path(scratch, "figures.json").read_text())


def seconds_per_ask(observations):
    study = long_study(None) | {"problem": {"goal": "maximize", "alternatives": {"n": range(30)}}}
    session, rng = probewise.Session(study), np.random.default_rng(0)
    for _ in range(observations // 500):
        session.tell_many({trial.id: trial.x["n"] + rng.normal() for trial in session.ask(500)})
    seconds = []
    for _ in range(200):
        start = time.perf_counter()
        (trial,) = session.ask()
        seconds.append(time.perf_counter() - start)
        session.tell(trial, trial.x["n"] + rng.normal())
    return np.median(seconds)


def measure():
    for what, (_, usual) in SHAPES.items():
        small, large = driven(what, usual), driven(what, 10 * usual)
        sizes = f"{10 * usual:,} / {usual:,} {what}"
        note = f"{large[0]:.1f} s against {small[0]:.1f} s"
        yield Figure(f"time, {sizes}", large[0] / small[0], at_most=12, note=note)
        yield Figure(f"driver's peak memory, {sizes}", large[1] / small[1], at_most=1.25)
        name, note = f"resuming / running {10 * usual:,} {what}", f"{large[2]:.1f} s"
        # A built-in trial costs about what writing its row does, which a resumed run must do again.
        target = None if what == "built-in repeats" else 0.1
        yield Figure(name, large[2] / large[0], at_most=target, note=note)
    ratio = seconds_per_ask(100_000) / seconds_per_ask(1000)
    yield Figure("ask after 100,000 / after 1,000 observations", ratio, at_most=1.5)


if __name__ == "__main__":
    if sys.argv[1:]:
        drive(sys.argv[1], int(sys.argv[2]), sys.argv[3])
    else:
        main(measure)
