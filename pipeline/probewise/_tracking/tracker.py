"""The driver's side of tracking.

MLflow lives in a process of its own. Its slow import overlaps with the study, a server that is
down cannot hold the study up, and the caller's own MLflow state is never touched.
"""

import contextlib
import json
import logging
import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from types import TracebackType
from typing import IO, Any, Self

from probewise._storage.folder import Folder, read_json, write_json
from probewise._storage.stores import in_ray_job, is_temporary
from probewise._tracking.location import (
    RECORD,
    mlflow_environment,
    split_database,
    tracking_uri,
    without_secrets,
)
from probewise_algorithms.errors import RunError

_PATIENCE_SECONDS = 600
_log = logging.getLogger("probewise")


class Tracker:
    """Tracks the work inside a `with` block, however that ends."""

    def __init__(self, folder: Folder, *, enabled: bool) -> None:
        self._folder = folder
        self._enabled = enabled
        self._uri = tracking_uri(folder.store.path)
        self._process: subprocess.Popen[str] | None = None
        self._messages: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        beside, _ = split_database(self._uri)
        # A job's results are in a bucket because its node, and a database there, will not last.
        adrift = in_ray_job() and folder.store.path is None and not os.getenv("MLFLOW_TRACKING_URI")
        if enabled and beside is not None and (adrift or is_temporary(beside)):
            self._enabled = False
            _log.warning(
                "This run is not tracked: a database in the job's working folder would be lost. "
                "Set MLFLOW_TRACKING_URI, and the same command fills the tracking in."
            )

    def __enter__(self) -> Self:
        record = read_json(self._folder.store, RECORD) or {}
        if self._enabled and not self._finished().items() <= record.items():
            self._errors = tempfile.TemporaryFile("w+")
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "probewise._tracking"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                text=True,
                env=mlflow_environment(),
                # Ctrl-C is for the driver, which then says how the run ended.
                start_new_session=True,
            )
            self._send(uri=self._uri, out=self._folder.store.location)
            threading.Thread(target=self._feed, args=[self._process.stdin], daemon=True).start()
        return self

    @property
    def active(self) -> bool:
        """Whether anything goes to MLflow."""
        return self._process is not None

    def progress(self, observations: int, busy_share: float | None) -> None:
        """Adds to the live curves of the whole study."""
        figures = {"observations": observations, "workers_busy": busy_share}
        self.curves(None, [(name, observations, value) for name, value in figures.items()])

    def curves(self, label: str | None, points: Sequence[tuple[str, int, float | None]]) -> None:
        """Adds points, each a metric, its step and its value, to the curves of a policy."""
        if points:
            self._send(label=label, points=points)

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._process is None:
            return
        status = "FAILED" if isinstance(error, Exception) else "KILLED" if error else "FINISHED"
        self._send(end=status, error=str(error or "")[-4000:])
        assert self._process.stdout is not None
        with self._errors, self._process.stdout as reply:
            try:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(_PATIENCE_SECONDS)
            finally:
                self._process.kill()
            if self._process.wait() == 0:
                ids = dict(zip(("experiment_id", "run_id"), reply.read().split()[-2:], strict=True))
                # Only a finished study is recorded as such, so that the next run is tracked too.
                record = self._finished() | ids
                record["status"] = status if error else record["status"] or "OPEN"
                with contextlib.suppress(RunError):
                    write_json(self._folder.store, RECORD, record)
                return
            self._errors.seek(0)
            cause = (self._errors.read().strip().splitlines() or ["no answer"])[-1]
            # MLflow repeats the address and nests three exceptions.
            cause = "no connection" if "Max retries exceeded" in cause else cause[:300]
            _log.warning(
                "MLflow at %s did not record this run (%s). The results are safe; the same "
                "command fills the tracking in later.",
                without_secrets(self._uri),
                without_secrets(cause),
            )

    def _finished(self) -> dict[str, Any]:
        manifest = self._folder.manifest
        return {
            "uri": without_secrets(self._uri),
            "study": f"{manifest['id']}-{manifest['revision']}",
            "status": "FINISHED" if manifest["state"] == "finished" else None,
        }

    def _send(self, **message: Any) -> None:
        if self._process is not None and (self._process.poll() is None or "end" in message):
            self._messages.put(message)

    def _feed(self, pipe: IO[str]) -> None:
        """In a thread, so that a writer that lags cannot hold the study up."""
        message: dict[str, Any] = {}
        with contextlib.suppress(BrokenPipeError), pipe:
            while "end" not in message:
                print(json.dumps(message := self._messages.get()), file=pipe, flush=True)
