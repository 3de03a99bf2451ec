"""Sheets for work by hand: trials go out with blank cells and come back filled in."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from probewise._core.contract import Setup
from probewise._core.rows import Rows
from probewise._storage.arrow import to_arrow
from probewise._study.results import results_in, variables_in
from probewise._tables import Table, write_sheet
from probewise._telling import Entry
from probewise_algorithms.errors import InputError


def write_trials(trials: Rows, setup: Setup, path: Path) -> None:
    """A CSV file or a workbook with `id`, the variables and a blank column per output."""
    table = to_arrow(Rows({"id": trials["trial"], **setup.describe(trials)}))
    for name in setup.outputs:
        table = table.append_column(name, pa.nulls(len(trials), pa.float64()))
    write_sheet(table, path)


def entries_in(
    table: Table, setup: Setup, variables: Sequence[str], *, as_run: bool
) -> list[Entry]:
    """The rows that have a result. Those that share an id are one entry."""
    heading = table.find("id") or table.find("trial")
    ids = table.cells(heading) if heading else [None] * len(table)
    # Without its `x.` a column is a variable only if it is nothing else.
    taken = {heading, *map(table.find, (*setup.outputs, "value"))}
    headings = {name: table.find(f"x.{name}") or table.find(name) for name in variables}
    given = [name for name, column in headings.items() if column and column not in taken]
    if as_run and (lacking := [name for name in variables if name not in given]):
        table.origin.note(
            f"{table.name} has no column for {', '.join(lacking)}: taken to be as asked."
        )
    listed: dict[Any, list[Entry]] = {}
    rows = zip(ids, results_in(table, setup), variables_in(table, setup), strict=True)
    for row, (trial, told, whole) in enumerate(rows):
        where = table.where(row)
        if told is None:
            continue
        x = {name: whole[name] for name in given if whole[name] is not None}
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
