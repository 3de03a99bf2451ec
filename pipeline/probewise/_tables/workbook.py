"""One sheet of an xlsx workbook, as rows of text."""

import bisect
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any, TypeAlias

import openpyxl

from probewise._tables.grid import Grid, Remark, grid_of
from probewise._tables.layout import SAMPLE_ROWS, Row, find_layout
from probewise._tables.numbers import evident_mark, marks_of
from probewise._tables.options import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS
from probewise._tables.origin import Origin, listed
from probewise._tables.worksheet import Cell, Worksheet
from probewise_algorithms.errors import InputError

Cells: TypeAlias = dict[int, dict[int, Cell]]  # by row and column

_WIDEST_GAP = 30  # empty columns; more are closed up, so that a far-off note costs nothing


def read_workbook(path: Path, origin: Origin, *, needs_header: bool) -> Iterator[Grid]:
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            chosen, others = _choose(_open(file, origin), origin)
            sheet = Worksheet(chosen)
            cells = dict(sheet.rows())
    except (InputError, OSError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises whatever its damage leads to
        problem = "is damaged or is not an xlsx workbook"
        raise InputError(f"{origin.name} {problem} ({error}): save it as xlsx or CSV") from None
    if others:
        origin.note(
            f"{origin.name}: the sheet {chosen.title!r} was read, and {listed(others)} left out. "
            f"To choose, give the table as {origin.setting('sheet', chosen.title)}."
        )
    positions = _positions(cells)
    width = max(positions.values(), default=-1) + 1
    if width * len(cells) > MAX_WORKBOOK_CELLS:
        limit = f"{MAX_WORKBOOK_CELLS:,} cells"
        raise InputError(f"{origin.name} spreads over more than the limit of {limit}")
    sample = islice(_rows(cells, positions), SAMPLE_ROWS + (origin.options.header or 0))
    layout = find_layout(list(sample), origin, needs_header=needs_header)
    skipped = origin.options.skip_lines
    cells = {n: row for n, row in cells.items() if n >= layout.first_line and n not in skipped}
    if hidden := sorted((sheet.hidden & cells.keys()) - set(origin.options.keep_lines)):
        remedy = origin.remedy("To leave that out", "skip_lines", hidden)
        origin.note(f"{origin.at(*hidden)}: hidden in the workbook, but read as data.{remedy}")
    remarks = _fill_merged(cells, sheet.merged, origin) + _percentages(cells)
    _spell_numbers(cells, origin)
    names = layout.names and layout.names + [""] * (width - layout.width)
    grid = grid_of(_rows(cells, positions), replace(layout, names=names, width=width), origin)
    yield replace(grid, remarks=[r._replace(column=positions[r.column]) for r in remarks])


def _open(file: IO[bytes], origin: Origin) -> Any:
    if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MAX_WORKBOOK_BYTES:
        limit = f"{MAX_WORKBOOK_BYTES >> 20:,} MB"
        raise InputError(f"{origin.name} unzips to more than the limit of {limit}: save it as CSV")
    return openpyxl.load_workbook(file, read_only=True)


def _choose(book: Any, origin: Origin) -> tuple[Any, list[str]]:
    """The sheet to read and, if that is a guess, the titles of the others that hold anything."""
    sheets, wanted = book.worksheets, origin.options.sheet
    if wanted is None:
        sizes = {sheet: _size(sheet) for sheet in sheets}
        visible = {sheet: size for sheet, size in sizes.items() if sheet.sheet_state == "visible"}
        if not any(visible.values()):
            raise InputError(f"{origin.name} is empty")
        sheets = [sheet for sheet, size in visible.items() if size == max(visible.values())]
        if len(sheets) == 1:
            return sheets[0], [s.title for s, size in sizes.items() if size and s not in sheets]
    for number, sheet in enumerate(sheets, 1):
        if wanted is not None and str(wanted).strip().lower() == sheet.title.strip().lower():
            return sheet, []
        if wanted == number:
            return sheet, []
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    problem = "has several sheets" if wanted is None else f"has no sheet {wanted!r}"
    example = origin.setting("sheet", sheets[0].title)
    raise InputError(f"{origin.name} {problem}. Choose among {titles}, as in {example}")


def _size(sheet: Any) -> int:
    """0 for an empty sheet, 1 for a page of notes, 2 for a table."""
    rows = [list(row.values()) for _, row in islice(Worksheet(sheet).rows(), SAMPLE_ROWS)]
    return bool(rows) + any(len(row) > 1 or not row[0].is_text for row in rows)


def _positions(cells: Cells) -> dict[int, int]:
    """Where each column that holds anything goes in the table."""
    positions, previous, position = {}, -1, -1
    for column in sorted({column for row in cells.values() for column in row}):
        position += column - previous if column - previous <= _WIDEST_GAP else 1
        positions[column], previous = position, column
    return positions


def _rows(cells: Cells, positions: dict[int, int]) -> Iterator[Row]:
    for line, row in cells.items():
        texts = [""] * (positions[max(row)] + 1)
        for column, cell in row.items():
            texts[positions[column]] = cell.text
        yield Row(line, texts)


def _fill_merged(cells: Cells, merged: list[tuple[int, int, int]], origin: Origin) -> list[Remark]:
    """Gives a merged cell's value to each of its rows, and remarks on it by column."""
    lines = sorted(cells)
    filled: dict[int, list[int]] = {}
    for column, first, last in merged:
        if column in cells.get(first, ()):
            below = lines[bisect.bisect(lines, first) : bisect.bisect(lines, last)]
            if below and not origin.keeps_old_reading(origin.name, "merged cells are blank"):
                filled.setdefault(column, []).extend(below)
                for line in below:
                    cells[line][column] = cells[first][column]
    return [
        Remark(column, sorted(below), "filled from the merged cell above")
        for column, below in filled.items()
    ]


def _percentages(cells: Cells) -> list[Remark]:
    """A remark for each column in which what is shown as 85% is 0.85."""
    examples: dict[tuple[int, bool], tuple[int, float]] = {}
    for line, row in cells.items():
        for column, cell in row.items():
            if cell.is_number:
                examples.setdefault((column, cell.is_percentage), (line, float(cell.text)))
    remarks = []
    for (column, is_percentage), (line, value) in examples.items():
        if is_percentage:
            remark = f"{100 * value:g}% is read as {value:g}"
            if plain := examples.get((column, False)):
                remark += (
                    f", but row {plain[0]} has the plain number {plain[1]:g}. The column mixes "
                    "formats: give all of its cells the same one"
                )
            remarks.append(Remark(column, [line], remark))
    return remarks


def _spell_numbers(cells: Cells, origin: Origin) -> None:
    """Numbers kept as text may have decimal commas. True numbers must read right beside them."""
    typed = [
        (column, cell.text.strip())
        for row in cells.values()
        for column, cell in row.items()
        if cell.is_text and ("." in cell.text or "," in cell.text)
    ]
    doubtful = {column for column, text in typed if marks_of(text)}
    if evident_mark(text for _, text in typed) == "," and not origin.options.decimal:
        origin.decimal = ","
    mark = origin.options.decimal or "."
    for row in cells.values():
        for column, cell in row.items():
            if cell.is_number and "." in cell.text:
                text = cell.text.replace(".", mark)
                if marks_of(text) == ".," and (column in doubtful or origin.decimal):
                    text += "0"  # so that 1.234 cannot be taken for a thousand
                row[column] = cell._replace(text=text)
