"""The two experiments of Hannah, Powell and Blei, section 6."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from probewise._core.keys import Count, Keys, check
from probewise._core.rows import Rows
from probewise._kinds.decide.columns import named
from probewise._kinds.decide.prepare import from_tables
from probewise._kinds.decide.schema import DecideProblem
from probewise._kinds.decide.setup import DecideSetup
from probewise._sources.sources import Sources
from probewise._study.schema import Study
from probewise_algorithms.contextual.models import Newsvendor
from probewise_algorithms.contextual.problems import MixtureDemand, wind_prices
from probewise_algorithms.errors import InputError
from probewise_algorithms.streams import Stream, generator

_STATES, _PRODUCTS = ("s1", "s2"), ("a", "b")
_TEST_ROWS, _PATH_ROWS = 100, 2000


class MixtureNewsvendor(Keys):
    """Two products whose demands depend on a hidden regime."""

    def setup(self, study: Study, keys: DecideProblem, sources: Sources) -> DecideSetup:
        """Section 6.1. The seed fixes the mixture and the test rows; a repeat has its own path.

        The paper gives no prices or limits, so the study may replace these.
        """
        _allow_only(keys, "underage", "overage", "bounds", "limits")
        demand = MixtureDemand.random(generator(study.seed, Stream.TRUTH))

        def table(stream: Stream) -> dict[str, np.ndarray]:
            columns = np.hstack(demand.draw(_TEST_ROWS, generator(study.seed, stream))).T
            return dict(zip(_STATES + _PRODUCTS, columns, strict=True))

        problem = {
            "table": table(Stream.SIMULATION),
            "queries": table(Stream.EVALUATION),
            "state": list(_STATES),
            "outcome": list(_PRODUCTS),
            "model": "newsvendor",
            "underage": [2, 2],
            "overage": [1, 1.5],
            "bounds": {"a": [0, 50], "b": [0, 50]},
            "limits": [
                {"uses": {"a": 1, "b": 1.5}, "at_most": 75},
                {"uses": {"a": 1, "b": 1}, "at_most": 60},
            ],
            **keys.model_dump(exclude_unset=True, exclude={"builtin"}),
        }
        setup = from_tables(study, check(DecideProblem, problem, "problem"), sources)
        assert setup.problem is not None and isinstance(setup.costs.model, Newsvendor)
        return replace(
            setup,
            problem=replace(setup.problem, rows_of=partial(_path, demand, study.seed)),
            budget=min(study.budget or 200, _PATH_ROWS),
            optimum=partial(demand.optimum, setup.costs.model),
            queries=setup.queries.joined({"caution": np.full(_TEST_ROWS, None, dtype=object)}),
            warnings=[],
        )


def _path(demand: MixtureDemand, seed: int, repeat: int) -> Rows:
    states, demands = demand.draw(_PATH_ROWS, generator(seed, Stream.SIMULATION, repeat))
    return Rows(named("state", _STATES, states) | named("y", _PRODUCTS, demands))


class WindPledge(Keys):
    """An hour-ahead pledge of wind power."""

    every: Annotated[Count, Field(le=1000)] = 1
    """Keeps one hour in this many, for a quicker study."""

    def setup(self, study: Study, keys: DecideProblem, sources: Sources) -> DecideSetup:
        """Section 6.2: the first year of hourly speeds is the history, and the rest is decided."""
        _allow_only(keys, "history", "time", "outcome", "backtest", "parameters")
        if keys.history is None or keys.time is None or len(keys.outcome) != 1:
            raise InputError(
                "problem: wind-pledge needs `history`, a table of hourly wind speeds, with `time` "
                "and `outcome` naming its columns of times and of speeds"
            )
        table = sources.table(keys.history, "problem.history")
        time, wind = table.dates(keys.time), table.numbers(keys.outcome[0]) ** 3
        for row in np.flatnonzero(np.diff(time) != np.timedelta64(1, "h"))[:1]:
            raise InputError(
                f"{table.where(row + 1)}: {keys.time!r} is not an hour after the row before"
            )
        year = time.astype("M8[Y]")
        if len(time) < 4 or year[1] == year[-2]:
            raise InputError(
                f"{table.name}: wind-pledge needs more than one calendar year of speeds"
            )
        hour, day = (
            (time - time.astype("M8[D]")) / np.timedelta64(1, "h"),
            time.astype("M8[D]") - year,
        )
        contract, regulating = wind_prices(
            hour, day.astype(float), generator(study.seed, Stream.TRUTH)
        )
        columns = {
            "time": time[1:-1],
            "contract_price": contract[1:-1],
            "regulating_price": regulating[1:-1],
            "wind": wind[1:-1],
            "last_wind": wind[:-2],
            "next_wind": wind[2:],
            "next_regulating_price": regulating[2:],
        }
        first = year[1:-1] == year[1]
        problem: dict[str, Any] = {
            "history": {name: column[first][:: self.every] for name, column in columns.items()},
            "queries": {name: column[~first][:: self.every] for name, column in columns.items()},
            "state": ["time.hour", "time.day_of_year", *list(columns)[1:5]],
            "outcome": list(columns)[5:],
            "model": "pledge",
            "known": ["contract_price"],
            "backtest": keys.backtest,
        }
        setup = from_tables(study, check(DecideProblem, problem, "problem"), sources)
        return replace(setup, renewable=())


def _allow_only(keys: DecideProblem, *allowed: str) -> None:
    for key in sorted(keys.model_fields_set - {"builtin", *allowed}):
        raise InputError(f"problem.{key}: {keys.builtin} takes only {', '.join(allowed)}")
