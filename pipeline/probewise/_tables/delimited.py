"""CSV and its relatives, a block at a time.

Arrow parses each block in which every line is one full row. Python's slower reader takes the
others, so that every row knows its line either way.
"""

import csv
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from probewise._tables.decoding import open_text, repaired
from probewise._tables.grid import Grid, grid_of, without_empty_rows
from probewise._tables.layout import SAMPLE_ROWS, Layout, Row, find_layout, is_filler
from probewise._tables.numbers import evident_mark, marks_of
from probewise._tables.options import MAX_LINE_CHARACTERS
from probewise._tables.origin import Origin
from probewise._tables.text import is_value
from probewise_algorithms.errors import InputError

BLOCK_CHARACTERS = 2**21
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.I)


def read_delimited(path: Path, origin: Origin, *, needs_header: bool) -> Iterator[Grid]:
    origin.unit = "line"
    try:
        with open_text(path, origin) as stream:
            layout = _sniff(stream, origin, needs_header)
            stream.seek(0)
            for _ in range(layout.first_line - 1):
                stream.readline()
            yield from _blocks(stream, layout, origin)
    except UnicodeError as error:
        encoding = origin.options.encoding or getattr(error, "encoding", "Unicode")
        raise InputError(
            f"{origin.name} is not valid {encoding} text: correct the key `encoding`, or save "
            'the file as "CSV UTF-8"'
        ) from None
    except (EOFError, zlib.error) as error:
        raise InputError(f"{origin.name} is damaged or cut short: {error}") from None


def _sniff(stream: IO[str], origin: Origin, needs_header: bool) -> Layout:
    """Sets the origin's separator and decimal mark."""
    lines = list(islice(_lines(stream, origin), SAMPLE_ROWS + (origin.options.header or 0)))
    declared = _SEPARATOR_LINE.fullmatch(lines[0]) if lines else None
    if declared:
        lines[0] = "\n"
    start = next((line.lstrip() for line in lines if line.strip()), "")
    if re.match(r'<(!doctype|html|\?xml)|[\[{]\s*([\[{"]|$)', start, re.I):
        raise InputError(f"{origin.name} is a web page, XML or JSON, not a table: save it as CSV")
    origin.separator = origin.options.separator or (declared[1] if declared else _separator(lines))
    sample = list(_rows(chain(lines, _lines(stream, origin)), 1, len(lines), origin))
    if _lacks_name_of_row_names(sample, lines):
        sample[0].cells.insert(0, "")
    layout = find_layout(sample, origin, needs_header=needs_header)
    data = (row.cells for row in sample if row.line >= layout.first_line)
    origin.decimal = evident_mark(
        cell.strip() for cell in islice(chain.from_iterable(data), 20_000)
    )
    return layout


def _lacks_name_of_row_names(sample: list[Row], lines: list[str]) -> bool:
    """R's write.table starts each row with its name, and gives that column no header."""
    rows = [row for row in sample[1:] if not is_filler(row.cells)]
    if not rows or any(len(row.cells) != len(sample[0].cells) + 1 for row in rows):
        return False
    header, names = sample[0].cells, [row.cells[0] for row in rows]
    # A decimal comma in every row also makes one cell too many, so more must speak for R.
    quoted = lines[0].startswith('"') and all(lines[r.line - 1].startswith('"') for r in rows)
    is_filled = len(header) > 1 and any(row.cells[-1] for row in rows)
    return is_filled and (names == header or (quoted and len(set(names)) == len(names)))


