"""A study on a list or a box, checked and loaded. It serves `select` and `surrogate` alike."""

import json
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from probewise._core.contract import Setup
from probewise._core.rows import Rows
from probewise._core.values import told_outcome
from probewise._core.words import point
from probewise._problem.alternatives import Alternatives
from probewise._problem.bounds import Bounds
from probewise._problem.features import Features, GridAsBox
from probewise._problem.outcomes import Outcomes
from probewise._problem.source import Source
from probewise._problem.stop import Stop
from probewise._problem.variables import Label
from probewise._sources.sources import Sources
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.streams import Stream, generator


@dataclass
class Statement(Setup):
    """A space and its outcomes, with the noise, the truth and the rule for stopping."""

    source: Source
    outcomes: Outcomes
    budget: int | None
    batch: int | None
    # When it is given: one per alternative, or one for a whole box.
    noise_variance: Floats | None
    # For policies whose options name files or code.
    sources: Sources
    stop: Stop | None = None
    common_random_numbers: bool = False
    retries: int = 2
    # The trial columns of the designs to try first.
    starts: Sequence[dict[str, Any]] = ()
    # A grid that is too long for a model to score whole, as a box.
    grid: Bounds | None = None
    # Whether the clock ends the study, so that it needs no budget.
    timed: bool = False
    # Whether its alternatives are what a search has left, not all that there are.
    shortlisted: bool = False

    def __post_init__(self) -> None:
        self.space, self.problem = self.source.space, self.source.problem
        self.truth, self.sign = self.source.truth, self.outcomes.sign
        if self.problem is not None and self.budget is None and not (self.stop or self.timed):
            raise InputError("budget: this key is required, to say how many trials may be run")
        if isinstance(self.space, Alternatives):
            self.patience = min(max(20, len(self.space)), 2000)
        objective = self.outcomes.objective or "value"
        self.outputs = list(dict.fromkeys([objective, *self.outcomes.outputs]))

    @property
    def alternatives(self) -> Alternatives:
        """The space, for a policy that supports no box."""
        assert isinstance(self.space, Alternatives)
        return self.space

    @cached_property
    def encoding(self) -> Bounds | Features | GridAsBox:
        """The space as a model sees it: `names`, a `domain`, `coordinates` and their `trials`."""
        if isinstance(self.space, Bounds):
            return self.space
        return Features.of(self.space) if self.grid is None else GridAsBox(self.space, self.grid)

    @cached_property
    def fingerprint(self) -> int:
        """Changes when a revision changes the designs to choose from, or what makes one best."""
        space, outcomes = self.space, self.outcomes
        parts: list[Any] = [outcomes.sign, outcomes.target, *map(str, outcomes.constraints)]
        if isinstance(space, Alternatives):
            parts += [len(space), space.levels]
        else:
            variables = space.variables.values()
            parts += [v.labels if isinstance(v, Label) else (v.low, v.high) for v in variables]
            if (limits := space.domain.limits) is not None:
                parts += [limits.weights.tolist(), limits.least.tolist(), limits.most.tolist()]
        return zlib.crc32(json.dumps(parts).encode())

    @property
    def special(self) -> list[str]:
        """The keys that ask for more than the best mean of a list, within a budget."""
        used = {
            "[stop]": self.stop is not None,
            "problem.utility": self.outcomes.utility_of is not None,
            "problem.constraints": bool(self.outcomes.constraints),
            "problem.best": self.outcomes.best > 1,
            "problem.objectives": bool(self.outcomes.objectives),
            "problem.target": self.outcomes.target is not None,
            "problem.bounds": isinstance(self.space, Bounds),
        }
        return [key for key, is_used in used.items() if is_used]

    def require(self, supported: Collection[str]) -> None:
        """Refuses a policy that supports only some of the `special` keys."""
        if refused := [key for key in self.special if key not in supported]:
            raise InputError(
                f"this policy does not work with {' or '.join(refused)}; use auto, which does"
            )

    def check_fixed(self, fixed: Mapping[str, Any]) -> None:
        self.part(fixed)

    def part(self, fixed: Mapping[str, Any]) -> Any:
        """What is left open by holding some variables: a part of a box, or a mask of a list."""
        matches = self.space.matching(fixed) if isinstance(self.space, Alternatives) else None
        if (bounds := self.space if isinstance(self.space, Bounds) else self.grid) is None:
            return matches
        if (part := bounds.domain.holding(bounds.held(fixed), generator(0, Stream.BELIEF))) is None:
            raise InputError(f"no design with {point(fixed)} is within the study's limits")
        return part

    def describe(self, trials: Rows) -> dict[str, np.ndarray]:
        return self.space.describe(trials)

    def present(self, trials: Rows) -> list[Any]:
        return self.space.points(trials)

    def accept(self, trial: Rows, told: Any) -> dict[str, Any]:
        outcome = told_outcome(told, self.outcomes.objective)
        if "status" not in outcome:
            self.outcomes.check_outputs(Rows.from_records([outcome]), told=True)
        return outcome

    def locate(self, x: Mapping[str, Any]) -> dict[str, Any]:
        return self.space.locate(x)
