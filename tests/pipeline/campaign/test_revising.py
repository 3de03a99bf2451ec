"""A study goes on under a change with all its observations, or starts again beside them."""

import json
import time
from collections import Counter
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import probewise
from probewise._storage.stores import LocalStore
from support import assert_same_tables, run
from support.studies import by_hand, noisy, on_disk, simulated

WORTH = {"ash": 1.0, "birch": 2.0, "cedar": 3.0, "elm": 4.0}


@pytest.fixture(autouse=True)
def _no_plots():
    with mock.patch("probewise._report.page.write_report"):
        yield


def woods(*names, **top):
    problem = {"goal": "maximize", "alternatives": {"wood": list(names)}}
    return {"kind": "select", "policy": "equal", "problem": problem, **top}


def play(session, count):
    session.tell_many({t.id: WORTH[t.x["wood"]] + t.id / 1000 for t in session.ask(count)})


def rows(result, *names):
    table = result.table("observations")
    return list(zip(*(table[name].to_pylist() for name in names), strict=True))


def manifest(folder):
    return json.loads((folder / "study.json").read_text())


@settings(max_examples=8)
@given(st.lists(st.lists(st.sampled_from(list(WORTH)[1:]), unique=True), min_size=2, max_size=4))
def test_under_any_lists_each_result_stays_with_its_design(tmp_path_factory, lists):
    out, count = tmp_path_factory.mktemp("out"), 0
    for position, others in enumerate(lists):
        names = [*others[:position], "ash", *others[position:]]
        session = probewise.Session(woods(*names), out, revise=True)
        play(session, 40)
        count += 40
        seen = rows(session.report(track=False), "trial", "x.wood", "value", "status")
        assert [row[0] for row in seen] == list(range(count))
        for trial, wood, value, status in seen:
            assert value == WORTH[wood] + trial / 1000
            assert status == ("ok" if wood in names else "unlisted")
        best, choice = max(names, key=WORTH.get), session.recommend()
        assert choice["x"] == {"wood": best}
        assert choice["estimate"] == pytest.approx(np.mean([r[2] for r in seen if r[1] == best]))


def test_a_removed_design_stays_spent_and_its_pending_trial_can_still_be_told(tmp_path):
    session = probewise.Session(woods("ash", "elm", budget=8), tmp_path)
    play(session, 2)
    out = {trial.x["wood"]: trial for trial in session.ask(2)}
    session.add({"wood": "elm"}, "failed")
    probewise.Session(woods("birch", "ash", budget=8), tmp_path, revise=True)
    # The first session follows the folder.
    assert session.pending() == [out["ash"]]
    session.tell(out["elm"], 9.0)
    session.tell(out["elm"], 9.0)
    assert len(session.ask(9)) == 3
    assert "wood = elm are kept" in session.recommend()["warnings"][0]
    again = probewise.Session(woods("elm", "birch", "ash", budget=8), tmp_path, revise=True)
    assert again.recommend()["estimate"] == pytest.approx(6.5, abs=0.001)
    assert rows(again.report(track=False), "status")[-1][0].startswith("invalid")


def test_a_box_is_widened_and_narrowed(tmp_path):
    def study(low, high, budget):
        def height(x, rng):
            return rng.normal(0, 0.05) - (x["t"] - 7) ** 2 / 10

        problem = {"simulator": height, "goal": "maximize", "bounds": {"t": [low, high]}}
        return {"kind": "select", "budget": budget, "problem": problem}

    first = rows(run(study(0, 4, 8), tmp_path), "x.t", "value")
    assert manifest(tmp_path)["format"] == 1
    wider = run(study(0, 10, 16), tmp_path, revise=True)
    assert wider.recommendation["x"]["t"] == pytest.approx(7, abs=1)
    narrower = run(study(8, 10, 19), tmp_path, revise=True)
    seen = rows(narrower, "x.t", "value", "status")
    assert [row[:2] for row in seen[:8]] == first and {row[2] for row in seen} == {"ok"}
    assert len(seen) == 19 and min(row[0] for row in seen[16:]) >= 8
    assert 8 <= narrower.recommendation["x"]["t"] < 8.5
    assert narrower.summary["format"] == manifest(tmp_path)["format"] == 2
    assert [(r["changes"], r["observations"]) for r in narrower.summary["revisions"]] == [
        (["problem.bounds.t[2] was 4 and is now 10"], 8),
        (["problem.bounds.t[1] was 0 and is now 8"], 16),
    ]


