"""Matrices of numbers, with or without a header and row labels."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from probewise._tables.arrays import distinct
from probewise._tables.column import Column, undecoded
from probewise._tables.grid import Grid
from probewise._tables.options import ReadOptions
from probewise._tables.origin import Origin
from probewise._tables.reader import origin_of, read_grid
from probewise._tables.table import Table
from probewise._tables.text import GAPS, UNDECODED, fold, is_value, tidy, unguard
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError


def read_matrix(
    source: Any,
    options: ReadOptions | None = None,
    *,
    name: str | None = None,
    finite: bool = True,
    notes: list[str] | None = None,
) -> Floats:
    """Shape (rows, columns), always: a flat list is one row.

    `source` is anything that `read_table` takes, an array, or nested lists. With `finite=False`
    gaps read as NaN and infinities are allowed, as bounds need.
    """
    return read_labelled(source, options, name=name, finite=finite, notes=notes)[0]


def read_labelled(
    source: Any,
    options: ReadOptions | None = None,
    *,
    name: str | None = None,
    finite: bool = True,
    notes: list[str] | None = None,
) -> tuple[Floats, list[str], list[str]]:
    """As `read_matrix`, with the labels of the rows and of the columns; empty if there are none."""
    origin = origin_of(source, options, name, notes)
    if not (isinstance(source, str | os.PathLike | Mapping) or hasattr(source, "columns")):
        return _from_lists(source, name or "the matrix", finite), [], []
    grid = read_grid(source, origin, needs_header=False)
    if not len(grid.lines):
        raise InputError(f"{origin.name} has no rows of numbers")
    if grid.names is None and origin.options.header is None:
        grid = _without_numbered_header(grid, origin)
    columns, rows = _numeric_columns(grid, origin)
    if not rows and hasattr(source, "reset_index"):
        rows = list(source.index) if all(isinstance(row, str) for row in source.index) else []
    if not origin.options.encoding and (odd := [row for row in rows if UNDECODED in row]):
        origin.note(f"{origin.name}: the label {odd[0]!r} {undecoded(origin)}.")
    table = Table(columns, grid.lines, origin)
    names = table.names
    if sorted(map(fold, rows)) == sorted(map(fold, names)) and len(set(rows)) == len(rows):
        names = rows  # a labelled square matrix has one order for rows and columns
    numbers = [table.numbers(name, missing=not finite, infinite=not finite) for name in names]
    return (
        np.column_stack(numbers),
        rows if len(rows) == len(table) else [],
        names if grid.names else [],
    )


def _numeric_columns(grid: Grid, origin: Origin) -> tuple[list[Column], list[str]]:
    """The columns of the matrix itself, under unique names, and the rows' labels if any."""
    names = grid.names or [""] * len(grid.arrays)
    counts = Counter(names)
    found = [
        Column(name if name and counts[name] == 1 else f"column {index + 1}", array, origin)
        for index, (name, array) in enumerate(zip(names, grid.arrays, strict=True))
    ]
    for remark in grid.remarks:
        found[remark.column].remarks.append(remark)
    chosen = set(Table(found, grid.lines, origin).as_chosen().names)
    columns: list[Column] = []
    row_labels: list[str] = []
    for index, (name, column) in enumerate(zip(names, found, strict=True)):
        if column.name not in chosen:
            continue
        texts = [text for text in distinct(column.text)[0] if text] if column.is_flat else ["0"]
        is_index = index == 0 and not name and any(names)
        has_words = any(text.lower() not in GAPS for text in texts) and not any(
            map(is_value, texts)
        )
        # Without a header only a first column can hold labels, and only beside several rows.
        if is_index or (has_words and (any(names) or (index == 0 and len(grid.lines) > 1))):
            if row_labels:
                remedy = origin.remedy("To end this warning", "ignore", [column.name])
                origin.note(
                    f"{origin.name}: the column {column.name!r} is left out as text.{remedy}"
                )
            row_labels = row_labels or [unguard(tidy(text)) for text in texts]
        elif name or texts:
            columns.append(column)
    if not columns:
        raise InputError(f"{origin.name} has no column of numbers")
    return columns, row_labels


def _without_numbered_header(grid: Grid, origin: Origin) -> Grid:
    """pandas heads an array's columns 0, 1, 2..., after an empty cell if it adds the index."""
    first = [array[0].as_py().strip() for array in grid.arrays]
    numbered = [str(number) for number in range(len(first))]
    if len(grid.lines) < 2:
        return grid
    if len(first) > 1 and first[0] == "" and first[1:] in (numbered[:-1], numbered[1:]):
        return replace(grid.take(np.arange(1, len(grid.lines))), names=first)
    fractions = any("." in text for array in grid.arrays for text in distinct(array)[0])
    if first == numbered and (len(first) > 2 or fractions):
        line = int(grid.lines[0])
        raise InputError(
            f"{origin.at(line)} could be numbers or the names of the columns. If names, give the "
            f"table as {origin.setting('header', line)}; if numbers, with header = 0"
        )
    return grid


def _from_lists(source: Any, name: str, finite: bool) -> Floats:
    try:
        matrix = np.array(source, np.float64, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, in rows of equal length") from None
    if matrix.ndim > 2 or not matrix.size:
        raise InputError(f"{name} has shape {matrix.shape}, but a matrix has rows and columns")
    if finite and not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        found = matrix[row, column]
        raise InputError(
            f"{name}, row {row + 1}, column {column + 1}: {found} is not a finite number"
        )
    return matrix
