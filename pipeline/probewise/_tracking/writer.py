"""The process that writes to MLflow. It reads JSON lines: where, then points, then the end."""

import contextlib
import json
import os
import queue
import signal
import threading
import time
from typing import Any, BinaryIO

# After a server has failed, the live curves rest for this long. The end fills them in.
_REST_SECONDS = 300


def serve() -> None:
    """Mirrors the study that standard input names, and prints the ids of its experiment and run."""
    messages: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    # `ray job stop` signals every process of a job, and kills them three seconds later.
    signal.signal(signal.SIGTERM, lambda *_: messages.put({"end": "KILLED", "error": "stopped"}))
    # Not `sys.stdin`, whose lock a thread must not hold while Python shuts down.
    lines = os.fdopen(0, "rb")
    where = json.loads(lines.readline())
    threading.Thread(target=_read, args=[lines, messages], daemon=True).start()

    from probewise._storage.stores import open_store
    from probewise._tracking.runs import Runs

    runs, rested = None, 0.0
    with open_store(where["out"]).lock("tracking", wait=120):
        with contextlib.suppress(Exception):
            runs = Runs(**where)
        while "end" not in (batch := _next_batch(messages))[-1]:
            if runs is not None and time.monotonic() > rested:
                try:
                    for label in {message["label"] for message in batch}:
                        runs.log(
                            label, [p for m in batch if m["label"] == label for p in m["points"]]
                        )
                except Exception:
                    rested = time.monotonic() + _REST_SECONDS
        runs = runs or Runs(**where)
        runs.end(batch[-1]["end"], batch[-1]["error"])
    print(runs.experiment, runs.parent)


def _read(lines: BinaryIO, messages: queue.SimpleQueue[dict[str, Any]]) -> None:
    with contextlib.suppress(ValueError):  # a line that the driver's death cut short
        for line in lines:
            messages.put(json.loads(line))
    messages.put({"end": "KILLED", "error": "the driver was killed"})


def _next_batch(messages: queue.SimpleQueue[dict[str, Any]]) -> list[dict[str, Any]]:
    """All that has come, as far as the end."""
    batch = [messages.get()]
    while "end" not in batch[-1] and not messages.empty():
        batch.append(messages.get())
    return batch