@pytest.mark.parametrize("common", [False, True])
def test_renumbered_alternatives_draw_no_stream_twice(tmp_path, common):
    def study(names, budget):
        keys = {"alternatives": {"wood": names}, "common_random_numbers": common}
        return simulated(lambda x, rng: rng.random(), budget=budget, policy="equal", **keys)

    run(study(["ash", "elm"], 20), tmp_path)
    seen = rows(run(study(["birch", "ash", "elm"], 60), tmp_path, revise=True), "x.wood", "value")
    assert len(set(seen)) == 60
    assert set(Counter(value for _, value in seen).values()) == {3 if common else 1}


def test_another_policy_goes_on_from_the_same_observations(tmp_path):
    before = rows(run(simulated(noisy, policy="equal", budget=40), tmp_path), "x.n", "value")
    after = rows(run(simulated(noisy, budget=140), tmp_path, revise=True), "x.n", "value")
    counts = Counter(n for n, _ in after)
    assert after[:40] == before and len(set(after)) == 140 and counts[3] > 2 * counts[0]


def test_another_objective_is_taken_from_the_recorded_outputs(tmp_path):
    def both(x, rng):
        return {"up": noisy(x, rng), "down": -9 * x["n"] + rng.normal()}

    run(simulated(both, objective="up"), tmp_path)
    result = run(simulated(both, objective="down"), tmp_path, revise=True)
    assert result.recommendation["x"] == {"n": 0}
    assert rows(result, "value") == rows(result, "y.down")
    with pytest.raises(probewise.InputError, match="trial 0: the result has no 'side'"):
        run(simulated(both, objective="side"), tmp_path, revise=True)


@pytest.mark.filterwarnings("ignore:warm_start")
def test_earlier_results_are_added_mended_and_cost_no_budget(tmp_path):
    def opened(*earlier, names=("ash", "elm")):
        warm = [{"wood": wood, "value": value} for wood, value in earlier]
        return probewise.Session(woods(*names, budget=6, warm_start=warm), tmp_path, revise=True)

    session = opened(("ash", 10), ("elm", 70))
    (pending,) = session.ask()
    session = opened(("ash", 10), ("elm", 7), ("ash", 20), ("ash", 30))
    assert (session.recommend()["x"], session.recommend()["estimate"]) == ({"wood": "ash"}, 20)
    assert session.pending() == [pending]
    session = opened(("ash", 10), ("elm", 7), ("ash", 20), ("ash", 30), names=["elm", "birch"])
    assert session.recommend()["observations"] == 1
    assert len(session.ask(99)) + (pending.x["wood"] == "elm") == 6


def test_a_studys_own_export_is_not_counted_twice(tmp_path):
    run(simulated(noisy), tmp_path / "out").export("csv", tmp_path)
    study = simulated(noisy) | {"warm_start": tmp_path / "observations.csv"}
    with pytest.raises(probewise.InputError, match="80 rows .* would count twice"):
        run(study, tmp_path / "out", revise=True)


def test_a_bandit_gains_an_arm_and_keeps_what_it_learned(tmp_path):
    def opened(*arms):
        study = {"kind": "bandit", "policy": "ucb", "problem": {"alternatives": list(arms)}}
        return probewise.Session(study, tmp_path, revise=True)

    session = opened("ash", "cedar")
    for step in range(12):
        (trial,) = session.ask()
        session.tell(trial, WORTH[trial.x["arm"]] + step % 3 / 10)
    before = rows(session.report(track=False), "x.arm", "value")
    session = opened("elm", "cedar", "ash")
    assert session.ask()[0].x == {"arm": "elm"}
    assert rows(session.report(track=False), "x.arm", "value") == before


def test_pooling_two_models_is_never_silent(tmp_path):
    study = on_disk(tmp_path)
    run(study, tmp_path / "out")
    on_disk(tmp_path, "return rng.normal() - x['n']")
    run(study, tmp_path / "out", revise=True)
    later = run(study, tmp_path / "out", overrides={"budget": 100})
    assert (
        "80 observations are from before sim.py was edited" in later.recommendation["warnings"][0]
    )


