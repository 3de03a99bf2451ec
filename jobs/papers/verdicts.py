"""Judges our figures against reference values and a paper's rankings. Any verdict can fail."""

import math
from dataclasses import dataclass
from typing import Any

AGREES, DIFFERS, INCONCLUSIVE = "agrees", "differs", "inconclusive"
# As a share of the reference, unless the reference states its own.
MARGIN = 0.05
_Z = 1.96
_LOWER_IS_BETTER = {"opportunity_cost", "cost", "error", "imse"}

# `policy`, `metric`, `trials` (None for the end), `mean` and `se` (None without sampling).
Figure = dict[str, Any]


@dataclass(frozen=True)
class Judgement:
    """A difference, half the width of its 95% interval, and what follows."""

    difference: float
    half_width: float
    verdict: str
    margin: float = 0.0


def against_value(ours: Figure, reference: dict[str, Any]) -> Judgement:
    """A test of equivalence: a wide interval is inconclusive, and never agrees."""
    difference = ours["mean"] - reference["value"]
    half_width = _Z * math.hypot(ours["se"] or 0, reference.get("se") or 0)
    margin = reference.get("margin", MARGIN) * abs(reference["value"])
    margin += reference.get("rounding", 0)
    verdict = INCONCLUSIVE
    if abs(difference) + half_width <= margin:
        verdict = AGREES
    elif abs(difference) - half_width > margin:
        verdict = DIFFERS
    return Judgement(difference, half_width, verdict, margin)


def against_ranking(better: Figure, worse: Figure) -> Judgement:
    """The errors count as independent, which is cautious where repeats share random numbers."""
    lead = (better["mean"] - worse["mean"]) * (-1 if better["metric"] in _LOWER_IS_BETTER else 1)
    half_width = _Z * math.hypot(better["se"] or 0, worse["se"] or 0)
    verdict = INCONCLUSIVE if abs(lead) <= half_width else AGREES if lead > 0 else DIFFERS
    return Judgement(lead, half_width, verdict)
