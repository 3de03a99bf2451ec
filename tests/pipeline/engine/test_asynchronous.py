"""The schedules, on workers with a simulated clock."""

import importlib
import itertools
import os
import time
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import probewise
from probewise._core import pending
from probewise._core.rows import Rows
from probewise._engine import runner
from support import assert_same_tables, metric, run
from support.clock import clocked, uneven
from support.studies import noisy, simulated

ASYNCHRONOUS = {"asynchronous": True}


def close_call(x, rng):
    return x["n"] / 10 + rng.normal()


def bad_is_slow(observations):
    return np.exp(np.clip(-observations["value"], -4, 4))


def column(result, name):
    return result.table("observations")[name].to_numpy()


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 2), st.booleans()), min_size=1))
@pytest.mark.parametrize("name", ["alternative", "x"])
def test_an_answer_waits_for_the_earlier_replications_of_its_design_alone(name, trials):
    asked, answers, owed, expected = [], [], set(), []
    for number, (repeat, design, answered) in enumerate(trials):
        asked.append({"repeat": repeat, "trial": number, name: design, "replication": number})
        answers[:0] = asked[-1:] * answered
        if not answered:
            owed.add((repeat, design))
        elif (repeat, design) not in owed:
            expected.append((repeat, number))
    ready = pending.in_turn(Rows.from_records(asked), Rows.from_records(answers))
    found = zip(ready["repeat"], ready["trial"], strict=True) if len(ready) else ()
    assert list(found) == sorted(expected)


@pytest.mark.parametrize("workers", [8, 32])
def test_a_free_worker_gets_the_next_trial_at_once(tmp_path, workers):
    with clocked(workers, uneven()) as made:
        result = run(simulated(close_call, size=10, budget=300) | ASYNCHRONOUS, tmp_path)
    assert made[0].busy_share > 0.999
    trials = column(result, "trial")
    assert sorted(trials) == list(range(300)) != list(trials)


def test_the_reproducible_window_keeps_workers_busy_and_ignores_the_clock(tmp_path):
    study = simulated(close_call, size=10, budget=400)
    with clocked(8, uneven()) as made:
        result = run(study, tmp_path / "clocked")
    assert made[0].busy_share > 0.75
    assert_same_tables(result, run(study, tmp_path / "plain"), result.tables)


def test_quick_replications_do_not_flatter_a_design(tmp_path):
    study = simulated(lambda x, rng: rng.normal(), size=1, budget=100, policy="equal")

    def early_estimate(out):
        with clocked(32 * 25, bad_is_slow, tick=0.05):
            curves = run(study | ASYNCHRONOUS | {"repeats": 100}, out).table("curves").to_pylist()
        (row,) = (row for row in curves if (row["metric"], row["trials"]) == ("estimate", 20))
        return row["mean"] / row["se"]

    assert abs(early_estimate(tmp_path / "in-turn")) < 3
    with mock.patch.object(pending, "_designs", lambda trials: np.arange(len(trials))):
        assert early_estimate(tmp_path / "as-they-come") > 10


def test_a_guarantee_holds_when_bad_outcomes_take_longest(tmp_path):
    # The rivals are just beyond the tolerance, and noisier: their first arrivals look far better.
    parameters = {"means": [0, 0, 0, 1.01], "sd": [3, 3, 3, 1]}
    problem = {"builtin": "normal", "goal": "maximize", "parameters": parameters}
    study = {"kind": "select", "problem": problem, "stop": {"confidence": 0.95, "tolerance": 1}}
    with clocked(8 * 64, bad_is_slow, tick=2):
        result = run(study | ASYNCHRONOUS | {"repeats": 500}, tmp_path)
    choices = result.table("recommendations").to_pydict()
    assert set(choices["stop_reason"]) == {"guarantee"}
    assert metric(result, "pcs")[0] >= 0.95


@pytest.mark.parametrize("workers", [8, 32])
def test_a_procedure_in_rounds_runs_ahead_of_a_slow_trial(tmp_path, workers):
    study = simulated(close_call, budget=None, policy="auto") | {"stop": {"tolerance": 0.3}}
    with clocked(workers, uneven(), tick=0.02) as made:
        result = run(study | ASYNCHRONOUS, tmp_path)
    assert result.recommendation["stop_reason"] == "guarantee" and made[0].busy_share > 0.95


def test_resuming_loses_nothing_and_repeats_only_what_was_running(tmp_path, monkeypatch):
    study = simulated(close_call, budget=200) | ASYNCHRONOUS
    step, steps = runner.Runner._step, itertools.count(1)
    arrived, beliefs = [], []

    def interrupted(self, deadline):
        session = self._session
        if next(steps) % 60 == 0:
            session.commit()
            beliefs.append(repr(session.recommend()))
            reopened = runner.open_session(self._plan, self._store, self._unit)
            assert repr(reopened.recommend()) == beliefs[-1]
            raise KeyboardInterrupt
        return step(self, deadline)

    absorb = runner.CohortSession.absorb_arrivals

    def counted(self, arrivals):
        arrived.extend(trial for rows in arrivals for trial in rows["trial"].tolist())
        absorb(self, arrivals)

    monkeypatch.setattr(runner.Runner, "_step", interrupted)
    monkeypatch.setattr(runner.CohortSession, "absorb_arrivals", counted)
    result = None
    with clocked(8, uneven()):
        while result is None:
            try:
                result = run(study, tmp_path)
            except KeyboardInterrupt:
                continue
    assert len(beliefs) > 3
    assert sorted(arrived) == sorted(column(result, "trial")) == list(range(200))
    assert len(set(column(result, "value"))) == 200


@pytest.mark.parametrize("kind", ["search", "surrogate", "blend", "stream"])
def test_every_kind_with_a_simulator_runs_asynchronously(tmp_path, kind):
    study = importlib.import_module(f"support.policy_cases.{kind}").study("auto")
    trials = len(run(study, tmp_path / "in-order").table("observations"))
    with clocked(2, uneven()) as made:
        result = run(study | ASYNCHRONOUS, tmp_path / "out")
    assert sorted(column(result, "trial")) == list(range(trials))
    assert made[0].busy_share > 0.999


def test_a_time_limit_ends_with_an_answer_and_the_study_goes_on(tmp_path, monkeypatch):
    def slow(x, rng):
        time.sleep(float(os.environ["PAUSE"]))
        return noisy(x, rng)

    study = simulated(slow, budget=2000)
    monkeypatch.setenv("PAUSE", "0.01")
    run(simulated(noisy), tmp_path / "warm-up")
    paused = run(study | {"time_limit": 1}, tmp_path / "out")
    assert paused.summary["state"] == probewise.status(tmp_path / "out")["state"] == "paused"
    assert paused.recommendation["stop_reason"] == "time limit"
    assert paused.recommendation["x"] and 0 < len(paused.table("observations")) < 2000
    monkeypatch.setenv("PAUSE", "0")
    resumed = run(study | {"time_limit": 600}, tmp_path / "out")
    assert_same_tables(resumed, run(study, tmp_path / "calm"))
