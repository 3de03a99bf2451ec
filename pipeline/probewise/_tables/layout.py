"""Finds the table among titles, notes and rows of units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from probewise._tables.numbers import WITH_UNIT
from probewise._tables.options import MAX_COLUMNS
from probewise._tables.origin import Origin
from probewise._tables.text import GAPS, is_value, tidy, unguard
from probewise._tables.units import are_units, could_be_unit
from probewise_algorithms.errors import InputError

SAMPLE_ROWS = 400
_MAX_NOTES = 10
_NUMBERED = re.compile(r"# \d\w*\s*")
_FAILURE = re.compile(r"#.*|=.*|err.*|fail.*|missing|pending|tbd|time.?out|crash.*", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    """`names` is None without a header. The data starts at `first_line`."""

    names: list[str] | None
    width: int
    first_line: int
    is_list_of_labels: bool = False

    def is_comment(self, row: Row, origin: Origin) -> bool:
        """In a single column of labels, "# 1" is one of them."""
        if not is_filler(row.cells) or row.line in origin.options.keep_lines:
            return False
        if self.is_list_of_labels and _NUMBERED.fullmatch(row.cells[0]):
            return origin.keeps_old_reading(origin.name, "labels such as '# 1' are left out")
        return True


def is_blank(cells: Sequence[str]) -> bool:
    """An empty row or a code fence."""
    return (len(cells) == 1 and cells[0].startswith("```")) or not any(map(str.strip, cells))


def is_filler(cells: Sequence[str]) -> bool:
    """A blank row, or one that looks like a comment."""
    return is_blank(cells) or (len(cells) == 1 and cells[0].startswith("# "))


def find_layout(sample: Sequence[Row], origin: Origin, *, needs_header: bool) -> Layout:
    """Reads the layout off a file's first rows, and notes those that come before the data."""
    options = origin.options
    sample = [r for r in sample if not is_blank(r.cells) and r.line not in options.skip_lines]
    layout, header, units = _locate(sample, origin, needs_header)
    above = [row.line for row in sample if row.line < (header or layout.first_line)]
    if above and options.header is None:
        remedy = origin.setting("header", header) if header else origin.adding("skip_lines", above)
        origin.note(
            f"{origin.at(*range(above[0], above[-1] + 1))}: left out as a title or notes above "
            f"the table. If that is right, giving the table as {remedy} ends this warning."
        )
    origin.leave_out(units, "units")
    if not header:
        return layout
    # Comments between the header and the data are for `grid_of` to judge.
    rest = (row.line for row in sample if row.line > max([header, *units]))
    return replace(layout, first_line=next(rest, layout.first_line))


def _locate(
    sample: Sequence[Row], origin: Origin, needs_header: bool
) -> tuple[Layout, int, list[int]]:
    """The layout, the header's line or 0, and the lines of units."""
    rows = [Row(line, [tidy(c) for c in cells]) for line, cells in sample if not is_filler(cells)]
    if not rows:
        raise InputError(f"{origin.name} is empty")
    if max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise InputError(f"{origin.name} has more than {MAX_COLUMNS:,} columns, which is the limit")
    line = origin.options.header
    if line == 0:
        return Layout(None, max(len(row.cells) for row in rows), rows[0].line), 0, []
    if line is not None:
        rows = [row for row in rows if row.line >= line]
        if not rows or rows[0].line != line:
            raise InputError(f"{origin.at(line)} is empty, but header = {line} says it has names")
    body = _Body(rows)
    header = 0 if line is not None else body.find_header()
    if header is None:
        first = next((row for row in rows if body.is_data(row)), rows[0])
        if not needs_header:
            return Layout(None, len(first.cells), first.line), 0, []
        raise InputError(
            f"{origin.at(first.line)} holds values, and no column names come before it. Add names, "
            f"or give the table as {origin.setting('header', first.line)} if these are the names, "
            'or with header = 0 to call the columns "column 1", "column 2" and so on'
        )
    start = header + 1
    is_open = line is None and start < len(rows) - 1
    is_open = is_open and rows[start].line not in origin.options.keep_lines
    if is_open and body.rivals(rows[header], rows[start]):
        raise InputError(
            f"{origin.at(rows[start].line)} holds words above numbers. If these are the columns' "
            f"names, give the table as {origin.setting('header', rows[start].line)}; "
            f"if they are data, with keep_lines = [{rows[start].line}]; "
            f"if neither, with skip_lines = [{rows[start].line}]"
        )
    while start < min(len(rows) - 1, header + 4) and body.is_units(rows[start], origin):
        start += 1
    names = [re.sub(r"\s+", " ", unguard(name)) for name in rows[header].cells]
    names[0] = names[0].removeprefix("# ")
    first_line = rows[start].line if start < len(rows) else rows[-1].line + 1
    layout = Layout(names, len(names), first_line, len(names) == 1 and not body.measured)
    return layout, rows[header].line, [row.line for row in rows[header + 1 : start]]


