"""Trials in the user's terms, and back.

Two columns of an observation serve this. `note` says how it came about, if not as it was asked.
`settings` is its `x` as JSON when the study no longer lists that; its trial columns are then zero.
"""

import json
from typing import Any

import numpy as np

from probewise._core.contract import Setup
from probewise._core.rows import Rows

# Trial columns that say which draw a trial is, not where it lies.
BOOKKEEPING = ("replication", "size")


def described(rows: Rows, setup: Setup) -> dict[str, np.ndarray]:
    """`Setup.describe`, for observations that may have notes or be no longer listed."""
    columns = setup.describe(rows)
    if (unlisted := np.flatnonzero(is_unlisted(rows))).size:
        points = [json.loads(text) for text in rows["settings"][unlisted]]
        for name in [name for name in columns if name.startswith("x.")]:
            cells = columns[name].tolist()
            for row, x in zip(unlisted, points, strict=True):
                cells[row] = x.get(name[2:])
            columns[name] = _column(cells)
    return columns | {"note": rows["note"]} if "note" in rows else columns


def settings_of(rows: Rows, setup: Setup) -> list[dict[str, Any]]:
    """Each row's variables by name. One that does not apply is None."""
    if not len(rows):
        return []
    columns = {n[2:]: c.tolist() for n, c in setup.describe(rows).items() if n.startswith("x.")}
    points = [
        {name: cell if cell == cell else None for name, cell in zip(columns, row, strict=True)}
        for row in zip(*columns.values(), strict=True)
    ]
    for row in np.flatnonzero(is_unlisted(rows)):
        points[row] = json.loads(rows["settings"][row])
    return points


def is_unlisted(rows: Rows) -> np.ndarray:
    """Which rows are of designs that the study no longer lists."""
    if "settings" not in rows:
        return np.zeros(len(rows), dtype=bool)
    return np.array([text is not None for text in rows["settings"]], dtype=bool)


def with_texts(rows: Rows, which: Any = slice(None), **texts: Any) -> Rows:
    """The rows with `status`, `note` or `settings` set in those at an index, or in all."""
    for name, text in texts.items():
        blank = np.full(len(rows), "ok" if name == "status" else None, dtype=object)
        column = rows.columns.get(name, blank).copy()
        column[which] = text
        rows = rows.joined({name: column})
    return rows


def _column(cells: list[Any]) -> np.ndarray:
    kinds = set(map(type, cells))
    return np.array(cells, dtype=None if kinds <= {int, float} or kinds == {bool} else object)
