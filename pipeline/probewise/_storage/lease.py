"""A lock in an object store, which outlives a dead holder by `SECONDS` at most.

Each contender writes an object of its own and then lists the others. It holds the lock if it sees
no living rival; of two that try at once, at least one sees the other and steps back.
"""

import contextlib
import hashlib
import os
import random
import socket
import threading
import time
import uuid
from pathlib import Path

import psutil

from probewise._storage.bucket import Bucket
from probewise_algorithms.errors import InputError, RunError

SECONDS = 30.0
_RENEWALS = 6  # in that time


class Lease:
    """Held between `acquire` and `release`, and renewed by a thread meanwhile."""

    def __init__(self, bucket: Bucket, folder: str) -> None:
        self._bucket = bucket
        # Renewing is tried again anyway, and a lock that is not released expires.
        self._hasty = bucket.hasty()
        self._folder = folder
        self._name = f"{folder}/{_machine()}-{os.getpid()}-{uuid.uuid4().hex}"
        self._renewed = 0.0
        self._lost = False
        self._released = threading.Event()
        self._renewing = threading.Lock()

    def acquire(self, wait: float) -> None:
        """Waits `wait` seconds for a living holder, and as long as it takes for a dead one."""
        deadline = time.monotonic() + wait
        first_seen: dict[str, int] = {}
        chance = random.SystemRandom()
        try:
            while rivals := self._announce(self._bucket):
                self._bucket.delete(self._name)
                alive = any(
                    _is_alive(name) or first_seen.setdefault(name, written) != written
                    for name, written in rivals.items()
                )
                if alive and deadline <= time.monotonic():
                    raise InputError(
                        f"{self._bucket.uri} is in use by another command; try again when that "
                        "has ended"
                    )
                time.sleep(chance.uniform(0.2, 1) * SECONDS / 30)
        except KeyboardInterrupt:
            self.release()
            raise
        threading.Thread(target=self._keep, daemon=True).start()

    def check(self) -> None:
        """Raises if the lock may have passed to another, as after a long pause of this process."""
        if time.time() - self._renewed > SECONDS / 2:
            self._renew(self._bucket)
        if self._lost:
            raise RunError(
                f"another command took over {self._bucket.uri} while this one was out of touch"
            )

    def release(self) -> None:
        self._released.set()
        with self._renewing, contextlib.suppress(RunError):
            self._hasty.delete(self._name)

    def _announce(self, bucket: Bucket) -> dict[str, int]:
        """Writes our object, clears those of the dead, and returns when each rival last wrote."""
        started = time.time()
        bucket.put(self._name, b"")
        written = {name: info.mtime_ns for name, info in bucket.list(self._folder).items()}
        now = written.pop(self._name, None)  # by the store's clock: the machines' may differ
        if now is None:
            raise RunError(f"{self._bucket.uri} does not list an object that was just written")
        self._renewed = started
        for name in list(written):
            if _is_alive(name) is False or now - written[name] > SECONDS * 1e9:
                bucket.delete(name)
                del written[name]
        return written

    def _keep(self) -> None:
        while not self._released.wait(SECONDS / _RENEWALS):
            with contextlib.suppress(InputError, RunError):  # `check` reports a lasting fault
                self._renew(self._hasty)

    def _renew(self, bucket: Bucket) -> None:
        with self._renewing:
            if self._released.is_set() or self._lost:
                return
            started = time.time()

            def still_there() -> None:
                if bucket.size(self._name) is None:
                    raise FileNotFoundError(self._name)

            try:
                bucket.put(self._name, b"", still_there)
            except FileNotFoundError:
                self._lost = True
                return
            if time.time() - self._renewed > SECONDS * 0.9:  # a rival may be clearing it right now
                self._lost = bool(self._announce(bucket))
            else:
                self._renewed = started


def is_held(bucket: Bucket, folder: str) -> bool:
    """Whether a lock has a living holder. It may not write, so it goes by this machine's clock."""
    return any(
        time.time() - info.mtime_ns / 1e9 < 2 * SECONDS if alive is None else alive
        for name, info in bucket.list(folder).items()
        for alive in [_is_alive(name)]
    )


def _machine() -> str:
    """Equal for processes that see each other's ids; containers can share a host name."""
    marks = [socket.gethostname()]
    with contextlib.suppress(OSError):
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return hashlib.sha256("".join(marks).encode()).hexdigest()[:16]


def _is_alive(name: str) -> bool | None:
    """Whether the process behind a lock's object runs, or None if it is on another machine."""
    machine, _, rest = name.rpartition("/")[2].partition("-")
    if machine != _machine():
        return None
    try:
        return bool(psutil.Process(int(rest.partition("-")[0])).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
