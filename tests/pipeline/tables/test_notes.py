"""Nothing is dropped, merged or retyped without a note, and the key that a note names works."""

import re
import tomllib

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from probewise._tables import (
    ReadOptions,
    Release1Options,
    delimited,
    read_batches,
    read_labelled,
    read_table,
)
from probewise_algorithms.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(content, kind=ReadOptions, **options):
        path = tmp_path / "t.csv"
        path.write_text(content.replace(" / ", "\n") + "\n", encoding="utf-8")
        notes = []
        return read_table(path, kind(**options), notes=notes), notes

    return read


def advised(note):
    keys = tomllib.loads("table = " + re.search(r"\{ file.*?\}", note)[0])["table"]
    return {key: value for key, value in keys.items() if key != "file"}


SALES = "shop,x / a,12 / b,30 / c,7 / d,19"
X = [12, 30, 7, 19]
LEFT_OUT = {
    "total": (f"{SALES} / TOTAL:,68", "line 6"),
    "total in another language": (f"{SALES} / Gesamtergebnis,68", "line 6"),
    "total with more words": (f"{SALES} / Total for March,68", "line 6"),
    "total first": ("shop,x / Totals,68 / a,12 / b,30 / c,7 / d,19", "line 2"),
    "average": (f"{SALES} / Mean,17", "line 6"),
    "statistics": (f"{SALES} / Min,7 / Max,30 / Average,17 / SD,9.97", "lines 6 to 9"),
    "sum without a label": (f"{SALES} / ,68", "line 6"),
    "subtotals": (
        "shop,x / a,12 / a,30 / a Total,42 / b,7 / b,19 / b Total,26 / Grand Total,68",
        "lines 4, 7 and 8",
    ),
    "averages of groups": (
        "shop,x / a,12 / a,30 / a Mean,21 / b,7 / b,19 / b Mean,13",
        "lines 4 and 7",
    ),
    "footnote with a comma": (f"{SALES} /  / Printed on Friday, by Ann", "line 7"),
    "footnote": (f"{SALES} /  / Printed on Friday", "line 7"),
    "source": (f"{SALES} / Source: the till", "line 6"),
    "comment": ("shop,x / a,12 / b,30 / # closed for a week / c,7 / d,19", "line 4"),
    "header again": ("shop,x / a,12 / b,30 / shop,x / c,7 / d,19", "line 4"),
    "units": ("shop,x / name,kg/m² / a,12 / b,30 / c,7 / d,19", "line 2"),
}


@pytest.mark.parametrize(("content", "lines"), LEFT_OUT.values(), ids=LEFT_OUT)
def test_rows_that_are_not_data_go_with_a_note_and_can_be_kept(read, content, lines):
    table, (note,) = read(content)
    assert table.cells("x") == X
    assert note.startswith(f"t.csv, {lines}: left out")
    keys = advised(note)
    kept, notes = read(content, **keys)
    assert (len(kept), notes) == (4 + len(keys["keep_lines"]), [])
    skipped, notes = read(content, skip_lines=keys["keep_lines"])
    assert (skipped.cells("x"), notes) == (X, [])


@pytest.mark.parametrize(
    "content",
    [
        f"{SALES} / Total,70",
        f"{SALES} / Yhteensä,68",
        f"{SALES} / Max,30",
        "x / 12 / 30 / 7 / 19 / 68",
        "brand,x / Esso,1 / Aral,2 / Total,3 / Esso,2 / Total,9 / Aral,4 / Total,1",
        "case,x / low,1 / high,3 / average,2",
        "gel,x / agar,o/n / agar,2 / starch,3",
        "gel,x / agar,<5% / pectin,2 / starch,3",
        "gel,x / agar,3/4 / pectin,2 / starch,3",
        "case,x,b,c,d / as now,auto,auto,auto,auto / p,1,2,3,4 / q,2,3,4,5",
    ],
)
def test_a_doubtful_row_stays_with_a_note(read, content):
    table, (note,) = read(content)
    assert len(table) == content.count(" / ")
    assert "read as data" in note
    assert len(read(content, **advised(note))[0]) < len(table)


