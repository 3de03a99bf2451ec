"""The paper's test problems. Each has one truth, drawn from its prior, for all repeats."""

from typing import Annotated

from pydantic import Field

from probewise._core.keys import Count, Keys, Natural
from probewise._kinds.blend.program import Program
from probewise._kinds.blend.schema import MOST_VARIABLES
from probewise_algorithms.blending.instances import drug_trial, random_process
from probewise_algorithms.streams import Stream, generator


class DrugTrial(Keys):
    """Doses of several drugs under a limit on toxicity (Defourny et al., 2015, section 8.2)."""

    drugs: Annotated[int, Field(ge=2, le=MOST_VARIABLES)] = 40
    """The number of variables."""
    seed: Natural = 0
    """Picks the truth."""

    def program(self) -> Program:
        region, prior = drug_trial(self.drugs)
        return Program(region, prior, truth=prior.draw(generator(self.seed, Stream.TRUTH))[0])


class RandomProcess(Keys):
    """A random Markov decision process (Defourny et al., 2015, section 8.1)."""

    states: Annotated[Count, Field(le=200)] = 10
    """The number of states."""
    actions: Annotated[Count, Field(le=10)] = 2
    """The number of actions in each."""
    seed: Natural = 0
    """Picks the process, the prior and the truth."""

    def program(self) -> Program:
        rng = generator(self.seed, Stream.TRUTH)
        process, prior = random_process(rng, self.states, self.actions)
        return Program(process.region(), prior, process, prior.draw(rng)[0])
