"""Outputs that are not normal, and what a study may declare about them."""

import math

import numpy as np
import pytest
from scipy import stats

import probewise
from probewise import InputError
from support import metric, run
from support.studies import by_hand, noisy, simulated

LEVELS = (np.arange(1000) + 0.5) / 1000
STEADY = stats.norm(105, 2).ppf(LEVELS)
BREAKDOWNS = stats.norm(100, 2).ppf(LEVELS) + 200 * (np.arange(1000) % 20 == 0)


def recorded(outputs, top=(), **problem):
    table = {"n": np.repeat(np.arange(len(outputs)), 1000), "value": np.concatenate(outputs)}
    study = {"kind": "select", "batch": 10_000, "observations": False, "stop": {"tolerance": 1}}
    return study | {"problem": {"table": table, "goal": "minimize"} | problem} | dict(top)


def false_guarantees(result, good):
    rows = result.table("recommendations").to_pylist()
    return np.mean([row["stop_reason"] == "guarantee" and row["x.n"] != good for row in rows])


@pytest.mark.parametrize("policy", ["kim-nelson", "screening"])
def test_a_rare_breakdown_is_waited_for(policy, tmp_path):
    top = {"budget": 130, "repeats": 150, "policy": {"name": policy, "first_stage": 10}}
    study = recorded([BREAKDOWNS, STEADY], top)
    assert false_guarantees(run(study, tmp_path / "a"), 1) <= 0.1
    study["problem"]["distribution"] = "normal"
    assert false_guarantees(run(study, tmp_path / "b"), 1) > 0.25


def test_a_rare_loss_in_a_constraint_is_waited_for(tmp_path):
    study = recorded([STEADY - 10, STEADY], {"budget": 250, "repeats": 40})
    study["problem"]["table"]["lost"] = np.r_[100.0 * (np.arange(1000) % 25 == 0), np.zeros(1000)]
    study["problem"]["constraints"] = {"lost": {"at_most": 1, "tolerance": 0.1}}
    assert false_guarantees(run(study, tmp_path), 1) <= 0.075


@pytest.mark.parametrize("common", [False, True])
def test_a_range_covers_what_is_too_rare_to_be_seen(common, tmp_path):
    once = STEADY - 1 + 500 * (np.arange(1000) % 250 == 0)
    top = {"budget": 1000, "repeats": 10, "stop": {"tolerance": 0.5}}
    study = recorded([once, STEADY], top, common_random_numbers=common)
    assert false_guarantees(run(study, tmp_path / "a"), 1) > 0.3
    study["problem"]["range"] = [90, 620]
    assert false_guarantees(run(study, tmp_path / "b"), 1) == 0


@pytest.mark.parametrize(
    ("problem", "says", "most"),
    [
        ({}, "rarer than 1 in 20 for the choice or 1 in 20 for a rival", 118),
        ({"range": [90, 140]}, "outputs of any shape", 100),
        ({"distribution": "normal"}, "assumes normal outputs", 20),
    ],
)
def test_a_guarantee_names_its_assumption(problem, says, most, tmp_path):
    choice = run(recorded([STEADY, STEADY + 20], **problem), tmp_path).recommendation
    assert choice["stop_reason"] == "guarantee" and says in choice["sentence"]
    assert choice["observations"] <= most


def test_a_budget_too_small_to_show_a_rare_outcome_says_what_would_help(tmp_path):
    short = recorded([STEADY, STEADY + 20], {"budget": 40})
    assert 'distribution = "normal"' in run(short, tmp_path / "a").recommendation["warnings"][0]
    short["problem"]["distribution"] = "normal"
    assert run(short, tmp_path / "b").recommendation["stop_reason"] == "guarantee"


