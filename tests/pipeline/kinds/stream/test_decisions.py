import math

import numpy as np
import pytest
from scipy import stats

from probewise import InputError, Session
from support import ROOT, metric, run
from support.streams import demands, newsvendor, study

PAPER = ROOT / "jobs" / "papers" / "liu-lin-zhou"


def test_auto_finds_the_bayes_decision_and_says_how_far_it_could_move(tmp_path):
    values = demands(1000)
    choice = run(study(values, quick=False), tmp_path).recommendation
    mean = stats.invgamma(1000, scale=sum(values))
    order = choice["x"]["order"]
    assert order == pytest.approx(math.log(4) * mean.median(), rel=0.02)
    assert choice["estimate"] == pytest.approx(math.log(4) * mean.median(), rel=0.02)
    moves = math.log(4) * (mean.ppf([0.025, 0.975]) - mean.median())
    assert np.subtract(choice["x_interval"]["order"], order) == pytest.approx(moves, rel=0.06)
    assert choice["parameters"]["mean"]["high"] == pytest.approx(mean.ppf(0.975))
    assert choice["warnings"] == []


def test_a_decision_that_has_not_converged_says_so(tmp_path):
    plan = study(demands(100), quick=False, batch=50, policy="bayesian-sgd")
    assert "have not settled" in run(plan, tmp_path).recommendation["warnings"][0]


def test_maximising_a_profit_is_minimising_its_negative(tmp_path):
    def slope(x, xi):
        return [3 if xi > x[0] else -1]

    profit = {"objective": lambda x, xi: -newsvendor(x, xi), "goal": "maximize", "gradient": slope}
    cost = run(study(demands(200)), tmp_path / "cost").recommendation
    gain = run(study(demands(200), problem=profit), tmp_path / "gain").recommendation
    assert gain["x"]["order"] == pytest.approx(cost["x"]["order"], rel=0.1)
    assert gain["estimate"] == pytest.approx(-cost["estimate"], rel=0.02)


def triangle(y, x, peak):
    return np.where(y < peak, y / peak, (10 - y) / (10 - peak)) / 5


@pytest.mark.parametrize(
    ("truth", "keys"),
    [
        (stats.norm(50, 8), {"family": "normal"}),
        (stats.norm(50, 8), {"family": "normal", "noise_sd": 8}),
        (stats.poisson(12), {"family": "poisson"}),
        (stats.bernoulli(0.4), {"family": "bernoulli"}),
        (stats.norm(50, 8), {"family": "normal", "candidates": {"sd": [4, 8], "mean": [40, 50]}}),
        (
            stats.gamma(3, scale=10),
            {"family": "gamma", "candidates": [{"a": 3, "scale": 10}, {"a": 1, "scale": 30}]},
        ),
        (
            stats.triang(0.2, scale=10),
            {
                "family": None,
                "density": triangle,
                "support": [0, 10],
                "candidates": {"peak": {"from": 1, "to": 9, "points": 9}},
            },
        ),
    ],
    ids=["normal", "known sd", "poisson", "bernoulli", "grid", "scipy", "density"],
)
def test_every_posterior_leads_to_the_critical_quantile(truth, keys, tmp_path):
    values = truth.ppf((np.arange(2000) + 0.5) / 2000)
    choice = run(study(values, problem=keys, batch=2000, policy="auto"), tmp_path).recommendation
    assert choice["x"]["order"] == pytest.approx(truth.ppf(0.75), abs=0.04 * truth.std())


PRICING = {
    "objective": lambda x, sold: (x[0] - 2) * sold,
    "goal": "maximize",
    "bounds": {"price": [2, 200]},
    "family": "poisson",
    "link": lambda x, tolerance: {"mean": 50 * np.exp(-x[0] / tolerance)},
    "candidates": {"tolerance": [4, 6, 8, 10, 12]},
}


def test_a_history_is_read_under_the_decisions_that_it_records(tmp_path):
    rng = np.random.default_rng(0)
    price = rng.choice([3.0, 9.0, 20.0], 200)
    history = {"price": price, "sold": rng.poisson(50 * np.exp(-price / 8))}
    choice = run(study(history, problem=PRICING, batch=200, policy="auto"), tmp_path).recommendation
    assert choice["parameters"]["tolerance"]["low"] == 8
    assert choice["x"]["price"] == pytest.approx(10, abs=0.3)


def test_the_interval_of_a_price_is_that_of_its_parameter():
    # The best price is the unit cost plus the tolerance.
    session = Session(
        study(problem=PRICING | {"candidates": {"tolerance": np.arange(6, 10, 0.01)}}, quick=False)
    )
    (trial,) = session.ask()
    session.tell(trial, {"price": [10.0] * 50, "sold": [14] * 50})
    choice = session.recommend()
    low, median, high = choice["parameters"]["tolerance"].values()
    assert choice["x_interval"]["price"] == pytest.approx([2 + low, 2 + high], abs=0.08)
    curvature, sd = 50 * math.exp(-1 - 2 / median) / median, (high - low) / 3.92
    assert choice["value_of_knowing"] == pytest.approx(curvature * sd**2 / 2, rel=0.2)


