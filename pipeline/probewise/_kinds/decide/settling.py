"""From the decisions that a model finds to those that are carried out."""

from dataclasses import dataclass, replace

import numpy as np

from probewise._kinds.decide.costs import Costs
from probewise_algorithms.arrays import Floats
from probewise_algorithms.contextual.grid import Grid
from probewise_algorithms.contextual.orders import Orders
from probewise_algorithms.contextual.separable import Region


@dataclass(frozen=True)
class Settling:
    """Rounds to the grid, if there is one, and shares out the limits that span rows."""

    costs: Costs
    grid: Grid | None

    def __call__(self, x: Floats, known: np.ndarray) -> Floats:
        if isinstance(self.costs.model, Orders):
            return self.costs.model.settle(x, known, self.grid.step if self.grid else None)
        return x if self.grid is None else self.grid.nearest(x)

    def quickly(self) -> "Settling":
        """For backtests: a row may round past its limit, which saves an integer program each."""
        if self.grid is None:
            return self
        box = Region.box(self.grid.region.low, self.grid.region.high)
        return replace(self, grid=replace(self.grid, region=box))
