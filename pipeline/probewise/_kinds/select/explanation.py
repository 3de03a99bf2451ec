"""One repeat's choice in words, and the table of all its alternatives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from probewise._core.rows import Rows
from probewise._core.words import with_interval
from probewise._kinds.select.front import front_details, front_table
from probewise._kinds.select.guarantee import Guarantee, named
from probewise._kinds.select.search.wording import chance_in_words
from probewise._kinds.select.spectral import SpectralIndex
from probewise._problem.edges import on_list_edge
from probewise._problem.statement import Statement
from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.selection.belief import IndependentBelief
from probewise_algorithms.selection.beliefs import Beliefs, Score
from probewise_algorithms.selection.estimates import Estimates
from probewise_algorithms.selection.feasibility import chance_of_the_choice, chances_feasible
from probewise_algorithms.selection.intervals import mean_intervals
from probewise_algorithms.selection.sample import Bounds, Sample
from probewise_algorithms.selection.shape import UNDECLARED
from probewise_algorithms.selection.tail import Tail
from probewise_algorithms.selection.verdict import Verdict


@dataclass(frozen=True)
class Explanation:
    """The beliefs of one lane, what was chosen, and the latest verdict of a procedure."""

    setup: Statement
    beliefs: Beliefs
    chosen: Ints
    verdict: Verdict | None
    score: Score
    # With several objectives: the designs on the front, of which the first is `chosen`.
    members: Ints | None
    # How many results the study did not ask for, and how many wait for their round.
    imported: int
    early: int

    def details(self) -> dict[str, Any]:
        """For the summary."""
        outcomes, belief = self.setup.outcomes, self.beliefs.objective
        details: dict[str, Any] = {"sentence": "", "warnings": self._doubts()}
        if not belief.count[belief.available].any():
            return {"warnings": details["warnings"]}
        details["results"] = {"total": int(belief.count.sum()), "imported": self.imported}
        if len(self.chosen) and outcomes.objectives:
            details |= front_details(
                outcomes.objectives, self.front(), self._points(self.chosen)[0]
            )
        elif len(self.chosen):
            details |= self._of_the_best()
            details["warnings"] += self._on_an_edge()
        if outcomes.best > 1:
            details["selected"] = self._points(self.chosen)
        self._add_constraints(details)
        self._add_index(details)
        if guarantee := self._guarantee():
            guarantee.add_to(details)
        return details | {"sentence": details["sentence"].strip()}

    def front(self) -> Rows:
        """The table of that name."""
        assert self.members is not None
        beliefs, members = self.beliefs, self.members
        others = (mean_intervals(beliefs.outputs[c]).affine(sign) for c, sign in beliefs.others)
        every = [_ends(bounds) for bounds in (mean_intervals(beliefs.objective), *others)]
        means, lows, highs = np.transpose(every, (1, 2, 0))[:, members]
        designs, counts = (
            self.setup.alternatives.columns(members),
            beliefs.objective.count[0, members],
        )
        return front_table(self.setup.outcomes.objectives, designs, (means, lows, highs), counts, 0)

    def table(self, truth: Floats | None) -> Rows:
        """A row per alternative, in the user's sign. `truth` has larger as better."""
        setup, belief = self.setup, self.beliefs.objective
        indices, count = np.arange(len(setup.alternatives)), belief.count[0]
        estimate, low, high = _ends(self._estimates.bounds.affine(setup.sign))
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
        columns["mean"] = np.where(count > 0, setup.sign * belief.mean[0], np.nan)
        if setup.outcomes.utility is None and setup.outcomes.target is None:
            columns["best_run"] = np.where(count > 0, setup.sign * belief.peak[0], np.nan)
        else:
            columns["sd"] = np.where(count > 1, Sample.of(belief, 0).sd(), np.nan)
        names = {o.column: o.name for o in setup.outcomes.objectives[1:]}
        for column, name in (
            names | {c.column: c.output for c in setup.outcomes.constraints}
        ).items():
            parts = f"mean.{name}", f"low.{name}", f"high.{name}"
            columns |= zip(parts, _means(self.beliefs.outputs[column]), strict=True)
        if self.members is not None:
            columns["on_front"] = np.isin(indices, self.members).astype(np.int8)
        if setup.outcomes.constraints:
            columns["feasible"] = (self.beliefs.feasible()[0] & (count > 0)).astype(np.int8)
            columns["in_doubt"] = self._in_doubt.astype(np.int8)
        if isinstance(self.score, SpectralIndex):
            columns["index"] = np.where(count > 0, setup.sign * self.score(self.beliefs)[0], np.nan)
        if guarantee := self._guarantee():
            columns["survivor"] = np.isin(indices, guarantee.survivors()).astype(np.int8)
        if truth is not None:
            columns["truth"] = setup.sign * truth
        return Rows(columns)

    def _doubts(self) -> list[str]:
        belief, warnings = self.beliefs.objective, []
        if len(aside := np.flatnonzero(~belief.available[0])):
            warnings.append(f"Set aside because they keep failing: {named(self.setup, aside)}.")
        unseen = np.count_nonzero(belief.available[0] & (belief.count[0] == 0))
        if unseen and belief.count.any():
            warnings.append(f"{unseen:,} of the alternatives have no result yet.")
        if self.early:
            warnings.append(
                f"{self.early:,} results came ahead of their round. They enter the estimates when "
                "it comes, or when the study ends."
            )
        sample = Sample.of(belief, 0)
        if excess := sample.excess_noise():
            key = "standard_error" if belief.weighs_results else "noise_sd"
            warnings.append(
                f"The results vary {excess:.2g} times as much as {key} says, so the intervals "
                f"and any guarantee claim too much. Leave {key} out, to have the noise estimated."
            )
        seen = replace(sample, shape=UNDECLARED, noise_sd=None)
        skew = max(seen.long_tail(side, doubt=4).max() for side in (-1, 1))
        if sample.assumes == "normal" and skew > 1:
            key = 'distribution = "normal"' if sample.shape.normal else "noise_sd"
            warnings.append(
                f"The results are clearly skewed, but {key} has them treated as normal, so the "
                "intervals and any guarantee may claim too much. Leave that key out."
            )
        tail, counts = self.beliefs.utility, belief.count[0, self.chosen]
        if isinstance(tail, Tail) and tail.is_extrapolated(counts).any():
            warnings.append(
                f"{counts.min():,} trials show little of so rare a tail: the interval of the "
                f"{self.setup.outcomes.measure} extends the most extreme results by an exponential "
                "tail. A heavier one would go further."
            )
        return warnings

    def _of_the_best(self) -> dict[str, Any]:
        outcomes, belief, first = self.setup.outcomes, self.beliefs.objective, int(self.chosen[0])
        ends = _ends(self._estimates.bounds.affine(self.setup.sign))
        estimate, low, high = (float(end[first]) for end in ends)
        count = int(belief.count[0, first])
        opening = f"Choose {named(self.setup, self.chosen)}: its"
        if len(self.chosen) > 1:
            opening = (
                f"Choose these {len(self.chosen):,}: {named(self.setup, self.chosen)}. The first's"
            )
        figure = with_interval(estimate, low, high)
        sentence = (
            f"{opening} {outcomes.quantity} is estimated at {figure} from {count:,} of the trials"
        )
        sentence += (
            "." if outcomes.target is None else f", against a target of {outcomes.target:g}."
        )
        details = {"interval": [low, high], "count": count, "measure": outcomes.measure}
        details |= self._gains()
        if not self.setup.special and not isinstance(self.score, SpectralIndex):
            chance = self._estimates.chance_best(first, belief.available[0])
            details["probability_best"] = chance
            sentence = f"{sentence} {chance_of_best(chance)}".strip()
        return details | {"sentence": sentence}

    def _gains(self) -> dict[str, Any]:
        """Of the last that was chosen: over the first that was not, and over `problem.start`."""
        belief, compared = self.beliefs.objective, self._compared
        estimate = compared.bounds.estimate
        rivals = belief.available[0] & self.beliefs.feasible()[0] & ~np.isnan(estimate)
        rivals[self.chosen] = rivals[self._in_doubt] = False
        others = {}
        if rivals.any():
            others["runner_up"] = int(np.where(rivals, estimate, -np.inf).argmax())
        if self.setup.starts and (start := self.setup.starts[0]["alternative"]) not in self.chosen:
            others["start"] = start
        gains = {}
        for name, other in others.items():
            gain, *ends = compared.lead(int(self.chosen[-1]), other)
            gains[name] = {
                "x": self.setup.alternatives.point(other),
                "gain": gain,
                "interval": ends,
            }
        return gains

    def _on_an_edge(self) -> list[str]:
        if self.setup.shortlisted:
            return []
        merit = np.where(self.beliefs.feasible()[0], self._compared.bounds.estimate, np.nan)
        return on_list_edge(self.setup.alternatives, int(self.chosen[0]), merit)

    @property
    def _compared(self) -> Estimates:
        target = self.beliefs.target
        return self._estimates if target is None else self._estimates.nearness(target)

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
            text = f"{whose} mean {constraint.output} is {figure},"
            text += f" against a limit of {constraint.limit:g}."
            details.setdefault("limits", []).append(text)
            details["sentence"] += f" {text}"
            close = ~(np.minimum(constraint.slack(low), constraint.slack(high)) >= 0)
            if close.any() and not (self.verdict and self.verdict.certified):
                details["warnings"].append(
                    f"The data do not settle whether {named(self.setup, self.chosen[close])} has "
                    f"{constraint}."
                )
        if not (self.verdict and self.verdict.certified):
            self._add_chances(details)

    def _add_chances(self, details: dict[str, Any]) -> None:
        chances = self._chances
        chance = chance_of_the_choice(chances, self.score(self.beliefs)[0], self.chosen[0])
        details["probability_feasible"] = chance
        texts = [f"The chance that it meets the constraints is {chance_in_words(chance)}."]
        if self._in_doubt.any():
            hope = np.where(self._in_doubt, chances, -1.0).argmax(0, keepdims=True)
            texts.append(
                f"{named(self.setup, hope)} looks better but is less sure to meet them: more "
                "trials, or a `tolerance` on the constraint, may settle that."
            )
        details["limits"] += texts
        details["sentence"] += " " + " ".join(texts)

    @cached_property
    def _chances(self) -> Floats:
        return chances_feasible(self.beliefs)

    @cached_property
    def _in_doubt(self) -> Bools:
        """Those that beat the choice and are feasible by their estimates, but were passed over."""
        if not self.beliefs.constraints or self.beliefs.others or not len(self.chosen):
            return np.zeros(len(self.setup.alternatives), dtype=bool)
        belief, score = self.beliefs.objective, self.score(self.beliefs)[0]
        tried = belief.available[0] & (belief.count[0] > 0) & self.beliefs.feasible()[0]
        chances, last = self._chances, self.chosen[-1]
        passed = tried & (score > score[last]) & (chances < chances[last])
        passed[self.chosen] = False
        return passed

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
            warning += f" Those would choose {named(self.setup, plain)}."
        details["warnings"].append(warning)

    def _guarantee(self) -> Guarantee | None:
        if (stop := self.setup.stop) is None:
            return None
        return Guarantee(self.setup, stop, self.beliefs, self.chosen, self.verdict)

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates.of(self.beliefs, int(self.chosen[0]) if len(self.chosen) else -1)

    def _points(self, indices: Ints) -> list[dict[str, Any]]:
        return [self.setup.alternatives.point(index) for index in indices]


def chance_of_best(chance: float) -> str:
    """A sentence, unless the chance is unknown."""
    if not np.isfinite(chance):
        return ""
    shown = "above 99%" if chance > 0.99 else f"about {chance:.0%}" if chance > 0.01 else "small"
    return f"The chance that it is the best is {shown}: an estimate, not a guarantee."


def _ends(bounds: Bounds) -> tuple[Floats, Floats, Floats]:
    # Adding zero clears the sign of a zero.
    return bounds.estimate + 0.0, bounds.lower + 0.0, bounds.upper + 0.0


def _means(belief: IndependentBelief) -> tuple[Floats, Floats, Floats]:
    return _ends(mean_intervals(belief))
