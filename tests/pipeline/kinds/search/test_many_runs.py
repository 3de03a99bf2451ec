import shutil

import numpy as np
import pytest

import probewise
from probewise._study.plan import make_plan
from support import ROOT, run


def box(size):
    return {f"v{axis}": [0, 1] for axis in range(size)}


def distance(x):
    return sum((value - 0.3) ** 2 for value in x.values())


def bowl(x, rng):
    return 10 * distance(x) + 0.3 * rng.normal()


def study(simulator=bowl, budget=400, **problem):
    problem = {"simulator": simulator, "goal": "minimize", "bounds": box(3), **problem}
    return {"kind": "select", "budget": budget, "problem": problem}


def designs(result):
    table = result.table("observations").to_pylist()
    return [tuple(cell for name, cell in row.items() if name[:2] == "x.") for row in table]


def test_auto_explores_refines_confirms_and_says_so(tmp_path):
    start = dict.fromkeys(box(4), 0.9)
    result = run(study(budget=800, bounds=box(4), start=[start]), tmp_path, plots=True)
    choice, stages = result.recommendation, result.recommendation["stages"]
    assert designs(result)[0] == (0.9,) * 4
    assert distance(choice["x"]) < 0.001
    assert stages["explore"] + stages["refine"] + stages["confirm"] == 800
    low, high = choice["gain"]["interval"]
    assert low - 0.1 < 10 * (distance(start) - distance(choice["x"])) < high + 0.1
    assert "local-search" in result.summary["policies"]["auto"]["note"]
    page = (tmp_path / "report.html").read_text()
    assert "better than the start" in page and "Which variables matter" in page
    assert result.model().predict(dict.fromkeys(box(4), 0.5)).mean == pytest.approx(1.6, abs=0.3)


@pytest.mark.parametrize(("budget", "error"), [(36, 0.01), (400, 1e-5)])
def test_common_random_numbers_reveal_a_bowl_that_noise_drowns(budget, error, tmp_path):
    keys = study(
        lambda x, rng: distance(x) + 10 * rng.normal(),
        budget,
        bounds=box(2),
        common_random_numbers=True,
    )
    assert distance(run(keys, tmp_path).recommendation["x"]) < error


@pytest.mark.parametrize("budget", [40, 600])
def test_a_failing_border_and_a_quiet_point_do_not_trap_it(budget, tmp_path):
    def simulate(x, rng):
        if min(x.values()) == 0:
            raise ZeroDivisionError
        return x["v0"] + max(x["v1"] - 0.2, 0) * rng.exponential()

    result = run(study(simulate, budget, bounds=box(2)), tmp_path)
    x = result.recommendation["x"]
    assert 0 < x["v0"] < 0.1 and 0 < x["v1"] < 0.3
    assert len(set(designs(result))) > 0.7 * budget


def test_a_lattice_without_noise_is_not_run_again_and_again(tmp_path):
    bounds = dict.fromkeys("ab", {"from": 0, "to": 15})
    keys = study(lambda x, rng: np.hypot(x["a"] - 4, x["b"] - 11.2), 3000, bounds=bounds)
    result = run(keys, tmp_path)
    assert result.recommendation["x"] == {"a": 4, "b": 11}
    assert len(set(designs(result))) == 256 and len(designs(result)) < 330


def test_a_box_of_labels_alone(tmp_path):
    bounds = {f"v{axis}": list("pqr") for axis in range(9)}
    keys = study(
        lambda x, rng: rng.normal(0, 0.5) - list(x.values()).count("q"), 500, bounds=bounds
    )
    assert set(run(keys, tmp_path).recommendation["x"].values()) == {"q"}


def test_a_larger_budget_keeps_every_trial_and_confirms_afresh(tmp_path):
    first = designs(run(study(), tmp_path))
    result = run(study(budget=900), tmp_path)
    assert designs(result)[:400] == first and len(designs(result)) == 900
    assert result.recommendation["stages"]["confirm"] == 54
    assert distance(result.recommendation["x"]) < 0.001


def test_a_box_of_release_1_goes_on_into_a_local_search(tmp_path, monkeypatch):
    stored = probewise.Result(ROOT / "tests/fixtures/format-1/select-box")
    folder = shutil.copytree(stored.out, tmp_path / "out")
    shutil.copy(next(folder.glob("inputs/*/*")), tmp_path)
    monkeypatch.chdir(tmp_path)
    result = run(stored.study, folder, overrides={"budget": 400})
    assert (
        designs(result)[:10] == designs(stored) and result.recommendation["stages"]["refine"] > 250
    )
    assert result.recommendation["x"]["t"] == pytest.approx(
        stored.recommendation["x"]["t"], abs=0.1
    )


@pytest.mark.parametrize("points", [21, 41], ids=["listed", "too long to list"])
def test_a_long_grid_is_searched(points, tmp_path):
    grid = dict.fromkeys("abcd", {"from": 0.0, "to": 1.0, "points": points})
    x = run(study(bounds=None, alternatives=grid), tmp_path).recommendation["x"]
    assert distance(x) < 0.004
    assert all(
        value * (points - 1) == pytest.approx(round(value * (points - 1))) for value in x.values()
    )


def test_a_batch_can_fill_a_cluster():
    plan = make_plan(study(budget=1_000_000, bounds=box(200)))
    assert plan.methods["auto"].batch == 256
    trials = probewise.Session(study(None, 5000)).ask(1500)
    assert len({tuple(trial.x.values()) for trial in trials}) > 700


def test_simopt_brings_its_bounds_its_start_and_its_limits(tmp_path):
    problem = {"simopt": "TABLEALLOCATION-1", "goal": "maximize"}
    tried = designs(run({"kind": "select", "budget": 12, "problem": problem}, tmp_path))
    assert tried[0] == (10, 5, 4, 2)
    assert (np.array(tried) @ [2, 4, 6, 8] <= 80).all() and len(set(tried)) > 6


@pytest.mark.parametrize("budget", [30, 400])
def test_a_finished_search_can_be_revised_into_a_guarantee(budget, tmp_path):
    first = designs(run(study(budget=budget, bounds=box(1)), tmp_path))
    keys = study(budget=None, bounds=box(1), distribution="normal") | {"stop": {"tolerance": 0.3}}
    result = run(keys, tmp_path, revise=True)
    assert designs(result)[:budget] == first
    assert result.recommendation["stop_reason"] == "guarantee"
    assert distance(result.recommendation["x"]) < 0.03


def test_narrowed_bounds_bind_the_choice_of_a_finished_search(tmp_path):
    run(study(bounds=box(2)), tmp_path)
    result = run(study(budget=700, bounds={"v0": [0.5, 1], "v1": [0, 1]}), tmp_path, revise=True)
    assert min(v0 for v0, _ in designs(result)[400:]) >= 0.5
    assert result.recommendation["x"] == pytest.approx({"v0": 0.5, "v1": 0.3}, abs=0.05)
