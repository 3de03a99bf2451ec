"""Fresh replications of a search's shortlist: they check its favourite and estimate it fairly."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from probewise_algorithms.acquisition.appraisal import SURE
from probewise_algorithms.arrays import Bools, Floats

# Replications of each design before any is dropped, and the level at which one beats another.
_FIRST, _LEVEL = 8, 0.975
# A local model's standard error counts this many times, for what its polynomial misses.
_DISTRUST = 2.0
# A design that is this likely to be feasible needs no more trials to show it.
_SETTLED = 0.99


@dataclass(frozen=True)
class Confirmation:
    """Designs in the search's order of preference. An earlier one stands until it is beaten."""

    # Per design, (replications, outputs): the objective and then the slacks. NaN is a failure.
    values: list[Floats]
    # (designs, constraints): what the search expects of the slacks, and the variance of that.
    expected: Floats
    doubt: Floats
    # Per constraint, the variance of one trial as the search saw it.
    noise: Floats
    paired: bool

    def results(self, design: int) -> Floats:
        """Those of its replications that gave a value."""
        return self.values[design][~np.isnan(self.values[design][:, 0])]

    def chances(self, further: int = 0) -> Floats:
        """That each design meets every constraint, were its estimates to stand after `further`."""
        chances = np.zeros(len(self.values))
        for design in np.flatnonzero(self._working()):
            slacks = self.results(design)[:, 1:]
            count, mean = len(slacks), slacks.mean(axis=0)
            # Results that are all equal so far may hide a rare one.
            noise = (((slacks - mean) ** 2).sum(axis=0) + 2.0 * self.noise) / (count + 1)
            own = np.maximum(noise, (1e-12 * mean) ** 2 + 1e-300) / count
            doubt, gap = (
                _DISTRUST**2 * self.doubt[design],
                np.nan_to_num(self.expected[design] - mean),
            )
            # The search's view counts only as far as the fresh results bear it out.
            weight = own / (own + np.maximum(doubt + 1e-300, gap**2 - own))
            sd = np.sqrt(own * (1 - weight) * count / (count + further * (1 - weight)))
            risks = ndtr(-(mean + weight * gap + 1e-140) / np.maximum(sd, 1e-150))
            chances[design] = max(1.0 - risks.sum(), 0.0)
        return chances

    def choice(self, further: int = 0) -> int | None:
        """The best of the designs that are sure enough to be feasible."""
        chosen = None
        for design in np.flatnonzero(self.chances(further) >= SURE).tolist():
            if chosen is None or self.lead(design, chosen)[1] > 0:
                chosen = design
        return chosen

    def wanted(self, remaining: int) -> Bools:
        """The designs that the next replications should go to."""
        counts = np.array([len(values) for values in self.values])
        working = self._working() | (counts < 3)
        if (early := working & (counts < _FIRST)).any():
            return early
        if (chosen := self.choice(remaining)) is None:
            chances = self.chances(remaining)
            return working & (chances >= chances.max()) if working.any() else ~working
        if self.expected.shape[1] and self.chances()[chosen] < _SETTLED:
            return np.arange(len(counts)) == self._next_to_settle(chosen, remaining)
        behind = np.array([self.lead(chosen, design)[1] > 0 for design in range(len(counts))])
        return working & ~behind & (self.chances() > 1 - SURE)

    def lead(self, first: int, second: int) -> tuple[float, float, float]:
        """By how much one design's objective is above another's, and a 95% interval for that."""
        if self.paired:
            shared = min(len(self.values[first]), len(self.values[second]))
            gaps = self.values[first][:shared, 0] - self.values[second][:shared, 0]
            samples, signs = [gaps[~np.isnan(gaps)]], [1.0]
        else:
            samples, signs = [self.results(first)[:, 0], self.results(second)[:, 0]], [1.0, -1.0]
        if (fewest := min(map(len, samples))) < 2:
            return np.nan, -np.inf, np.inf
        lead = float(np.dot(signs, [sample.mean() for sample in samples]))
        error = np.sqrt(sum(sample.var(ddof=1) / len(sample) for sample in samples))
        reach = float(stdtrit(fewest - 1, _LEVEL) * error)
        return lead, lead - reach, lead + reach

    def _next_to_settle(self, hope: int, remaining: int) -> int:
        """The surest design that would beat those settled, so that a failed hope costs little."""
        chances = self.chances()
        settled = np.flatnonzero(chances >= _SETTLED).tolist()
        possible = np.flatnonzero((self.chances(remaining) >= SURE) & (chances < _SETTLED)).tolist()
        better = [one for one in possible if all(self.lead(one, s)[0] > 0 for s in settled)]
        return max([hope, *better], key=self.chances(remaining // 8).__getitem__)

    def _working(self) -> Bools:
        """Those that have given a value more often than not, or nearly as often as the best."""
        rates = np.array([len(self.results(d)) / max(len(v), 1) for d, v in enumerate(self.values)])
        return (rates > 0) & (rates >= 0.5 * rates.max())
