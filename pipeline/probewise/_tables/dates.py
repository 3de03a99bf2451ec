"""Dates and times from text. Times with an offset become UTC."""

import contextlib
import math
import re
import unicodedata
from datetime import datetime, timedelta
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from probewise._tables.arrays import distinct, to_ints
from probewise._tables.origin import AmbiguousCellError, CellError, Origin
from probewise._tables.text import GAPS, WEEKDAY
from probewise_algorithms.arrays import Floats

Dates: TypeAlias = NDArray[np.datetime64]

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, None)
}
_TIME = (
    r"(?:[T ,_]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(f"(?:{WEEKDAY})?{date}{_TIME}", re.I)
    for date in (
        r"(?P<year>\d{4})[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?",
        r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<next>\d\d?)(?P=mark)" + _YEAR,
        r"(?P<day>\d\d?)(?:\.|st|nd|rd|th)?[- /]?(?P<name>[a-z]{3,9})\.?[- /,]*" + _YEAR,
        r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})",
    )
]
_LONG_FORM = re.compile(rf"^{WEEKDAY}|\d(st|nd|rd|th)\b", re.I)
_DOTTED_TIME = re.compile(r"([01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d")
_DAY_AND_TIME = r"^(?P<day>\d+[-/.]\d+[-/.]\d+)[T ](?P<time>\d.*)$"
_MANY_CELLS = 10_000
ZONED_MIDNIGHT = r"[T ]00:00(:00(\.0+)?)? ?(Z|[-+]\d\d(:?\d\d)?)$"
SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119


def spelled_as_date(text: str) -> re.Match[str] | None:
    text = unicodedata.normalize("NFKC", text)
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            name = match.groupdict().get("name")
            return match if name is None or name.lower() in _MONTHS else None
    return None


def is_in_long_form(text: str) -> bool:
    """With a weekday, or as "1st"."""
    return bool(_LONG_FORM.search(text))


def are_times_of_day(texts: list[str]) -> bool:
    """Such as 18.00.00: all could be times, and not all could be dates."""
    if not all(map(_DOTTED_TIME.fullmatch, texts)):
        return False
    pairs = (sorted(map(int, text.split(".")[:2])) for text in texts)
    return any(not 1 <= low <= 12 or high > 31 for low, high in pairs)


def parse_dates(cells: pa.Array, origin: Origin, name: str) -> Dates:
    """Trimmed text to dates, NaT for gaps. Raises `CellError` at the first other cell."""
    with contextlib.suppress(pa.ArrowInvalid):
        pc.cast(cells[:100], pa.timestamp("us"))  # failing takes Arrow long on many cells
        return from_timestamps(pc.cast(cells, pa.timestamp("us")))
    with contextlib.suppress(pa.ArrowInvalid):
        pc.cast(cells[:100], pa.timestamp("us", "UTC"))
        return from_timestamps(pc.cast(cells, pa.timestamp("us", "UTC")))
    if len(cells) > _MANY_CELLS and not cells.null_count and ":" in cells[0].as_py():
        # A long log has few different days and few different times of day.
        halves = pc.extract_regex(cells, _DAY_AND_TIME)
        if not halves.null_count:
            with contextlib.suppress(CellError):
                texts, codes = distinct(halves.field("time"))
                times = _parse_distinct([f"1970-01-01 {text}" for text in texts], origin, name)
                texts, days = distinct(halves.field("day"))
                since_midnight = (times - np.datetime64(0, "us"))[codes]
                return _parse_distinct(texts, origin, name)[days] + since_midnight
    texts, codes = distinct(cells)
    return _parse_distinct(texts, origin, name)[codes]


def _parse_distinct(texts: list[str], origin: Origin, name: str) -> Dates:
    matches = {text: spelled_as_date(text) for text in texts if text.lower() not in GAPS}
    parts = {text: match.groupdict() for text, match in matches.items() if match}
    for text in matches:
        if text not in parts:
            raise CellError(text, "is not a date: write it like 2024-01-31 or 2024-01-31 14:30")
    zoned = {bool(part["zone"]): text for text, part in reversed(parts.items())}
    if len(zoned) == 2:
        raise AmbiguousCellError(zoned[False], f"has no time zone, but {zoned[True]!r} has one")
    order = origin.options.date_order or _order(parts, origin, origin.in_column(name))
    moments = {text: _moment(text, part, order) for text, part in parts.items()}
    return np.array([moments.get(text) for text in texts], "datetime64[us]")


def from_timestamps(array: pa.Array) -> Dates:
    moments = pc.cast(array, pa.timestamp("us"), safe=False)
    return to_ints(moments, null=np.iinfo(np.int64).min).view("datetime64[us]")


def from_counts(numbers: Floats) -> Dates | None:
    """Dates kept as spreadsheet serial numbers, as 20240131, or as Unix seconds or milliseconds."""
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return None
    low, high = known.min(), known.max()
    if low >= 19_000_101 and high <= 21_991_231:
        days = [f"{number:.0f}" for number in known]
        dates = np.full(len(numbers), "NaT", "datetime64[us]")
        try:
            dates[~np.isnan(numbers)] = [f"{day[:4]}-{day[4:6]}-{day[6:]}" for day in days]
        except ValueError:
            return None
        return dates
    if SERIAL_DAYS[0] <= low and high <= SERIAL_DAYS[1]:
        milliseconds = np.round((numbers - 25_569) * 86_400) * 1000
    elif low >= 1e8 and high < 1e10:
        milliseconds = numbers * 1000
    elif low >= 1e11 and high < 1e13:
        milliseconds = numbers
    else:
        return None
    return np.round(milliseconds).astype("datetime64[ms]").astype("datetime64[us]")


