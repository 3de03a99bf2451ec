"""Test problems whose alternatives are independent."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from probewise._core.contract import Problem
from probewise._core.keys import Keys
from probewise._core.rows import Rows
from probewise._kinds.select.schema import SelectProblem
from probewise._problem.alternatives import Alternatives
from probewise._problem.source import FixedTruth, Source, trial_keys
from probewise._sources.sources import Sources
from probewise_algorithms.arrays import Floats
from probewise_algorithms.draws import normals, uniforms
from probewise_algorithms.errors import InputError

_Deviation = Annotated[float, Field(ge=0)]


class Normal(Keys):
    """Independent normal outputs."""

    means: Annotated[list[float], Field(min_length=1)]
    """One per alternative."""
    sd: _Deviation | list[_Deviation] = 1.0
    """One for all, or one per alternative. Policies are told it only through `noise_sd`."""

    def source(
        self, keys: SelectProblem, alternatives: Alternatives | None, sources: Sources
    ) -> Source:
        """The problem, on the study's alternatives if it has any."""
        if isinstance(self.sd, list) and len(self.sd) != len(self.means):
            raise InputError(f"problem.parameters: {len(self.means)} means but {len(self.sd)} sd")
        means = np.array(self.means)
        problem = NormalProblem(means, np.resize(self.sd, len(means)), keys.common_random_numbers)
        alternatives = _numbered(alternatives, len(means))
        return Source(alternatives, problem, FixedTruth(means), problem.deviations)


class Bernoulli(Keys):
    """Independent 0/1 outputs."""

    means: Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=1)]
    """The probability of a 1, per alternative."""

    def source(
        self, keys: SelectProblem, alternatives: Alternatives | None, sources: Sources
    ) -> Source:
        """The problem, on the study's alternatives if it has any."""
        means = np.array(self.means)
        problem = BernoulliProblem(means, keys.common_random_numbers)
        return Source(_numbered(alternatives, len(means)), problem, FixedTruth(means))


@dataclass(frozen=True)
class NormalProblem(Problem):
    """A mean per alternative plus normal noise."""

    means: Floats
    deviations: Floats
    common: bool
    instant = True

    def answer(self, trials: Rows, seed: int) -> Rows:
        noise, chosen = normals(trial_keys(trials, seed, self.common)), trials["alternative"]
        return Rows({"value": self.means[chosen] + self.deviations[chosen] * noise})


@dataclass(frozen=True)
class BernoulliProblem(Problem):
    """A coin per alternative."""

    means: Floats
    common: bool
    instant = True

    def answer(self, trials: Rows, seed: int) -> Rows:
        draws = uniforms(trial_keys(trials, seed, self.common))
        return Rows({"value": (draws < self.means[trials["alternative"]]).astype(float)})


def _numbered(alternatives: Alternatives | None, count: int) -> Alternatives:
    if alternatives is None:
        return Alternatives.grid({"alternative": range(count)})
    if len(alternatives) != count:
        raise InputError(f"problem.parameters: {count} means for {len(alternatives)} alternatives")
    return alternatives
