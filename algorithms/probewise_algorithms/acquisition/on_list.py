"""Scores for a list, in logarithms. Each sees who is in the running and who was measured."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from probewise_algorithms.acquisition.knowledge_gradient import contenders, leader, log_gains
from probewise_algorithms.acquisition.sko import effective_best, log_augmented_improvement
from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.models.joint import Joint
from probewise_algorithms.models.listed import KernelState

Score: TypeAlias = Callable[[Any, Bools, Bools], Floats]

# KGNP draws a line per rival for every candidate. This many lines take about a millisecond.
_KERNEL_LINES, _FEWEST_RIVALS = 2**15, 32


def knowledge_gradient(state: Joint, running: Bools, measured: Bools) -> Floats:
    """With correlated normal beliefs."""
    return log_gains(state, running)


def kernel_gradient(state: KernelState, running: Bools, measured: Bools) -> Floats:
    """KGNP's knowledge gradient."""
    rivals, most = np.flatnonzero(running), max(_KERNEL_LINES // len(running), _FEWEST_RIVALS)
    if len(rivals) > most:
        difference_sd = state.difference_sd(leader(state.mean, running))
        rivals = contenders(state.mean, difference_sd, running, most)
    return state.belief.log_knowledge_gradient(state.estimate, rivals)


def augmented_improvement(state: Joint, running: Bools, measured: Bools) -> Floats:
    """The score of sequential kriging optimisation."""
    mark = effective_best(state.mean[measured], state.variance[measured])
    return log_augmented_improvement(state.mean - mark, state.variance, state.noise)
