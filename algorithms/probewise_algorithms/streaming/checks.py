"""Whether a stream's rows are what its posterior takes them for: independent, steady, in family.

Each statistic is judged against its values on reshuffled or simulated rows, so its false alarms
do not depend on the data's shape. Together they come in about 3% of sound streams.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.streaming.families import Family

FEWEST_ROWS = 12
# A statistic above all but r of these has a p-value of (r + 1) / 400.
_REPLICAS = 399
_LEVELS = (np.arange(256) + 0.5) / 256
_SCORES = special.ndtri(_LEVELS)


class Drift(NamedTuple):
    """The latest `rows` differ from those before: in their spread, or else in their level."""

    rows: int
    in_spread: bool


class Misfit(NamedTuple):
    """The data's `moment`, from 1 to 4, is `above` the model's or below it."""

    moment: int
    above: bool


class Diagnosis(NamedTuple):
    # How many rows tell as much as one independent row would.
    inflation: float = 1.0
    drift: Drift | None = None
    misfit: Misfit | None = None


def diagnose(
    family: Family, theta: Floats, y: Floats, x: Floats, rng: np.random.Generator
) -> Diagnosis:
    """Of consecutive rows y (n,), which arose under x (n, d), at the best fit theta (p,)."""
    if len(y) < FEWEST_ROWS or not np.ptp(y):
        return Diagnosis()
    cells = _cells(family, theta, y, x, rng)
    level = _SCORES[cells] if family.dependent else y
    # Level and spread, (2, n), as they came; then the same rows in other orders.
    series = _standardised(np.array([level, np.abs(level - level.mean())]))
    orders = rng.permuted(np.tile(np.arange(len(y)), (_REPLICAS, 1)), axis=1)
    sums, shuffled = series.cumsum(axis=-1), series[:, orders].cumsum(axis=-1)

    def stands_out(statistic: Callable[[Floats], Floats], p_values: list[float]) -> list[bool]:
        beaten = (statistic(shuffled) >= statistic(sums)[:, None] - 1e-9).sum(axis=1)
        return list((beaten + 1) / (_REPLICAS + 1) <= p_values)

    # A spell is worth allowing for on less evidence than a drift is worth an alarm.
    spells = stands_out(_spells, [0.015, 0.0025])
    steps = stands_out(lambda s: _steps(s).max(axis=-1), [0.005, 0.0025])
    suspects = [own for own, *signs in zip(series, spells, steps, strict=True) if any(signs)]
    # Fewer independent rows than this would leave most costs without a mean.
    factor = min(max(map(inflation, suspects), default=1.0), len(y) / 6)
    for which in np.flatnonzero(steps):
        if rows := _rows_since_change(series[which]):
            return Diagnosis(factor, Drift(rows, bool(which)))
    return Diagnosis(factor, misfit=_misfit(cells, factor, rng))


def inflation(series: Floats) -> float:
    """The variance of the mean over that of independent rows, with an allowance for its error.

    The larger of two estimates: AR(1)'s, and the initial monotone sequence of Geyer (1992), which
    also finds a long memory under noise. Student's quantile allows for the few spells seen.
    """
    count = len(series)
    correlations = _autocorrelations(series)
    pairs = correlations[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    kept = int(np.argmax(np.append(pairs, 0) <= 0))
    # Centring on the sample's own mean takes about 1 / count of the total from every lag.
    summed = (2 * np.minimum.accumulate(pairs[:kept]).sum() - 1) / max(1 - 4 * kept / count, 0.5)
    factor = max(summed, _first_order(series))
    freedom = max(count / factor, 3)
    return float(factor * (special.stdtrit(freedom, 0.975) / special.ndtri(0.975)) ** 2)


def _first_order(series: Floats) -> float:
    """(1 + rho) / (1 - rho), with the correction of Kendall (1954) for the bias of rho."""
    rho = _autocorrelations(series)[1]
    rho = float(np.clip(rho + (1 + 3 * rho) / len(series), 0, 1 - 2 / len(series)))
    return (1 + rho) / (1 - rho)


def _autocorrelations(series: Floats) -> Floats:
    power = np.abs(np.fft.rfft(series - series.mean(), 2 * len(series))) ** 2
    products = np.fft.irfft(power)[: len(series)]
    return products / (products[0] or 1.0)


def _standardised(series: Floats) -> Floats:
    centred = series - series.mean(axis=1, keepdims=True)
    sd = centred.std(axis=1, keepdims=True)
    # Two values, equally common, have a spread that varies by rounding alone.
    return centred / np.where(sd > 1e-12 * np.abs(series).max(axis=1, keepdims=True), sd, np.inf)


def _spells(sums: Floats) -> Floats:
    """The variance ratio of Lo and MacKinlay (1988) in standard errors, at its largest span."""
    count, scores = sums.shape[-1], []
    for span in (2, 6, 18, 54):
        if span <= count / 6:
            totals = sums[..., span:] - sums[..., :-span]
            ratio = np.einsum("...i,...i", totals, totals) / (span * (count - span))
            scores.append((ratio - 1) / math.sqrt(2 * (2 * span - 1) * (span - 1) / (3 * span)))
    return np.max(scores, axis=0)


def _steps(sums: Floats) -> Floats:
    """For a cut after each row, the two sides' difference in standard errors; 0 near the ends."""
    count = sums.shape[-1]
    before = np.arange(1, count + 1)
    inner = (before >= 4) & (before <= count - 4)
    return np.abs(sums) * inner / np.sqrt(np.maximum(before * (count - before), 1) / count)


def _rows_since_change(series: Floats) -> int:
    """0 if spells like those on either side of the best cut could explain the step there."""
    steps, position = _steps(series.cumsum()), np.arange(len(series))
    cut = int(steps.argmax())
    trend = np.column_stack([np.ones(len(series)), position, position > cut])
    rest = series - trend @ np.linalg.lstsq(trend, series)[0]
    noise = rest.std() * math.sqrt(inflation(rest))
    return len(series) - cut - 1 if steps[cut] > 3.3 * noise else 0


def _cells(family: Family, theta: Floats, y: Floats, x: Floats, rng: np.random.Generator) -> Ints:
    """Each row's place among equally likely cells of the model. Ties are broken at random."""
    decisions, which = np.unique(x, axis=0, return_inverse=True)
    cells = np.empty(len(y), dtype=np.int64)
    edges = np.arange(1, len(_LEVELS))[None] / len(_LEVELS)
    for index, decision in enumerate(decisions):
        rows = which.ravel() == index
        quantiles = family.quantile(edges, decision[None], theta[None, None])[0]
        low, high = (np.searchsorted(quantiles, y[rows], side) for side in ("left", "right"))
        cells[rows] = rng.integers(low, high, endpoint=True)
    return cells


def _misfit(cells: Ints, factor: float, rng: np.random.Generator) -> Misfit | None:
    """The smooth test of Neyman (1937), on Hermite polynomials. Fitting only makes it cautious."""
    basis, triangle = np.linalg.qr(np.vander(_SCORES, 5, increasing=True))
    basis = (basis * np.sign(np.diag(triangle)))[:, 1:]
    moments = basis[cells].sum(axis=0) / math.sqrt(factor)
    chance = rng.multinomial(len(cells), np.full(len(_LEVELS), 1 / len(_LEVELS)), _REPLICAS) @ basis
    limit = np.quantile(np.abs(chance).max(axis=1), 0.99)
    # The lowest moment that is off is the plainest to put into words.
    for index in np.flatnonzero(np.abs(moments) > limit):
        return Misfit(int(index) + 1, bool(moments[index] > 0))
    return None
