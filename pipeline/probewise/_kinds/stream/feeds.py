"""Data that exists already or arrives by itself. Every row counts once, across restarts too.

A trial names a sequence, a bookmark in it and a number of rows. Its answer holds the rows and the
next bookmark, so one write to the journal records both the data and that it was read.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from probewise._core.contract import Problem
from probewise._core.rows import Rows
from probewise._kinds.stream.batches import outcome_of_batch
from probewise._kinds.stream.columns import Columns
from probewise._kinds.stream.cursor import Bookmark, Cursor
from probewise._sources.code import UserCode, user_traceback
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError, RunError


class Place(NamedTuple):
    """Where reading stands in one sequence."""

    bookmark: Bookmark = Bookmark()
    # Once it has been read to the end, the version that this was true of.
    finished: str = ""


class Reader:
    """One session's places in a feed."""

    # Files that were passed over, and why.
    unfinished: Mapping[str, str] = {}
    # Whether more may yet come, though `next` found nothing.
    waiting = False

    def __init__(self, feed: "Feed") -> None:
        self._feed = feed
        self.places: dict[str, Place] = {}

    def warnings(self) -> list[str]:
        """What was left out of the data, or guessed."""
        return []

    def note(self, observations: Rows) -> None:
        """Moves on past what was read."""
        if "end" not in observations:
            return
        columns = (observations[name] for name in ("file", "end", "end_checksum", "finished"))
        for name, end, checksum, finished in zip(*columns, strict=True):
            if finished is not None:
                self.places.pop(name, None)
                self.places[name] = Place(Bookmark(int(end), int(checksum)), finished)

    def next(self) -> tuple[str, Bookmark] | None:
        """Where there are unread rows."""
        bookmark = self.places.get("", Place()).bookmark
        return ("", bookmark) if self._feed.cursor("", bookmark).has_more() else None


class Feed(Problem):
    """Named sequences of rows. It keeps the last one open, so reading on costs nothing extra."""

    instant = True
    growing = True

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self._open: tuple[tuple[str, str], Cursor] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_open": None}

    @abstractmethod
    def _pieces(self, name: str) -> Iterator[Floats]:
        """A sequence from its start."""

    def version(self, name: str) -> str:
        """Changes when the sequence does. Empty where that cannot be known."""
        return ""

    def where(self, name: str, row: int) -> str:
        """A row, counted from 0, as its author would look for it."""
        return f"problem.data, row {row + 1}"

    def reader(self) -> Reader:
        """For a session that has read nothing."""
        return Reader(self)

    def cursor(self, name: str, bookmark: Bookmark) -> Cursor:
        """A cursor at the bookmark."""
        key, kept, self._open = (name, self.version(name)), self._open, None
        if kept is not None and kept[0] == key and kept[1].at.rows <= bookmark.rows:
            cursor = kept[1]
        else:
            cursor = Cursor(name or "problem.data", self._pieces(name))
        cursor.seek(bookmark)
        self._open = key, cursor
        return cursor

    def answer(self, trials: Rows, seed: int) -> Rows:
        columns = (trials[name].tolist() for name in ("file", "start", "checksum", "size"))
        return Rows.from_records([self._read(*trial) for trial in zip(*columns, strict=True)])

    def _read(self, name: str, start: int, checksum: int, size: int) -> dict[str, Any]:
        cursor = self.cursor(name, Bookmark(start, checksum))
        assert self._open is not None
        (_, version), rows = self._open[0], cursor.take(size)
        return {
            **outcome_of_batch(rows),
            "end": cursor.at.rows,
            "end_checksum": cursor.at.checksum,
            "finished": version if version and not cursor.has_more() else "",
        }


class MemoryFeed(Feed):
    """An array, a list or a data frame."""

    def __init__(self, data: Any, columns: Columns) -> None:
        super().__init__(columns)
        self._rows = columns.of_object(data, "problem.data")

    def _pieces(self, name: str) -> Iterator[Floats]:
        return iter([self._rows])


class IteratorFeed(Feed):
    """An iterable, or a function that returns one. On a restart it must begin from the top."""

    def __init__(self, source: UserCode | Iterable[Any], columns: Columns) -> None:
        super().__init__(columns)
        self._source = source
        self.portable = not isinstance(source, Iterable)
        self._used = False

    def _pieces(self, name: str) -> Iterator[Floats]:
        if self._used and isinstance(self._source, Iterator):
            raise InputError(
                "problem.data: an iterator can be read once only; to compare policies or repeats, "
                "pass a function that returns it"
            )
        self._used = True
        source, items, end = self._source, None, object()
        code = source if isinstance(source, UserCode) else UserCode(given=lambda: source)
        function = code.load()
        while True:
            try:
                with code.inside():
                    items = iter(function()) if items is None else items
                    item = next(items, end)
            except Exception as error:
                raise RunError(f"problem.data failed:\n{user_traceback(error)}") from None
            if item is end:
                return
            yield self.columns.of_object(item, "problem.data")
