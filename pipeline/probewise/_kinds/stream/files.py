"""A file that may grow, or a folder in which files keep arriving."""

import math
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from probewise._core.rows import Rows
from probewise._kinds.stream.arrivals import Arrivals, version_of
from probewise._kinds.stream.columns import Columns
from probewise._kinds.stream.cursor import Bookmark
from probewise._kinds.stream.feeds import Feed, Place, Reader
from probewise._sources.code import Home
from probewise._tables import ReadOptions, Table, read_batches
from probewise_algorithms.arrays import Floats

_MOST_NOTES = 10


class FileFeed(Feed):
    """`follow` is the idle seconds after which a folder is given up."""

    def __init__(
        self,
        home: Home,
        path: Path,
        options: ReadOptions | None,
        columns: Columns,
        *,
        follow: float,
        in_tasks: bool,
    ) -> None:
        super().__init__(columns)
        self.follow, self.instant = follow, not in_tasks
        self.only = None if path.is_dir() else path.name
        folder = path.parent if self.only else path
        self._home, self._options = home, options
        # What the reader has said so far about the file that is open.
        self._notes: list[str] = []
        # A job's copy of the study's folder lies elsewhere on each node.
        self._folder = folder.relative_to(home.path) if folder.is_relative_to(home.path) else folder

    @property
    def folder(self) -> Path:
        """Where the files are on this machine."""
        return self._home.path / self._folder

    def reader(self) -> Reader:
        return _FileReader(self)

    def version(self, name: str) -> str:
        return version_of(self.folder / name)

    def where(self, name: str, row: int) -> str:
        rest = row
        for table in self._tables(name, []):
            if rest < len(table):
                return table.where(rest)
            rest -= len(table)
        return f"{name}, row {row + 1}"

    def _pieces(self, name: str) -> Iterator[Floats]:
        self._notes = []
        return map(self.columns.of_table, self._tables(name, self._notes))

    def _tables(self, name: str, notes: list[str]) -> Iterator[Table]:
        return read_batches(self.folder / name, self._options, self.columns.needed, notes)

    def _read(self, name: str, start: int, checksum: int, size: int) -> dict[str, Any]:
        """The notes go into the journal, since a task may read the file, and a replay does not."""
        self.cursor(name, Bookmark(start, checksum)).has_more()
        known = len(self._notes)
        answer = super()._read(name, start, checksum, size)
        if self._notes and (not start or answer["finished"] or len(self._notes) > known):
            answer["notes"] = "\n".join(self._notes)
        return answer


class _FileReader(Reader):
    def __init__(self, feed: FileFeed) -> None:
        super().__init__(feed)
        self._files = feed
        self._arrivals = Arrivals(following=feed.follow > 0)
        self._queue: deque[str] = deque()
        # Versions of files in which a look found no unread rows.
        self._spent: set[str] = set()
        self._idle_since = math.inf
        self._notes: dict[str, str] = {}

    def note(self, observations: Rows) -> None:
        super().note(observations)
        if "notes" in observations:
            pairs = zip(observations["file"], observations["notes"], strict=True)
            self._notes |= {name: notes for name, notes in pairs if notes}

    def warnings(self) -> list[str]:
        """What was left out of the files, or guessed."""
        lines = [line for notes in self._notes.values() for line in notes.split("\n")]
        if (more := len(lines) - _MOST_NOTES) > 0:
            where = "the column `notes` of the observations"
            lines[_MOST_NOTES:] = [f"{more:,} more warnings about the files are in {where}."]
        return lines

    def next(self) -> tuple[str, Bookmark] | None:
        found = self._under_way() or self._from_queue()
        if found is None:
            self._look()
            found = self._from_queue()
        now = time.monotonic()
        self._idle_since = math.inf if found else min(self._idle_since, now)
        patient = now - self._idle_since < self._files.follow
        self.waiting = found is None and (patient or self._arrivals.settling)
        return found

    def _under_way(self) -> tuple[str, Bookmark] | None:
        name = next(reversed(self.places), None)
        if name is None or self.places[name].finished or not self._files.version(name):
            return None
        return name, self.places[name].bookmark

    def _from_queue(self) -> tuple[str, Bookmark] | None:
        while self._queue:
            name = self._queue[0]
            place, version = self.places.get(name, Place()), self._files.version(name)
            if version and version != place.finished:
                if self._files.cursor(name, place.bookmark).has_more():
                    return name, place.bookmark
                self._spent.add(version)
            self._queue.popleft()
        return None

    def _look(self) -> None:
        # A version outlasts a renaming, so a file that was read and renamed is not read again.
        spent = self._spent | {place.finished for place in self.places.values()}
        if self._files.only is None:
            self._queue.extend(self._arrivals.ready(self._files.folder, spent))
            self.unfinished = self._arrivals.unfinished
        elif self._files.version(self._files.only) not in spent:
            self._queue.append(self._files.only)
