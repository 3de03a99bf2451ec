"""What holds for every registered policy of every kind."""

import importlib
import itertools

import numpy as np
import pytest

import probewise
from probewise._engine import runner
from probewise._study import registry
from support import assert_same_tables, run
from support.policy_cases.box import CASES
from support.policy_cases.search import SEARCHES

POLICIES = [(kind, name) for kind in registry.kinds() for name in registry.family(kind).policies]
POLICIES = [("search" if name in SEARCHES else kind, name) for kind, name in POLICIES]
POLICIES.remove(("select", "local-search"))
POLICIES += [("search", "auto"), *(("box", name) for name in CASES)]


@pytest.fixture(scope="module", params=POLICIES, ids="-".join)
def case(request, tmp_path_factory):
    package, name = request.param
    cases = importlib.import_module(f"support.policy_cases.{package}")
    return cases, name, run(cases.study(name), tmp_path_factory.mktemp("reference"))


def choices(result):
    names = [
        name for name in ("observations", "recommendations", "decisions") if name in result.tables
    ]
    tables = [result.table(name) for name in names]
    return [table[c].to_pylist() for table in tables for c in table.column_names if c[:2] == "x."]


def test_a_repeat_does_not_depend_on_the_repeats_beside_it(case, tmp_path):
    cases, name, alone = case
    # Five repeats make sessions of two lanes.
    together = run(cases.study(name) | {"repeats": 5}, tmp_path)
    for table in ("observations", "recommendations"):
        first = [row for row in together.table(table).to_pylist() if row["repeat"] == 0]
        assert repr(first) == repr(alone.table(table).to_pylist())


def test_interruptions_leave_no_trace(case, tmp_path, monkeypatch):
    cases, name, undisturbed = case
    trials = len(undisturbed.table("observations"))
    step, steps = runner.Runner._step, itertools.count(1)

    def interrupted(self, deadline):
        if next(steps) in (2, 5, 9, 16, trials // 2 + 17):
            self._session.commit()
            raise KeyboardInterrupt
        return step(self, deadline)

    monkeypatch.setattr(runner.Runner, "_step", interrupted)
    resumed = None
    while resumed is None:
        try:
            resumed = run(cases.study(name), tmp_path)
        except KeyboardInterrupt:
            continue
    assert_same_tables(resumed, undisturbed, undisturbed.tables)


def test_pending_trials_survive_reopening(case, tmp_path):
    cases, name, _ = case
    kept = probewise.Session(cases.study(name))
    asked = []
    for _ in range(3):
        trials = kept.ask(2)
        assert probewise.Session(cases.study(name), tmp_path).ask(2) == trials
        asked += trials
    assert [trial.id for trial in asked] == list(range(len(asked)))
    assert probewise.Session(cases.study(name), tmp_path).pending() == asked


@pytest.mark.parametrize("scale", [2.0**27, 2.0**-27], ids=["1e8", "1e-8"])
def test_the_scale_of_the_outputs_does_not_matter(case, scale, tmp_path):
    cases, name, plain = case
    if reason := getattr(cases, "SCALED", {}).get(name):
        pytest.skip(reason)
    scaled = run(cases.study(name, scale), tmp_path)
    for expected, found in zip(choices(plain), choices(scaled), strict=True):
        if expected and isinstance(expected[0], float | list):
            np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)
        else:
            assert found == expected
