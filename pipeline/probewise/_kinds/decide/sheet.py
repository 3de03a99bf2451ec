"""Orders with their times and series, and how those of earlier runs turned out."""

from collections.abc import Mapping

import numpy as np

from probewise._core.rows import Rows
from probewise._kinds.decide.clock import written
from probewise._kinds.decide.columns import Columns, matrix
from probewise._kinds.decide.hashing import hashed
from probewise._kinds.decide.setup import DecideSetup

# The columns of the tables in which a series' name stands, which that name must not replace.
_TAKEN = (
    "policy",
    "repeat",
    "row",
    "time",
    "cost",
    "effective_rows",
    "caution",
    "past_rows",
    "look",
)


def headings(series: tuple[str, ...] | list[str]) -> list[str]:
    """What the tables call the columns of `series`."""
    taken = [name in _TAKEN or name[:2] in ("x.", "y.") for name in series]
    return [f"series.{name}" if clash else name for name, clash in zip(series, taken, strict=True)]


def series_columns(columns: Columns, rows: Rows) -> dict[str, np.ndarray]:
    """For a table."""
    return dict(zip(headings(columns.series), columns.names_of(rows), strict=True))


def as_text(orders: Rows, names: list[str]) -> list[dict[str, str]]:
    """Some columns for a person to read. An order keeps all its digits."""

    def text(name: str, cell: object) -> str:
        if cell is None or cell != cell:
            return ""
        if name == "time":
            return written(cell)
        return (
            f"{cell:.{12 if cell.is_integer() else 5}g}" if isinstance(cell, float) else str(cell)
        )

    return [{name: text(name, orders[name][row]) for name in names} for row in range(len(orders))]


def earlier_orders(setup: DecideSetup, past: Rows, earlier: Mapping[str, Rows]) -> Rows:
    """The last order of any earlier run for each time and series, unless this run decides it again.

    It has its outcomes and its cost once the history has exactly one such row.
    """
    keys = ["time", *headings(setup.columns.series)]
    decisions = [f"x.{name}" for name in setup.costs.decisions]
    parts = [
        Rows({name: rows[name] for name in keys + decisions})
        for rows in (earlier.get(table, Rows()) for table in setup.handed_on[::-1])
        if "time" in past and all(name in rows for name in keys + decisions)
        if rows["time"].dtype.kind == past["time"].dtype.kind
    ]
    if not len(orders := Rows.concat(parts)) or setup.costs.model is None:
        return Rows()

    own = hashed([orders[name] for name in keys], len(orders))
    distinct, first, counts = np.unique(
        setup.columns.keys_of(past), return_index=True, return_counts=True
    )
    kept = np.zeros(len(own), bool)
    kept[len(own) - 1 - np.unique(own[::-1], return_index=True)[1]] = True
    if "time" in setup.queries:
        kept &= ~np.isin(own, setup.columns.keys_of(setup.queries)) | np.isin(own, distinct)
    orders, own = orders.take(kept), own[kept]
    places = np.searchsorted(distinct, own).clip(max=len(distinct) - 1)
    known = (distinct[places] == own) & (counts[places] == 1)
    met = past.take(first[places])
    outcomes, costs = matrix(met, "y", setup.columns.outcomes), np.full(len(own), np.nan)
    if known.any():
        x, terms = matrix(orders, "x", setup.costs.decisions), setup.columns.known_in(met)
        costs[known] = setup.costs.model.cost(x[known], outcomes[known], terms[known])
    seen = {
        f"y.{name}": np.where(known, outcome, np.nan)
        for name, outcome in zip(setup.columns.outcomes, outcomes.T, strict=True)
    }
    return orders.joined({**seen, "cost": costs}).take(np.argsort(orders["time"], kind="stable"))
