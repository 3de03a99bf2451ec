"""One repeat's choice in words, and the table of all its alternatives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise._core.rows import Rows
from probewise._kinds.select.scoring import choice_details, with_interval
from probewise._kinds.select.spectral import SpectralIndex
from probewise._problem.statement import Statement
from probewise._report.words import number, point
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.beliefs import Beliefs, Score
from probewise_algorithms.selection.posterior import Posterior
from probewise_algorithms.selection.sample import Sample
from probewise_algorithms.selection.utility_posterior import central_interval
from probewise_algorithms.selection.verdict import Verdict

_MOST_NAMED = 5
_MOST_IN_SUMMARY = 100


@dataclass(frozen=True)
class Explanation:
    """The beliefs of one lane, what was chosen, and the latest verdict of a procedure."""

    setup: Statement
    beliefs: Beliefs
    chosen: Ints
    verdict: Verdict | None
    score: Score

    def details(self) -> dict[str, Any]:
        """For the summary."""
        outcomes, belief = self.setup.outcomes, self.beliefs.objective
        details: dict[str, Any] = {"sentence": "", "warnings": self._doubts()}
        if not belief.count[belief.available].any():
            return {"warnings": details["warnings"]}
        if len(self.chosen):
            details |= self._of_the_best()
        if outcomes.normal_tail:
            details["warnings"].append(
                f"The {outcomes.measure} is that of a normal output with the observed mean and "
                "standard deviation. A skewed output has another."
            )
        if outcomes.best > 1:
            details["selected"] = self._points(self.chosen)
        for add in self._add_constraints, self._add_index, self._add_guarantee:
            add(details)
        return details | {"sentence": details["sentence"].strip()}

    def table(self, truth: Floats | None) -> Rows:
        """A row per alternative, in the user's sign. `truth` has larger as better."""
        setup, belief = self.setup, self.beliefs.objective
        indices, count = np.arange(len(setup.alternatives)), belief.count[0]
        estimate, low, high = self._estimates(indices)
        columns = {
            **setup.alternatives.columns(indices),
            "estimate": estimate,
            "low": low,
            "high": high,
            "count": count,
            "failures": belief.failures[0],
            "set_aside": (~belief.available[0]).astype(np.int8),
            "chosen": np.isin(indices, self.chosen).astype(np.int8),
        }
        if setup.outcomes.utility is None:
            columns["best_run"] = np.where(count > 0, setup.sign * belief.peak[0], np.nan)
        else:
            columns["mean"] = np.where(count > 0, setup.sign * belief.mean[0], np.nan)
            columns["sd"] = np.where(count > 1, Sample.of(belief, 0).sd(), np.nan)
        for constraint in setup.outcomes.constraints:
            ends = _means(self.beliefs.outputs[constraint.column])
            for part, column in zip(("mean", "low", "high"), ends, strict=True):
                columns[f"{part}.{constraint.output}"] = column
            columns["feasible"] = (self.beliefs.feasible()[0] & (count > 0)).astype(np.int8)
        if isinstance(self.score, SpectralIndex):
            columns["index"] = np.where(count > 0, setup.sign * self.score(self.beliefs)[0], np.nan)
        if setup.stop is not None:
            columns["survivor"] = np.isin(indices, self._survivors()).astype(np.int8)
        if truth is not None:
            columns["truth"] = setup.sign * truth
        return Rows(columns)

    def _doubts(self) -> list[str]:
        belief, warnings = self.beliefs.objective, []
        if len(aside := np.flatnonzero(~belief.available[0])):
            warnings.append(f"Set aside because they keep failing: {self._named(aside)}.")
        unseen = np.count_nonzero(belief.available[0] & (belief.count[0] == 0))
        if unseen and belief.count.any():
            warnings.append(f"{unseen:,} of the alternatives have no result yet.")
        if excess := Sample.of(belief, 0).excess_noise():
            warnings.append(
                f"The results vary {excess:.2g} times as much as noise_sd says, so the intervals "
                "and any guarantee claim too much. Raise noise_sd, or leave it out."
            )
        return warnings

    def _of_the_best(self) -> dict[str, Any]:
        outcomes, first = self.setup.outcomes, int(self.chosen[0])
        x, count = self._points(self.chosen[:1])[0], int(self.beliefs.objective.count[0, first])
        estimate, low, high = (float(end[0]) for end in self._estimates(self.chosen[:1]))
        if not self.setup.special and not isinstance(self.score, SpectralIndex):
            return choice_details(x, estimate, (high - low) / 2, count, self._chance_best(first))
        opening = f"Choose {point(x)}: its"
        if len(self.chosen) > 1:
            opening = f"Choose these {len(self.chosen):,}: {self._named(self.chosen)}. The first's"
        figure = with_interval(estimate, low, high)
        sentence = (
            f"{opening} {outcomes.measure} is estimated at {figure} from {count:,} of the trials."
        )
        return {"interval": [low, high], "count": count, "sentence": sentence}

    def _chance_best(self, chosen: int) -> float:
        belief = self.beliefs.objective
        # Where nothing has varied yet, the differences would pass for certain.
        if self.beliefs.history is None or not belief.scatter.any():
            return Posterior.of(belief, 0).probability_best(chosen)
        return self.beliefs.history[0].probability_best(chosen, belief.available[0])

    def _add_constraints(self, details: dict[str, Any]) -> None:
        outcomes = self.setup.outcomes
        if not outcomes.constraints:
            return
        details["feasible"] = bool(len(self.chosen))
        limits = " and ".join(map(str, outcomes.constraints))
        if not len(self.chosen):
            details["sentence"] = f"None is feasible: by the estimates no alternative has {limits}."
            return
        if len(self.chosen) < outcomes.best:
            details["sentence"] += f" No other has {limits}, by the estimates."
        for constraint in outcomes.constraints:
            means = _means(self.beliefs.outputs[constraint.column])
            mean, low, high = (end[self.chosen] for end in means)
            figure = with_interval(float(mean[0]), float(low[0]), float(high[0]))
            whose = "Its" if len(self.chosen) == 1 else "The first's"
            details["sentence"] += f" {whose} mean {constraint.output} is {figure},"
            details["sentence"] += f" against a limit of {constraint.limit:g}."
            close = ~(np.minimum(constraint.slack(low), constraint.slack(high)) >= 0)
            if close.any() and not (self.verdict and self.verdict.certified):
                details["warnings"].append(
                    f"The data do not settle whether {self._named(self.chosen[close])} has "
                    f"{constraint}."
                )

    def _add_index(self, details: dict[str, Any]) -> None:
        if not isinstance(self.score, SpectralIndex) or not len(self.chosen):
            return
        details["lambda"] = float(self.score.smoothed(self.beliefs)[1][0])
        if self.verdict and self.verdict.certified:
            return
        details["sentence"] += (
            f" It has the best spectral index, at lambda = {details['lambda']:.3g}."
        )
        warning = (
            "The spectral index trusts the graph: if the best alternative is tied to poor ones, "
            "it does worse than plain estimates."
        )
        eligible = self.beliefs.objective.trusted(2)[0] & self.beliefs.feasible()[0]
        plain = np.where(eligible, self.beliefs.estimates()[0], -np.inf).argmax(0, keepdims=True)
        if plain[0] not in self.chosen:
            warning += f" Those would choose {self._named(plain)}."
        details["warnings"].append(warning)

    def _add_guarantee(self, details: dict[str, Any]) -> None:
        verdict = self.verdict
        if (stop := self.setup.stop) is None:
            return
        survivors, sure = self._survivors(), f"{stop.confidence * 100:g}% confidence"
        reached = verdict is not None and verdict.certified
        shown = np.inf
        if verdict is not None and len(self.chosen) and set(verdict.chosen) == set(self.chosen):
            shown = verdict.shortfall
        details["guarantee"] = {
            "reached": reached,
            "confidence": stop.confidence,
            "tolerance": stop.tolerance,
            "tolerance_shown": shown if np.isfinite(shown) else None,
            "survivor_count": len(survivors),
            "survivors": self._points(survivors[:_MOST_IN_SUMMARY]),
        }
        if reached:
            details["sentence"] += f" Guarantee: with {sure}, {self._claim(stop.tolerance)}."
            belief = self.beliefs.objective
            if belief.noise_variance is None and not belief.scatter.any():
                details["warnings"].append(
                    "No alternative's objective ever varied, so the guarantee cannot allow for a "
                    "rare outcome. If there is one, raise the policy's first_stage; if the "
                    "objective has no noise, say noise_sd = 0."
                )
            return
        details["sentence"] += " The guarantee was not reached."
        warning = f"Not ruled out at {sure}: {self._named(survivors)}."
        if np.isfinite(shown):
            warning += (
                f" The data show only that the choice is within {number(float(shown))} of the "
                f"best, not {stop.tolerance:g}."
            )
        details["warnings"].append(f"{warning} More trials, or a wider tolerance, would settle it.")

    def _claim(self, tolerance: float) -> str:
        outcomes = self.setup.outcomes
        if not len(self.chosen):
            return "none is feasible"
        pool = "feasible " * bool(outcomes.constraints) + "alternative"
        pool += " still in use" * (not self.beliefs.objective.available.all())
        claim = f"its {outcomes.measure} is within {tolerance:g} of that of the best {pool}"
        if outcomes.best > 1:
            claim = f"none is more than {tolerance:g} behind the {pool} that truly ranks"
            claim += f" number {outcomes.best}"
        if outcomes.constraints:
            loose = {f"{c.tolerance:g} in {c.output}" for c in outcomes.constraints if c.tolerance}
            leeway = f" to within {' and '.join(sorted(loose))}" if loose else ""
            claim = f"the choice meets the limits{leeway}, and {claim}"
        return claim

    def _survivors(self) -> Ints:
        """Best first."""
        alive = (
            self.beliefs.objective.available[0] if self.verdict is None else self.verdict.survivors
        )
        indices = np.flatnonzero(alive)
        return indices[np.argsort(-self.beliefs.estimates()[0, indices], kind="stable")]

    def _estimates(self, indices: Ints) -> tuple[Floats, Floats, Floats]:
        """Estimates and the ends of their intervals, in the user's sign."""
        belief, sign = self.beliefs.objective, self.setup.sign
        estimate, low, high = (end[indices] for end in _means(belief))
        if (utility := self.setup.outcomes.utility) is not None:
            estimate = np.where(np.isnan(estimate), np.nan, self.beliefs.estimates()[0, indices])
            judged = ~np.isnan(low)
            ends = central_interval(Sample.of(belief, 0), utility, indices[judged])
            low[judged], high[judged] = ends
            # A posterior doubts a variance of zero, which the estimate takes at its word.
            low, high = np.minimum(low, estimate), np.maximum(high, estimate)
        return (estimate, low, high) if sign > 0 else (-estimate, -high, -low)

    def _points(self, indices: Ints) -> list[dict[str, Any]]:
        return [self.setup.alternatives.point(index) for index in indices]

    def _named(self, indices: Ints) -> str:
        shown = "; ".join(map(point, self._points(indices[:_MOST_NAMED])))
        more = len(indices) - _MOST_NAMED
        return f"{shown}; and {more:,} more" if more > 0 else shown


def _means(belief: IndependentBelief) -> tuple[Floats, Floats, Floats]:
    """Means and the ends of their intervals.

    An output such as a wage bill, which varies for no alternative, is known exactly.
    """
    posterior = Posterior.of(belief, 0)
    if belief.noise_variance is None:
        exact = np.array(not belief.scatter.any() and not Sample.of(belief, 0).binary())
    else:
        exact = belief.noise_variance == 0
    half_width = np.where(exact, 0.0, posterior.half_width())
    half_width[np.isinf(posterior.error)] = np.nan
    return posterior.mean, posterior.mean - half_width, posterior.mean + half_width
