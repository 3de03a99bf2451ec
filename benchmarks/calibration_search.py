"""How often the confidences that searches and surrogates print are true.

`python benchmarks/calibration_search.py [REPEATS] [WORD ...]` prints the rows whose names hold the
words. Every repeat has a bowl of its own, and the noise is never told.
"""

import sys
from functools import partial

import numpy as np
from calibration_streams import judged, row

from probewise._core.contract import Cohort
from probewise._core.session import CohortSession
from probewise._study.plan import make_plan

REPEATS, SEED = 100, 9000
BOX = {"bounds": {"a": [0, 1], "b": [0, 1]}}
LIST = {"alternatives": dict.fromkeys("ab", {"from": 0.0, "to": 1.0, "points": 15})}
# Each is (mean, position, generator) -> a result with that mean.
NOISES = {
    "normal": lambda mean, at, rng: mean + 0.2 * rng.normal(),
    "skewed": lambda mean, at, rng: mean + 0.2 * (rng.lognormal() - 1.6487) / 2.161,
    "heavy-tailed": lambda mean, at, rng: mean + 0.2 * rng.standard_t(3) / 3**0.5,
    "uneven": lambda mean, at, rng: mean + 0.02 * 50 ** at[0] * rng.normal(),
    "tied": lambda mean, at, rng: rng.poisson(10 * mean + 3) / 10 - 0.3,
    "rare": lambda mean, at, rng: float(rng.random() < mean),
}


def bowl(seed, roughness=0.0, outputs="normal"):
    rng = np.random.default_rng(seed)
    centre, waves, phases = (
        rng.uniform(0.2, 0.8, 2),
        rng.normal(0, 25, (2, 40)),
        rng.uniform(0, 7, 40),
    )

    def mean(x):
        at = np.array([x["a"], x["b"]])
        smooth = 4 * ((at - centre) ** 2).sum()
        if outputs == "rare":
            return min(0.03 + smooth / 4, 1.0)
        return smooth + roughness * np.cos(at @ waves + phases).sum() / 20**0.5

    return mean, lambda x, rng: NOISES[outputs](mean(x), (x["a"], x["b"]), rng)


def played(seed, budget, problem, kind="select"):
    """The session of a whole study, with no folder and no report."""
    plan = make_plan({"kind": kind, "seed": seed, "budget": budget, "problem": problem})
    (method,) = plan.methods.values()
    session = CohortSession(plan.setup, method, Cohort(seed, range(1)), None, plan.warm_start)
    while batch := session.ask(method.batch or 1):
        session.tell(batch.trials.joined(plan.setup.problem.answer(batch.trials, seed).columns))
    return session


def misfit(details):
    return any("as the model expected" in warning for warning in details["warnings"])


def of_the_choice(seed, space, budget, outputs, roughness=0.0, common=False):
    mean, simulator = bowl(seed, roughness, outputs)
    problem = {"simulator": simulator, "goal": "minimize", "common_random_numbers": common}
    (choice,) = played(seed, budget, problem | space).recommend()
    return judged(
        choice.details["interval"], choice.estimate, mean(choice.x), misfit(choice.details)
    )


def of_feasibility(seed, budget, outputs, space=BOX):
    """The limit cuts off the bowl's centre, so the choice presses on it. No choice is a miss."""
    simulator, other = bowl(seed)[1], NOISES[outputs]

    def share(x):
        return 0.02 + 0.5 * (x["a"] + x["b"]) ** 2 / 4

    def both(x, rng):
        cost = simulator(x, rng) - 8 * (x["a"] + x["b"])
        return {"cost": cost, "share": other(share(x), (x["a"], x["b"]), rng)}

    problem = {"simulator": both, "objective": "cost", "goal": "minimize"}
    (choice,) = played(
        seed, budget, problem | space | {"constraints": {"share": {"at_most": 0.25}}}
    ).recommend()
    return choice.x is not None and share(choice.x) <= 0.25, np.nan, 0, misfit(choice.details)


def of_a_surrogate(seed, mean, sd):
    problem = {"simulator": lambda x, rng: mean(**x) + sd(**x) * rng.normal(), **BOX}
    session = played(seed, 40, problem, "surrogate")
    surface = session.learner.tables()["surface"]
    truth = mean(surface["x.a"], surface["x.b"])
    low, high, squared = surface["low"], surface["high"], (surface["estimate"] - truth) ** 2
    held = np.mean((low <= truth) & (truth <= high))
    return held, np.mean(high - low), squared.mean(), misfit(session.recommend()[0].details)


def queue(a, b):
    return (1 + b) / (1.1 - a)


KRIGED, FRESH = "kriging's interval at its choice", "the interval after many trials"
FEASIBLE, BAND = "a search's choice is feasible", "a surrogate's band"
# Claim, outputs, case, the share of the repeats that it gets, and what plays one.
CASES = [
    (KRIGED, "normal", "a bowl", 1, partial(of_the_choice, space=BOX, budget=40, outputs="normal")),
    (
        KRIGED,
        "normal",
        "a rough list",
        1,
        partial(of_the_choice, space=LIST, budget=40, outputs="normal", roughness=0.3),
    ),
    (
        KRIGED,
        "normal",
        "common numbers",
        0.5,
        partial(of_the_choice, space=BOX, budget=40, outputs="normal", common=True),
    ),
    *(
        (
            KRIGED,
            outputs,
            "a list",
            0.5,
            partial(of_the_choice, space=LIST, budget=40, outputs=outputs),
        )
        for outputs in NOISES
    ),
    *(
        (
            FRESH,
            outputs,
            case,
            0.3,
            partial(of_the_choice, space=BOX, budget=600, outputs=outputs, common=bool(case)),
        )
        for outputs, case in (("normal", ""), ("skewed", "common numbers"), ("rare", ""))
    ),
    (FEASIBLE, "normal", "40 trials", 0.5, partial(of_feasibility, budget=40, outputs="normal")),
    (FEASIBLE, "skewed", "40 trials", 0.3, partial(of_feasibility, budget=40, outputs="skewed")),
    (FEASIBLE, "rare", "1,000 trials", 0.3, partial(of_feasibility, budget=1000, outputs="rare")),
    *(
        (
            FEASIBLE,
            outputs,
            "a list, 2,000 trials",
            0.3,
            partial(of_feasibility, budget=2000, outputs=outputs, space=LIST),
        )
        for outputs in ("normal", "skewed", "rare")
    ),
    (
        BAND,
        "normal",
        "smooth",
        0.3,
        partial(
            of_a_surrogate, mean=lambda a, b: np.sin(4 * a) + np.cos(3 * b), sd=lambda a, b: 0.1
        ),
    ),
    (
        BAND,
        "normal",
        "a jump",
        0.2,
        partial(of_a_surrogate, mean=lambda a, b: b + (a + 0.3 * b > 0.6), sd=lambda a, b: 0.05),
    ),
    (
        BAND,
        "uneven",
        "a queue",
        0.2,
        partial(of_a_surrogate, mean=queue, sd=lambda a, b: 0.3 * queue(a, b)),
    ),
]


def rows(repeats=REPEATS, words=()):
    for claim, outputs, case, share, play in CASES:
        if all(word in f"{claim} {outputs} {case}" for word in words):
            runs = [play(SEED + repeat) for repeat in range(max(int(share * repeats), 1))]
            yield row(claim, outputs, runs) | {"case": case}


if __name__ == "__main__":
    for found in rows(int(sys.argv[1]) if sys.argv[1:] else REPEATS, sys.argv[2:]):
        print(found, flush=True)
