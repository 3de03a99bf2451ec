"""The command as a whole, killed, interrupted or starved of disk. It ends with the same tables."""

import contextlib
import ipaddress
import os
import random
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest

import probewise
from support import ROOT, assert_same_tables, cli, run, spawn
from support.namespaces import Machine
from support.studies import on_disk

BODY = """
if pathlib.Path('slow').exists():
    time.sleep(0.02)
    open('calls', 'a').write('.')
return x['n'] + rng.normal()
"""


@pytest.fixture
def study(tmp_path):
    return on_disk(tmp_path, BODY, budget=1000)


def under_way(study, *options, **popen):
    """The command, stopped at a random moment of its work, with all its processes."""
    (study.parent / "slow").touch()
    calls, wanted = study.parent / "calls", random.Random(str(options)).randint(60, 120)
    out = study.parent / "out"
    command = spawn(
        "run", study, "--out", out, "--no-track", *options, start_new_session=True, **popen
    )
    while not calls.exists() or calls.stat().st_size < wanted:
        assert command.poll() is None, command.stderr.read()
        time.sleep(0.01)
    return command, psutil.Process(command.pid).children(recursive=True)


def survivors(family, seconds):
    _, alive = psutil.wait_procs(family, seconds, None)
    running = []
    for process in alive:
        with contextlib.suppress(psutil.Error):
            running += [process.cmdline()] * (process.status() != psutil.STATUS_ZOMBIE)
    return running


def assert_resumes(study):
    (study.parent / "slow").unlink(missing_ok=True)
    assert_same_tables(run(study, study.parent / "out"), run(study, study.parent / "calm"))


@pytest.mark.ray
def test_ctrl_c_says_how_to_resume_and_leaves_nothing_behind(study, tmp_path):
    (home := tmp_path / "home").mkdir()
    (too_long_for_sockets := tmp_path / ("t" * 80)).mkdir()
    environment = os.environ | {"HOME": str(home), "TMPDIR": str(too_long_for_sockets)}
    command, family = under_way(study, "--workers", 2, env=environment)
    addresses = set()
    for process in psutil.Process(command.pid), *family:
        with contextlib.suppress(psutil.NoSuchProcess):
            ends = (end for link in process.net_connections() for end in (link.laddr, link.raddr))
            addresses |= {end.ip for end in ends if end}
    os.killpg(command.pid, signal.SIGINT)
    _, errors = command.communicate()
    assert addresses and all(
        ipaddress.ip_address(a.removeprefix("::ffff:")).is_loopback for a in addresses
    )
    assert command.returncode == 130 and "Traceback" not in errors
    assert f"probewise run {study} --out" in errors
    assert survivors(family, 2) == []
    assert not list(home.glob("*ray*"))
    assert probewise.status(tmp_path / "out")["state"] == "interrupted"
    assert_resumes(study)


@pytest.mark.ray
def test_a_killed_driver_resumes(study, tmp_path):
    command, family = under_way(study, "--workers", 1)
    second = cli("run", study, "--out", tmp_path / "out", "--engine", "inline")
    assert second.exit_code == 2 and "in use by another command" in second.stderr
    assert probewise.status(tmp_path / "out")["state"] == "running"
    command.kill()
    command.wait()
    status = probewise.status(tmp_path / "out")
    assert status["state"] == "interrupted" and status["policies"]["ocba"]["observations"] > 0
    assert_resumes(study)
    assert survivors(family, 90) == []
    command.communicate()


def test_a_torn_last_write_is_dropped_and_damage_is_reported(study, tmp_path):
    command, _ = under_way(study, "--engine", "inline")
    command.kill()
    command.communicate()
    journal = tmp_path / "out/journal/0-0.frames"
    whole = journal.read_bytes()
    journal.write_bytes(damaged := whole[:100] + b"oops" + whole[104:])
    refused = cli("run", study, "--out", tmp_path / "out", "--engine", "inline", "--no-track")
    assert refused.exit_code == 1 and "damaged at byte 0" in refused.stderr
    assert journal.read_bytes() == damaged
    journal.write_bytes(whole[:-37])
    assert_resumes(study)


@pytest.mark.parametrize("room", [6_000, 30_000])
def test_a_full_disk_loses_nothing(study, tmp_path, room):
    run(study, tmp_path / "calm")

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    options = "--out", tmp_path / "out", "--engine", "inline", "--no-track"
    command = spawn("run", study, *options, preexec_fn=fill)
    _, errors = command.communicate()
    assert command.returncode == 1 and "make room" in errors and "Traceback" not in errors
    assert_resumes(study)


@pytest.mark.ray
def test_python_callers_keep_their_environment_and_may_start_ray_again(tmp_path):
    script = """
import os, signal, ray, probewise
before = dict(os.environ), signal.getsignal(signal.SIGTERM), os.getcwd()
problem = {"simulator": lambda x, rng: x["n"], "goal": "maximize", "alternatives": {"n": [1, 2]}}
for out in "ab":
    result = probewise.run({"kind": "select", "budget": 8, "problem": problem}, out, track=False)
    assert result.recommendation["x"] == {"n": 2} and not ray.is_initialized()
assert before == (dict(os.environ), signal.getsignal(signal.SIGTERM), os.getcwd())
"""
    finished = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr


@pytest.mark.ray
@pytest.mark.parametrize("problem", ["", "timeout = 100"], ids=["in-the-worker", "in-a-child"])
def test_a_design_that_exhausts_the_memory_is_a_failed_trial(tmp_path, problem):
    """Ray does not count a child's memory, and then ends the session's actor as well."""
    memory, room = psutil.virtual_memory(), 3.5e9
    if memory.available < 3 * room:
        pytest.skip("this needs 11 GB of free memory")
    body = f"""
    if x['n'] == 3:
        hoard = [b'x' * 10**8 for _ in range({int(2 * room / 1e8)}) if not time.sleep(0.02)]
        time.sleep(20)
    return x['n']
    """
    study = on_disk(tmp_path, body, budget=4, problem=f"retries = 0\n{problem}")
    threshold = {"RAY_memory_usage_threshold": str(1 - (memory.available - room) / memory.total)}
    options = "--out", tmp_path / "out", "--no-track", "--workers", 1, "--set", "policy.name=equal"
    command = spawn("run", study, *options, env=os.environ | threshold)
    errors = command.communicate()[1]
    assert command.returncode == 0, errors
    statuses = probewise.Result(tmp_path / "out").table("observations")["status"].to_pylist()
    assert statuses[:3] == ["ok"] * 3 and "problem.memory_gb" in statuses[3]


def test_the_address_of_a_job_server_is_explained(study, tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "http://127.0.0.1:8265")
    refused = cli("run", study, "--out", tmp_path / "out", "--no-track")
    assert refused.exit_code == 2 and "ray job submit" in refused.stderr


def test_a_read_only_installation_and_home_still_compile(tmp_path):
    machine = Machine(tmp_path / "log", HOME=str(tmp_path / "home"), TMPDIR=str(tmp_path))
    (tmp_path / "home").mkdir()
    script = "from probewise_algorithms.draws import *; print(root_keys(1, 1, np.arange(2)))"
    try:
        for folder in ROOT / "algorithms", tmp_path / "home":
            machine.run("mount", "--bind", "-o", "ro", folder, folder)
        machine.run("python", "-c", script, PYTHONPATH=str(ROOT / "algorithms"))
    finally:
        machine.kill()
    assert list(tmp_path.glob("probewise-numba-*/*/*.nbi"))
