"""From the user's columns to arrays.

History, queries, trials and observations share one layout: `state.NAME`, `series.NAME`,
`known.NAME`, `y.NAME` for what was seen, and `x.NAME` for what was decided. A label is text and a
date is in seconds, except for `time`, which is as the table has it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from probewise._core.keys import nearest
from probewise._core.rows import Rows
from probewise._kinds.decide.clock import DAY, as_dates, ticks
from probewise._kinds.decide.hashing import coded, hashed
from probewise._kinds.decide.pricing import Pricing
from probewise._kinds.decide.schema import DecideProblem
from probewise._tables import Table
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.contextual.states import Feature, History, Queries
from probewise_algorithms.errors import InputError

Holds = Literal["number", "label", "date"]

LARGEST = 1e100
# Blanks in at least this share of a column's rows are a label, not gaps.
_BLANK_LABEL = 0.05
# Each part of a date: what it is, its period, and its value from the seconds since 1970.
_DATE_PARTS: dict[str, tuple[Feature, float, Callable[[Floats], Any]]] = {
    "hour": (Feature.CYCLIC, DAY, lambda seconds: seconds),
    "weekday": (Feature.CATEGORY, 0, lambda seconds: seconds // DAY % 7),
    "day_of_year": (Feature.CYCLIC, 365.2425, lambda seconds: seconds // DAY),
    "month": (
        Feature.CATEGORY,
        0,
        lambda seconds: as_dates(seconds).astype("M8[M]").astype(int) % 12,
    ),
}


@dataclass(frozen=True)
class StateFeature:
    """One column of the array of states."""

    column: str
    feature: Feature
    period: float = 0.0
    part: str = ""
    # True for the parts of a date that was listed whole, some of which may well be constant.
    implied: bool = False
    # What a blank cell means, where it means "none" rather than a gap.
    blank: str | float | None = None

    @property
    def name(self) -> str:
        """As a study would list it."""
        return f"{self.column}.{self.part}" if self.part else self.column

    def values(self, rows: Rows) -> np.ndarray:
        """Numbers, angles or labels."""
        values = rows[f"state.{self.column}"]
        if self.blank is not None:
            values = np.where(gaps_in(values), self.blank, values)
        if self.part:
            values = np.where(np.isnan(values), np.nan, _DATE_PARTS[self.part][2](values))
        if self.feature == Feature.CYCLIC:
            return values % self.period * (2 * np.pi / self.period)
        return values


@dataclass(frozen=True)
class Columns:
    """What a study reads from its tables, and how."""

    features: tuple[StateFeature, ...]
    # Layout name -> what it holds, for the state, series and known columns.
    holds: dict[str, Holds]
    known: tuple[str, ...]
    outcomes: tuple[str, ...]
    # True when no table showed what the columns hold.
    assumed: bool
    series: tuple[str, ...]
    pricing: Pricing | None

    @staticmethod
    def of(
        keys: DecideProblem, outcomes: Sequence[str], sample: Table | None, pricing: Pricing | None
    ) -> "Columns":
        """`sample` shows what the columns hold. Without one they are numbers unless declared."""
        for key, names in (("categories", keys.categories), ("cyclic", keys.cyclic)):
            for name in names:
                if name not in keys.state + keys.series:
                    hint = nearest(name, keys.state)
                    raise InputError(f"problem.{key}: {name!r} is not listed as a state; {hint}")
        features: list[StateFeature] = []
        holds: dict[str, Holds] = {f"series.{name}": "label" for name in keys.series}
        # A series' own name does not vary within it, and plays its part through `series`.
        for name in [name for name in keys.state if name not in keys.series]:
            column, _, part = name.rpartition(".")
            if column and part in _DATE_PARTS and not (sample and sample.find(name)):
                features.append(StateFeature(column, *_DATE_PARTS[part][:2], part))
                holds[f"state.{column}"] = "date"
            else:
                holds[f"state.{name}"] = held = _holds(name, keys, sample)
                features += _features(name, held, keys)
        for name in keys.known:
            held = "number" if keys.model == "pledge" else _holds(name, keys, sample)
            holds[f"known.{name}"] = "number" if held == "number" else "label"
        holds |= {f"known.{name}": "number" for name in (pricing.columns if pricing else ())}
        known, series = tuple(keys.known), tuple(keys.series)
        columns = Columns(
            tuple(features), holds, known, tuple(outcomes), sample is None, series, pricing
        )
        columns._refuse_overlaps(sample)
        return columns

    def with_blanks_of(self, rows: Rows) -> "Columns":
        """Blanks mean "none" beside a single value, or among labels if they are common."""
        features = []
        for feature in self.features:
            values = rows[f"state.{feature.column}"]
            blank: str | float | None = None
            if not feature.part and (gaps := gaps_in(values)).sum() > 1 and not gaps.all():
                single = bool((values[~gaps] == values[~gaps][0]).all())
                if feature.feature == Feature.CATEGORY and (single or gaps.mean() >= _BLANK_LABEL):
                    blank = ""
                elif feature.feature == Feature.NUMBER and single and values[~gaps][0] == 1:
                    blank = 0.0
            features.append(replace(feature, blank=blank))
        return replace(self, features=tuple(features))

    def read(self, table: Table) -> Rows:
        """The state, series and known columns of a table, with `row` counting from 0."""
        columns: dict[str, np.ndarray] = {"row": np.arange(len(table))}
        for key, held in self.holds.items():
            name, may_lack = spelled_in(table, key), key.startswith("state.")
            if held == "number":
                if self.assumed and may_lack:
                    _require_numbers(table, name)
                columns[key] = table.numbers(name, missing=may_lack)
            elif held == "date":
                columns[key] = ticks(table.dates(name, missing=True))
            else:
                columns[key] = labels_in(table, name, "" if key.startswith("series.") else None)
        return Rows(columns)

    def history(self, rows: Rows) -> History:
        """Rows with their outcomes, as arrays."""
        kinds = np.array([feature.feature for feature in self.features], np.int64)
        past = self.queries(rows, rows)
        return History(kinds, past.states, matrix(rows, "y", self.outcomes), past.known)

    def queries(self, rows: Rows, history: Rows) -> Queries:
        """Rows as arrays. A label that `history` lacks is not known."""
        states = np.empty((len(rows), len(self.features)))
        for j, feature in enumerate(self.features):
            values = feature.values(rows)
            if feature.feature == Feature.CATEGORY:
                values = _codes(values, feature.values(history) if len(history) else values[:0])
            states[:, j] = values
        return Queries(states, self.known_in(rows))

    def known_in(self, rows: Rows) -> np.ndarray:
        """(rows, any): what the cost takes from each row."""
        if self.pricing is not None:
            return self.pricing.terms(rows).packed()
        numbers = all(self.holds[f"known.{name}"] == "number" for name in self.known)
        known = np.empty((len(rows), len(self.known)), float if numbers else object)
        for j, name in enumerate(self.known):
            known[:, j] = rows[f"known.{name}"]
        return known

    def names_of(self, rows: Rows) -> list[np.ndarray]:
        """The columns that name each row's series."""
        return [rows[f"series.{name}"] for name in self.series]

    def series_of(self, rows: Rows) -> Ints:
        """A code for each row's series, from 0."""
        return coded(self.names_of(rows), len(rows))

    def keys_of(self, rows: Rows) -> Ints:
        """A hash of each row's time and series."""
        return hashed([rows["time"], *self.names_of(rows)], len(rows))

    def shown(self, rows: Rows) -> dict[str, np.ndarray]:
        """The state, series and known columns as the user gave them."""
        return {
            key: as_dates(rows[key]) if held == "date" else rows[key]
            for key, held in self.holds.items()
        }

    def _refuse_overlaps(self, sample: Table | None) -> None:
        def spelled(name: str) -> str:
            return (sample.find(name) if sample else None) or name

        outcomes = [spelled(name) for name in self.outcomes]
        for key in self.holds:
            role, _, name = key.partition(".")
            if spelled(name) in outcomes:
                raise InputError(
                    f"problem.{role}: {name!r} is an outcome, so it is not known when deciding. "
                    "To use its earlier values, put them in a column of their own"
                )
        states = [spelled(feature.name) for feature in self.features]
        for key, names in (("state", states), ("outcome", outcomes)):
            if twice := [name for name in names if names.count(name) > 1]:
                raise InputError(f"problem.{key}: {twice[0]!r} is listed twice")


