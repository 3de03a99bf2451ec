import numpy as np
import pytest

import probewise
from probewise import InputError
from probewise._problem.alternatives import Alternatives
from probewise._problem.features import Features
from probewise._study.plan import make_plan
from support import metric, run

LINE = {"x": {"from": 0, "to": 40}}
POLICIES = ["kriging-kg", "sko", "kgnp-mse", "kgnp-exp"]


def hill(x, rng):
    return -(((x["x"] - 28) / 10) ** 2) + 0.03 * rng.normal()


def study(simulator=hill, policy="kriging-kg", budget=20, **problem):
    problem = {"simulator": simulator, "goal": "maximize", "alternatives": LINE, **problem}
    return {"kind": "select", "budget": budget, "problem": problem, "policy": policy}


def measured(result, name="x"):
    return np.array(result.table("observations")[f"x.{name}"].to_pylist())


@pytest.mark.parametrize("policy", POLICIES)
def test_fewer_trials_than_alternatives_find_the_top(policy, tmp_path):
    choice = run(study(policy=policy), tmp_path).recommendation
    assert abs(choice["x"]["x"] - 28) <= 2
    assert choice["estimate"] == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    ("alternatives", "budget", "kriged"),
    [(LINE, 20, True), (LINE, 160, True), (LINE, 800, False), (list("abcdefghijkl"), 40, False)],
)
def test_auto_learns_across_related_alternatives_when_trials_are_few(alternatives, budget, kriged):
    plan = make_plan(study(policy="auto", budget=budget, alternatives=alternatives))
    assert ("kriging-kg" in plan.methods["auto"].note) == kriged


def test_choosing_trials_beats_random_ones_on_the_camelback(tmp_path):
    problem = {"builtin": "camelback", "goal": "minimize", "noise_sd": 0.12}
    keys = {"budget": 30, "repeats": 6, "policy": ["auto", "explore"], "observations": False}
    result = run({"kind": "select", "problem": problem, **keys}, tmp_path)
    chosen, random = (metric(result, "opportunity_cost", name)[0] for name in keys["policy"])
    assert chosen < 0.08 < random


@pytest.mark.parametrize("policy", POLICIES)
def test_a_large_shift_and_the_opposite_goal_change_nothing(policy, tmp_path):
    plain = run(study(policy=policy, budget=12), tmp_path / "plain")
    mirrored = study(lambda x, rng: -1e6 - hill(x, rng), policy, 12, goal="minimize")
    assert list(measured(run(mirrored, tmp_path / "mirrored"))) == list(measured(plain))


def test_labels_mixed_with_numbers_and_integers_stay_integers(tmp_path):
    def simulate(x, rng):
        assert type(x["x"]) is int and x["shift"] in ("early", "late", 3)
        return hill(x, rng) + 0.5 * (x["shift"] == "late")

    alternatives = {"x": {"from": 0, "to": 40, "step": 4}, "shift": ["early", "late", 3]}
    result = run(study(simulate, alternatives=alternatives), tmp_path, plots=True)
    assert result.recommendation["x"] == {"x": 28, "shift": "late"}
    assert any("what-the-model-learned" in plot.name for plot in (tmp_path / "plots").iterdir())


def test_deterministic_designs_beside_noisy_ones(tmp_path):
    def simulate(x, rng):
        return np.sin(x["x"] / 2) + x["x"] / 20 + (x["x"] < 8) * 0.7 * rng.normal()

    result = run(study(simulate, budget=70, alternatives={"x": list(range(20))}), tmp_path)
    assert result.recommendation["x"] == {"x": 16}


@pytest.mark.parametrize("policy", ["kriging-kg", "kgnp-mse"])
@pytest.mark.parametrize("clean", [0, 1])
def test_of_two_like_alternatives_the_cleaner_is_measured(policy, clean):
    noise = [0.1, 2.0] if clean == 0 else [2.0, 0.1]
    keys = study(None, {"name": policy, "first_stage": 1}, alternatives={"x": [-1, 0, 1]})
    keys["problem"]["noise_sd"] = [noise[0], 0.01, noise[1]]
    session = probewise.Session(keys | {"warm_start": [{"x": 0, "value": 1.0}] * 2})
    assert session.ask()[0].x == {"x": [-1, 1][clean]}


@pytest.mark.parametrize("policy", ["kriging-kg", "kgnp-mse"])
def test_pending_trials_spread_a_batch(policy):
    session = probewise.Session(study(None, policy, noise_sd=0.01))
    for trial in session.ask(4):
        session.tell(trial, np.sin(trial.x["x"] / 3))
    assert len({trial.x["x"] for trial in session.ask(3) + session.ask(3)}) >= 5


def test_a_region_that_crashes_is_left_alone_and_never_chosen(tmp_path):
    def simulate(x, rng):
        if x["x"] > 25:
            raise OverflowError("unstable")
        return hill(x, rng)

    result = run(study(simulate, budget=30), tmp_path)
    assert 22 <= result.recommendation["x"]["x"] <= 25
    assert (measured(result) > 25).sum() <= 10
    assert "keep failing" in result.recommendation["warnings"][0]


def test_a_table_with_one_row_each_is_never_measured_twice(tmp_path):
    table = {"x": list(range(12)), "value": np.cos(np.arange(12) - 7).tolist()}
    result = run(study(None, budget=30, table=table, alternatives=None), tmp_path)
    assert sorted(measured(result)) == list(range(12))
    assert result.recommendation["x"] == {"x": 7}
    assert result.recommendation["stop_reason"] == "all measured"


