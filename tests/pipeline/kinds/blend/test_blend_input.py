"""However a plan is written down, it is the same plan; a wrong one is refused by name."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

import probewise

NAMES = ["tea", "jam", "oil"]
MEAN = [3.0, 2.0, 2.5]
COVARIANCE = [[1.0, 0.2, 0.0], [0.2, 0.3, -0.1], [0.0, -0.1, 2.0]]
PROBLEM = {
    "goal": "maximize",
    "names": NAMES,
    "mean": MEAN,
    "covariance": COVARIANCE,
    "A_ub": [[1, 1, 1], [2, 0, 1]],
    "b_ub": [4, 5],
    "bounds": [[0, 2], [0, None], [-1, 3]],
    "risk": 1,
    "noise_sd": 0.5,
}


def recommend(problem=PROBLEM, **changes):
    kept = {key: item for key, item in (problem | changes).items() if item is not None}
    return probewise.Session({"kind": "blend", "problem": kept}).recommend()


@pytest.mark.parametrize(("goal", "sign"), [("minimize", 1), ("maximize", -1)])
def test_without_risk_the_plan_is_linprogs(goal, sign):
    rows = {key: PROBLEM[key] for key in ("A_ub", "b_ub", "bounds")}
    equality = {"A_eq": [[1, -2, 0]], "b_eq": [0.5]}
    expected = linprog(sign * np.array(MEAN), **rows, **equality)
    found = recommend(goal=goal, risk=0, **equality)
    assert list(found["x"].values()) == pytest.approx(expected.x, abs=1e-7)
    assert found["estimate"] == pytest.approx(sign * expected.fun)


def test_a_confidence_level_is_its_normal_quantile():
    found = recommend(goal="minimize", risk={"confidence": 0.975})
    assert found["guaranteed_value"] == found["cautious_value"]
    assert "guarantee" not in found["sentence"]
    assert found["cautious_value"] == pytest.approx(found["estimate"] + 1.959964 * found["sd"])
    assert "with probability 97.5% its value is at most" in found["sentence"]


SHUFFLED = pd.DataFrame(COVARIANCE, NAMES, NAMES).loc[["oil", "tea", "jam"], ["jam", "oil", "tea"]]


@pytest.mark.parametrize(
    "changes",
    [
        {"names": None, "mean": {"oil": 2.5, "tea": 3.0, "jam": 2.0}, "covariance": SHUFFLED}
        | {"A_ub": [dict.fromkeys(NAMES, 1), {"tea": 2, "oil": 1}]}
        | {"bounds": {"oil": [-1, 3], "tea": [0, 2]}},
        {"mean": pd.Series(MEAN, NAMES)[::-1], "A_ub": csr_array(PROBLEM["A_ub"])},
        {"mean": np.array(MEAN), "covariance": pd.DataFrame(COVARIANCE)},
        {"names": None, "covariance": pd.DataFrame(COVARIANCE, columns=NAMES)},
        {"mean": "name,mean\njam,2\noil,2.5\ntea,3\n", "covariance": SHUFFLED.to_csv()},
        {"names": None, "mean": "tea,3\njam,2\noil,2.5\n"},
        {"names": None, "mean": "tea;jam;oil\n3;2;2,5\n"},
        {"mean": "3\n2\n2.5\n", "A_ub": "1,1,1\n2,0,1\n", "b_ub": "4,5\n"},
        {"A_ub": "row,oil,tea,jam\nroom,1,1,1\ncash,1,2,0\n", "b_ub": "row,most\ncash,5\nroom,4\n"},
        {"bounds": "name,low,high\noil,-1,3\njam,0,\ntea,0,2\n", "A_eq": [], "b_eq": []},
    ],
)
def test_labels_and_files_give_the_same_plan(changes, tmp_path):
    given = dict(changes)
    for key, content in changes.items():
        if isinstance(content, str):
            given[key] = tmp_path / f"{key}.csv"
            given[key].write_text(content)
    assert recommend(**given)["x"] == pytest.approx(recommend()["x"], abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"b_ub": [-9, 5]}, "infeasible: nothing satisfies row 1 of A_ub within the bounds of"),
        ({"A_ub": None, "b_ub": None}, "unbounded.*through jam"),
        ({"covariance": np.triu(COVARIANCE)}, r"not symmetric.*\(tea, jam\)"),
        ({"covariance": 2 - np.eye(3)}, "not positive semidefinite"),
        ({"covariance": np.eye(2)}, r"covariance has shape \(2, 2\), but mean has 3"),
        ({"covariance": [[1, 0, 0], [0, 1]]}, "problem.covariance.*equal length"),
        ({"covariance": SHUFFLED.rename(columns={"oil": "oils"})}, "'oils'; did you mean 'oil'"),
        ({"A_ub": [[1, 1]], "b_ub": [1]}, r"A_ub has shape \(1, 2\)"),
        ({"A_ub": [{"tee": 1}], "b_ub": [1]}, "A_ub: unknown name 'tee'; did you mean 'tea'"),
        ({"b_ub": [1, 2, 3]}, "b_ub has shape"),
        ({"bounds": [[0, 1], [0, 1]]}, r"bounds: has the shape \(2, 2\)"),
        ({"names": ["a", "b"]}, "2 names for the 3"),
        ({"names": ["a", "b", "a"]}, "2 variables are called 'a'"),
        ({"mean": [1, float("nan"), 1]}, "problem.mean.*not a finite number"),
        ({"mean": np.ones(2001), "names": None}, "the limit is 2,000"),
        ({"truth": [1, 2]}, "problem.truth.*3 entries"),
        ({"sd": 1}, "only one of covariance and sd"),
        ({"covariance": None, "sd": [1, -1, 1]}, "sd: should not be negative"),
        ({"risk": -1}, "problem.risk"),
        ({"risk": {"confidence": 95}}, "problem.risk.confidence"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(probewise.InputError, match=message):
        recommend(**changes)


STEPS = [
    {"state": "low", "action": "wait", "next_state": "low", "probability": 1},
    {"state": "low", "action": "climb", "next_state": "high", "probability": 1},
    {"state": "high", "action": "wait", "next_state": "high", "probability": 1},
    {"state": "high", "action": "climb", "next_state": "low", "probability": 1},
]


def test_without_a_goal_the_plan_is_maximised_and_the_user_is_told():
    stated, unstated = recommend(), recommend(goal=None)
    assert unstated["x"] == stated["x"]
    assert stated["warnings"] == [] and "problem.goal is not set" in unstated["warnings"][0]


PROCESS = {"goal": "maximize", "mean": [[1, 0], [3, 0]], "sd": 1, "noise_sd": 1}


@pytest.mark.parametrize(("discount", "action", "value"), [(0.9, "climb", 27), (0.2, "wait", 1.25)])
def test_a_process_gives_its_policy(discount, action, value):
    mdp = {"transitions": STEPS, "discount": discount, "initial": {"low": 1}}
    found = recommend(PROCESS, mdp=mdp)
    assert (found["policy"]["low"][action], found["policy"]["high"]["wait"]) == (1, 1)
    assert found["estimate"] == pytest.approx(value)
    array = {"transitions": np.eye(2)[[[0, 1], [1, 0]]], "discount": discount, "initial": [1, 0]}
    assert recommend(PROCESS, mdp=array)["estimate"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("transitions", "message"),
    [
        (STEPS[:2], "state 'high' has no action"),
        ([*STEPS, STEPS[0]], "transitions of low/wait: the probabilities sum to 2"),
        (np.ones((2, 3, 3)), r"not \(states, actions, states\)"),
    ],
)
def test_a_mistake_in_a_process_is_named(transitions, message):
    with pytest.raises(probewise.InputError, match=message):
        recommend(PROCESS, mdp={"transitions": transitions, "discount": 0.5})


def test_a_labelled_frame_is_read_alike_when_the_study_is_reopened(tmp_path):
    study = {"kind": "blend", "problem": PROBLEM | {"covariance": SHUFFLED}}
    first = probewise.Session(study, tmp_path).recommend()
    assert probewise.Session.open(tmp_path).recommend() == first


def test_a_list_of_variances_is_pointed_to_sd():
    with pytest.raises(probewise.InputError, match="independent coefficients, give `sd`"):
        recommend(covariance=[1.0, 0.3, 2.0])
