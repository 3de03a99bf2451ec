"""A table as an xlsx workbook in which text is text."""

import json
import math
from collections.abc import Iterable
from datetime import UTC, date, datetime
from itertools import chain
from typing import IO, Any

import openpyxl
import pyarrow as pa
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from probewise_algorithms.errors import InputError

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 2**20, 2**14, 2**15 - 1
_EXACT_INTEGERS = 10**15  # a spreadsheet keeps 15 digits


def write_workbook(names: list[str], batches: Iterable[pa.RecordBatch], file: IO[bytes]) -> None:
    """One sheet, whose header stays in view."""
    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    rows = (
        row
        for batch in batches
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
    )
    for line, row in enumerate(chain([names], rows), 1):
        if line > _MOST_ROWS or len(row) > _MOST_COLUMNS:
            raise InputError("the table is too large for a workbook: write it as CSV")
        for position, value in enumerate(row, 1):
            _fill(sheet.cell(line, position), value)
    for position, cells in enumerate(sheet.columns, 1):
        cells[0].font = Font(bold=True)
        longest = max(len(str(cell.value or "")) for cell in cells[:100])
        sheet.column_dimensions[get_column_letter(position)].width = min(max(longest, 8) + 2, 40)
    sheet.freeze_panes = "A2"
    book.save(file)


def _fill(cell: Any, value: Any) -> None:
    if value is None or value != value:
        return
    if isinstance(value, datetime) and value.tzinfo:
        cell.value = value.astimezone(UTC).replace(tzinfo=None)
    elif isinstance(value, date) or (isinstance(value, int) and abs(value) < _EXACT_INTEGERS):
        cell.value = value
    elif isinstance(value, float) and math.isfinite(value):
        cell.value, cell.data_type = repr(value), "n"  # openpyxl would drop the 17th digit
    elif isinstance(value, list | dict):
        _fill_text(cell, json.dumps(value, default=str))
    else:
        _fill_text(cell, str(value))


def _fill_text(cell: Any, text: str) -> None:
    if len(text) > _MOST_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(text):
        raise InputError(f"a workbook's cell cannot hold {text[:40]!r}: write the sheet as CSV")
    cell.value, cell.data_type = text, "s"
    # With these two the cell stays text even after somebody edits it, and the reader knows it.
    cell.number_format, cell.quotePrefix = "@", True
