"""A policy's `spectral` table: choose by an index that draws on similar alternatives."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy import sparse

from probewise._core.keys import Keys, Positive, nearest
from probewise._problem.statement import Statement
from probewise._sources.code import user_traceback
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.selection import similarity
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.spectral import (
    Solver,
    conjugate_index,
    direct_index,
    iterative_index,
    least_risk_index,
)

_PLACE = "spectral.graph"
# Each graph with its default radius. That of epsilon takes in the diagonals of a grid.
_GRAPHS = {
    "epsilon": (similarity.epsilon_graph, 1.5),
    "gaussian": (similarity.gaussian_graph, 1.0),
    "exponential": (similarity.exponential_graph, 1.0),
}
# Beyond this the factors of a graph in several dimensions fill in.
_MOST_FOR_DIRECT = 2000


class Spectral(Keys):
    """`spectral`, under a policy: choose by the spectral index of Sun (2019)."""

    graph: Any = "gaussian"
    """One of epsilon, gaussian and exponential; a matrix or its file; or `"file.py:name"`."""
    smoothing: Annotated[float | None, Field(alias="lambda", ge=0, le=1e4)] = None
    """How strongly neighbours count. Default: chosen from the data."""
    radius: Positive | None = None
    """The graph's reach, where neighbours are about 1 apart. Default: 1, or 1.5 for epsilon."""
    features: Annotated[list[str], Field(min_length=1)] | None = None
    """The variables that make alternatives alike. Default: all."""
    solver: Literal["direct", "iterative"] | None = None
    """A sparse factorisation, or Algorithm 1 of the thesis. Default: by the graph's size."""

    def index(self, setup: Statement) -> "SpectralIndex":
        """The score that these keys describe."""
        default = direct_index if len(setup.alternatives) <= _MOST_FOR_DIRECT else conjugate_index
        solve = {"direct": direct_index, "iterative": iterative_index, None: default}[self.solver]
        return SpectralIndex(self._graph(setup), self.smoothing, solve)

    def _graph(self, setup: Statement) -> sparse.csr_array:
        alternatives, given = setup.alternatives, self.graph
        if isinstance(given, str) and "." not in given:
            if given not in _GRAPHS:
                raise InputError(
                    f"{_PLACE}: there is no graph {given!r}; {nearest(given, _GRAPHS)}"
                )
            build, radius = _GRAPHS[given]
            return build(similarity.scaled_features(self._columns(setup)), self.radius or radius)
        if self.radius is not None or self.features is not None:
            raise InputError("spectral: `radius` and `features` do not apply to your own graph")
        if callable(given) or (isinstance(given, str) and ".py:" in given):
            with setup.sources.code(given, _PLACE).entered() as function:
                try:
                    given = function([alternatives.point(i) for i in range(len(alternatives))])
                except Exception as error:
                    raise InputError(f"{_PLACE} failed:\n{user_traceback(error)}") from None
        matrix = given if sparse.issparse(given) else setup.sources.matrix(given, _PLACE)
        return similarity.given_graph(matrix, len(alternatives))

    def _columns(self, setup: Statement) -> list[np.ndarray]:
        names = setup.alternatives.names
        for name in self.features or ():
            if name not in names:
                raise InputError(f"spectral.features: no variable {name!r}; {nearest(name, names)}")
        columns = setup.alternatives.columns(np.arange(len(setup.alternatives)))
        return [columns[f"x.{name}"] for name in self.features or names]


@dataclass(frozen=True)
class SpectralIndex:
    """A score. Alternatives without a result are left out of the graph."""

    graph: sparse.csr_array
    smoothing: float | None
    solve: Solver

    def __call__(self, beliefs: Beliefs) -> Floats:
        return self.smoothed(beliefs)[0]

    def smoothed(self, beliefs: Beliefs) -> tuple[Floats, Floats]:
        """The index, and per lane its lambda."""
        count, index = beliefs.objective.count, beliefs.estimates().copy()
        variances, smoothing = beliefs.variances() / np.maximum(count, 1), np.zeros(len(count))
        groups: dict[bytes, list[int]] = {}
        for lane, seen in enumerate(count > 0):
            groups.setdefault(seen.tobytes(), []).append(lane)
        for lanes in groups.values():
            if len(members := np.flatnonzero(count[lanes[0]])) < 2:
                continue
            cells, graph = np.ix_(np.array(lanes), members), self.graph[members][:, members]
            if self.smoothing is None:
                found = least_risk_index(graph, index[cells], variances[cells], self.solve)
            else:
                found = self.solve(graph, index[cells], self.smoothing), np.array(self.smoothing)
            index[cells], smoothing[lanes] = found
        return index, smoothing
