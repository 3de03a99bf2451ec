"""Serves the MLflow UI, on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import webbrowser
from pathlib import Path

from probewise._tracking.location import (
    DATABASE,
    RECORD,
    VIEW,
    Experiment,
    follow_move,
    latest_experiments,
    mlflow_environment,
    split_database,
    without_secrets,
)
from probewise_algorithms.errors import InputError, RunError


def serve(near: Path | None, port: int) -> None:
    """Runs until it is interrupted. A tracking server has its own UI, which is only opened."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{_database(near)}"
    if uri.startswith(("http://", "https://")):
        _show(without_secrets(uri), _experiments_of(near, uri))
        return
    if _listening(port):
        raise InputError(f"port {port} is taken; choose another with --port")
    experiments = _experiments_of(near, uri)
    folder, uri = split_database(uri)
    if folder is not None:
        follow_move(folder, uri)
        experiments = experiments or latest_experiments(folder, uri)
    options = ["--backend-store-uri", uri, "--host", "127.0.0.1", "--port", str(port)]
    unused = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_ENABLE_AI_GATEWAY": "false"}
    # The server's log is long and only matters if it fails.
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", "mlflow", "server", *options, "--workers", "1"],
            cwd=folder,
            env=mlflow_environment() | unused,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            while server.poll() is None and not _listening(port):
                time.sleep(0.2)
            if server.poll() is None:
                _show(f"http://127.0.0.1:{port}", experiments)
            status = server.wait()
            log.seek(0)
            raise RunError(f"the MLflow server ended with status {status}:\n{log.read()[-2000:]}")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)
            server.wait()


def _database(near: Path | None) -> Path:
    places = [Path("runs"), Path()] if near is None else [near, near.resolve().parent]
    for place in places:
        if (place / DATABASE).is_file():
            return (place / DATABASE).resolve()
    raise InputError(
        f"there is no {DATABASE} in {' or '.join(map(str, places))}; run a study first, or name "
        "its output folder"
    )


def _experiments_of(out: Path | None, uri: str) -> list[Experiment]:
    """The one that an output folder was tracked in at this address, if any."""
    if out is None:
        return []
    try:
        record, manifest = (json.loads((out / n).read_text()) for n in (RECORD, "study.json"))
    except (OSError, ValueError):
        return []
    known = "experiment_id" in record and record["uri"] == without_secrets(uri)
    return [Experiment(manifest["name"], record["experiment_id"], True)] if known else []


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _show(server: str, experiments: list[Experiment]) -> None:
    """Straight to the runs: MLflow's own links open an experiment at its page for traces."""
    base, mode = f"{server.rstrip('/')}/#/experiments", "?workflowType=machine_learning"
    addresses = {
        f"The runs of {name!r} are": f"{base}/{id}/runs{mode}" + f"&viewStateShareKey={VIEW}" * view
        for name, id, view in experiments
    } or {"The MLflow UI is": base + mode}
    for what, address in addresses.items():
        print(f"{what} at {address}", flush=True)
    if sys.stderr.isatty():
        webbrowser.open(next(iter(addresses.values())))