def spelled_in(table: Table, key: str) -> str:
    """The column NAME for `prefix.NAME`, unless the table is an export of our own layout."""
    name = key.partition(".")[2]
    return key if table.find(key) and not table.find(name) else name


def labels_in(table: Table, name: str, blank: str | None) -> np.ndarray:
    """A column as text."""
    cells = table.cells(name)
    labels = {cell: blank if cell is None else _label(cell) for cell in set(cells)}
    return np.array([labels[cell] for cell in cells], object)


def gaps_in(values: np.ndarray) -> Bools:
    """Which cells of a column of the layout are blank."""
    return np.asarray(values == None if values.dtype == object else np.isnan(values))  # noqa: E711


def refuse_huge(rows: Rows, where: Callable[[int], str]) -> None:
    """For rows that join a history, where the squares of such numbers would overflow."""
    for key, column in rows.columns.items():
        if column.dtype.kind == "f" and (huge := np.abs(column) > LARGEST).any():
            raise InputError(
                f"{where(int(huge.argmax()))}, column {key.partition('.')[2]!r}: "
                f"{column[huge][0]:g} is beyond {LARGEST:g}; if it marks a gap, leave it empty"
            )


def matrix(rows: Rows, prefix: str, names: Sequence[str]) -> Floats:
    """(rows, names): the columns `prefix.NAME`."""
    return np.column_stack([rows[f"{prefix}.{name}"] for name in names]).astype(float)


