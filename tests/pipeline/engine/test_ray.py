"""Sessions in actors and replications in tasks, on one real local cluster."""

import concurrent.futures
import importlib
import os
import random
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import ray

import probewise
from probewise._monitor import Monitor
from probewise._study import registry
from support import assert_same_tables, run
from support.studies import by_hand, noisy, on_disk, simulated

pytestmark = [pytest.mark.ray, pytest.mark.usefixtures("ray_cluster")]

FAMILIES = [*registry.kinds(), "search"]
SLOW = "time.sleep(0.01)\nopen('pids', 'a').write(f'{os.getpid()} ')\nreturn x['n'] + rng.normal()"


def processes(title):
    found = []
    for process in psutil.Process().children(recursive=True):
        try:
            found += [process] * (title in " ".join(process.cmdline()))
        except psutil.Error:
            continue
    return found


def after_some_work(pids, seed):
    """Waits for a random number of replications, and returns the process of the latest."""
    wanted = random.Random(seed).randint(20, 150)
    while not pids.exists() or len(pids.read_text().split()) < wanted:
        time.sleep(0.005)
    return int(pids.read_text().split()[-2])


@pytest.mark.parametrize("repeats", [1, 5])
def test_inline_one_worker_and_two_give_identical_tables(tmp_path, repeats):
    def flaky(x, rng):
        return {"a": noisy(x, rng), "b": 1} if rng.random() < 0.9 else 1 / 0

    study = simulated(flaky, budget=200, policy="ttts", objective="a") | {"repeats": repeats}
    inline = run(study, tmp_path / "inline")
    for workers in 1, 2:
        result = run(study, tmp_path / str(workers), engine="ray", workers=workers)
        assert_same_tables(result, inline, inline.tables)
    assert ray.is_initialized()


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_gives_on_ray_what_it_gives_inline(tmp_path, family):
    study = importlib.import_module(f"support.policy_cases.{family}").study("auto")
    inline = run(study, tmp_path / "inline")
    assert_same_tables(run(study, tmp_path / "ray", engine="ray"), inline, inline.tables)


def test_a_simulator_finds_its_neighbours_its_files_and_the_real_home(tmp_path):
    body = f"""
    import pipeline, algorithms
    assert os.environ['HOME'] == {str(Path.home())!r}
    return pipeline.SIGN * algorithms.SIZE * float(open('factor.txt').read()) * x['n']
    """
    study = on_disk(tmp_path, body)
    for name, text in {
        "pipeline.py": "SIGN = -1",
        "algorithms.py": "SIZE = 2",
        "factor.txt": "-3",
    }.items():
        (tmp_path / name).write_text(text)
    assert run(study, tmp_path / "out", engine="ray").recommendation["estimate"] == 18


@pytest.mark.parametrize("victim", ["worker", "actor"])
def test_a_sigkill_leaves_no_trace(tmp_path, victim):
    study = on_disk(tmp_path, SLOW, budget=300)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        running = pool.submit(run, study, tmp_path / "out", engine="ray")
        worker = after_some_work(tmp_path / "pids", victim)
        assert worker != os.getpid()
        os.kill(worker if victim == "worker" else processes("SessionHost")[0].pid, signal.SIGKILL)
        disturbed = running.result()
    assert len((tmp_path / "pids").read_text().split()) < 400
    assert_same_tables(
        disturbed, run(on_disk(tmp_path / "calm", budget=300), tmp_path / "calm/out")
    )


def test_a_design_that_kills_its_process_is_set_aside(tmp_path):
    study = on_disk(tmp_path, "return x['n'] if x['n'] < 3 else os._exit(7)", problem="retries = 0")
    result = run(study, tmp_path / "out", engine="ray")
    assert result.recommendation["x"] == {"n": 2}
    assert "exit status 7" in result.summary["policies"]["ocba"]["failures"][0]["status"]


