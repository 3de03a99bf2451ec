"""How a choice is scored, whatever belief made it."""

from dataclasses import dataclass

import numpy as np

from probewise._core.contract import Cohort
from probewise._kinds.select.problems.independent import NormalProblem
from probewise._kinds.select.recorded import RecordedProblem
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.tail import Tail


def selection_metrics(chosen: Ints, truth: Floats) -> dict[str, Floats]:
    """Correct selection and opportunity cost. `truth` is (lanes or 1, alternatives), larger better.

    A lane that has no choice, -1, is wrong and has no cost.
    """
    rows = np.arange(len(chosen)) % len(truth)
    cost = np.where(chosen >= 0, truth.max(axis=1)[rows] - truth[rows, chosen], np.nan)
    correct = cost <= 1e-12 * np.ptp(truth, axis=1)[rows]
    return {"pcs": correct.astype(float), "opportunity_cost": cost}


@dataclass(frozen=True)
class TrueAnswer:
    """Scores choices against the true answer to a study's question."""

    # True means or utilities, (lanes, alternatives), with larger as better.
    values: Floats
    # Per alternative: within every limit, and within every limit's tolerance.
    feasible: Bools
    acceptable: Bools
    tolerance: float | None
    # What the estimates are of: `values`, or under a target the means.
    shown: Floats

    @classmethod
    def of(cls, setup: Statement, cohort: Cohort) -> "TrueAnswer | None":
        """None unless all is known that the answer depends on."""
        outcomes, source, size = setup.outcomes, setup.source, len(setup.alternatives)
        if setup.truth is None or outcomes.objectives:
            return None
        values = setup.sign * setup.truth(cohort)
        if isinstance(utility := outcomes.utility, Tail):
            if (tails := _true_tails(utility, setup)) is None:
                return None
            values = tails
        elif utility is not None:
            if source.deviations is None and utility.uses_sd and not utility.bernoulli:
                return None
            deviations = np.zeros(size) if source.deviations is None else source.deviations
            values = np.array([utility.at(np.arange(size), row, deviations) for row in values])
        feasible, acceptable = np.ones((2, size), dtype=bool)
        for constraint in outcomes.constraints:
            if constraint.column not in source.output_means:
                return None
            slack = constraint.slack(source.output_means[constraint.column])
            feasible &= slack >= 0
            acceptable &= slack >= -constraint.tolerance
        shown = np.broadcast_to(values, (len(cohort.repeats), size))
        values = shown if outcomes.target is None else -np.abs(shown - outcomes.target)
        tolerance = None if setup.stop is None else setup.stop.tolerance
        return cls(values, feasible, acceptable, tolerance, shown)

    def metrics(self, chosen: Ints) -> dict[str, Floats]:
        """Of a choice per lane, padded with -1. A choice that breaks a limit has no cost."""
        candidates, places = self.values[:, self.feasible], chosen.shape[1]
        wanted = min(places, candidates.shape[1])
        best = -np.sort(-candidates, axis=1)[:, :wanted]
        filled = chosen >= 0
        got = np.take_along_axis(self.values, chosen, 1)
        valid = (self.feasible[chosen] | ~filled).all(axis=1) & (filled.sum(axis=1) == wanted)
        shortfall = (best + np.sort(-got[:, :wanted], axis=1)).sum(axis=1)
        cost = np.where(valid, shortfall / max(wanted, 1), np.nan)
        rounding = 1e-12 * np.ptp(self.values, axis=1)
        metrics = {"pcs": (cost <= rounding).astype(float), "opportunity_cost": cost}
        if self.tolerance is not None:
            good = (self.acceptable[chosen] | ~filled).all(axis=1) & (filled.sum(axis=1) >= wanted)
            if wanted == places:
                good &= got.min(axis=1) >= best[:, -1] - self.tolerance - rounding
            metrics["good_selection"] = good.astype(float)
        return metrics


def _true_tails(tail: Tail, setup: Statement) -> Floats | None:
    """Known only where the whole distribution is."""
    if isinstance(problem := setup.problem, NormalProblem):
        return setup.sign * problem.means + problem.deviations * tail.of_standard_normal()
    if isinstance(problem, RecordedProblem):
        parts = np.split(setup.sign * problem.outcomes["value"], problem.starts[1:])
        return np.array([tail.of_population(part) for part in parts])
    return None