def test_a_comparison_may_gain_a_policy_and_nothing_else(tmp_path):
    study = simulated(noisy, policy=["ocba"]) | {"repeats": 3}
    run(study, tmp_path / "a")
    study["policy"] = ["ocba", "equal"]
    assert_same_tables(run(study, tmp_path / "a", revise=True), run(study, tmp_path / "b"))
    with pytest.raises(probewise.InputError, match="comparison is fair only if.*--fresh"):
        run(study, tmp_path / "a", revise=True, overrides={"problem.goal": "minimize"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 5}, "another study.*--fresh"),
        ({"problem.alternatives.m": [1, 2]}, "'m' is missing.*warm_start"),
        ({"problem.alternatives": {"n": [0, 1]}}, "differ in 'k'"),
    ],
)
def test_a_revision_that_would_mislead_is_refused_with_a_way_on(tmp_path, change, message):
    study = by_hand(alternatives={"n": [0, 1], "k": [0, 1]})
    session = probewise.Session(study, tmp_path)
    session.tell_many({trial.id: 1.0 for trial in session.ask(4)})
    before = manifest(tmp_path)
    with pytest.raises(probewise.InputError, match=message):
        probewise.Session(study, tmp_path, overrides=change, revise=True)
    assert manifest(tmp_path) == before


def test_starting_again_moves_the_study_aside_and_leaves_other_files(tmp_path):
    out = tmp_path / "out"
    first = rows(run(simulated(noisy), out), "value")
    session = probewise.Session(simulated(noisy), out)
    (out / "mine.txt").write_text("kept")
    for size in 2, 3:
        assert len(set(rows(run(simulated(noisy, size), out, fresh=True), "x.n"))) == size
    assert rows(probewise.Result(tmp_path / "out.old-1"), "value") == first
    assert probewise.Result(tmp_path / "out.old-2").recommendation["x"] == {"n": 1}
    assert (out / "mine.txt").exists()
    with pytest.raises(probewise.InputError, match="was started again"):
        session.ask()
    with pytest.raises(probewise.InputError, match="copy it out"):
        run(simulated(noisy) | {"warm_start": out / "observations.arrow"}, out, fresh=True)


@pytest.mark.parametrize("flag", ["revise", "fresh"])
def test_stopped_at_any_write_it_loses_nothing(tmp_path, flag):
    for last in range(99):
        out, writes = tmp_path / str(last) / "out", iter(range(99))
        play(probewise.Session(woods("ash", "elm"), out), 4)

        def failing(name, writes=writes, last=last):
            def step(*arguments, original=getattr(LocalStore, name)):  # noqa: B008
                if next(writes) >= last:
                    raise KeyboardInterrupt
                return original(*arguments)

            return step

        steps = {name: failing(name) for name in ("writer", "append", "delete")}
        try:
            with mock.patch.multiple(LocalStore, **steps):
                probewise.Session(woods("elm", "birch"), out, **{flag: True})
            break
        except KeyboardInterrupt:
            session = probewise.Session(woods("elm", "birch"), out, **{flag: True})
        kept = [probewise.Session.open(old.parent) for old in out.parent.glob("*/study.json")]
        assert max(each.recommend()["observations"] for each in kept) == 4
        assert session.recommend()["observations"] == (4 if flag == "revise" else 0)
    assert 3 < last < 98


@pytest.mark.parametrize("asynchronous", [False, True])
def test_an_interrupted_run_is_revised_and_spends_exactly_its_budget(tmp_path, asynchronous):
    calls = []

    def slow(x, rng):
        calls.append(x)
        time.sleep(0.02 * (len(calls) < 24))
        if len(calls) == 24:
            raise KeyboardInterrupt
        return noisy(x, rng)

    study = simulated(slow, budget=60) | {"batch": 5, "asynchronous": asynchronous}
    with pytest.raises(KeyboardInterrupt):
        run(study, tmp_path)
    result = run(study, tmp_path, revise=True, overrides={"problem.alternatives.n": [3, 2, 1]})
    assert result.summary["revisions"][0]["unlisted"] > 0
    spent = [row for row in rows(result, "value", "status") if row[1] != "abandoned"]
    assert len(set(spent)) == 60 and result.recommendation["stop_reason"] == "budget"


@pytest.mark.filterwarnings("ignore:warm_start")
def test_standard_errors_that_were_ignored_are_used_once_they_are_named(tmp_path):
    rows = [{"t": t, "value": 7 - (t - 4) ** 2 / 8, "sem": 0.1} for t in range(0, 10, 2)]
    problem = {"goal": "maximize", "bounds": {"t": [0, 10]}}
    study = {"kind": "select", "warm_start": rows, "problem": problem}
    probewise.Session(study, tmp_path).add({"t": 10}, {"value": 12, "sem": 9})
    named = {"problem.standard_error": "sem"}
    choice = probewise.Session(study, tmp_path, overrides=named, revise=True).recommend()
    assert choice["x"]["t"] == pytest.approx(4, abs=1) and choice["observations"] == 6
