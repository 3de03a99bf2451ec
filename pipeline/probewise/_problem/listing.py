"""Reads `problem.alternatives`: a grid, a list, a file or a function."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from probewise._problem.alternatives import Alternatives, check_size
from probewise._report.words import point
from probewise._study.code import user_traceback
from probewise._study.keys import check
from probewise._study.ranges import Range
from probewise._study.reading import plain
from probewise._study.sources import Sources
from probewise._tables import Table
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError

_PLACE = "problem.alternatives"


def read_alternatives(
    given: Any, sources: Sources, extras: Collection[str] = ()
) -> tuple[Alternatives, dict[str, list[Any]]]:
    """The alternatives, and those of the columns named in `extras`, which are not variables."""
    if callable(given) or (isinstance(given, str) and ".py:" in given):
        with sources.code(given, _PLACE).entered() as function:
            try:
                made = function()
                given = plain(made if hasattr(made, "__len__") else list(made))
            except Exception as error:
                raise InputError(f"{_PLACE} failed:\n{user_traceback(error)}") from None
    if isinstance(given, dict) and not isinstance(given.get("file"), str):
        return _grid(given), {}
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, int | float):
        raise InputError(f"{_PLACE}: expected a grid, a list or a file; found {given!r}")
    columns = _records(given) if isinstance(given, list) else cells_of(sources.table(given, _PLACE))
    further = {name: columns.pop(name) for name in extras if name in columns}
    alternatives = Alternatives.listed(columns)
    _, first, counts = np.unique(alternatives.codes, axis=0, return_index=True, return_counts=True)
    if (counts > 1).any():
        twice = point(alternatives.point(first[counts > 1].min()))
        raise InputError(f"{_PLACE}: {twice} is listed more than once")
    return alternatives, further


def cells_of(table: Table, names: Collection[str] | None = None) -> dict[str, list[Any]]:
    """Columns of a table in which no cell may be blank."""
    columns = {name: table.cells(name) for name in (table.names if names is None else names)}
    for name, cells in columns.items():
        if None in cells:
            raise InputError(f"{table.where(cells.index(None))}: {name!r} is blank")
    return columns


def per_alternative(given: Any, key: str, size: int, columns: Mapping[str, list[Any]]) -> Floats:
    """The numbers of `problem.KEY`, which is one number, a list or the name of a column."""
    if isinstance(given, str) and given not in columns:
        raise InputError(f"problem.{key}: the alternatives have no column {given!r}")
    try:
        values = np.array(columns[given] if isinstance(given, str) else given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise InputError(f"problem.{key}: every value should be a finite number")
    if values.shape not in ((), (size,)):
        raise InputError(f"problem.{key}: {values.size} values for {size} alternatives")
    return np.resize(values, size)


def _grid(given: Mapping[str, Any]) -> Alternatives:
    axes = {
        name: check(Range, axis, f"{_PLACE}.{name}")
        if isinstance(axis, dict)
        else (axis if isinstance(axis, list) else np.atleast_1d(axis).tolist())
        for name, axis in given.items()
    }
    sizes = [axis.size if isinstance(axis, Range) else len(axis) for axis in axes.values()]
    if 0 in sizes:
        raise InputError(f"{_PLACE}.{list(axes)[sizes.index(0)]}: the list is empty")
    check_size(math.prod(sizes), len(sizes))
    levels = {n: axis.values() if isinstance(axis, Range) else axis for n, axis in axes.items()}
    for name, values in levels.items():
        _check_cells(name, values)
        if len(set(values)) < len(values):
            raise InputError(f"{_PLACE}.{name}: a value is listed more than once")
    return Alternatives.grid(levels)


def _records(given: list[Any]) -> dict[str, list[Any]]:
    """Bare labels or numbers become the variable `alternative`."""
    records = [item if isinstance(item, dict) else {"alternative": item} for item in given]
    for position, record in enumerate(records, start=1):
        if record.keys() != records[0].keys():
            raise InputError(
                f"{_PLACE}[{position}] has the keys {', '.join(record)}, but the first entry has "
                f"{', '.join(records[0])}"
            )
    columns = {name: [record[name] for record in records] for name in (records or [{}])[0]}
    for name, cells in columns.items():
        _check_cells(name, cells)
    return columns


def _check_cells(name: str, cells: list[Any]) -> None:
    for cell in cells:
        if not (math.isfinite(cell) if isinstance(cell, float) else isinstance(cell, int | str)):
            raise InputError(f"{_PLACE}.{name}: expected a label or a number; found {cell!r}")
