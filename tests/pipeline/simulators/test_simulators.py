import json
import random
import sys
import time

import numpy as np
import psutil
import pytest

import probewise
from support import assert_same_tables, run
from support.studies import noisy, on_disk, simulated


def statuses(result, n):
    rows = result.table("observations").to_pylist()
    return {row["status"] for row in rows if row["x.n"] == n}


def has_ended(pid):
    for _ in range(50):
        if not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
            return True
        time.sleep(0.1)
    return False


def test_a_hang_is_timed_out_with_its_children_and_the_study_goes_on(tmp_path):
    body = """
    if x['n'] == 3:
        child = subprocess.Popen(['sleep', '600'], start_new_session=True)
        open('pids', 'a').write(f'{child.pid} {os.getpid()} ')
        time.sleep(600)
    return x['n'] + rng.normal(0, 0.1)
    """
    study = on_disk(tmp_path, body, top="batch = 1", problem="timeout = 1.5\nretries = 0")
    result = run(study, tmp_path / "out")
    assert statuses(result, 3) == {"timeout: no result after 1.5 s"}
    assert result.recommendation["x"] == {"n": 2}
    assert all(has_ended(int(pid)) for pid in (tmp_path / "pids").read_text().split())


def test_the_guard_changes_no_value(tmp_path):
    guarded = run(simulated(noisy, timeout=60), tmp_path / "a")
    assert_same_tables(guarded, run(simulated(noisy), tmp_path / "b"))


def test_leaving_the_interpreter_is_a_failure_like_any_other(tmp_path):
    result = run(simulated(lambda x, rng: noisy(x, rng) if x["n"] else sys.exit(3)), tmp_path)
    assert statuses(result, 0) == {"error: SystemExit: 3"}


def test_a_command_gets_labels_as_text_and_a_seed(tmp_path):
    script = (
        'printf "%s\\t%s\\t%s\\n" "$1" "$2" "$3" >> calls; echo working; echo "{\\"y\\": ${#1}}"'
    )
    (tmp_path / "model.sh").write_text(script)
    labels = ["a b", "$(touch hacked); `id`", "{seed}"]
    (tmp_path / "s.toml").write_text(
        'kind = "select"\nbudget = 9\npolicy = "equal"\n[problem]\ngoal = "maximize"\n'
        'command = ["sh", "model.sh", "{label}", "{seed}", "{{x}}"]\n'
        f"[problem.alternatives]\nlabel = {json.dumps(labels)}"
    )
    result = run(tmp_path / "s.toml", tmp_path / "out")
    calls = [line.split("\t") for line in (tmp_path / "calls").read_text().splitlines()]
    assert sorted(call[0] for call in calls) == sorted(labels * 3)
    assert len({int(call[1]) for call in calls}) == 9 and {call[2] for call in calls} == {"{x}"}
    assert result.recommendation["x"] == {"label": labels[1]}
    assert not (tmp_path / "hacked").exists()
    (tmp_path / "model.sh").write_text("echo 1")
    with pytest.raises(probewise.InputError, match="model.sh was edited"):
        run(tmp_path / "s.toml", tmp_path / "out")


@pytest.mark.parametrize(
    ("command", "error", "message"),
    [
        (["echo", "{m}"], probewise.InputError, "unknown placeholder {m}"),
        (["echo 1"], probewise.InputError, "not an executable program"),
        (["echo", "done"], probewise.RunError, "the result is 'done'"),
        (
            ["sh", "-c", "echo no licence >&2; exit 4"],
            probewise.RunError,
            "(?s)status 4.*no licence",
        ),
    ],
)
def test_a_bad_command_is_explained(tmp_path, command, error, message):
    with pytest.raises(error, match=message):
        run(simulated(None, command=command), tmp_path)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def simulat(x, rng): ...", "defines no 'simulate'; did you mean 'simulat'"),
        ("def simulate(x): ...", r"must accept \(x, rng\)"),
        ("import no_such_module", "(?s)sim.py failed to load.*line 1.*no_such_module"),
    ],
)
def test_a_simulator_file_that_cannot_be_used_is_bad_input(tmp_path, source, message):
    study = on_disk(tmp_path)
    (tmp_path / "sim.py").write_text(source)
    with pytest.raises(probewise.InputError, match=message):
        run(study, tmp_path / "out")


def test_two_studies_keep_their_own_neighbours(tmp_path):
    for sign, best in (1, 3), (-1, 0):
        folder = tmp_path / str(sign)
        study = on_disk(folder, "import neighbour\nreturn neighbour.SIGN * x['n']")
        (folder / "neighbour.py").write_text(f"SIGN = {sign}")
        assert run(study, folder / "out").recommendation["x"] == {"n": best}


def fixed_seed_warnings(result):
    return [text for text in result.recommendation["warnings"] if "fixed seed" in text]


def stuck(x):
    return x["n"] + random.Random(1234).random()


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        ({"simulator": lambda x, rng: stuck(x)}, "`rng` went unused"),
        ({"simulator": lambda x, seed: stuck(x)}, "had no effect"),
        ({"command": ["echo", "{n}"]}, "no {seed}"),
        ({"simulator": lambda x, rng: stuck(x), "noise_sd": 0}, None),
        ({"simulator": lambda x, rng: x["n"] and noisy(x, rng)}, None),
        ({"simulator": lambda x, rng: noisy(x, rng.spawn(1)[0])}, None),
        ({"simulator": lambda x, rng: float(rng.random() < x["n"])}, None),
    ],
)
def test_a_fixed_seed_is_pointed_out(tmp_path, problem, cause):
    study = simulated(None, budget=24)
    study["problem"] |= problem
    warned = fixed_seed_warnings(run(study, tmp_path))
    assert [cause in text for text in warned] == ([True] if cause else [])


def test_no_guarantee_on_a_fixed_seed_comes_without_the_warning(tmp_path):
    study = simulated(lambda x, rng: stuck(x), policy="auto") | {"stop": {"tolerance": 0.1}}
    assert fixed_seed_warnings(run(study, tmp_path))
    assert "fixed seed" in probewise.Session(study, tmp_path).recommend()["warnings"][0]


@pytest.mark.parametrize(
    "simulator",
    [
        lambda x, seed: random.Random(seed).random(),
        lambda x, days=30, *, random_seed=None: np.random.RandomState(random_seed).rand() / days,
        lambda x, rng, seed: random.Random(seed).random(),
        lambda x, seed: seed.random(),
    ],
)
def test_a_simulator_may_take_a_seed(tmp_path, simulator):
    first, second = (run(simulated(simulator, budget=20), tmp_path / name) for name in "ab")
    assert_same_tables(first, second)
    assert len(set(first.table("observations")["value"].to_pylist())) == 20


def test_a_function_of_the_variables_fails_once_with_the_right_form(tmp_path):
    calls = []

    def model(a, b):
        calls.append(a)
        return a * b

    grid = {"a": [1, 2], "b": [3, 4]}
    with pytest.raises(probewise.InputError, match=r'(?s)takes \(a, b\).*x\["a"\], x\["b"\]'):
        run(simulated(model, alternatives=grid), tmp_path)
    assert len(calls) == 1
    with pytest.raises(probewise.RunError, match="`x` is a dict"):
        run(simulated(lambda x, rng: x[0] ** 2), tmp_path)
