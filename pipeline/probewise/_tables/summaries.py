"""Rows among the data that are not data: totals, averages, repeated headers and footnotes.

"Total" may be a label like any other, so a row goes only if its numbers bear its label out.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from probewise._tables.arrays import from_ints, has_digits_at_ends, to_bools, to_ints
from probewise._tables.column import Column
from probewise._tables.grid import Grid, joined
from probewise._tables.origin import CellError, Origin, listed
from probewise._tables.sums import SUMMARY_LABEL, Sums, agrees
from probewise._tables.text import BLANKS, is_value, tidy

_PLAIN_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|合计|合計|итого):?", re.I)
_FOOTNOTE = re.compile(r"(source|notes?|quelle):|[*©]", re.I)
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
    sums = Sums(window, _suspects(window, origin), origin, to_end=to_end, whole=whole)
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
        marked = to_bools(pc.match_substring_regex(texts, SUMMARY_LABEL, ignore_case=True))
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


def _repeats_header(grid: Grid, row: int) -> bool:
    names = grid.names or []
    return len(names) > 1 and all(
        tidy(array[row].as_py()) == name for name, array in zip(names, grid.arrays, strict=True)
    )


def _footnotes(grid: Grid, labels: dict[int, str], origin: Origin) -> list[int]:
    """Last rows that hold a text and no value, if something sets them apart from the data."""
    rows: list[int] = []
    end = len(grid.lines)
    for row in range(end - 1, max(end - _MOST_FOOTNOTES, 0), -1):
        filled = [(index, cell) for index, cell in enumerate(grid.row(row)) if cell]
        if not filled or grid.lines[row] in origin.options.keep_lines:
            break
        (column, text), above = filled[0], grid.row(row - 1)
        is_prose = len(text.split()) > 2 and not any(is_value(cell) for _, cell in filled)
        if is_value(text) or any(above[:column]) or not (is_prose or len(filled) == 1):
            break
        below_values = is_prose and is_value(above[column])
        after_break = grid.lines[row] > grid.lines[row - 1] + 1 or labels.get(row - 1)
        # In a table of labels, a full row of words is data.
        after_break = after_break and (len(filled) == 1 or any(map(is_value, above)))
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
    return not whole or any(_adds_up(array, origin) for array in grid.arrays)


def _adds_up(array: pa.Array, origin: Origin) -> bool:
    try:
        numbers = Column("", array, replace(origin, notes=[])).numbers()
    except CellError:
        return False
    return agrees(numbers[-1], np.nansum(numbers[:-1]))
