"""Where an output folder lives. A store keeps named files; names use forward slashes."""

import atexit
import contextlib
import errno
import fcntl
import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO, Protocol
from urllib.parse import unquote, urlsplit

import filelock

from probewise_algorithms.errors import InputError, RunError


class Store(Protocol):
    """Files that survive a crash: a write is whole or absent, an append is durable on return."""

    # The folder as the user would name it, and its path if it is on a file system.
    location: str
    path: Path | None

    def size(self, name: str) -> int | None:
        """The length in bytes, or None if there is no such file."""

    def names(self, folder: str = "") -> list[str]:
        """The files directly inside a folder, by their full names."""

    def reader(self, name: str) -> BinaryIO:
        """A seekable file."""

    def writer(self, name: str) -> AbstractContextManager[BinaryIO]:
        """A file that replaces `name` when the block ends without an error."""

    def append(self, name: str, offset: int, data: bytes) -> None:
        """Writes at `offset`, dropping whatever a torn write left from there on."""

    def delete(self, name: str) -> None:
        """Removes a file if it exists."""

    def lock(self, name: str, wait: float) -> AbstractContextManager[object]:
        """Excludes other processes, or raises InputError after `wait` seconds."""

    def is_locked(self, name: str) -> bool:
        """Whether a living process holds the lock. It writes nothing, and never waits."""
        return False

    def tidy(self) -> None:
        """Finishes what a killed writer left half done. Only while no other process writes."""
        return

    def read(self, name: str) -> bytes:
        """A whole file."""
        with self.reader(name) as file:
            return file.read()

    def local(self, name: str) -> Path:
        """A path at which this process can read a file."""
        if self.path is not None:
            return self.path / name
        folder = Path(tempfile.mkdtemp(prefix="probewise-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        copy = folder / Path(name).name
        copy.write_bytes(self.read(name))
        return copy

    def write(self, name: str, data: bytes) -> None:
        """Replaces a whole file."""
        with self.writer(name) as file:
            file.write(data)


def open_store(location: str | os.PathLike[str]) -> Store:
    """The store at a path or an object store's URI."""
    text = os.fspath(location)
    if text.startswith("file://"):
        text = unquote(urlsplit(text).path)
    elif uri := re.match(r"([a-z][a-z0-9]+):/(/?)", text):
        if not uri[2]:
            raise InputError(f"{uri[0]} has lost a slash: give a URI as text, not as a Path")
        from probewise._storage.objects import ObjectStore

        return ObjectStore(text)
    store = LocalStore(Path(text))
    if in_ray_job() and not is_temporary(store.path) and not Path(text).expanduser().is_absolute():
        raise InputError(
            f"the output folder {text} would be wherever Ray starts the job, on a node that may "
            "not outlive it. Give --out an absolute path on the cluster, or a URI such as "
            "s3://bucket/folder"
        )
    if is_temporary(store.path):
        raise InputError(
            f"the output folder {text} would be in Ray's temporary copy of the job's folder, and "
            "be lost with it. Give --out an absolute path on the cluster, or a URI such as "
            "s3://bucket/folder"
        )
    return store


def in_ray_job() -> bool:
    """Whether this process was started by `ray job submit`, or by a RayJob."""
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def is_temporary(path: Path) -> bool:
    """Whether a path lies in the copy that Ray makes of a job's working folder."""
    return "/runtime_resources/working_dir_files/" in path.as_posix()


class LocalStore(Store):
    """A folder on a local or shared file system."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self.location = str(self.path)

    def size(self, name: str) -> int | None:
        try:
            return (self.path / name).stat().st_size
        except (FileNotFoundError, NotADirectoryError):
            return None

    def names(self, folder: str = "") -> list[str]:
        files = (file for file in (self.path / folder).glob("*") if file.is_file())
        return sorted(file.relative_to(self.path).as_posix() for file in files)

    def reader(self, name: str) -> BinaryIO:
        return (self.path / name).open("rb")

    @contextlib.contextmanager
    def writer(self, name: str) -> Iterator[BinaryIO]:
        with self._writing(name) as target:
            draft = target.with_name(f".{target.name}.part")
            try:
                with draft.open("wb") as file:
                    yield file
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(target)
                _sync_folder(target.parent)
            finally:
                draft.unlink(missing_ok=True)

    def append(self, name: str, offset: int, data: bytes) -> None:
        with self._writing(name) as target, target.open("ab") as file:
            file.truncate(offset)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
            if offset == 0:
                _sync_folder(target.parent)

    def delete(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    @contextlib.contextmanager
    def lock(self, name: str, wait: float) -> Iterator[None]:
        with self._writing(f".locks/{name}") as target:
            lock = filelock.FileLock(target)
            try:
                lock.acquire(timeout=wait)
            except filelock.Timeout:
                raise InputError(
                    f"{self.location} is in use by another command; try again when that has ended"
                ) from None
        try:
            yield
        finally:
            lock.release()

    def is_locked(self, name: str) -> bool:
        try:
            with (self.path / ".locks" / name).open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except FileNotFoundError:
            return False
        except OSError:  # held, or on a disk that cannot tell
            return True
        return False

    @contextlib.contextmanager
    def _writing(self, name: str) -> Iterator[Path]:
        target = self.path / name
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            yield target
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EEXIST, errno.ENOTDIR, errno.EROFS):
                raise InputError(f"cannot write to {self.location}: {error.strerror}") from None
            raise RunError(
                f"cannot write {target}: {error.strerror or error}. Everything acknowledged so far "
                "is safe; make room and give the same command again."
            ) from None


class MemoryStore(Store):
    """The store of a session that was given no folder."""

    location = "memory"
    path = None

    def __init__(self) -> None:
        self._files: dict[str, bytearray] = {}

    def size(self, name: str) -> int | None:
        return len(self._files[name]) if name in self._files else None

    def names(self, folder: str = "") -> list[str]:
        return sorted(name for name in self._files if name.rpartition("/")[0] == folder)

    def reader(self, name: str) -> BinaryIO:
        return io.BytesIO(self._files[name])

    @contextlib.contextmanager
    def writer(self, name: str) -> Iterator[BinaryIO]:
        file = io.BytesIO()
        yield file
        self._files[name] = bytearray(file.getvalue())

    def append(self, name: str, offset: int, data: bytes) -> None:
        self._files.setdefault(name, bytearray())[offset:] = data

    def delete(self, name: str) -> None:
        self._files.pop(name, None)

    def lock(self, name: str, wait: float) -> AbstractContextManager[object]:
        return contextlib.nullcontext()


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
