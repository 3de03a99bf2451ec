"""From a study's keys to the decisions, their region and their cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from probewise._core.keys import nearest
from probewise._kinds.decide.pricing import Labels, Pricing, by_outcome, costs_for_service
from probewise._kinds.decide.schema import DecideProblem
from probewise._sources.code import UserCode, user_traceback
from probewise._sources.sources import Sources
from probewise_algorithms.arrays import Floats
from probewise_algorithms.contextual.models import Model, Newsvendor, Pledge
from probewise_algorithms.contextual.orders import Orders
from probewise_algorithms.contextual.separable import Region, nearest_feasible
from probewise_algorithms.errors import InputError

_BUILT_IN = ("newsvendor", "pledge")


@dataclass(frozen=True)
class Costs:
    """What is decided, within which region and at what cost."""

    decisions: tuple[str, ...]
    region: Region
    # None when only gradients are known.
    model: Model | None
    # For `Orders`, whose rows bring their own bounds and limits in place of `region`.
    pricing: Pricing | None = None
    # Whether the study asked for a service level, rather than giving costs.
    for_service: bool = False

    @property
    def is_stock(self) -> bool:
        """Whether each decision is an order for the outcome of its name."""
        return isinstance(self.model, Newsvendor | Orders)


def costs_of(keys: DecideProblem, sources: Sources, labels: Labels) -> Costs:
    """Checks the keys that belong to the model."""
    _refuse_strays(keys)
    if keys.feedback == "gradient":
        if not keys.bounds:
            raise InputError("problem.bounds: give [low, high] for each decision")
        return Costs(tuple(keys.bounds), _region(keys, tuple(keys.bounds), -np.inf), None)
    if keys.model == "newsvendor":
        return _stock(keys, labels)
    if keys.model == "pledge":
        if len(keys.outcome) != 2 or len(keys.known) != 1 or keys.limits:
            raise InputError(
                'problem: a pledge needs outcome = ["supply", "regulating price"] and known = '
                '["contract price"], by your names for those columns; it takes no limits'
            )
        region = _region(keys, names := tuple(keys.outcome[:1]), 0.0)
        return Costs(names, region, Pledge(region.low[0], region.high[0]))
    # Importing CVXPY takes a second, which the built-in models should not pay.
    from probewise_algorithms.contextual.convex import ConvexModel

    cost = _UserCost(sources.code(keys.model, "problem.model"))
    region = _region(keys, names := tuple(keys.bounds or keys.outcome), -np.inf)
    return Costs(
        names, region, ConvexModel(cost, names, tuple(keys.outcome), tuple(keys.known), region)
    )


def _stock(keys: DecideProblem, labels: Labels) -> Costs:
    names, for_service = tuple(keys.outcome), keys.service_level is not None
    for key in ("underage", "overage"):
        if for_service and getattr(keys, key) is not None:
            raise InputError(f"problem.{key}: service_level takes the place of both costs")
        if not for_service and getattr(keys, key) is None:
            raise InputError(
                f"problem.{key}: this key is required for the newsvendor, unless service_level "
                "takes the place of both costs"
            )
    if Pricing.is_needed(keys):
        free = Region.box(np.zeros(len(names)), np.full(len(names), np.inf))
        return Costs(names, free, Orders(len(names)), Pricing(keys, labels), for_service)
    region = _region(keys, names, 0.0)
    if keys.service_level is None:
        underage, overage = (_per_outcome(keys, key) for key in ("underage", "overage"))
    else:
        underage, overage = costs_for_service(_per_outcome(keys, "service_level"))
    return Costs(names, region, Newsvendor(underage, overage, region), None, for_service)


def _refuse_strays(keys: DecideProblem) -> None:
    replays = keys.feedback != "outcome" or keys.table is not None
    if replays and keys.by_time:
        raise InputError(
            "problem: series and notice need whole outcomes in `history`. To try them on past "
            "rows, give those as `queries` with their outcomes, rather than as `table`"
        )
    if Pricing.is_needed(keys) and (keys.feedback != "outcome" or keys.model != "newsvendor"):
        raise InputError(
            'problem: only model = "newsvendor", with whole outcomes, takes costs, bounds or '
            "limits by label or from a column, or limits with `series`. Your own cost can read "
            "`known`"
        )
    for position, limit in enumerate(keys.limits, start=1):
        if not keys.series and (limit.per is not None or isinstance(limit.at_most, dict)):
            raise InputError(f"problem.limits[{position}]: `per` and labels need problem.series")
    if keys.feedback == "gradient":
        for key in ("model", "outcome", "known", "table", "underage", "overage", "service_level"):
            if key in keys.model_fields_set:
                raise InputError(f'problem.{key}: not used with feedback = "gradient"; remove it')
        return
    if not keys.outcome:
        raise InputError("problem.outcome: list the columns that are known only after deciding")
    if keys.model is None:
        raise InputError('problem.model: give "newsvendor", "pledge" or "file.py:name"')
    if isinstance(keys.model, str) and ":" not in keys.model and keys.model not in _BUILT_IN:
        hint = nearest(keys.model, [*_BUILT_IN, "file.py:name"])
        raise InputError(f"problem.model: unknown model {keys.model!r}; {hint}")
    if keys.model == "newsvendor":
        if keys.known:
            raise InputError("problem.known: the newsvendor's cost takes no columns; remove it")
    elif keys.underage or keys.overage or keys.service_level or keys.feedback == "sales":
        raise InputError(
            'problem: underage, overage, service_level and feedback = "sales" need '
            'model = "newsvendor"'
        )


def _per_outcome(keys: DecideProblem, key: str) -> Floats:
    names = tuple(keys.outcome)
    given = by_outcome(getattr(keys, key), names, key)
    given = by_outcome([given[name] for name in names if name in given], names, key)
    return np.array(list(given.values()), dtype=float)


def _region(keys: DecideProblem, names: tuple[str, ...], floor: float) -> Region:
    bounds = by_outcome(keys.bounds, names, "bounds")
    for name, (low, high) in bounds.items():
        if not low <= high or low == np.inf or high == -np.inf:
            raise InputError(f"problem.bounds.{name}: should be [low, high]; found [{low}, {high}]")
    shares = [
        by_outcome(limit.uses, names, f"limits[{position}].uses")
        for position, limit in enumerate(keys.limits, start=1)
    ]
    lows, highs = np.array([bounds.get(name, (floor, np.inf)) for name in names]).T.copy()
    uses = np.array([[share.get(name, 0.0) for name in names] for share in shares])
    limits = np.array([limit.at_most for limit in keys.limits])
    region = Region(lows, highs, uses.reshape(-1, len(names)), limits)
    try:
        nearest_feasible(np.zeros(len(names)), region)
    except InputError as error:
        raise InputError(f"problem.limits: {error}") from None
    return region


@dataclass(frozen=True)
class _UserCost:
    """The user's function, loaded in whichever process calls it."""

    code: UserCode

    def __call__(self, x: Any, outcome: Any, known: Any) -> Any:
        with self.code.entered() as function:
            try:
                return function(x, outcome, known)
            except (Exception, SystemExit) as error:
                raise InputError(
                    f"the model failed when called as cost(x, outcome, known) with the decisions "
                    f"{list(x)}, the outcomes {list(outcome)} and known = {known}:\n"
                    f"{user_traceback(error)}"
                ) from None
