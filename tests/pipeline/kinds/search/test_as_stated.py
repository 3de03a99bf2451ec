"""Limits, conditions, constraints, objectives and guarantees, as users state them."""

import numpy as np
import pytest

import probewise
from probewise import InputError
from support import run

SQUARE = {"a": [0, 1], "b": [0, 1]}
GRID = dict.fromkeys("ab", {"from": 0.0, "to": 1.0, "points": 21})
SPACES = pytest.mark.parametrize(
    ("space", "budget"),
    [({"bounds": SQUARE}, 30), ({"alternatives": GRID}, 30), ({"bounds": SQUARE}, 500)],
    ids=["box", "list", "many runs"],
)


def study(simulator, budget=30, goal="minimize", **problem):
    problem = {"simulator": simulator, **({"goal": goal} if goal else {}), **problem}
    return {"kind": "select", "budget": budget, "problem": problem}


def bowl(x, rng):
    return (x["a"] - 0.7) ** 2 + (x["b"] - 0.7) ** 2 + 0.01 * rng.normal()


def tried(result):
    rows = result.table("observations").to_pylist()
    assert {row["status"] for row in rows} == {"ok"}
    return rows


@SPACES
@pytest.mark.parametrize(
    "rule",
    [
        {"limits": [{"uses": {"a": 1, "b": 1}, "at_most": 1}]},
        {"allowed": lambda x: x["a"] + x["b"] <= 1},
    ],
    ids=["limit", "function"],
)
def test_no_trial_breaks_a_rule_and_the_choice_lies_on_it(space, budget, rule, tmp_path):
    result = run(study(bowl, budget, **space, **rule), tmp_path)
    assert max(row["x.a"] + row["x.b"] for row in tried(result)) <= 1 + 1e-15
    assert result.recommendation["x"] == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.06)


@pytest.mark.parametrize("budget", [40, 400])
def test_twelve_staff_over_four_stations(budget, tmp_path):
    def simulate(x, rng):
        assert sum(x.values()) == 12 and {type(count) for count in x.values()} == {int}
        return sum(
            (count - want) ** 2 for count, want in zip(x.values(), [2, 3, 4, 7], strict=True)
        ) + rng.normal(0, 0.2)

    bounds, limit = (
        dict.fromkeys("abcd", {"from": 0, "to": 12}),
        {"uses": dict.fromkeys("abcd", 1), "equals": 12},
    )
    result = run(study(simulate, budget, bounds=bounds, limits=[limit]), tmp_path)
    assert tried(result) and result.recommendation["x"] == {"a": 1, "b": 2, "c": 3, "d": 6}


def test_shares_asked_of_a_person_are_round_and_add_up():
    limit = {"uses": dict.fromkeys("abc", 1), "equals": 1}
    session = probewise.Session(study(None, bounds=dict.fromkeys("abc", (0, 1)), limits=[limit]))
    for trial in session.ask(5) + session.ask(3, fixed={"a": 0.25}):
        assert sum(round(1000 * share) for share in trial.x.values()) == 1000
        assert all(share == round(share, 3) for share in trial.x.values())
    assert trial.x["a"] == 0.25


@pytest.mark.parametrize("space", [{"bounds": SQUARE}, {"alternatives": GRID}])
def test_contradictory_limits_are_named(space):
    limits = [
        {"uses": {"a": 1}, "at_least": 0.8},
        {"uses": {"b": 1}, "at_most": 0.9},
        {"uses": {"a": 1, "b": 1}, "at_most": 0.5},
    ]
    with pytest.raises(
        InputError, match=r"limits\[1\] \(a at least 0.8\) and limits\[3\] \(a \+ b at"
    ):
        probewise.Session(study(None, limits=limits, **space))


def process(x, rng):
    if x["method"] == "stir":
        assert set(x) == {"method", "rpm"}
        return (x["rpm"] - 600) ** 2 / 2e4 + 5 + rng.normal(0, 0.3)
    assert set(x) == {"method", "pulses"} and type(x["pulses"]) is int
    return (x["pulses"] - 14) ** 2 / 4 + rng.normal(0, 0.03)


