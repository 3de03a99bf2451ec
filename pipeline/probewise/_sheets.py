"""Sheets for work by hand: trials go out with blank cells and come back filled in."""

import functools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from probewise._core.contract import Setup
from probewise._core.rows import Rows
from probewise._storage.arrow import to_arrow
from probewise._tables import Table, write_sheet
from probewise._telling import Entry
from probewise_algorithms.errors import InputError

_FAILED = ("failed", "nan")


def write_trials(trials: Rows, setup: Setup, path: Path) -> None:
    """A CSV file or a workbook with `id`, the variables and a blank column per output."""
    table = to_arrow(Rows({"id": trials["trial"], **setup.describe(trials)}))
    for name in setup.outputs:
        table = table.append_column(name, pa.nulls(len(trials), pa.float64()))
    write_sheet(table, path)


def variables_in(table: Table) -> list[Mapping[str, Any]]:
    """A mapping per row. A variable may be headed `NAME` or `x.NAME`, in any case."""
    # Only the columns that are asked for are read, so a doubt about another is no error.
    cells = functools.cache(table.cells)
    return [_Row(table, cells, row) for row in range(len(table))]


def results_in(table: Table, setup: Setup) -> list[Any]:
    """What each row tells: a number, a list or a mapping of outputs; None if its first is blank."""
    first, *others = setup.outputs
    headed = [name for name in (f"y.{first}", first) if table.find(name)][:1]
    # An exported table has `value`, and `y.NAME` too where the result came with names.
    if table.find("value") and (not headed or headed[0] != first):
        headed.append("value")
    candidates = zip(*map(table.results, headed or [first]), strict=True)
    columns = {first: [next((c for c in cells if c is not None), None) for cells in candidates]}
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


def entries_in(
    table: Table, setup: Setup, variables: Sequence[str], *, as_run: bool
) -> list[Entry]:
    """The rows that have a result. Those that share an id are one entry."""
    heading = table.find("id") or table.find("trial")
    ids = table.cells(heading) if heading else [None] * len(table)
    # Without its `x.` a column is a variable only if it is nothing else.
    taken = {heading, *map(table.find, (*setup.outputs, "value"))}
    headings = {name: table.find(f"x.{name}") or table.find(name) for name in variables}
    settings = {name: table.cells(h) for name, h in headings.items() if h and h not in taken}
    listed: dict[Any, list[Entry]] = {}
    rows = zip(ids, results_in(table, setup), variables_in(table), strict=True)
    for row, (trial, told, whole) in enumerate(rows):
        where = table.where(row)
        if told is None:
            continue
        x = {name: cells[row] for name, cells in settings.items() if cells[row] is not None}
        if trial is None and variables and not x:
            raise InputError(f"{where} has a result, but neither an `id` nor settings")
        if trial is None:
            listed["row", row] = [Entry(None, told, whole, where=where)]
            continue
        if not isinstance(trial, int | float) or trial % 1:
            raise InputError(
                f"{where}: the id should be a whole number, or blank for a run of your own; "
                f"found {trial!r}"
            )
        listed.setdefault(int(trial), []).append(Entry(int(trial), told, x, as_run, where))
    return [_combined(entries, setup) for entries in listed.values()]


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
        if (column := self._table.find(f"x.{name}") or self._table.find(name)) is None:
            raise KeyError(name)
        return self._cells(column)[self._row]

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix("x.") for name in self._table.names)

    def __len__(self) -> int:
        return len(self._table.names)


def _combined(entries: list[Entry], setup: Setup) -> Entry:
    if entries[0].trial is None:
        return entries[0]
    x: dict[str, Any] = {}
    try:
        for name, cell in (pair for entry in entries for pair in entry.x.items()):
            if x.setdefault(name, cell) != cell:
                raise InputError(f"is listed twice, with two values of {name!r}")
        return replace(entries[0], told=setup.combine([entry.told for entry in entries]), x=x)
    except InputError as error:
        raise InputError(f"{entries[-1].where}: trial {entries[-1].trial} {error}") from None
