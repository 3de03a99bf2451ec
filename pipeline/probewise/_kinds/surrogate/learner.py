"""One repeat of a surrogate study."""

from typing import Any

import numpy as np

from probewise._core.contract import Recommendation
from probewise._core.rows import Rows
from probewise._core.words import number
from probewise._kinds.select.search.learner import SearchLearner
from probewise._kinds.select.search.model import stored
from probewise._kinds.select.search.tables import surface
from probewise._kinds.surrogate.setup import SurrogateSetup
from probewise_algorithms.arrays import Floats


class DesignLearner(SearchLearner):
    """Chooses nothing: its result is the model."""

    setup: SurrogateSetup

    def recommend(self) -> list[Recommendation]:
        details = {} if self.cohort.repeats[0] else self._summary()
        return [Recommendation(None, np.nan, self.search.stop_reason(), details)]

    def measure(self) -> dict[str, Floats]:
        setup, belief = self.setup, self.search.record.belief
        mean = variance = np.array([np.nan])
        # On fewer points the model's own view of its error is a guess, and would dwarf the plot.
        if len(belief.samples) > 2:
            mean, variance = belief.model.predict(setup.quadrature)
        metrics = (
            {} if setup.true_means is None else {"imse": np.mean((mean - setup.true_means) ** 2)}
        )
        metrics["expected_imse"] = variance.mean()
        return {name: np.array([value]) for name, value in metrics.items()}

    def tables(self) -> dict[str, Rows]:
        belief, bounds = self.search.record.belief, self.setup.space
        if self.cohort.repeats[0] or not belief.observations:
            return {}
        samples, model = belief.samples, belief.model
        errors, variances = self._jackknife()
        design = {
            **bounds.describe(bounds.trials(samples.points)),
            "mean": samples.means,
            "count": samples.counts.astype(np.int64),
            "noise_sd": np.sqrt(model.mean_noise * samples.counts),
            "jackknife_error": errors,
            "jackknife_sd": np.sqrt(variances),
        }
        centre = bounds.domain.from_cube(np.full(len(bounds.names), 0.5))
        return {
            "design": Rows(design),
            "surface": surface(self.setup, self.search, centre),
            "model": stored(self.setup, model, self.search.warp),
        }

    def _jackknife(self) -> tuple[Floats, Floats]:
        model = self.search.record.belief.model
        return model.leave_one_out() if len(model.points) > 2 else (model.means * np.nan,) * 2

    def _summary(self) -> dict[str, Any]:
        belief = self.search.record.belief
        if len(belief.samples) <= 2:
            return {
                "sentence": "There are too few results for a model yet.",
                "warnings": self.answer_at(None).warnings(),
            }
        model = belief.model
        jackknife = float(np.sqrt(np.mean(self._jackknife()[0] ** 2)))
        expected = float(np.sqrt(self.measure()["expected_imse"][0]))
        noise = float(np.sqrt(np.mean(model.mean_noise * belief.samples.counts)))
        low, high = number(float(model.means.min())), number(float(model.means.max()))
        sentence = (
            f"The model rests on {belief.observations:,} trials, which run from {low} to {high}. "
            f"It expects to miss the true mean by {expected:.2g} across the box. Left out in turn, "
            f"its own points are missed by {jackknife:.2g}, noise included (both are root mean "
            "squares)."
        )
        return {
            "sentence": sentence,
            "expected_rmse": expected,
            "jackknife_rmse": jackknife,
            "noise_sd": noise,
            "kernel": model.theta.kernel,
            "length_scale": dict(zip(self.setup.space.variables, model.theta.lengths, strict=True)),
            "warnings": self.answer_at(None).warnings(),
        }
