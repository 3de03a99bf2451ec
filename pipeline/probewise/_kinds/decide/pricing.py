"""A newsvendor's costs, bounds and limits, where they go by item or come from a column."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise._core.keys import nearest
from probewise._core.rows import Rows
from probewise._kinds.decide.hashing import hashed
from probewise._kinds.decide.schema import DecideProblem, Limit
from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.contextual.orders import RowLimit, Terms
from probewise_algorithms.errors import InputError

# A column of `series` -> its labels in all the study's tables.
Labels = Callable[[str], set[str]]


@dataclass(frozen=True)
class _Amounts:
    """The value of one key for each row and outcome. A value is a number or a column's name."""

    key: str
    # By outcome or, if `by` names a column of `series`, by its label.
    values: Mapping[str, float | str]
    by: str | None
    # For what `values` leaves out.
    default: float

    def __call__(self, rows: Rows, outcomes: tuple[str, ...]) -> Floats:
        amounts = np.full((len(rows), len(outcomes)), self.default)
        if self.by is None:
            for name, value in self.values.items():
                amounts[:, outcomes.index(name)] = _cells(value, rows)
            return amounts
        places = {label: place for place, label in enumerate(self.values)}
        found = np.array([places.get(label, -1) for label in rows[f"series.{self.by}"].tolist()])
        for place, value in enumerate(self.values.values()):
            amounts[found == place] = _cells(value, rows)[found == place, None]
        return amounts


def _cells(value: float | str, rows: Rows) -> Floats:
    return rows[f"known.{value}"] if isinstance(value, str) else np.broadcast_to(value, len(rows))


class Pricing:
    """Gives each row its `Terms`."""

    def __init__(self, keys: DecideProblem, labels: Labels) -> None:
        self._outcomes, self._series = tuple(keys.outcome), keys.series
        names = ["underage", "overage"] if keys.service_level is None else ["service_level"]
        self._costs = [self._amounts(key, getattr(keys, key), np.nan, labels) for key in names]
        self._bounds = [
            self._amounts("bounds", {k: ends[side] for k, ends in keys.bounds.items()}, end, labels)
            for side, end in enumerate((0.0, np.inf))
        ]
        self._limits = [
            self._limit(f"limits[{position}]", limit, labels)
            for position, limit in enumerate(keys.limits, start=1)
        ]

    @staticmethod
    def is_needed(keys: DecideProblem) -> bool:
        """Whether the terms may differ from row to row, or a limit may span rows."""
        given: list[Any] = [keys.underage, keys.overage, keys.service_level, keys.bounds]
        given += [part for limit in keys.limits for part in (limit.uses, limit.at_most)]
        named = {name for part in given if isinstance(part, dict) for name in part}
        if keys.series and (keys.limits or named - set(keys.outcome)):
            return True
        return any(isinstance(value, str) for value in _leaves(given))

    @property
    def columns(self) -> list[str]:
        """Those that it reads, as `known.NAME`."""
        limits = [amounts for uses, at_most, _ in self._limits for amounts in (uses, at_most)]
        values = (
            v for part in (*self._costs, *self._bounds, *limits) for v in part.values.values()
        )
        return list(dict.fromkeys(value for value in values if isinstance(value, str)))

    def terms(self, rows: Rows) -> Terms:
        costs = [amounts(rows, self._outcomes) for amounts in self._costs]
        underage, overage = costs if len(costs) == 2 else costs_for_service(costs[0])
        low, high = (amounts(rows, self._outcomes) for amounts in self._bounds)
        limits = []
        for uses, at_most, per in self._limits:
            groups = np.full(len(rows), np.nan)
            if self._series:
                shared = [rows["time"], *(rows[f"series.{name}"] for name in per)]
                groups = (hashed(shared, len(rows)) >> 11).astype(float)
            room = at_most(rows, self._outcomes).min(axis=1)
            limits.append(RowLimit(uses(rows, self._outcomes), room, groups))
        return Terms(underage, overage, low, high, limits)

    def check(self, rows: Rows, where: Callable[[int], str]) -> None:
        """Raises an InputError for the first row whose terms make no sense."""

        def refuse(amounts: _Amounts, is_bad: Callable[[Floats], Bools], problem: str) -> None:
            values = amounts(rows, self._outcomes)
            for row, k in np.argwhere(np.isnan(values) | is_bad(values))[:1]:
                name = rows[f"series.{amounts.by}"][row] if amounts.by else self._outcomes[k]
                if np.isnan(values[row, k]):
                    raise InputError(f"problem.{amounts.key}: give a value for {name!r}")
                raise InputError(
                    f"{where(rows['row'][row])}: problem.{amounts.key} is {values[row, k]:g} for "
                    f"{name!r}, and {problem}"
                )

        for amounts in self._costs:
            refuse(amounts, lambda values: values <= 0, "should be above 0")
            if amounts.key == "service_level":
                refuse(amounts, lambda values: values >= 1, "should be below 1")
        low, high = self._bounds
        refuse(low, np.isinf, "should be finite")
        refuse(high, lambda values: values < low(rows, self._outcomes), "lies below the low end")
        for uses, at_most, _ in self._limits:
            for amounts in (uses, at_most):
                refuse(amounts, lambda values: values < 0, "should not be negative")

    def _amounts(self, key: str, given: Any, default: float, labels: Labels) -> _Amounts:
        outcomes = self._outcomes
        if not isinstance(given, dict) or given.keys() <= set(outcomes) or not self._series:
            return _Amounts(key, by_outcome(given, outcomes, key), None, default)
        by = max(self._series, key=lambda name: len(given.keys() & labels(name)))
        for label in sorted(given.keys() - labels(by)):
            known = [*outcomes, *(label for name in self._series for label in sorted(labels(name)))]
            hint = "use the labels of one column" if label in known else nearest(label, known)
            raise InputError(f"problem.{key}: no row has {by} {label!r}; {hint}")
        return _Amounts(key, given, by, default)

    def _limit(
        self, key: str, limit: Limit, labels: Labels
    ) -> tuple[_Amounts, _Amounts, list[str]]:
        uses = self._amounts(f"{key}.uses", limit.uses, 0.0, labels)
        at_most = self._amounts(f"{key}.at_most", limit.at_most, np.nan, labels)
        per = limit.per
        if per is None and at_most.by:
            per = [at_most.by]
        elif per is None:
            summed = [uses.by] if uses.by else self._series[-1:] * (len(self._outcomes) == 1)
            per = [name for name in self._series if name not in summed]
        for name in per:
            if name not in self._series:
                hint = nearest(name, self._series)
                raise InputError(f"problem.{key}.per: {name!r} is not in problem.series; {hint}")
        return uses, at_most, per


def by_outcome(given: Any, outcomes: tuple[str, ...], key: str) -> dict[str, Any]:
    """From one value for all, a list of one for each, or a table of some."""
    if isinstance(given, dict):
        for name in given:
            if name not in outcomes:
                hint = nearest(name, outcomes)
                raise InputError(f"problem.{key}: {name!r} is not a decision; {hint}")
        return given
    if not isinstance(given, list):
        return dict.fromkeys(outcomes, given)
    if len(given) != len(outcomes):
        raise InputError(
            f"problem.{key}: give one number, or one for each of {', '.join(outcomes)}; "
            f"found {len(given)}"
        )
    return dict(zip(outcomes, given, strict=True))


def costs_for_service(level: Floats) -> tuple[Floats, Floats]:
    """The underage, and the overage of 1, whose best order meets demand with this chance."""
    return level / (1 - level), np.ones_like(level)


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value
