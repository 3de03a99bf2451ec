"""Which columns of a table of results describe the design, where the study does not say."""

import re
from collections.abc import Collection
from typing import Any

from probewise._tables import Table
from probewise._tables.origin import listed
from probewise._tables.text import NOTES_NAME

_COUNTER_NAME = re.compile(
    r"\[?(run|rep|replicate|replication|repeat|trial|seed|row|obs|observation|experiment|id|index)"
    r"[\s_.]*(number|no|nr|id|#)?\.?\]?|no\.?|nr\.?|#|\[step\]",
    re.I,
)


def variables_of(table: Table) -> dict[str, list[Any]]:
    """The cells of every column but those that number or annotate the runs.

    Such a column would make a design of each row, so that the luckiest single run wins.
    """
    origin = table.origin
    if origin.options.columns:
        return table.settings()
    table = table.without_empty()
    notes = [name for name in table.names if NOTES_NAME.fullmatch(name)]
    if len(notes) < len(table.names):
        table = _without(table, notes, "notes")
    columns = table.settings()
    if _has_replicates(columns):
        return columns
    counters = [
        name
        for name, cells in columns.items()
        if _COUNTER_NAME.fullmatch(name) and all(type(cell) is int for cell in cells)
    ]
    if _has_replicates(columns, without=counters):
        return {name: columns[name] for name in _without(table, counters, "run numbers").names}
    unique = [n for n, cells in columns.items() if n in counters or len(set(cells)) == len(cells)]
    if _has_replicates(columns, without=unique):
        origin.note(
            f"{table.name}: each row is a design of its own, with a single result, because of "
            f"{listed(unique)}.{origin.remedy('If that is no variable', 'ignore', unique)}"
        )
    return columns


def _without(table: Table, names: list[str], what: str) -> Table:
    origin = table.origin
    if not names or origin.keeps_old_reading(table.name, f"{listed(names)} is a variable"):
        return table
    remedy = " If that is a variable, list the columns to read in the table's key `columns`."
    origin.note(f"{table.name}: left out as {what}: {listed(names)}.{remedy * bool(origin.file)}")
    return table.without(names)


def _has_replicates(columns: dict[str, list[Any]], without: Collection[str] = ()) -> bool:
    rows = list(
        zip(*(cells for name, cells in columns.items() if name not in without), strict=True)
    )
    return len(set(rows)) < len(rows)
