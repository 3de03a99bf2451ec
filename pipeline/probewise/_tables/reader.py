"""Tables from files and objects. A file's content, not its name, says what format it has."""

import difflib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from probewise._tables.arrays import distinct, to_bools
from probewise._tables.column import Column
from probewise._tables.delimited import read_delimited
from probewise._tables.grid import Grid, Remark, joined
from probewise._tables.options import MAX_CELLS, ReadOptions
from probewise._tables.origin import Origin
from probewise._tables.summaries import without_summaries
from probewise._tables.table import Table
from probewise._tables.text import NOTES_NAME, fold
from probewise._tables.typed import read_arrow, read_object, read_parquet
from probewise_algorithms.arrays import Ints
from probewise_algorithms.errors import InputError

_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet", ".pq", ".arrow", ".feather")


def read_table(
    source: Any,
    options: ReadOptions | None = None,
    *,
    name: str | None = None,
    notes: list[str] | None = None,
) -> Table:
    """A whole table, which may have no rows.

    `source` is a path (CSV, TSV, xlsx, Parquet, Arrow), a data frame, an Arrow table, a dict of
    columns or a list of dicts. Messages call it `name`, or else by its file's name.

    Whatever is left out or guessed, now or as columns are read, adds a sentence to `notes`.
    Without that list it is a Python warning.
    """
    if isinstance(source, Table):
        return source
    origin = origin_of(source, options, name, notes)
    return table_of(read_grid(source, origin, needs_header=True), origin)


def read_batches(
    path: Path | str,
    options: ReadOptions | None = None,
    columns: Sequence[str] | None = None,
    notes: list[str] | None = None,
) -> Iterator[Table]:
    """A file, or a folder's files in natural order, some rows at a time in bounded memory."""
    path = Path(path)
    for file in table_files(path) if path.is_dir() else [path]:
        origin = origin_of(file, options, None, notes)
        choose = partial(_among, columns and [*columns, *origin.options.named_columns])
        for grid in _file_grids(file, origin, needs_header=True, choose=choose):
            table = table_of(grid, origin, prune=False)
            table = table if columns is None else table.select(columns)
            if len(table):
                yield table


def table_files(folder: Path) -> list[Path]:
    """The tables in a folder, with "part-2" before "part-10"."""
    files = [
        file
        for file in folder.iterdir()
        if file.is_file() and file.suffix.lower() in _SUFFIXES and file.name[0] not in "._~"
    ]
    if not files:
        raise InputError(f"the folder {folder} holds no CSV, TSV, xlsx, Parquet or Arrow file")
    return sorted(
        files, key=lambda file: (re.sub(r"\d+", lambda m: m[0].zfill(20), file.name), file)
    )


def origin_of(
    source: Any, options: ReadOptions | None, name: str | None, notes: list[str] | None
) -> Origin:
    file = Path(source).name if isinstance(source, str | os.PathLike) else None
    return Origin(name or file or "the table", options or ReadOptions(), file, notes)


def read_grid(source: Any, origin: Origin, *, needs_header: bool) -> Grid:
    if origin.file is None:
        return joined(list(read_object(source, origin)))
    grids, cells = [], 0
    for grid in _file_grids(Path(source), origin, needs_header=needs_header, choose=list):
        grids.append(grid)
        cells += len(grid.lines) * len(grid.arrays)
        if cells > MAX_CELLS:
            raise InputError(f"{origin.name} has more than {MAX_CELLS:,} cells, which is the limit")
    return joined(grids)


def table_of(grid: Grid, origin: Origin, *, prune: bool = True) -> Table:
    """`prune` drops unnamed columns that are empty or merely number the rows."""
    columns, unnamed = [], []
    for index, array in enumerate(grid.arrays):
        name = grid.names[index].strip() if grid.names else ""
        typed = bool(grid.typed and grid.typed[index])
        remarks = [remark for remark in grid.remarks if remark.column == index]
        columns.append(Column(name or f"column {index + 1}", array, origin, typed, remarks))
        if not name or re.fullmatch(r"Unnamed: \d+", name):
            unnamed.append(columns[-1])
    if origin.separator == "," and grid.names:
        for column, following in pairwise(columns):
            if NOTES_NAME.fullmatch(following.name) or following in unnamed:
                column.remarks += _split_decimals(column, following, grid.lines)
    table = Table(columns, grid.lines, origin).as_chosen()
    padding = [
        column.name
        for column in (unnamed if prune and not origin.options.columns else ())
        if column.name in table.names and column.is_flat
        if column.is_empty or (grid.names and column is columns[0] and _counts_rows(column))
    ]
    return table.without(padding)


def _counts_rows(column: Column) -> bool:
    """Whether this is a data frame's index. If so, the user hears that it is left out."""
    texts, codes = distinct(column.text)
    counts = len(texts) == len(codes) and all(map(str.isdecimal, texts))
    if counts:
        origin = column.origin
        remedy = origin.remedy("To end this warning", "ignore", [column.name])
        origin.note(f"{origin.name}: the unnamed first column is left out as row numbers.{remedy}")
    return counts


def _split_decimals(column: Column, following: Column, lines: Ints) -> list[Remark]:
    """An unquoted 6,9 is two cells, and a column for notes takes the second without a fault."""
    split = np.ones(len(lines), bool)
    for cells, pattern in ((following.array, r"^\d+$"), (column.array, r"^\s*-?\d+$")):
        split &= to_bools(pc.match_substring_regex(cells, pattern))
        if not split.any():
            return []
    whole, decimals = (each.text_at(int(split.argmax())) for each in (column, following))
    text = (
        f"read as {whole}, with {decimals} under {following.name!r}. If {whole},{decimals} is one "
        f"number, write it as {whole}.{decimals}"
    )
    return [Remark(0, lines[split].tolist(), text)]


def _among(columns: Sequence[str] | None, names: list[str]) -> list[str]:
    """The names to read: all of them if one is missing, so that the message can list them."""
    wanted = set(map(fold, columns or ()))
    chosen = [name for name in names if fold(name) in wanted]
    return chosen if wanted and wanted <= set(map(fold, chosen)) else names


def _file_grids(
    path: Path, origin: Origin, *, needs_header: bool, choose: Callable[[list[str]], list[str]]
) -> Iterator[Grid]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device, not a file")
        with path.open("rb") as file:
            start = file.read(8)
        if start.startswith(b"PAR1") and not start[4:].isalnum():
            yield from read_parquet(path, choose)
        elif start.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
            yield from read_arrow(path)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            problem = "is an old xls workbook, or has a password"
            raise InputError(f"{origin.name} {problem}: save it as xlsx or CSV")
        else:
            read = read_delimited
            if start.startswith(b"PK\x03\x04"):
                from probewise._tables.workbook import read_workbook

                read = read_workbook
            grids = read(path, origin, needs_header=needs_header)
            yield from without_summaries(grids, origin, is_matrix=not needs_header)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist{_near(path)}") from None
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{origin.name} cannot be read: {error}") from None


def _near(path: Path) -> str:
    names = {file.name.lower(): file.name for file in path.parent.glob("*")}
    near = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
    return f". Did you mean {names[near[0]]!r}?" if near else ""
