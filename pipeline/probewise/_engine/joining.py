"""Joins a running cluster, and sees to it that every node has the study's folder."""

import contextlib
import hashlib
import logging
import os
import socket
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import AuthenticationError, RayError, RuntimeEnvSetupError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from probewise._engine.real_home import restore_home
from probewise._sources.code import SHIPPED_FROM, Home
from probewise._storage.stores import is_temporary
from probewise_algorithms.errors import InputError, RunError

_NOT_SENT = ["/runs/", "mlflow.db*", "mlartifacts/", ".cluster/", ".git/", ".venv/", "__pycache__/"]
_PROBE_SECONDS = 120
# Lets the driver's machine know the folder itself, and go on using it, though a copy was sent.
_ORIGINAL = "PROBEWISE_ORIGINAL"


def join(address: str, home: Home) -> None:
    """Connects to Ray. The folder is sent along unless a job or a shared disk has done that."""
    _connect(address)
    in_job = ray.get_runtime_context().runtime_env.get("working_dir")
    if in_job or is_temporary(home.absolute):
        return
    here = ray.util.get_node_ip_address()
    others = [n for n in ray.nodes() if n["Alive"] and n["NodeManagerAddress"] != here]
    # No other machine can join a head on loopback.
    if _is_on(others, home.absolute) if others else here in ("127.0.0.1", "::1"):
        return
    ray.shutdown()
    # The working folder, as a job would take it, keeps a study's "../" references whole.
    cwd = Path.cwd()
    is_project = home.absolute.is_relative_to(cwd) and not Path.home().is_relative_to(cwd)
    root = str(cwd if is_project else home.absolute)
    # With no other node yet, the copy is for those that may join.
    alone = {} if others else {_ORIGINAL: f"{_identity(home.absolute)} {home.absolute}"}
    sent = {
        "working_dir": root,
        "excludes": _NOT_SENT,
        "env_vars": {SHIPPED_FROM: root, **alone},
    }
    try:
        _connect(address, runtime_env=sent)
    except RuntimeEnvSetupError as error:
        if alone:
            ray.shutdown()
            _connect(address)
            return
        raise InputError(
            f"{root} is not on every node and cannot be sent there. List its large files in "
            f".rayignore, or put the study on a disk that all nodes share.\n{error}"
        ) from None


def settle_in() -> None:
    """Readies a worker's process for the user's code."""
    restore_home()
    identity, _, folder = os.environ.get(_ORIGINAL, "").partition(" ")
    with contextlib.suppress(OSError):
        if identity and identity == _identity(Path(folder)):
            os.environ.pop(SHIPPED_FROM, None)


def _connect(address: str, **options: Any) -> None:
    try:
        ray.init(address, logging_level=logging.ERROR, **options)
    except AuthenticationError as error:
        raise InputError(f"the Ray cluster at {address} needs its token: {error}") from None
    except ConnectionError as error:
        raise RunError(f"cannot reach the Ray cluster at {address}: {error}") from None


def _is_on(nodes: list[dict[str, Any]], folder: Path) -> bool:
    probe = ray.remote(_fingerprint)
    answers = [
        probe.options(
            num_cpus=0, scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], False)
        ).remote(folder)
        for node in nodes
    ]
    try:
        return set(ray.get(answers, timeout=_PROBE_SECONDS)) <= {_fingerprint(folder)}
    except RayError:
        return False


def _identity(folder: Path) -> str:
    state = folder.stat()
    return f"{socket.gethostname()}:{state.st_dev}:{state.st_ino}"


def _fingerprint(folder: Path) -> str:
    """Of the files directly in a folder. It tells a shared disk from a namesake or an old copy."""
    digest = hashlib.sha256()
    for file in sorted(folder.glob("*")):
        with contextlib.suppress(OSError):
            if file.is_file() and not file.name.startswith((".", "mlflow.db", "nohup")):
                state = file.stat()
                digest.update(repr((file.name, state.st_size, int(state.st_mtime))).encode())
    return digest.hexdigest()
