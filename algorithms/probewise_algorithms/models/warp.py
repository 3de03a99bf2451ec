"""Compression of the worst outputs, for a model that serves to find the largest mean.

An overloaded queue costs a hundred times what a good design does, and varies as much more. A
stationary model that must span such values can no longer see the small differences at the top.
The sample means are transformed, not single trials, so the order of the true means is kept.
"""

from dataclasses import dataclass, replace

import numpy as np

from probewise_algorithms.arrays import Floats
from probewise_algorithms.models.samples import Samples

# Unless the worst mean is this many scales below the top, the transform is nearly a line.
_LONG_TAIL = 3.0


@dataclass(frozen=True)
class Warp:
    """The identity above `top`, and logarithmic below it. The default changes nothing."""

    top: float = -np.inf
    scale: float = 1.0

    @classmethod
    def for_tail(cls, means: Floats, kept_above: float = np.inf) -> "Warp | None":
        """The transform to try on these means, if they have a long lower tail."""
        middle, top = np.quantile(means, [0.5, 0.9])
        long = len(means) > 4 and 0 < _LONG_TAIL * (top - middle) < top - means.min()
        # A transform lifts noisy values, so it starts well below any level that must stay true.
        start = min(top, kept_above - (top - middle))
        return cls(float(start), float(top - middle)) if long and means.min() < start else None

    def stretch(self, values: Floats) -> Floats:
        """Units of the output per unit of the model, at these outputs."""
        return 1.0 + np.maximum(self.top - values, 0.0) / self.scale

    def applied(self, samples: Samples) -> Samples:
        """The samples in the model's units. Their scatter follows by the delta method."""
        stretch = self.stretch(samples.means)
        means = np.maximum(samples.means, self.top) - self.scale * np.log(stretch)
        return replace(samples, means=means, squares=samples.squares / stretch**2)

    def undone(self, modelled: Floats) -> Floats:
        """Estimates, or the ends of intervals, in the output's units."""
        depth = np.clip((self.top - modelled) / self.scale, 0.0, 50.0)
        return np.maximum(modelled, self.top) - self.scale * np.expm1(depth)
