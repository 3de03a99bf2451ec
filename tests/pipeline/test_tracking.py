import contextlib
import re
import shutil
import signal
import socket
import time
import urllib.request

import mlflow
import psutil
import pytest
from filelock import FileLock

import probewise
from support import run, spawn
from support.namespaces import wait_until
from support.studies import by_hand, noisy, on_disk, simulated


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """One database for all, since creating it is the slow part."""
    return tmp_path_factory.mktemp("tracking")


def runs_of(home, name):
    client = mlflow.MlflowClient(f"sqlite:///{home}/mlflow.db")
    found = client.search_runs([client.get_experiment_by_name(name).experiment_id])
    return client, sorted(found, key=lambda run: "mlflow.parentRunId" in run.data.tags)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_two_studies_at_once_get_runs_of_their_own(home):
    study = on_disk(home / "twins", top='name = "twins"')
    twins = [spawn("run", study, "--engine", "inline", "--out", home / side) for side in "ab"]
    assert [twin.communicate()[1] for twin in twins] == ["", ""]
    assert [run.info.status for run in runs_of(home, "twins")[1]] == ["FINISHED"] * 4


def test_the_database_lies_beside_the_output_folder_whatever_its_path(tmp_path):
    (odd := tmp_path / "50%20 ?é#").mkdir()
    run(simulated(noisy), odd / "out", track=True)
    assert list(tmp_path.iterdir()) == [odd] and (odd / "mlflow.db").stat().st_size
    assert list(odd.glob("mlartifacts/*/artifacts/summary.json"))


def test_a_comparison_is_tracked_whole_and_the_callers_run_is_untouched(home, tmp_path):
    policies = ["equal", {"name": "ocba", "label": "ocba ($=[1])"}]
    alternatives = {"n": [0, 1, 2], "cost ($)": [1]}
    study = simulated(noisy, policy=policies, alternatives=alternatives, truth=[0, 1, 2])
    mlflow.set_tracking_uri(f"sqlite:///{home}/mlflow.db")
    try:
        with mlflow.start_run() as mine:
            result = run(
                study | {"name": "pair", "repeats": 3}, home / "pair", track=True, plots=True
            )
            assert mlflow.active_run().info.run_id == mine.info.run_id
    finally:
        mlflow.set_tracking_uri(None)
    client, (parent, *children) = runs_of(home, "pair")
    assert not client.get_run(mine.info.run_id).data.params
    assert parent.data.params["seed"] == "1" and "version.ray" in parent.data.params
    files = {file.path for file in client.list_artifacts(parent.info.run_id)}
    assert {"report.html", "summary.json", "observations.arrow", "plots"} <= files
    assert {child.info.run_name for child in children} == set(result.summary["policies"])
    for child in children:
        assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
        metrics = result.summary["policies"][child.info.run_name]["metrics"]
        assert child.data.metrics["estimate"] == metrics["estimate"]["mean"]
        assert len(client.get_metric_history(child.info.run_id, "pcs")) >= 20


def test_failed_and_interrupted_runs_are_tracked_and_resumed_as_one(home):
    troubles = [KeyboardInterrupt]

    def simulate(x, rng):
        if troubles:
            raise troubles.pop()
        return noisy(x, rng)

    study = simulated(simulate) | {"name": "stopped"}
    with pytest.raises(KeyboardInterrupt):
        run(study, home / "stopped", track=True)
    assert [run.info.status for run in runs_of(home, "stopped")[1]] == ["KILLED"] * 2
    run(study, home / "stopped", track=True)
    assert [run.info.status for run in runs_of(home, "stopped")[1]] == ["FINISHED"] * 2
    with pytest.raises(probewise.RunError):
        run(simulated(lambda x, rng: 1 / 0) | {"name": "broken"}, home / "broken", track=True)
    parent = runs_of(home, "broken")[1][0]
    assert parent.info.status == "FAILED" and "ZeroDivision" in parent.data.tags["probewise.error"]


