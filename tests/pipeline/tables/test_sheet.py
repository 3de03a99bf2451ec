import csv

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from probewise._tables import ReadOptions, read_table, write_sheet
from probewise._tables.text import tidy
from probewise_algorithms.errors import InputError

LABELS = ["=1+1", "+SUM(A1)", "-x", "@a", "007", "1-2", "2024-01-31", "'=a", "NA", "true", "a;=b"]


def test_labels_are_never_formulas_and_read_back(tmp_path):
    path = tmp_path / "sheet.csv"
    write_sheet(pa.table({"=name": LABELS, "value": -np.arange(len(LABELS)) / 3}), path)
    with path.open() as file:
        rows = list(csv.reader(file))
    assert not any(row[0][0] in "=+-@0123456789" for row in rows)
    assert rows[2][1] == repr(-1 / 3)
    assert read_table(path).column("=name").tolist() == LABELS


def test_a_workbook_keeps_text_as_text_and_every_digit(tmp_path):
    path, labels = tmp_path / "sheet.XLSX", [*LABELS, "1.10", "#DIV/0!"]
    thirds = (0.1 + np.arange(len(labels)) / 3).tolist()
    blank = pa.nulls(len(labels), pa.float64())
    write_sheet(pa.table({"=name": labels, "x": thirds, "value": blank}), path)
    names, numbers, _ = openpyxl.load_workbook(path).active.columns
    assert [(cell.value, cell.data_type) for cell in names] == [
        (t, "s") for t in ["=name", *labels]
    ]
    assert [cell.value for cell in numbers[1:]] == thirds
    table = read_table(path)
    assert [table.cells(name) for name in table.names] == [labels, thirds, blank.to_pylist()]


def test_a_label_that_no_workbook_holds_is_refused(tmp_path):
    with pytest.raises(InputError, match="write the sheet as CSV"):
        write_sheet(pa.table({"x": ["bell\a"]}), tmp_path / "sheet.xlsx")
    assert not list(tmp_path.iterdir())


def test_a_failed_write_keeps_the_old_sheet(tmp_path):
    def batches():
        yield pa.record_batch({"x": [1]})
        raise OSError("disk full")

    path = tmp_path / "sheet.csv"
    path.write_text("old")
    with pytest.raises(OSError, match="disk full"):
        write_sheet(
            pa.RecordBatchReader.from_batches(pa.schema({"x": pa.int64()}), batches()), path
        )
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


labels = st.text("ab1 ,;\t\n\"'=-.é/$#", min_size=1, max_size=6).map(tidy).filter(bool)
numbers = st.none() | st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(labels, numbers), min_size=1, max_size=6))
def test_any_sheet_reads_back(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    names, values = map(list, zip(*rows, strict=True))
    columns = {"id": range(len(rows)), "x": names, "value": pa.array(values, pa.float64())}
    write_sheet(pa.table(columns), path)
    table = read_table(path, ReadOptions(labels=["x"]))
    assert table.cells("x") == names
    np.testing.assert_array_equal(table.numbers("value", missing=True), np.array(values, float))


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from([*b'ab10,,;\t\n\n\r" .-/\0\xe9', 0xFF]), max_size=40).map(bytes))
def test_any_bytes_read_or_raise_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(content)
    try:
        table = read_table(path)
        for name in table.names:
            assert len(table.cells(name)) == len(table.column(name)) == len(table)
    except InputError as error:
        assert "noise.csv" in str(error)
