"""CSV and workbooks that are safe to open in a spreadsheet."""

import codecs
import json
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from probewise._tables.arrays import distinct
from probewise._tables.text import guard


def write_sheet(table: pa.Table | pa.RecordBatchReader, path: Path | str) -> None:
    """Writes whole or not at all. Null and NaN become empty cells, and numbers lose no digit.

    A name that ends in .xlsx gets a workbook, and any other CSV. There a label that a spreadsheet
    would run as a formula, or turn into a number or date, gets a leading apostrophe, which
    `read_table` takes off again.
    """
    path = Path(path)
    batches = table.to_batches(2**16) if isinstance(table, pa.Table) else table
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with unfinished.open("wb") as file:
            if path.suffix.lower() == ".xlsx":
                from probewise._tables.sheet_workbook import write_workbook

                write_workbook(table.schema.names, batches, file)
            else:
                _write_csv(_texts(table.schema.names, batches), file, path.parent)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _write_csv(texts: Iterable[str], file: IO[bytes], scratch: Path) -> None:
    with tempfile.TemporaryFile(dir=scratch) as body:
        ascii_only = True
        for text in texts:
            ascii_only &= text.isascii()
            body.write(text.encode())
        if not ascii_only:  # Excel needs the mark to see UTF-8; simple readers trip over it
            file.write(codecs.BOM_UTF8)
        body.seek(0)
        shutil.copyfileobj(body, file)


def _texts(names: list[str], batches: Iterable[pa.RecordBatch]) -> Iterable[str]:
    yield ",".join(map(_label, names)) + "\n"
    for batch in batches:
        rows = zip(*map(_cells, batch.columns), strict=True)
        yield "".join(",".join(row) + "\n" for row in rows)


def _cells(array: pa.Array) -> list[str]:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_nested(array.type):
        return [
            "" if cell is None else _label(json.dumps(cell, default=str))
            for cell in array.to_pylist()
        ]
    texts, codes = distinct(pc.cast(array, pa.large_string()))
    if pa.types.is_timestamp(array.type):  # a spreadsheet shows 00:00:00.000000 as 00:00.0
        texts = [text.removesuffix(".000000") for text in texts]
    if pa.types.is_floating(array.type):
        texts = ["" if text == "nan" else text for text in texts]
    elif "string" in str(array.type) or "binary" in str(array.type):
        texts = [_label(text) for text in texts]
    return [texts[code] for code in codes.tolist()]


def _label(text: str) -> str:
    text = guard(text)
    # Semicolons and tabs too: where they separate, what follows would start a cell of its own.
    if any(character in text for character in ',;\t|"\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
