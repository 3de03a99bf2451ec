"""A choice that rests on a model, in words."""

from typing import Any

import numpy as np

from probewise._report.words import number, point
from probewise_algorithms.arrays import Floats
from probewise_algorithms.models.kriging import Kriging

# Leave-one-out errors this many times what the model expects, in mean square, discredit it.
_MISFIT = 3.0
_NAMED = 3

KERNEL_WARNING = (
    "KGNP takes its kernel estimators to be independent, and they are not: away from the trials "
    "its intervals are too narrow."
)


def choice_in_words(
    x: dict[str, Any], estimated: dict[str, Floats], count: int, shortfall: float
) -> dict[str, Any]:
    """The summary's details, from one row of `estimates` and the expected gap to the true best."""
    estimate, low, high = (float(estimated[name][0]) for name in ("estimate", "low", "high"))
    width = (high - low) / 2
    own = f"{count:,} of the trials and its neighbours" if count else "its neighbours alone"
    sentence = (
        f"Choose {point(x)}: its mean is estimated at {number(estimate, width)} (95% interval "
        f"{number(low, width)} to {number(high, width)}), from {own}. "
        f"The model expects it to be {shortfall:.2g} short of the true best: an estimate, not a "
        "guarantee."
    )
    return {
        "interval": [low, high],
        "count": count,
        "expected_opportunity_cost": shortfall,
        "sentence": sentence,
    }


def model_warnings(model: Kriging) -> list[str]:
    """A caution if the model cannot predict its own trials."""
    if len(model.points) < 8:
        return ["The model rests on fewer than 8 distinct points, so its intervals are rough."]
    if not np.ptp(model.means):
        return ["Every point gave the same value, so the intervals show nothing about rare others."]
    errors, variances = model.leave_one_out()
    if (misfit := float((errors**2 / variances).mean())) < _MISFIT:
        return []
    return [
        f"Left out in turn, the trials miss the model's predictions by {misfit**0.5:.1f} times "
        "what it expects, so its intervals are too narrow. The output may jump, or be noisier "
        "than the model takes it to be."
    ]


def failure_warning(places: list[dict[str, Any]]) -> list[str]:
    """Names the first few points that keep failing."""
    if not places:
        return []
    shown = "; ".join(map(point, places[:_NAMED]))
    more = f"; and {len(places) - _NAMED:,} more" if len(places) > _NAMED else ""
    return [f"Set aside, because trials keep failing there or nearby: {shown}{more}."]
