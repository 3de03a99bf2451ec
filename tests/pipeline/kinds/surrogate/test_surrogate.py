import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import probewise
from probewise import InputError
from support import metric, run

BOUNDS = {"a": [-2, 2], "n": {"from": 1, "to": 5}, "kind": ["p", "q"]}


def truth(x):
    return np.sin(x["a"]) + 0.3 * x["n"] + (x["kind"] == "q")


def simulate(x, rng):
    return truth(x) + 0.05 * rng.normal()


def study(simulator=simulate, bounds=BOUNDS, budget=30, policy="auto", **problem):
    problem = {"simulator": simulator, "bounds": bounds, **problem}
    return {"kind": "surrogate", "budget": budget, "problem": problem, "policy": policy}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return run(study(truth=truth), tmp_path_factory.mktemp("fitted"), plots=True)


def test_the_model_loads_from_a_moved_folder_and_its_error_bars_hold(fitted, tmp_path):
    model = probewise.Result(shutil.copytree(fitted.out, tmp_path / "moved")).model()
    rng = np.random.default_rng(0)
    x = {"a": rng.uniform(-2, 2, 500), "n": rng.integers(1, 6, 500)}
    x["kind"] = rng.choice(["p", "q"], 500)
    mean, sd = model.predict(x)
    errors = mean - truth(x)
    assert np.mean(errors**2) == pytest.approx(metric(fitted, "imse")[0], rel=0.25)
    assert np.sqrt(np.mean(errors**2)) < 0.08
    assert np.mean(np.abs(errors) < 2 * sd) > 0.8


def test_predict_takes_points_in_any_usual_form(fitted):
    model, points = fitted.model(), [{"a": 0.5, "n": 2, "kind": "q"}, {"a": 1, "n": 2, "kind": "q"}]
    expected = [model.predict(point).mean for point in points]
    assert all(isinstance(mean, float) for mean in expected)
    forms = [
        points,
        {"a": [0.5, 1], "n": 2, "kind": "q"},
        pa.Table.from_pylist(points),
        pa.Table.from_pylist(points).to_pandas(),
        [[0.5, 2, "q"], [1, 2, "q"]],
    ]
    for form in forms:
        assert model.predict(form).mean == pytest.approx(expected)
    surface = fitted.table("surface")
    assert model.predict(surface).mean == pytest.approx(surface["estimate"].to_numpy())


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ({"a": 0, "n": 1}, "'kind' is missing"),
        ({"a": 0, "n": 1, "kind": "z"}, "kind: has no label 'z'"),
        ({"a": np.nan, "n": 1, "kind": "p"}, "'a' is blank"),
        ({"a": [0, 1], "n": [1, 2, 3], "kind": "p"}, "differ in length"),
        (np.zeros((4, 2)), "a column for each of a, n, kind"),
    ],
)
def test_predict_names_what_is_wrong(fitted, x, message):
    with pytest.raises(InputError, match=message):
        fitted.model().predict(x)


@pytest.mark.parametrize(("builtin", "noise", "budget"), [("bump", 0, 23), ("mm1", 0.1, 31)])
def test_the_jackknife_beats_the_uniform_design(builtin, noise, budget, tmp_path):
    keys = study(None, None, budget, ["kdsk", "auto", "uniform"], builtin=builtin, noise_sd=noise)
    result = run(keys | {"repeats": 3}, tmp_path)
    kdsk, auto, uniform = (metric(result, "imse", name)[0] for name in keys["policy"])
    assert max(kdsk, auto) < uniform


def test_fixed_designs_are_what_their_names_say(tmp_path):
    keys = study(lambda x, rng: 0.0, {"a": [0, 1], "b": [0, 3]}, 16, ["uniform", "latin-hypercube"])
    result = run(keys, tmp_path)
    grid, cube = (result.table("observations", name).to_pydict() for name in keys["policy"])
    assert sorted(grid["x.b"]) == sorted([0, 1, 2, 3] * 4)
    assert sorted(int(16 * a) for a in cube["x.a"]) == list(range(16))


def test_replicates_show_where_the_noise_is(tmp_path):
    def half_noisy(x, rng):
        return x["a"] + (x["a"] > 0.5) * 0.3 * rng.normal()

    policy = {"name": "uniform", "replications": 8}
    design = run(study(half_noisy, {"a": [0, 1]}, 80, policy), tmp_path).table("design").to_pydict()
    noise = np.array(design["noise_sd"])[np.argsort(design["x.a"])]
    assert design["count"] == [8] * 10
    assert noise[:3].max() < 0.05 < 0.15 < noise[-3:].min()


def test_a_model_that_is_too_sure_says_so(tmp_path):
    policy = {"name": "uniform", "length_scale": 0.5, "variance": 1}
    keys = study(lambda x, rng: rng.normal(), {"a": [0, 1]}, 20, policy, noise_sd=0.1)
    assert "too narrow" in run(keys, tmp_path).recommendation["warnings"][0]


def test_by_hand_from_nothing_to_a_model(tmp_path):
    session = probewise.Session(study(None, {"a": [0, 1]}, None), tmp_path)
    assert "too few" in session.recommend()["sentence"]
    for trial in session.ask(6):
        session.tell(trial, 2 * trial.x["a"])
    assert session.report(track=False).model().predict([0.25]).mean == pytest.approx(
        [0.5], abs=0.05
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (study(bounds=None), "problem.bounds: this key is required"),
        (study(budget=5000), "replications = 3"),
        (study(None, budget=None, policy="uniform"), "needs a `budget`"),
        (study(None, {"x": [0, 2]}, builtin="mm1"), "below 1.02"),
        (study(None, builtin="bumps"), "did you mean 'bump'"),
        (study(truth=lambda x: 1 / 0), "problem.truth failed"),
    ],
)
def test_refusals_name_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        probewise.Session(keys)


def test_the_report_opens_with_the_error_to_expect_and_what_to_do_next(fitted):
    page = (Path(fitted.out) / "report.html").read_text()
    expected = np.sqrt(metric(fitted, "expected_imse")[0])
    assert f"The model predicts the mean result to about {expected:.2g}." in page
    assert "probewise predict" in page
