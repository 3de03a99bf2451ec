"""What selection from a list prints, against how often it is true. The policy is the default.

All repeats of a case are stepped together. On a budget the true means are drawn afresh for each
repeat; a guarantee meets rivals just over one tolerance behind. Common random numbers are a
Gaussian copula with correlation 0.9.
"""

from itertools import product

import numpy as np
from scipy import special, stats

from probewise._core.contract import Cohort, Request
from probewise._core.rows import Rows
from probewise._study.plan import make_plan

REPEATS = 300
SHARED = 0.9

# (mean, standard normal) -> an output with that mean; and the usual mean and their spread.
OUTPUTS = {
    "normal": (lambda mean, z: mean + z, 10, 0.03),
    "skewed": (lambda mean, z: mean * np.exp(z - 0.5), 1, 0.3),
    "heavy-tailed": (lambda mean, z: mean + special.stdtrit(3, special.ndtr(z)) / 3**0.5, 10, 0.03),
    "rare": (lambda mean, z: 1.0 * (special.ndtr(-z) < mean), 0.025, 0.6),
    "tied": (lambda mean, z: np.floor(-special.log_ndtr(-z) / np.log1p(1 / mean)), 1, 0.3),
}


def rows():
    yield from on_a_budget()
    yield from after_hard_choices()
    yield from other_goals()
    yield from guarantees()
    yield from hard_guarantees()


def on_a_budget():
    sizes = (10, 60), (10, 600), (100, 500)
    for outputs, (size, budget), common in product(OUTPUTS, sizes, (False, True)):
        draw, usual, spread = OUTPUTS[outputs]
        means = usual * np.random.default_rng(budget).lognormal(0, spread, (REPEATS, size))
        answers = play(draw, means, budget=budget, common_random_numbers=common)
        case = f"{size} designs, {budget} trials" + ", common numbers" * common
        yield from estimates(answers, means, outputs, case)


def after_hard_choices():
    rng, (normal, *_), (skewed, *_) = np.random.default_rng(1), OUTPUTS["normal"], OUTPUTS["skewed"]
    means = rng.normal(10, 0.1, (REPEATS, 100))
    yield from estimates(play(normal, means, budget=500), means, "normal", "100 close designs")
    means = np.tile(10 - 0.5 * np.eye(50)[0], (REPEATS, 1))
    yield from estimates(play(normal, means, budget=1000), means, "normal", "1 of 50 stands apart")
    means = rng.lognormal(0, 0.3, (REPEATS, 10))
    answers = play(skewed, means, budget=300, goal="maximize")
    yield from estimates(answers, means, "skewed", "the long tail is the good one", sign=1)

    # A unit costs 1 and sells for 80. Stock levels differ by a fixed cost until one runs out.
    stock = np.tile([125.0, 135, 145, 155], (REPEATS, 1))
    z = (stock - 100) / 20
    means = stock - 80 * (100 - 20 * (stats.norm.pdf(z) - z * stats.norm.sf(z)))
    answers = play(
        lambda stock, z: stock - 80 * np.minimum(100 + 20 * z, stock),
        stock,
        shared=1,
        budget=80,
        common_random_numbers=True,
    )
    yield from estimates(answers, means, "rare", "a stockout, common numbers")

    scale = rng.lognormal(0, 0.3, (REPEATS, 5))
    for (name, level), budget in product(TAILS, (300, 2000)):
        utility = {"name": name, "level": level}
        answers = play(
            lambda scale, z: scale * np.exp(z / 2), scale, budget=budget, utility=utility
        )
        truth = scale * TAILS[name, level]
        yield interval(answers, truth, "skewed", f"{level:.0%} {name}, 5 designs, {budget} trials")
    utility = {"name": "mean-variance", "aversion": 1}
    answers = play(lambda scale, z: scale * np.exp(z / 2), scale, budget=500, utility=utility)
    mean, variance = stats.lognorm(0.5, scale=scale).stats()
    yield interval(answers, mean + variance, "skewed", "mean-variance, 5 designs, 500 trials")


# Of exp(z / 2).
TAILS = {
    ("quantile", 0.99): np.exp(special.ndtri(0.99) / 2),
    ("cvar", 0.9): np.exp(1 / 8) * special.ndtr(0.5 - special.ndtri(0.9)) / 0.1,
}


