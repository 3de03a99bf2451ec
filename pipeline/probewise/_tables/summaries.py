"""Rows among the data that are not data: totals, averages, repeated headers and footnotes.

"Total" may be a label like any other, so a row goes only if its numbers bear its label out.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from probewise._tables.arrays import distinct, from_ints, has_digits_at_ends, to_bools, to_ints
from probewise._tables.grid import Grid, joined
from probewise._tables.numbers import marks_of, parse_each, parse_numbers
from probewise._tables.origin import CellError, Origin, listed
from probewise._tables.text import BLANKS, is_value, tidy
from probewise_algorithms.arrays import Floats, Ints

Kind = Literal["total", "mean", "statistic", "unlabelled"]

_WORDS: dict[Kind, str] = {
    "total": (
        "(?:grand |sub-?|sous-)?total[est]?|totaal|sum|summ[ae]|suma|somm?[ae]|(?:ins)?gesamt"
        "|(?:gesamt|zwischen)?(?:ergebnis|summe)|overall|razem|celkem|итого|всего|[合总総小][计計]|합계"
    ),
    "mean": "averages?|avg|mean|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|среднее|平均",
    "statistic": r"median|(?:min|max)(?:imum)?|st?d|st(?:d|andard)?\.? ?dev(?:iation)?|count",
}
# The word begins or ends the label, as in "Total general" and "nickel Total".
_SHAPE = r"^(?:{0})(?:[ .:(].*)?$|^.* (?:{0}):?$"
_LABELS = {kind: re.compile(_SHAPE.format(words), re.I) for kind, words in _WORDS.items()}
_ANY_WORD = "|".join(_WORDS.values())
_BARE_LABEL = re.compile(f"(?:{_ANY_WORD}):?", re.I)
_PLAIN_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|合计|合計|итого):?", re.I)
_FOOTNOTE = re.compile(r"(source|notes?|quelle):|[*©]", re.I)
_MOST_CHECKED_COLUMNS = 50
_MOST_FOOTNOTES = 50


def without_summaries(grids: Iterable[Grid], origin: Origin, *, is_matrix: bool) -> Iterator[Grid]:
    """At least one grid comes out, even if it has no rows."""
    before: list[Grid] = []  # the last block, in which a subtotal's rows may begin
    for count, (grid, blocks) in enumerate(_marking_the_last(grids)):
        found: dict[str, list[int]] = {}
        # In a matrix "total" may well name a limit on the sum of the other rows.
        if len(grid.lines) and not is_matrix:
            found = _find(grid, before, origin, from_top=count < 2, to_end=blocks > 0)
        if is_matrix or origin.is_of_release_1:
            plain = blocks and _ends_in_plain_total(grid, origin, whole=blocks == 1)
            last = grid.lines[-1:].tolist() if plain else []
            if others := sorted({line for lines in found.values() for line in lines} - {*last}):
                origin.keeps_old_reading(origin.at(*others), "totals or notes are read as data")
            found = {"a total": last}
        for what, lines in found.items():
            origin.leave_out(lines, what)
        before = [grid]
        yield grid.without_lines([line for lines in found.values() for line in lines])


def _marking_the_last(grids: Iterable[Grid]) -> Iterator[tuple[Grid, int]]:
    """Grids with 0, and the last with the number of all. It joins two, so no footer is split."""
    held: list[Grid] = []
    count = 0
    for grid in grids:
        if held and not len(grid.lines):
            continue
        held = [*(other for other in held if len(other.lines)), grid]
        count += len(grid.lines) > 0
        if len(held) > 2:
            yield held.pop(0), 0
    if held:
        yield joined(held), count


def _find(
    grid: Grid, before: list[Grid], origin: Origin, *, from_top: bool, to_end: bool
) -> dict[str, list[int]]:
    """The lines to leave out, by what they hold. A doubtful line stays, with a note."""
    labels = _suspects(grid, origin)
    headers = [row for row, label in labels.items() if label and _repeats_header(grid, row)]
    footnotes = _footnotes(grid, labels, origin) if to_end else []
    found = {
        "a repeat of the header": grid.lines[headers].tolist(),
        "a note below the table": grid.lines[footnotes].tolist(),
    }
    whole = from_top and to_end
    if not labels and not whole:
        return found
    window = joined([*before, grid.without_lines(grid.lines[headers + footnotes].tolist())])
    sums = _Sums(window, origin, to_end=to_end, whole=whole)
    for rows, is_certain in zip(sums.summaries(), (True, False), strict=True):
        rows = [row for row in rows if window.lines[row] >= grid.lines[0]]
        lines = window.lines[rows].tolist()
        named = listed(dict.fromkeys(filter(None, map(sums.labels.get, rows))))
        what = "a total or average of other rows" + (f" ({named})" if named else "")
        if is_certain:
            found[what] = lines
        elif lines:
            remedy = origin.remedy("If so", "skip_lines", lines)
            origin.note(f"{origin.at(*lines)}: read as data, but may be {what}.{remedy}")
    return found


def _suspects(grid: Grid, origin: Origin) -> dict[int, str]:
    """By row, a first filled cell that is a word for a summary or the column's name; or "".

    "" marks the rare rows that leave blank the column in which the others begin.
    """
    labels: dict[int, str] = {}
    rows = np.arange(len(grid.lines))
    for name, array in zip(grid.names or [""] * len(grid.arrays), grid.arrays, strict=False):
        is_first = len(rows) == len(grid.lines)
        cells = array if is_first else array.take(from_ints(rows))
        wordy = np.flatnonzero(~has_digits_at_ends(cells))
        if len(wordy) < len(rows):
            rows, cells = rows[wordy], cells.take(from_ints(wordy))
        encoded = pc.dictionary_encode(cells)
        texts, codes = pc.utf8_trim(encoded.dictionary, BLANKS), to_ints(encoded.indices)
        marked = to_bools(
            pc.match_substring_regex(texts, _SHAPE.format(_ANY_WORD), ignore_case=True)
        )
        if name:
            marked |= to_bools(pc.ends_with(texts, name))
        for index in np.flatnonzero(marked[codes]).tolist():
            labels[int(rows[index])] = texts[int(codes[index])].as_py()
        rows = rows[(to_ints(pc.binary_length(texts)) == 0)[codes]]
        if is_first and 3 * len(rows) <= len(grid.lines):
            labels |= dict.fromkeys(rows.tolist(), "")
        if not len(rows):
            break
    kept = origin.options.keep_lines
    return {row: labels[row] for row in sorted(labels) if grid.lines[row] not in kept}


def _kind(label: str) -> Kind | None:
    kinds = (kind for kind, shape in _LABELS.items() if shape.match(label))
    return next(kinds, None) if label else "unlabelled"


def _repeats_header(grid: Grid, row: int) -> bool:
    names = grid.names or []
    return len(names) > 1 and all(
        tidy(array[row].as_py()) == name for name, array in zip(names, grid.arrays, strict=True)
    )


def _footnotes(grid: Grid, labels: dict[int, str], origin: Origin) -> list[int]:
    """Last rows that hold one text each, if something sets them apart from the data."""
    rows: list[int] = []
    end = len(grid.lines)
    for row in range(end - 1, max(end - _MOST_FOOTNOTES, 0), -1):
        filled = [(index, cell) for index, cell in enumerate(grid.row(row)) if cell]
        if len(filled) != 1 or grid.lines[row] in origin.options.keep_lines:
            break
        ((column, text),) = filled
        above = grid.row(row - 1)
        if is_value(text) or any(above[:column]):
            break
        below_values = is_value(above[column]) and len(text.split()) > 2
        after_break = grid.lines[row] > grid.lines[row - 1] + 1 or labels.get(row - 1)
        if below_values or (len(above) > 1 and (after_break or _FOOTNOTE.match(text))):
            rows = list(range(row, end))
    return rows


def _ends_in_plain_total(grid: Grid, origin: Origin, *, whole: bool) -> bool:
    if not len(grid.lines) or grid.lines[-1] in origin.options.keep_lines:
        return False
    last = grid.row(-1)
    label = next((index for index, cell in enumerate(last) if cell), 0)
    if (
        not _PLAIN_TOTAL.fullmatch(last[label])
        or last[label] in grid.arrays[label][:-1].to_pylist()
    ):
        return False
    columns = (_numbers(array, origin) for array in grid.arrays)
    return not whole or any(_agrees(column[-1], np.nansum(column[:-1])) for column in columns)


class _Sums:
    """Checks the suspect rows of a stretch of a table against the rows above them."""

    def __init__(self, grid: Grid, origin: Origin, *, to_end: bool, whole: bool) -> None:
        self._grid, self._origin, self._whole = grid, origin, whole
        self.labels = {row: text for row, text in _suspects(grid, origin).items() if _kind(text)}
        self._columns: dict[int, tuple[Floats, Floats, Ints]] = {}
        self._footer = len(grid.lines)  # where the suspects at the table's end begin
        while to_end and self._footer - 1 in self.labels:
            self._footer -= 1

    def summaries(self) -> tuple[list[int], list[int]]:
        """The rows that sum up others, and those that may."""
        rows = self._confirmed(self.labels)
        # A label that often fails to add up is a name, and added up by chance.
        counts, hits = Counter(self.labels.values()), Counter(map(self.labels.get, rows))
        if names := {label for label in hits if label and 2 * hits[label] < counts[label]}:
            rows = self._confirmed({r: t for r, t in self.labels.items() if t not in names})
        doubtful = [
            row
            for row, label in self.labels.items()
            if row not in rows and label and self._is_doubtful(row, label, counts[label])
        ]
        last = len(self._grid.lines) - 1
        is_open = last > 3 and last not in rows and last not in doubtful
        if (
            self._whole
            and is_open
            and self._grid.lines[last] not in self._origin.options.keep_lines
        ):
            sums = (_agrees(*self._total(column, last, 0, last)) for column in self._filled(last))
            doubtful += [last] * (next(sums, False) and all(sums))
        return sorted(rows), doubtful

    def _confirmed(self, labels: dict[int, str]) -> set[int]:
        rows: set[int] = set()
        start = end = resumed = 0  # the last run of data, and where the next begins
        counts = Counter(labels.values())
        after_suspect = 0  # where a run begins if the subtotal before it is wrong or out of view
        for row, label in labels.items():
            follows = row - 1 in rows
            if not follows:
                start, end = resumed, row
            is_last = row >= self._footer and counts[label] == 1
            # The rows of a long table's grand total are gone by the time that it comes.
            unchecked = is_last and not self._whole and _BARE_LABEL.fullmatch(label)
            if (
                (label and is_last and (follows or unchecked))
                or self._bears_out(row, label, start, end)
                or (start < after_suspect < end and self._bears_out(row, label, after_suspect, end))
                or (start and self._is_grand(row, label, rows))
            ):
                rows.add(row)
                resumed = row + 1
            after_suspect = row + 1
        return rows

    def _bears_out(self, row: int, label: str, start: int, end: int) -> bool:
        kind, columns = _kind(label), list(self._filled(row))
        if kind == "statistic":  # one alone may be somebody called Max
            has_company = row - 1 in self.labels or row + 1 in self.labels
            return has_company and any(self._is_statistic(c, row, start, end) for c in columns)
        if row == 0 and kind == "total":  # some programs put it first
            start, end = 1, self._footer
        totals = [_agrees(*self._total(column, row, start, end)) for column in columns]
        means = [end - start > 2 and self._is_mean(c, row, start, end) for c in columns]
        if kind == "unlabelled":
            only_numbers = len(columns) == sum(map(bool, self._grid.row(row)))
            agreed = all(total or mean for total, mean in zip(totals, means, strict=True))
            return end - start > 2 and only_numbers and any(totals) and agreed
        return any(totals if kind == "total" else means)

    def _is_grand(self, row: int, label: str, subtotals: set[int]) -> bool:
        if row < self._footer or _kind(label) not in ("total", "mean"):
            return False
        for column in self._filled(row):
            values = self._column(column)[0]
            data = np.delete(values[:row], list(subtotals))
            total, count = np.nansum(data), np.count_nonzero(~np.isnan(data))
            if _agrees(values[row], total) or _agrees(values[row] * count, total):
                return True
        return False

    def _is_doubtful(self, row: int, label: str, count: int) -> bool:
        if _kind(label) == "statistic":
            columns = self._filled(row) if row >= self._footer else ()
            return any(self._is_statistic(column, row, 0, row) for column in columns)
        is_set_apart = row >= self._footer or row == 0
        is_plain = _BARE_LABEL.fullmatch(label) and (_kind(label) == "total" or count == 1)
        return bool(is_plain or (is_set_apart and count == 1)) and any(
            map(marks_of, self._grid.row(row))
        )

    def _filled(self, row: int) -> Iterator[int]:
        """The columns in which a row has a number."""
        cells = enumerate(self._grid.row(row, _MOST_CHECKED_COLUMNS))
        return (index for index, cell in cells if marks_of(cell))

    def _column(self, index: int) -> tuple[Floats, Floats, Ints]:
        """The numbers, and the sum and count of those before each row."""
        if index not in self._columns:
            values = _numbers(self._grid.arrays[index], self._origin)
            sums, counts = np.nancumsum(values), np.cumsum(~np.isnan(values))
            self._columns[index] = values, np.append(0, sums), np.append(0, counts)
        return self._columns[index]

    def _total(self, column: int, row: int, start: int, end: int) -> tuple[float, float]:
        """A row's number, and the sum of a run of rows."""
        values, sums, _ = self._column(column)
        return values[row], sums[end] - sums[start]

    def _is_mean(self, column: int, row: int, start: int, end: int) -> bool:
        values, sums, counts = self._column(column)
        varies = (values[start:end] != values[row]).any()
        expected = (sums[end] - sums[start]) / max(counts[end] - counts[start], 1)
        return bool(varies) and _agrees(values[row], expected, 5e-3)

    def _is_statistic(self, column: int, row: int, start: int, end: int) -> bool:
        values = self._column(column)[0]
        data = values[start:end][~np.isnan(values[start:end])]
        if len(data) < 3 or not np.ptp(data):
            return False
        statistics = (
            data.min(),
            data.max(),
            np.median(data),
            data.std(),
            data.std(ddof=1),
            len(data),
        )
        return any(math.isclose(values[row], value, rel_tol=5e-3) for value in statistics)


def _agrees(shown: float, computed: float, rounding: float = 1e-3) -> bool:
    return bool(shown != 0 and math.isclose(shown, computed, rel_tol=rounding))


def _numbers(array: pa.Array, origin: Origin) -> Floats:
    """NaN for every cell that is not a number of a size that can be summed."""
    cells, quiet = pc.utf8_trim(array, BLANKS), replace(origin, notes=[])
    try:
        try:
            numbers = parse_numbers(cells, quiet)
        except CellError:
            texts, codes = distinct(cells)
            numbers = np.array(parse_each(texts, quiet), float)[codes]
    except CellError:
        numbers = np.full(len(cells), np.nan)
    return np.where(np.abs(numbers) < 1e100, numbers, np.nan)
