import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import probewise
from probewise import InputError
from support import assert_same_tables, metric, run

GUARANTORS = pytest.mark.parametrize("policy", ["kim-nelson", "screening"])


def study(means, sd, policy="auto", tolerance=1.0, confidence=0.95, problem=(), **keys):
    parameters = {"means": list(means), "sd": np.resize(sd, len(means)).tolist()}
    return {
        "kind": "select",
        "batch": 10_000,
        "observations": False,
        "problem": {"builtin": "normal", "goal": "maximize", "parameters": parameters}
        | dict(problem),
        "stop": {"confidence": confidence, "tolerance": tolerance},
        "policy": policy,
    } | keys


def simulated(simulate, size, policy="auto", tolerance=0.5, problem=(), **keys):
    return {
        "kind": "select",
        "problem": {"simulator": simulate, "goal": "maximize", "alternatives": {"n": range(size)}}
        | dict(problem),
        "stop": {"confidence": 0.95, "tolerance": tolerance},
        "policy": policy,
    } | keys


@GUARANTORS
@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize("size", [2, 10])
def test_the_confidence_holds_with_rivals_one_tolerance_behind(policy, common, size, tmp_path):
    # A modest confidence leaves errors to count.
    problem = {"common_random_numbers": common}
    hard = study(np.eye(size)[-1], np.linspace(1, 4, size), policy, 1, 0.8, problem, repeats=100)
    result = run(hard, tmp_path)
    assert metric(result, "guaranteed")[0] == 1
    assert metric(result, "pcs")[0] >= 0.8


@GUARANTORS
def test_the_confidence_holds_when_several_lie_within_the_tolerance(policy, tmp_path):
    means = [0, -0.3, -0.6, -0.9, -1.01, -1.01, -1.01, -1.2]
    result = run(study(means, [4, 1, 2], policy, confidence=0.8, repeats=100), tmp_path)
    assert metric(result, "good_selection")[0] >= 0.8
    assert metric(result, "pcs")[0] < metric(result, "good_selection")[0]


@GUARANTORS
@pytest.mark.parametrize(("goal", "means"), [("maximize", [0, 0.06]), ("minimize", [0.07, 0.01])])
def test_rare_events_do_not_pass_for_certainty(policy, goal, means, tmp_path):
    rare = study([0], 1, policy, tolerance=0.05, repeats=40)
    rare["problem"] = {"builtin": "bernoulli", "goal": goal, "parameters": {"means": means}}
    assert metric(run(rare, tmp_path), "pcs")[0] >= 0.95


def recorded(outputs, tolerance, **keys):
    """A study of a table, with a row of `outputs` per design and a column per common draw."""
    table = {"n": np.indices(outputs.shape)[0].ravel(), "value": outputs.ravel()}
    problem = {"table": pa.table(table), "goal": "maximize", "common_random_numbers": True}
    return study([0], 1, tolerance=tolerance, **keys) | {"problem": problem}


def test_a_steady_difference_does_not_hide_a_rare_stockout(tmp_path):
    demand = stats.gamma(9, scale=100 / 9).ppf(np.linspace(0.001, 0.999, 500))
    stock = np.array([[145], [160]])
    profit = 3 * demand - stock - 20 * np.maximum(demand - stock, 0)
    tolerance = 0.95 * np.ptp(profit.mean(axis=1))
    assert metric(run(recorded(profit, tolerance, repeats=60), tmp_path), "pcs")[0] >= 0.9


@pytest.mark.parametrize("policy", ["kim-nelson", "screening", "equal"])
def test_a_first_stage_in_which_nothing_varies_is_lengthened(policy, tmp_path):
    income = np.array([[3.0] * 20, [0.0] * 19 + [200.0]])
    assert metric(run(recorded(income, 5, policy=policy, repeats=20), tmp_path), "pcs")[0] >= 0.9


