"""The model's view of a list of alternatives."""

from dataclasses import dataclass

import numpy as np

from probewise._core.rows import Rows
from probewise._problem.alternatives import BLANK, Alternatives
from probewise._problem.bounds import Bounds
from probewise._problem.variables import Label, Number, Variable, is_geometric
from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.space.finite import Finite


@dataclass(frozen=True)
class Features:
    """The variables that tell alternatives apart, as coordinates: (alternatives, variables)."""

    names: list[str]
    domain: Finite
    # Whether a trial of one alternative can say more about some others than about the rest.
    related: bool

    @classmethod
    def of(cls, alternatives: Alternatives) -> "Features":
        """Drops constants and mere names, and takes logarithms of geometric series."""
        points, categorical = alternatives.encoded()
        names, codes, size = alternatives.names, alternatives.codes, len(alternatives)
        levels = np.array([len(np.unique(column)) for column in codes.T])
        for axis in np.flatnonzero(~categorical & (levels > 2)):
            values = np.array(alternatives.levels[names[axis]], dtype=float)
            if is_geometric(np.sort(values[~np.isnan(values)])):
                logs = np.log(values / np.nanmin(values))
                points[:, axis] = np.nan_to_num(logs / np.nanmax(logs), nan=BLANK)[codes[:, axis]]
        # Bare alternatives that count up, such as 0, 1, 2, are names that happen to be numbers.
        first = alternatives.levels[names[0]]
        numbered = names == ["alternative"] and first in (
            list(range(size)),
            list(range(1, size + 1)),
        )
        if numbered:
            return cls(names, Finite(codes.astype(float), np.array([True])), related=False)
        telling = (levels > 1) & ~(categorical & (levels == size))
        kept = telling
        if not telling.any() or len(np.unique(codes[:, telling], axis=0)) < size:
            kept = (levels > 1) | (size == 1)
        names = [name for name, keep in zip(names, kept, strict=True) if keep]
        domain = Finite(np.ascontiguousarray(points[:, kept]), categorical[kept])
        return cls(names, domain, bool(telling.any()))

    def coordinates(self, trials: Rows) -> Floats:
        """The model's points for some trials."""
        return self.domain.points[trials["alternative"] if len(trials) else slice(0)]

    def trials(self, coordinates: Floats) -> Rows:
        """The trials at some of the model's points."""
        return Rows({"alternative": self.domain.index(coordinates)})


def variables_of(
    alternatives: Alternatives, names: list[str], labels: Bools
) -> dict[str, Variable]:
    """Some variables of a list as those of a box, with the coordinates that `Features` gives."""
    labelled = dict(zip(names, labels, strict=True))
    return {
        name: Label(tuple(alternatives.levels[name]))
        if labelled[name]
        else Number.among([value for value in alternatives.levels[name] if value is not None])
        for name in names
    }


class GridAsBox:
    """A grid too long to score whole, as a model sees it. Its trials stay those of a list."""

    def __init__(self, alternatives: Alternatives, bounds: Bounds) -> None:
        self.bounds, self.names, self.domain = bounds, bounds.names, bounds.domain
        self._codes, self._shape = alternatives.codes, list(map(len, alternatives.levels.values()))
        # A grid's rows ascend, whichever of them the rules have left out.
        self._ranks = np.ravel_multi_index(tuple(self._codes.T), self._shape)
        self._places = [
            variable.coordinates(
                np.array([variable.value_of(v) for v in alternatives.levels[name]])
            )
            for name, variable in bounds.variables.items()
        ]

    def coordinates(self, trials: Rows) -> Floats:
        codes = self._codes[trials["alternative"] if len(trials) else slice(0)]
        return np.column_stack(
            [places[own] for places, own in zip(self._places, codes.T, strict=True)]
        )

    def trials(self, coordinates: Floats) -> Rows:
        pairs = zip(self._places, coordinates.T, strict=True)
        codes = tuple(np.abs(own[:, None] - places).argmin(axis=1) for places, own in pairs)
        rows = np.searchsorted(self._ranks, np.ravel_multi_index(codes, self._shape))
        return Rows({"alternative": np.minimum(rows, len(self._ranks) - 1)})
