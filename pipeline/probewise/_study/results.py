"""Rows of a table as settings and results: a warm start, or a sheet that was filled in."""

import functools
import json
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from probewise._core.contract import Setup
from probewise._tables import Table
from probewise_algorithms.errors import InputError

_FAILED = ("failed", "nan")


def has_label(setup: Setup, name: str, text: str) -> bool:
    """Whether a variable has a label of just this spelling."""
    try:
        setup.check_fixed({name: text})
    except InputError:
        return False
    return True


def variables_in(table: Table, setup: Setup | None = None) -> list[Mapping[str, Any]]:
    """A mapping per row. A variable may be headed `NAME` or `x.NAME`, in any case."""

    # Only the columns that are asked for are read, so a doubt about another is no error.
    @functools.cache
    def cells(name: str) -> list[Any]:
        if (column := table.find(f"x.{name}") or table.find(name)) is None:
            raise KeyError(name)
        return table.cells(column, functools.partial(has_label, setup, name) if setup else None)

    return [_Row(table, cells, row) for row in range(len(table))]


def results_in(table: Table, setup: Setup) -> list[Any]:
    """What each row tells: a number, a list or a mapping of outputs; None if its first is blank."""
    first, *others = setup.outputs
    columns = {first: _objective(table, first)}
    columns |= {name: table.results(table.find(f"y.{name}") or name) for name in others}
    results: list[Any] = []
    for row in range(len(table)):
        try:
            cells = {name: parse_told(column[row]) for name, column in columns.items()}
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
        if cells[first] is None and any(cell is not None for cell in cells.values()):
            table.origin.note(f"{table.where(row)} is left out, as it has no {first!r}")
        results.append(cells if others and cells[first] is not None else cells[first])
    return results


def parse_told(told: Any) -> Any:
    """Typed text as a result: a number, a JSON list or object, or "failed"."""
    if not isinstance(told, str):
        return told
    if told.strip().lower() in _FAILED:
        return math.nan
    for parse in (float, json.loads):
        try:
            if isinstance(parsed := parse(told), float | list | Mapping):
                return parsed
        except (ValueError, RecursionError):
            continue
    raise InputError(f'{told!r} is not a result: give a number, a JSON list or object, or "failed"')


class _Row(Mapping[str, Any]):
    def __init__(self, table: Table, cells: Callable[[str], list[Any]], row: int) -> None:
        self._table, self._cells, self._row = table, cells, row

    def __getitem__(self, name: str) -> Any:
        return self._cells(name)[self._row]

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix("x.") for name in self._table.names)

    def __len__(self) -> int:
        return len(self._table.names)


def _objective(table: Table, name: str) -> list[Any]:
    """An exported table has `value`, and `y.NAME` too in the rows whose result came with names."""
    heading = table.find(f"y.{name}") or table.find(name)
    if not table.find("value") or (heading and heading == table.find(name)):
        return table.results(heading or name)
    values = table.results("value")
    if heading is None:
        for other in (other for other in table.names if other.startswith("y.")):
            if table.results(other) == values:
                table.origin.note(f"{table.name}: `value` is read as {name!r}, but it is {other}.")
        return values
    named = table.results(heading)
    agree = all(cell in (None, value) for cell, value in zip(named, values, strict=True))
    return values if agree else named
