"""Problems with a known truth."""

from dataclasses import dataclass

import numpy as np

from probewise._core.contract import Problem
from probewise._core.keys import Keys
from probewise._core.rows import Rows
from probewise._kinds.stream.model import Model
from probewise_algorithms import draws
from probewise_algorithms.arrays import Floats
from probewise_algorithms.streaming.finite import FinitePosterior
from probewise_algorithms.streaming.gradients import Objective
from probewise_algorithms.streaming.posterior import Posterior
from probewise_algorithms.streaming.quadratic import Quadratic as Mathematics
from probewise_algorithms.streams import Stream


class Quadratic(Keys):
    """Liu, Lin and Zhou (2021), section 5: (x - 5)^2 + xi x / 2, with normal xi of sd 4."""

    dependent: bool = False
    """Whether the mean of xi is x + 9 rather than 9."""

    def problem(self) -> "KnownProblem":
        return KnownProblem(Mathematics(self.dependent))


@dataclass(frozen=True)
class KnownProblem(Problem):
    """Every policy meets the same random numbers in a repeat, whatever it decides."""

    known: Mathematics
    instant = True

    @property
    def model(self) -> Model:
        return Model(("x",), 1.0, self._build, self.known.start, self.known.optimum)

    def answer(self, trials: Rows, seed: int) -> Rows:
        size = int(trials["size"][0])
        stages = draws.children(
            draws.root_keys(seed, Stream.SIMULATION, trials["repeat"]), trials["trial"]
        )
        keys = draws.children(stages.repeat(size), np.tile(np.arange(size), len(trials)))
        data = self.known.observe(trials["x"], draws.uniforms(keys).reshape(-1, size))
        return Rows({"value": data.mean(axis=1), "draws": data})

    def scores(self, posterior: Posterior, belief: Floats, x: Floats) -> dict[str, Floats]:
        """What only the truth can tell."""
        assert isinstance(posterior, FinitePosterior)
        true = (posterior.candidates == self.known.truth).all(axis=1)
        least = self.known.expected_cost(self.known.optimum[None])
        return {
            "opportunity_cost": self.known.expected_cost(x) - least,
            "mass_on_truth": posterior.weights(belief)[:, true].sum(axis=1),
        }

    def _build(self) -> tuple[Objective, Posterior]:
        return self.known.objective, self.known.posterior
