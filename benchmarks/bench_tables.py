"""The table reader against pyarrow.csv, on a million clean rows with dates."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from harness import Figure, main

from probewise._tables import read_table

ROWS = 1_000_000
DAY_FIRST = "%d/%m/%Y %H:%M"


def clean_table():
    rng = np.random.default_rng(0)
    return pa.table(
        {
            "time": np.datetime64("2022-01-01", "s") + 60 * np.arange(ROWS),
            "store": rng.choice(["north", "south", "east", "west"], ROWS),
            "temperature": rng.normal(12, 8, ROWS).round(2),
            "demand": rng.poisson(80, ROWS),
        }
    )


def ours(path):
    """Every column as a typed array, with nothing declared."""
    table = read_table(path)
    return {name: table.column(name) for name in table.names}


def arrow(path, formats):
    options = pyarrow.csv.ConvertOptions(timestamp_parsers=formats)
    return pyarrow.csv.read_csv(
        path, pyarrow.csv.ReadOptions(use_threads=False), convert_options=options
    )


def ratio(path, formats, repeats):
    """Of the least processor times, with the two taking turns on one thread each."""
    seconds = np.empty((repeats, 2))
    for turn in seconds:
        start = time.process_time()
        found = ours(path)
        middle = time.process_time()
        expected = arrow(path, formats)
        turn[:] = middle - start, time.process_time() - middle
    for name, column in found.items():
        assert (column == expected[name].to_numpy()).all(), name
    mine, theirs = seconds.min(axis=0)
    return mine / theirs, f"{mine:.2f} s against {theirs:.2f} s"


def measure():
    table = clean_table()
    day_first = table.set_column(0, "time", pc.strftime(table["time"], DAY_FIRST))
    cases = [("ISO dates", table, None, 5), ("31/01/2024 14:30", day_first, [DAY_FIRST], None)]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "rows.csv")
        for name, content, formats, target in cases:
            pyarrow.csv.write_csv(content, path, pyarrow.csv.WriteOptions(quoting_style="none"))
            value, note = ratio(path, formats, repeats=3)
            yield Figure(
                f"a million rows, {name}: time over pyarrow.csv's", value, at_most=target, note=note
            )


if __name__ == "__main__":
    main(measure)
