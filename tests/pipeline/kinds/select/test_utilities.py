import math

import numpy as np
import pytest

from probewise import InputError, RunError
from support import assert_same_tables, metric, run

# Return rises with risk, from a design that has none.
MEANS, DEVIATIONS = np.array([1.0, 2.0, 3.0, 4.0]), np.array([0.0, 0.5, 1.5, 4.0])


def study(utility, sign=1, **keys):
    problem = {
        "builtin": "normal",
        "goal": "maximize" if sign > 0 else "minimize",
        "parameters": {"means": (sign * MEANS).tolist(), "sd": DEVIATIONS.tolist()},
        "utility": utility,
    }
    return {"kind": "select", "budget": 1500, "batch": 30, "problem": problem} | keys


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("utility", "best", "value"),
    [
        ({"name": "cvar", "level": 0.99, "distribution": "normal"}, 0, 1.0),
        ({"name": "cvar", "level": 0.99}, 0, 1.0),
        ({"name": "mean-variance", "aversion": 0.25}, 2, 3 - 0.25 * 1.5**2),
        ({"name": "quantile", "level": 0.1}, 1, 2 - 0.5 * 1.28155),
    ],
)
def test_each_attitude_to_risk_has_its_own_best(utility, best, value, sign, tmp_path):
    if utility["name"] == "quantile" and sign < 0:
        utility = utility | {"level": 0.9}
    result = run(study(utility, sign), tmp_path)
    assert result.recommendation["x"] == {"alternative": best}
    assert result.recommendation["estimate"] == pytest.approx(sign * value, abs=0.2)
    assert result.table("alternatives")["truth"][best].as_py() == pytest.approx(sign * value, 1e-4)


@pytest.mark.parametrize("policy", ["uocba", "eui", "ocba-m", "elimination", "equal"])
def test_every_policy_chooses_by_the_utility(policy, tmp_path):
    result = run(study({"name": "mean-variance", "aversion": 1}, policy=policy), tmp_path)
    assert result.recommendation["x"] == {"alternative": 1}


def test_a_utility_can_be_guaranteed(tmp_path):
    keys = {"stop": {"confidence": 0.9, "tolerance": 0.25}, "budget": None, "batch": 10_000}
    result = run(
        study({"name": "quantile", "level": 0.1}, repeats=20, **keys), tmp_path, plots=True
    )
    assert metric(result, "guaranteed")[0] == 1
    assert metric(result, "pcs")[0] >= 0.9


def test_ones_own_utility_may_take_numbers_or_arrays_and_differ_by_alternative(tmp_path):
    def on_numbers(x, mean):
        return max(math.sqrt(mean), 0) - 0.15 * x["alternative"] ** 2

    def on_arrays(x, mean):
        return np.sqrt(mean) - 0.15 * x["alternative"] ** 2

    first, second = (
        run(study(utility, budget=300), tmp_path / utility.__name__)
        for utility in (on_numbers, on_arrays)
    )
    assert first.recommendation["x"] == {"alternative": 1}
    assert_same_tables(first, second)


@pytest.mark.ray
def test_a_utility_in_a_file_reaches_the_workers(ray_cluster, tmp_path):
    (tmp_path / "taste.py").write_text("def steady(x, mean, sd):\n    return -abs(sd - 1.4)\n")
    own = study(f"{tmp_path}/taste.py:steady", budget=300)
    result = run(own, tmp_path / "ray", engine="ray")
    assert result.recommendation["x"] == {"alternative": 2}
    assert_same_tables(result, run(own, tmp_path / "inline"))


def test_a_lottery_takes_its_prize_from_the_alternatives(tmp_path):
    problem = {
        "builtin": "bernoulli",
        "goal": "maximize",
        "alternatives": {"prize": [20, 10, 2]},
        "parameters": {"means": [0.02, 0.2, 0.6]},
        "utility": {"name": "prospect", "prize": "prize", "cost": 1},
    }
    result = run(study(None) | {"problem": problem}, tmp_path)
    assert result.recommendation["x"] == {"prize": 10}
    assert result.table("alternatives")["truth"][1].as_py() == pytest.approx(9 * 0.2**1.1)


def test_auto_is_sound_where_expected_utility_improvement_fails(tmp_path):
    problem = {
        "builtin": "normal",
        "goal": "maximize",
        "noise_sd": 1,
        "parameters": {"means": [i / 20 for i in range(1, 21)]},
        "utility": "staffing-balance",
    }
    keys = {"budget": 10_000, "batch": 200, "repeats": 60, "observations": False}
    result = run(study(None, problem=problem, policy=["auto", "eui"], **keys), tmp_path)
    assert metric(result, "pcs", "auto")[0] > 0.65 > metric(result, "pcs", "eui")[0]


@pytest.mark.parametrize(
    ("utility", "error", "message"),
    [
        (lambda x, mean: math.nan, InputError, "the utility is nan for alternative = 0 at mean 1"),
        (lambda x, mean: None, InputError, "returned None for alternative = 0"),
        (lambda x, mean: x["price"], RunError, "KeyError: 'price'"),
        (lambda mean: mean, InputError, r"a function of \(x, mean\) or of \(x, mean, sd\)"),
        ("quantil", InputError, "did you mean 'quantile'"),
        ("quantile", InputError, "problem.utility.level: this key is required"),
        ({"name": "prospect", "prize": 2, "cost": 1}, InputError, "is 0 or 1, but a trial gave"),
        (
            {"name": "prospect", "prize": 2, "cost": 1, "distribution": "normal"},
            InputError,
            "for bernoulli outputs only",
        ),
    ],
)
def test_a_faulty_utility_is_named(utility, error, message, tmp_path):
    with pytest.raises(error, match=message):
        run(study(utility), tmp_path)
