"""A decision in the user's own names and sign: for the summary, and as tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from probewise._core.rows import Rows
from probewise._core.words import number, point
from probewise._kinds.blend.schema import BlendStop
from probewise._kinds.blend.setup import BlendSetup
from probewise._report.opening import Amount
from probewise_algorithms.arrays import Floats
from probewise_algorithms.blending.belief import Belief
from probewise_algorithms.blending.problem import Decision

# A sound prior and noise level draw the warning once in this many studies.
_FALSE_ALARMS = 50


def tidy(values: Floats) -> list[float]:
    """Nine digits, which is all that the solver vouches for."""
    return [float(f"{value:.9g}") + 0.0 for value in values]


def details(
    setup: BlendSetup, belief: Belief, decision: Decision, *, assured: bool
) -> dict[str, Any]:
    """The plan's value and its gain, a process's policy, and the answer in words."""
    risk, sign = setup.blending.risk, setup.sign
    change = decision.plan - setup.first_plan
    gain = float(belief.mean @ change)
    found: dict[str, Any] = {
        "interval": _interval(sign * decision.mean, decision.sd),
        "cautious_value": sign * decision.value,
        # Its name in release 1.
        "guaranteed_value": sign * decision.value,
        "gain": gain,
        "gain_interval": _interval(gain, float(belief.sd(change))),
        "confidence": float(ndtr(risk)),
        "risk": risk,
        "sd": decision.sd,
    }
    if setup.process is not None:
        found["policy"] = _policy(_actions(setup, belief, decision))
    x = dict(zip(setup.names, tidy(decision.plan), strict=True))
    words = [
        instruction(x, found.get("policy")),
        f"Its expected value is {Amount(sign * decision.mean, *found['interval'])}.",
    ]
    if risk > 0:
        words.append(cautious_bound(found, sign))
    if assured and setup.stop is not None:
        words.append(assurance(setup.stop))
    return {**found, "sentence": " ".join(words)}


def instruction(x: Mapping[str, float], policy: Mapping[str, dict[str, float]] | None) -> str:
    """The plan, or a process's policy, as a sentence."""
    if policy is not None:
        rules = {state: _rule(actions) for state, actions in policy.items()}
        return f"Act by state: {point(rules)}."
    used = {name: amount for name, amount in x.items() if amount}
    others = ", and 0 for the rest" * (len(used) < len(x))
    return f"Choose {point(used)}{others}." if used else "Choose 0 for every variable."


def cautious_bound(found: Mapping[str, Any], sign: float) -> str:
    """What the cautious value means, and what it rests on."""
    chance = f"{found['confidence']:.1%}" if found["risk"] < 3.2 else "over 99.9%"
    return (
        f"If the prior and noise_sd are right, then with probability {chance} its value is "
        f"at {'least' if sign > 0 else 'most'} {number(found['guaranteed_value'], found['sd'])}."
    )


def assurance(stop: BlendStop) -> str:
    """What a study that met its stopping rule can say."""
    return (
        f"Under the belief, it is within {stop.tolerance:g} of the best plan with "
        f"{100 * stop.confidence:g}% confidence."
    )


def _interval(mean: float, sd: float) -> list[float]:
    return [mean + float(z) * sd for z in ndtri([0.025, 0.975])]


def cautions(surprises: Sequence[float], set_aside: int) -> list[str]:
    """Under a sound model the surprises are independent and standard normal."""
    found = []
    count, length = len(surprises), math.hypot(*surprises)
    if count and chdtrc(count, length * length) < 1 / _FALSE_ALARMS:
        found.append(
            f"The measurements lie {length / math.sqrt(count):.3g} times as far from their "
            "predictions as the prior and noise_sd allow, so do not rely on the stated "
            "probabilities. Check the units, and widen the covariance or noise_sd."
        )
    if set_aside:
        found.append(f"{set_aside:,} of the blends failed repeatedly and were set aside.")
    return found


def tables(
    setup: BlendSetup, belief: Belief, decision: Decision, truth: Floats | None
) -> dict[str, Rows]:
    """`plan` has a row per variable; `actions`, for a process, a row per state and action."""
    columns = {
        "variable": np.array(setup.names, dtype=object),
        "plan": np.array(tidy(decision.plan)),
        "mean": setup.sign * belief.mean,
        "sd": np.linalg.norm(belief.factor, axis=0),
        "prior_plan": np.array(tidy(setup.first_plan)),
        "prior_mean": setup.sign * setup.prior.mean,
        "prior_sd": np.linalg.norm(setup.prior.factor, axis=0),
    }
    if truth is not None:
        columns["truth"] = setup.sign * truth
    actions = {} if setup.process is None else {"actions": _actions(setup, belief, decision)}
    return {"plan": Rows(columns), **actions}


def _actions(setup: BlendSetup, belief: Belief, decision: Decision) -> Rows:
    process = setup.process
    assert process is not None
    return Rows(
        {
            "state": np.array(process.states, dtype=object)[process.state_of],
            "action": np.array(process.action_of, dtype=object),
            "probability": np.array(tidy(process.policy(setup.blending, belief, decision.plan))),
            "visits": np.array(tidy(decision.plan)),
        }
    )


def _policy(actions: Rows) -> dict[str, dict[str, float]]:
    policy: dict[str, dict[str, float]] = {}
    columns = (actions[name].tolist() for name in ("state", "action", "probability"))
    for state, action, probability in zip(*columns, strict=True):
        policy.setdefault(state, {})[action] = probability
    return policy


def _rule(actions: dict[str, float]) -> str:
    taken = {action: chance for action, chance in actions.items() if chance >= 0.005}
    if len(taken) == 1:
        return next(iter(taken))
    return " or ".join(f"{action} ({chance:.0%})" for action, chance in taken.items())
