"""Workbooks, Parquet, Arrow, objects in memory, batches and matrices."""

import subprocess
import sys
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from probewise._tables import (
    ReadOptions,
    delimited,
    read_batches,
    read_labelled,
    read_matrix,
    read_table,
)
from probewise_algorithms.errors import InputError

COLUMNS = {
    "day": [datetime(2024, 1, 31), datetime(2024, 2, 1, 12)],
    "code": ["007", None],
    "count": [3, 4],
    "price": [1.125, None],
}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def saved(folder, write):
    write(pa.table(COLUMNS), folder / "misnamed.csv")
    return folder / "misnamed.csv"


ROWS = list(zip(*COLUMNS.values(), strict=True))
SOURCES = {
    "dict": lambda _: COLUMNS,
    "records": lambda _: [dict(zip(COLUMNS, row, strict=True)) for row in ROWS],
    "arrow table": lambda _: pa.table(COLUMNS),
    "data frame": lambda _: pd.DataFrame(COLUMNS).astype({"code": "category"}).set_index("day"),
    "parquet": lambda folder: saved(folder, pyarrow.parquet.write_table),
    "feather": lambda folder: saved(folder, pyarrow.feather.write_feather),
    "workbook": lambda folder: workbook(
        folder / "a.xlsx", notes=[["Read me"]], data=[["Title"], [], list(COLUMNS), *ROWS]
    ),
}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_every_format_gives_the_same_columns(tmp_path, source):
    table = read_table(source(tmp_path))
    assert table.names == list(COLUMNS)
    assert table.column("day").tolist() == COLUMNS["day"]
    assert table.column("code").tolist() == table.cells("code") == ["007", None]
    assert table.column("count").dtype == np.int64
    assert table.cells("price") == [1.125, None]
    np.testing.assert_array_equal(table.column("price"), [1.125, np.nan])


def test_labels_among_numbers_keep_their_types():
    cells = [1, "1", 2.5, "auto", None]
    assert list(map(repr, read_table({"x": cells}).cells("x"))) == list(map(repr, cells))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"x": [1, 2], "y": [1]}, "'y' has 1 cells, but 'x' has 2"),
        ({"x": 3}, "must be a list"),
        ({"x": [[1], [2]]}, "holds list"),
        ([1, 2], "not a table"),
        ({"x": ["1", "two"]}, "history, row 1, column 'x': 'two' is not a number"),
    ],
)
def test_bad_objects(source, message):
    with pytest.raises(InputError, match=message):
        read_table(source, name="history").numbers("x")


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=[["x"], [1]], new=[["x"], [2]])
    with pytest.raises(InputError, match='sheet = "old"'):
        read_table(path)
    assert read_table(path, ReadOptions(sheet="New")).cells("x") == [2]


def test_a_formula_without_a_result_is_not_a_gap(tmp_path):
    table = read_table(workbook(tmp_path / "a.xlsx", data=[["k", "x"], [1, 1], [2, "=B2*2"]]))
    with pytest.raises(InputError, match=r"row 3.*formula with no saved result"):
        table.numbers("x", missing=True)


def test_files_are_read_without_pandas(tmp_path):
    (tmp_path / "a.csv").write_text("day;x;k\n31/01/2024;1,5;a\n\n01/02/2024;;b\n")
    files = [tmp_path / "a.csv", SOURCES["parquet"](tmp_path), SOURCES["workbook"](tmp_path)]
    script = (
        "import sys; from probewise._tables import read_table\n"
        "for table in map(read_table, sys.argv[1:]):\n"
        "    [(table.column(name), table.cells(name)) for name in table.names]\n"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, *files], check=True)


def test_batches_cover_a_folder_in_natural_order(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 100)
    rows = "".join(f"a;{number},5\n" for number in range(100))
    (tmp_path / "part-2.csv").write_text(f"k;X\n{rows}Total;5000\n")
    pyarrow.parquet.write_table(pa.table({"x": [100.5], "k": ["a"]}), tmp_path / "part-10.parquet")
    (tmp_path / "_SUCCESS").touch()
    batches = list(read_batches(tmp_path, None, ["x"]))
    assert max(map(len, batches)) < 32
    assert np.concatenate([b.numbers("x") for b in batches]).tolist() == list(np.arange(101) + 0.5)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n-3,4\n",
        "a,b\n1.5,2\n-3,4\n",
        "u,1.5,2\nv,-3,4\n",
        ",a,b\na,1.5,2\nb,-3,4\n",
        "b,a,name\n2,1.5,a\n4,-3,b\n",
        ",0,1\n0,1.5,2\n1,-3,4\n",
        "1,5;2\n-3;4\n",
        "# saved by NumPy\n1.5e+00 2.0e+00\n-3.0e+00   4.0e+00\n",
        "Covariance\n\n1.5\t2\t\n-3\t4\t\n",
    ],
)
def test_matrices(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    assert read_matrix(tmp_path / "m.csv").tolist() == [[1.5, 2], [-3, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n7,8,9\n", "line 2, column 'column 3': the empty cell"),
        ("1,x,3\n4,5,6\n7,8,9\n", "line 1, column 'column 2': 'x' is not a number"),
        ("0,1,2\n1.5,2,3\n", "could be numbers or the names of the columns"),
    ],
)
def test_bad_matrices(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_matrix(tmp_path / "m.csv")


def test_a_square_matrix_takes_the_order_of_its_rows(tmp_path):
    (tmp_path / "m.csv").write_text("crop,OATS,RYE\nrye,2,1\noats,4,3\n")
    values, rows, columns = read_labelled(tmp_path / "m.csv")
    assert (values.tolist(), rows, columns) == ([[1, 2], [3, 4]], ["rye", "oats"], ["rye", "oats"])


def test_bounds_may_be_open(tmp_path):
    (tmp_path / "m.csv").write_text("low,high\n0,\n-inf,1\n")
    bounds = read_matrix(tmp_path / "m.csv", finite=False)
    np.testing.assert_array_equal(bounds, [[0, np.nan], [-np.inf, 1]])
