"""The search for a model that is accurate across its whole box."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from probewise_algorithms.acquisition.kdsk import Score
from probewise_algorithms.arrays import Floats
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.models.kriging import Kriging
from probewise_algorithms.search.guided import Generators
from probewise_algorithms.search.on_box import BoxSearch
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.designs import uniform_grid
from probewise_algorithms.space.maximiser import maximise

# (the search, the model that counts pending points, a generator) -> what the next point maximises.
Acquisition = Callable[[BoxSearch, Kriging, np.random.Generator], Score]


@dataclass(frozen=True)
class Design:
    """`size` points that are fixed in advance, a grid or a Latin hypercube, then `acquisition`."""

    size: int
    grid: bool
    acquisition: Acquisition | None
    replications: int
    settings: Settings


class AccuracySearch(BoxSearch):
    """Chooses nothing: its result is the model."""

    def __init__(self, box: Box, design: Design, known_noise: float, generator: Generators) -> None:
        super().__init__(box, None, design.settings, design.size, known_noise, generator)
        self._plan = design
        self.exact &= design.replications == 1

    def _wanted(self, pending: Floats, rng: np.random.Generator) -> Floats:
        design, record = self._plan, self.record
        if design.replications > 1:
            tries = record.tries.copy()
            tries.update(map(tuple, pending.tolist()))
            latest = next(reversed(tries), None)
            if latest is not None and tries[latest] < design.replications:
                return np.array(latest)
        guided = record.can_guide(design.size * design.replications, len(pending))
        if design.acquisition is None or not guided or len(record.belief.samples) < 2:
            return self._spread(pending, rng)
        score = design.acquisition(self, self.awaiting(pending), rng)
        allowed = record.hazards.worth_trying
        starts = self.box.snap(record.belief.samples.points[-64:])
        return maximise(lambda at: np.where(allowed(at), score(at), -np.inf), self.box, starts, rng)

    @cached_property
    def _design(self) -> Floats:
        if not self._plan.grid:
            return super()._design
        return self.box.from_cube(uniform_grid(self.first_stage, self.box.levels))
