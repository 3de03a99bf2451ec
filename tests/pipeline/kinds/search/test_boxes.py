import numpy as np
import pytest

import probewise
from probewise import InputError
from support import metric, run

BOUNDS = {
    "share": [0, 1],
    "staff": {"from": 1, "to": 9},
    "rate": {"from": 0.001, "to": 10, "log": True},
    "mode": ["fast", "slow"],
}


def bowl(x, rng):
    assert type(x["staff"]) is int and type(x["share"]) is float
    distance = 4 * (x["share"] - 0.3) ** 2 + (x["staff"] - 6.2) ** 2 / 9
    return distance + np.log10(x["rate"] / 0.02) ** 2 / 4 + (x["mode"] == "fast") / 2


def study(simulator=bowl, bounds=BOUNDS, budget=40, policy="auto", **problem):
    problem = {"simulator": simulator, "goal": "minimize", "bounds": bounds, **problem}
    return {"kind": "select", "budget": budget, "problem": problem, "policy": policy}


def test_a_box_of_every_kind_of_variable(tmp_path):
    result = run(study() | {"batch": 2}, tmp_path, plots=True)
    x = result.recommendation["x"]
    assert (x["staff"], x["mode"]) == (6, "slow")
    assert bowl(x, None) < 0.03
    assert result.table("observations").schema.field("x.staff").type == "int64"


@pytest.mark.parametrize("policy", ["kriging-kg", "sko"])
def test_the_estimate_belongs_to_the_integer_that_is_chosen(policy, tmp_path):
    bounds = {"n": {"from": 0, "to": 50, "step": 10}}
    keys = study(lambda x, rng: (x["n"] - 24) ** 2, bounds, 8, policy, noise_sd=0)
    choice = run(keys, tmp_path).recommendation
    assert choice["x"] == {"n": 20}
    assert choice["estimate"] == pytest.approx(16, abs=0.01)


def test_a_built_in_function_is_scored_against_its_continuous_optimum(tmp_path):
    bounds = {"x1": [-1.6, 2.4], "x2": [-0.8, 1.2]}
    result = run(study(None, bounds, builtin="camelback", parameters={"sd": 0.01}), tmp_path)
    x1, x2 = result.recommendation["x"].values()
    value = 4 * x1**2 - 2.1 * x1**4 + x1**6 / 3 + x1 * x2 - 4 * x2**2 + 4 * x2**4
    assert metric(result, "opportunity_cost")[0] == pytest.approx(value + 1.031628, abs=1e-5)
    assert value < -1.0


def test_a_hundred_earlier_results_at_one_point():
    earlier = [{"a": 0.5 + 1e-12 * row, "value": 1.0} for row in range(100)]
    earlier += [{"a": a, "value": 1 + (a - 0.5) ** 2} for a in (0.0, 0.2, 0.9)]
    session = probewise.Session(study(None, {"a": [0, 1]}) | {"warm_start": earlier})
    assert all(0 <= trial.x["a"] <= 1 for trial in session.ask(3))
    low, high = session.recommend()["interval"]
    assert 0.8 < low <= high < 1.2


def test_the_choice_stays_out_of_a_region_that_crashes(tmp_path):
    def simulate(x, rng):
        return -x["a"] + 0.01 * rng.normal() if x["a"] < 0.7 else None

    result = run(study(simulate, {"a": [0, 1]}, 25), tmp_path)
    assert 0.6 < result.recommendation["x"]["a"] < 0.7


def test_a_region_that_crashes_does_not_draw_the_budget_among_many_variables(tmp_path):
    def simulate(x, rng):
        a, b, c, d = x.values()
        cost = (a - 0.9) ** 2 + (b - 0.9) ** 2 + (c - d) ** 2 + 0.01 * rng.normal()
        return cost if a + b < 1.2 else None

    result = run(study(simulate, dict.fromkeys("abcd", (0, 1)), 40), tmp_path)
    x = result.recommendation["x"]
    assert 1.0 < x["a"] + x["b"] < 1.2
    assert result.table("observations")["status"].to_pylist().count("ok") >= 24


@pytest.mark.parametrize("kind", ["select", "surrogate"])
def test_without_noise_no_point_is_run_twice(kind, tmp_path):
    bounds = {"n": {"from": 1, "to": 4}, "mode": ["p", "q"]}
    keys = study(lambda x, rng: (x["n"] - 2) ** 2, bounds, 20, noise_sd=0) | {"kind": kind}
    if kind == "surrogate":
        del keys["problem"]["goal"]
    result = run(keys | {"batch": 3}, tmp_path)
    trials = result.table("observations").to_pylist()
    assert len({(trial["x.n"], trial["x.mode"]) for trial in trials}) == len(trials) == 8
    assert result.recommendation["stop_reason"] == "all measured"


@pytest.mark.parametrize(("top", "values"), [(9, [1, 5, 9]), (2, [1.0, 1.5, 2.0])])
def test_the_keys_of_a_grid_serve_a_box(top, values):
    keys = study(None, {"a": {"from": 1, "to": top, "points": 3}}, common_random_numbers=True)
    asked = sorted(trial.x["a"] for trial in probewise.Session(keys).ask(3))
    assert repr(asked) == repr(values)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (study(bounds={}), "give 1 to 500 variables"),
        (study(bounds={"a": [2, 1]}), r"bounds.a: low should be below high"),
        (study(bounds={"a": [0, float("inf")]}), "both finite"),
        (study(bounds={"a": None}), r"expected \[low, high\]"),
        (study(bounds={"a": ["p", "p"]}), "more than once"),
        (study(bounds={"a": {"from": 0, "to": 1, "log": True}}), "positive range"),
        (study(bounds={"a": {"from": 0, "to": 1, "step": 2}}), "no wider than the range"),
        (study(noise_sd=[1, 2]), "should be one number"),
        (study(budget=None), "budget: this key is required"),
        (study(budget=1_000_001), "at most 1,000,000 trials"),
        (study(policy="kgnp-mse"), "not work with problem.bounds; use auto"),
        (study(policy="ocba"), "not work with problem.bounds; use auto"),
        (study(None, {"a": [0, 1]}, start={"a": 2}), r"start\[1\]: a: 2 is outside its bounds"),
    ],
)
def test_refusals_name_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        probewise.Session(keys)
