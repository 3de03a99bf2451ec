"""The model's view of a list of alternatives."""

from dataclasses import dataclass

import numpy as np

from probewise._core.rows import Rows
from probewise._problem.alternatives import Alternatives
from probewise_algorithms.arrays import Floats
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
            if is_geometric(np.sort(values)):
                logs = np.log(values / values.min())
                points[:, axis] = (logs / logs.max())[codes[:, axis]]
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


def is_geometric(ordered: Floats) -> bool:
    """Whether values that span a factor of 8 are much more evenly spaced in logarithms."""
    if ordered[0] <= 0 or ordered[-1] < 8 * ordered[0]:
        return False
    even = np.linspace(0.0, 1.0, len(ordered))
    plain, logged = (
        np.abs((v - v[0]) / np.ptp(v) - even).max() for v in (ordered, np.log(ordered))
    )
    return bool(logged < 0.5 * plain)