def from_periods(cells: pa.Array) -> Dates | None:
    """The first day of each of 2024-01, Jan 2024, 2024-Q1 or 2024-W05, if all are such or gaps."""
    texts, codes = distinct(cells)
    try:
        starts = [None if text.lower() in GAPS else _start_of(text.lower()) for text in texts]
    except (ValueError, KeyError):
        return None
    return np.array(starts, "datetime64[us]")[codes]


def _start_of(period: str) -> datetime:
    if match := re.fullmatch(r"([a-z]+)\.?[- ](\d{4})", period):
        return datetime(int(match[2]), _MONTHS[match[1]], 1)
    if not (match := re.fullmatch(r"(\d{4})(?:[- ]?([qw])|[-/])(\d\d?)", period)):
        raise ValueError
    year, count = int(match[1]), int(match[3])
    if match[2] == "w":
        return datetime.fromisocalendar(year, count, 1)
    return datetime(year, 3 * count - 2 if match[2] else count, 1)


def _order(parts: dict[str, dict[str, str]], origin: Origin, place: str) -> str:
    """Which comes first in dates that are all numbers. Where the year could, spans decide."""
    parts = {text: part for text, part in parts.items() if "first" in part}
    is_short = parts and all(len(p["year"]) == len(p["first"]) == 2 for p in parts.values())
    span = _span(parts, "year-first") if is_short else math.inf
    if span == math.inf:
        return _day_or_month(parts, origin, place)
    text, part = next(iter(parts.items()))
    other_span = min(_span(parts, order) for order in ("day-first", "month-first"))
    setting = origin.setting("date_order", "year-first")
    # Within one month 24-01-02, 24-01-03 could as well be one day of several years.
    is_evident = other_span == math.inf or len({p["next"] for p in parts.values()}) > 1
    is_likelier = 10 * span < other_span and (is_evident or part["mark"] == "-")
    if is_likelier and not origin.keeps_old_reading(place, "the year is taken to come last"):
        if not is_evident:
            problem = f"could have the year first or last. Give the table as {setting}"
            raise AmbiguousCellError(text, f'{problem}, or with "day-first" or "month-first"')
        order, setting = "year-first", origin.setting("date_order", "day-first")
    else:
        order = _day_or_month(parts, origin, place)
        if span > other_span or (span == other_span and part["mark"] != "-"):
            return order
    day = _moment(text, part, order).date()
    origin.note(
        f"{place}: {text!r} is read as {day}. If that is wrong, give the table as {setting}."
    )
    return order


def _span(parts: dict[str, dict[str, str]], order: str) -> float:
    """The days from the first date to the last, or infinity if one is not real in this order."""
    try:
        moments = [_moment(text, part, order) for text, part in parts.items()]
    except CellError:
        return math.inf
    return (max(moments) - min(moments)).days


def _day_or_month(parts: dict[str, dict[str, str]], origin: Origin, place: str) -> str:
    doubtful = [text for text, part in parts.items() if int(part["first"]) != int(part["next"])]
    if not doubtful:
        return "day-first"
    for text in doubtful:
        first, second = int(parts[text]["first"]), int(parts[text]["next"])
        if max(first, second) > 12:
            origin.date_order = "day-first" if first > 12 else "month-first"
            return origin.date_order
    if parts[doubtful[0]]["mark"] == ".":
        return "day-first"
    if origin.date_order:
        return origin.date_order
    if order := _order_without_jumps(parts):
        setting = origin.setting("date_order", order)
        origin.note(
            f"{place}: read {order}, since only then do the times run on without a jump. If that "
            f"is right, giving the table as {setting} ends this warning."
        )
        return order
    raise AmbiguousCellError(
        doubtful[0],
        "could have the day or the month first. Give the table as "
        f'{origin.setting("date_order", "day-first")}, or with "month-first"',
    )


def _order_without_jumps(parts: dict[str, dict[str, str]]) -> str | None:
    """A log that runs through midnight shows which number is the day."""
    smooth = []
    for order in ("day-first", "month-first"):
        moments = sorted(_moment(text, part, order) for text, part in parts.items())
        steps = np.diff(np.array(moments, "datetime64[us]"))
        if len(steps) and steps.max() <= np.timedelta64(6, "h"):
            smooth.append(order)
    return smooth[0] if len(smooth) == 1 else None


def _moment(text: str, part: dict[str, str], order: str) -> datetime:
    how = ""
    if "first" in part and order == "year-first":
        part = part | {"year": part["first"], "day": part["year"]}
        day, month = int(part["day"]), int(part["next"])
        how = " when read year-first"
    elif "first" in part:
        day, month = int(part["first"]), int(part["next"])
        day, month = (day, month) if order == "day-first" else (month, day)
        how = f" when read {order}, like the rest of its column"
    else:
        day = int(part["day"])
        month = _MONTHS[part["name"].lower()] if "name" in part else int(part["month"])
    year = int(part["year"])
    if len(part["year"]) <= 2:
        year += 2000 if year < 69 else 1900
    hour, minute = int(part["hour"] or 0), int(part["minute"] or 0)
    second = float((part["second"] or "0").replace(",", "."))
    if part["half"]:
        hour = hour % 12 + (12 if part["half"].lower() == "pm" else 0)
    try:
        if minute > 59 or second >= 61 or (hour, minute) > (24, 0):
            raise ValueError
        clock = timedelta(hours=hour, minutes=minute - _offset(part["zone"]), seconds=second)
        return datetime(year, month, day) + clock
    except (ValueError, OverflowError):
        raise CellError(text, f"is not a real date{how}") from None


def _offset(zone: str | None) -> int:
    if not zone or zone[0] not in "+-":
        return 0
    minutes = int(zone[1:3]) * 60 + int(zone[3:].lstrip(":") or 0)
    return -minutes if zone[0] == "-" else minutes
