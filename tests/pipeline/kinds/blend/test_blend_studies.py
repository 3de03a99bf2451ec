"""Blend studies from end to end."""

import json
import sys

import numpy as np
import pytest

import probewise
from probewise_algorithms.blending.solvers import mosek_obstacle
from support import assert_same_tables, cli, metric, run

MEAN, SD, TRUTH = np.array([1.0, 1.1, 0.9]), np.array([0.5, 0.4, 0.8]), np.array([0.6, 1.0, 1.9])
PROBLEM = {
    "goal": "maximize",
    "mean": MEAN.tolist(),
    "sd": SD.tolist(),
    "A_eq": [[1, 1, 1]],
    "b_eq": [1],
    "risk": 1,
    "noise_sd": 0.2,
}
QUICK = {"name": "ascent", "starts": 3, "points": 5}


def study(problem=(), **top):
    return {"kind": "blend", "policy": [QUICK], "problem": PROBLEM | dict(problem), **top}


def blends_of(result):
    table = result.table("observations")
    return np.column_stack([table[f"x.x{j}"] for j in (1, 2, 3)])


def lab(x, rng):
    return TRUTH @ x + rng.normal(0, 0.2)


@pytest.mark.parametrize(("goal", "best"), [("maximize", "x3"), ("minimize", "x1")])
def test_a_simulator_leads_to_the_best_plan_and_the_exact_posterior(goal, best, tmp_path):
    result = run(study({"simulator": lab, "goal": goal}, budget=8), tmp_path)
    assert result.recommendation["x"][best] > 0.9
    blends, values = blends_of(result), result.table("observations")["value"].to_numpy()
    covariance = np.linalg.inv(np.diag(SD**-2) + blends.T @ blends / 0.04)
    mean = covariance @ (MEAN / SD**2 + blends.T @ values / 0.04)
    assert result.table("plan")["mean"].to_numpy() == pytest.approx(mean)
    assert result.table("plan")["sd"].to_numpy() == pytest.approx(np.sqrt(np.diag(covariance)))
    assert not result.recommendation["warnings"]


def test_a_command_gets_the_blend_as_json(tmp_path):
    command = [sys.executable, "-c", "import sys, json; print(json.loads(sys.argv[1])[2])", "{x}"]
    result = run(study({"command": command}, budget=1), tmp_path)
    assert result.table("observations")["value"].to_pylist() == [blends_of(result)[0, 2]]


def test_the_cautious_value_holds_as_often_as_it_says(tmp_path):
    problem = {"risk": {"confidence": 0.8}}
    result = run(study(problem, budget=2, repeats=120, policy="eig"), tmp_path)
    final = result.table("metrics")
    held = final["true_value"].to_numpy() >= final["guaranteed_value"].to_numpy()
    assert held.mean() == pytest.approx(0.8, abs=3 * np.sqrt(0.8 * 0.2 / 120))


def test_a_stopped_plan_is_within_tolerance(tmp_path):
    stop = {"confidence": 0.8, "tolerance": 0.05}
    result = run(study({"risk": 0}, stop=stop, repeats=15, policy="eig"), tmp_path)
    assert result.summary["policies"]["eig"]["stop_reasons"] == {"confidence": 15}
    assert (result.table("metrics")["opportunity_cost"].to_numpy() <= 0.05).mean() >= 0.8


def test_by_hand_the_reported_next_blend_is_the_one_asked_for(tmp_path):
    file, out = tmp_path / "plan.toml", tmp_path / "out"
    keys = "\n".join(f"{key} = {json.dumps(item)}" for key, item in PROBLEM.items())
    file.write_text(f'kind = "blend"\n[problem]\n{keys}\nnames = ["$a$", "<b>2", "<b>3"]')
    (first,) = json.loads(cli("ask", file, "--out", out, "--json").stdout)["trials"]
    assert np.linalg.norm(first["x"]) == pytest.approx(1)
    assert cli("tell", out, 0, TRUTH @ first["x"]).exit_code == 0

    reported = probewise.report(out, track=False).table("next_blend")["weight"].to_pylist()
    assert probewise.Session.open(out).ask()[0].x == reported
    page = (out / "report.html").read_text()
    assert all(
        title in page
        for title in ("The plan", "cautious value", "before any measurement", "The next blend")
    )
    assert "&lt;b&gt;" in page


