"""What `[stop]` has shown, and on what assumptions, in words."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise._core.words import number, point
from probewise._problem.statement import Statement
from probewise._problem.stop import Stop
from probewise_algorithms.arrays import Ints
from probewise_algorithms.selection.beliefs import Beliefs
from probewise_algorithms.selection.tail import Tail
from probewise_algorithms.selection.verdict import Verdict

_MOST_NAMED = 5
_MOST_IN_SUMMARY = 100


def named(setup: Statement, indices: Ints) -> str:
    """The first few of some alternatives."""
    shown = "; ".join(point(setup.alternatives.point(index)) for index in indices[:_MOST_NAMED])
    more = len(indices) - _MOST_NAMED
    return f"{shown}; and {more:,} more" if more > 0 else shown


@dataclass(frozen=True)
class Guarantee:
    """Of one lane."""

    setup: Statement
    stop: Stop
    beliefs: Beliefs
    chosen: Ints
    verdict: Verdict | None

    def survivors(self) -> Ints:
        """Those not ruled out as the very best, best first."""
        verdict = self.verdict
        alive = np.flatnonzero(
            self.beliefs.objective.available[0] if verdict is None else verdict.survivors
        )
        return alive[np.argsort(-self.beliefs.estimates()[0, alive], kind="stable")]

    def add_to(self, details: dict[str, Any]) -> None:
        """Extends a recommendation's sentence and warnings, and adds `guarantee`."""
        verdict, stop, survivors = self.verdict, self.stop, self.survivors()
        met = verdict is not None and verdict.certified
        proven = verdict is not None and (verdict.proven or not len(self.chosen))
        shown = np.inf
        if proven and verdict and len(self.chosen) and set(verdict.chosen) == set(self.chosen):
            shown = verdict.shortfall
        sure = f"{stop.confidence * 100:g}% confidence"
        if met and proven:
            statement = f"Guarantee: with {sure}, {self._claim()}. {self._assumptions()}"
            details["warnings"] += self._never_varied()
        elif met:
            statement = (
                f"By the stopping rule {self._claim()}. That is not proved: the utility does not "
                "rise or fall steadily, so a narrow peak could lie between the points tried."
            )
        else:
            statement = "The guarantee was not reached."
            details["warnings"].append(
                f"Not ruled out at {sure}: {named(self.setup, survivors)}. {self._advice(shown)}"
            )
        details["sentence"] += f" {statement}"
        details["guarantee"] = {
            "reached": met and proven,
            "statement": statement,
            "confidence": stop.confidence,
            "tolerance": stop.tolerance,
            "tolerance_shown": shown if np.isfinite(shown) else None,
            "survivor_count": len(survivors),
            "survivors": [self.setup.alternatives.point(i) for i in survivors[:_MOST_IN_SUMMARY]],
        }

    def _claim(self) -> str:
        outcomes, tolerance = self.setup.outcomes, self.stop.tolerance
        if not len(self.chosen):
            return "none is feasible"
        pool = "feasible " * bool(outcomes.constraints)
        pool += "design on the shortlist" if self.setup.shortlisted else "alternative"
        pool += " still in use" * (not self.beliefs.objective.available.all())
        claim = f"its {outcomes.measure} is within {tolerance:g} of that of the best {pool}"
        if outcomes.target is not None:
            claim = f"no {pool} is nearer the target by more than {tolerance:g}"
        if outcomes.best > 1:
            claim = f"none is more than {tolerance:g} behind the {pool} that truly ranks"
            claim += f" number {outcomes.best}"
        if outcomes.constraints:
            loose = {f"{c.tolerance:g} in {c.output}" for c in outcomes.constraints if c.tolerance}
            leeway = f" to within {' and '.join(sorted(loose))}" if loose else ""
            claim = f"the choice meets the limits{leeway}, and {claim}"
        return claim

    def _assumptions(self) -> str:
        bases, utility = self.beliefs.assumptions(), self.beliefs.utility
        text = "It holds for outputs of any shape."
        if "no rare outcomes" in bases:
            text = self._too_rare()
        elif "normal" in bases:
            text = "It assumes normal outputs."
        if utility is not None and not isinstance(utility, Tail) and utility.turns is None:
            text += " The utility is taken to be monotone, as it was wherever it was tried."
        return text

    def _too_rare(self) -> str:
        belief = self.beliefs.objective
        count, rivals = belief.count[0], belief.available[0].copy()
        rivals[self.chosen] = False
        groups = {"the choice": count[self.chosen], "a rival": count[rivals]}
        unseen = " or ".join(
            f"1 in {self._rarest_seen(counts.min()):,} for {whose}"
            for whose, counts in groups.items()
            if len(counts)
        )
        return (
            "It allows for the skew seen, and assumes that nothing too rare to have come up "
            f"matters: rarer than {unseen}."
        )

    def _rarest_seen(self, count: int) -> int:
        return round(-1 / math.expm1(math.log1p(-self.stop.confidence) / max(count, 1)))

    def _never_varied(self) -> list[str]:
        if (
            self.beliefs.assumptions()[0] != "no rare outcomes"
            or self.beliefs.objective.scatter.any()
        ):
            return []
        return [
            "No alternative's objective ever varied, so the guarantee cannot allow for a rare "
            "outcome. If there is one, give problem.range; if the objective has no noise, say "
            "noise_sd = 0."
        ]

    def _advice(self, shown: float) -> str:
        if len(self.chosen) and (undeclared := self.beliefs.undeclared()):
            first = self.chosen[0]
            fewest = max(sample.fewest(self.stop.confidence)[first] for sample in undeclared)
            if (count := self.beliefs.objective.count[0, first]) < fewest:
                return (
                    f"The choice has had {count} of the {fewest} trials that would show a rare "
                    'outcome. Run more or, if the outputs are normal, say distribution = "normal".'
                )
        text = "More trials, or a wider tolerance, would settle it."
        if np.isfinite(shown):
            text = (
                f"The data show only that the choice is within {number(float(shown))} of the "
                f"best, not {self.stop.tolerance:g}. {text}"
            )
        return text
