"""A surrogate study, checked and loaded."""

from dataclasses import replace

import numpy as np

from probewise._kinds.builtin import load_builtin
from probewise._kinds.surrogate.schema import SurrogateProblem
from probewise._problem.bounds import Bounds, read_bounds
from probewise._problem.outcomes import Outcomes
from probewise._problem.rules import Rules
from probewise._problem.source import Source, UserTruth
from probewise._problem.space import Jobs
from probewise._problem.statement import Statement
from probewise._sources.sources import Sources
from probewise._study.schema import Study
from probewise_algorithms.errors import InputError
from probewise_algorithms.space.designs import latin_hypercube
from probewise_algorithms.streams import Stream, generator

_QUADRATURE_POINTS = 2048


class SurrogateSetup(Statement):
    """Adds the points over which errors are averaged, and the truth there if it is known."""

    space: Bounds

    def __post_init__(self) -> None:
        super().__post_init__()
        rng, truth = generator(0, Stream.EVALUATION), self.source.truth_at
        cube = latin_hypercube(_QUADRATURE_POINTS, len(self.space.names), rng)
        self.quadrature = self.space.domain.from_cube(cube)
        self.true_means = truth(self.space.trials(self.quadrature)) if truth else None


def prepare(study: Study, keys: SurrogateProblem, sources: Sources) -> SurrogateSetup:
    """The setup of a surrogate study."""
    if keys.bounds is None and keys.builtin is None:
        raise InputError("problem.bounds: this key is required")
    bounds = read_bounds({"x": [0.0, 1.0]} if keys.bounds is None else keys.bounds, sources.remarks)
    allowed = [] if keys.allowed is None else [sources.code(keys.allowed, "problem.allowed")]
    by_hand = all(source is None for source in (keys.simulator, keys.command, keys.builtin))
    bounds = Rules(keys.limits, allowed).confining(bounds, [], by_hand)
    if keys.builtin is None:
        source = Source(bounds, keys.simulated(sources, Jobs(bounds), dict.fromkeys(bounds.names)))
    else:
        formula = load_builtin("surrogate", keys.builtin, keys.parameters).formula(bounds)
        source = Source(bounds, formula, truth_at=formula.means)
    if keys.truth is not None:
        truth = UserTruth(sources.code(keys.truth, "problem.truth"), bounds)
        source = replace(source, truth_at=truth)
    noise = None if keys.noise_sd is None else np.array([keys.noise_sd**2])
    outcomes = Outcomes(objective=keys.objective, standard_error=keys.standard_error)
    return SurrogateSetup(
        source,
        outcomes,
        study.budget,
        study.batch,
        noise,
        sources,
        timed=study.time_limit is not None,
    )