class _Body:
    """What the later rows of a sample say about the columns."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.used: set[int] = set()
        votes: dict[int, int] = {}
        for row in rows[len(rows) // 2 :][-30:]:
            for index, cell in enumerate(row.cells):
                if cell:
                    self.used.add(index)
                if cell.lower() not in GAPS:
                    votes[index] = votes.get(index, 0) + (1 if _is_measure(cell) else -1)
        self.measured = {index for index, vote in votes.items() if vote > 0}

    def find_header(self) -> int | None:
        """The first row that names most columns, unless a later one is clearly the header."""
        rows = self.rows[: SAMPLE_ROWS // 2]
        if not self.measured:  # all labels: the first row to fill the table's width
            reach = [len(self.used - {0} & _filled(row)) + self._spans(row) for row in rows]
            return reach.index(max(reach))
        best, data_rows = None, 0
        for index, row in enumerate(rows):
            after_gap = index > 0 and row.line > rows[index - 1].line + 1
            if self.is_data(row):
                data_rows += 1
                # A note such as "Exported,2024-01-31" looks like data too, but starts with a word.
                is_headless = best is None and _is_measure(row.cells[0])
                if data_rows > _MAX_NOTES or (is_headless and not self._ends_settings(index + 1)):
                    break
            elif self._spans(row) and (
                best is None
                or (
                    not (data_rows and row is self.rows[-1])  # a footnote heads nothing
                    and self._outranks(row, rows[best], data_rows > 0, after_gap)
                )
                or (best == index - 2 and self._ends_settings(index))
            ):
                best, data_rows = index, 0
        return best

    def is_data(self, row: Row) -> bool:
        cells = self._measures(row)
        values = sum(map(_is_measure, cells))
        return values > 0 and 2 * values >= len(cells) and self._spans(row, strictly=False)

    def is_units(self, row: Row, origin: Origin) -> bool:
        """A row of units or statistics between the names and the data."""
        if row.line in origin.options.keep_lines:
            return False
        if set(row.cells) <= {"", "-"}:
            return True
        cells = self._measures(row)
        labels = {index for index in _filled(row) - self.measured if row.cells[index] != "-"}
        is_wordy = all(map(could_be_unit, cells)) or len(cells) > (3 if labels else 1)
        if not self._is_names(row) or not (is_wordy or any(map(could_be_unit, cells))):
            return False
        later = (other for other in self.rows if other.line > row.line)
        recurs = any(other.cells[i : i + 1] == [row.cells[i]] for other in later for i in labels)
        lacks_labels = not labels and bool(self.used - self.measured)
        if is_wordy and not recurs and are_units(cells, lacks_labels=lacks_labels):
            return True
        if is_wordy and origin.keeps_old_reading(origin.at(row.line), "this row is left out"):
            return True
        remedy = origin.remedy("If they are units", "skip_lines", [row.line])
        origin.note(f"{origin.at(row.line)}: read as data, with words above numbers.{remedy}")
        return False

    def rivals(self, header: Row, row: Row) -> bool:
        """Whether the row below a header would make as good a header."""
        has_unit = any(map(could_be_unit, self._measures(row)))
        return self._is_names(row) and not has_unit and _name_count(row) >= _name_count(header)

    def _ends_settings(self, index: int) -> bool:
        """Whether a header follows a title and one row of named settings, as NetLogo writes."""
        if not 2 < index < len(self.rows) - 1:
            return False
        names, settings, row = self.rows[index - 2 : index + 1]
        return (
            _name_count(names) == len(_filled(settings)) > 1
            and not _name_count(settings)
            and self._is_names(row)
            and _name_count(row) == len(self.used) > 2
        )

    def _outranks(self, row: Row, header: Row, after_data: bool, after_gap: bool) -> bool:
        if not self._is_names(row) or all(map(could_be_unit, self._measures(row))):
            return False
        gain = _name_count(row) - _name_count(header)
        if after_gap and gain >= 0 and len(self.used) <= 3:
            return True  # notes and titles are as wide as so narrow a table
        return gain > 0 and (not after_data or max(_filled(row)) > max(_filled(header)))

    def _is_names(self, row: Row) -> bool:
        cells = self._measures(row)
        return bool(cells) and not any(_is_measure(c) or _FAILURE.fullmatch(c) for c in cells)

    def _measures(self, row: Row) -> list[str]:
        cells = (cell for index, cell in enumerate(row.cells) if index in self.measured)
        return [cell for cell in cells if cell.lower() not in GAPS]

    def _spans(self, row: Row, *, strictly: bool = True) -> bool:
        filled = _filled(row) & self.used
        if filled == {1} and len(self.used) == 2:  # a data frame's unnamed index, and one column
            return True
        return 2 * len(filled) > len(self.used) - (0 if strictly else 1)


def _filled(row: Row) -> set[int]:
    return {index for index, cell in enumerate(row.cells) if cell}


def _name_count(row: Row) -> int:
    return len({cell for cell in row.cells if cell and not is_value(cell)})


def _is_measure(cell: str) -> bool:
    return is_value(cell) or bool(WITH_UNIT.fullmatch(cell))
