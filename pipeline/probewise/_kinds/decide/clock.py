"""Times: dates count in seconds since 1970, and numbers as they are."""

import re
from typing import Any

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.contextual.timeline import Calendar
from probewise_algorithms.errors import InputError

HOUR, DAY, WEEK, YEAR = 3600.0, 86_400.0, 604_800.0, 31_556_952.0
_MONTH = YEAR / 12
_UNITS = {"second": 1, "minute": 60, "hour": HOUR, "day": DAY, "week": WEEK, "month": _MONTH}


def ticks(times: np.ndarray) -> Floats:
    """Dates or numbers as numbers, with NaN for gaps."""
    if times.dtype.kind != "M":
        return times
    return np.asarray((times - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def as_dates(seconds: Floats) -> np.ndarray:
    """The inverse of `ticks`, to the second."""
    dates = np.nan_to_num(seconds).astype(np.int64).astype("M8[s]")
    return np.where(np.isnan(seconds), np.datetime64("NaT", "s"), dates)


def like(times: np.ndarray, values: Floats) -> np.ndarray:
    """The inverse of `ticks`, in the type of `times`."""
    return as_dates(values).astype(times.dtype) if times.dtype.kind == "M" else values


def written(time: Any) -> str:
    """A date or a number as a person would write it."""
    if isinstance(time, float):
        return f"{time:.12g}"
    text = str(np.datetime64(time, "s"))
    return text.removesuffix("T00:00:00").removesuffix(":00").replace("T", " ")


def notice_in_ticks(notice: str | float, *, dated: bool) -> float:
    """The key `notice`."""
    if not dated:
        if isinstance(notice, str):
            raise InputError(
                f"problem.notice: the times are numbers, so give a number; found {notice!r}"
            )
        return notice
    match = re.fullmatch(rf"(\d+\.?\d*) *({'|'.join(_UNITS)})s?", str(notice).strip().lower())
    if not match:
        raise InputError(
            f'problem.notice: give a number of {"s, ".join(_UNITS)}s, as in "1 day"; '
            f"found {notice!r}"
        )
    count, unit = float(match[1]), match[2]
    # Any run of whole months is at least this long.
    return max(count * _MONTH - 2.5 * DAY, 0) if unit == "month" else count * _UNITS[unit]


def calendar_of(times: np.ndarray, series: Ints) -> Calendar:
    """The usual step between the rows of a series, and the seasons that dates so spaced show."""
    order = np.lexsort((values := ticks(times), series))
    gaps = np.diff(values[order])[np.diff(series[order]) == 0]
    gaps, dated = gaps[gaps > 0], times.dtype.kind == "M"
    if not len(gaps):
        return Calendar(DAY if dated else 1.0)
    step = float(np.median(gaps))
    if not dated:
        return Calendar(step)
    months = np.maximum(np.round(gaps / _MONTH), 1)
    in_weeks = not step % WEEK and not (gaps % step).any()
    if not in_weeks and np.abs(gaps - months * _MONTH).max() <= 5 * DAY:
        count = int(np.gcd.reduce(months.astype(np.int64)))
        return Calendar(count * _MONTH, (YEAR,) * (count < 12))
    # A log that leaves out days without sales still has a step of a day.
    if np.mean(gaps % step == 0) < 0.9:
        common = float(np.gcd.reduce(gaps.round().astype(np.int64)))
        step = common if common >= step / 100 else step
    if step >= WEEK:
        return Calendar(step, (52 * WEEK,) * bool(step < 28 * DAY and np.ptp(values) > 2 * YEAR))
    return Calendar(step, tuple(period for period in (DAY, WEEK) if 2 * step <= period))


def absent(times: Floats, series: Ints, step: float) -> tuple[Ints, Floats]:
    """For each series, how many dates it lacks between its first and its last, and the first.

    A weekday or an hour on which no series ever has a row is taken for closed.
    """
    counts, firsts = np.zeros(series.max() + 1, np.int64), np.full(series.max() + 1, np.nan)
    grid = _grid(times.min(), step, round(min(np.ptp(times) / step, 100 * len(times))) + 1)
    grid = grid[_open(times, grid, step)]
    places = np.searchsorted(grid, times).clip(max=len(grid) - 1)
    if np.array_equal(grid[places], times):
        order = np.lexsort((places, series))
        owners, places = series[order], places[order]
        skipped = (np.diff(places) - 1).clip(min=0) * (np.diff(owners) == 0)
        np.add.at(counts, owners[1:], skipped)
        np.fmin.at(firsts, owners[1:][skipped > 0], grid[places[:-1][skipped > 0] + 1])
    return counts, firsts


def upcoming(times: np.ndarray, step: float, notice: float) -> Floats:
    """The times after the last that the notice reaches, and at least the next."""
    values, count = ticks(times), max(round(notice / step), 1)
    if times.dtype.kind != "M":
        return values.max() + step * np.arange(1, count + 1)
    later = _grid(values.max(), step, count + round(WEEK / step) + 2)[1:]
    kept = np.flatnonzero(_open(values, later, step))
    return later[kept[: max(np.sum(kept < count), 1)]] if len(kept) else later[:count]


def _grid(first: float, step: float, count: int) -> Floats:
    if (apart := round(step / _MONTH)) * _MONTH != step:
        return first + step * np.arange(count)
    months = as_dates(np.array(first + DAY)).astype("M8[M]") + apart * np.arange(count)
    # A day on, so that the last of a month is just before the first of the next.
    return ticks(months) - ticks(months)[0] + first


def _open(times: Floats, grid: Floats, step: float) -> Bools:
    if step >= WEEK or WEEK % step or np.ptp(times) < 3 * WEEK:
        return np.ones(len(grid), bool)
    return np.isin(grid % WEEK, times % WEEK)
