"""A private Ray on this machine, for the length of one command."""

import contextlib
import logging
import os
import secrets
import signal
import site
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

import psutil

from probewise._engine.real_home import REAL_HOME
from probewise_algorithms.errors import InputError

# Trials and results are small; Ray's default would reserve a third of the memory.
_OBJECT_STORE_BYTES = 2**30
# A socket's path has 103 bytes on macOS and 107 on Linux, and Ray adds up to 68 to this folder's.
_LONGEST_FOLDER = 35


@contextlib.contextmanager
def local_cluster(workers: int | None) -> Iterator[None]:
    """A cluster on loopback, behind a token of its own, that sends nothing off the machine."""
    import ray

    with tempfile.TemporaryDirectory(prefix="probewise-") as scratch:
        # A head node that finds this file in its home does not ask the cloud who it runs on.
        Path(scratch, "ray_bootstrap_config.yaml").write_text("{}\n")
        environment = {
            "HOME": scratch,
            REAL_HOME: str(Path.home()),
            "PYTHONUSERBASE": site.getuserbase(),
            "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_TMPDIR": _socket_folder(),
        }
        with _private_ray_settings():
            try:
                with _environment(environment), own_signals():
                    ray.init(
                        "local",
                        num_cpus=workers,
                        include_dashboard=False,
                        object_store_memory=min(
                            _OBJECT_STORE_BYTES, psutil.virtual_memory().total // 8
                        ),
                        logging_level=logging.ERROR,
                    )
                yield
            finally:
                ray.shutdown(wait_for_processes=True)


def _socket_folder() -> str:
    """Where the user's settings would put Ray's files, unless that is too deep for its sockets."""
    wanted = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    for folder in wanted, "/tmp", "/var/tmp":
        if len(os.fsencode(folder)) <= _LONGEST_FOLDER and (
            folder == wanted or os.access(folder, os.W_OK)
        ):
            return folder
    raise InputError(
        f"{wanted} is too long a path for Ray's sockets. Set RAY_TMPDIR to a writable folder of at "
        f"most {_LONGEST_FOLDER} characters, or use the inline engine"
    )


@contextlib.contextmanager
def _private_ray_settings() -> Iterator[None]:
    """What `ray.init` has no argument for. Each is put back, for the caller's own Ray."""
    from ray._private import ray_constants
    from ray._private.node import Node
    from ray._raylet import AuthenticationTokenLoader

    def skipped(*arguments: object, **options: object) -> None:
        return None

    settings = [
        # Ray reads these two from the environment on import, which may have happened already.
        (ray_constants, "ENABLE_RAY_CLUSTER", False),
        (ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        # An autoscaler and a reporter of usage have no work here, and take half the start-up.
        (Node, "start_monitor", skipped),
        (Node, "start_api_server", skipped),
    ]
    with contextlib.ExitStack() as stack:
        for owner, name, value in settings:
            if hasattr(owner, name):
                stack.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, value)
        AuthenticationTokenLoader.instance().reset_cache()
        stack.callback(AuthenticationTokenLoader.instance().reset_cache)
        yield


@contextlib.contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update(before)


@contextlib.contextmanager
def own_signals() -> Iterator[None]:
    """`ray.init` replaces the handler of SIGTERM."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