def test_curves_come_while_a_study_runs_and_a_stopped_job_closes_its_runs(home):
    body = "time.sleep(0.05)\nreturn x['n'] + rng.normal()"
    study = on_disk(home / "live", body, budget=2000, top='name = "live"')
    driver = spawn("run", study, "--engine", "inline", "--out", home / "live-out")

    def has_curve():
        assert driver.poll() is None, driver.stderr.read()
        # The lock keeps this client from creating the database while the study does.
        with contextlib.suppress(AttributeError, IndexError), FileLock(home / "mlflow.db.lock"):
            return "estimate" in runs_of(home, "live")[1][1].data.metrics

    wait_until(lambda: time.sleep(1) or has_curve())
    # As `ray job stop` does.
    for process in (job := psutil.Process(driver.pid)), *job.children(recursive=True):
        process.terminate()
    driver.communicate()
    assert [run.info.status for run in runs_of(home, "live")[1]] == ["KILLED"] * 2


def test_runs_follow_a_move_stay_deleted_and_end_when_an_upload_fails(tmp_path, caplog):
    study = simulated(noisy) | {"name": "moved"}
    first = run(study, tmp_path / "old/first", track=True)
    home = (tmp_path / "old").rename(tmp_path / "new")
    run(study, home / "second", track=True)
    client, (*parents, _, _) = runs_of(home, "moved")
    assert not (tmp_path / "old").exists()
    assert all(client.list_artifacts(parent.info.run_id) for parent in parents)

    choice, figures = first.recommendation, parents[0].data.metrics
    assert (figures["choice.x.n"], parents[0].data.tags["x.n"]) == (3, "3")
    assert figures["choice.probability_best"] == choice["probability_best"]
    assert figures["choice.interval_low"] < choice["estimate"] < figures["choice.interval_high"]
    history = client.get_metric_history(parents[0].info.run_id, "estimate")
    assert len(history) == len({point.step for point in history})

    client.delete_experiment(parents[0].info.experiment_id)
    shutil.rmtree(home / "mlartifacts")
    (home / "mlartifacts").write_text("in the way")
    run(study, home / "third", track=True)
    assert client.get_run(parents[0].info.run_id).info.lifecycle_stage == "deleted"
    parent, child = runs_of(home, "moved (2)")[1]
    assert parent.info.status == child.info.status == "FINISHED"
    assert "not all" in parent.data.tags["probewise.error"] and "did not record" in caplog.text


def test_a_job_takes_no_relative_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")
    with pytest.raises(probewise.InputError, match="absolute path on the cluster"):
        run(simulated(noisy), "out")
    assert run(simulated(noisy), tmp_path / "out").summary["state"] == "finished"


def test_a_study_by_hand_is_tracked_as_one_run_by_each_report(home):
    session = probewise.Session(by_hand(size=1) | {"name": "lab"}, home / "lab")
    for value in 5.0, 1.0:
        session.tell(session.ask()[0], value)
        probewise.report(home / "lab")
    parent, _ = runs_of(home, "lab")[1]
    assert parent.data.metrics["estimate"] == 3


def test_a_server_that_is_down_costs_one_warning_and_is_filled_in_once(home, monkeypatch, caplog):
    port, study = free_port(), simulated(noisy) | {"name": "later"}
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        assert run(study, home / "later", track=True).recommendation["x"] == {"n": 3}
    assert len([record for record in caplog.records if record.name == "probewise"]) == 1
    if not (home / "mlflow.db").exists():
        run(study, home / "first", track=True, overrides={"name": "first"})
    server = spawn("ui", home, "--port", port)
    try:
        for _ in range(600):
            with (
                contextlib.suppress(OSError),
                urllib.request.urlopen(f"http://127.0.0.1:{port}") as page,
            ):
                assert b"MLflow" in page.read()
                break
            time.sleep(0.2)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        for _ in range(2):
            run(study, home / "later", track=True)
            (home / "later/tracking.json").unlink()
    finally:
        server.send_signal(signal.SIGINT)
        printed = server.communicate()
    assert re.search(r"/#/experiments/\d+/runs\?workflowType=machine_learning", "".join(printed))
    client, (parent, child) = runs_of(home, "later")
    steps = [point.step for point in client.get_metric_history(child.info.run_id, "estimate")]
    assert parent.info.status == "FINISHED" and len(steps) == len(set(steps)) >= 20
