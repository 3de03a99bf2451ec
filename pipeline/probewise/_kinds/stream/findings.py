"""What the first repeat found, in words, numbers and tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from probewise._core.rows import Rows
from probewise._core.words import number, point
from probewise._kinds.stream.cautions import LatestRows
from probewise._kinds.stream.model import Model
from probewise._kinds.stream.setup import StreamSetup
from probewise_algorithms.arrays import Floats
from probewise_algorithms.streaming.descent import Descent, State
from probewise_algorithms.streaming.finite import FinitePosterior
from probewise_algorithms.streaming.posterior import Posterior
from probewise_algorithms.streaming.uncertainty import movement, outcomes, shortfall

# The path gains a point when the rows have grown by this factor, so it stays short.
_PATH_GROWTH = 1.03
_POINTS = ("low", "median", "high")
_MOST_NAMED = 6


@dataclass(frozen=True)
class Path:
    """The first lane's decision and posterior over time."""

    model: Model
    posterior: Posterior
    points: tuple[dict[str, Any], ...] = ()

    def extended(self, state: State, growth: float = _PATH_GROWTH) -> "Path":
        """With a point for this state, if one is due."""
        if not state.steps[0] or (
            self.points and state.rows[0] <= growth * self.points[-1]["rows"]
        ):
            return self
        row = {"stage": state.stages[0], "rows": state.rows[0]}
        row |= {f"x.{name}": cell for name, cell in self.model.named(state.decision[0]).items()}
        for name, summary in _parameters(self.posterior, state.belief).items():
            row |= {f"{key}.{name}": cell for key, cell in summary.items()}
        return replace(self, points=(*self.points, row))

    def stalled(self) -> list[str]:
        """Parameters whose interval has hardly narrowed while the rows grew eightfold."""
        last = self.points[-1] if self.points else {"rows": 0}
        earlier = [row for row in self.points if 10 <= row["rows"] <= last["rows"] / 8]
        if not earlier or not isinstance(self.posterior, FinitePosterior):
            return []
        names = []
        for name, values in zip(
            self.posterior.family.names, self.posterior.candidates.T, strict=True
        ):
            then, now = ((p[f"low.{name}"], p[f"high.{name}"]) for p in (earlier[-1], last))
            spanned = len(np.unique(values[(values >= now[0]) & (values <= now[1])]))
            if spanned > 3 and now[1] - now[0] > 0.75 * (then[1] - then[0]):
                names.append(name)
        return names

    def tables(self, state: State) -> dict[str, Rows]:
        """`path`, and `candidates` with their probabilities where they are finitely many."""
        points = self.extended(state, growth=1).points
        tables = {"path": Rows.from_records(points)} if points else {}
        if isinstance(posterior := self.posterior, FinitePosterior):
            columns = zip(posterior.family.names, posterior.candidates.T, strict=True)
            tables["candidates"] = Rows(
                {f"parameter.{name}": values for name, values in columns}
                | {"probability": posterior.weights(state.belief[:1])[0]}
            )
        return tables


def details(
    setup: StreamSetup,
    descent: Descent,
    state: State,
    estimate: float,
    latest: LatestRows,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """For the summary. `state` has one lane."""
    model, x, rows = setup.model, state.decision[0], int(state.rows[0])
    after = f"After {rows:,} row{'s' * (rows != 1)}"
    if not state.steps[0]:
        return {"sentence": f"{after} there is too little data for a decision."}
    objective, posterior = descent.objective, descent.posterior
    inflation, cautions = latest.checked(posterior, state.belief, rng)
    belief = posterior.discounted(state.belief, 1 / inflation)
    found: dict[str, Any] = {"parameters": _parameters(posterior, belief), "warnings": cautions}
    errors, caveat = np.zeros(len(x)), ""
    if setup.sensitivity:
        moves = movement(objective, posterior, belief, state.decision, state.least_spacing)
        ends = objective.box.project(x + np.array([moves.down, moves.up])).T.tolist()
        found["x_interval"] = dict(zip(model.names, ends, strict=True))
        found["value_of_knowing"] = moves.value_of_knowing
        start = descent.begin(1).decision
        cost, saving = outcomes(objective, posterior, belief, state.decision, start)
        found["interval"] = sorted((model.sign * cost[1:]).tolist())
        found["start"] = model.named(start[0])
        found["gain"], *found["gain_interval"] = saving.tolist()
        errors = np.ptp(ends, axis=1)
        caveat = could_move(found["x_interval"])
        if errors.any():
            caveat += f" Knowing the input would be worth about {moves.value_of_knowing:.2g}."
        if loss := shortfall(objective, posterior, belief, state.decision, moves):
            cautions.append(
                f"The steps have not settled: {point(model.named(moves.median))} is better by "
                f"about {loss:.2g}. Raise the policy's `steps`."
            )
    chosen = _listed(
        [f"{n} = {number(v, e)}" for (n, v), e in zip(model.named(x).items(), errors, strict=True)]
    )
    outcome = "cost" if model.sign > 0 else "value"
    sentence = f"{after}, choose {chosen}; its expected {outcome} is {number(estimate)}.{caveat}"
    return {"sentence": sentence, **found}


def warnings(path: Path, state: State, gaps: int, unfinished: Mapping[str, str]) -> list[str]:
    """What the user should know before acting on the first lane's decision."""
    lines = [f"{name} was not read: {why}." for name, why in unfinished.items()][:_MOST_NAMED]
    if len(unfinished) > _MOST_NAMED:
        lines.append(f"{len(unfinished) - _MOST_NAMED:,} more files were not read.")
    if gaps:
        lines.append(f"{gaps:,} of the rows had no value and were left out.")
    if warning := path.posterior.warning(state.belief[0]):
        lines.append(warning)
    if path.posterior.family.dependent and (stalled := path.stalled()):
        lines.append(
            f"More rows are not narrowing {_listed(stalled)}. Data from one decision may be unable "
            "to tell the candidates apart: add rows from other decisions."
        )
    return lines


def _parameters(posterior: Posterior, belief: Floats) -> dict[str, dict[str, float]]:
    """Each parameter's posterior median and 95% interval."""
    columns = zip(posterior.family.names, posterior.summary(belief[:1])[0].T, strict=True)
    return {name: dict(zip(_POINTS, cells.tolist(), strict=True)) for name, cells in columns}


def could_move(interval: Mapping[str, list[float]]) -> str:
    """A sentence, with a space in front, on the interval of each variable."""
    spans = [
        f"{name} from {number(low, high - low)} to {number(high, high - low)}"
        for name, (low, high) in interval.items()
        if low < high
    ]
    if not spans:
        return " What is still unknown about the input no longer moves this choice."
    return f" With 95% probability the best choice has {_listed(spans)}."


def _listed(parts: list[str]) -> str:
    return ", ".join(parts[:_MOST_NAMED]) + ", ..." * (len(parts) > _MOST_NAMED)
