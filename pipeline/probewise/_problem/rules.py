"""`problem.limits`, `problem.allowed` and `problem.start`: the designs that may be tried."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from probewise._core.keys import Keys, nearest
from probewise._core.rows import Rows
from probewise._core.words import point
from probewise._problem.alternatives import Alternatives
from probewise._problem.bounds import Bounds
from probewise._problem.variables import Number
from probewise._sources.code import UserCode, user_traceback
from probewise_algorithms.arrays import Bools, Floats
from probewise_algorithms.errors import InputError
from probewise_algorithms.streams import Stream, generator

_MOST_LEVELS = 1_000_000


class LinearLimit(Keys):
    """An entry of `problem.limits`: a limit on a weighted sum of variables."""

    uses: Annotated[dict[str, float], Field(min_length=1)]
    """The weight of each variable. One that is left out, or does not apply, counts as 0."""
    at_most: float | None = None
    """The largest sum allowed."""
    at_least: float | None = None
    """The smallest sum allowed."""
    equals: float | None = None
    """The one sum allowed, in place of the other two."""

    @model_validator(mode="after")
    def _says_how_much(self) -> Self:
        if (self.equals is None) == (self.at_most is None and self.at_least is None):
            raise ValueError("give `equals`, or else `at_most`, `at_least` or both")
        if self.ends[0] > self.ends[1]:
            raise ValueError("`at_least` should not be above `at_most`")
        if not any(self.uses.values()):
            raise ValueError("every weight in `uses` is 0")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the most."""
        if self.equals is not None:
            return self.equals, self.equals
        return (
            -np.inf if self.at_least is None else self.at_least,
            np.inf if self.at_most is None else self.at_most,
        )

    def __str__(self) -> str:
        terms = (name if w == 1 else f"{w:g} {name}" for name, w in self.uses.items())
        sides = {"at least": self.at_least, "at most": self.at_most, "equal to": self.equals}
        ends = " and ".join(f"{word} {end:g}" for word, end in sides.items() if end is not None)
        return f"{' + '.join(terms).replace('+ -', '- ')} {ends}"


