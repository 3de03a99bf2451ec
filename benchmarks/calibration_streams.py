"""How often the confidences that stream, bandit and blend print are true.

`python benchmarks/calibration_streams.py [stream] [bandit] [blend]` prints the rows. `held` is the
share of repeats in which the claim was true, `width` the interval's mean width over the root mean
squared error (NaN for a one-sided claim), and `warned` the share with a warning about the model.
"""

import math
import sys

import numpy as np
from scipy import stats
from scipy.signal import lfilter

import probewise
from probewise._core.contract import Cohort
from probewise._core.rows import Rows
from probewise._core.session import CohortSession
from probewise._kinds.stream.cautions import LatestRows
from probewise._study.plan import make_plan
from probewise_algorithms.streaming.conjugate import NormalPosterior

SEED = 2024


def row(claim, outputs, runs, stated=0.95):
    """From a (held, width, squared error, warned) for each repeat."""
    held, width, squared_error, warned = np.mean(np.array(runs, dtype=float), axis=0)
    return {
        "claim": claim,
        "outputs": outputs,
        "stated": stated,
        "held": float(held),
        "repeats": len(runs),
        "width": float(width / math.sqrt(squared_error)) if squared_error else math.nan,
        "warned": float(warned),
    }


def judged(interval, estimate, truth, warned):
    low, high = interval
    return low <= truth <= high, high - low, (estimate - truth) ** 2, warned


def spells(rho, shocks):
    """AR(1) with the shocks' variance, less the 200 steps in which it forgets its start."""
    return lfilter([math.sqrt(1 - rho**2)], [1, -rho], shocks)[200:]


def newsvendor(x, xi):
    return max(9 * (xi - x[0]), x[0] - xi)


