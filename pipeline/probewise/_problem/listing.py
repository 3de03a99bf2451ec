"""Reads `problem.alternatives`: a grid, a list, a file or a function."""

import math
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from probewise._core.keys import check
from probewise._core.ranges import Range
from probewise._core.words import point
from probewise._problem.alternatives import Alternatives, check_size
from probewise._problem.bounds import Bounds, read_bounds
from probewise._sources.code import user_traceback
from probewise._sources.reading import plain
from probewise._sources.sources import Sources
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
    if is_grid(given):
        return _grid(given), {}
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, int | float):
        raise InputError(f"{_PLACE}: expected a grid, a list or a file; found {given!r}")
    columns = (
        _records(given) if isinstance(given, list) else _cells_of(sources.table(given, _PLACE))
    )
    further = {name: columns.pop(name) for name in extras if name in columns}
    alternatives = Alternatives.listed(columns)
    _, first, counts = np.unique(alternatives.codes, axis=0, return_index=True, return_counts=True)
    if (counts > 1).any():
        twice = point(alternatives.point(first[counts > 1].min()))
        raise InputError(f"{_PLACE}: {twice} is listed more than once")
    return alternatives, further


def _cells_of(table: Table) -> dict[str, list[Any]]:
    """A blank cell is a variable that does not apply."""
    columns = {name: table.cells(name) for name in table.names}
    gappy = {n: cells for n, cells in columns.items() if 0 < cells.count(None) < len(cells)}
    whole = table.settings([name for name in columns if name not in gappy])
    return {name: cells for name, cells in columns.items() if name in gappy or name in whole}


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


def is_grid(given: Any) -> bool:
    """Whether `problem.alternatives` gives each variable's values."""
    return isinstance(given, dict) and not isinstance(given.get("file"), str)


def grid_size(given: Mapping[str, Any]) -> int:
    """How many alternatives a grid has."""
    return math.prod(
        axis.size if isinstance(axis, Range) else len(axis) for axis in _axes(given).values()
    )


def grid_bounds(given: Mapping[str, Any]) -> Bounds:
    """A grid as a box, which need not be listed."""
    entries = {
        name: given[name]
        if isinstance(axis, Range) and axis.size > 3
        else {"values": _values(axis)}
        for name, axis in _axes(given).items()
    }
    return read_bounds(entries, [], _PLACE)


def _axes(given: Mapping[str, Any]) -> dict[str, Range | list[Any]]:
    axes = {
        name: check(Range, axis, f"{_PLACE}.{name}")
        if isinstance(axis, dict) and "values" not in axis
        else np.atleast_1d(
            np.array(axis["values"] if isinstance(axis, dict) else axis, object)
        ).tolist()
        for name, axis in given.items()
    }
    for name, axis in axes.items():
        if axis == []:
            raise InputError(f"{_PLACE}.{name}: the list is empty")
        if isinstance(given[name], dict) and "values" in given[name] and len(given[name]) > 1:
            raise InputError(f"{_PLACE}.{name}: for more than `values`, use problem.bounds")
    return axes


def _values(axis: Range | list[Any]) -> list[Any]:
    return axis.values() if isinstance(axis, Range) else axis


def _grid(given: Mapping[str, Any]) -> Alternatives:
    check_size(grid_size(given), len(given))
    levels = {name: _values(axis) for name, axis in _axes(given).items()}
    for name, values in levels.items():
        _check_cells(name, values)
        if len(set(values)) < len(values):
            raise InputError(f"{_PLACE}.{name}: a value is listed more than once")
    return Alternatives.grid(levels)


def _records(given: list[Any]) -> dict[str, list[Any]]:
    """Bare labels or numbers become the variable `alternative`."""
    records = [item if isinstance(item, dict) else {"alternative": item} for item in given]
    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: [record.get(name) for record in records] for name in names}
    for name, cells in columns.items():
        _check_cells(name, [cell for cell in cells if cell is not None])
        # A variable of one entry alone is more often a slip than a setting of its own.
        slip = get_close_matches(name, names.keys() - {name}, cutoff=0.8)
        if slip and len(cells) - cells.count(None) == 1 and len(cells) > 2:
            position = next(row for row, cell in enumerate(cells) if cell is not None)
            if columns[slip[0]].count(None) == 1 and columns[slip[0]][position] is None:
                raise InputError(
                    f"{_PLACE}[{position + 1}] has {name!r}, but the others have {slip[0]!r}"
                )
    return columns


def _check_cells(name: str, cells: list[Any]) -> None:
    for cell in cells:
        if not (math.isfinite(cell) if isinstance(cell, float) else isinstance(cell, int | str)):
            raise InputError(f"{_PLACE}.{name}: expected a label or a number; found {cell!r}")
