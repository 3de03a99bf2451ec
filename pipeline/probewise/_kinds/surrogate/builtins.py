"""The two test problems of Sun (2019), section 5.5, each on [0, 1]."""

from typing import Annotated

import numpy as np
from pydantic import Field

from probewise._core.keys import Keys
from probewise._problem.bounds import Bounds
from probewise._problem.source import Formula
from probewise._problem.variables import Number
from probewise_algorithms.arrays import Floats
from probewise_algorithms.errors import InputError

_SERVICE_RATE = 1.02


class Bump(Keys):
    """sin(3x) exp(-250 (x - 0.25)^2): one sharp feature, and flat elsewhere."""

    sd: Annotated[float, Field(ge=0)] = 0.0
    """The noise. Policies are told it only through `noise_sd`."""

    def formula(self, bounds: Bounds) -> Formula:
        """The problem on these bounds."""
        _only_number(bounds)
        return Formula(_bump, 1, self.sd)


class Queue(Keys):
    """The mean number in an M/M/1 queue with arrival rate x and service rate 1.02."""

    sd: Annotated[float, Field(ge=0)] = 0.1
    """The noise. Policies are told it only through `noise_sd`."""

    def formula(self, bounds: Bounds) -> Formula:
        """The problem on these bounds."""
        rate = _only_number(bounds)
        if rate.low < 0 or rate.high >= _SERVICE_RATE:
            raise InputError(
                f"problem.bounds: the arrival rate lies from 0 to below {_SERVICE_RATE}"
            )
        return Formula(_queue_length, 1, self.sd)


def _only_number(bounds: Bounds) -> Number:
    first, *others = bounds.variables.values()
    if others or not isinstance(first, Number):
        raise InputError("problem.bounds: this problem has one variable, a number")
    return first


def _bump(x: Floats) -> Floats:
    return np.sin(3 * x) * np.exp(-250 * (x - 0.25) ** 2)


def _queue_length(x: Floats) -> Floats:
    return x / (_SERVICE_RATE - x)
