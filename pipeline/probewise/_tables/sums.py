"""Whether a row that is labelled as a total or an average is one, by its numbers."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as pa

from probewise._tables.column import Column
from probewise._tables.grid import Grid
from probewise._tables.numbers import marks_of
from probewise._tables.origin import CellError, Origin
from probewise_algorithms.arrays import Floats, Ints

Kind = Literal["total", "mean", "statistic", "unlabelled"]

_WORDS: dict[Kind, str] = {
    "total": (
        "(?:grand |sub-?|sous-)?total[est]?|totaal|sum|summ[ae]|suma|somm?[ae]|(?:ins)?gesamt"
        "|(?:gesamt|zwischen)?(?:ergebnis|summe)|overall|razem|celkem|итого|всего|[合总総小][计計]|합계"
    ),
    "mean": "averages?|avg|mean|mittelwert|durchschnitt|moyenne|promedio|média|среднее|平均",
    "statistic": r"median|(?:min|max)(?:imum)?|st?d|st(?:d|andard)?\.? ?dev(?:iation)?|count",
}
# The word begins or ends the label, as in "Total general" and "nickel Total".
_SHAPE = r"^(?:{0})(?:[ .:(].*)?$|^.* (?:{0}):?$"
_LABELS = {kind: re.compile(_SHAPE.format(words), re.I) for kind, words in _WORDS.items()}
_ANY_WORD = "|".join(_WORDS.values())
SUMMARY_LABEL = _SHAPE.format(_ANY_WORD)
_BARE_LABEL = re.compile(f"(?:{_ANY_WORD}):?", re.I)
_MOST_CHECKED_COLUMNS = 50
_LONGEST_FOOTER = 50
_LONGEST_GROUP = 1000  # whose median is looked for; it costs a sort for every suspect


def _kind(label: str) -> Kind | None:
    kinds = (kind for kind, shape in _LABELS.items() if shape.match(label))
    return next(kinds, None) if label else "unlabelled"


class Sums:
    """Checks the suspect rows of a stretch of a table against the rows above them."""

    def __init__(
        self, grid: Grid, suspects: dict[int, str], origin: Origin, *, to_end: bool, whole: bool
    ) -> None:
        self._grid, self._origin, self._whole = grid, origin, whole
        self.labels = {row: text for row, text in suspects.items() if _kind(text)}
        self._counts = Counter(self.labels.values())
        self._columns: dict[int, tuple[Floats, Floats, Ints]] = {}
        self._footer = len(grid.lines)  # where the suspects at the table's end begin
        while to_end and self._footer - 1 in self.labels:
            self._footer -= 1
        self._footer = max(self._footer, len(grid.lines) - _LONGEST_FOOTER)

    def summaries(self) -> tuple[list[int], list[int]]:
        """The rows that sum up others, and those that may."""
        rows, names = self._confirmed(self.labels)
        if any(self.labels[row] in names for row in rows):
            rows, _ = self._confirmed({r: t for r, t in self.labels.items() if t not in names})
        doubtful = {
            row
            for row, label in self.labels.items()
            if row not in rows and label and self._is_doubtful(row, label)
        }
        if self._whole:
            doubtful.update(self._doubtful_at_end(rows))
        kept = self._origin.options.keep_lines
        return sorted(rows), sorted(row for row in doubtful if self._grid.lines[row] not in kept)

    def _doubtful_at_end(self, summaries: set[int]) -> Iterable[int]:
        """Whatever their labels: a few rows below the only summary, or a last row that adds up."""
        last = len(self._grid.lines) - 1
        if summaries and 0 not in summaries:
            is_only = max(summaries) - min(summaries) < len(summaries)
            below = range(max(summaries) + 1, last + 1)
            return below if is_only and len(below) < 3 else ()
        sums = (agrees(*self._total(column, last, 0, last)) for column in self._filled(last))
        return [last] if last > 3 and next(sums, False) and all(sums) else []

    def _confirmed(self, labels: dict[int, str]) -> tuple[set[int], set[str]]:
        """The rows that add up, and the labels that fail too often to be more than names."""
        rows: set[int] = set()
        names: set[str] = set()
        failures: Counter[str] = Counter()
        start = end = resumed = 0  # the last run of data, and where the next begins
        after_suspect = 0  # where a run begins if the subtotal before it is wrong or out of view
        for row, label in labels.items():
            if label in names:
                continue
            follows = row - 1 in rows
            if not follows:
                start, end = resumed, row
            is_last = row >= self._footer and self._counts[label] == 1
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
            else:
                failures[label] += 1
                if not label or 2 * failures[label] > self._counts[label]:
                    names.add(label)
            after_suspect = row + 1
        return rows, names

    def _bears_out(self, row: int, label: str, start: int, end: int) -> bool:
        kind, columns = _kind(label), list(self._filled(row))
        if kind == "statistic":  # one alone may be somebody called Max
            has_company = row - 1 in self.labels or row + 1 in self.labels
            if row < self._footer and end - start > _LONGEST_GROUP:
                return False
            return has_company and any(self._is_statistic(c, row, start, end) for c in columns)
        if row == 0 and kind == "total":  # some programs put it first
            start, end = 1, self._footer
        totals = [agrees(*self._total(column, row, start, end)) for column in columns]
        # A scenario called "average" may lie midway between two others; "nickel Average" is plain.
        group = label.rpartition(" ")[0]
        is_of_group = group and row and group in self._grid.row(row - 1, _MOST_CHECKED_COLUMNS)
        is_plain = not label or _BARE_LABEL.fullmatch(label) or row >= self._footer
        enough = end - start > 1 if is_of_group else bool(is_plain) and end - start > 2
        means = [enough and self._is_mean(column, row, start, end) for column in columns]
        if kind == "unlabelled":
            only_numbers = len(columns) == sum(map(bool, self._grid.row(row)))
            agreed = all(total or mean for total, mean in zip(totals, means, strict=True))
            return end - start > 2 and only_numbers and any(totals) and agreed
        if end - start == 1 and not all(totals):  # a setting that two rows share is no sum
            return False
        return any(totals if kind == "total" else means)

    def _is_grand(self, row: int, label: str, subtotals: set[int]) -> bool:
        if row < self._footer or _kind(label) not in ("total", "mean"):
            return False
        for column in self._filled(row):
            values = self._column(column)[0]
            data = np.delete(values[:row], list(subtotals))
            total, count = np.nansum(data), np.count_nonzero(~np.isnan(data))
            if agrees(values[row], total) or agrees(values[row] * count, total):
                return True
        return False

    def _is_doubtful(self, row: int, label: str) -> bool:
        if _kind(label) == "statistic":
            columns = self._filled(row) if row >= self._footer else ()
            return any(self._is_statistic(column, row, 0, row) for column in columns)
        is_once = self._counts[label] == 1
        is_set_apart = is_once and (row >= self._footer or row == 0)
        is_plain = _BARE_LABEL.fullmatch(label) and (is_once or _kind(label) == "total")
        return bool(is_plain or is_set_apart) and next(self._filled(row), None) is not None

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
        expected = (sums[end] - sums[start]) / max(counts[end] - counts[start], 1)
        return agrees(values[row], expected, 5e-3) and bool(
            (values[start:end] != values[row]).any()
        )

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


def agrees(shown: float, computed: float, rounding: float = 1e-3) -> bool:
    return bool(shown != 0 and math.isclose(shown, computed, rel_tol=rounding))


def _numbers(array: pa.Array, origin: Origin) -> Floats:
    """NaN for every cell that is not a number of a size that can be summed."""
    column = Column("", array, replace(origin, notes=[]))
    try:
        numbers = column.numbers()
    except CellError:
        try:
            numbers = np.array([x if isinstance(x, float) else np.nan for x in column.results()])
        except CellError:
            numbers = np.full(len(array), np.nan)
    return np.where(np.abs(numbers) < 1e100, numbers, np.nan)
