"""The filled cells of one sheet of a workbook, however far apart they lie."""

from collections.abc import Iterator
from datetime import datetime, time
from typing import Any, NamedTuple

from openpyxl.cell.read_only import ReadOnlyCell

# openpyxl's public rows are padded to the last column, and know nothing of merged cells.
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from probewise._tables.text import guard


class Cell(NamedTuple):
    text: str
    is_text: bool = False
    is_number: bool = False
    is_percentage: bool = False


class Worksheet(WorkSheetParser):
    """Once `rows` has run to its end, `hidden` and `merged` are known."""

    def __init__(self, sheet: Any) -> None:
        book = sheet.parent
        formats = book._date_formats, book._timedelta_formats
        super().__init__(None, sheet._shared_strings, True, book.epoch, *formats)
        self._sheet = sheet

    def rows(self) -> Iterator[tuple[int, dict[int, Cell]]]:
        """Each row's number, from 1, and its cells by column, from 0."""
        with self._sheet._get_source() as self.source:
            for line, parsed in self.parse():
                cells = {
                    cell["column"] - 1: _cell(ReadOnlyCell(self._sheet, **cell))
                    for cell in parsed
                    if cell["value"] not in (None, "")
                }
                if cells:
                    yield line, cells

    @property
    def hidden(self) -> set[int]:
        rows = self.row_dimensions.items()
        return {int(line) for line, facts in rows if facts.get("hidden") in ("1", "true")}

    @property
    def merged(self) -> list[tuple[int, int, int]]:
        """The column, first row and last row of each cell that is merged downwards."""
        ranges = self.merged_cells.mergeCell if self.merged_cells else ()
        return [(r.min_col - 1, r.min_row, r.max_row) for r in ranges if r.max_row > r.min_row]

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        # A formula that was never calculated must not pass for a gap; one that gave "" is a gap.
        is_blank = cell["value"] is None and cell["data_type"] != "str"
        if is_blank and (formula := element.find(FORMULA_TAG)) is not None:
            cell["value"] = f"={formula.text or ''}"
        return cell


def _cell(cell: Any) -> Cell:
    value, shown_as = cell.value, cell.number_format
    if isinstance(value, datetime):
        return Cell((value.date() if value.time() == time() else value).isoformat())
    if isinstance(value, str) and shown_as == "@" and cell.style_array.quotePrefix:
        return Cell(
            guard(value), is_text=True
        )  # text on purpose, as in a sheet that `write_sheet` wrote
    if isinstance(value, bool) or not isinstance(value, int | float):
        return Cell(str(value), is_text=isinstance(value, str))
    if isinstance(value, int) and set(shown_as) == {"0"} and value >= 0:
        return Cell(f"{value:0{len(shown_as)}d}", is_number=True)  # a code shown with leading zeros
    # A quoted or escaped % is a mere suffix, and does not scale the number.
    is_scaled = "%" in shown_as and not any(mark in shown_as for mark in ('"%', "\\%", '%"'))
    return Cell(repr(value), is_number=True, is_percentage=is_scaled)
