"""Rows of text, from a text file or a workbook, as columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from probewise._tables.arrays import from_ints, from_texts, to_ints
from probewise._tables.layout import Layout, Row, is_blank
from probewise._tables.origin import Origin
from probewise._tables.text import BLANKS, tidy
from probewise_algorithms.arrays import Ints
from probewise_algorithms.errors import InputError


class Remark(NamedTuple):
    """What to tell the user about some cells, should their column be read."""

    column: int
    lines: list[int]
    text: str


@dataclass(frozen=True)
class Grid:
    """Some rows of a table, and the line of each. Names are None without a header."""

    names: list[str] | None
    arrays: list[pa.Array]
    lines: Ints
    typed: Sequence[bool] | None = None
    remarks: Sequence[Remark] = ()

    def take(self, rows: Ints) -> "Grid":
        arrays = [array.take(from_ints(rows)) for array in self.arrays]
        return replace(self, arrays=arrays, lines=self.lines[rows])

    def without_lines(self, lines: Sequence[int]) -> "Grid":
        return self.take(np.flatnonzero(~np.isin(self.lines, lines))) if lines else self

    def row(self, row: int, width: int | None = None) -> list[str]:
        return [tidy(array[row].as_py()) for array in self.arrays[:width]]


def grid_of(rows: Iterable[Row], layout: Layout, origin: Origin) -> Grid:
    kept, lines, comments, width = [], [], [], layout.width
    for line, cells in rows:
        if is_blank(cells) or line in origin.options.skip_lines:
            continue
        if layout.is_comment(Row(line, cells), origin):
            comments.append(line)
            continue
        if any(cell.strip(BLANKS) for cell in cells[width:]):
            advice = ". A comma inside a number or label needs quotes around the cell"
            raise InputError(
                f"{origin.at(line)} has {len(cells)} cells, but the table has {width} columns"
                + (advice if origin.separator == "," else "")
                + ". To leave the line out, give the table as "
                + origin.adding("skip_lines", [line])
            )
        kept.append(cells[:width] + [""] * (width - len(cells)))
        lines.append(line)
    origin.leave_out(comments, "a comment")
    columns = zip(*kept, strict=True) if kept else [()] * width
    return Grid(layout.names, [from_texts(column) for column in columns], np.array(lines, np.int64))


def without_empty_rows(grid: Grid) -> Grid:
    empty = np.ones(len(grid.lines), bool)
    for array in grid.arrays:
        empty &= to_ints(pc.binary_length(pc.utf8_trim(array, BLANKS))) == 0
        if not empty.any():
            return grid
    return grid.take(np.flatnonzero(~empty))


def joined(grids: Sequence[Grid]) -> Grid:
    if len(grids) == 1:
        return grids[0]
    columns = zip(*(grid.arrays for grid in grids), strict=True)
    lines = np.concatenate([grid.lines for grid in grids])
    return replace(grids[0], arrays=[pa.concat_arrays(list(c)) for c in columns], lines=lines)