@dataclass(frozen=True)
class Rules:
    """Linear limits, and functions of `x` that must all be true."""

    limits: Sequence[LinearLimit] = ()
    allowed: Sequence[UserCode] = ()

    def kept(self, alternatives: Alternatives) -> Bools:
        """Which of a list's alternatives are allowed. Some must be."""
        columns = alternatives.columns(np.arange(len(alternatives)))
        self._check_names(alternatives.names, lambda name: columns[f"x.{name}"].dtype.kind in "if")
        met = np.ones((len(self.limits), len(alternatives)), dtype=bool)
        for row, limit in enumerate(self.limits):
            terms = np.nan_to_num([w * columns[f"x.{name}"] for name, w in limit.uses.items()])
            total, slack = terms.sum(axis=0), 1e-12 * np.abs(terms).sum(axis=0)
            met[row] = (total + slack >= limit.ends[0]) & (total - slack <= limit.ends[1])
        kept = np.asarray(met.all(axis=0))
        if not kept.any():
            named = list(range(len(met)))
            for row in list(named):
                if not met[[other for other in named if other != row]].all(axis=0).any():
                    named.remove(row)
            raise self._contradiction(named, "alternative")
        if self.allowed:
            kept[kept] = self.permits([alternatives.point(i) for i in np.flatnonzero(kept)])
        if not kept.any():
            raise InputError("problem.allowed: it is false for every alternative")
        return kept

    def confining(
        self, bounds: Bounds, starts: Sequence[dict[str, Any]], by_hand: bool = False
    ) -> Bounds:
        """The box, with only the allowed points in its domain. There must be some.

        If `by_hand`, in steps that a person can set, unless an equation has no solution in those.
        """
        with contextlib.suppress(InputError):
            if by_hand:
                return self.confining(bounds.settable(), starts)
        if not self.limits and not self.allowed:
            return bounds
        box, rng = bounds.domain, generator(0, Stream.BELIEF)
        hints = bounds.coordinates(Rows.from_records([bounds.locate(x) for x in starts]))
        if self.limits:
            limits = self._on(bounds)
            optional = np.isin(np.arange(len(box.levels)), [c[0] for c in box.conditions])
            if (solution := limits.solution(optional)) is None:
                raise self._contradiction(limits.conflict(optional), "point within the bounds")
            found = box.sample(32, rng)
            found[:, limits.axes], box = solution, replace(box, limits=limits)
            hints = np.vstack([hints, found])
        if self.allowed:
            box = replace(box, rule=_OnCoordinates(self, replace(bounds, region=box)))
        if (region := box.with_point_inside(hints, rng)) is None:
            key = "allowed" if self.allowed else "limits"
            raise InputError(
                f"problem.{key}: none of 20,000 random points is allowed. Give one that is, in "
                "problem.start; an equation belongs in problem.limits, with `equals`"
            )
        return replace(bounds, region=region)

    def broken_by(self, x: dict[str, Any]) -> str | None:
        """The first rule that a point breaks."""
        for position, limit in enumerate(self.limits, start=1):
            terms = [weight * (x.get(name) or 0) for name, weight in limit.uses.items()]
            slack = 1e-9 * sum(map(abs, terms))
            if not limit.ends[0] - slack <= sum(terms) <= limit.ends[1] + slack:
                return f"problem.limits[{position}], {limit}"
        return None if self.permits([x])[0] else "problem.allowed"

    def permits(self, points: list[dict[str, Any]]) -> Bools:
        """What the functions say of each point."""
        permitted = np.ones(len(points), dtype=bool)
        for code in self.allowed:
            with code.entered() as allowed:
                for row, x in enumerate(points):
                    try:
                        answer = allowed(dict(x))
                    except Exception as error:
                        failure = f"problem.allowed failed for {point(x)}:\n{user_traceback(error)}"
                        raise InputError(failure) from None
                    if not isinstance(answer, int | np.bool_):
                        raise InputError(
                            f"problem.allowed should return True or False; found {answer!r}"
                        )
                    permitted[row] &= bool(answer)
        return permitted

    def _on(self, bounds: Bounds) -> Any:
        # Imported late: most studies never need SciPy's optimisers.
        from probewise_algorithms.space.limits import Limits

        numbers = {name: v for name, v in bounds.variables.items() if isinstance(v, Number)}
        self._check_names(bounds.names, numbers.__contains__)
        used = {n: v for n, v in numbers.items() if any(n in limit.uses for limit in self.limits)}
        for name, variable in used.items():
            if variable.levels > _MOST_LEVELS:
                raise InputError(
                    f"problem.limits: {name} has more than {_MOST_LEVELS:,} values; give it a "
                    "wider step, or write its bounds as [low, high]"
                )
        least, most = np.array([limit.ends for limit in self.limits]).T.copy()
        low, high = np.array([(v.low, v.high) for v in used.values()], dtype=float).T.copy()
        return Limits(
            np.array([bounds.names.index(name) for name in used]),
            np.array([[limit.uses.get(name, 0.0) for name in used] for limit in self.limits]),
            least,
            most,
            low,
            high,
            np.array([variable.log for variable in used.values()]),
            tuple(variable.allowed() for variable in used.values()),
        )

    def _check_names(self, names: list[str], is_number: Callable[[str], bool]) -> None:
        for position, limit in enumerate(self.limits, start=1):
            for name in limit.uses:
                place = f"problem.limits[{position}].uses.{name}"
                if name not in names:
                    raise InputError(f"{place}: there is no such variable; {nearest(name, names)}")
                if not is_number(name):
                    raise InputError(
                        f"{place}: this is a label; for a rule on it use problem.allowed"
                    )

    def _contradiction(self, rows: list[int], what: str) -> InputError:
        named = " and ".join(f"limits[{row + 1}] ({self.limits[row]})" for row in rows)
        return InputError(f"problem.limits: no {what} meets {named}")


@dataclass(frozen=True)
class _OnCoordinates:
    rules: Rules
    bounds: Bounds

    def __call__(self, points: Floats) -> Bools:
        return self.rules.permits(self.bounds.points(self.bounds.trials(points)))