def test_errors_reach_the_caller_as_they_do_inline(tmp_path):
    with pytest.raises(probewise.RunError, match="(?s)all .* trials failed.*ZeroDivisionError"):
        run(simulated(lambda x, rng: 1 / 0), tmp_path, engine="ray")
    with pytest.raises(probewise.InputError, match=r"^problem.simulator must accept \(x, rng\)"):
        run(simulated(lambda x: 1), tmp_path, engine="ray")
    with pytest.raises(probewise.InputError, match="no node offers"):
        run(simulated(noisy, cpus=64), tmp_path, engine="ray")


def test_a_simulator_gets_the_cpus_that_it_asks_for(tmp_path):
    def simulate(x, rng):
        return ray.get_runtime_context().get_assigned_resources()["CPU"]

    assert run(simulated(simulate, cpus=2), tmp_path, engine="ray").recommendation["estimate"] == 2


def timed(x, rng):
    start = time.time()
    time.sleep(0.05)
    return {"value": x["n"], "start": start, "end": time.time()}


def test_workers_counts_cpus(tmp_path):
    study = simulated(timed, budget=40, cpus=0.5) | {"asynchronous": True}
    table = run(study, tmp_path, engine="ray", workers=1).table("observations")
    starts, ends = table["y.start"].to_numpy(), table["y.end"].to_numpy()
    assert max(((starts <= start) & (start < ends)).sum() for start in starts) == 2
    with pytest.raises(probewise.InputError, match="may use 1"):
        run(simulated(timed, cpus=2), tmp_path / "large", engine="ray", workers=1)


def test_idle_workers_get_advice_and_a_time_limit_ends_a_run(tmp_path, monkeypatch, caplog):
    def advised(self, share):
        advise(self, share)
        if not self._may_advise:
            clock.ahead = 3600

    advise, clock = Monitor._advise, SimpleNamespace(ahead=0, sleep=time.sleep)
    clock.monotonic = lambda: time.monotonic() + clock.ahead
    monkeypatch.setattr("probewise._monitor._IDLE_SECONDS", 1)
    monkeypatch.setattr("probewise._engine.actors.time", clock)
    monkeypatch.setattr(Monitor, "_advise", advised)
    study = simulated(timed, budget=4000) | {"batch": 1, "time_limit": 300}
    result = run(study, tmp_path, engine="ray")
    assert "`asynchronous = true`" in caplog.text and result.summary["timing"]["busy_share"] <= 0.6
    assert (result.summary["state"], result.recommendation["stop_reason"]) == (
        "paused",
        "time limit",
    )


@pytest.mark.parametrize("need", [{"cpus": 64}, {"memory_gb": 10**6}])
def test_a_streams_simulator_states_its_needs_too(tmp_path, need):
    study = importlib.import_module("support.policy_cases.stream").study("auto")
    study["problem"] |= need
    with pytest.raises(probewise.InputError, match="no node offers"):
        run(study, tmp_path, engine="ray")


def test_clients_share_a_named_session_that_survives_a_kill(tmp_path):
    session = probewise.SharedSession("shared", by_hand(), tmp_path)

    @ray.remote
    def client():
        joined = probewise.SharedSession("shared")
        for _ in range(5):
            (trial,) = joined.ask()
            joined.tell(trial, float(trial.x["n"]))

    ray.get([client.remote(), client.remote()])
    asked = session.ask(2)
    processes("_Keeper")[0].kill()
    assert session.pending() == asked and [trial.id for trial in asked] == [10, 11]
    with pytest.raises(probewise.InputError, match="already has the value"):
        session.tell(0, 99.0)
    with pytest.raises(probewise.InputError, match="already runs"):
        probewise.SharedSession("shared", by_hand(), tmp_path / "other")
    session.stop()
    again = probewise.SharedSession("anew", by_hand(), tmp_path)
    assert (again.recommend()["x"], again.recommend()["observations"]) == ({"n": 3}, 10)
    with pytest.raises(probewise.InputError, match="no session named"):
        probewise.SharedSession("absent")
