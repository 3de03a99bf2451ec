"""The expected cost on fixed nodes: a little biased, and free of noise."""

from dataclasses import dataclass, replace

import numpy as np

from probewise_algorithms.arrays import Floats
from probewise_algorithms.streaming.families import Family
from probewise_algorithms.streaming.gradients import (
    Objective,
    common_levels,
    likelihood_ratio,
    pathwise,
)
from probewise_algorithms.streaming.posterior import Posterior
from probewise_algorithms.streaming.samples import Sample, midpoints

# Primes, so that no edge falls on a round critical ratio and makes the optimum ambiguous.
COARSE, FINE = 47, 373


@dataclass(frozen=True)
class Quadrature:
    """E[h(x, xi)] for each lane, where `theta` is (lanes, 1, p) or has a row per node."""

    objective: Objective
    family: Family
    theta: Floats
    nodes: Sample

    @classmethod
    def under(
        cls, objective: Objective, posterior: Posterior, belief: Floats, size: int = FINE
    ) -> "Quadrature":
        """The objective (2) or (4) of Liu, Lin and Zhou (2021)."""
        nodes = midpoints(len(belief), size, posterior.levels)
        return cls(objective, posterior.family, posterior.draw(belief, nodes.theta), nodes)

    def costs(self, x: Floats) -> Floats:
        """At every node, (lanes, m)."""
        return self.objective.cost(x, self.family.quantile(self.nodes.xi, x, self.theta))

    def mean(self, x: Floats) -> Floats:
        """(lanes,)."""
        return self.nodes.mean(self.costs(x)[..., None])[:, 0]

    def gradient(self, x: Floats, spacing: Floats) -> Floats:
        """(lanes, d)."""
        objective, family, theta, nodes = self.objective, self.family, self.theta, self.nodes
        if family.dependent and (family.moving_support or not self.mean_has_jumps):
            return nodes.mean(common_levels(objective, family, x, theta, nodes.xi, spacing))
        xi = family.quantile(nodes.xi, x, theta)
        if not family.dependent:
            return nodes.mean(pathwise(objective, x, xi, spacing))
        # A count at a fixed level is a step function of x, whose differences tell nothing.
        baseline = nodes.mean(objective.cost(x, xi)[..., None])
        return nodes.mean(
            likelihood_ratio(
                objective, x, xi, spacing, lambda at: family.log_density(xi, at, theta), baseline
            )
        )

    @property
    def mean_has_jumps(self) -> bool:
        """Whether the mean jumps with x, as counts at fixed levels do. The gradient is sound."""
        return self.family.dependent and self.family.discrete

    def polished(self, x: Floats, spacing: Floats, finer: "Quadrature | None" = None) -> Floats:
        """x moved by quasi-Newton steps, which run down a narrow valley that SGD creeps along.

        Given a `finer` rule, a linear term makes this one's gradient at x equal to that one's.
        """
        if x.shape[1] == 1 or self.mean_has_jumps:
            return x
        own = self.gradient(x, spacing)
        slopes = own if finer is None else finer.gradient(x, spacing)
        moved = x.copy()
        for i in np.flatnonzero(slopes.any(axis=1)):
            nodes = Sample._make(part[[i]] for part in self.nodes)
            lane = replace(self, theta=self.theta[[i]], nodes=nodes)
            moved[i] = lane._search(x[[i]], spacing[[i]], slopes[i], slopes[i] - own[i])
        return moved

    def _search(self, x: Floats, spacing: Floats, slope: Floats, tilt: Floats) -> Floats:
        from scipy.optimize import minimize

        # The search sees moves from x in hundredths of the box, and a slope of 1 at its start.
        box, unit = self.objective.box, self.objective.box.width / 100
        level, scale = self.mean(x)[0], np.abs(slope * unit).max()

        def scaled(move: Floats) -> tuple[float, Floats]:
            at = box.project(x + move * unit)
            rise = self.mean(at)[0] - level + tilt @ (move * unit)
            return rise / scale, (self.gradient(at, spacing)[0] + tilt) * unit / scale

        found = minimize(
            scaled,
            np.zeros(len(unit)),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([box.low - x[0], box.high - x[0]]) / unit[:, None],
            options={"maxfun": 20 + 5 * len(unit), "maxls": 8, "gtol": 1e-6, "ftol": 1e-10},
        )
        return box.project(x[0] + found.x * unit) if found.fun < 0 else x[0]
