import collections
from pathlib import Path

import numpy as np
import pytest

import probewise
from probewise import InputError
from probewise_algorithms.selection.feasibility import chance_of_the_choice
from support import metric, run

STOP = {"confidence": 0.95, "tolerance": 1.0}
WAYS = pytest.mark.parametrize(
    "way",
    [{}, {"policy": "elimination"}, {"policy": "equal"}, {"stop": STOP, "budget": 20_000}],
    ids=["auto", "elimination", "equal", "guarantee"],
)


def desk(x, rng):
    staff = x["staff"]
    return {"cost": rng.normal(10 * staff, 3), "wait": rng.normal(60 / staff, 2), "wage": 2 * staff}


def study(way=(), simulator=desk, **problem):
    keys = {"simulator": simulator, "objective": "cost", "goal": "minimize"}
    problem = keys | {"alternatives": {"staff": range(1, 11)}} | problem
    return {"kind": "select", "budget": 400, "problem": problem} | dict(way)


@WAYS
def test_a_leader_that_breaks_a_constraint_loses(way, tmp_path):
    result = run(study(way, constraints={"wait": {"at_most": 11}}), tmp_path)
    assert result.recommendation["x"] == {"staff": 6}
    assert "against a limit of 11" in result.recommendation["sentence"]
    assert result.table("alternatives")["feasible"].to_pylist()[:6] == [0] * 5 + [1]


@WAYS
def test_none_is_feasible_is_an_answer(way, tmp_path):
    limits = {"wait": {"at_most": 11}, "cost": {"at_most": 45}}
    choice = run(study(way, constraints=limits), tmp_path).recommendation
    assert (choice["x"], choice["feasible"]) == (None, False)
    assert choice["sentence"].startswith("None is feasible")
    assert choice["stop_reason"] == ("infeasible" if "stop" in way else "budget")


@WAYS
def test_the_best_three_within_a_band_of_an_exact_output(way, tmp_path):
    result = run(study(way, best=3, constraints={"wage": {"at_least": 8, "at_most": 16}}), tmp_path)
    assert result.recommendation["selected"] == [{"staff": 4}, {"staff": 5}, {"staff": 6}]
    assert result.table("selected")["x.staff"].to_pylist() == [4, 5, 6]
    assert not result.recommendation["warnings"]


@WAYS
def test_fewer_are_chosen_when_fewer_are_feasible(way, tmp_path):
    choice = run(
        study(way, best=3, constraints={"wage": {"at_least": 17}}), tmp_path
    ).recommendation
    assert choice["selected"] == [{"staff": 9}, {"staff": 10}]
    assert "No other has wage at least 17" in choice["sentence"]


def test_a_design_on_the_limit_is_flagged_or_settled_by_a_tolerance(tmp_path):
    def on_the_limit(x, rng):
        return {"cost": rng.normal(x["staff"]), "wait": rng.normal(10, 2)}

    keys = {"simulator": on_the_limit, "alternatives": {"staff": range(6)}}
    unsure = study(constraints={"wait": {"at_most": 10}}, **keys)
    assert "do not settle" in run(unsure, tmp_path / "a", plots=True).recommendation["warnings"][0]
    limits = {"wait": {"at_most": 10, "tolerance": 0.5}}
    sure = run(study({"stop": STOP, "budget": None}, constraints=limits, **keys), tmp_path / "b")
    assert "meets the limits to within 0.5 in wait" in sure.recommendation["sentence"]


@pytest.mark.parametrize("policy", ["auto", "elimination"])
def test_a_cheap_design_that_was_lucky_with_its_limit_is_not_chosen(policy, tmp_path):
    def late(x, rng):
        chance = 0.6 * np.exp(-x["staff"] / 12)
        return {"cost": rng.normal(x["staff"]), "late": chance * rng.exponential()}

    problem = {"alternatives": {"staff": range(60)}, "constraints": {"late": {"at_most": 0.1}}}
    keys = {"policy": policy, "repeats": 30, "budget": 600, "batch": 20}
    result = run(study(keys, late, **problem), tmp_path)
    staff = result.table("recommendations")["x.staff"].to_numpy()
    assert (staff > 12 * np.log(6)).mean() >= 0.9 and staff.mean() < 30


def test_a_limit_on_a_probability_is_kept_though_most_designs_get_few_trials(tmp_path):
    def late(x, rng):
        chance = 0.6 * np.exp(-x["staff"] / 12)
        return {"cost": rng.normal(x["staff"]), "late": float(rng.random() < chance)}

    problem = {"alternatives": {"staff": range(60)}, "constraints": {"late": {"at_most": 0.1}}}
    result = run(study({"budget": 400, "repeats": 30}, late, **problem), tmp_path)
    assert (result.table("recommendations")["x.staff"].to_numpy() > 12 * np.log(6)).mean() >= 0.8


