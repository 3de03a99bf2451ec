"""A choice that rests on a model, in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from probewise._core.words import point, with_interval
from probewise._problem.outcomes import Constraint
from probewise_algorithms.acquisition.appraisal import SURE
from probewise_algorithms.arrays import Floats
from probewise_algorithms.models.belief import KrigingBelief

_FEWEST_CHECKED, _NAMED = 8, 3

INFEASIBLE = ", which seems to break a constraint"
KERNEL_WARNING = (
    "KGNP takes its kernel estimators to be independent, and they are not: away from the trials "
    "its intervals are too narrow."
)


def model_warnings(belief: KrigingBelief) -> list[str]:
    """A caution if the model could not foresee its own trials."""
    samples = belief.samples
    if len(samples) < _FEWEST_CHECKED:
        return [
            f"The model rests on fewer than {_FEWEST_CHECKED} points, so its intervals are rough."
        ]
    if not np.ptp(samples.means):
        return ["Every point gave the same value, so the intervals show nothing about rare others."]
    if (excess := belief.misfit()) is not None:
        finding = f"Predicted from the earlier trials, the later were {excess:.1f} times as far off"
    elif (excess := belief.outlier()) is not None:
        finding = f"Predicted from all the others, one trial was {excess:.0f} times as far off"
    else:
        return []
    return [
        f"{finding} as the model expected, so its intervals may be too narrow. The output may "
        "jump, have rare large values, or be much noisier in some places than in others. Repeat "
        "the designs that matter to you."
    ]


def gain_in_words(gain: dict[str, Any] | None) -> str:
    """A sentence, if there is a gain to state."""
    if gain is None or not gain["value"]:
        return ""
    return f" Its gain is {with_interval(gain['value'], *gain['interval'])} over {gain['over']}."


def limits_in_words(constraints: Sequence[Constraint], figures: Floats, chance: float) -> str:
    """A sentence on each constrained output, from its mean and its interval, and the chance."""
    text = "".join(
        f" Its mean {constraint.output} is {with_interval(*figure)}, against a limit of "
        f"{constraint.limit:g}."
        for constraint, figure in zip(constraints, figures.tolist(), strict=True)
    )
    limits = "the limit" if len(constraints) == 1 else "every limit"
    return f"{text} The chance that it meets {limits} is {chance_in_words(chance)}."


def nothing_feasible(
    constraints: Sequence[Constraint], nearest: dict[str, Any], chance: float
) -> str:
    """The answer when no design is sure enough to meet the constraints."""
    return (
        f"Nothing feasible was found: no design is {SURE:.0%} sure to have "
        f"{' and '.join(map(str, constraints))}. The nearest is {point(nearest)}, with a chance "
        f"of {chance_in_words(chance)}. More trials, wider bounds or a looser limit may help."
    )


def chance_in_words(chance: float) -> str:
    """No more exact than an estimated model can be."""
    return "above 99%" if chance > 0.99 else "below 1%" if chance < 0.01 else f"about {chance:.0%}"


def failure_warning(places: list[dict[str, Any]]) -> list[str]:
    """Names the first few points that keep failing."""
    if not places:
        return []
    shown = "; ".join(map(point, places[:_NAMED]))
    more = f"; and {len(places) - _NAMED:,} more" if len(places) > _NAMED else ""
    return [f"Set aside, because trials keep failing there or nearby: {shown}{more}."]
