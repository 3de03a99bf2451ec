"""Vectors and matrices whose entries may be labelled. Any labels fix the order."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from probewise._core.keys import nearest
from probewise._sources.sources import Sources
from probewise._tables import read_labelled
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError


@dataclass(frozen=True)
class Labelled:
    """A matrix read from the key at `place`, with the labels that it came with, or none."""

    place: str
    values: Floats
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()

    @staticmethod
    def read(reference: Any, place: str, sources: Sources, *, finite: bool = True) -> "Labelled":
        """From a file, a data frame, lists, a table by name, or a list of tables by name."""
        source, options = sources.file(reference, place)
        if isinstance(source, Mapping):
            values = read_labelled(list(source.values()), name=place, finite=finite)[0]
            is_flat = not any(np.ndim(entry) for entry in source.values())
            return Labelled(place, values.T if is_flat else values, list(source))
        if isinstance(source, list) and source and all(isinstance(r, Mapping) for r in source):
            columns = list(dict.fromkeys(name for row in source for name in row))
            cells = [[row.get(name, 0.0) for name in columns] for row in source]
            return Labelled(place, read_labelled(cells, name=place)[0], (), columns)
        name = None if isinstance(source, Path) else place
        read = read_labelled(source, options, name=name, finite=finite, notes=sources.notes)
        return Labelled(place, *read)

    def transposed(self) -> "Labelled":
        return Labelled(self.place, self.values.T, self.columns, self.rows)

    def as_row(self) -> "Labelled":
        """A vector, however it was laid out, as one row."""
        if 1 not in self.values.shape:
            raise InputError(
                f"{self.place}: should be one row or one column of numbers; "
                f"found the shape {self.values.shape}"
            )
        is_column = self.values.shape[1] == 1 and (len(self.values) > 1 or self.rows)
        return self.transposed() if is_column else self

    def by_column(self, names: Sequence[str], absent: Any = None) -> Floats:
        """The matrix with its columns in the order of `names`.

        A name that the labels lack gets `absent`, if that is given. Unlabelled columns, or ones
        merely numbered, are taken as they stand.
        """
        if not are_names(self.columns) and not set(self.columns) & set(names):
            return self.values
        for label, count in Counter(self.columns).items():
            if label not in names:
                raise InputError(f"{self.place}: unknown name {label!r}; {nearest(label, names)}")
            if count > 1:
                raise InputError(f"{self.place}: {label!r} is given {count} times")
        position = {label: column for column, label in enumerate(self.columns)}
        ordered = np.empty((len(self.values), len(names)))
        for column, name in enumerate(names):
            if name not in position and absent is None:
                raise InputError(f"{self.place}: there is no entry for {name!r}")
            ordered[:, column] = self.values[:, position[name]] if name in position else absent
        return ordered

    def vector(self, names: Sequence[str], absent: float | None = None) -> Floats:
        """An entry per name."""
        values = self.as_row().by_column(names, absent)[0]
        if len(values) != len(names):
            raise InputError(
                f"{self.place}: has the shape {values.shape}, but {len(names)} entries are needed"
            )
        return values


def are_names(labels: Sequence[str]) -> bool:
    """False for no labels, and for the 0, 1, 2, ... that tools write in their place."""
    numbered = ([str(first + i) for i in range(len(labels))] for first in (0, 1))
    return list(labels) not in numbered
