"""The search for a model that is accurate across its whole box."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from probewise_algorithms.arrays import Floats
from probewise_algorithms.models.kriging import Kriging
from probewise_algorithms.search.guided import Generators, Options
from probewise_algorithms.search.on_box import BoxSearch
from probewise_algorithms.space.box import Box
from probewise_algorithms.space.designs import uniform_grid
from probewise_algorithms.space.maximiser import Score, maximise

# (the search, the model that counts pending points, a generator) -> what the next point maximises.
Acquisition = Callable[[BoxSearch, Kriging, np.random.Generator], Score]


class AccuracySearch(BoxSearch):
    """A grid or a Latin hypercube, then `acquisition`. Its result is the model, not a choice."""

    def __init__(
        self,
        box: Box,
        grid: bool,
        acquisition: Acquisition | None,
        options: Options,
        noise: float,
        generator: Generators,
    ) -> None:
        super().__init__(box, None, options, noise, generator)
        self._grid, self._acquisition = grid, acquisition
        self.exact &= options.replications == 1

    @property
    def replications(self) -> int:
        return self.options.replications

    def _wanted(self, pending: Floats, rng: np.random.Generator, hurried: bool) -> Floats:
        record, options, box = self.record, self.options, self._open
        if (owed := self._owed(pending)) is not None:
            return owed
        guided = record.can_guide(options.first_stage * options.replications, len(pending))
        if self._acquisition is None or not guided or hurried or len(record.belief.samples) < 2:
            return self._spread(pending, rng)
        score = self._acquisition(self, self.awaiting(pending), rng)
        starts = box.snap(record.belief.samples.points[-64:])
        return maximise(score, box, starts, rng, record.hazards.worth_trying)

    @cached_property
    def _design(self) -> Floats:
        if not self._grid:
            return super()._design
        return self.domain.from_cube(uniform_grid(self.options.first_stage, self.domain.levels))