def test_a_history_without_its_decisions_is_refused(tmp_path):
    with pytest.raises(InputError, match="needs a column 'price'"):
        run(study({"sold": [3, 4]}, problem=PRICING), tmp_path)


@pytest.mark.parametrize(("prices", "stalls"), [([10.0], True), ([4.0, 16.0], False)])
def test_learning_that_stalls_at_one_decision_gets_a_warning(prices, stalls):
    keys = {
        "link": lambda x, size, tolerance: {"mean": size * np.exp(-x[0] / tolerance)},
        "candidates": {"size": np.arange(30, 80, 0.5), "tolerance": np.arange(5, 12, 0.1)},
    }
    session, rng = Session(study(problem=PRICING | keys)), np.random.default_rng(0)
    for rows in (20, 200):
        price = np.resize(prices, rows)
        session.tell(
            session.ask()[0], {"price": price, "sold": rng.poisson(50 * np.exp(-price / 8))}
        )
    assert ("not narrowing size, tolerance" in str(session.recommend()["warnings"])) == stalls


def test_the_published_algorithm_refuses_a_support_that_moves(tmp_path):
    keys = {"family": "uniform", "link": lambda x, tolerance: {"scale": tolerance * x[0]}}
    with pytest.raises(InputError, match="use the policy auto"):
        run(study(problem=PRICING | keys), tmp_path)


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        ({"family": "poisson"}, "does not fit"),
        ({"candidates": {"mean": [1, 2, 3, 4]}}, "mean = 4, the last candidate"),
    ],
)
def test_a_model_that_the_data_contradicts_gets_a_warning(keys, doubt, tmp_path):
    result = run(study(np.round(demands(200)), problem=keys, batch=200), tmp_path)
    assert doubt in str(result.recommendation["warnings"])


def test_the_forms_of_a_step_size_agree(tmp_path):
    sizes = [
        {"scale": 2, "offset": 5},
        [2 / (t + 5) for t in range(1, 21)],
        lambda t, j: 2 / (t + 5),
    ]
    policies = [
        {"name": "bayesian-sgd", "label": str(n), "step_size": s} for n, s in enumerate(sizes)
    ]
    result = run(
        PAPER / "dependent.toml",
        tmp_path,
        overrides={"repeats": 1, "budget": 20, "policy": policies},
    )
    assert len(set(result.table("recommendations")["x.x"].to_pylist())) == 1


def test_experiment_2_has_the_known_error_and_auto_under_a_third_of_it(tmp_path):
    result = run(PAPER / "auto.toml", tmp_path, overrides={"repeats": 200, "budget": 100})
    error, se = metric(result, "error", "Algorithm 2")
    assert error == pytest.approx(0.352, abs=3.5 * se)
    mass, mass_se = metric(result, "mass_on_truth", "Algorithm 2")
    assert mass == pytest.approx(0.71, abs=3.5 * mass_se)
    assert metric(result, "mass_on_truth", "auto")[0] == pytest.approx(mass)
    assert metric(result, "error", "auto")[0] < error / 3


def test_the_report_has_the_decision_the_posterior_and_the_movement(tmp_path):
    plan = {"kind": "stream", "budget": 12, "repeats": 2, "problem": {"builtin": "quadratic"}}
    run(plan, tmp_path, plots=True)
    page = (tmp_path / "report.html").read_text()
    for title in ("Convergence", "decision over time", "about the input", "could move the"):
        assert title in page


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"goal": None}, "`goal` is required"),
        ({"family": "exponentail"}, "did you mean 'exponential'"),
        ({"family": "gamma"}, "needs `candidates`"),
        ({"family": "gama", "candidates": {"a": 1}}, "did you mean 'gamma'"),
        ({"family": "gamma", "candidates": {"shape": 1}}, "gamma takes a, optionally loc"),
        ({"candidates": {"mean": [1, -2]}}, "does not allow mean = -2"),
        ({"candidates": {"mean": []}}, "candidates.mean"),
        ({"candidates": {n: {"from": 1, "to": 2, "points": 999} for n in "ab"}}, "1 to 100,000"),
        ({"candidates": {"mean": [1, 2]}, "prior": [1]}, "each of the 2 candidates"),
        ({"prior": {"rows": 5, "mean": -1}}, "cannot have the mean -1"),
        ({"noise_sd": 2}, "applies to normal data"),
        ({"bounds": {"order": [5, 5]}}, "bounds.order: expected low < high"),
        ({"start": {"order": 900}}, "start.order: expected 0 to 200"),
        ({"objective": lambda x: 0}, r"must accept \(x, xi\)"),
        ({"objective": lambda x, xi: None}, "the objective returned None"),
        ({"gradient": lambda x, xi: [1, 2]}, "must return 1 finite number"),
        ({"follow": True}, "only a folder"),
        ({"data": []}, "has no rows"),
        ({"data": ["a"]}, "expected numbers or a table"),
        ({"data": {"a": [1], "b": [2]}}, "say which column"),
        ({"simulator": print}, "only one of data and simulator"),
        ({"data": None, "simulator": print}, "budget: this key is required"),
    ],
)
def test_a_mistake_is_named(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(study([1.0, 2.0], problem=keys), tmp_path)
