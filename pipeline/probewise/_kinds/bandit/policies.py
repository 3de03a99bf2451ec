"""The policies of a bandit study. None has options."""

from collections.abc import Callable
from functools import partial

from probewise._core.contract import Cohort, Method
from probewise._core.keys import Keys
from probewise._kinds.bandit.learner import BanditLearner
from probewise._kinds.bandit.players import Independent, Player, Refitted, Rule, Static, Temporal
from probewise._kinds.bandit.setup import MOST_COVARIANCES, BanditSetup, covariances_of
from probewise_algorithms.bandits.kalman import ArmFilter
from probewise_algorithms.bandits.refitting import Fitted, Refitting
from probewise_algorithms.bandits.temporal import lookahead_index, temporal_exp2, temporal_exploit
from probewise_algorithms.errors import InputError

_MOST_LANES = 1024


class Auto(Keys):
    """The lookahead index, on a joint filter if the history shows that the arms move together."""

    def method(self, setup: BanditSetup) -> Method:
        note = (
            "chose the lookahead index, because it values a look at an arm for as long as that "
            "arm remembers."
        )
        if setup.known is not None:
            return _method(setup, partial(_on_known, lookahead_index, 0), note)
        source = "the history, and again " if len(setup.history) else "the rewards "
        note += f" The arms are fitted from {source}as play goes on."
        if setup.fitted.correlation is not None:
            note += " They move together, so each reward updates every forecast."
        return _method(setup, partial(_on_fitted, lookahead_index, setup.fitted, True), note, 1)


class TemporalExploit(Keys):
    """Algorithm 4 of Sun (2019)."""

    def method(self, setup: BanditSetup) -> Method:
        return _as_published(setup, temporal_exploit)


class TemporalExp2(Keys):
    """Algorithm 5 of Sun (2019)."""

    def method(self, setup: BanditSetup) -> Method:
        return _as_published(setup, temporal_exp2)


class StaticBest(Keys):
    """The static optimal policy of Sun (2019), 4.1.1."""

    def method(self, setup: BanditSetup) -> Method:
        if setup.static_best is None:
            raise InputError(
                "this policy needs the arms' means before play: give [[problem.arm]], "
                "problem.history or problem.history_rows"
            )
        return _method(setup, Static)


class Ucb(Keys):
    """Upper confidence bounds on the means."""

    def method(self, setup: BanditSetup) -> Method:
        return _method(setup, partial(Independent, samples=False))


class Thompson(Keys):
    """Thompson sampling of the means."""

    def method(self, setup: BanditSetup) -> Method:
        return _method(setup, partial(Independent, samples=True))


def _as_published(setup: BanditSetup, rule: Rule) -> Method:
    """Independent arms, each played once to begin with."""
    if setup.known is not None:
        return _method(setup, partial(_on_known, rule, 1))
    return _method(setup, partial(_on_fitted, rule, setup.fitted, False), lanes=1)


def _on_known(rule: Rule, opening: int, setup: BanditSetup, cohort: Cohort) -> Player:
    assert setup.known is not None
    return Temporal(rule, ArmFilter(setup.known, len(cohort.repeats)), opening)


def _on_fitted(
    rule: Rule, fitted: Fitted, joint: bool, setup: BanditSetup, cohort: Cohort
) -> Player:
    return Refitted(rule, Refitting(fitted, joint))


def _method(
    setup: BanditSetup,
    player: Callable[[BanditSetup, Cohort], Player],
    note: str = "",
    lanes: int = _MOST_LANES,
) -> Method:
    # The revisions of the lookahead index take some 20 times the room of the covariances.
    lanes = max(min(lanes, MOST_COVARIANCES // 4 // covariances_of(setup)), 1)
    return Method(partial(BanditLearner, setup, player), lanes=lanes, note=note)
