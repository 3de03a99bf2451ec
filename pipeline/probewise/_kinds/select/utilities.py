"""Reads `problem.utility`: a built-in with its settings, or the user's own function."""

import contextlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from probewise._core.keys import Keys, Positive, Probability, check, nearest
from probewise._core.words import point
from probewise._kinds.select.schema import SelectProblem
from probewise._problem.alternatives import Alternatives
from probewise._problem.listing import per_alternative
from probewise._problem.outcomes import sign_of
from probewise._sources.code import UserCode, user_traceback
from probewise._sources.sources import Sources
from probewise_algorithms.arrays import Floats, Ints
from probewise_algorithms.errors import InputError, RunError
from probewise_algorithms.selection import utilities
from probewise_algorithms.selection.tail import Tail
from probewise_algorithms.selection.utility import Formula, Utility

_PLACE = "problem.utility"


class UtilityKeys(Keys):
    """What every utility has. Your own is `def utility(x, mean)` or `def utility(x, mean, sd)`."""

    name: Any
    """A built-in utility, or `"file.py:name"`."""
    distribution: Literal["normal", "bernoulli"] | None = None
    """Of the output; "bernoulli" is for 0 or 1. "normal" gives `quantile` and `cvar` by formula."""

    uses_sd: ClassVar[bool] = False
    # The one distribution for which the formula holds, if it needs one.
    assumes: ClassVar[str | None] = None
    # As `Utility.turns`.
    turns: ClassVar[tuple[float, ...] | None] = None

    def formula(self, sign: float, alternatives: Alternatives) -> Formula:
        """The utility of (alternative, mean, sd)."""
        raise NotImplementedError

    def tail(self, sign: float) -> Tail | None:
        """The same from the data, with no distribution assumed, if there is such a thing."""
        return None

    def measure(self) -> str:
        """Its name in a sentence."""
        return "utility"


class Quantile(UtilityKeys):
    """`quantile`: the value that the output stays below with some probability."""

    level: Probability
    """That probability, such as 0.95 for a waiting time or 0.05 for a profit."""

    uses_sd, turns = True, ()

    def formula(self, sign: float, alternatives: Alternatives) -> Formula:
        return lambda _, mean, sd: utilities.quantile(mean, sd, self.level)

    def tail(self, sign: float) -> Tail:
        side = sign if self.level >= 0.5 else -sign
        return Tail(max(self.level, 1 - self.level), side, average=False)

    def measure(self) -> str:
        return f"{self.level * 100:g}% quantile"


class Cvar(UtilityKeys):
    """`cvar`: the mean of the output's worst outcomes. `goal` says which end is worst."""

    level: Probability = 0.95
    """The share of outcomes left out: 0.95 averages the worst 5%."""

    uses_sd, turns = True, ()

    def formula(self, sign: float, alternatives: Alternatives) -> Formula:
        return lambda _, mean, sd: utilities.cvar(mean, sd, self.level, sign)

    def tail(self, sign: float) -> Tail:
        return Tail(self.level, -1.0, average=True)

    def measure(self) -> str:
        return f"{self.level * 100:g}% CVaR"


class MeanVariance(UtilityKeys):
    """`mean-variance`: the mean, made worse by a multiple of the variance."""

    aversion: Annotated[float, Field(ge=0)]
    """That multiple."""

    uses_sd, turns = True, ()

    def formula(self, sign: float, alternatives: Alternatives) -> Formula:
        return lambda _, mean, sd: utilities.mean_variance(mean, sd, self.aversion, sign)


class Prospect(UtilityKeys):
    """`prospect`: a lottery won with probability p, valued at (a - b) p^w1 - b (1 - p)^w2."""

    prize: Any
    """a: a number, a list, or a variable of the alternatives."""
    cost: Any
    """b, the price of a ticket, given likewise."""
    gain_weight: Positive = 1.1
    """w1."""
    loss_weight: Positive = 100.0
    """w2."""

    assumes = "bernoulli"

    def formula(self, sign: float, alternatives: Alternatives) -> Formula:
        size = len(alternatives)
        columns = {n[2:]: c.tolist() for n, c in alternatives.columns(np.arange(size)).items()}
        prize = per_alternative(self.prize, "utility.prize", size, columns)[:, None]
        cost = per_alternative(self.cost, "utility.cost", size, columns)[:, None]
        return lambda i, mean, _: utilities.prospect(
            mean, prize[i], cost[i], self.gain_weight, self.loss_weight
        )


class StaffingGrowth(UtilityKeys):
    """`staffing-growth`: exp(10 mean - 10), U1 of Sun (2019)."""

    turns = ()

    def formula(self, sign: float, alternatives: Alternatives) -> Formula:
        return lambda _, mean, sd: utilities.staffing_growth(mean)


