import numpy as np
import pytest
from scipy.signal import lfilter

import probewise
from probewise._kinds.bandit.series import read_series
from probewise._tables import read_table
from support import assert_same_tables, metric, run


def drifting(steps, arms, phi=0.95):
    noise = np.random.default_rng(1).normal(size=(steps + 100, arms))
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise, axis=0)[100:]


def replay(values, policy="auto", **keys):
    columns = {f"site {index}": column for index, column in enumerate(values.T)}
    problem = {"table": columns, "order": [1, 0], **keys}
    return {"kind": "bandit", "problem": problem, "policy": policy}


def series(tmp_path, text, wanted=None):
    (tmp_path / "past.csv").write_text(text)
    return read_series(read_table(tmp_path / "past.csv"), wanted)


def played(result):
    return [int(name[-1]) for name in result.table("observations")["x.arm"].to_pylist()]


def test_a_replay_reveals_only_the_chosen_column(tmp_path):
    values = drifting(300, 3)
    result = run(replay(values, history_rows=100), tmp_path / "real")
    arms, steps = played(result), np.arange(100, 300)
    assert result.table("observations")["value"].to_pylist() == values[steps, arms].tolist()
    hidden = values.copy()
    hidden[100:] = 1e6
    hidden[steps, arms] = values[steps, arms]
    assert played(run(replay(hidden, history_rows=100), tmp_path / "hidden")) == arms
    assert len(set(arms)) == 3


def test_arms_fitted_from_a_history_with_gaps_beat_the_static_best(tmp_path):
    values = drifting(1200, 3)
    values[:400][np.random.default_rng(2).random((400, 3)) < 0.3] = np.nan
    result = run(replay(values, ["auto", "ucb"], history_rows=400), tmp_path)
    assert metric(result, "gain")[0] > max(0.3, metric(result, "gain", "ucb")[0] + 0.2)
    for ar in result.table("arms", "auto")["ar"].to_pylist():
        assert float(ar.strip("[]")) == pytest.approx(0.95, abs=0.04)


def test_arms_are_learned_without_a_history(tmp_path):
    values = 50 + drifting(800, 3)
    result = run(replay(values, ["auto", "ucb"]), tmp_path)
    assert metric(result, "reward")[0] > values.mean(axis=0).max() + 0.25
    assert metric(result, "regret")[0] < 0.7 * metric(result, "regret", "ucb")[0]


def test_a_swing_that_all_arms_share_does_not_lure_auto_away(tmp_path):
    values = drifting(900, 4)
    values = 0.1 * values[:, :3] + values[:, 3:] + [0.5, 0, 0]
    result = run(replay(values, ["auto", "temporal-exploit"], history_rows=400), tmp_path)
    assert "move together" in result.summary["policies"]["auto"]["note"]
    assert metric(result, "gain")[0] > -0.01
    assert metric(result, "gain", "temporal-exploit")[0] < -0.02


def test_costs_are_minimised_as_rewards_are_maximised(tmp_path):
    values = drifting(160, 3)
    rewards = run(replay(values, history_rows=100), tmp_path / "rewards")
    costs = run(replay(-values, history_rows=100, goal="minimize"), tmp_path / "costs")
    assert played(costs) == played(rewards)
    assert metric(costs, "regret") == metric(rewards, "regret")
    assert costs.recommendation["estimate"] == -rewards.recommendation["estimate"]


def test_a_replay_with_refits_resumes_to_the_same_tables(tmp_path):
    study = replay(drifting(120, 2), history_rows=20)
    run(study | {"budget": 55}, tmp_path / "grown")
    grown = run(study | {"budget": 100}, tmp_path / "grown")
    whole = run(study | {"budget": 100}, tmp_path / "whole")
    assert_same_tables(grown, whole, whole.tables)


def test_gaps_in_a_replay_are_failures_and_never_zeros(tmp_path):
    values = np.full((60, 2), 7.0)
    values[:30] = np.nan
    result = run(replay(values, "ucb"), tmp_path, plots=True)
    assert metric(result, "reward")[0] == 7
    (failure,) = result.summary["policies"]["ucb"]["failures"]
    assert failure["count"] == 30


def test_a_history_starts_a_session_by_hand():
    history = {"north": [1.0, 2.0, None, 3.0] * 3, "south": [9.0, None, 8.0, 7.0] * 3}
    session = probewise.Session({"kind": "bandit", "problem": {"history": history}})
    assert session.ask()[0].x == {"arm": "south"}


