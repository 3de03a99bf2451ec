"""Targets, fronts, results with standard errors, and what may be asked of a list."""

import numpy as np
import pytest

import probewise
from probewise import InputError
from support import metric, run
from support.studies import by_hand, noisy, simulated


@pytest.mark.parametrize("policy", ["auto", "ocba", "ttts", "elimination"])
def test_a_target_is_met_by_the_mean_and_not_by_single_results(policy, tmp_path):
    # Design 1 is on target and noisy, so its results lie further off than those of design 2.
    parameters = {"means": [45, 50, 51, 60], "sd": [1, 3, 0.1, 1]}
    problem = {"builtin": "normal", "goal": "target", "target": 50, "parameters": parameters}
    result = run({"kind": "select", "budget": 600, "problem": problem, "policy": policy}, tmp_path)
    choice = result.recommendation
    assert choice["x"] == {"alternative": 1} and metric(result, "pcs")[0] == 1
    assert choice["estimate"] == pytest.approx(50, abs=0.6)
    assert choice["runner_up"]["gain"] == pytest.approx(0.8, abs=0.4)
    assert result.table("alternatives")["truth"].to_pylist() == [45, 50, 51, 60]


def test_a_target_can_be_guaranteed(tmp_path):
    parameters = {"means": [49.4, 50.05, 50.6, 55], "sd": 1}
    problem = {"builtin": "normal", "goal": "target", "target": 50, "parameters": parameters}
    study = {"kind": "select", "problem": problem, "stop": {"tolerance": 0.5}, "batch": 5000}
    result = run(study | {"repeats": 20}, tmp_path)
    assert metric(result, "guaranteed")[0] == 1 and metric(result, "pcs")[0] >= 0.95


def trade_off(policy, **problem):
    """Designs 0, 1 and 2 are the front; 3 is just behind 1, and the rest are far behind."""
    means = np.array([[0, 6], [3, 3], [6, 0], [3.5, 3.5], *[[9 + n, 9] for n in range(8)]])
    noise = np.random.default_rng(0).normal(0, 1.5, (12, 300, 2))
    cost, wait = (means[:, None] + noise - noise.mean(axis=1, keepdims=True)).reshape(-1, 2).T
    table = {"n": np.repeat(np.arange(12), 300), "cost": cost, "speed": -wait}
    problem |= {"table": table, "objectives": {"cost": "minimize", "speed": "maximize"}}
    return {"kind": "select", "budget": 360, "batch": 12, "problem": problem, "policy": policy}


def test_trials_go_where_they_settle_the_front(tmp_path):
    result = run(trade_off(["auto", "equal"]) | {"repeats": 100}, tmp_path)

    def right(policy):
        front = result.table("front", policy)
        repeats, designs = front["repeat"].to_numpy(), front["x.n"].to_numpy()
        return np.mean([set(designs[repeats == repeat]) == {0, 1, 2} for repeat in range(100)])

    assert right("auto") > max(right("equal") + 0.08, 0.9)


def test_a_tie_in_one_objective_does_not_keep_a_beaten_design_on_the_front(tmp_path):
    def simulate(x, rng):
        return {"cost": rng.normal(x["a"], 0.1), "wait": rng.normal(x["b"] - x["a"], 0.1)}

    problem = {"simulator": simulate, "alternatives": {"a": [0, 1, 2], "b": [0, 1, 2, 3]}}
    problem["objectives"] = {"cost": "minimize", "wait": "minimize"}
    study = {"kind": "select", "budget": 240, "batch": 12, "repeats": 20, "problem": problem}
    front = run(study, tmp_path).table("front")
    assert np.count_nonzero(front["x.b"]) < 10 and front["x.b"].to_pylist().count(0) == 60


@pytest.mark.parametrize(("most", "front"), [(99, [0, 1, 2]), (5, [0, 1]), (-9, [])])
def test_the_front_holds_the_feasible_designs_and_names_a_compromise(most, front, tmp_path):
    study = trade_off("auto", constraints={"cost": {"at_most": most}}) | {"budget": 900}
    result = run(study, tmp_path, plots=True)
    table = result.table("front")
    assert table["x.n"].to_pylist() == front
    assert table["y.speed"].to_pylist() == pytest.approx([-6, -3, 0][: len(front)], abs=1)
    assert (result.recommendation["x"] is None) == (not front)
    assert len(front) < 3 or result.recommendation["x"] == {"n": 1}


def with_errors(rows, **problem):
    earlier = [{"n": n, "value": value, "se": error} for n, value, error in rows]
    study = by_hand(policy="auto", standard_error="se", **problem) | {"warm_start": earlier}
    return probewise.Session(study)


