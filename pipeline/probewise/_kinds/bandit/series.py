"""A user's table as a series per arm, on an even time axis."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from probewise._kinds.bandit.schema import LARGEST_REWARD, MOST_ARMS
from probewise._tables import Table
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.errors import InputError

_MOST_CELLS = 50_000_000
_DAY = 86_400 * 10**6
# Names of columns that may count the rows.
_COUNTERS = {"", "t", "time", "step", "index", "period", "row", "id"}
_COUNTERS |= {"minute", "hour", "day", "week", "month", "year"}
_SUMMARY = re.compile(r"(^|[\W_])(totals?|sum|summe|gesamt|average|avg|mean)($|[\W_])", re.I)
# In fewer rows than this, rewards may rise by ones by chance.
_FEWEST_RISES = 7


@dataclass(frozen=True)
class Series:
    """`values` is (steps, arms), with NaN for gaps. `row_steps` has the step of each row."""

    names: list[str]
    values: Floats
    row_steps: Ints


def read_series(table: Table, wanted: Sequence[str] | None) -> Series:
    """The `wanted` columns, or all that hold numbers, in the order of the table's dates."""
    if not len(table):
        raise InputError(f"{table.name} has no rows")
    columns = _readable(table, strict=wanted is None)
    if wanted is None:
        wanted, left_out = _arms(table, columns)
        for name, what in _summaries(table, wanted).items():
            wanted.remove(name)
            left_out[name] = f"is the {what} of the other arms"
        for name, why in left_out.items():
            table.origin.note(
                f"{table.name}: the column {name!r} is not taken for an arm, as it {why}. "
                "Name the arms in problem.alternatives."
            )
    rows = np.column_stack([table.numbers(name, missing=True) for name in wanted])
    if (huge := np.argwhere(np.abs(rows) > LARGEST_REWARD)).size:
        row, column = huge[0]
        raise InputError(
            f"{table.where(row)}, column {wanted[column]!r}: {rows[row, column]:g} is beyond "
            f"{LARGEST_REWARD:g}, the largest reward"
        )
    steps = np.arange(len(rows))
    dated = [name for name, cells in columns.items() if cells.dtype.kind == "M"]
    counters = [cells for name, cells in columns.items() if _counts(name, cells)]
    if dated:
        steps = _steps(table, dated[0], _MOST_CELLS // len(wanted))
    elif any((np.diff(cells) < 0).all() for cells in counters):
        steps = steps[::-1]
    values = np.full((steps.max() + 1, len(wanted)), np.nan)
    values[steps] = rows
    return Series([table.find(name) or name for name in wanted], values, np.sort(steps))


def _arms(table: Table, columns: dict[str, np.ndarray]) -> tuple[list[str], dict[str, str]]:
    """The columns that look like arms; and of the others, the doubtful ones with the reason."""
    arms, left_out = [], {}
    for name, cells in columns.items():
        if _counts(name, cells):
            if name.lower() not in _COUNTERS or not _is_monotone(cells):
                left_out[name] = "seems to count time"
        elif cells.dtype.kind in "if":
            arms.append(name)
        elif cells.dtype.kind != "M":
            left_out[name] = "holds text"
    if not 0 < len(arms) <= MOST_ARMS:
        raise InputError(
            f"{table.name} has {len(arms):,} columns of numbers; it needs one for each of 1 to "
            f"{MOST_ARMS:,} arms. Name them in problem.alternatives"
        )
    if len(arms) == 1 and any(not _is_monotone(columns[name]) for name in left_out):
        raise InputError(
            f"{table.name}: only {arms[0]!r} holds rewards. The table needs one row per step and "
            "one column per arm: pivot it, or name the arms' columns in problem.alternatives"
        )
    return arms, left_out


def _summaries(table: Table, arms: list[str]) -> dict[str, str]:
    """The columns that add up or average the others, by name and by their numbers alike."""
    values = {name: table.numbers(name, missing=True) for name in arms}
    parts = [name for name in arms if not _SUMMARY.search(name)]
    if len(parts) < 2:  # such as "total_north", "total_south"
        parts = arms
    total = np.nansum([values[name] for name in parts], axis=0)
    found = {}
    for name, own in values.items():
        place = table.origin.in_column(name)
        # What a column without such a name would be the sum of.
        others = total - np.nan_to_num(own) if name in parts else total
        if len(parts) - (name in parts) < 2:
            continue
        is_sum, is_mean = _agree(own, others), _agree(own, others / len(parts))
        if name not in parts and (is_sum or is_mean):
            if not table.origin.keeps_old_reading(place, "this summary is an arm"):
                found[name] = "sum" if is_sum else "average"
        elif is_sum or name not in parts:
            table.origin.note(
                f"{place}: taken for an arm, but it may sum up the others. Name the arms in "
                "problem.alternatives."
            )
    return found


def _agree(shown: Floats, computed: Floats) -> bool:
    """Up to the rounding of a spreadsheet's display."""
    known = ~np.isnan(shown)
    error = np.abs(shown - computed)[known].sum()
    return bool(error < 0.005 * np.abs(shown[known]).sum())


def _readable(table: Table, *, strict: bool) -> dict[str, np.ndarray]:
    """The columns by name. Once the arms are named, a fault in another column is no fault."""
    columns = {}
    for name in table.names:
        try:
            columns[name] = table.column(name)
        except InputError:
            if strict or "date" in name.lower() or "time" in name.lower():
                raise
    return columns


def _counts(name: str, cells: np.ndarray) -> bool:
    """Whether a column numbers the rows, even if it starts anew, as the week of the year does."""
    if cells.dtype.kind not in "if":
        return False
    rises, is_named = np.diff(cells), name.lower() in _COUNTERS
    if is_named and _is_monotone(cells):
        return True
    if len(rises) < _FEWEST_RISES:
        return False
    # A month or a year stays the same for many rows, but so may an arm: there the name decides.
    stays = is_named & (rises == 0)
    return any(((rises == rise) | stays).mean() > 0.8 for rise in (1, -1))


def _is_monotone(cells: np.ndarray) -> bool:
    is_numbers = cells.dtype.kind in "if"
    return is_numbers and bool((np.diff(cells) > 0).all() or (np.diff(cells) < 0).all())


def _steps(table: Table, clock: str, most: int) -> Ints:
    """Each row's step. Absent dates are steps too, unless the calendar leaves them all out."""
    moments = table.dates(clock).astype(np.int64)
    order = np.argsort(moments, kind="stable")
    gaps = np.diff(moments[order])
    if (gaps == 0).any():
        row = int(order[1 + np.argmin(gaps)])
        raise InputError(
            f"{table.where(row)}, column {clock!r}: this time appears twice. The table needs one "
            "row per step and one column per arm"
        )
    grid = moments[order]
    # Months and irregular visits have no even spacing, so each row is a step.
    if len(gaps) and np.median(gaps) == gaps.min() and not (gaps % gaps.min()).any():
        if gaps.sum() // gaps.min() >= most:
            row = int(order[1 + np.argmax(gaps)])
            raise InputError(
                f"{table.where(row)}, column {clock!r}: the gap before this time makes the "
                f"series longer than {most:,} steps. Is a date mistyped?"
            )
        grid = np.arange(grid[0], grid[-1] + 1, gaps.min())
        # Weekends and closed hours: a weekday or time of day that a long table never has.
        if gaps.sum() >= 14 * _DAY:
            grid = grid[np.isin(grid // _DAY % 7, moments // _DAY % 7)]
            grid = grid[np.isin(grid % _DAY, moments % _DAY)]
    return np.searchsorted(grid, moments)
