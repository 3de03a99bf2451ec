import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import probewise
from probewise._core.contract import Cohort
from probewise._core.rows import Rows
from probewise._core.session import CohortSession
from probewise._study.plan import make_plan
from support import assert_same_tables, metric, run


def five_arms(phi, policies, **keys):
    arm = {"mean": 0, "ar": [phi], "noise_sd": np.sqrt(1 - phi**2)}
    return {"kind": "bandit", "problem": {"arm": [arm] * 5}, "policy": policies, **keys}


def unequal(sign=1, **keys):
    arms = [
        {"name": "steady", "mean": sign * 10.5, "noise_sd": 0.1},
        {"name": "swinging", "mean": sign * 10, "ar": [0.95], "ma": [0.2], "noise_sd": 0.5},
    ]
    goal = "maximize" if sign > 0 else "minimize"
    return {"kind": "bandit", "budget": 200, "problem": {"arm": arms, "goal": goal}, **keys}


@pytest.mark.parametrize(("phi", "exploit", "exp2"), [(0.9, 0.692, 0.722), (0.98, 0.864, 0.927)])
def test_rewards_agree_with_an_independent_calculation(phi, exploit, exp2, tmp_path):
    policies = ["temporal-exploit", "temporal-exp2", "auto"]
    study = five_arms(phi, policies, budget=500, repeats=400, observations=False)
    result = run(study, tmp_path)
    # The oracle's mean is known, and regret is far less noisy than reward.
    oracle, _ = quad(lambda x: 5 * x * norm.pdf(x) * norm.cdf(x) ** 4, -9, 9)
    regret = {policy: metric(result, "regret", policy) for policy in policies}
    for policy, expected in zip(policies, (exploit, exp2), strict=False):
        mean, error = regret[policy]
        assert oracle - mean == pytest.approx(expected, abs=0.005 + 3 * error)
    reward, error = metric(result, "reward", "auto")
    assert reward + regret["auto"][0] == pytest.approx(oracle, abs=3 * error)
    assert oracle - regret["auto"][0] > exp2 + 0.01


@pytest.mark.parametrize("policy", ["ucb", "thompson"])
def test_the_baselines_find_the_best_of_independent_arms(policy, tmp_path):
    arms = [{"mean": mean, "noise_sd": 1} for mean in (-101, -100, -102)]
    study = {"kind": "bandit", "budget": 300, "repeats": 20, "problem": {"arm": arms}}
    gain, _ = metric(run(study | {"policy": policy}, tmp_path), "gain")
    assert -0.15 < gain < 0


@pytest.mark.parametrize("sign", [1, -1])
def test_the_metrics_are_those_of_the_observations(sign, tmp_path):
    result = run(unequal(sign, policy=["auto", "static"]), tmp_path)
    auto, static = (result.table("observations", label).to_pydict() for label in ("auto", "static"))
    assert set(static["x.arm"]) == {"steady"}
    assert auto["y.static"] == static["value"]
    value, oracle = np.array(auto["value"]), np.array(auto["y.oracle"])
    assert (sign * (oracle - value) >= 0).all()
    assert metric(result, "reward")[0] == pytest.approx(value.mean())
    assert metric(result, "regret")[0] == pytest.approx(sign * (oracle - value).mean())
    assert metric(result, "gain")[0] == pytest.approx(sign * (value - static["value"]).mean())
    assert metric(result, "gain")[0] > 0.05
    assert sign * result.recommendation["estimate"] > 5


def test_the_interval_of_the_gain_holds_its_long_run_value():
    plan = make_plan(five_arms(0.8, "auto", budget=1000))
    cohort = Cohort(plan.seed, range(200))
    session = CohortSession(plan.setup, plan.methods["auto"], cohort, None, Rows())
    while batch := session.ask(1):
        session.tell(batch.trials.joined(plan.setup.problem.answer(batch.trials, 0).columns))
    low, high = np.array([choice.details["gain_interval"] for choice in session.recommend()]).T
    gains = session.learner.measure()["gain"]
    assert np.mean((low < gains.mean()) & (gains.mean() < high)) > 0.92
    assert np.mean(high - low) < 7 * gains.std()


def test_a_larger_budget_continues_the_same_play(tmp_path):
    run(unequal(budget=70, repeats=3), tmp_path / "grown")
    grown = run(unequal(repeats=3), tmp_path / "grown")
    whole = run(unequal(repeats=3), tmp_path / "whole")
    assert_same_tables(grown, whole, whole.tables)


def test_the_report_draws_the_play_and_keeps_names_as_text(tmp_path):
    study = unequal(policy=["auto", "ucb"])
    study["problem"]["arm"][0]["name"] = "_<b>$\\frac$</b>"
    run(study, tmp_path, plots=True)
    page = (tmp_path / "report.html").read_text()
    assert "The oracle sees every arm" in page
    assert "&lt;b&gt;" in page
    assert "<b>$" not in page


GOOD = {"mean": 0, "noise_sd": 1}


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"arm": [GOOD, GOOD | {"ar": [0.5, 0.5]}]}, r"arm\[2\]: ar = \[0.5, 0.5\] is not station"),
        ({"arm": [GOOD | {"noise_sd": -1}]}, r"arm\[1\].noise_sd"),
        ({"arm": [{"mean": 0}]}, "noise_sd: this key is required"),
        ({"arm": [GOOD | {"name": 1}, GOOD]}, "2 arms are called '1'"),
        ({"arm": [GOOD | {"ma": [0.1] * 200}] * 30}, "the limit is"),
        ({"arm": [GOOD], "order": [1, 0]}, "order is for fitted arms"),
        ({"arm": [GOOD], "history": "past.csv"}, "only one of arm and history"),
        ({"alternatives": ["a"], "history_rows": 3}, "history_rows counts rows of `table`"),
        ({}, "give the arms as"),
    ],
)
def test_mistakes_are_named(problem, message):
    with pytest.raises(probewise.InputError, match=message):
        probewise.Session({"kind": "bandit", "problem": problem})


def test_a_simulation_without_an_end_is_refused(tmp_path):
    with pytest.raises(probewise.InputError, match="budget: simulating"):
        run(unequal(budget=None), tmp_path)