@pytest.mark.parametrize("given", ["box", "records", "file"])
def test_variables_that_apply_only_sometimes(given, tmp_path):
    rows = [{"method": "stir", "rpm": rpm} for rpm in range(100, 1001, 50)]
    rows += [{"method": "sonic", "pulses": pulses} for pulses in range(1, 21)]
    lines = [f"{row['method']},{row.get('rpm', '')},{row.get('pulses', '')}" for row in rows]
    (tmp_path / "d.csv").write_text("\n".join(["method,rpm,pulses", *lines]))
    bounds = {
        "method": ["stir", "sonic"],
        "rpm": {"from": 100.0, "to": 1000, "when": {"method": "stir"}},
        "pulses": {"from": 1, "to": 20, "when": {"method": "sonic"}},
    }
    listed = {"alternatives": rows if given == "records" else str(tmp_path / "d.csv")}
    keys = study(process, **({"bounds": bounds} if given == "box" else listed))
    result = run(keys, tmp_path / "out", plots=given != "file")
    assert tried(result) and result.recommendation["x"] == {"method": "sonic", "pulses": 14}
    assert result.model().predict({"method": "sonic", "pulses": 12}).mean == pytest.approx(
        1, abs=0.5
    )


@pytest.mark.parametrize(
    ("entry", "check"),
    [
        ({"values": [0.5, 1, 2, 5]}, lambda v: v in (0.5, 1, 2, 5)),
        ([16, 32, 64], lambda v: repr(v) in ("16", "32", "64")),
        ({"from": 1, "to": 10**6, "log": True, "step": 1}, lambda v: type(v) is int),
        ([3, 3], lambda v: repr(v) == "3"),
        ({"from": 2.5, "to": 2.5}, lambda v: v == 2.5),
    ],
)
def test_kinds_of_range(entry, check):
    asked = probewise.Session(study(None, bounds={"v": entry, "w": [0, 1]})).ask(6)
    assert all(check(trial.x["v"]) for trial in asked)
    assert sorted(trial.x["v"] for trial in asked)[2] < 10**4


def with_load(x, rng):
    return {"cost": bowl(x, rng), "load": x["a"] + x["b"] + 0.03 * rng.normal()}


@SPACES
def test_the_choice_keeps_a_margin_to_a_noisy_constraint(space, budget, tmp_path):
    keys = study(with_load, budget, objective="cost", constraints={"load": {"at_most": 1}}, **space)
    choice = run(keys, tmp_path, plots=True).recommendation
    assert 0.9 < sum(choice["x"].values()) < 1
    assert choice["probability_feasible"] >= 0.95 and "chance that it meets" in choice["sentence"]


def test_a_constraint_that_is_mostly_noise_still_gets_a_choice(tmp_path):
    def loaded(x, rng):
        total = x["a"] + x["b"]
        return {"cost": 0.1 * rng.normal() - total, "load": 0.25 * total + 0.2 * rng.normal()}

    problem = {"bounds": dict.fromkeys("ab", [0, 1]), "constraints": {"load": {"at_most": 0.3}}}
    keys = study(loaded, 40, objective="cost", **problem) | {"repeats": 12}
    choices = run(keys, tmp_path).table("recommendations")
    assert np.count_nonzero(choices["x.a"].to_numpy() + choices["x.b"].to_numpy() < 1.2) >= 10


def test_an_optimum_that_proves_infeasible_gives_way_to_a_design_near_it(tmp_path):
    def stages(x, rng):
        late = {f"late_{name}": float(rng.normal(0.6, 0.08) > spent) for name, spent in x.items()}
        return {"cost": sum(x.values()), **late}

    limits = {f"late_{name}": {"at_most": 0.1} for name in "abcd"}
    problem = {"bounds": dict.fromkeys("abcd", [0, 1]), "start": [dict.fromkeys("abcd", 1)]}
    keys = study(stages, 4000, objective="cost", constraints=limits, **problem)
    result = run(keys, tmp_path)
    spent = list(result.recommendation["x"].values())
    assert min(spent) > 0.6 + 1.2816 * 0.08 and sum(spent) < 3.4
    listed = result.table("shortlist")
    least = np.min([listed[f"x.{name}"].to_numpy() for name in "abcd"], axis=0)
    assert ((least > 0.76) & (least < 1)).any()