class StaffingBalance(UtilityKeys):
    """`staffing-balance`: -exp(-4 mean) - mean, U2 of Sun (2019)."""

    turns = (float(np.log(4) / 4),)

    def formula(self, sign: float, alternatives: Alternatives) -> Formula:
        return lambda _, mean, sd: utilities.staffing_balance(mean)


UTILITIES: dict[str, type[UtilityKeys]] = {
    "quantile": Quantile,
    "cvar": Cvar,
    "mean-variance": MeanVariance,
    "prospect": Prospect,
    "staffing-growth": StaffingGrowth,
    "staffing-balance": StaffingBalance,
}


def read_utility(
    keys: SelectProblem, sources: Sources
) -> tuple[Callable[..., Utility | Tail], UtilityKeys]:
    """A function from alternatives to their utility, and the keys that describe it.

    With `by_formula` a quantile or a CVaR is that of a normal output, whatever the keys say.
    """
    table = keys.utility if isinstance(keys.utility, dict) else {"name": keys.utility}
    name, sign = table.get("name", ()), sign_of(keys.goal)
    builtin = isinstance(name, str) and ":" not in name
    if builtin and name not in UTILITIES:
        raise InputError(f"{_PLACE}: there is no utility {name!r}; {nearest(name, UTILITIES)}")
    settings = check(UTILITIES[name] if builtin else UtilityKeys, table, _PLACE)
    distribution = settings.distribution or ("bernoulli" if keys.builtin == "bernoulli" else None)
    if settings.assumes and distribution not in (None, settings.assumes):
        raise InputError(f"{_PLACE}: {name} is for {settings.assumes} outputs only")
    tail = None if "normal" in (distribution, keys.distribution) else settings.tail(sign)
    code = None if builtin else sources.code(name, _PLACE)
    uses_sd = settings.uses_sd if code is None else _takes_sd(code.load())
    bernoulli = (distribution or settings.assumes) == "bernoulli"
    turns = None if bernoulli and uses_sd else settings.turns

    def utility_of(alternatives: Alternatives, by_formula: bool = False) -> Utility | Tail:
        if tail is not None and not by_formula:
            return tail
        formula: Formula
        if code is None:
            formula = settings.formula(sign, alternatives)
        else:
            formula = _OwnFormula(code, alternatives, uses_sd)
        return Utility(formula, sign, bernoulli, uses_sd, partial(_name, alternatives), turns)

    return utility_of, settings


def _name(alternatives: Alternatives, index: int) -> str:
    return point(alternatives.point(index))


def _takes_sd(function: Any) -> bool:
    for count in 3, 2:
        try:
            inspect.signature(function).bind(*range(count))
        except (TypeError, ValueError):
            continue
        return count == 3
    raise InputError(f"{_PLACE}: should be a function of (x, mean) or of (x, mean, sd)")


@dataclass
class _OwnFormula:
    """Calls the user's function with arrays if it takes them, and number by number if not."""

    code: UserCode
    alternatives: Alternatives
    uses_sd: bool
    _function: Callable[..., Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Each process loads the function for itself."""
        return type(self), (self.code, self.alternatives, self.uses_sd)

    def __call__(self, alternative: Ints, mean: Floats, sd: Floats) -> Floats:
        values = np.empty(mean.shape)
        order = np.argsort(alternative, kind="stable")
        indices, starts = np.unique(alternative[order], return_index=True)
        for index, rows in zip(indices.tolist(), np.split(order, starts)[1:], strict=True):
            arguments = np.stack([mean[rows].ravel(), sd[rows].ravel()][: 1 + self.uses_sd])
            values[rows] = self._of(index, arguments).reshape(len(rows), -1)
        return values

    def _of(self, index: int, arguments: Floats) -> Floats:
        function = self._function = self._function or self.code.load()
        x = self.alternatives.point(index)
        # NumPy passes an array of one off as a number, with a warning.
        arrays = np.hstack([arguments, arguments[:, :1]])
        with contextlib.suppress(Exception):
            values = np.asarray(function(x, *arrays))
            if values.shape == arrays.shape[1:] and values.dtype.kind == "f":
                return values[:-1]
        return np.array([_one_value(function, x, cell) for cell in arguments.T.tolist()])


def _one_value(function: Callable[..., Any], x: dict[str, Any], arguments: list[float]) -> float:
    try:
        value = function(x, *arguments)
    except (ArithmeticError, ValueError):
        # Outside the function's domain, which the far tail of a posterior may well be.
        return np.nan
    except Exception as error:
        raise RunError(f"{_PLACE} failed for {point(x)}:\n{user_traceback(error)}") from None
    if isinstance(value, complex):
        return np.nan
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{_PLACE} returned {value!r} for {point(x)}, not a number") from None