@pytest.mark.parametrize(
    "content",
    [
        SALES,
        "who,x / Ann,4 / Max,9 / Bo,6 / Cy,5",
        "what,x / pH,7 / Total iron,2 / pH,6 / Total iron,5 / pH,8",
        "id,dose,x / 0,10,4 / 1,10,5 / 2,10,6 / ,30,7",
        "event,x / a,1 / a,2 / a,3 / ,6 / a,4 / a,1 / a,1 / ,9 / a,2",
        "what,site,x / pH,4,7 / Total iron,4,2 / pH,5,6 / Total iron,5,3 / pH,6,8",
        "broth,x / plain,1.001 / plain,0.999 / plain,1.002 / mean mix,1.001 / rich,1.2",
        "id,x / 1,5 / 2,6 /  / 3,",
        "tray / # 1 / # 2 / spare",
        "pooling / max / mean / sum",
    ],
)
def test_plain_data_draws_no_note(read, content):
    table, notes = read(content)
    for name in table.names:
        table.cells(name), table.column(name)
    assert (len(table), notes) == (content.replace(" /  / ", " / ").count(" / "), [])


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.lists(st.integers(1, 500), min_size=2, max_size=4), min_size=1, max_size=12),
    st.sampled_from([40, 90, 10_000]),
)
def test_subtotals_go_wherever_blocks_end(tmp_path_factory, groups, block):
    lines = ["day,x"]
    for group in groups:
        lines += [*(f"Mon,{x}" for x in group), f"Subtotal,{sum(group)}"]
    path = tmp_path_factory.getbasetemp() / "weeks.csv"
    path.write_text("\n".join([*lines, f"Total,{sum(map(sum, groups))}\n"]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_CHARACTERS", block)
        batches = list(read_batches(path, None, ["x"], []))
    assert [x for batch in batches for x in batch.cells("x")] == np.concatenate(groups).tolist()


def test_a_row_below_the_only_total_is_doubted(read):
    _, notes = read(f"{SALES} / Total,68 / n,4")
    assert "line 7: read as data, but may be" in notes[0]


def test_a_title_and_a_block_of_settings_are_passed_over(read):
    content = "Sweep / model.nlogo / left,right,low / -5,5,0 / run,rate,x / 1,2,12 / 2,2,30 / 3,4,7"
    table, (note,) = read(content)
    assert table.names == ["run", "rate", "x"]
    assert note.startswith("t.csv, lines 1 to 4: left out")
    assert read(content, **advised(note))[1] == []


@pytest.mark.parametrize(
    ("name", "cells", "expected", "otherwise"),
    [
        ("version", "2.1 2.10 2.2", ["2.1", "2.10", "2.2"], [2.1, 2.1, 2.2]),
        ("mix", "2.1 2.10 2.2", [2.1, 2.1, 2.2], ["2.1", "2.10", "2.2"]),
        ("mix", "2.9 2.10", [2.9, 2.1], ["2.9", "2.10"]),
        ("spot", "3E1 3E2", [30, 300], ["3E1", "3E2"]),
        ("hour", "08 09", ["08", "09"], [8, 9]),
        ("dose", "1 2 n.d.", [1, 2, "n.d."], [1, 2, None]),
    ],
)
def test_a_doubtful_type_is_noted_and_can_be_overruled(read, name, cells, expected, otherwise):
    content = " / ".join([f"k,{name}", *(f"a,{cell}" for cell in cells.split())])
    table, notes = read(content)
    assert table.cells(name) == expected
    table, after = read(content, **advised(*notes))
    assert (table.cells(name), after) == (otherwise, [])


def test_a_number_among_codes_is_a_code_but_among_words_a_number(read):
    table, _ = read("spot,rate / 3D1,auto / 3E1,off / 3F1,1E3")
    assert table.settings() == {"spot": ["3D1", "3E1", "3F1"], "rate": ["auto", "off", 1000]}


def test_marks_of_gaps_do_not_make_a_measurement_a_category(read):
    content = " / ".join(["k,x", *(f"a,{x}" for x in range(12)), *["a,n.d."] * 5])
    with pytest.raises(InputError, match=r"line 14.*'n\.d\.'") as refusal:
        read(content)[0].column("x")
    assert np.isnan(read(content, **advised(str(refusal.value)))[0].column("x")).sum() == 5


@pytest.mark.parametrize(
    ("cells", "first", "is_noted"),
    [
        (["23-05-30", "23-05-31", "23-06-01"], "2023-05-30", True),
        (["23/05/30", "23/05/31", "23/06/01"], "2023-05-30", True),
        (["30-05-23", "31-05-23", "01-06-23"], "2023-05-30", False),
        (["31/12/19", "31/12/20", "31/12/21"], "2019-12-31", True),
        (["23-05-30"], "2030-05-23", True),
        (['"Tuesday, May 30, 2023"'], "2023-05-30", False),
        (["Tue 30th May 2023"], "2023-05-30", False),
        (["45076"], "2023-05-30", True),
    ],
)
def test_dates(read, cells, first, is_noted):
    table, notes = read(" / ".join(["date,x", *(f"{cell},1" for cell in cells)]))
    assert table.column("date")[0] == np.datetime64(first)
    assert [first in note for note in notes] == [True] * is_noted


def test_a_year_that_could_come_first_or_last_is_asked_for(read):
    content = "date,x / 23-05-14,1 / 23-05-15,2"
    with pytest.raises(InputError, match="year first or last") as refusal:
        read(content)[0].column("date")
    table, _ = read(content, **advised(str(refusal.value)))
    assert table.column("date")[1] == np.datetime64("2023-05-15")


def test_a_long_log_reads_as_its_rows_do_one_by_one(read):
    times = np.datetime64("2023-05-01T00:00") + 7 * np.arange(10_500)
    rows = (f"{time:%m/%d/%Y %I:%M %p},1" for time in times.tolist())
    assert (read(" / ".join(["t,x", *rows]))[0].column("t") == times).all()


def test_what_looks_like_a_date_and_is_not_read_as_one(read):
    table, notes = read("date;clock;day / 3. März;07.00.00;45076 / 4. März;19.30.00;45077")
    assert table.column("clock").tolist() == ["07.00.00", "19.30.00"]
    assert (table.column("date").dtype, table.column("day").dtype) == (object, np.int64)
    assert "'3. März' is not written as a date" in notes[0]
    assert "2023-05-30" in notes[1]
    table, notes = read("firmware,x / 1.2.10,1 / 1.3.11,2")
    assert (table.column("firmware").dtype.kind, advised(*notes)) == ("M", {"labels": ["firmware"]})


def test_results_mean_the_same_whatever_the_other_rows_hold(read):
    meanings = {"NaN": None, "-": None, "Failed": "Failed", "failed": "failed", "2.5": 2.5}
    for cells in (["NaN", "2.5"], ["-", "2.5"], list(meanings)):
        table, notes = read(" / ".join(["id,x", "9,1", *(f"1,{cell}" for cell in cells)]))
        assert (table.results("x"), notes) == ([1, *map(meanings.get, cells)], [])


def test_a_decimal_comma_that_spills_into_the_notes(read):
    table, notes = read("id,x,Comment / 1,4.5,cloudy / 2,7,25")
    table.results("x")
    assert ["line 3" in note and "7,25" in note for note in notes] == [True]


def test_columns_are_picked_or_ignored(read):
    content = "Run No,a,b,b / 1,2,3,4"
    assert read(content, columns=["a", "run_no"])[0].names == ["a", "Run No"]
    assert read(content, ignore="b")[0].names == ["Run No", "a"]
    with pytest.raises(InputError, match="no column 'runs'"):
        read(content, ignore=["runs"])


def test_an_index_or_an_empty_column_goes_with_a_note(read):
    table, notes = read(",a,spare / 0,5, / 1,6,")
    assert table.settings() == {"a": [5, 6]}
    assert [advised(note) for note in notes] == [{"ignore": ["column 1"]}, {"ignore": ["spare"]}]


def test_without_a_list_notes_are_warnings(tmp_path):
    (tmp_path / "t.csv").write_text("k,x\na,1\nb,2\nSum,3\n")
    with pytest.warns(UserWarning, match="line 4: left out"):
        read_table(tmp_path / "t.csv")


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_r_gives_its_row_names_no_header(tmp_path, separator):
    (tmp_path / "m.txt").write_text('"p","q"\n"p",4,1\n"q",1,9\n'.replace(",", separator))
    values, rows, columns = read_labelled(tmp_path / "m.txt")
    assert (values.tolist(), rows, columns) == ([[4, 1], [1, 9]], ["p", "q"], ["p", "q"])


def test_a_limit_called_total_stays_in_its_matrix(tmp_path):
    (tmp_path / "m.csv").write_text("limit,p,q\nfirst,1,0\nsecond,0,1\ntotal,1,1\ncost,3,4\n")
    assert len(read_labelled(tmp_path / "m.csv")[0]) == 4


@pytest.mark.parametrize(
    ("content", "name", "as_it_was"),
    [
        ("gel,x / agar,o/n / agar,2 / starch,3", "x", [2, 3]),
        ("tray / # 1 / spare / last", "tray", ["spare", "last"]),
        (f"{SALES} / Total,68 / Mean,17", "x", [*X, 68, 17]),
        ("k,lot / a,2.1 / a,2.10", "lot", [2.1, 2.1]),
        ("spot / 3D1 / 3E1 / 3F1", "spot", ["3D1", 30, "3F1"]),
    ],
)
def test_a_study_of_release_1_keeps_its_reading_and_is_told(read, content, name, as_it_was):
    table, notes = read(content, Release1Options)
    assert table.cells(name) == as_it_was != read(content)[0].cells(name)
    assert "an earlier release began this study" in notes[0]


@pytest.fixture
def book(tmp_path):
    def book(rows, change=lambda sheet: None):
        workbook, notes = openpyxl.Workbook(), []
        for row in rows:
            workbook.active.append(row)
        change(workbook.active)
        workbook.save(tmp_path / "t.xlsx")
        return read_table(tmp_path / "t.xlsx", notes=notes), notes

    return book


def test_a_merged_cell_holds_for_each_of_its_rows(book):
    rows = [["gel", "x"], ["agar", 1], [None, 2], ["starch", 5]]
    table, notes = book(rows, lambda sheet: sheet.merge_cells("A2:A3"))
    assert table.cells("gel") == ["agar", "agar", "starch"]
    assert notes == ["t.xlsx, row 3, column 'gel': filled from the merged cell above."]


def test_percentages_among_plain_numbers_and_hidden_rows_are_noted(book):
    def change(sheet):
        sheet["B2"].number_format = "0.0%"
        sheet.row_dimensions[3].hidden = True

    table, notes = book([["gel", "x"], ["agar", 0.725], ["starch", 55]], change)
    assert table.results("x") == [0.725, 55]
    assert "row 3: hidden" in notes[0]
    assert "72.5% is read as 0.725, but row 3 has the plain number 55" in notes[1]


def test_numbers_kept_as_text_show_a_workbook_its_decimal_mark(book):
    table, notes = book([["dose", "x", "y"], ["0,5", "2.150", 1.125], ["1,5", 870, 2.375]])
    assert table.settings() == {"dose": [0.5, 1.5], "x": [2150, 870], "y": [1.125, 2.375]}
    assert ["'2.150' is read as 2150" in note for note in notes] == [True]


def test_a_far_off_cell_does_not_widen_the_table(book):
    table, _ = book([["k", "x"], ["a", 1], ["b", 2]], lambda sheet: sheet.cell(1, 16_000, "memo"))
    assert table.names == ["k", "x", "memo"]
