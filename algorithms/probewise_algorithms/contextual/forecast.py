"""Scenarios from a ridge forecast plus the errors that it made on past rows.

Weights can only offer outcomes that have happened. A forecast moves each past outcome by the
difference that the state makes, so every row informs every query.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.contextual.design import Design
from probewise_algorithms.contextual.scenarios import Scenarios
from probewise_algorithms.contextual.states import Feature, History
from probewise_algorithms.contextual.weights import Belief, Fitting, IgnoreState, Weighting

# A forecast follows a number this share of the history's range past its ends, and no further.
_MARGIN = 0.25
# Counts and energies vary more when they are large; their square or cube roots do so less.
_POWERS = (1, 2, 3)
_ROUNDS = 30


@dataclass(frozen=True)
class Forecast(Weighting):
    """`errors` weighs the past errors. A forest there picks up what a straight line misses."""

    errors: Weighting = field(default_factory=IgnoreState)

    def fit(self, history: History, fitting: Fitting) -> Belief:
        regressors = Regressors.of(history)
        if not len(regressors.groups):
            return IgnoreState().fit(history, fitting)
        columns = regressors(history.states)
        fits = [_best_fit(columns, regressors.groups, outcome) for outcome in history.outcomes.T]
        errors = replace(history, outcomes=np.column_stack([fit.errors for fit in fits]))
        return _ForecastScenarios(
            history,
            regressors,
            intercepts=np.array([fit.intercept for fit in fits]),
            slopes=np.column_stack([fit.slopes for fit in fits]),
            inverse=np.mean([fit.inverse for fit in fits], axis=0),
            power=np.array([fit.power for fit in fits]),
            floor=np.where(history.outcomes.min(axis=0) >= 0, 0.0, -np.inf),
            errors=self.errors.fit(errors, replace(fitting, previous=None)),
        )


@dataclass(frozen=True)
class Regressors:
    """The design and a root of each skewed positive number, centred. Unknowns are the mean."""

    design: Design
    # Feature -> the power of which the root is taken, and the root's standard deviation.
    roots: dict[int, tuple[int, float]]
    mean: Floats
    # Columns with the same number come from one feature and share a penalty.
    groups: Ints

    @staticmethod
    def of(history: History) -> "Regressors":
        design, roots = Design.of(history, _MARGIN), {}
        space = design.space
        for j in np.flatnonzero(space.varies & (space.features == Feature.NUMBER)):
            values = history.states[:, j][~np.isnan(history.states[:, j])]
            if space.low[j] >= 0 and _skew(values) > 1 and len(np.unique(values)) > 2:
                power = min(_POWERS[1:], key=lambda power: abs(_skew(values ** (1 / power))))
                roots[int(j)] = power, (values ** (1 / power)).std()
        blocks = _blocks(design, roots, history.states)
        mean = [mean for block in blocks for mean in np.nanmean(block, axis=0)]
        groups = [group for group, block in enumerate(blocks) for _ in block.T]
        return Regressors(design, roots, np.array(mean), np.array(groups, np.int64))

    def __call__(self, states: Floats) -> Floats:
        blocks = _blocks(self.design, self.roots, states)
        return np.nan_to_num(np.hstack([np.empty((len(states), 0)), *blocks]) - self.mean)


def _blocks(design: Design, roots: dict[int, tuple[int, float]], states: Floats) -> list[Floats]:
    space = design.space
    held = states.clip(0, space.high + _MARGIN * (space.high - space.low))
    rooted = [held[:, [j]] ** (1 / power) / sd for j, (power, sd) in roots.items()]
    return design.blocks(states) + rooted


def _skew(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))


@dataclass(frozen=True)
class _Fit:
    """A ridge regression of outcome^(1 / power)."""

    power: int
    intercept: float
    slopes: Floats
    # (X'X + penalties)^-1
    inverse: Floats
    # Leave-one-out, so they are as large as errors on new rows.
    errors: Floats


def _best_fit(columns: Floats, groups: Ints, outcome: Floats) -> _Fit:
    """The power whose leave-one-out quantiles have the least pinball loss."""
    if outcome.min() < 0:
        return _ridge(columns, groups, outcome, 1)
    levels = np.linspace(0.1, 0.9, 5)

    def loss(fit: _Fit) -> float:
        forecast = outcome ** (1 / fit.power) - fit.errors
        quantiles = (forecast[:, None] + np.quantile(fit.errors, levels)).clip(min=0) ** fit.power
        short = outcome[:, None] - quantiles
        return float(np.maximum(levels * short, (levels - 1) * short).mean())

    return min((_ridge(columns, groups, outcome, power) for power in _POWERS), key=loss)


def evidence_penalties(
    grams: Floats, moments: Floats, square: float, rows: int, groups: Ints
) -> tuple[Floats, float]:
    """The ridge penalties that maximise the evidence, and the variance of the errors.

    The updates are those of MacKay (1992), for a batch of regressions that share both: X'X and X'y
    of each, and y'y and the degrees of freedom of all. Each group of columns has its own penalty,
    since one for all would shrink the weekday, which matters, as hard as the clouds.
    """
    scale = max(np.einsum("bii->bi", grams).mean(), 1e-12)
    penalties, noise = np.full(len(groups), scale / max(rows / len(grams), 1)), 1.0
    for _ in range(_ROUNDS):
        inverses = np.linalg.inv(grams + np.diag(penalties))
        slopes = np.einsum("bij,bj->bi", inverses, moments)
        determined = (1 - penalties * np.einsum("bii->bi", inverses)).sum(axis=0)
        explained = np.sum(slopes * (moments + penalties * slopes))
        noise = max(square - explained, 0.0) / max(rows - determined.sum(), 1.0)
        signal = np.bincount(groups, (slopes**2).sum(axis=0)) + 1e-12 * square / scale + 1e-300
        penalties = (noise * np.bincount(groups, determined) / signal)[groups]
        penalties = penalties.clip(1e-7 * scale, 1e4 * scale)
    return penalties, noise


def _ridge(columns: Floats, groups: Ints, outcome: Floats, power: int) -> _Fit:
    target = outcome ** (1 / power)
    centred, rows = target - target.mean(), len(target)
    gram, moments, square = columns.T @ columns, columns.T @ centred, centred @ centred
    penalties, _ = evidence_penalties(gram[None], moments[None], square, rows - 1, groups)
    inverse = np.linalg.inv(gram + np.diag(penalties))
    slopes = inverse @ moments
    leverage = np.einsum("ir,ir->i", columns @ inverse, columns) + 1 / rows
    errors = (centred - columns @ slopes) / (1 - leverage).clip(1e-9)
    return _Fit(power, target.mean(), slopes, inverse.astype(float), errors)


@dataclass
class _ForecastScenarios(Belief):
    history: History
    regressors: Regressors
    intercepts: Floats
    # (regressors, outcomes)
    slopes: Floats
    # (X'X + penalties)^-1, averaged over the outcomes.
    inverse: Floats
    power: Ints
    floor: Floats
    # A belief over a history whose outcomes are the forecast's errors.
    errors: Belief

    def __post_init__(self) -> None:
        self._past = self.regressors(self.history.states)

    def weights(self, states: Floats) -> Floats:
        return self.errors.weights(states)

    def scenarios(self, states: Floats) -> Scenarios:
        errors = self.errors.scenarios(states)
        return replace(errors, shift=self._forecast(states), floor=self.floor, power=self.power)

    def influence(self, states: Floats, scenarios: Scenarios) -> Floats:
        """The forecast is linear in the past outcomes; these are its coefficients."""
        gap = self.regressors(states) - scenarios.weights @ self._past
        return scenarios.weights + gap @ self.inverse @ self._past.T

    def extended(self, history: History) -> Belief:
        new = history.take(slice(len(self.history), None))
        roots = np.where(self.power > 1, new.outcomes.clip(min=0), new.outcomes) ** (1 / self.power)
        errors = np.vstack([self.errors.history.outcomes, roots - self._forecast(new.states)])
        return replace(
            self, history=history, errors=self.errors.extended(replace(history, outcomes=errors))
        )

    def facts(self) -> dict[str, Any]:
        return {"roots": self.power.tolist()}

    def _forecast(self, states: Floats) -> Floats:
        # Unlike a matrix product, this gives a row the same bits whatever rows are beside it.
        return self.intercepts + np.einsum("qr,ro->qo", self.regressors(states), self.slopes)