def test_the_chance_of_a_choice_allows_for_rivals_that_could_have_been_as_lucky():
    # Odds of 9 to 1, shared with four better designs at an even chance, are 3 to 1.
    chances, score = np.array([0.5, 0.5, 0.5, 0.5, 0.9, 1.0]), -np.arange(6.0)
    assert chance_of_the_choice(chances, score, 4) == pytest.approx(3 / 4)
    assert chance_of_the_choice(chances, score, 0) == 0.5
    assert chance_of_the_choice(chances, score, 5) == 1


def test_a_better_design_whose_limit_is_in_doubt_is_named_and_not_ranked(tmp_path):
    calls = collections.Counter()

    def swinging(x, rng):
        calls[staff := x["staff"]] += 1
        return {"cost": rng.normal(10 * staff), "wait": 14.9 - 5 * staff + 3 * (-1) ** calls[staff]}

    keys = {"alternatives": {"staff": range(4)}, "constraints": {"wait": {"at_most": 10}}}
    result = run(study({"policy": "equal", "budget": 80}, swinging, **keys), tmp_path, plots=True)
    choice = result.recommendation
    assert choice["x"] == {"staff": 2} and choice["runner_up"]["x"] == {"staff": 3}
    assert choice["probability_feasible"] > 0.99 and "staff = 1 looks better" in choice["sentence"]
    assert result.table("alternatives")["in_doubt"].to_pylist() == [0, 1, 0, 0]
    assert "limit in doubt" in (Path(result.out) / "report.html").read_text()


def recorded(costs, waits):
    spread = np.random.default_rng(0).standard_normal((2, 200))
    spread -= spread.mean(axis=1, keepdims=True)
    table = {
        "design": np.repeat(np.arange(len(costs)), 200),
        "cost": np.add.outer(costs, 2 * spread[0]).ravel(),
        "wait": np.add.outer(waits, 2 * spread[1]).ravel(),
    }
    limits = {"wait": {"at_most": 10, "tolerance": 1}}
    problem = {"table": table, "objective": "cost", "goal": "minimize", "constraints": limits}
    return {"kind": "select", "observations": False, "problem": problem}


def test_the_guarantee_holds_under_constraints(tmp_path):
    hard = recorded([0, 0, 3, 4.01, 4.01], [11.01, 11.01, 10, 5, 9])
    result = run(hard | {"stop": STOP, "repeats": 60, "batch": 10_000}, tmp_path)
    assert metric(result, "good_selection")[0] >= 0.95


def test_allocating_for_constraints_beats_equal_shares(tmp_path):
    close = recorded(np.arange(12.0), [14, 12, 10.4, 9.6, *[5] * 8])
    keys = {"budget": 400, "batch": 8, "repeats": 300, "policy": ["auto", "elimination", "equal"]}
    result = run(close | keys, tmp_path)
    for policy in "auto", "elimination":
        assert metric(result, "pcs", policy)[0] > metric(result, "pcs", "equal")[0] + 0.08


def test_allocating_for_the_best_m_beats_equal_shares_and_can_be_guaranteed(tmp_path):
    parameters = {"means": list(range(12)), "sd": 3}
    problem = {"builtin": "normal", "goal": "minimize", "best": 4, "parameters": parameters}
    base = {"kind": "select", "problem": problem, "batch": 8, "observations": False}
    result = run(
        base | {"budget": 360, "repeats": 300, "policy": ["auto", "equal"]}, tmp_path / "a"
    )
    assert metric(result, "pcs", "auto")[0] > metric(result, "pcs", "equal")[0] + 0.03
    sure = run(base | {"stop": STOP, "repeats": 40, "batch": 10_000}, tmp_path / "b")
    assert metric(sure, "pcs")[0] >= 0.95


def test_a_missing_output_is_refused_by_hand_and_nothing_is_lost():
    session = probewise.Session(study(simulator=None, constraints={"wait": {"at_most": 11}}))
    (trial,) = session.ask(1)
    for told in {"cost": 3.0}, {"cost": 3.0, "wait": "long"}:
        with pytest.raises(InputError, match=r"problem\.constraints\.wait"):
            session.tell(trial.id, told)
    session.tell(trial.id, {"cost": 3.0, "wait": 4.0})
    assert session.recommend()["x"] == trial.x


def test_a_constrained_output_that_is_not_a_number_counts_as_a_failure(tmp_path):
    def simulate(x, rng):
        return desk(x, rng) | ({"wait": np.nan} if x["staff"] == 6 else {})

    result = run(study(simulator=simulate, constraints={"wait": {"at_most": 11}}), tmp_path)
    assert result.recommendation["x"] == {"staff": 7}
    assert "Set aside because they keep failing: staff = 6." in result.recommendation["warnings"]


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"constraints": {"wiat": {"at_most": 1}}}, "no such output; it has cost, wait, wage"),
        ({"constraints": {"wait": {}}}, "give `at_most`, `at_least` or both"),
        ({"constraints": {"wait": {"at_least": 2, "at_most": 1}}}, "should be below `at_most`"),
        ({"best": 10}, "problem.best: should be fewer than the 10 alternatives"),
    ],
)
def test_faulty_keys_are_named(problem, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(study(**problem), tmp_path)
