"""Where the choice lies: a list or a box. Workers import this, so it stays light."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from probewise._core.rows import Rows
from probewise._problem.alternatives import Alternatives
from probewise._problem.bounds import Bounds

# Either has `names`, and can `describe` trials, give their `points` and `addresses`, and `locate`.
Space: TypeAlias = Alternatives | Bounds


@dataclass(frozen=True)
class Jobs:
    """From trials to calls of the simulator: each `x`, and the address of its generator."""

    space: Space
    common: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.space, Bounds):
            # The rules would bring SciPy, Numba and the user's own to every worker.
            object.__setattr__(self, "space", replace(self.space, region=None))

    def __call__(self, trials: Rows) -> Iterator[tuple[dict[str, Any], tuple[int, ...]]]:
        columns = trials["repeat"], *self.space.addresses(trials, self.common)
        addresses = zip(*(column.tolist() for column in columns), strict=True)
        return zip(self.space.points(trials), addresses, strict=True)
