"""What the models of a search say of its choice, in the user's names, sign and units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from probewise._core.contract import Cohort
from probewise._core.rows import Rows
from probewise._core.words import point, with_interval
from probewise._kinds.select.front import front_details, front_table
from probewise._kinds.select.search import tables, wording
from probewise._kinds.select.search.model import stored
from probewise._problem import edges
from probewise._problem.bounds import Bounds
from probewise._problem.statement import Statement
from probewise_algorithms.acquisition.appraisal import SURE
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.models import averaging
from probewise_algorithms.models.listed import KernelState, Kriged
from probewise_algorithms.search.guided import GuidedSearch
from probewise_algorithms.search.on_list import ListSearch
from probewise_algorithms.space.distances import SAME, squared_distances
from probewise_algorithms.streams import Stream

_RIVALS, _DRAWS, _ENDS = 60, 3000, (0.025, 0.975)
_STANDS_ALONE = 50
# The one best-fitting model is too sure by about this factor.
_DOUBT = 1.3


@dataclass(frozen=True)
class Answer:
    """`chosen` is a point in the model's coordinates, or None if there is nothing to choose."""

    setup: Statement
    search: GuidedSearch
    chosen: Floats | None
    # Whether every result is 0 or 1.
    binary: bool

    @property
    def x(self) -> dict[str, Any] | None:
        return None if self.chosen is None else self._points(self.chosen[None])[0]

    @property
    def estimate(self) -> float:
        if self.chosen is None:
            return np.nan
        if self.setup.outcomes.objectives:
            return float(self.setup.sign * self.search.predict(self.chosen[None])[0][0])
        return self._figure[0]

    def details(self) -> dict[str, Any]:
        """For the summary."""
        outcomes, search, x = self.setup.outcomes, self.search, self.x
        details: dict[str, Any] = {"basis": "model", "warnings": self.warnings()}
        if x is None or self.chosen is None:
            return details | self._without_a_choice()
        if outcomes.objectives:
            details |= front_details(outcomes.objectives, self._front, x)
        else:
            details |= self._of_the_choice(x)
        if outcomes.constraints:
            at = self.chosen[None]
            figures = [
                tables.constrained(self.setup, search, at, axis)[:, 0]
                for axis in range(search.aim.constraints)
            ]
            chance = float(search.appraisal.chance(at)[0])
            details["sentence"] += wording.limits_in_words(
                outcomes.constraints, np.array(figures), chance
            )
            details |= {"feasible": chance >= SURE, "probability_feasible": chance}
        if outcomes.best > 1:
            details["selected"] = selected = self._points(self._selected)
            others = "; ".join(map(point, selected[1:6])) + "; ..." * (len(selected) > 6)
            details["sentence"] += f" The next best distinct designs: {others or 'none'}."
        return details

    def warnings(self) -> list[str]:
        """Recurring failures, results from elsewhere, an edge, and a model that does not fit."""
        search = self.search
        found = wording.failure_warning(self._points(search.failing()))
        if not search.record.ready:
            return found
        found += self._outside() + self.on_an_edge()
        if isinstance(search, ListSearch) and isinstance(search.state, KernelState):
            return [*found, wording.KERNEL_WARNING]
        if not self._fitted or (isinstance(search, ListSearch) and len(search.counts) < 8):
            return found
        # The figures of a design that has been run this often hardly lean on the model.
        if self.chosen is not None and self._counts(self.chosen[None])[0] >= _STANDS_ALONE:
            return found
        return found + wording.model_warnings(search.record.belief)

    def on_an_edge(self) -> list[str]:
        """A warning if the choice is at the end of a range and the trend points outward."""
        search, bounds = self.search, self.setup.grid or self.setup.space
        if self.chosen is None or search.aim.objectives > 1 or not search.aim.largest_mean:
            return []
        if isinstance(bounds, Bounds):
            return edges.on_box_edge(bounds, self.chosen, lambda points: search.predict(points)[0])
        assert isinstance(search, ListSearch)
        return edges.on_list_edge(
            bounds, search.domain.index(self.chosen[None])[0], search.state.mean
        )

    def tables(self, cohort: Cohort) -> dict[str, Rows]:
        """The front and the best few of every repeat; the model of the first."""
        setup, search, found = self.setup, self.search, {}
        if self.chosen is not None and setup.outcomes.objectives:
            found["front"] = self._front
        if self.chosen is not None and setup.outcomes.best > 1:
            ranks = {"rank": np.arange(len(self._selected)) + 1}
            found["selected"] = Rows(ranks | setup.describe(setup.encoding.trials(self._selected)))
        anchor = (
            search.favourite() if self.chosen is None and not cohort.repeats[0] else self.chosen
        )
        if cohort.repeats[0] or anchor is None:
            return found
        if isinstance(search, ListSearch):
            truth = None if setup.truth is None else setup.truth(cohort)
            found |= tables.of_list(setup, search, search.domain.index(self._selected), truth)
        else:
            found["surface"] = tables.surface(setup, search, anchor)
        if self._fitted:
            found["model"] = stored(setup, search.record.belief.model, search.warp)
        return found

    def _of_the_choice(self, x: dict[str, Any]) -> dict[str, Any]:
        outcomes, (estimate, low, high) = self.setup.outcomes, self._figure
        count = int(self._counts(self._selected[:1])[0])
        own = f"{count:,} of the trials and its neighbours" if count else "its neighbours alone"
        sentence = f"Choose {point(x)}: its {outcomes.quantity} is estimated at "
        sentence += f"{with_interval(estimate, low, high)}, from {own}."
        if outcomes.target is not None:
            missed = "" if low <= outcomes.target <= high else ", which it does not reach"
            sentence += f" The target is {outcomes.target:g}{missed}."
        details: dict[str, Any] = {"interval": [low, high], "count": count, "sentence": sentence}
        if not self.search.aim.largest_mean:
            return details
        details["gain"], details["expected_opportunity_cost"] = self._gain(), None
        if self.search.options.starts:
            details["sentence"] += wording.gain_in_words(details["gain"])
        if isinstance(self.search, ListSearch) and self.search.aim.plain:
            shortfall = self._draws.max(axis=1) - self._draws[:, 0]
            details["probability_best"] = float(np.mean(shortfall == 0.0))
            # Only under a prior that the user vouches for is this figure true.
            if not self._fitted and not isinstance(self.search.state, KernelState):
                details["expected_opportunity_cost"] = float(shortfall.mean())
        return details

    def _without_a_choice(self) -> dict[str, Any]:
        constraints = self.setup.outcomes.constraints
        if not constraints or (nearest := self.search.favourite()) is None:
            return {}
        chance = float(self.search.appraisal.chance(nearest[None])[0])
        sentence = wording.nothing_feasible(constraints, self._points(nearest[None])[0], chance)
        return {"feasible": False, "sentence": sentence}

    def _gain(self) -> dict[str, Any] | None:
        """Over the start, or else the runner-up of a list or the middle of a box."""
        search, draws = self.search, self._draws
        if not self._judged:
            return None
        if (baseline := search.baseline()) is None:
            if draws.shape[1] == 1 or search.aim.constraints:
                return None
            second = 1 + int(search.predict(self._compared[1:])[0].argmax())
            over = f"the runner-up, {point(self._points(self._compared[[second]])[0])}"
            return _amount(draws[:, 0] - draws[:, second], over)
        base, over = baseline
        if search.aim.constraints and search.appraisal.chance(base[None])[0] < 0.5:
            over += wording.INFEASIBLE
        if np.abs(base - self._compared[0]).max() < SAME:
            return _amount(np.zeros(1), over)
        # A poor start is what the transform is for, and what the averaged models leave out.
        mean, variance = search.predict(base[None])
        normals = search.generator(Stream.EVALUATION, 1).standard_normal(len(draws))
        there = search.warp.undone(mean + _DOUBT * np.sqrt(variance) * normals)
        return _amount(draws[:, 0] - there, over)

    @cached_property
    def _figure(self) -> tuple[float, float, float]:
        """The estimate of the mean or the utility, and its interval."""
        values, aim, sign = self._draws[:, 0], self.search.aim, self.setup.sign
        shape = self.setup.outcomes.shape
        low, high = (0.0, 1.0) if self.binary else (shape.low, shape.high)
        values = np.clip(sign * values, low, high)
        if aim.utility is not None:
            spreads = np.zeros(len(values))
            if aim.spread:
                mean, variance = self.search.record.beliefs[-1].model.predict(self._compared[:1])
                normals = self.search.generator(Stream.EVALUATION, 2).standard_normal(len(values))
                spreads = np.maximum(mean + np.sqrt(variance) * normals, 0.0)
            values = sign * aim.utility(self._compared[:1], sign * values[None], spreads[None])[0]
        low, estimate, high = np.nanquantile(values, [_ENDS[0], 0.5, _ENDS[1]]).tolist()
        return (estimate, low, high) if self._judged else (estimate, np.nan, np.nan)

    @cached_property
    def _compared(self) -> Floats:
        """The choice and, on a list, its strongest rivals."""
        assert self.chosen is not None
        if not isinstance(self.search, ListSearch):
            return self.chosen[None]
        return self.search.domain.points[self.search.rivals(self.chosen, _RIVALS)]

    @cached_property
    def _draws(self) -> Floats:
        """The true means of `_compared`, with larger as better: a row per draw."""
        search, points = self.search, self._compared
        rng = search.generator(Stream.EVALUATION, 0, 0)
        if self._fitted:
            binary = self.binary and self.setup.noise_variance is None
            listed = isinstance(search, ListSearch)
            return averaging.draws(search.record.belief, points, rng, binary, listed)
        assert isinstance(search, ListSearch)
        rows = search.domain.index(points)
        return averaging.normal_draws(
            search.state.mean[rows], search.state.covariance(rows, rows), _DRAWS, rng
        )

    @cached_property
    def _front(self) -> Rows:
        assert self.chosen is not None
        points = self.search.front()
        means, sds = self.search.appraisal.objectives(points)
        designs = self.setup.describe(self.setup.encoding.trials(points))
        ends = means, means - tables.Z95 * sds, means + tables.Z95 * sds
        return front_table(self.setup.outcomes.objectives, designs, ends, self._counts(points), 0)

    @cached_property
    def _selected(self) -> Floats:
        search, best = self.search, self.setup.outcomes.best
        if self.chosen is None:
            return np.empty((0, len(search.domain.categorical)))
        if best == 1:
            return self.chosen[None]
        points = search.shortlist(4 * best, neighbours=False)
        return points[search.appraisal.chance(points) >= SURE][:best]

    @property
    def _judged(self) -> bool:
        """Whether there is enough for an interval: one or two results show nothing of the noise."""
        belief = self.search.record.belief
        return belief.observations > 2 or not np.isnan(belief.samples.known_noise).any()

    @property
    def _fitted(self) -> bool:
        return not isinstance(self.search, ListSearch) or isinstance(self.search.belief, Kriged)

    def _counts(self, points: Floats) -> Ints:
        samples = self.search.record.belief.samples
        same = squared_distances(points, samples.points, self.search.domain.categorical) < SAME**2
        return (same @ samples.counts).astype(np.int64)

    def _outside(self) -> list[str]:
        if not isinstance(self.setup.space, Bounds):
            return []
        samples, labels = self.search.record.belief.samples, self.search.domain.categorical
        # Bounds that were trimmed to whole steps have lost less than this.
        outside = (np.abs(samples.points[:, ~labels] - 0.5) > 0.51).any(axis=1)
        if not outside.any():
            return []
        return [
            f"Results outside the bounds inform the model, but are never chosen: "
            f"{samples.counts[outside].sum():,.0f}, the first at "
            f"{point(self._points(samples.points[outside])[0])}."
        ]

    def _points(self, coordinates: Floats) -> list[dict[str, Any]]:
        return self.setup.present(self.setup.encoding.trials(coordinates))


def _amount(draws: Floats, over: str) -> dict[str, Any]:
    low, value, high = np.quantile(draws, [_ENDS[0], 0.5, _ENDS[1]]).tolist()
    return {"value": value, "interval": [low, high], "over": over}