def test_an_arm_that_the_history_never_saw_is_tried_first():
    history = {"old": drifting(40, 1)[:, 0] + 100, "new": np.full(40, np.nan)}
    session = probewise.Session({"kind": "bandit", "problem": {"history": history}})
    trials = session.ask(3)
    assert [trial.x["arm"] for trial in trials] == ["new"] * 3
    session.tell_many({0: 1.0, 1: 2.0, 2: 6.0})
    assert session.recommend()["estimate"] == 3


def test_rows_are_put_in_time_order_and_absent_dates_are_gaps(tmp_path):
    text = "date,note,a,b\n2024-03-05,x,5,\n2024-03-03,y,3,30\n2024-03-02,x,2,20\n2024-03-01,x,1,10"
    found = series(tmp_path, text)
    assert found.names == ["a", "b"]
    np.testing.assert_array_equal(found.values[:, 0], [1, 2, 3, np.nan, 5])
    assert found.row_steps.tolist() == [0, 1, 2, 4]


@pytest.mark.parametrize(
    ("dates", "steps"),
    [
        (np.delete(np.busday_offset("2024-01-01", np.arange(30)), 7), 30),
        (np.arange("2020-01", "2022-01", dtype="datetime64[M]").astype("datetime64[D]"), 24),
    ],
    ids=["working days less one", "months"],
)
def test_what_the_calendar_leaves_out_is_no_gap(dates, steps, tmp_path):
    text = "date,a\n" + "\n".join(f"{date},1.5" for date in dates)
    assert len(series(tmp_path, text).values) == steps


def test_a_row_counter_is_no_arm(tmp_path):
    assert series(tmp_path, "day,a,b\n1,1,5\n2,2,4\n3,3,6").names == ["a", "b"]


@pytest.mark.parametrize(
    ("name", "cells", "is_arm", "warns"),
    [
        ("Week no", np.arange(30), False, True),
        ("Unnamed: 0", np.arange(30), False, True),
        ("week", np.arange(40, 70) % 52 + 1, False, True),
        ("month", np.arange(30) // 10 + 1, False, True),
        ("east", ["closed"] * 15 + ["1.5"] * 15, False, True),
        ("day", np.arange(30) * 7 % 11, True, False),
        ("east", np.arange(30) // 29, True, False),
    ],
)
def test_a_column_is_an_arm_or_a_clock_or_warned_of(name, cells, is_arm, warns):
    a, b = drifting(30, 2).T
    notes = []
    found = read_series(read_table({name: cells, "a": a, "b": b}, notes=notes), None)
    assert found.names == [name] * is_arm + ["a", "b"]
    assert len(notes) == warns


def test_the_answer_warns_of_a_column_that_is_left_out():
    history = {"a": [1.0, 3.0, 2.0], "b": [2.0, 1.0, 2.0], "c": ["shut", "shut", "4"]}
    session = probewise.Session({"kind": "bandit", "problem": {"history": history}})
    assert "'c' is not taken for an arm" in session.recommend()["warnings"][0]


@pytest.mark.parametrize(
    "text",
    ["week,a\n3,30\n2,20\n1,10", "id,date,a\n1,2024-03-03,30\n2,2024-03-02,20\n3,2024-03-01,10"],
    ids=["by a counter", "by dates beside a counter"],
)
def test_a_table_with_the_newest_row_first_is_turned_round(text, tmp_path):
    assert series(tmp_path, text).values.tolist() == [[10], [20], [30]]


@pytest.mark.parametrize(
    ("text", "wanted", "message"),
    [
        ("date,a\n2024-01-01,1\n2024-01-01,2", None, "line 3.*appears twice"),
        ("site,kind\nx,y\nz,w", None, "0 columns of numbers"),
        ("site,reward\nx,1\ny,2", None, "only 'reward' holds rewards.*pivot"),
        ("north,south\n1,2\n3,4", ["nort"], "Did you mean 'north'"),
        ("a,b\n1,2\n3,1e200", None, "line 3, column 'b'.*largest reward"),
    ],
)
def test_faults_of_a_table_are_placed(text, wanted, message, tmp_path):
    with pytest.raises(probewise.InputError, match=message):
        series(tmp_path, text, wanted)


def test_a_replay_cannot_outlast_its_table(tmp_path):
    with pytest.raises(probewise.InputError, match="more than the 6 steps"):
        run(replay(drifting(10, 2), history_rows=4) | {"budget": 7}, tmp_path)
    with pytest.raises(probewise.InputError, match="leaves nothing to replay"):
        run(replay(drifting(10, 2), history_rows=10), tmp_path)
