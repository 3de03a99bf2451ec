"""MS-UOCBA: Sun (2019), Algorithm 2.

With gaps d_i in utility and v_i from Lemma 2, the shares are n_i = (v_i / d_i)^2 by (3.17) and
n_b = v_b sqrt(sum of n_i^2 / v_i^2) by (3.15); Theorem 5 misprints both. That is OCBA with the
utility for the mean and v^2 for the variance.
"""

from dataclasses import replace

import numpy as np

from probewise_algorithms.arrays import Floats
from probewise_algorithms.selection.allocation import Step
from probewise_algorithms.selection.ocba import most_starving


def utility_ocba(step: Step, utility: Floats, deviation: Floats) -> None:
    """The rule, given each plug-in utility and its v."""
    most_starving(on_utility(step, utility, deviation))


def on_utility(step: Step, utility: Floats, deviation: Floats) -> Step:
    """The step with utilities in place of means."""
    # Rules are free of scale, utilities may be huge, and a flat one has v = 0.
    scale = deviation.max(axis=1, keepdims=True)
    scale[scale == 0] = 1.0
    return replace(
        step,
        mean=np.where(step.count > 0, utility / scale, 0.0),
        variance=np.maximum(deviation / scale, 1e-30) ** 2,
    )
