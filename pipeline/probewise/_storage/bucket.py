"""Whole objects under a URI, through Arrow's file systems, with errors that a user can act on."""

import contextlib
import copy
import random
import re
import tempfile
import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, TypeVar
from urllib.parse import urlsplit

import pyarrow as pa
import pyarrow.fs

from probewise_algorithms.errors import InputError, RunError

SCHEMES = ("s3", "gs", "gcs", "abfs", "abfss")
# A store that throttles, or that has worked and now fails, is tried again for this long.
PATIENCE_SECONDS = 180.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0
_REFUSAL = re.compile(
    "ACCESS_DENIED|NO_SUCH_BUCKET|INVALID_ACCESS_KEY|SIGNATURE|PERMISSION"
    "|AuthenticationFailed|Authorization\\w*(Failure|Mismatch)|ContainerNotFound"
)
_BUSY = re.compile(
    r"SLOW_?DOWN|THROTTL|UNAVAILABLE|ServerBusy|INTERNAL_?(ERROR|FAILURE)|RESOURCE_EXHAUSTED"
    r"|status (429|50[0234])",
    re.IGNORECASE,
)
T = TypeVar("T")


class Bucket:
    """Relies on a promise of S3, Google Cloud Storage and Azure: a write is seen at once.

    It need not be atomic: Arrow empties an Azure blob before it writes it.
    """

    def __init__(self, uri: str) -> None:
        parts = urlsplit(uri)
        if parts.password or "sig=" in parts.query:
            raise InputError(
                "the output URI holds a secret, which logs would keep: give it in the environment, "
                "as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or your store's equivalent"
            )
        if parts.scheme not in SCHEMES:
            known = ", ".join(f"{scheme}://" for scheme in SCHEMES)
            raise InputError(f"{uri} is not a folder that can be written: use a path, or {known}")
        self.uri = parts._replace(path=parts.path.rstrip("/")).geturl()
        self._patient, self._has_answered = True, False

    def hasty(self) -> "Bucket":
        """The same bucket, trying each call once."""
        twin = copy.copy(self)
        twin._patient = False
        return twin

    def size(self, name: str) -> int | None:
        info = self._trying(lambda: self._files.get_file_info(f"{self._root}/{name}"))
        return info.size if info.is_file else None

    def list(self, folder: str, *, recursive: bool = False) -> dict[str, pyarrow.fs.FileInfo]:
        """The objects in a folder, by their full names, in order."""
        selector = pyarrow.fs.FileSelector(f"{self._root}/{folder}".rstrip("/"), True, recursive)
        infos = self._trying(lambda: self._files.get_file_info(selector))
        files = {info.path[len(self._root) + 1 :]: info for info in infos if info.is_file}
        return dict(sorted(files.items()))

    def download(self, name: str, target: BinaryIO) -> None:
        """Appends the object to `target`. Raises FileNotFoundError if there is none."""
        start = target.tell()

        def attempt() -> None:
            target.seek(start)
            target.truncate()
            with self._files.open_input_file(f"{self._root}/{name}") as source:
                try:
                    while piece := source.read(2**24):
                        target.write(piece)
                except OSError:
                    if self.size(name) is None:  # deleted since it was opened
                        raise FileNotFoundError(name) from None
                    raise

        self._trying(attempt)

    def upload(self, name: str, file: Path, check: Callable[[], None] | None = None) -> None:
        """Makes a local file the object. `check` may raise before each attempt."""

        # One native call: a stream interrupted from Python would publish what it had so far.
        def attempt() -> None:
            pyarrow.fs.copy_files(
                str(file),
                f"{self._root}/{name}",
                source_filesystem=pyarrow.fs.LocalFileSystem(),
                destination_filesystem=self._files,
                use_threads=False,
            )

        self._trying(attempt, check)

    def put(self, name: str, data: bytes, check: Callable[[], None] | None = None) -> None:
        with tempfile.NamedTemporaryFile(prefix="probewise-") as file:
            file.write(data)
            file.flush()
            self.upload(name, Path(file.name), check)

    def delete(self, name: str, check: Callable[[], None] | None = None) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._trying(lambda: self._files.delete_file(f"{self._root}/{name}"), check)

    @cached_property
    def _opened(self) -> tuple[pyarrow.fs.FileSystem, str]:
        """Opened late: a Ray worker finds its credentials only once it has its real home."""
        try:
            files, root = pyarrow.fs.FileSystem.from_uri(self.uri)
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"cannot open {self.uri}: {error}") from None
        return files, root

    @property
    def _files(self) -> pyarrow.fs.FileSystem:
        return self._opened[0]

    @property
    def _root(self) -> str:
        return self._opened[1]

    def _trying(self, call: Callable[[], T], check: Callable[[], None] | None = None) -> T:
        """With pauses that grow, and differ among the sessions that a store throttled together."""
        deadline, pause = time.monotonic() + PATIENCE_SECONDS * self._patient, _FIRST_PAUSE
        while True:
            if check is not None:
                check()
            try:
                result = call()
            except FileNotFoundError:
                raise
            except OSError as error:
                if _REFUSAL.search(str(error)):
                    raise InputError(
                        f"cannot use {self.uri}: the bucket must exist, and every node needs "
                        f"credentials that may read, write, list and delete there. ({error})"
                    ) from None
                passing = self._has_answered or _BUSY.search(str(error))
                if not passing or time.monotonic() >= deadline:
                    raise RunError(
                        f"cannot reach {self.uri}: {error}. Everything acknowledged so far is "
                        "safe; give the same command again."
                    ) from None
                time.sleep(pause * random.SystemRandom().uniform(0.5, 1))
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                self._has_answered = True
                return result
