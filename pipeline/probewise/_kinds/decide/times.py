"""Finds when each row of a table happened."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from probewise._core.rows import Rows
from probewise._kinds.decide.clock import DAY, HOUR, ticks
from probewise._kinds.decide.columns import Columns
from probewise._kinds.decide.hashing import hashed
from probewise._kinds.decide.schema import DecideProblem
from probewise._tables import Table
from probewise_algorithms.errors import InputError


@dataclass(frozen=True)
class Times:
    """Which columns hold the time."""

    # The key `time`.
    named: str | None
    # Without it, the first of these that holds dates.
    likely: tuple[str, ...]
    # A state that holds the hour, where the dates have none.
    hour: str | None = None
    # With `series` or `notice`: the history's only column of dates, whatever its name.
    found: str | None = None
    # Columns of days that carry an offset. In UTC an order would have the date before its own.
    zoned: tuple[str, ...] = ()

    @staticmethod
    def of(keys: DecideProblem, columns: Columns, sample: Table | None) -> "Times":
        dated = [feature.column for feature in columns.features if feature.part]
        named, likely = keys.time, (*dated, "date", "time", "datetime", "timestamp")
        if sample is None or not keys.by_time:
            return Times(named, likely)
        found = None if named or dated else _only_dates(sample.without(keys.series), likely)
        zoned = sample.zoned_days([named or found or "", *likely])
        return Times(named, likely, found=found, zoned=tuple(zoned))

    def read(self, table: Table, *, missing: bool, doubts: list[str] | None) -> np.ndarray | None:
        """Dates or numbers, if the table has them. `doubts` takes faults of a column not named."""
        times = self._column(table, missing, doubts)
        if times is None or self.hour is None or times.dtype.kind != "M":
            return times
        return _at(times, table.numbers(self.hour, missing=missing))

    def with_hour(self, rows: Rows, columns: Columns) -> tuple["Times", Rows]:
        """Where rows share a date and a state of hours tells them apart, the two make the time."""

        def distinct(times: np.ndarray) -> float:
            return len(np.unique(hashed([times, *columns.names_of(rows)], len(rows)))) / len(rows)

        times = rows["time"]
        if times.dtype.kind == "M" and not (ticks(times) % DAY).any() and distinct(times) < 0.6:
            for feature in columns.features:
                hours = rows[f"state.{feature.column}"]
                named = feature.period == 24 or feature.column.lower() in ("hour", "hr")
                if named and hours.dtype != object and ((hours >= 0) & (hours <= 24)).all():
                    return replace(self, hour=feature.column), rows.joined(
                        {"time": _at(times, hours)}
                    )
        return self, rows

    def _column(self, table: Table, missing: bool, doubts: list[str] | None) -> np.ndarray | None:
        if self.named is not None:
            if not _is_text(table, self.named) and table.column(self.named).dtype.kind in "if":
                return table.numbers(self.named, missing=missing)
            return table.dates(self.named, missing=missing)
        if self.found is not None and table.find(self.found):
            return table.dates(self.found, missing=missing)
        for name in filter(table.find, self.likely):
            try:
                if table.column(name).dtype.kind == "M":
                    return table.dates(name, missing=missing)
            except InputError as error:
                if doubts is None:
                    raise
                doubts.append(f"The rows keep the order of the table: {error}")
        return None


def _is_text(table: Table, name: str) -> bool:
    return isinstance(table.take(np.arange(1)).results(name)[0], str)


def _only_dates(table: Table, likely: tuple[str, ...]) -> str | None:
    """The one column of dates, months or weeks, among those with a likely name if there are any."""
    found = []
    for name in list(filter(None, map(table.find, likely))) or table.names:
        with contextlib.suppress(InputError):
            if _is_text(table, name) and not np.isnat(table.dates(name, missing=True)).all():
                found.append(name)
    return found[0] if len(found) == 1 else None


def _at(dates: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return np.asarray(dates + (hours * HOUR).round().astype("m8[s]"))