def test_a_rule_that_starves_a_rival_still_reaches_the_guarantee(tmp_path):
    starving = study([0, 1, 2, 2.5, 3], [1, 4, 2], "ei", 0.5, batch=100, budget=9999, repeats=3)
    assert metric(run(starving, tmp_path), "guaranteed")[0] == 1


def test_the_confidence_is_95_percent_unless_given(tmp_path):
    result = run(study([0, 3], 1) | {"stop": {"tolerance": 1}}, tmp_path, plots=True)
    assert result.recommendation["guarantee"]["confidence"] == 0.95
    assert "A guarantee at 95% confidence" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("known", [{}, {"noise_sd": 0}])
def test_an_objective_without_noise_is_shown_as_exact(known, tmp_path):
    choice = run(study([5, 20], 0, problem=known), tmp_path).recommendation
    assert choice["interval"] == [20, 20]


def test_known_noise_needs_no_first_stage(tmp_path):
    choice = run(study([0, 5, 10], 0.1, problem={"noise_sd": 0.1}), tmp_path).recommendation
    assert (choice["stop_reason"], choice["observations"]) == ("guarantee", 3)


@pytest.mark.parametrize("noise_sd", [1, 3])
def test_a_noise_sd_that_the_data_contradict_is_reported(noise_sd, tmp_path):
    stated = study([0, 0, 0], 3, "equal", problem={"noise_sd": noise_sd}, budget=60)
    warnings = run(stated, tmp_path).recommendation["warnings"]
    assert any("as much as noise_sd says" in text for text in warnings) == (noise_sd == 1)


def test_the_chance_of_being_best_allows_for_common_random_numbers(tmp_path):
    def simulate(x, rng):
        return 0.1 * x["n"] + 10 * rng.normal() + rng.normal(size=2)[x["n"]]

    normal = {"common_random_numbers": True, "distribution": "normal"}
    shared = simulated(simulate, 2, "equal", problem=normal, budget=40)
    result = run(shared | {"stop": None}, tmp_path)
    values, n = (result.table("observations")[name].to_numpy() for name in ("value", "x.n"))
    paired = stats.ttest_rel(values[n == 0], values[n == 1])
    assert result.recommendation["probability_best"] == pytest.approx(1 - paired.pvalue / 2, 0.01)


def test_common_random_numbers_save_trials(tmp_path):
    def trials(common):
        problem = {"common_random_numbers": common}
        result = run(
            study([0, 0.5, 1], [5, 5.5, 6], "auto", 0.25, problem=problem), tmp_path / str(common)
        )
        return result.recommendation["observations"]

    assert 10 * trials(True) < trials(False)


@pytest.mark.parametrize("policy", ["kim-nelson", "screening", "equal", "ocba"])
def test_a_reached_guarantee_is_stated(policy, tmp_path):
    choice = run(study([0, 1, 3], 2, policy, batch=8, budget=9999), tmp_path).recommendation
    assert (choice["x"], choice["stop_reason"]) == ({"alternative": 2}, "guarantee")
    assert choice["guarantee"]["tolerance_shown"] <= 1
    assert "with 95% confidence, its mean is within 1 of" in choice["sentence"]
    assert "probability_best" not in choice


@GUARANTORS
def test_a_budget_that_ends_first_gives_the_survivors_and_can_be_raised(policy, tmp_path):
    short = study([0, 9.9, 10, 1], 1, policy, tolerance=0.1, budget=150)
    result = run(short, tmp_path, plots=True)
    choice = result.recommendation
    assert (choice["stop_reason"], choice["observations"]) == ("budget", 150)
    assert "The guarantee was not reached" in choice["sentence"]
    assert sorted(x["alternative"] for x in choice["guarantee"]["survivors"]) == [1, 2]
    assert result.table("alternatives")["survivor"].to_pylist() == [0, 1, 1, 0]
    assert "What a guarantee means" in (tmp_path / "report.html").read_text()
    assert run(short | {"budget": 10**6}, tmp_path).recommendation["stop_reason"] == "guarantee"


