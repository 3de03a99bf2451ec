"""The test problems of Barut and Powell (2013), sections 8.1 and 8.2."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from probewise._core.contract import Cohort, Problem
from probewise._core.keys import Keys, Positive
from probewise._core.rows import Rows
from probewise._kinds.select.problems.independent import NormalProblem
from probewise._kinds.select.schema import SelectProblem
from probewise._problem.alternatives import Alternatives
from probewise._problem.bounds import Bounds
from probewise._problem.outcomes import sign_of
from probewise._problem.source import FixedTruth, Formula, Source, trial_keys
from probewise._sources.sources import Sources
from probewise_algorithms.arrays import Floats
from probewise_algorithms.draws import normals
from probewise_algorithms.errors import InputError
from probewise_algorithms.problems import functions
from probewise_algorithms.streams import Stream, generator

Deviation = Annotated[float, Field(ge=0)]
_TWO_NUMBERS = "problem.builtin: this problem has two variables, both numbers"


class Surface(Keys):
    """A function of two numbers, by default on the paper's grid of 31 x 31."""

    sd: Deviation
    function: ClassVar[Callable[[Floats, Floats], Floats]]
    domain: ClassVar[dict[str, tuple[float, float]]]

    def source(
        self, keys: SelectProblem, alternatives: Alternatives | None, sources: Sources
    ) -> Source:
        """The problem, on the study's alternatives if it has any."""
        if alternatives is None:
            axes = {name: np.linspace(*ends, 31).round(12) for name, ends in self.domain.items()}
            alternatives = Alternatives.grid({name: axis.tolist() for name, axis in axes.items()})
        means = type(self).function(*two_numbers(alternatives).T)
        problem = NormalProblem(means, np.full(len(means), self.sd), keys.common_random_numbers)
        return Source(alternatives, problem, FixedTruth(means))

    def on_box(self, keys: SelectProblem, bounds: Bounds) -> Source:
        """The problem and its best mean, found on a grid that closes in on the optimum."""
        if bounds.domain.categorical.tolist() != [False, False]:
            raise InputError(_TWO_NUMBERS)
        formula, sign = (
            Formula(type(self).function, 2, self.sd, keys.common_random_numbers),
            sign_of(keys.goal),
        )
        best = np.full(2, 0.5)
        for radius in 0.5, 0.02, 0.001:
            points = bounds.domain.snap(
                best + radius * np.mgrid[-1:1:101j, -1:1:101j].reshape(2, -1).T
            )
            means = formula.means(bounds.trials(points))
            best = points[np.argmax(sign * means)]
        optimum = float(means[np.argmax(sign * means)])
        return Source(bounds, formula, truth_at=formula.means, optimum=optimum)


class Camelback(Surface):
    """The six-hump camelback, to be minimised."""

    sd: Deviation = 0.12
    """The noise. Policies are told it only through `noise_sd`."""
    function = functions.camelback
    domain: ClassVar = {"x1": (-1.6, 2.4), "x2": (-0.8, 1.2)}


class TiltedBranin(Surface):
    """The tilted Branin function, to be minimised."""

    sd: Deviation = 2.0
    """The noise. Policies are told it only through `noise_sd`."""
    function = functions.tilted_branin
    domain: ClassVar = {"x1": (-5.0, 10.0), "x2": (0.0, 15.0)}


def two_numbers(alternatives: Alternatives) -> Floats:
    """The variables, (alternatives, 2), of a problem that needs just that."""
    if alternatives.encoded()[1].tolist() != [False, False]:
        raise InputError(_TWO_NUMBERS)
    columns = alternatives.columns(np.arange(len(alternatives)))
    return np.column_stack(list(columns.values())).astype(float)


class GaussianProcess(Keys):
    """A new path of a Gaussian process in each repeat, on the integers from 1."""

    covariance: Literal["stationary", "gibbs"] = "stationary"
    """One length scale throughout, or one that follows a sine with a random phase."""
    rho: Positive = 0.1
    """Stationary: the length scale, as a share of the range. Gibbs: the sine's frequency."""
    size: Annotated[int, Field(ge=2, le=1000)] = 100
    """The number of alternatives."""
    variance: Positive = 2.0
    """The variance of the process."""
    sd: Deviation = 0.1
    """The noise. Policies are told it only through `noise_sd`."""

    def source(
        self, keys: SelectProblem, alternatives: Alternatives | None, sources: Sources
    ) -> Source:
        """The problem, which brings its own alternatives."""
        if alternatives is not None:
            raise InputError("problem.alternatives: this problem has its own; set parameters.size")
        process = Process(**self.model_dump(), common=keys.common_random_numbers)
        return Source(Alternatives.grid({"i": range(1, self.size + 1)}), process, process.truth)


@dataclass(frozen=True)
class Process(Problem):
    """Answers from its repeat's path. `kgcb` takes its covariance as the prior."""

    covariance: str
    rho: float
    size: int
    variance: float
    sd: float
    common: bool
    instant = True

    def prior(self, seed: int, repeat: int) -> Floats:
        """The covariance from which a repeat's path is drawn."""
        if self.covariance == "stationary":
            return functions.stationary_covariance(self.size, self.rho, self.variance)
        shift = generator(seed, Stream.TRUTH, repeat, 0).uniform(0, self.size)
        return functions.gibbs_covariance(self.size, self.rho, self.variance, shift)

    def truth(self, cohort: Cohort) -> Floats:
        """(lanes, alternatives)."""
        return np.array([_path(self, cohort.seed, repeat) for repeat in cohort.repeats])

    def answer(self, trials: Rows, seed: int) -> Rows:
        cells = zip(trials["repeat"].tolist(), trials["alternative"].tolist(), strict=True)
        means = np.array([_path(self, seed, repeat)[alternative] for repeat, alternative in cells])
        return Rows({"value": means + self.sd * normals(trial_keys(trials, seed, self.common))})


@functools.lru_cache(maxsize=64)
def _path(process: Process, seed: int, repeat: int) -> Floats:
    rng = generator(seed, Stream.TRUTH, repeat, 1)
    return functions.draw_process(process.prior(seed, repeat), rng)