def _separator(lines: list[str]) -> str:
    """The separator that splits the most lines into equally many cells."""
    text = re.sub(r'"[^"]*"', '"', "".join(line[:100_000].rstrip("\n") + "\n" for line in lines))
    lines = [line.strip(" ") for line in text.split("\n") if not is_filler([line])]
    tail = lines[len(lines) // 2 :]
    best, best_share = None, 0.5
    for separator in "\t;|,":  # the comma last, since the others' cells may hold decimal commas
        counts = Counter(line.count(separator) for line in tail)
        share = 1 - counts[0] / len(tail) if tail else 0
        # A separator is in the header too; a mark inside labels or numbers is not.
        headed = any(
            separator in line
            for line in lines[: max(1, len(lines) // 2)]
            if _has_names(line, separator)
        )
        share += 0.5 * headed * (share > 0)
        if share > best_share + (0.25 if best else 0):
            best, best_share = separator, share
    if best is None and lines:
        best = next((separator for separator in "\t;," if separator in lines[0]), None)
        if best and len(lines) > 2 and not any(best in line for line in lines[1:]):
            best = None
    if (
        best == ","
        and len(lines) > 1
        and all(marks_of(line) or line[-1:].isalpha() for line in tail)
    ):
        first = next((i for i, line in enumerate(lines) if marks_of(line)), 0)
        if first and "," not in lines[first - 1]:
            return ";"  # one named column with decimal commas
    if best is None and tail:
        words = [line.split() for line in tail]
        if lines[0].startswith('" "') and all(len(row) > 1 for row in words):
            return " "  # quoted names with blanks between them, as R writes
        if all(len(row) > 1 and all(map(is_value, row)) and ":" not in row[1] for row in words):
            grouped = all(map(marks_of, tail)) and len(lines[0].split()) != len(words[0])
            return "," if grouped else " "
    return best or ("\t" if any("," in line for line in tail) else ",")


def _has_names(line: str, separator: str) -> bool:
    return not any(is_value(cell.strip()) for cell in line.split(separator))


def _lines(stream: IO[str], origin: Origin) -> Iterator[str]:
    while line := stream.readline(MAX_LINE_CHARACTERS):
        if len(line) == MAX_LINE_CHARACTERS:
            limit = f"{MAX_LINE_CHARACTERS:,} characters"
            raise InputError(f"{origin.name} has a line beyond the limit of {limit}")
        yield repaired(line)


def _rows(lines: Iterable[str], first_line: int, count: int, origin: Origin) -> Iterator[Row]:
    """The rows that start in the first `count` lines. A quoted cell may run on past them."""
    exhausted = False

    def source() -> Iterator[str]:
        nonlocal exhausted
        for text in lines:
            if origin.separator == " ":  # as NumPy writes: aligned columns, and # for comments
                text = '"# "' if text.startswith("#") else text.replace("\t", " ").strip()
                text += "\n"
            yield text
        exhausted = True

    reader = csv.reader(source(), delimiter=origin.separator or ",", skipinitialspace=True)
    while reader.line_num < count:
        line = first_line + reader.line_num
        try:
            cells = next(reader, None)
        except csv.Error:
            limit = f"{csv.field_size_limit():,} characters"
            problem = f"has a quote that is never closed, or a cell beyond the limit of {limit}"
            raise InputError(f"{origin.at(line)} {problem}") from None
        if cells is None:
            return
        if exhausted:
            raise InputError(f"{origin.at(line)} has a quote that is never closed")
        yield Row(line, cells)


def _blocks(stream: IO[str], layout: Layout, origin: Origin) -> Iterator[Grid]:
    line = layout.first_line
    yield grid_of([], layout, origin)
    while block := stream.read(BLOCK_CHARACTERS):
        block = repaired(block + next(_lines(stream, origin), ""))
        count = block.count("\n") + (not block.endswith("\n"))
        if (arrays := _parse_regular(block, count, layout.width, origin)) is not None:
            grid = Grid(layout.names, arrays, np.arange(line, line + count))
            yield without_empty_rows(grid).without_lines(origin.options.skip_lines)
            line += count
            continue
        rows = list(_rows(chain(io.StringIO(block), _lines(stream, origin)), line, count, origin))
        yield grid_of(rows, layout, origin)
        line = rows[-1].line + 1 + sum(cell.count("\n") for cell in rows[-1].cells)


def _parse_regular(block: str, count: int, width: int, origin: Origin) -> list[pa.Array] | None:
    last_line = block[block.rfind("\n", 0, -1) + 1 :]
    if origin.separator == " " or last_line.count('"') % 2:
        return None
    if '"' in block and (f'{origin.separator} "' in block or '\n "' in block):
        return None
    if width == 1 and ("# " in block or "```" in block):
        return None
    names = [str(index) for index in range(width)]
    encoded = block.encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(encoded),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=len(encoded) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=origin.separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns] if len(table) == count else None
