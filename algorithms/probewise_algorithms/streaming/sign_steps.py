"""Steps for mini-batch gradients, which find their own length over many orders of magnitude."""

import math

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Floats
from probewise_algorithms.streaming.box import Box
from probewise_algorithms.streaming.steps import Clock, StepRule

# Steps that use only the gradient's sign: enough to shrink a step a million times.
_SIGN_STEPS = 30


class SignSteps(StepRule):
    """A coordinate's step lengthens while its gradients agree and shortens while they alternate.

    The first steps use signs alone (after Riedmiller and Braun, 1993), so neither the scale of
    the cost nor a needlessly wide box matters. Adaptation then slows, and the rule turns into
    plain SGD with steps somewhat too long, which is what averaging the iterates wants.
    """

    def remember(self, box: Box, x: Floats) -> Floats:
        memory = np.zeros((*x.shape, 6))
        memory[..., 0], memory[..., 4] = box.width / 8, x
        return memory

    def move(self, box: Box, x: Floats, gradient: Floats, memory: Floats, clock: Clock) -> Floats:
        return _sign_steps(box.low, box.high, x, gradient, memory)


@njit(cache=True)
def _sign_steps(low: Floats, high: Floats, x: Floats, gradient: Floats, memory: Floats) -> Floats:
    moved = x.copy()
    for lane in range(x.shape[0]):
        flat = not gradient[lane].any()
        for i in range(x.shape[1]):
            length, typical, previous, streak, sloped, age = memory[lane, i]
            slope, width = gradient[lane, i], high[i] - low[i]
            if flat:
                # On a plateau, such as a price at which nobody buys, go back towards a slope.
                moved[lane, i] = (x[lane, i] + sloped) / 2
                continue
            age += 1
            gain = (1 + max(age - _SIGN_STEPS, 0) / 12) ** -0.6
            push = 0.0
            if slope != 0:
                # A geometric mean forgets a gradient that was 1e20 times too large.
                share = gain**2 if typical > 0 else 1.0
                typical = typical ** (1 - share) * abs(slope) ** share
                push = min(max(slope / typical, -(gain**-2)), gain**-2)
            streak = streak + 1 if push * previous > 0 else 0.0
            if streak > 4 + math.log2(age):
                # Too long to be chance: new data has moved the optimum.
                length, age = 2 * length, age / 2
            elif previous != 0:
                agreement = min(max(push * previous, -1 / gain), 1 / gain)
                length *= math.exp(0.5 * gain**1.5 * (agreement + 0.5 - 0.8 * gain))
            length = min(max(length, 1e-10 * width), width / 8)
            step = min(max(length * push, -width / 4), width / 4)
            moved[lane, i] = min(max(x[lane, i] - step, low[i]), high[i])
            held = moved[lane, i] == x[lane, i]
            memory[lane, i, 0] = length
            memory[lane, i, 1] = typical
            memory[lane, i, 2] = 0.0 if held else push
            memory[lane, i, 3] = streak
            memory[lane, i, 4] = x[lane, i]
            memory[lane, i, 5] = age
    return moved