@pytest.mark.parametrize("budget", [15, 400])
def test_nothing_feasible_is_an_answer(budget, tmp_path):
    limits = {"load": {"at_most": -0.5}}
    choice = run(
        study(with_load, budget, objective="cost", constraints=limits, bounds=SQUARE), tmp_path
    ).recommendation
    assert choice["x"] is None and choice["sentence"].startswith("Nothing feasible was found")


def two_aims(x, rng):
    cost, gain = x["a"] + x["b"], np.sqrt(x["a"]) - x["b"]
    return {"cost": cost + 0.03 * rng.normal(), "gain": gain + 0.03 * rng.normal()}


@pytest.mark.parametrize("space", [{"bounds": SQUARE}, {"alternatives": GRID}])
def test_the_front_is_that_of_the_means(space, tmp_path):
    keys = study(two_aims, goal=None, objectives={"cost": "minimize", "gain": "maximize"}, **space)
    result = run(keys, tmp_path, plots=True)
    front = {name: np.array(cells) for name, cells in result.table("front").to_pydict().items()}
    assert front["x.b"].max() < 0.06 and np.ptp(front["x.a"]) > 0.8
    assert (np.diff(front["y.cost"]) > 0).all() and (np.diff(front["y.gain"]) > 0).all()
    assert np.mean(np.abs(front["y.gain"] - np.sqrt(front["x.a"]) + front["x.b"])) < 0.04
    # Where a = 1 - sqrt(a), both objectives are equally near their best.
    assert result.recommendation["x"]["a"] == pytest.approx(0.38, abs=0.1)
    assert "The front" in (tmp_path / "report.html").read_text()


def viscosity(x):
    return 20 * np.exp(2 * x["a"]) - 8 * x["b"]


@pytest.mark.parametrize(
    "aim", [{"goal": "target", "target": 50}, {"utility": lambda x, mean: abs(mean - 50)}]
)
def test_a_mean_is_brought_to_a_value(aim, tmp_path):
    keys = study(lambda x, rng: viscosity(x) + rng.normal(), 20, bounds=SQUARE, **aim)
    assert viscosity(run(keys, tmp_path).recommendation["x"]) == pytest.approx(50, abs=1.2)


def test_a_utility_of_the_spread_moves_the_choice(tmp_path):
    """The mean is least at 0, and the 90% quantile at 1 - 1 / (4 * 1.2816)."""
    utility = {"name": "quantile", "level": 0.9, "distribution": "normal"}
    keys = study(
        lambda x, rng: rng.normal(x["a"], 2 * (1 - x["a"]) ** 2),
        180,
        bounds={"a": [0, 1]},
        utility=utility,
    )
    assert run(keys, tmp_path).recommendation["x"]["a"] == pytest.approx(0.805, abs=0.2)


def test_the_best_few_are_distinct(tmp_path):
    selected = run(study(bowl, bounds=SQUARE, best=3), tmp_path).table("selected")
    points = np.column_stack([selected["x.a"], selected["x.b"]])
    assert len(points) == 3 and np.abs(points - 0.7).max() < 0.25
    assert min(np.abs(points[i] - points[i - 1]).max() for i in range(3)) > 0.04