def stream_rows(repeats=100):
    """The order that meets 90% of demands. `now` is the input at the end of the stream."""
    normal, skewed, counts = stats.norm(100, 10), stats.expon(scale=30), stats.poisson(20)
    lognormal, heavy = stats.lognorm(1, scale=33), stats.t(3, 100, 10)

    def sample(source, size):
        return lambda rng: source.rvs(size, random_state=rng)

    def drifting(rng):
        return rng.normal(np.linspace(80, 100, 300), 10)

    cases = [
        ("normal, 20 rows", normal, sample(normal, 20), {}),
        ("normal, 300 rows", normal, sample(normal, 300), {}),
        ("skewed (exponential), 20 rows", skewed, sample(skewed, 20), {"family": "exponential"}),
        ("tied (Poisson), 50 rows", counts, sample(counts, 50), {"family": "poisson"}),
        ("AR(1) 0.8, 300 rows", normal, lambda g: 100 + 10 * spells(0.8, g.normal(size=500)), {}),
        ("drift of 2 sd, 300 rows", normal, drifting, {}),
        ("drift of 2 sd, half_life 15", normal, drifting, {"half_life": 15}),
        ("lognormal taken for normal, 300 rows", lognormal, sample(lognormal, 300), {}),
        ("heavy tails taken for normal, 300 rows", heavy, sample(heavy, 300), {}),
    ]
    for outputs, now, draw, keys in cases:
        problem = {"objective": newsvendor, "goal": "minimize", "bounds": {"order": [0, 400]}}
        problem |= {"family": "normal", "start": {"order": float(now.median())}, **keys}
        demand = now.ppf((np.arange(20_000) + 0.5) / 20_000)
        runs = {"the best decision": [], "the expected cost": [], "the gain over the start": []}
        # Where the model is wrong, all that matters is whether a warning comes.
        for repeat in range(repeats // 2 if now in (lognormal, heavy) else repeats):
            policy = {"name": "auto", "steps": 100, "draws": 16}
            session = probewise.Session(
                {"kind": "stream", "seed": repeat, "problem": problem, "policy": policy}
            )
            session.tell(session.ask()[0], draw(np.random.default_rng([SEED, repeat])))
            choice = session.recommend()
            order, warned = choice["x"]["order"], about_the_model(choice)
            cost, before = (
                np.maximum(9 * (demand - x), x - demand).mean() for x in (order, now.median())
            )
            # The best order for counts is a whole number, which the steps only approach.
            ends = np.round(choice["x_interval"]["order"], 0 if now is counts else 9)
            claims = (
                (ends, order, now.ppf(0.9)),
                (choice["interval"], choice["estimate"], cost),
                (choice["gain_interval"], choice["gain"], before - cost),
            )
            for own, claim in zip(runs.values(), claims, strict=True):
                own.append(judged(*claim, warned))
        yield from (row(f"stream: {claim}", outputs, own) for claim, own in runs.items())


def check_rows(repeats=800):
    """False alarms need more repeats than intervals do, and no decision has to be solved."""
    posterior, runs = NormalPosterior(), []
    for repeat in range(repeats):
        rng = np.random.default_rng([SEED, repeat])
        values = rng.normal(100, 10, 300)
        belief = posterior.update(posterior.prior(1), np.zeros((1, 1)), values[None])
        latest = LatestRows.empty(0, None).extended(values, np.zeros(1))
        warned = bool(latest.checked(posterior, belief, rng)[1])
        runs.append((not warned, 0, 0, warned))
    yield row("stream: no warning on sound data", "normal, 300 rows", runs)


def about_the_model(choice):
    return any("settled" not in warning for warning in choice["warnings"])


def forecast_rows(repeats=60):
    """Two arms fitted from a history, the second unseen for its last 10 steps.

    A repeat is scored on 2,000 draws of the next reward, so it is worth many single ones.
    """
    shocks = {
        "normal": (0.8, lambda rng, size: rng.normal(size=size)),
        "normal, long spells": (0.95, lambda rng, size: rng.normal(size=size)),
        "skewed": (0.5, lambda rng, size: rng.lognormal(size=size)),
        "heavy tails": (0.5, lambda rng, size: rng.standard_t(3, size)),
        "rare 0/1": (0, lambda rng, size: rng.random(size) < 0.05),
        "tied (Poisson)": (0, lambda rng, size: rng.poisson(2, size)),
    }
    for (outputs, (rho, shock)), steps in ((s, n) for s in shocks.items() for n in (25, 150)):
        runs = []
        for repeat in range(repeats):
            rng = np.random.default_rng([SEED, repeat])
            paths = {arm: spells(rho, shock(rng, 200 + steps) * 1.0) for arm in "ab"}
            history = paths | {"b": np.append(paths["b"][:-10], [np.nan] * 10)}
            problem = {"history": history, "alternatives": ["a", "b"]}
            choice = probewise.Session({"kind": "bandit", "problem": problem}).recommend()
            if "interval" not in choice:
                continue
            gap = 10 * (choice["x"]["arm"] == "b")
            rewards = paths[choice["x"]["arm"]][-1 - gap]
            for _ in range(gap + 1):
                rewards = rho * rewards + math.sqrt(1 - rho**2) * shock(rng, 2000)
            low, high = choice["interval"]
            held = np.mean((low <= rewards) & (rewards <= high))
            error = np.mean((rewards - choice["estimate"]) ** 2)
            runs.append((held, high - low, error, bool(choice["warnings"])))
        yield row("bandit: the next reward", f"{outputs}, {steps} steps of history", runs)


def gain_rows(repeats=1000):
    """The truth is the mean gain over all repeats. Slower arms get no interval at these lengths."""
    for rho, steps in ((0.5, 365), (0.8, 365), (0.93, 365), (0.95, 2000), (0.985, 2000)):
        arms = [
            {"mean": 0, "ar": [0.3], "noise_sd": 0.4},
            {"mean": -0.3, "ar": [rho], "noise_sd": math.sqrt(1 - rho**2)},
        ]
        plan = make_plan({"kind": "bandit", "budget": steps, "problem": {"arm": arms}})
        cohort = Cohort(SEED, range(repeats))
        session = CohortSession(plan.setup, plan.methods["auto"], cohort, None, Rows())
        while batch := session.ask(1):
            session.tell(batch.trials.joined(plan.setup.problem.answer(batch.trials, SEED).columns))
        found = [choice.details for choice in session.recommend()]
        truth = np.mean([own["gain"] for own in found])
        runs = [
            judged(own["gain_interval"], own["gain"], truth, bool(own["warnings"])) for own in found
        ]
        yield row("bandit: the gain over the static arm", f"AR(1) {rho}, {steps:,} steps", runs)


def blend_rows(repeats=300):
    """Five coefficients drawn from the prior, or from one `spread` times as wide."""
    mean, sd = np.array([10, 9.5, 9, 8.5, 8]), np.array([1, 2, 2, 3, 3])
    problem = {"mean": mean, "sd": sd, "A_eq": [[1] * 5], "b_eq": [1], "noise_sd": 1}
    problem |= {"goal": "maximize", "risk": {"confidence": 0.95}}
    cases = [
        ("normal noise, 2 measurements", 2, stats.norm(), 1),
        ("normal noise, 12 measurements", 12, stats.norm(), 1),
        ("skewed noise, 12 measurements", 12, stats.expon(-1), 1),
        ("heavy-tailed noise, 12 measurements", 12, stats.t(3, scale=3**-0.5), 1),
        ("noise 3 times noise_sd, 12 measurements", 12, stats.norm(0, 3), 1),
        ("truth 3 times as scattered as the prior, 12 measurements", 12, stats.norm(), 3),
    ]

    def measured(repeat, count, noise, spread, **keys):
        rng = np.random.default_rng([SEED, repeat])
        truth = rng.normal(mean, spread * sd)
        session = probewise.Session({"kind": "blend", "problem": problem, "policy": "eig", **keys})
        first = np.array(list(session.recommend()["x"].values()))
        for error in noise.rvs(count, random_state=rng):
            if not (trials := session.ask()):
                break
            session.tell(trials[0], truth @ trials[0].x + error)
        choice = session.recommend()
        return choice, truth, truth @ list(choice["x"].values()), truth @ first

    for outputs, *case in cases:
        runs = {"the plan's value": [], "the gain over the first plan": [], "cautious value": []}
        for repeat in range(repeats):
            choice, _, value, before = measured(repeat, *case)
            warned, (values, gains, bounds) = bool(choice["warnings"]), runs.values()
            values.append(judged(choice["interval"], choice["estimate"], value, warned))
            gains.append(judged(choice["gain_interval"], choice["gain"], value - before, warned))
            bounds.append((value >= choice["cautious_value"], 0, 0, warned))
        yield from (row(f"blend: {claim}", outputs, own) for claim, own in runs.items())
    runs = []
    for repeat in range(repeats // 2):
        choice, truth, value, _ = measured(repeat, 200, stats.norm(), 1, stop={"tolerance": 1.5})
        if choice["stop_reason"] == "confidence":
            runs.append((truth.max() - value <= 1.5, 0, 0, bool(choice["warnings"])))
    yield row("blend: within tolerance at the stop", "normal noise", runs)


KINDS = {
    "stream": [stream_rows, check_rows],
    "bandit": [forecast_rows, gain_rows],
    "blend": [blend_rows],
}


def rows(kinds=tuple(KINDS)):
    return [found for kind in kinds for cases in KINDS[kind] for found in cases()]


if __name__ == "__main__":
    for found in rows(sys.argv[1:] or KINDS):
        print(
            "{claim} | {outputs} | {held:.3f} of {repeats} | width {width:.1f} | "
            "warned {warned:.2f}".format(**found)
        )