@GUARANTORS
def test_the_batch_does_not_change_the_outcome(policy, tmp_path):
    small, large = (
        run(study([0, 1, 1.5], 2, policy, batch=batch, ahead=2), tmp_path / str(batch))
        for batch in (3, 500)
    )
    assert_same_tables(small, large, ["recommendations", "alternatives"])


@GUARANTORS
@pytest.mark.parametrize("means", [[2.0], [1, 1, 1], [-1e6, -1e6 + 2]])
@pytest.mark.parametrize("sd", [0.0, 1.0, [0.0, 1.0]])
def test_ties_offsets_and_designs_without_noise_end(policy, means, sd, tmp_path):
    result = run(study(means, sd, policy), tmp_path)
    assert result.recommendation["stop_reason"] == "guarantee"
    assert metric(result, "good_selection")[0] == 1
    doubted = any("ever varied" in text for text in result.recommendation["warnings"])
    assert doubted == (not np.resize(sd, len(means)).any())


@GUARANTORS
def test_failures_neither_stall_nor_win(policy, tmp_path):
    def simulate(x, rng):
        broken = x["n"] == 3 or (x["n"] != 1 and rng.random() < 0.15)
        return None if broken else x["n"] + rng.normal()

    result = run(simulated(simulate, 4, policy), tmp_path)
    assert result.recommendation["x"] == {"n": 2}
    assert "best alternative still in use" in result.recommendation["sentence"]
    assert result.table("alternatives")["failures"][3].as_py() < 10


@GUARANTORS
def test_by_hand_after_earlier_results(policy):
    rng = np.random.default_rng(0)
    earlier = [{"n": n, "value": 2 * n + rng.normal()} for n in [0] * 14 + [1] * 3]
    session = probewise.Session(simulated(None, 3, policy, warm_start=earlier))
    while trials := session.ask(4):
        for trial in reversed(trials):
            session.tell(trial.id, 2 * trial.x["n"] + rng.normal())
    choice = session.recommend()
    assert (choice["x"], choice["stop_reason"]) == ({"n": 2}, "guarantee")


def test_thousands_are_screened_at_little_more_than_their_first_stage(tmp_path):
    result = run(study(np.linspace(0, 30, 5000), 1, tolerance=0.5), tmp_path)
    assert "screening" in result.summary["policies"]["auto"]["note"]
    assert metric(result, "good_selection")[0] == 1
    assert result.recommendation["observations"] < 15 * 5000


def test_elimination_finds_the_best_of_thousands_on_a_tight_budget(tmp_path):
    tight = study(np.linspace(0, 30, 5000), 1, budget=20_000, repeats=5)
    del tight["stop"]
    result = run(tight, tmp_path)
    assert "elimination" in result.summary["policies"]["auto"]["note"]
    assert set(result.table("recommendations")["observations"].to_pylist()) == {20_000}
    assert metric(result, "opportunity_cost")[0] < 0.05
    assert run(tight | {"budget": 30_000}, tmp_path).recommendation["observations"] == 30_000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stop": {"confidence": 0.95, "tolerance": 0}}, "stop.tolerance: should be above 0"),
        ({"stop": {"confidence": 0.95, "tolerance": -1}}, "stop.tolerance: should be greater"),
        ({"stop": {"confidence": 1, "tolerance": 1}}, "stop.confidence: should be less than 1"),
        ({"stop": {"confidence": 0.05, "tolerance": 1}}, "the chance of being right"),
        (
            {"problem": {"goal": "maximize", "constraints": {"wait": 6}}},
            "constraints.wait: write { at_most = 6 } or",
        ),
        ({"policy": "screening", "budget": 5}, "budget of 5 is below the first stage"),
        ({"policy": "elimination", "budget": 99}, r"does not work with \[stop\]"),
        ({"policy": "screening", "budget": 99, "stop": None}, r"needs a \[stop\] table"),
    ],
)
def test_impossible_settings_are_named(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(study([0, 1, 2], 1) | change, tmp_path)