def other_goals():
    rng, (normal, *_) = np.random.default_rng(2), OUTPUTS["normal"]
    means = rng.normal(10, 0.5, (REPEATS, 10))
    answers = play(normal, means, budget=200, goal="target", target=10)
    yield interval(answers, means, "normal", "a target, 10 designs, 200 trials")

    def averages(mean, z):
        error = rng.choice([0.1, 1], len(z))
        return {"value": mean + error * z, "y.error": error}

    answers = play(averages, means, budget=50, standard_error="error")
    yield interval(answers, means, "normal", "standard errors, 10 designs, 50 results")

    def two(mean, z):
        return {"value": mean + z, "y.other": 20 - mean + rng.standard_normal(len(z))}

    answers = play(two, means, budget=200, objectives={"value": "minimize", "other": "minimize"})
    yield interval(answers, means, "normal", "two objectives, 10 designs, 200 trials")


def guarantees():
    for outputs, size, common in product(OUTPUTS, (2, 10), (False, True)):
        draw, usual, spread = OUTPUTS[outputs]
        tolerance = usual * spread * 2
        # With skewed outputs the long tail is the bad one, so that a poor design often looks good.
        means = np.tile(usual + 1.001 * tolerance * (np.arange(size) > 0), (REPEATS // 2, 1))
        answers = play(draw, means, tolerance=tolerance, common_random_numbers=common)
        yield guarantee(answers, [0], outputs, f"{size} designs" + ", common numbers" * common)


def hard_guarantees():
    """A steady design against a risky one, which is the first."""

    def against(risky, mean, sd):
        return lambda which, z: np.where(which == 0, risky(z), mean + sd * z)

    def breakdown(z):
        return 100 + 2 * np.sin(1e4 * z) + 200 * (special.ndtr(z) > 0.95)

    def wait(z):
        return np.maximum(-10 * (special.log_ndtr(-z) + np.log(10)), 0)

    def peaked(x, mean):
        return np.exp(-((mean / 0.02) ** 2)) if x["design"] == 0 else 0.5 + 0 * mean

    two, ten = (np.tile(np.arange(size), (REPEATS, 1)) for size in (2, 10))
    lognormal = against(lambda z: np.exp(1.5 * z), 2.4, 0.2)
    jackpot = {"goal": "maximize", "tolerance": 1}
    cases = {
        "a breakdown on 5% of days": ("rare", against(breakdown, 105, 2), 1, {"tolerance": 1}),
        "the same with a range": (
            "rare",
            against(breakdown, 105, 2),
            1,
            {"tolerance": 1, "range": [90, 310]},
        ),
        "a jackpot on 5% of days": ("rare", against(breakdown, 105, 2), 0, jackpot),
        "lognormal, sigma 1": ("skewed", against(np.exp, 1.3, 0.1), 1, {"tolerance": 0.3}),
        "lognormal, sigma 1.5": ("skewed", lognormal, 1, {"tolerance": 0.6}),
        "99% quantile of a wait": (
            "skewed",
            against(wait, 12, 1.5),
            1,
            {"tolerance": 1, "utility": {"name": "quantile", "level": 0.99}},
        ),
        "95% cvar of a wait": (
            "skewed",
            against(wait, 12, 1.5),
            1,
            {"tolerance": 1.8, "utility": "cvar", "budget": 10_000},
        ),
        "a narrow peak of utility": (
            "normal",
            lambda which, z: 5 * which + z,
            0,
            {"tolerance": 0.1, "utility": peaked, "goal": "maximize", "budget": 200},
        ),
    }
    for case, (outputs, draw, best, keys) in cases.items():
        yield guarantee(play(draw, two, **{"budget": 3000} | keys), [best], outputs, case)
    answers = play(against(breakdown, 105, 2), ten, tolerance=1, budget=3000)
    yield guarantee(answers, range(1, 10), "rare", "a breakdown in one of 10 designs")
    answers = play(lognormal, ten, goal="maximize", tolerance=0.6, budget=3000)
    yield guarantee(answers, [0], "skewed", "a long good tail in one of 10 designs")

    def losses(which, z):
        lost = 100.0 * (which == 0) * (np.sin(1e4 * z) > np.cos(0.04 * np.pi))
        return {"value": 100 + 10 * which + 2 * z, "y.lost": lost}

    limit = {"lost": {"at_most": 1, "tolerance": 0.1}}
    answers = play(losses, two, tolerance=1, budget=5000, constraints=limit)
    yield guarantee(answers, [1], "rare", "a limit on a loss of 100 on 4% of days")


def play(draw, parameters, budget=None, tolerance=None, shared=SHARED, **problem):
    """Each repeat's recommendation, with its `design`. `parameters` is (repeats, designs)."""
    repeats, size = parameters.shape
    keys = {"simulator": never, "goal": "minimize", "alternatives": {"design": range(size)}}
    if "objectives" in problem:
        del keys["goal"]
    stop = tolerance and {"tolerance": tolerance}
    plan = make_plan({"kind": "select", "budget": budget, "stop": stop, "problem": keys | problem})
    learner = plan.methods["auto"].start(Cohort(0, range(repeats)))
    rng, spent = np.random.default_rng(0), np.zeros(repeats, np.int64)
    shared *= problem.get("common_random_numbers", False)
    common = rng.standard_normal((repeats, 20_000 if shared else 1))
    while True:
        counts = np.minimum(np.maximum(spent // 5, 8), (budget or 20_000) - spent)
        if stop:
            counts = (budget or 20_000) - spent
        if not len(trials := learner.propose(Request(counts, spent, Rows()))):
            break
        lanes = trials["repeat"]
        z = (1 - shared) ** 0.5 * rng.standard_normal(len(lanes))
        z += shared**0.5 * common[lanes, trials["replication"] % common.shape[1]]
        found = draw(parameters[lanes, trials["alternative"]], z)
        learner.update(trials.joined(found if isinstance(found, dict) else {"value": found}))
        spent = spent + np.bincount(lanes, minlength=repeats)
    choice = learner.choice()
    return [
        learner.explanation(choice, lane).details()
        | {"design": choice[lane, 0], "estimate": answer.estimate, "trials": spent[lane]}
        for lane, answer in enumerate(learner.recommend())
    ]


def never(x, rng):
    """With a simulator named, `auto` chooses as it does under `run`."""
    raise AssertionError


def estimates(answers, means, outputs, case, sign=-1):
    yield interval(answers, means, outputs, case)
    lanes, chosen = np.arange(len(answers)), [answer["design"] for answer in answers]
    rivals = [answer["runner_up"] for answer in answers]
    gain = sign * (means[lanes, chosen] - means[lanes, [rival["x"]["design"] for rival in rivals]])
    found = [(rival["gain"], *rival["interval"]) for rival in rivals]
    yield covering("select: gain over the runner-up", found, gain, outputs, case)
    chance = np.array([answer["probability_best"] for answer in answers])
    best = (sign * means[lanes, chosen] == (sign * means).max(axis=1))[~np.isnan(chance)]
    chance = chance[~np.isnan(chance)]
    for claim, said in ("chance of being best", chance >= 0), ("chance above 90%", chance > 0.9):
        if said.sum() >= 20:
            stated, held = chance[said].mean(), best[said].mean()
            yield row(f"select: {claim}", outputs, case, stated, held, said.sum())


def interval(answers, truth, outputs, case):
    truth = truth[np.arange(len(answers)), [answer["design"] for answer in answers]]
    found = [(answer["estimate"], *answer["interval"]) for answer in answers]
    return covering("select: interval of the choice", found, truth, outputs, case)


def covering(claim, found, truth, outputs, case):
    printed = ~np.isnan(found).any(axis=1)
    (estimate, low, high), truth = np.array(found)[printed].T, truth[printed]
    width = np.mean(high - low) / np.sqrt(np.mean((estimate - truth) ** 2))
    held = np.mean((low <= truth) & (truth <= high))
    return row(claim, outputs, case, 0.95, held, printed.sum()) | {"width": float(width)}


def guarantee(answers, good, outputs, case):
    reached = np.array([answer["guarantee"]["reached"] for answer in answers])
    wrong = reached & ~np.isin([answer["design"] for answer in answers], good)
    trials = np.mean([answer["trials"] for answer in answers])
    case = f"{case}; reached in {reached.mean():.0%}, {trials:,.0f} trials"
    return row("select: guarantee", outputs, case, 0.95, 1 - wrong.mean(), len(answers))


def row(claim, outputs, case, stated, held, repeats):
    figures = {"stated": float(stated), "held": float(held), "repeats": int(repeats)}
    return {"claim": claim, "outputs": outputs, "case": case, **figures}