def test_skewed_results_that_were_declared_normal_are_reported(tmp_path):
    def warned(outputs, out):
        study = recorded([outputs], {"stop": None, "budget": 200}, distribution="normal")
        return any("skewed" in text for text in run(study, out).recommendation["warnings"])

    assert warned(BREAKDOWNS, tmp_path / "a") and not warned(STEADY, tmp_path / "b")


@pytest.mark.parametrize("utility", [{"name": "quantile", "level": 0.99}, "cvar"])
def test_a_tail_comes_from_the_data(utility, tmp_path):
    wait = np.maximum(-10 * np.log(10 * (1 - LEVELS)), 0)
    outputs = [wait, stats.norm(9, 1.5).ppf(LEVELS)]
    result = run(
        recorded(outputs, {"stop": None, "budget": 2000, "batch": 200}, utility=utility),
        tmp_path / "a",
    )
    assert result.recommendation["x"] == {"n": 1} and metric(result, "pcs")[0] == 1
    truth = 16.93 if utility == "cvar" else 23.03
    assert result.table("alternatives")["truth"][0].as_py() == pytest.approx(truth, abs=0.6)
    sure = run(recorded(outputs, utility=utility), tmp_path / "b").recommendation
    assert (sure["x"], sure["stop_reason"]) == ({"n": 1}, "guarantee")


def test_only_a_utility_that_can_be_bounded_is_guaranteed(tmp_path):
    def ending(utility, out):
        study = simulated(noisy, 2, 5000, "auto", utility=utility) | {"stop": {"tolerance": 0.3}}
        choice = run(study, out).recommendation
        assert choice["guarantee"]["reached"] == ("Guarantee" in choice["sentence"])
        return choice["x"]["n"], choice["stop_reason"]

    assert ending(lambda x, mean: np.tanh(mean), tmp_path / "a") == (1, "guarantee")
    assert ending(lambda x, mean: -abs(mean), tmp_path / "b") == (0, "settled")
    assert ending("staffing-balance", tmp_path / "c")[1] == "guarantee"


def test_intervals_keep_to_the_range_and_a_result_outside_it_is_refused(tmp_path):
    limits = {"wait": {"at_most": 5, "range": [0, math.inf]}}
    study = by_hand(size=1, range=[0, 10], constraints=limits)
    session = probewise.Session(study, tmp_path)
    trials = session.ask(3)
    for told, place in ({"value": 11, "wait": 1}, "problem"), ({"value": 1, "wait": -1}, "wait"):
        with pytest.raises(InputError, match=rf"{place}\.range: a result is"):
            session.tell(trials[0], told)
    for trial, value in zip(trials, (0.1, 0.5, 9), strict=True):
        session.tell(trial, {"value": value, "wait": value / 2})
    assert probewise.Session(study, tmp_path).recommend()["interval"] == [0, 10]
    with pytest.raises(InputError, match=r"problem\.range: should be \[low, high\]"):
        probewise.Session(by_hand(range=[3, 1]))


def test_auto_lets_common_numbers_cancel_on_a_large_budget(tmp_path):
    rng = np.random.default_rng(0)
    outputs = rng.normal(size=1000) + 0.1 * rng.normal(size=(10, 1000))
    outputs += 0.05 * np.arange(10)[:, None] - outputs.mean(axis=1, keepdims=True)
    top = {"stop": None, "budget": 300, "repeats": 100}
    result = run(recorded(outputs, top, common_random_numbers=True), tmp_path)
    assert metric(result, "pcs")[0] >= 0.95


def test_a_simulator_without_noise_needs_no_wait_for_rare_outcomes(tmp_path):
    keys = {"noise_sd": 0, "constraints": {"wage": {"at_most": 5}}}
    study = simulated(lambda x, rng: {"value": x["n"], "wage": 2 * x["n"]}, 4, 999, "auto", **keys)
    choice = run(study | {"stop": {"tolerance": 0.5}}, tmp_path).recommendation
    assert (choice["x"], choice["stop_reason"]) == ({"n": 2}, "guarantee")
    assert choice["observations"] < 80