@pytest.mark.parametrize("space", [{"bounds": SQUARE}, {"alternatives": GRID}])
def test_a_guarantee_after_a_search_is_about_its_shortlist(space, tmp_path):
    keys = study(bowl, None, truth=lambda x: (x["a"] - 0.7) ** 2 + (x["b"] - 0.7) ** 2, **space)
    keys |= {"stop": {"tolerance": 0.005}, "policy": {"name": "kriging-kg", "search": 16}}
    result = run(keys, tmp_path, plots=True)
    choice, shortlist = result.recommendation, result.table("shortlist").to_pydict()
    assert choice["stop_reason"] == "guarantee" and "shortlist" in choice["sentence"]
    assert sum(shortlist["count"]) == choice["observations"] - 16
    assert shortlist["truth"][shortlist["chosen"].index(1)] <= min(shortlist["truth"]) + 0.005
    values = [row["value"] for row in tried(result)]
    assert len(set(values)) == len(values)


def test_results_with_their_own_errors():
    rows = [(0, 5, 0.1), (2, 6.6, 0.1), (4, 7.4, 0.1), (6, 7.0, 0.1), (8, 5.6, 0.1), (10, 9, 3.0)]
    earlier = [dict(zip(("dose", "value", "se"), row, strict=True)) for row in rows]
    keys = study(None, goal="maximize", bounds={"dose": [0, 10]}, standard_error="se")
    choice = probewise.Session(keys | {"warm_start": earlier}).recommend()
    assert choice["x"]["dose"] == pytest.approx(4.4, abs=0.5)


@pytest.mark.parametrize("space", [{"bounds": SQUARE}, {"alternatives": GRID}])
def test_a_choice_on_the_edge_is_pointed_out(space, tmp_path):
    keys = study(lambda x, rng: bowl(x, rng) - 2 * x["a"], 20, **space)
    (edge,) = [w for w in run(keys, tmp_path).recommendation["warnings"] if "edge" in w]
    assert ": a at its" in edge and "b at" not in edge


TWO = {"goal": None, "objectives": {"cost": "minimize", "load": "minimize"}}
STOP = {"stop": {"tolerance": 0.1}}
LIMITED = {"objective": "cost", "constraints": {"load": {"at_most": 1}}}


@pytest.mark.parametrize(
    ("problem", "top", "advice", "mended_problem", "mended_top"),
    [
        (TWO, STOP, "keep one as `objective` and limit the others", LIMITED, STOP),
        (TWO | {"best": 2}, {}, "remove `utility` and `best`", TWO, {}),
        ({"goal": 3}, {}, 'goal = "target" and target = 3', {"goal": "target", "target": 3}, {}),
        ({"objective": ["cost", "load"]}, {}, "write objectives = ", TWO, {}),
        (LIMITED, {"policy": "ocba-m"}, "use auto", LIMITED, {}),
        (TWO, {"policy": "local-search"}, "use auto", TWO, {}),
        ({}, STOP | {"budget": 10}, "raise it to 24", {}, STOP | {"budget": 24}),
        (
            {},
            {"policy": {"name": "sko", "confidence": 0.9}},
            r"add \[stop\]",
            {},
            STOP | {"policy": "sko"},
        ),
        (
            {"constraints": {"a + b": {"at_most": 1}}},
            {},
            "write limits",
            {"limits": [{"uses": {"a": 1, "b": 1}, "at_most": 1}]},
            {},
        ),
        (
            {"allowed": lambda x: x["a"] == 0.123456},
            {},
            "in problem.start",
            {"allowed": lambda x: x["a"] == 0.123456, "start": {"a": 0.123456, "b": 0.5}},
            {},
        ),
    ],
)
def test_the_advice_of_a_refusal_works(problem, top, advice, mended_problem, mended_top):
    with pytest.raises(InputError, match=advice):
        probewise.Session(study(with_load, bounds=SQUARE, **problem) | top)
    assert probewise.Session(study(with_load, bounds=SQUARE, **mended_problem) | mended_top).ask()


def test_the_gain_over_a_dreadful_start_agrees_with_its_result(tmp_path):
    def simulate(x, rng):
        return bowl(x, rng) + 40 * max(0.25 - x["a"], 0) * 20 * max(0.25 - x["b"], 0)

    keys = study(simulate, 50, bounds=SQUARE, start={"a": 0, "b": 0})
    low, high = run(keys, tmp_path).recommendation["gain"]["interval"]
    assert 10 < low < 50.98 < high < 250
