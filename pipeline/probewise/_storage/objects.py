"""An output folder in an object store.

Objects cannot grow, so an append is an object of its own, `.tails/NAME/OFFSET`. Tails are folded
into NAME now and then, and whenever a lock is released: a copy of a folder at rest is an ordinary
output folder. A tail that starts inside NAME has been folded already, and is ignored.

A store may empty an object before it writes it. So new content first goes to a spare,
`.tails/NAME/whole-NUMBER-LENGTH`, which is deleted last. While a spare of its full length exists,
the latest such one is the file, whatever NAME and the tails hold.
"""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

from probewise._storage.bucket import Bucket
from probewise._storage.lease import Lease, is_held
from probewise._storage.stores import Store
from probewise_algorithms.errors import RunError

# Folding rewrites a file, so it waits for a number of tails in proportion to the file's size.
_FEWEST_TAILS = 64
_BYTES_PER_TAIL = 2**18
_READ_ATTEMPTS = 5


class _Extent(NamedTuple):
    size: int
    tails: int


class _Pieces(NamedTuple):
    """What lies beside a file's own object."""

    # Offset to length, in order.
    tails: dict[int, int]
    # Name to length, oldest first, whole or not.
    spares: dict[str, int]

    @property
    def whole(self) -> str | None:
        """The spare that stands for the file."""
        names = [n for n, length in self.spares.items() if n.endswith(f"-{length}")]
        return names[-1] if names else None


class ObjectStore(Store):
    """The store at a URI such as s3://bucket/folder."""

    path = None

    def __init__(self, uri: str) -> None:
        self._bucket = Bucket(uri)
        self.location = self._bucket.uri
        self._leases: list[Lease] = []
        self._appended: dict[str, _Extent] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # Each node uses its own credentials.
        return ObjectStore, (self.location,)

    def size(self, name: str) -> int | None:
        for _ in range(2):  # an empty object may be one that is being written just now
            pieces = self._pieces(name)  # first, because a fold deletes them last
            if pieces.whole:
                return pieces.spares[pieces.whole]
            if (size := self._bucket.size(name)) != 0:
                break
        if size is None and not pieces.tails:
            return None
        return max([size or 0, *(offset + length for offset, length in pieces.tails.items())])

    def names(self, folder: str = "") -> list[str]:
        return list(self._bucket.list(folder))

    def reader(self, name: str) -> BinaryIO:
        file = tempfile.TemporaryFile()  # noqa: SIM115  the caller closes it
        try:
            self._download(name, file)
        except BaseException:
            file.close()
            raise
        file.seek(0)
        return file

    @contextlib.contextmanager
    def writer(self, name: str) -> Iterator[BinaryIO]:
        with tempfile.TemporaryDirectory(prefix="probewise-") as folder:
            draft = Path(folder, "draft")
            with draft.open("w+b") as file:
                yield cast(BinaryIO, file)
            self._appended.pop(name, None)
            pieces = self._pieces(name)
            number = max((int(spare.split("-")[-2]) for spare in pieces.spares), default=0) + 1
            spare = f".tails/{name}/whole-{number:06d}-{draft.stat().st_size}"
            for target in spare, name:
                self._bucket.upload(target, draft, self._check_leases)
        self._delete(*(_tail(name, offset) for offset in pieces.tails), *pieces.spares, spare)

    def append(self, name: str, offset: int, data: bytes) -> None:
        known = self._appended.pop(name, None)
        if known is None or known.size != offset:
            pieces = self._pieces(name)
            # A tail would not count beside a spare, so that is folded away first.
            known = _Extent(-1 if pieces.spares else self.size(name) or 0, len(pieces.tails))
        room = max(_FEWEST_TAILS, offset // _BYTES_PER_TAIL) - known.tails
        if known.size == offset > 0 and room > 0:
            self._bucket.put(_tail(name, offset), data, self._check_leases)
            self._appended[name] = _Extent(offset + len(data), known.tails + 1)
        else:
            self._fold(name, offset, data)
            self._appended[name] = _Extent(offset + len(data), 0)

    def delete(self, name: str) -> None:
        self._appended.pop(name, None)
        pieces = self._pieces(name)
        # In this order a crash leaves no hole.
        tails = (_tail(name, offset) for offset in reversed(pieces.tails))
        self._delete(*tails, name, *pieces.spares)

    @contextlib.contextmanager
    def lock(self, name: str, wait: float) -> Iterator[None]:
        lease = Lease(self._bucket, f".locks/{name}")
        lease.acquire(wait)
        self._leases.append(lease)
        try:
            yield
            for file in [file for file, extent in self._appended.items() if extent.tails]:
                self._fold(file, self._appended.pop(file).size, b"")
        finally:
            self._leases.remove(lease)
            lease.release()

    def is_locked(self, name: str) -> bool:
        return is_held(self._bucket, f".locks/{name}")

    def tidy(self) -> None:
        pieces = self._bucket.list(".tails", recursive=True)
        for name in {piece.removeprefix(".tails/").rpartition("/")[0] for piece in pieces}:
            if (size := self.size(name)) is None:
                self.delete(name)
            else:
                self._fold(name, size, b"")

    def _check_leases(self) -> None:
        for lease in self._leases:
            lease.check()

    def _pieces(self, name: str) -> _Pieces:
        pieces = _Pieces({}, {})
        for full_name, info in self._bucket.list(f".tails/{name}").items():
            if info.base_name.isdigit():
                pieces.tails[int(info.base_name)] = info.size
            else:
                pieces.spares[full_name] = info.size
        return pieces

    def _delete(self, *objects: str) -> None:
        for name in objects:
            self._bucket.delete(name, self._check_leases)

    def _fold(self, name: str, offset: int, data: bytes) -> None:
        with self.writer(name) as file:
            if offset:
                self._download(name, file)
            file.seek(offset)
            file.truncate()
            file.write(data)

    def _download(self, name: str, file: BinaryIO) -> None:
        """It tries again where a writer may have been at work meanwhile."""
        for attempt in range(_READ_ATTEMPTS):
            file.seek(0)
            file.truncate()
            pieces = self._pieces(name)
            try:
                self._bucket.download(pieces.whole or name, file)
                for offset in () if pieces.whole else pieces.tails:
                    if offset > file.tell():
                        raise FileNotFoundError(_tail(name, file.tell()))
                    if offset == file.tell():
                        self._bucket.download(_tail(name, offset), file)
            except FileNotFoundError:
                if not pieces.tails and not pieces.whole:
                    raise
            else:
                if file.tell() or attempt:
                    return
        raise RunError(
            f"{self.location}/{name} is damaged at byte {file.tell()}: a part is missing from "
            f".tails/{name}. Nothing was changed; restore it from a backup."
        )


def _tail(name: str, offset: int) -> str:
    return f".tails/{name}/{offset:016d}"
