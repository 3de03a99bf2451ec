"""An edited model is noticed, and a model that merely ran is not."""

import dataclasses
import functools
import itertools
import logging
import os
import subprocess
import sys
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import probewise
from probewise._study.fingerprint import Fingerprint
from support import run
from support.studies import noisy, on_disk, simulated


def cell(*sources):
    """Runs code as a notebook does, with no file behind it."""
    names = {"__name__": "__main__", "np": np, "functools": functools, "itertools": itertools}
    for source in sources:
        exec(source, names)
    return names


def peak(x, rng, at):
    return rng.normal(0, 0.1) - abs(x["n"] - at)


@dataclasses.dataclass(slots=True)
class Layout:
    at: int


class Depot:
    def __init__(self, at):
        self.layouts, self.lock, self.log = [Layout(at)], threading.Lock(), logging.getLogger("d")

    def __call__(self, x, rng):
        return peak(x, rng, self.layouts[0].at)


def around(thing, read):
    return lambda x, rng: peak(x, rng, read(thing))


USES = "def f(x, rng): return rng.normal() + {}"
MODELS = {
    "an object": (Depot, "self.layouts[0].at"),
    "a method": (lambda at: Depot(at).__call__, "self.layouts[0].at"),
    "a partial": (lambda at: functools.partial(peak, at=at), "at"),
    "a dict": (lambda at: around({"a": {"b": [at]}}, lambda d: d["a"]["b"][0]), "thing['a']['b']"),
    "a long list": (lambda at: around([Layout(at)] * 99, lambda items: items[0].at), "thing"),
    "an array": (lambda at: around(np.full(3, at), np.mean), "thing"),
    "a frame": (
        lambda at: around(pd.DataFrame({"a": [at], "b": ["t"]}), lambda d: d.a[0]),
        "thing",
    ),
    "a distribution": (lambda at: around(scipy.stats.norm(at), lambda d: d.mean()), "thing.args"),
    "a global": (lambda at: cell(f"AT = {at}", USES.format("AT"))["f"], "AT"),
    "a key named like a counter": (
        lambda at: cell(
            f"P = {{'cost': {at}}}\ndef spend(shop): shop.cost += 1",
            USES.format("P['cost'] + bool(spend)"),
        )["f"],
        "P['cost']",
    ),
    "a default": (
        lambda at: cell(f"def f(x, rng, at={at}): return rng.normal(at)")["f"],
        "default",
    ),
    "a keyword": (
        lambda at: cell(USES.format(f"rng.normal({['loc', 'scale'][at > 1]}=1)"))["f"],
        "its code",
    ),
    "a cached function": (
        lambda at: cell(f"@functools.cache\ndef g(): return {at}", USES.format("g()"))["f"],
        "`g`",
    ),
    "a class": (
        lambda at: cell(f"class A:\n def g(self): return {at}", USES.format("A().g()"))["f"],
        "A.g",
    ),
    "a global in a comprehension": (
        lambda at: cell(f"AT = {at}", USES.format("sum(AT for _ in 'ab')"))["f"],
        "AT",
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_change_in_a_python_model_is_refused_and_named(tmp_path, name):
    make, part = MODELS[name]
    run(simulated(make(1), budget=12), tmp_path)
    with warnings.catch_warnings(action="error"):
        run(simulated(make(1), budget=16), tmp_path)
    with pytest.raises(probewise.InputError, match="--revise.*--fresh") as refusal:
        run(simulated(make(2), budget=20), tmp_path)
    assert part in str(refusal.value)


def test_an_object_among_the_parameters_counts_too(tmp_path):
    def study(at):
        return simulated(lambda x, rng, own: peak(x, rng, own.at), parameters={"own": Layout(at)})

    run(study(1), tmp_path)
    with pytest.raises(probewise.InputError, match=r"parameters.own changed \(`self.at`"):
        run(study(2), tmp_path)


STATEFUL = """
calls, seen, memo, ticket = 0, [], {}, itertools.count()
settings, tally, noise = {"at": 1, "n": None}, np.zeros(4), np.random.default_rng()
def f(x, rng):
    global calls
    calls += 1
    seen.append(x)
    memo[x["n"]] = next(ticket) + noise.normal()
    tally[x["n"]] += 1
    settings["n"] = x["n"]
    return rng.normal(0, 0.1) - abs(settings["n"] - settings["at"])
"""


def test_state_blocks_no_resume_and_hides_no_edit_beside_it(tmp_path):
    first = cell(STATEFUL)
    with warnings.catch_warnings(action="error"):
        run(simulated(first["f"], budget=20), tmp_path)
        run(simulated(first["f"], budget=30), tmp_path)
        restarted = cell("\n\n# moved down\n" + STATEFUL)
        run(simulated(restarted["f"], budget=40), tmp_path)
    assert (first["calls"], restarted["calls"]) == (30, 10)
    restarted["f"]({"n": 0}, np.random.default_rng())
    with pytest.warns(UserWarning, match="`calls`.* changed since the last run"):
        run(simulated(restarted["f"], budget=50), tmp_path)
    restarted["settings"]["at"] = 3
    with pytest.raises(probewise.InputError, match=r"settings\['at'\]"):
        run(simulated(restarted["f"], budget=60), tmp_path)


def test_a_counter_is_known_before_any_run(tmp_path):
    names = cell("calls = 0\ndef f(x, rng):\n global calls\n calls += 1\n return rng.normal()")
    probewise.Session(simulated(names["f"]), tmp_path).ask()
    names["calls"] = 7
    with pytest.warns(UserWarning, match="`calls`"):
        assert len(probewise.Session(simulated(names["f"]), tmp_path).pending()) == 1


def test_parts_are_the_same_in_every_process():
    script = (
        "from probewise._study.fingerprint import Fingerprint\n"
        "class Site:\n def __init__(self): self.me, self.tags = self, set('abcdef')\n"
        "SITES = {Site(): 1, **{tag: 2 for tag in set('uvwxyz')}}\n"
        "print(sorted(Fingerprint(lambda x: x in {'p', 'q', 'r'} or [SITES, Site]).parts.items()))"
    )
    command = [sys.executable, "-c", script]
    outputs = {
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": n}) for n in "12"
    }
    assert len(outputs) == 1 and b"Site.__init__" in outputs.pop()


def test_a_tangled_object_is_taken_apart_in_bounded_work():
    nodes = [Depot(0) for _ in range(40)]
    for node in nodes:
        node.others, node.near = list(nodes), set(nodes)
    before = Fingerprint(nodes[0]).parts
    nodes[-1].layouts[0].at = 1
    assert before != Fingerprint(nodes[0]).parts and len(before) < 10_000


@pytest.mark.parametrize(
    ("imports", "file"),
    [
        ("from shop import AT", "shop.py"),
        ("from shop.floor import AT", "shop/rates.py"),
        ("sys.path.insert(0, '../lib')\nfrom far_shop import AT", "../lib/far_shop.py"),
    ],
)
def test_an_edit_of_an_imported_module_is_noticed_and_loaded(tmp_path, monkeypatch, imports, file):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    home = tmp_path / "home"
    study = on_disk(home, f"{imports}\nreturn rng.normal(0, 0.1) - abs(x['n'] - AT)")
    (home / file).parent.mkdir(exist_ok=True)
    if "floor" in imports:
        (home / "shop/floor.py").write_text("from .rates import AT")
    (home / file).write_text("AT = 1")
    assert run(study, tmp_path / "out").recommendation["x"] == {"n": 1}
    (home / file).write_text('"""The rates."""\n\nAT = (1)  # as agreed')
    run(study, tmp_path / "out", overrides={"budget": 90})
    (home / file).write_text("AT = 2")
    with pytest.raises(probewise.InputError, match=f"{file.rpartition('/')[2]} was edited"):
        run(study, tmp_path / "out", overrides={"budget": 90})
    assert run(study, tmp_path / "out", fresh=True).recommendation["x"] == {"n": 2}


def test_a_folder_reopens_with_its_modules_as_they_were(tmp_path):
    (tmp_path / "designs.py").write_text("import sizes\ndef listed(): return sizes.ALL")
    (tmp_path / "sizes.py").write_text("ALL = ['small', 'large']")
    (tmp_path / "s.toml").write_text(
        'kind = "select"\n[problem]\ngoal = "maximize"\nalternatives = "designs.py:listed"'
    )
    trials = probewise.Session(tmp_path / "s.toml", tmp_path / "out").ask(2)
    (tmp_path / "sizes.py").write_text("ALL = ['tiny', 'small', 'large']")
    assert probewise.Session.open(tmp_path / "out").pending() == trials
    assert probewise.Session(tmp_path / "s.toml", tmp_path / "out", revise=True).pending() == trials


def test_a_data_file_that_the_model_reads_counts_and_one_that_it_writes_does_not(tmp_path):
    body = """
    with open('log.csv', 'a') as log:
        log.write('called\\n')
    return rng.normal() + float(pathlib.Path('rate.txt').read_text())
    """
    study = on_disk(tmp_path, body)
    (tmp_path / "rate.txt").write_text("1")
    (tmp_path / "log.csv").write_text("")
    run(study, tmp_path / "out")
    with warnings.catch_warnings(action="error"):
        run(study, tmp_path / "out", overrides={"budget": 90})
    (tmp_path / "rate.txt").write_text("2")
    with pytest.raises(probewise.InputError, match="the file rate.txt"):
        run(study, tmp_path / "out", overrides={"budget": 90})


def test_a_finished_study_says_that_nothing_ran(tmp_path, caplog):
    run(simulated(noisy), tmp_path)
    assert "Nothing ran" not in caplog.text
    run(simulated(noisy), tmp_path)
    assert "Nothing ran" in caplog.text


def test_an_edit_during_a_run_changes_no_trial_here_and_is_said(tmp_path, caplog):
    body = """
    pathlib.Path(__file__).write_text('def simulate(x, rng): return 1e6')
    return rng.normal()
    """
    result = run(on_disk(tmp_path, body), tmp_path / "out")
    assert max(result.table("observations")["value"].to_pylist()) < 9
    assert "sim.py was edited while the study ran" in caplog.text
