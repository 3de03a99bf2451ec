"""A pumped-hydro store that is run by two price thresholds: 8.3 of Barut and Powell (2013)."""

import math

import numpy as np
from numba import njit

from probewise_algorithms.arrays import Floats

# Between the thresholds pumping fades from full power to e^-5 of it.
_DECAY = 5.0


@njit(cache=True)
def weekly_revenues(thresholds: Floats, weeks: Floats, hours: float, efficiency: float) -> Floats:
    """(policies, weeks), per megawatt. A row of `thresholds` is (release above, pump below).

    `weeks` holds hourly prices, (weeks, 168). The store holds `hours` of full output. It starts
    each week empty, and what is left at the end is worth that week's mean price.
    """
    revenues = np.empty((len(thresholds), len(weeks)))
    for week, prices in enumerate(weeks):
        closing = prices.mean()
        for policy in range(len(thresholds)):
            release, pump = thresholds[policy, 0], thresholds[policy, 1]
            stored = cash = 0.0
            for price in prices:
                if price >= release:
                    sold = min(stored, 1.0)
                    stored, cash = stored - sold, cash + price * sold
                elif stored < hours:
                    power = (
                        math.exp(_DECAY * (pump - price) / (release - pump))
                        if price > pump
                        else 1.0
                    )
                    gained = min(efficiency * power, hours - stored)
                    stored, cash = stored + gained, cash - price * gained / efficiency
            revenues[policy, week] = cash + closing * stored
    return revenues
