"""The three beliefs about a list of alternatives, behind the one face that a search needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.models.belief import KrigingBelief
from probewise_algorithms.models.given_prior import posterior
from probewise_algorithms.models.nonparametric import Estimate, KernelBelief
from probewise_algorithms.space.finite import Finite


class State(Protocol):
    """A normal belief about sign * value of every alternative."""

    @property
    def mean(self) -> Floats: ...

    @property
    def variance(self) -> Floats: ...

    def covariance(self, rows: Ints, columns: Ints) -> Floats: ...

    def difference_sd(self, alternative: int) -> Floats: ...

    def awaiting(self, alternative: int) -> "State": ...


class Belief(Protocol):
    """One repeat's belief."""

    def observe(self, alternative: int, value: float) -> None:
        """Takes in a successful observation, if the search's own records are not enough."""
        return

    def state(self, noise: Floats, counts: Floats, means: Floats) -> State:
        """The belief, given each alternative's noise variance, trials and sample mean."""


@dataclass(frozen=True)
class Kriged(Belief):
    """Stochastic kriging on the variables."""

    domain: Finite
    kriging: KrigingBelief

    def state(self, noise: Floats, counts: Floats, means: Floats) -> State:
        return self.kriging.model.joint(self.domain.points, noise)


@dataclass(frozen=True)
class GivenPrior(Belief):
    """A multivariate normal prior."""

    mean: Floats
    covariance: Floats

    def state(self, noise: Floats, counts: Floats, means: Floats) -> State:
        return posterior(self.mean, self.covariance, noise, counts, means)


class Smoothed(Belief):
    """KGNP's dictionary of kernel estimators."""

    def __init__(
        self,
        domain: Finite,
        known_noise: Floats | None,
        bandwidths: Floats,
        weighting: Literal["mse", "exp"],
        local_linear: bool,
    ) -> None:
        relative = np.ones(len(domain.points))
        if known_noise is not None and known_noise.any():
            relative = known_noise / known_noise.mean()
        self._belief = KernelBelief(
            domain.points, domain.categorical, relative, bandwidths, weighting, local_linear
        )

    def observe(self, alternative: int, value: float) -> None:
        self._belief.observe(alternative, value)

    def state(self, noise: Floats, counts: Floats, means: Floats) -> State:
        return KernelState(self._belief, float(noise.mean()))


@dataclass(frozen=True)
class KernelState:
    """Proposition 1, which treats the errors of different alternatives as independent."""

    belief: KernelBelief
    noise: float

    @cached_property
    def estimate(self) -> Estimate:
        return self.belief.estimate(self.noise)

    @property
    def mean(self) -> Floats:
        return self.estimate.mean

    @property
    def variance(self) -> Floats:
        return self.estimate.variance

    def covariance(self, rows: Ints, columns: Ints) -> Floats:
        return (rows[:, None] == columns) * self.variance[columns]

    def difference_sd(self, alternative: int) -> Floats:
        return np.sqrt(self.variance + self.variance[alternative])

    def awaiting(self, alternative: int) -> "KernelState":
        return KernelState(self.belief.awaiting(alternative, self.mean[alternative]), self.noise)
