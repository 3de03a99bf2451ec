"""Where a run stands, from what its sessions report: for the bar, for `status` and for MLflow."""

import contextlib
import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any, Self

from probewise._core.words import number, point
from probewise._engine.runner import Progress
from probewise._storage.folder import Folder, Unit, read_json, write_json
from probewise._storage.stores import Store
from probewise._storage.summary import curve_rows
from probewise._storage.unit_result import UnitResult
from probewise._study.plan import Plan
from probewise._tracking.tracker import Tracker
from probewise_algorithms.errors import InputError, RunError

_FILE = "progress.json"
_SHOW_SECONDS, _PUBLISH_SECONDS = 0.25, 2.0
# The pace and the busy share are those of the last quarter of the run, or of this long at least.
_RECENT_SECONDS = 30.0
# Workers that are busy for less than this share, over at least this long, call for advice.
_IDLE_SHARE, _IDLE_SECONDS = 0.6, 15.0
_log = logging.getLogger("probewise")


def read_progress(store: Store) -> dict[str, Any] | None:
    """What the running study last published."""
    try:
        progress: dict[str, Any] | None = read_json(store, _FILE)
    except FileNotFoundError:  # the run has just ended
        return None
    return progress


def duration(seconds: float) -> str:
    """A length of time, as roughly as a forecast deserves."""
    for unit, length in ("days", 86_400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{math.ceil(seconds)} s"


class Monitor:
    """Follows a run inside a `with` block. `display` gets what `status` would show."""

    def __init__(
        self,
        plan: Plan,
        folder: Folder,
        until: float,
        tracker: Tracker,
        display: Callable[[dict[str, Any]], None],
    ) -> None:
        self._plan, self._folder, self._until = plan, folder, until
        self._tracker, self._display = tracker, display
        self._labels = list(plan.methods)
        # In order; the values are their trials so far.
        self.unfinished: dict[Unit, int] = {}
        self._trials = 0
        for unit in folder.units:
            if result := UnitResult.read(folder.store, unit, plan.setup.budget):
                self._trials += result.facts["observations"]
            else:
                self.unfinished[unit] = 0
        self._choices: dict[str, dict[str, Any]] = {}
        self._slots = 0
        self._reporting: set[Unit] = set()
        # Over this run: `trials`, and the workers' seconds `busy`, `occupied` and `offered`.
        self._sums: dict[str, float] = defaultdict(float)
        self._marks: deque[tuple[float, dict[str, float]]] = deque()
        self._began = self._noted = time.monotonic()
        self._shown = self._published = -math.inf
        self._may_advise = not plan.asynchronous

    def __enter__(self) -> Self:
        self._folder.store.delete(_FILE)
        self._display(self._standing())
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(InputError, RunError, OSError):  # the store may be what failed
            self._folder.store.delete(_FILE)

    def note(self, unit: Unit, progress: Progress) -> None:
        """Takes in one report."""
        now, usage, label = time.monotonic(), progress.usage, self._labels[unit.policy]
        gained = progress.observations - self.unfinished[unit]
        self._trials += gained
        self.unfinished[unit] = progress.observations
        # A first report includes what earlier runs left in the journal.
        if unit in self._reporting or progress.finished:
            self._sums["trials"] += gained
        if self._reporting:
            self._sums["offered"] += usage.slots * (now - self._noted)
            self._sums["occupied"] += usage.occupied_seconds
        self._sums["busy"] += usage.busy_seconds
        self._reporting.add(unit)
        self._slots, self._noted = usage.slots, now
        if progress.choice is not None:
            self._choices[label] = progress.choice
        self._tracker.curves(label, progress.points)
        if progress.finished:
            del self.unfinished[unit]
            self._track_if_complete(unit.policy)
        if now - self._shown >= _SHOW_SECONDS:
            self._show(now)

    def timing(self) -> dict[str, Any]:
        """Where the time went, for the summary."""
        return {
            "seconds": self._noted - self._began,
            "busy_seconds": self._sums["busy"],
            "busy_share": self._busy_share({}),
        }

    def _show(self, now: float) -> None:
        self._shown = now
        publishing = now - self._published >= _PUBLISH_SECONDS
        if publishing:
            self._marks.append((now, dict(self._sums)))
            while self._marks[0][0] < now - max(_RECENT_SECONDS, (now - self._began) / 4):
                self._marks.popleft()
        standing = self._standing()
        self._display(standing)
        if publishing and self.unfinished:
            self._published = now
            write_json(self._folder.store, _FILE, standing)
            self._tracker.progress(self._trials, standing["busy_share"])
            if self._may_advise and now - self._marks[0][0] >= _IDLE_SECONDS:
                self._advise(standing["busy_share"])

    def _standing(self) -> dict[str, Any]:
        plan, (since, before) = self._plan, self._marks[0] if self._marks else (self._noted, {})
        budget = plan.setup.budget and plan.setup.budget * plan.repeats * len(plan.methods)
        left, limit = math.inf, max(self._until - time.monotonic(), 0)
        if plan.setup.budget and (done := self._sums["trials"] - before.get("trials", 0)) > 0:
            owed = sum(plan.setup.budget * len(u.repeats) - n for u, n in self.unfinished.items())
            left = max(owed, 0) * (self._noted - since) / done
        standing: dict[str, Any] = {
            "trials": self._trials,
            "budget": budget,
            "seconds_left": None if min(left, limit) == math.inf else min(left, limit),
            "workers": self._slots or None,
            "busy_share": self._busy_share(before),
            "choices": self._choices,
        }
        parts = [f"{self._trials:,}{f' of {budget:,}' if budget else ''} trials"]
        if standing["seconds_left"] is not None:
            bound = "at most" if "stop" in plan.record or limit < left else "about"
            parts.append(f"{bound} {duration(standing['seconds_left'])} left")
        if (share := standing["busy_share"]) is not None:
            parts.append(f"{self._slots:,} worker{'s' * (self._slots != 1)} {share:.0%} busy")
        lines = [
            f"{f'{label}: ' * (len(self._labels) > 1)}So far the choice is "
            f"{point(choice['x'])}, estimated at {number(choice['estimate'])}."
            for label, choice in self._choices.items()
            if choice["x"]
        ]
        return standing | {"sentence": f"{'; '.join(parts)}.", "choice_sentences": lines}

    def _busy_share(self, before: dict[str, float]) -> float | None:
        """None without Ray, and for a problem that the sessions answer themselves."""
        problem = self._plan.setup.problem
        occupied, offered = (self._sums[k] - before.get(k, 0) for k in ("occupied", "offered"))
        if offered <= 0 or problem is None or problem.instant:
            return None
        return min(occupied / offered, 1.0)

    def _advise(self, share: float | None) -> None:
        if share is None or share >= _IDLE_SHARE or self._slots < 2:
            return
        self._may_advise = False
        _log.warning(
            f"The {self._slots:,} workers are {share:.0%} busy. `asynchronous = true` gives each "
            "the next trial as soon as it is free, and may be added when resuming; results then "
            "depend on timing. A larger `batch` or `ahead` also uses more, and stays reproducible."
        )

    def _track_if_complete(self, policy: int) -> None:
        """A mean over repeats would change at every point, so it goes out when all are in."""
        waiting = {unit.policy for unit in self.unfinished}
        if not self._tracker.active or not waiting or policy in waiting:
            return
        units = (unit for unit in self._folder.units if unit.policy == policy)
        results = (UnitResult.read(self._folder.store, u, self._plan.setup.budget) for u in units)
        if len(rows := curve_rows([result for result in results if result])):
            columns = (rows[name].tolist() for name in ("metric", "trials", "mean"))
            self._tracker.curves(self._labels[policy], list(zip(*columns, strict=True)))