def named(prefix: str, names: Sequence[str], values: Floats) -> dict[str, np.ndarray]:
    """The inverse of `matrix`."""
    return {f"{prefix}.{name}": column for name, column in zip(names, values.T, strict=True)}


def _holds(name: str, keys: DecideProblem, sample: Table | None) -> Holds:
    if name in keys.categories:
        return "label"
    if sample is None or name in keys.cyclic:
        return "number"
    kind = sample.column(spelled_in(sample, f"state.{name}")).dtype.kind
    return "date" if kind == "M" else "label" if kind == "O" else "number"


def _require_numbers(table: Table, name: str) -> None:
    if table.column(name).dtype.kind in "OM" and any(c is not None for c in table.cells(name)):
        raise InputError(
            f"the state {name!r} is not a number, and the study has no table to show what it is. "
            f"List labels in problem.categories; for a date, name a part, as in '{name}.weekday'"
        )


def _features(name: str, held: Holds, keys: DecideProblem) -> Iterator[StateFeature]:
    if held == "date":
        for part in ("hour", "weekday", "day_of_year"):
            yield StateFeature(name, *_DATE_PARTS[part][:2], part, implied=True)
    elif held == "label":
        yield StateFeature(name, Feature.CATEGORY)
    elif name in keys.cyclic:
        yield StateFeature(name, Feature.CYCLIC, keys.cyclic[name])
    else:
        yield StateFeature(name, Feature.NUMBER)


def _label(cell: Any) -> str:
    """The label 3 is the label 3.0, whichever way a file or a data frame wrote it."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return str(cell)


def _codes(values: np.ndarray, seen: np.ndarray) -> Floats:
    labels = [
        label for label in dict.fromkeys(seen.tolist()) if label is not None and label == label
    ]
    codes = {label: code for code, label in enumerate(labels)}
    return np.array([codes.get(label, np.nan) for label in values.tolist()], float)