def test_a_precise_result_beats_a_rough_one_that_is_higher():
    session = with_errors([(0, 6.5, 0.15), (1, 7.4, 0.15), (2, 6.9, 0.15), (3, 9, 3)])
    choice = session.recommend()
    assert choice["x"] == {"n": 1}
    assert choice["interval"] == pytest.approx([7.1, 7.7], abs=0.08)
    assert choice["results"] == {"total": 4, "imported": 4}
    assert session.ask(1)[0].x == {"n": 3}


def test_results_are_weighted_by_their_precision():
    values, errors = np.array([5.0, 6, 4.5]), np.array([0.5, 2, 1])
    choice = with_errors(zip([0] * 3, values, errors, strict=True), size=1).recommend()
    mean, error = np.average(values, weights=errors**-2), np.sum(errors**-2) ** -0.5
    assert choice["interval"] == pytest.approx(mean + error * np.array([-1.96, 1.96]), abs=1e-3)
    assert not choice["warnings"]
    (warning,) = with_errors([(0, 5, 0.1), (0, 9, 0.1)], size=1).recommend()["warnings"]
    assert "as much as standard_error says" in warning
    assert with_errors([(0, 5, 1), (0, 6, 0), (0, 7, 1)], size=1).recommend()["interval"] == [6, 6]


def test_standard_errors_support_a_guarantee(tmp_path):
    def field(x, rng):
        error = rng.choice([0.2, 3])
        return {"value": rng.normal(x["n"], error), "se": error}

    study = simulated(field, policy="auto", standard_error="se") | {"stop": {"tolerance": 0.5}}
    choice = run(study, tmp_path).recommendation
    assert (choice["x"], choice["stop_reason"]) == ({"n": 3}, "guarantee")


@pytest.mark.parametrize("stop", [None, {"tolerance": 0.5}])
def test_held_variables_are_held(stop):
    study = by_hand(budget=2000, policy="auto", alternatives={"n": [0, 1, 2], "oven": [50, 100]})
    session, rng = probewise.Session(study | {"stop": stop}), np.random.default_rng(0)
    for oven in 50, 50, 100, 100:
        trials = session.ask(48, fixed={"oven": oven})
        assert [trial.x["oven"] for trial in trials] == [oven] * 48
        session.tell_many({trial.id: noisy(trial.x, rng) + oven / 25 for trial in trials})
    assert session.recommend()["x"] == {"n": 2, "oven": 100}
    early = 192 - session.recommend()["results"]["total"]
    assert not early or f"{early} results came ahead" in session.recommend()["warnings"][0]


def test_the_start_comes_first_and_is_the_baseline():
    session = probewise.Session(by_hand(policy="auto", start={"n": 2}))
    trials = session.ask(8)
    assert [trial.x["n"] for trial in trials[:2]] == [2, 0]
    session.tell_many({trial.id: 5.0 * trial.x["n"] for trial in trials})
    assert session.recommend()["start"]["gain"] == 5


@pytest.mark.parametrize(("peak", "warned"), [(9, True), (2, False)])
def test_a_choice_at_the_end_of_a_grid_is_pointed_out(peak, warned, tmp_path):
    result = run(simulated(lambda x, rng: rng.normal(-abs(x["n"] - peak), 0.1)), tmp_path)
    assert any("n at its highest" in text for text in result.recommendation["warnings"]) == warned


@pytest.mark.parametrize(
    "study",
    [
        trade_off("kg"),
        simulated(noisy, policy="kim-nelson", goal="target", target=1) | {"stop": {"tolerance": 1}},
        simulated(noisy, policy="elimination") | {"stop": {"tolerance": 1}},
    ],
)
def test_a_refusal_names_a_policy_that_works(study, tmp_path):
    with pytest.raises(InputError, match="use auto"):
        run(study, tmp_path)
    assert run(study | {"policy": "auto"}, tmp_path).recommendation["x"]


def test_the_report_says_what_to_do_and_ranks_truly(tmp_path):
    def desk(x, rng):
        return {"cost": rng.normal(abs(x["n"] - 7.2), 0.1), "wait": 100 + x["n"]}

    study = simulated(desk, 30, 900, "auto", objective="cost", goal="minimize")
    run(study | {"warm_start": [{"n": 7, "cost": 0.2}]}, tmp_path, plots=True)
    page = (tmp_path / "report.html").read_text()
    for text in "Mean cost", "lower is better", "than the runner-up, n = 8", "mean wait", ">107<":
        assert text in page
    assert "1 of them you supplied" in page
    places = [page.index(f">n = {n}<") for n in (7, 8, 6, 9, 5, 10, 4, 11, 3, 12, 2, 13)]
    assert places == sorted(places)
