"""The policies of a blend study, and their options."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from probewise._core.contract import Method
from probewise._core.each_repeat import each_repeat
from probewise._core.keys import Count, Keys, Natural, Positive
from probewise._kinds.blend.learner import BlendLearner, Choice
from probewise._kinds.blend.setup import BlendSetup
from probewise_algorithms.blending import ascent, rules, sdp1, sdp2
from probewise_algorithms.blending.solvers import Solvers

_Points = Annotated[Count, Field(le=201)]


class _Options(Keys):
    eig_every: Annotated[int, Field(ge=2)] | None = None
    """Leaves every such measurement to `eig`, so that no coefficient stays unlearned."""

    def _method(self, setup: BlendSetup, policy: rules.Policy, solver: str = "") -> Method:
        choice = Choice(policy, self.eig_every, solver or setup.blending.solvers.cone)
        return Method(each_repeat(partial(BlendLearner, setup, choice)), lanes=8)

    def _semidefinite(self, setup: BlendSetup, policy: sdp1.Sdp1 | sdp2.Sdp2) -> Method:
        solvers = Solvers.chosen(setup.solver)
        setup = replace(setup, blending=replace(setup.blending, solvers=solvers))
        policy.check(setup.blending)
        both = " and ".join(dict.fromkeys([solvers.semidefinite, solvers.cone]))
        fallback = setup.solver == "auto" and solvers == Solvers()
        note = f"its semidefinite programs go to {solvers.semidefinite}"
        note += ", because no licensed MOSEK was found" * fallback
        note += ", or to SCS on a node that has no licence." if solvers.lenient else "."
        return replace(self._method(setup, policy, both), note=note)


class Auto(Keys):
    """`ascent`, with its defaults."""

    def method(self, setup: BlendSetup) -> Method:
        note = (
            "chose ascent, because it climbs the expected improvement itself, over all blends. "
            f"Its cone programs go to {setup.blending.solvers.cone}."
        )
        return replace(Ascent().method(setup), note=note)


class Ascent(_Options):
    """Alternates between the best plans for a blend and the best blend for those plans."""

    starts: Annotated[Count, Field(le=10_000)] | None = None
    """The blends to climb from. Default: up to 24, and 4 if the plan uses over 100 variables."""
    points: _Points = ascent.Ascent.points
    """The outcomes of a measurement that stand for all."""

    def method(self, setup: BlendSetup) -> Method:
        return self._method(setup, ascent.Ascent(self.starts, self.points))


class Eig(Keys):
    """The direction of greatest uncertainty, whatever the plan."""

    def method(self, setup: BlendSetup) -> Method:
        return _Options()._method(setup, rules.Eig())


class Unit(_Options):
    """The best single coefficient."""

    points: _Points = rules.Unit.points
    """The outcomes of a measurement that stand for all."""

    def method(self, setup: BlendSetup) -> Method:
        return self._method(setup, rules.Unit(self.points))


class Rand(_Options):
    """The best of some random blends."""

    candidates: Annotated[Count, Field(le=20_000)] = rules.Rand.candidates
    """The blends to draw for each measurement."""
    points: _Points = rules.Rand.points
    """The outcomes of a measurement that stand for all."""

    def method(self, setup: BlendSetup) -> Method:
        return self._method(setup, rules.Rand(self.candidates, self.points))


class Thompson(_Options):
    """The plan for a draw from the belief, as a blend."""

    def method(self, setup: BlendSetup) -> Method:
        return self._method(setup, rules.Thompson())


class FixedDecision(_Options):
    """The blend that says most about the current plan."""

    def method(self, setup: BlendSetup) -> Method:
        return self._method(setup, rules.FixedDecision())


class Sdp1(_Options):
    """The blend that most raises the cautious value if it shows no surprise."""

    form: Literal["cone", "sdp"] = "cone"
    """The cone program (24), or the semidefinite program (23). They agree."""
    memory_gb: Positive = sdp1.Sdp1.memory_gb
    """A program that would need more memory is refused."""

    def method(self, setup: BlendSetup) -> Method:
        policy = sdp1.Sdp1(self.form, self.memory_gb)
        return (self._method if self.form == "cone" else self._semidefinite)(setup, policy)


class Sdp2(_Options):
    """The semidefinite relaxation of the expected improvement."""

    points: _Points = sdp2.Sdp2.points
    """N: the outcomes of a measurement that stand for all."""
    cuts: Annotated[Natural, Field(le=1000)] = sdp2.Sdp2.cuts
    """M: the random inequalities that tighten the relaxation."""
    memory_gb: Positive = sdp2.Sdp2.memory_gb
    """A program that would need more memory is refused."""

    def method(self, setup: BlendSetup) -> Method:
        return self._semidefinite(setup, sdp2.Sdp2(self.points, self.cuts, self.memory_gb))
