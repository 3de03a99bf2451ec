"""The end of a search with many trials: its choice is checked, and estimated, on fresh ones."""

from typing import Any

import numpy as np

from probewise._core.contract import Recommendation, Request
from probewise._core.rows import Rows
from probewise._core.words import point, with_interval
from probewise._kinds.select.search import wording
from probewise._kinds.select.search.finishing import Finishing
from probewise._kinds.select.search.refining import RefiningLearner
from probewise_algorithms.arrays import Floats
from probewise_algorithms.search.confirming import Confirmation
from probewise_algorithms.selection.intervals import mean_interval
from probewise_algorithms.space.distances import SAME

# Designs to confirm, without constraints and with them.
_SHORTLIST = 7, 9
# The allocation looks again when the results have grown by this factor.
_LOOK_AGAIN = 1.15


class Confirmed(Finishing):
    """The last `reserve` trials of the budget go to the shortlist and the baseline."""

    search: RefiningLearner

    def __init__(self, search: RefiningLearner, reserve: int) -> None:
        setup = search.setup
        super().__init__(search, setup.fingerprint + (setup.budget or 0))
        self._reserve = reserve
        self._size = _SHORTLIST[bool(search.search.aim.constraints)]
        self._places: list[int] = []
        self._values: list[Floats] = []
        self._allocation: tuple[tuple[int, int], np.ndarray] | None = None

    def searching(self, request: Request) -> int:
        assert request.remaining is not None
        remaining = int(request.remaining[0])
        if not self.search.stages.exact:
            return remaining - self._reserve
        # Without noise, a second run of each design shows all that there is to show.
        return remaining - 2 * (self._size + 1)

    def listed(self) -> Floats:
        points, baseline = self.search.shortlist(self._size, False), self.search.search.baseline()
        return (
            np.vstack([points[:1], baseline[0], points[1:]]) if baseline and len(points) else points
        )

    def take(self, results: Rows) -> None:
        self._places += results["alternative"].tolist()
        self._values += list(self.setup.outcomes.values(results))

    def allocate(self, request: Request) -> Rows:
        assert self.shortlist is not None
        out = request.pending["alternative"].tolist() if len(request.pending) else []
        tries = np.bincount(self._places + out, minlength=len(self.shortlist))
        wanted = self._wanted() & ((tries < 2) | (not self.search.stages.exact))
        places, replications = [], []
        for _ in range(request.counts[0] if wanted.any() else 0):
            places.append(place := int(np.where(wanted, tries, np.inf).argmin()))
            replications.append(tries[place])
            tries[place] += 1
        return Rows({"alternative": np.array(places), "replication": np.array(replications)})

    def recommend(self) -> list[Recommendation]:
        if not self._ready:
            return self.search.recommend()
        confirmation = self._confirmation(len(self._places))
        chosen = confirmation.choice()
        details = {} if self.cohort.repeats[0] else self._details(confirmation, chosen)
        x = None if chosen is None else self._designs()[chosen]
        reason = "confirmed" if self.search.stages.exact else None
        return [Recommendation(x, self._estimate(confirmation, chosen), reason, details)]

    def measure(self) -> dict[str, Floats]:
        if not self._ready:
            return self.search.measure()
        confirmation = self._confirmation(len(self._places))
        chosen = confirmation.choice()
        return self.metrics(self._point(chosen)) | {
            "estimate": np.array([self._estimate(confirmation, chosen)])
        }

    def tables(self) -> dict[str, Rows]:
        if not self._ready:
            return self.search.tables()
        if self.cohort.repeats[0]:
            return {}
        assert self.shortlist is not None
        confirmation = self._confirmation(len(self._places))
        chosen, places = confirmation.choice(), np.arange(len(self.shortlist))
        figures = np.array([self._figures(confirmation, place)[0] for place in places])
        columns = {
            **self.setup.describe(self.setup.encoding.trials(self.shortlist)),
            **dict(zip(("estimate", "low", "high"), figures.T, strict=True)),
            "count": np.array([len(confirmation.results(place)) for place in places]),
            "chosen": (places == chosen).astype(np.int8),
            "baseline": (places == self._baseline).astype(np.int8),
        }
        if self.setup.outcomes.constraints:
            columns["probability_feasible"] = confirmation.chances()
        return self._answer(chosen).tables(self.cohort) | {"shortlist": Rows(columns)}

    @property
    def _ready(self) -> bool:
        """Whether the fresh results say more than the models do."""
        least = 2 if self.search.stages.exact else min(4, self._reserve // (self._size + 1))
        return self.settling and len(self._places) >= least * self._length

    def _wanted(self) -> np.ndarray:
        looked = int(
            _LOOK_AGAIN ** np.floor(np.log(max(len(self._places), 1)) / np.log(_LOOK_AGAIN))
        )
        key = min(looked, len(self._places)), self.search.stages.refined
        if self._allocation is None or self._allocation[0] != key:
            self._allocation = key, self._confirmation(key[0]).wanted(self._reserve - key[0])
        return self._allocation[1]

    def _confirmation(self, count: int) -> Confirmation:
        assert self.shortlist is not None
        outputs = 1 + len(self.setup.outcomes.constraints)
        places, values = (
            np.array(self._places[:count]),
            np.array(self._values[:count]).reshape(-1, outputs),
        )
        own = [values[places == place] for place in range(len(self.shortlist))]
        expected = self.search.stages.slacks(self.shortlist)
        return Confirmation(own, *expected, self.setup.common_random_numbers)

    def _details(self, confirmation: Confirmation, chosen: int | None) -> dict[str, Any]:
        constraints, stages, designs = (
            self.setup.outcomes.constraints,
            self.search.stages,
            self._designs(),
        )
        chances, answer = confirmation.chances(), self._answer(chosen)
        explored = stages.explorer.record.tries.total()
        details: dict[str, Any] = {
            "basis": "fresh trials",
            "stages": {
                "explore": explored,
                "refine": stages.refined,
                "confirm": len(self._places),
                "restarts": stages.restarts,
            },
            "warnings": answer.on_an_edge(),
        }
        if chosen is None:
            nearest = int(chances.argmax())
            sentence = "Nothing can be chosen: every design of the shortlist failed when run again."
            if constraints:
                sentence = wording.nothing_feasible(constraints, designs[nearest], chances[nearest])
            return details | {"sentence": sentence} | ({"feasible": False} if constraints else {})
        figures, count = self._figures(confirmation, chosen), len(confirmation.results(chosen))
        sentence = (
            f"Choose {point(designs[chosen])}: its {self.setup.outcomes.quantity} is "
            f"estimated at {with_interval(*figures[0].tolist())}, from {count:,} fresh trials."
        )
        gain = self._gain(confirmation, chosen)
        sentence += wording.gain_in_words(gain) * bool(self.setup.starts)
        if constraints:
            sentence += wording.limits_in_words(constraints, figures[1:], chances[chosen])
            details |= {"feasible": True, "probability_feasible": float(chances[chosen])}
        if failures := len(confirmation.values[chosen]) - count:
            details["warnings"].append(f"{failures:,} further trials of the choice failed.")
        details |= {"interval": figures[0, 1:].tolist(), "count": count, "sentence": sentence}
        return details | {"gain": gain}

    def _gain(self, confirmation: Confirmation, chosen: int) -> dict[str, Any] | None:
        if (rival := self._baseline) < 0 or (baseline := self.search.search.baseline()) is None:
            return None
        broken = self.setup.outcomes.constraints and confirmation.chances()[rival] < 0.5
        over = baseline[1] + wording.INFEASIBLE * bool(broken)
        value, low, high = (0.0, 0.0, 0.0) if rival == chosen else confirmation.lead(chosen, rival)
        return None if np.isnan(value) else {"value": value, "interval": [low, high], "over": over}

    def _figures(self, confirmation: Confirmation, place: int) -> Floats:
        """For the objective and each constraint's output: the mean, and its interval."""
        outcomes, results = self.setup.outcomes, confirmation.results(place)
        outputs = [(outcomes.sign * results[:, 0], outcomes.shape)]
        for limit, slacks in zip(outcomes.constraints, results[:, 1:].T, strict=True):
            outputs.append((limit.limit + limit.sign * slacks, limit.shape))
        if not len(results):
            return np.full((len(outputs), 3), np.nan)
        return np.array([(own.mean(), *mean_interval(own, shape)) for own, shape in outputs])

    def _estimate(self, confirmation: Confirmation, chosen: int | None) -> float:
        if chosen is None:
            return np.nan
        return self.setup.sign * float(confirmation.results(chosen)[:, 0].mean())

    @property
    def _baseline(self) -> int:
        """Its place in the shortlist, or -1."""
        assert self.shortlist is not None
        if (baseline := self.search.search.baseline()) is None:
            return -1
        same = np.abs(self.shortlist - baseline[0]).max(axis=1) < SAME
        return int(same.argmax()) if same.any() else -1

    def _answer(self, chosen: int | None) -> Any:
        return self.search.answer_at(self._point(chosen))

    def _point(self, place: int | None) -> Floats | None:
        return None if place is None or self.shortlist is None else self.shortlist[place]

    def _designs(self) -> list[dict[str, Any]]:
        assert self.shortlist is not None
        return self.setup.present(self.setup.encoding.trials(self.shortlist))