def test_pending_blends_change_the_next():
    first, second = probewise.Session(study({"risk": 0})).ask(2)
    assert abs(np.dot(first.x, second.x)) < 0.7


def test_earlier_results_may_have_any_weights():
    earlier = {"x1": [2.0], "x2": [None], "x3": [0], "value": [8.0]}
    found = probewise.Session(study({"risk": 0}, warm_start=earlier)).recommend()
    assert found["estimate"] == pytest.approx(1 + 0.25 * 2 / (1 + 0.04) * (8 - 2))
    assert "do not rely" in found["warnings"][0]


def test_a_blend_that_always_fails_is_set_aside(tmp_path):
    def fragile(x, rng):
        return float("nan") if x[2] > 0.9 else lab(x, rng)

    result = run(study({"simulator": fragile}, budget=5, policy="eig"), tmp_path)
    statuses = result.table("observations")["status"].to_pylist()
    assert [status == "ok" for status in statuses] == [False, False, True, True, True]
    assert "set aside" in result.recommendation["warnings"][0]


def test_a_measurement_that_unbounds_the_plan_ends_the_study_and_can_be_corrected():
    problem = {"goal": "minimize", "mean": [3], "sd": 1, "noise_sd": 0.1}
    session = probewise.Session({"kind": "blend", "problem": problem})
    session.tell(session.ask()[0], -2)
    found = session.recommend()
    assert (found["x"], found["stop_reason"], session.ask()) == (None, "unbounded", [])
    assert "through x1" in found["sentence"]
    session.tell(0, 2, correct=True)
    assert session.recommend()["x"] == {"x1": 0}


def test_the_summary_names_the_solver(tmp_path):
    if mosek_obstacle() is None:
        pytest.skip("MOSEK is licensed here")
    policy = [{"name": "sdp-2", "points": 2, "cuts": 1}]
    for solver, named in (("auto", "SCS and Clarabel"), ("clarabel", "Clarabel"), ("scs", "SCS")):
        problem = {"truth": "prior", "solver": solver}
        result = run(study(problem, budget=1, policy=policy), tmp_path / solver)
        assert result.recommendation["solver"] == named
    with pytest.raises(probewise.InputError, match='"mosek" was asked for, but MOSEK'):
        probewise.Session(study({"solver": "mosek"}))


def test_sdp2_refuses_a_large_plan_before_anything_is_written(tmp_path):
    problem = {"builtin": "drug-trial", "parameters": {"drugs": 400}}
    problem |= {"goal": "maximize", "noise_sd": 1}
    large = {"kind": "blend", "budget": 1, "policy": "sdp-2", "problem": problem}
    with pytest.raises(probewise.InputError, match="GB of memory"):
        run(large, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_blends_beat_single_coefficients_on_the_same_truths(tmp_path):
    policies = [QUICK, {"name": "unit", "points": 5}]
    result = run(study(budget=1, repeats=2, policy=policies), tmp_path, plots=True)
    assert metric(result, "improvement", "ascent")[0] > metric(result, "improvement", "unit")[0]
    final = result.table("metrics")
    best = final["true_value"].to_numpy() + final["opportunity_cost"].to_numpy()
    assert best[:2] == pytest.approx(best[2:])
    assert "25th to the 75th" in (tmp_path / "report.html").read_text()


@pytest.mark.ray
@pytest.mark.parametrize(
    "policy",
    ["ascent", {"name": "rand", "candidates": 25}, {"name": "sdp-2", "points": 2}],
    ids=str,
)
def test_work_that_fans_out_as_ray_tasks_gives_the_same_tables(policy, ray_cluster, tmp_path):
    fanned = study({"truth": "prior"}, budget=2, policy=[policy])
    inline = run(fanned, tmp_path / "inline")
    assert_same_tables(run(fanned, tmp_path / "ray", engine="ray"), inline, inline.tables)