@pytest.mark.parametrize(("policy", "distinct"), [("kgnp-mse", 18), ("explore", 3)])
def test_only_kriging_shares_random_numbers(policy, distinct, tmp_path):
    keys = study(lambda x, rng: rng.random(), policy, 18, common_random_numbers=True, **wide(2000))
    trials = run(keys, tmp_path).table("observations").to_pylist()
    assert len({trial["value"] for trial in trials}) == distinct


def process(policy, **keys):
    parameters = {"size": 20, "rho": 0.2, "sd": 0.5}
    problem = {"builtin": "gaussian-process", "goal": "maximize", "noise_sd": 0.5}
    problem["parameters"] = parameters
    return {"kind": "select", "problem": problem, "policy": policy, **keys}


def test_under_the_true_prior_stopping_keeps_its_confidence(tmp_path):
    policy = {"name": "kgcb", "confidence": 0.9, "tolerance": 0.3}
    result = run(process(policy, budget=200, repeats=60), tmp_path)
    costs = np.array(result.table("metrics")["opportunity_cost"].to_pylist())
    assert result.summary["policies"]["kgcb"]["stop_reasons"] == {"model is confident": 60}
    assert (costs <= 0.3).mean() >= 0.9 - 2 * np.sqrt(0.09 / 60)


def test_the_online_form_earns_more_along_the_way(tmp_path):
    policies = ["kgcb", {"name": "kgcb", "label": "online", "online": True}]
    result = run(process(policies, budget=40, repeats=12), tmp_path)
    assert metric(result, "regret", "online")[0] < 0.75 * metric(result, "regret", "kgcb")[0]


def test_the_prior_mean_is_in_the_users_sign(tmp_path):
    policy = {"name": "kgcb", "mean": [5, 1, 9], "covariance": 0.01 * np.eye(3)}
    keys = study(lambda x, rng: 5.0, policy, 1, alternatives=list("abc"), noise_sd=10)
    keys["problem"]["goal"] = "minimize"
    assert run(keys, tmp_path).recommendation["x"] == {"alternative": "b"}


def test_kgnp_reports_its_bandwidth_weights(tmp_path):
    result = run(study(policy={"name": "kgnp-mse", "bandwidths": [0.1, 0.3]}), tmp_path, plots=True)
    weights = np.array(result.table("bandwidths")["weight"]).reshape(41, 4)
    assert weights.sum(axis=1) == pytest.approx(1)
    assert ((weights[:, 0] > 0) == np.isin(np.arange(41), measured(result))).all()
    assert any("bandwidths" in plot.name for plot in (tmp_path / "plots").iterdir())


def test_features_drop_names_and_constants_and_take_logarithms():
    columns = {"name": list("wxyz"), "dose": [1, 10, 100, 1000], "site": [3] * 4}
    features = Features.of(Alternatives.listed(columns))
    assert features.names == ["dose"]
    assert features.domain.points[:, 0] == pytest.approx([0, 1 / 3, 2 / 3, 1])


def test_the_pumped_store_earns_the_daily_spread(tmp_path):
    # Each day it buys 10 MWh at 10 to store 8, and sells those at 50.
    prices = {"price": [10.0] * 12 + [50.0] * 12}
    parameters = {"prices": {"price": prices["price"] * 14}}
    thresholds = {"release": [40, 60], "pump": [20]}
    keys = study(None, budget=4, builtin="pumped-hydro", alternatives=thresholds)
    keys["problem"]["parameters"] = parameters
    truth = run(keys, tmp_path).table("alternatives")["truth"].to_pylist()
    assert truth == pytest.approx([7 * (8 * 50 - 10 * 10), 8 * 30 - 10 * 10])


def wide(size):
    return {"alternatives": {"x": {"from": 1, "to": size}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (study(policy="kgnp-mse", **wide(10_001)), "limit of 10,000; use kriging-kg"),
        (study(policy="kgcb", **wide(5_001)), "limit of 5,000; use kriging-kg"),
        (study(alternatives=list(range(100_001))), "limit of 100,000; give them as a grid"),
        (study(policy="kgcb"), "covariance: this key is required"),
        (study(policy={"name": "kgcb", "covariance": np.eye(3)}), "3 x 3, but there are 41"),
        (study(policy={"name": "kgcb", "covariance": -np.eye(41)}), "positive semidefinite"),
        (study(policy={"name": "kgcb", "covariance": np.tri(41)}), "symmetric"),
        (study(policy={"name": "kgcb", "mean": [1, 2]}), "2 values for 41"),
        (study(policy={"name": "sko", "length_scale": {"y": 1}}), "give one for 'x'"),
        (study(policy={"name": "sko", "tolerance": 1}), "without `confidence`"),
        (study(None, {"name": "kriging-kg", "online": True}, None), "needs a `budget`"),
        (study(policy="kgnp-mse") | {"stop": {"tolerance": 1}}, "not work with .stop.; use auto"),
        (study(policy="kgnp-mse", best=2), "does not work with problem.best"),
    ],
)
def test_refusals_name_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        probewise.Session(keys)


@pytest.mark.parametrize("policy", ["kriging-kg", "kgnp-mse"])
def test_a_lucky_run_is_repeated_before_it_is_believed(policy):
    earlier = [{"x": x, "value": hill({"x": x}, np.random.default_rng(x))} for x in range(0, 41, 5)]
    earlier[1]["value"] = 3.0
    session = probewise.Session(study(None, policy) | {"warm_start": earlier})
    assert [trial.x for trial in session.ask(2)] == [{"x": 5}] * 2


def test_a_huge_penalty_does_not_hide_the_top(tmp_path):
    result = run(study(lambda x, rng: -1e300 if x["x"] < 6 else hill(x, rng), budget=30), tmp_path)
    assert abs(result.recommendation["x"]["x"] - 28) <= 3
