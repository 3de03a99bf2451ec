"""A study on a list or a box, checked and loaded. It serves `select` and `surrogate` alike."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from probewise._core.contract import Setup
from probewise._core.rows import Rows
from probewise._core.values import told_outcome
from probewise._problem.alternatives import Alternatives
from probewise._problem.bounds import Bounds
from probewise._problem.features import Features
from probewise._problem.outcomes import Outcomes
from probewise._problem.source import Source
from probewise._problem.stop import Stop
from probewise._study.sources import Sources
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError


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

    def __post_init__(self) -> None:
        self.space, self.problem = self.source.space, self.source.problem
        self.truth, self.sign = self.source.truth, self.outcomes.sign
        if self.problem is not None and self.budget is None and self.stop is None:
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
    def encoding(self) -> Bounds | Features:
        """The space as a model sees it: `names`, a `domain`, `coordinates` and their `trials`."""
        return self.space if isinstance(self.space, Bounds) else Features.of(self.space)

    @property
    def special(self) -> list[str]:
        """The keys that ask for more than the best mean of a list, within a budget."""
        used = {
            "[stop]": self.stop is not None,
            "problem.utility": self.outcomes.utility is not None,
            "problem.constraints": bool(self.outcomes.constraints),
            "problem.best": self.outcomes.best > 1,
            "problem.bounds": isinstance(self.space, Bounds),
        }
        return [key for key, is_used in used.items() if is_used]

    def require(self, supported: Collection[str]) -> None:
        """Refuses a policy that supports only some of the `special` keys."""
        if refused := [key for key in self.special if key not in supported]:
            raise InputError(
                f"this policy does not work with {' or '.join(refused)}; use auto, which does"
            )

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
