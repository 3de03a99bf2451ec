"""One sheet of an xlsx workbook, as rows of text."""

import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import IO, Any

import openpyxl

from probewise._tables.grid import Grid, grid_of
from probewise._tables.layout import SAMPLE_ROWS, Row, find_layout
from probewise._tables.options import MAX_WORKBOOK_BYTES
from probewise._tables.origin import Origin
from probewise._tables.text import guard
from probewise_algorithms.errors import InputError


def read_workbook(path: Path, origin: Origin, *, needs_header: bool) -> Iterator[Grid]:
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            rows = _sheet_rows(file, origin)
    except (InputError, OSError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises whatever its damage leads to
        problem = "is damaged or is not an xlsx workbook"
        raise InputError(f"{origin.name} {problem} ({error}): save it as xlsx or CSV") from None
    width = max((len(row.cells) for row in rows), default=0)
    sample = rows[: SAMPLE_ROWS + (origin.options.header or 0)]
    layout = find_layout(sample, origin, needs_header=needs_header)
    names = layout.names and layout.names + [""] * (width - layout.width)
    yield grid_of((row for row in rows if row.line >= layout.first_line), names, width, origin)


def _sheet_rows(file: IO[bytes], origin: Origin) -> list[Row]:
    if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MAX_WORKBOOK_BYTES:
        limit = f"{MAX_WORKBOOK_BYTES >> 20:,} MB"
        raise InputError(f"{origin.name} unzips to more than the limit of {limit}: save it as CSV")
    results = _choose(openpyxl.load_workbook(file, read_only=True, data_only=True), origin)
    formulas = openpyxl.load_workbook(file, read_only=True)[results.title]
    results.reset_dimensions()  # some programs record them wrongly
    formulas.reset_dimensions()
    rows = []
    for line, (shown, written) in enumerate(zip(results.rows, formulas.values, strict=True), 1):
        cells = [_text(cell, source, origin) for cell, source in zip(shown, written, strict=True)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return rows


def _choose(book: Any, origin: Origin) -> Any:
    sheets, wanted = book.worksheets, origin.options.sheet
    if wanted is None:
        sizes = [_size(sheet) if sheet.sheet_state == "visible" else 0 for sheet in sheets]
        if not any(sizes):
            raise InputError(f"{origin.name} is empty")
        sheets = [sheet for sheet, size in zip(sheets, sizes, strict=True) if size == max(sizes)]
        if len(sheets) == 1:
            return sheets[0]
    for number, sheet in enumerate(sheets, 1):
        if wanted is not None and str(wanted).strip().lower() == sheet.title.strip().lower():
            return sheet
        if wanted == number:
            return sheet
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    problem = "has several sheets" if wanted is None else f"has no sheet {wanted!r}"
    example = origin.setting("sheet", sheets[0].title)
    raise InputError(f"{origin.name} {problem}. Choose among {titles}, as in {example}")


def _size(sheet: Any) -> int:
    """0 for an empty sheet, 1 for a page of notes, 2 for a table."""
    sheet.reset_dimensions()
    rows = ([cell for cell in row if cell is not None] for row in sheet.values)
    filled = list(islice(filter(None, rows), SAMPLE_ROWS))
    is_table = any(len(row) > 1 or not isinstance(row[0], str) for row in filled)
    return bool(filled) + is_table


def _text(cell: Any, source: Any, origin: Origin) -> str:
    value = cell.value
    if value is None:
        # A formula that was never calculated must not pass for a gap; one that gave "" is a gap.
        return (
            ""
            if source is None or cell.data_type == "str"
            else str(getattr(source, "text", source))
        )
    if isinstance(value, datetime):
        return (value.date() if value.time() == time() else value).isoformat()
    if isinstance(value, float):
        text = repr(value)
        if len(text.partition(".")[2]) == 3 and "e" not in text:
            text += "0"  # so that 1.234 cannot be taken for a thousand
        return text.replace(".", origin.options.decimal or ".")
    if isinstance(value, int) and set(cell.number_format) == {"0"} and value >= 0:
        return f"{value:0{len(cell.number_format)}d}"  # a code shown with leading zeros
    if isinstance(value, str) and cell.number_format == "@" and cell.style_array.quotePrefix:
        return guard(value)  # text on purpose, as in a sheet that `write_sheet` wrote
    return str(value)
