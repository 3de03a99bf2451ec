"""The candidate designs: labels and numbers, kept exactly as the user wrote them."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise._core.keys import nearest
from probewise._core.rows import Rows
from probewise._core.words import point
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.errors import InputError

MOST_ALTERNATIVES = 1_000_000
MOST_VARIABLES = 200
# The feature of a number that does not apply: in the middle, yet unlike any number there.
BLANK = 0.500001


@dataclass(frozen=True)
class Alternatives:
    """Each variable's distinct values, and per alternative (rows) a code into them (columns)."""

    levels: dict[str, list[Any]]
    codes: Ints

    @classmethod
    def grid(cls, levels: Mapping[str, Sequence[Any]]) -> "Alternatives":
        """Every combination; the last variable changes fastest."""
        shape = [len(values) for values in levels.values()]
        check_size(math.prod(shape), len(shape))
        strides = [math.prod(shape[position + 1 :]) for position in range(len(shape))]
        codes = np.arange(math.prod(shape))[:, None] // np.array(strides) % np.array(shape)
        return cls({name: list(values) for name, values in levels.items()}, codes)

    @classmethod
    def listed(cls, columns: Mapping[str, Sequence[Any]]) -> "Alternatives":
        """One per row of the columns, repeated rows too."""
        check_size(len(next(iter(columns.values()), ())), len(columns))
        levels, codes = {}, []
        for name, cells in columns.items():
            numbering: dict[Any, int] = {}
            codes.append([numbering.setdefault(cell, len(numbering)) for cell in cells])
            levels[name] = list(numbering)
        return cls(levels, np.array(codes, dtype=np.int64).T.copy())

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def names(self) -> list[str]:
        """The variables."""
        return list(self.levels)

    def point(self, index: int) -> dict[str, Any]:
        """One alternative, as the simulator gets it: without the variables that do not apply."""
        pairs = zip(self.levels.items(), self.codes[index].tolist(), strict=True)
        return {name: values[code] for (name, values), code in pairs if values[code] is not None}

    def columns(self, indices: Ints) -> dict[str, np.ndarray]:
        """The `x.*` columns of some alternatives."""
        return {
            f"x.{name}": values[self.codes[indices, position]]
            for position, (name, values) in enumerate(self._arrays.items())
        }

    def describe(self, trials: Rows) -> dict[str, np.ndarray]:
        """The `x.*` columns of some trials."""
        return self.columns(trials["alternative"])

    def points(self, trials: Rows) -> list[dict[str, Any]]:
        """Each trial as the simulator gets it."""
        return [self.point(index) for index in trials["alternative"]]

    def locate(self, x: Mapping[str, Any]) -> dict[str, Any]:
        """The trial columns of a point that was measured unasked."""
        return {"alternative": self.index_of(x), "replication": -1}

    def addresses(self, trials: Rows, common: bool) -> list[Ints]:
        """The address of each trial's random numbers, below its repeat, column by column."""
        return [(trials["alternative"] + 1) * (not common), trials["replication"]]

    def matching(self, fixed: Mapping[str, Any]) -> Bools:
        """Which alternatives have these values. Some must."""
        matches = np.ones(len(self), dtype=bool)
        for name, cell in fixed.items():
            if name not in self.levels:
                raise InputError(f"there is no variable {name!r}; {nearest(name, self.levels)}")
            same = np.array([_comparable(v) == _comparable(cell) for v in self.levels[name]])
            matches &= same[self.codes[:, self.names.index(name)]]
        if not matches.any():
            raise InputError(f"no alternative has {point(fixed)}")
        return matches

    def encoded(self) -> tuple[Floats, Bools]:
        """Features, (alternatives, variables), and which variables are categories.

        Numbers are scaled to [0, 1]; a category keeps its code.
        """
        features = self.codes.astype(float)
        categorical = np.array([values.dtype.kind not in "if" for values in self._arrays.values()])
        for position, values in enumerate(self._arrays.values()):
            if not categorical[position]:
                low, high = np.nanmin(values), np.nanmax(values)
                scaled = np.nan_to_num((values - low) / (high - low or 1), nan=BLANK)
                features[:, position] = scaled[self.codes[:, position]]
        return features, categorical

    def index_of(self, x: Mapping[str, Any]) -> int:
        """The position of a point. Further keys in `x` are ignored."""
        if missing := [n for n, values in self.levels.items() if n not in x and None not in values]:
            raise InputError(f"the variable {missing[0]!r} is missing")
        key = tuple(_comparable(x.get(name)) for name in self.levels)
        if key not in self._positions:
            shown = point({name: x[name] for name in self.levels if name in x})
            raise InputError(f"{shown} is not one of the alternatives")
        return self._positions[key]

    @functools.cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        arrays = {}
        for name, values in self.levels.items():
            kinds = set(map(type, values))
            plain = kinds <= {int, float} or kinds == {bool}
            gaps = len(kinds) > 1 and kinds <= {int, float, type(None)}
            arrays[name] = np.array(values, dtype=None if plain else float if gaps else object)
        return arrays

    @functools.cached_property
    def _positions(self) -> dict[tuple[Any, ...], int]:
        levels = [[_comparable(value) for value in values] for values in self.levels.values()]
        return {
            tuple(values[code] for values, code in zip(levels, row, strict=True)): index
            for index, row in enumerate(self.codes.tolist())
        }


def check_size(alternatives: int, variables: int) -> None:
    """Refuses what is empty or too large, before it is built."""
    if not alternatives or not variables:
        raise InputError("problem.alternatives: there are none")
    if alternatives > MOST_ALTERNATIVES:
        raise InputError(
            f"problem.alternatives: {alternatives:,} is above the limit of {MOST_ALTERNATIVES:,}; "
            "give a grid or problem.bounds, which need not be listed, with problem.allowed"
        )
    if variables > MOST_VARIABLES:
        raise InputError(f"problem.alternatives: more than {MOST_VARIABLES} variables")


def _comparable(value: Any) -> Any:
    """Sheets round the last digits, and read a label such as "2" as a number."""
    if value is None or value != value:
        return None
    return f"{value:.14g}" if isinstance(value, float) else str(value)
