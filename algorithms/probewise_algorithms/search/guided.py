"""The search that a model guides. Points are in the model's coordinates, and larger is better."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.models.fitting import Settings
from probewise_algorithms.models.warp import Warp
from probewise_algorithms.search.record import Record

# A repeat's generator at a stream and an address below it.
Generators: TypeAlias = Callable[..., np.random.Generator]


class GuidedSearch(ABC):
    """Spreads a first stage over its domain, then measures where an acquisition is largest."""

    def __init__(
        self, categorical: Bools, settings: Settings, first_stage: int, generator: Generators
    ) -> None:
        self.record = Record(categorical, settings)
        self.first_stage, self.generator = first_stage, generator

    def observe(self, points: Floats, values: Floats) -> None:
        """Takes in observations, in order. NaN is a failure."""
        self.record.add(points, values, self._given_noise(points))

    def next_point(self, pending: Floats, rng: np.random.Generator) -> Floats:
        """The point to measure while those of `pending` are out."""
        if not self.record.can_guide(self.first_stage, len(pending)):
            return self._spread(pending, rng)
        if (again := self.record.to_replicate(pending)) is not None:
            return self._nearest(again)
        return self._acquired(pending, rng)

    @property
    def warp(self) -> Warp:
        """From outputs to the units of `predict`."""
        return self.record.belief.warp if self.record.belief.settings.compress else Warp()

    @abstractmethod
    def exhausted(self, pending: Floats) -> bool:
        """Whether no trial beyond the pending ones would teach anything."""

    @abstractmethod
    def stop_reason(self) -> str | None:
        """Why nothing more is asked, whatever the budget."""

    @abstractmethod
    def choice(self) -> Floats | None:
        """The point to recommend, if there is one yet."""

    @abstractmethod
    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of the belief."""

    @abstractmethod
    def rivals(self, chosen: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The means and the covariance of the choice, first, and of its strongest rivals."""

    @abstractmethod
    def failing(self) -> Floats:
        """The points that are set aside because trials keep failing there or nearby."""

    @abstractmethod
    def _given_noise(self, points: Floats) -> Floats:
        """The variance of one trial, or NaN where it has to be estimated."""

    @abstractmethod
    def _spread(self, pending: Floats, rng: np.random.Generator) -> Floats:
        """The next point of the first stage."""

    @abstractmethod
    def _nearest(self, point: Floats) -> Floats:
        """The point of the domain that stands for a measured one."""

    @abstractmethod
    def _acquired(self, pending: Floats, rng: np.random.Generator) -> Floats:
        """The point that the acquisition rates highest."""
