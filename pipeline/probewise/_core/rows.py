"""Trials and observations, held by column so that a million of them are not a million objects."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from probewise_algorithms.arrays import Bools

OK = "ok"


class Rows:
    """Named arrays of one length.

    Trials have `repeat`, `trial` and whatever their kind needs. Observations add `value`, other
    outputs and, when any of them failed, `status` and `detail` (a traceback). A column is a
    vector, a matrix with one row per trial, or an object vector of strings or of arrays.
    """

    __slots__ = ("columns",)

    def __init__(self, columns: Mapping[str, np.ndarray] | None = None) -> None:
        self.columns = dict(columns or {})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def ok(self) -> Bools:
        """Which observations succeeded."""
        if "status" in self.columns:
            return np.asarray(self.columns["status"] == OK)
        return np.ones(len(self), dtype=bool)

    def take(self, index: np.ndarray | slice | list[int]) -> "Rows":
        """The rows at a mask, a slice or positions."""
        return Rows({name: column[index] for name, column in self.columns.items()})

    def joined(self, columns: Mapping[str, np.ndarray]) -> "Rows":
        """These rows with further columns."""
        return Rows({**self.columns, **columns})

    def without(self, *names: str) -> "Rows":
        """These rows less some columns."""
        return Rows({name: column for name, column in self.columns.items() if name not in names})

    @staticmethod
    def concat(parts: Sequence["Rows"]) -> "Rows":
        """Stacks rows. A column that a part lacks is blank there."""
        parts = [part for part in parts if len(part)]
        if len(parts) == 1:
            return parts[0]
        samples = {name: column for part in parts for name, column in part.columns.items()}
        return Rows(
            {
                name: np.concatenate(
                    [p[name] if name in p else _blank(name, sample, len(p)) for p in parts]
                )
                for name, sample in samples.items()
            }
        )

    @staticmethod
    def from_records(records: Sequence[Mapping[str, Any]]) -> "Rows":
        """One row per mapping. Arrays may differ in length from row to row."""
        columns = {}
        for name in dict.fromkeys(name for record in records for name in record):
            sample = next(record[name] for record in records if name in record)
            if isinstance(sample, str | np.ndarray):
                column = _blank(name, np.empty(0, dtype=object), len(records))
                for row, record in enumerate(records):
                    column[row] = record.get(name, column[row])
            else:
                column = np.array([record.get(name, np.nan) for record in records])
            columns[name] = column
        return Rows(columns)


def _blank(name: str, sample: np.ndarray, length: int) -> np.ndarray:
    if sample.dtype == object:
        return np.full(length, OK if name == "status" else None, dtype=object)
    return np.full((length, *sample.shape[1:]), np.nan)


def in_trial_order(observations: Rows) -> Rows:
    """Sorted by repeat and trial. Of two rows for one trial the later stays."""
    if not len(observations):
        return observations
    addresses = _addresses(observations)
    order = np.argsort(addresses, kind="stable")
    return observations.take(order[np.append(np.diff(addresses[order]) != 0, True)])


def excluding(rows: Rows, others: Rows) -> Rows:
    """The rows whose trials are not among the others."""
    if not len(rows) or not len(others):
        return rows
    return rows.take(~among(rows, others))


def among(rows: Rows, others: Rows) -> Bools:
    """Which rows' trials are also among the others."""
    if len(rows) * len(others) <= 4096:  # `isin` takes 50 microseconds to get going
        return np.asarray((_addresses(rows)[:, None] == _addresses(others)).any(axis=1))
    return np.isin(_addresses(rows), _addresses(others))


def _addresses(rows: Rows) -> np.ndarray:
    return (rows["repeat"].astype(np.int64) << 42) + rows["trial"]
