"""Sheets for work by hand: trials go out with blank cells and come back filled in."""

import functools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from probewise._core.contract import Setup
from probewise._core.rows import Rows
from probewise._storage.arrow import to_arrow
from probewise._tables import Table, write_sheet
from probewise_algorithms.errors import InputError

_FAILED = ("failed", "nan")


def write_trials(trials: Rows, setup: Setup, path: Path) -> None:
    """A CSV file with `id`, the variables and a blank column per output."""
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
    """What each row tells: a number, a list, a mapping of several outputs, or None if blank."""
    wanted: Sequence[str] = setup.outputs
    if len(wanted) == 1 and not table.find(wanted[0]) and table.find("value"):
        wanted = ["value"]
    columns = {name: table.cells(table.find(f"y.{name}") or name) for name in wanted}
    results: list[Any] = []
    for row in range(len(table)):
        try:
            cells = {name: parse_told(column[row]) for name, column in columns.items()}
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
        if all(cell is None for cell in cells.values()):
            results.append(None)
        else:
            results.append(cells if len(cells) > 1 else cells[wanted[0]])
    return results


def filled_in(table: Table, setup: Setup) -> dict[int, Any]:
    """Trial id -> result, for the rows that have one."""
    ids = _ids(table)
    listed: dict[int, list[tuple[int, Any]]] = {}
    for row, (trial, told) in enumerate(zip(ids, results_in(table, setup), strict=True)):
        if told is None:
            continue
        if not isinstance(trial, int | float) or trial % 1:
            raise InputError(
                f"{table.where(row)}: the id should be a whole number; found {trial!r}"
            )
        listed.setdefault(int(trial), []).append((row, told))
    results: dict[int, Any] = {}
    for trial, rows in listed.items():
        try:
            results[trial] = setup.combine([told for _, told in rows])
        except InputError as error:
            raise InputError(f"{table.where(rows[-1][0])}: trial {trial} {error}") from None
    return results


def check_variables(table: Table, pending: Rows, setup: Setup) -> None:
    """Refuses a sheet whose variables contradict its ids: half sorted, or of another study."""
    if not len(pending):
        return
    positions = {trial: position for position, trial in enumerate(pending["trial"].tolist())}
    for name, asked in setup.describe(pending).items():
        if not name.startswith("x.") or not table.find(name) or asked.ndim > 1:
            continue
        # Spreadsheets round, and people set an instrument to the nearest step.
        slack = 0.01 * abs(asked).max() if asked.dtype.kind == "f" else 0
        for row, (trial, cell) in enumerate(zip(_ids(table), table.cells(name), strict=True)):
            if trial in positions and _contradicts(cell, asked[positions[trial]], slack):
                raise InputError(
                    f"{table.where(row)}: trial {trial} was asked with {name} = "
                    f"{asked[positions[trial]]}, but the row has {cell}. Nothing was recorded"
                )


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


def _ids(table: Table) -> list[Any]:
    return table.cells("trial" if table.find("trial") and not table.find("id") else "id")


def _contradicts(cell: Any, asked: Any, slack: float) -> bool:
    try:
        return cell is not None and abs(float(cell) - float(asked)) > slack
    except (TypeError, ValueError):
        # A spreadsheet may have turned a label into a date or a number.
        return isinstance(cell, str) and cell.strip().lower() != str(asked).strip().lower()
