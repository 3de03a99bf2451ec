"""Finds when each row of a table happened."""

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

    @staticmethod
    def of(keys: DecideProblem, columns: Columns) -> "Times":
        dated = [feature.column for feature in columns.features if feature.part]
        return Times(keys.time, (*dated, "date", "time", "datetime", "timestamp"))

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
            if table.column(self.named).dtype.kind in "if":
                return table.numbers(self.named, missing=missing)
            return table.dates(self.named, missing=missing)
        for name in filter(table.find, self.likely):
            try:
                if table.column(name).dtype.kind == "M":
                    return table.dates(name, missing=missing)
            except InputError as error:
                if doubts is None:
                    raise
                doubts.append(f"The rows keep the order of the table: {error}")
        return None


def _at(dates: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return np.asarray(dates + (hours * HOUR).round().astype("m8[s]"))
