"""A table whose columns are interpreted only when asked for."""

import difflib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from probewise._tables.arrays import from_ints
from probewise._tables.column import Cell, Column, undecoded
from probewise._tables.dates import Dates
from probewise._tables.origin import CellError, Origin, listed
from probewise._tables.text import UNDECODED, fold
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.errors import InputError


class Table:
    """Named columns of equal length. A fault in a column that nobody uses is no fault."""

    def __init__(self, columns: Sequence[Column], lines: Ints, origin: Origin) -> None:
        self.name = origin.name
        self.names = [column.name for column in columns]
        self._columns = list(columns)
        self._lines = lines
        self.origin = origin
        self._by_folded_name: dict[str, list[Column]] = {}
        for column in columns:
            self._by_folded_name.setdefault(fold(column.name), []).append(column)

    def __len__(self) -> int:
        return len(self._lines)

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self)} rows of {self._listing()}>"

    def find(self, name: str) -> str | None:
        """The table's own spelling of a column's name, ignoring case, spaces and underscores."""
        matches = self._matches(name)
        return matches[0].name if matches else None

    def where(self, *rows: int) -> str:
        """Rows, counted from 0, as their author would look for them: "file.csv, line 12"."""
        return self.origin.at(*self._lines[list(rows)].tolist())

    def column(self, name: str) -> NDArray[Any]:
        """int64, float64 with NaN for gaps, datetime64[us] with NaT, or objects: str and None."""
        with self._reading(name) as column:
            values = column.inferred()
            if values.dtype == np.float64:
                self._refuse(column, np.isinf(values), "is not a finite number")
            return values

    def numbers(self, name: str, *, missing: bool = False, infinite: bool = False) -> Floats:
        """Finite numbers. `missing` allows gaps, as NaN, and `infinite` allows infinities."""
        with self._reading(name) as column:
            numbers = column.numbers()
            if not missing:
                self._refuse(column, np.isnan(numbers), "is a gap, where a number is needed")
            if not infinite:
                self._refuse(column, np.isinf(numbers), "is not a finite number")
            return numbers

    def dates(self, name: str, *, missing: bool = False) -> Dates:
        """datetime64[us], in UTC if the cells have offsets. `missing` allows gaps, as NaT."""
        with self._reading(name) as column:
            dates = column.dates()
            if not missing:
                self._refuse(column, np.isnat(dates), "is a gap, where a date is needed")
            return dates

    def cells(self, name: str, is_label: Callable[[str], bool] | None = None) -> list[Cell]:
        """Each cell as int, float, str or None; a column of true and false gives bool.

        If `is_label` knows a cell such as 1.10 or 1E2, the whole column is text.
        """
        with self._reading(name) as column:
            return column.cells(is_label)

    def results(self, name: str) -> list[float | str | None]:
        """Each cell whatever the others hold: a number, None for any gap, or its text."""
        with self._reading(name) as column:
            return column.results()

    def settings(self, names: Sequence[str] | None = None) -> dict[str, list[Cell]]:
        """The cells of variables, none of them blank. By default, of every column in use."""
        columns = {
            name: self.cells(name)
            for name in (self.without_empty().names if names is None else names)
        }
        for name, cells in columns.items():
            if None in cells:
                remedy = self.origin.remedy("If the column is no variable", "ignore", [name])
                blank = f"{self.where(cells.index(None))}: {name!r} is blank"
                raise InputError(f"{blank}.{remedy}".removesuffix("."))
        return columns

    def take(self, rows: Ints) -> "Table":
        """Only these rows."""
        columns = [replace(c, array=c.array.take(from_ints(rows))) for c in self._columns]
        return Table(columns, self._lines[rows], self.origin)

    def zoned_days(self, names: Sequence[str]) -> list[str]:
        """Of these columns, those that hold only midnights with an offset."""
        return [name for name in names if any(c.holds_zoned_days() for c in self._matches(name))]

    def with_local_days(self, names: Sequence[str]) -> "Table":
        """In these columns a midnight with an offset is its own date, not the UTC time."""
        zoned = {column for name in names for column in self._matches(name) if column.is_flat}
        columns = [c.as_local_days() if c in zoned else c for c in self._columns]
        return Table(columns, self._lines, self.origin)

    def without(self, names: Sequence[str]) -> "Table":
        """All but the columns with these names."""
        unwanted = {column for name in names for column in self._matches(name)}
        return Table([c for c in self._columns if c not in unwanted], self._lines, self.origin)

    def without_empty(self) -> "Table":
        """All but the columns that have a name and no cells, which are noted."""
        empty = [c.name for c in self._columns if len(self) and c.is_flat and c.is_empty]
        if empty:
            remedy = self.origin.remedy("To end this warning", "ignore", empty)
            self.origin.note(f"{self.name}: left out as empty: {listed(empty)}.{remedy}")
        return self.without(empty)

    def as_chosen(self) -> "Table":
        """The columns that the keys `columns` and `ignore` leave. A misspelled name is an error."""
        options = self.origin.options
        self.select([name for name in options.named_columns if not self._matches(name)])
        return (self.select(options.columns) if options.columns else self).without(options.ignore)

    def select(self, names: Sequence[str]) -> "Table":
        """Only these columns."""
        columns = {id(column): column for column in map(self._get, names)}
        return Table(list(columns.values()), self._lines, self.origin)

    def _matches(self, name: str) -> list[Column]:
        similar = self._by_folded_name.get(fold(name), [])
        return [column for column in similar if column.name == name] or similar

    def _get(self, name: str) -> Column:
        matches = self._matches(name)
        if len(matches) > 1:
            count = len(matches)
            raise InputError(f"{self.name} has {count} columns named {name!r}: rename all but one")
        suspects = [matches[0].name] if matches else self.names if not name.isascii() else []
        if any(UNDECODED in suspect for suspect in suspects) and not self.origin.options.encoding:
            raise InputError(f"{self.name}: the header {undecoded(self.origin)}")
        if not matches:
            raise InputError(
                f"{self.name} has no column {name!r}.{self._suggestion(name)} "
                f"Its columns are {self._listing()}"
            )
        return matches[0]

    def _suggestion(self, name: str) -> str:
        key, known = fold(name), self._by_folded_name
        longer = [other for other in known if other.startswith(key)]
        near = difflib.get_close_matches(key, known, n=1) or longer
        return f" Did you mean {known[near[0]][0].name!r}?" if near else ""

    def _listing(self) -> str:
        shown = ", ".join(repr(name[:60]) for name in self.names[:30])
        return shown + (f" and {len(self.names) - 30} more" if len(self.names) > 30 else "")

    @contextmanager
    def _reading(self, name: str) -> Iterator[Column]:
        column = self._get(name)
        if not column.is_flat:
            kind = column.array.type
            raise InputError(
                f"{self.name}: column {name!r} holds {kind}, not numbers, dates or text"
            )
        for _, lines, text in column.remarks:
            self.origin.note(f"{self.origin.at(*lines)}, column {column.name!r}: {text}.")
        try:
            yield column
        except CellError as error:
            raise self._fault(column, column.row_of(error.text), str(error)) from None

    def _refuse(self, column: Column, bad: Bools, problem: str) -> None:
        if bad.any():
            others = f" ({bad.sum()} rows are like this)" if bad.sum() > 1 else ""
            raise self._fault(column, int(np.argmax(bad)), problem + others)

    def _fault(self, column: Column, row: int, problem: str) -> InputError:
        text = column.text_at(row)
        shown = repr(text if len(text) <= 60 else text[:57] + "...") if text else "the empty cell"
        return InputError(f"{self.where(row)}, column {column.name!r}: {shown} {problem}")
