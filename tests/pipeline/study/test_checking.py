import codecs

import numpy as np
import pandas as pd
import pytest

import probewise
from probewise._study.identity import restored, stored
from probewise._study.plan import make_plan
from support import run
from support.studies import noisy, on_disk, simulated


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"budjet": 3}, "budjet: unknown key; did you mean 'budget'"),
        ({"problem.gaol": "x"}, "problem.gaol: unknown key; did you mean 'goal'"),
        (
            {"policy.first_stag": 3},
            r"policy\[1\].first_stag: unknown key; did you mean 'first_stage'",
        ),
        ({"policy.1.name": "ocab"}, "did you mean 'ocba'"),
        ({"kind": "selct"}, "did you mean 'select'"),
        ({"problem.goal": "minimise"}, "problem.goal: should be 'minimize', 'maximize' or"),
        ({"problem": {"alternatives": [1]}}, "problem.goal: this key is required"),
        ({"budget": 0}, "budget: should be greater than or equal to 1; found 0"),
        ({"budget": True}, "not true or false"),
        ({"budget": 2.5}, "budget: should be a valid integer"),
        ({"seed": -1}, "seed"),
        ({"repeats": 10**9}, "repeats"),
        ({"policy": ["ocba", "ocba"]}, "add a label"),
        ({"policy.first_stage": 50}, "budget of 80 is below the first stage"),
        ({"problem.simulator": "sin.py:simulate"}, "no file 'sin.py'.*did you mean 'sim.py'"),
        ({"problem.simulator": "sim.py"}, "file.py:name"),
        ({"problem.command": ["true"]}, "only one of simulator and command"),
        ({"problem.noise_sd": [1, 2]}, "2 values for 4 alternatives"),
        ({"problem.noise_sd": -1}, "negative"),
        ({"problem.timeout": float("nan")}, "problem.timeout"),
        ({"a" + ".a" * 3: [[[[[[[[[[[[[[[[[[1]]]]]]]]]]]]]]]]]]}, "nested more than"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, overrides, message):
    with pytest.raises(probewise.InputError, match=f"study.toml: .*{message}"):
        make_plan(on_disk(tmp_path), overrides)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode(),
    ],
    ids=["bom-crlf", "utf-16", "cr"],
)
def test_a_study_file_survives_editors(tmp_path, saved):
    path = on_disk(tmp_path)
    clean = make_plan(path).record
    path.write_bytes(saved(path.read_text()))
    assert make_plan(path).record == clean


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"kind = select", "not valid TOML.*line 1"),
        (b"\nname = 'caf\xe9'", "line 2 is not UTF-8"),
        (b"a = " + b"[" * 5000, "nested"),
    ],
    ids=["syntax", "encoding", "depth"],
)
def test_an_unreadable_study_file_says_why(tmp_path, content, message):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(probewise.InputError, match=message):
        make_plan(tmp_path / "bad.toml")


def test_arrays_frames_and_infinities_survive_storage():
    frame = pd.DataFrame({"a": [1, 2], "b": ["x", "y"]})
    back = restored(stored({"m": np.array([[1.0, np.inf]]), "t": frame}))
    assert back["m"] == [[1.0, np.inf]]
    assert back["t"].to_pydict() == frame.to_dict("list")


def test_a_callable_is_recognised_again_and_told_from_another(tmp_path):
    def shifted(by):
        return lambda x, rng: noisy(x, rng) + by

    run(simulated(shifted(1)), tmp_path)
    run(simulated(shifted(1), budget=90), tmp_path)
    with pytest.raises(probewise.InputError, match="problem.simulator changed"):
        run(simulated(shifted(2), budget=90), tmp_path)
