"""From what a person reports to observations: at the settings asked, at others, or unasked."""

import json
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from probewise._core.contract import Setup
from probewise._core.keys import nearest
from probewise._core.rows import OK, Rows
from probewise._core.session import ABANDONED, UNLISTED, CohortSession
from probewise._core.settings import is_unlisted, settings_of, with_texts
from probewise._core.values import UNSEEDED, failure
from probewise._core.words import point
from probewise._study.results import has_label
from probewise_algorithms.errors import InputError

_NOT_ASKED = "not asked"
_OUTCOME = ("value", "status", "detail", UNSEEDED)


@dataclass(frozen=True)
class Entry:
    """One reported result."""

    # None for a result that nobody asked for.
    trial: int | None
    told: Any
    # Some or all of its variables.
    x: Mapping[str, Any] = field(default_factory=dict)
    # Whether `x` is what was really used. Otherwise it must be what was asked, rounded at most.
    as_run: bool = False
    # Its row, if it comes from a sheet. A sheet may be told again, and adds nothing twice.
    where: str = ""


class Telling:
    """What some entries would change in a session. Any fault in them is raised on creation."""

    def __init__(
        self, core: CohortSession, setup: Setup, entries: Sequence[Entry], *, correct: bool = False
    ) -> None:
        self._core, self._setup, self._correct = core, setup, correct
        self._pending = core.pending
        # Observations of trials that were asked, and of ones that were not.
        self.told: list[Rows] = []
        self.added: list[Rows] = []
        # The trials whose settings differ from those asked, and those that unasked rows repeat.
        self.moved: list[int] = []
        self.repeated: list[int] = []
        self._unasked: dict[str, list[int]] | None = None
        for entry in entries:
            try:
                self._add(entry) if entry.trial is None else self._tell(entry, entry.trial)
            except InputError as error:
                if not entry.where:
                    raise
                stop = "" if str(error).endswith("?") else "."
                raise InputError(f"{entry.where}: {error}{stop} Nothing was recorded") from None

    def record(self) -> list[int]:
        """Changes the session, and returns the ids that unasked results got."""
        if self.told:
            self._core.tell(Rows.concat(self.told))
        return self._core.add(Rows.concat(self.added))["trial"].tolist() if self.added else []

    def _tell(self, entry: Entry, trial: int) -> None:
        row, earlier = row_of(self._pending, trial), None
        if row is None:
            row = earlier = row_of(self._core.history(), trial)
        if row is None:
            own = "leave the id blank" if entry.where else "use `add`, or `new` as the id"
            raise InputError(f"trial {trial} was never asked; for a run of your own, {own}")
        asked = row.without(*_OUTCOME, *(name for name in row.columns if name[:2] == "y."))
        try:
            used = self._as_used(asked, entry, answered=earlier is not None) if entry.x else asked
            observation = self._observation(used, entry.told)
        except InputError as error:
            raise InputError(f"trial {trial}: {error}") from None
        if earlier is not None and used is asked and _same(earlier, observation):
            return
        # A revision gives up the trials of a design that it removes, but they may be under way.
        revived = is_unlisted(row)[0] and _status(row) == ABANDONED
        if earlier is not None and not (self._correct or revived):
            raise InputError(self._conflict(earlier))
        self.told.append(observation)
        self.moved += [trial] * (used is not asked)

    def _add(self, entry: Entry) -> None:
        try:
            place = self._setup.locate(entry.x)
        except InputError as error:
            route = "; to study it, list it and add --revise" * ("alternatives" in str(error))
            raise InputError(f"a run of your own: {error}{route}") from None
        trial = Rows.from_records([{"repeat": 0, **place, "note": _NOT_ASKED}])
        observation = self._observation(trial, entry.told)
        if entry.where and (earlier := self._earlier_unasked().get(self._key(observation))):
            self.repeated.append(earlier.pop(0))
            return
        self.added.append(observation)

    def _observation(self, trial: Rows, told: Any) -> Rows:
        outcome = failure(ABANDONED) if told is ABANDONED else self._setup.accept(trial, told)
        if told is not ABANDONED and is_unlisted(trial)[0]:
            outcome |= {"status": UNLISTED} | (
                {"note": outcome["status"]} if "status" in outcome else {}
            )
        return trial.joined(Rows.from_records([outcome]).columns)

    def _as_used(self, trial: Rows, entry: Entry, *, answered: bool) -> Rows:
        """The trial at the entry's settings; the same object if those are its own."""
        (asked,) = settings_of(trial, self._setup)
        for name in entry.x.keys() - asked.keys():
            raise InputError(f"there is no variable {name!r}; {nearest(str(name), asked)}")
        changed = {name: cell for name, cell in entry.x.items() if self._differs(asked, name, cell)}
        if not changed:
            return trial
        if entry.as_run:
            return self._moved(trial, asked, changed)
        for name, cell in changed.items():
            if not _rounds_to(asked[name], cell, self._slack(name, asked[name], cell)):
                raise InputError(_contradiction(name, asked[name], cell))
        if answered and not self._correct:
            return trial
        try:
            moved = self._moved(trial, asked, changed)
        except InputError:
            return trial
        if is_unlisted(moved)[0]:  # on a list, a rounded setting stands for the listed one
            return trial
        if _is_listed(trial) and not is_unlisted(trial)[0]:
            name, cell = next(iter(changed.items()))
            raise InputError(_contradiction(name, asked[name], cell))
        return moved

    def _moved(self, trial: Rows, asked: dict[str, Any], changed: dict[str, Any]) -> Rows:
        numeric = all(
            _is_number(cell) and _is_number(asked[name]) for name, cell in changed.items()
        )
        if "note" not in trial or trial["note"][0] is None:
            trial = with_texts(trial, note=f"asked as {point(asked)}")
        if numeric and all(f"x.{name}" in trial for name in changed):
            return trial.joined({f"x.{n}": np.array([float(c)]) for n, c in changed.items()})
        try:
            place = self._setup.locate(asked | changed)
        except InputError:
            if not (numeric and _is_listed(trial)):
                raise
            return with_texts(trial, settings=json.dumps(asked | changed))
        return trial.without("settings").joined(Rows.from_records([place]).without("size").columns)

    def _differs(self, asked: dict[str, Any], name: str, cell: Any) -> bool:
        """A label may be respelled, but not as another label: "CO" is no "Co", nor "1.10" "1.1"."""
        if not _equal(cell, asked[name]):
            return True
        if not isinstance(cell, str) or not isinstance(asked[name], str) or cell == asked[name]:
            return False
        return has_label(self._setup, name, cell)

    def _slack(self, name: str, asked: Any, cell: Any) -> float:
        """People set an instrument to its nearest step, but hardly to another trial's value."""
        out: Any = self._setup.describe(self._pending)[f"x.{name}"] if len(self._pending) else []
        if any(_equal(cell, other) for other in out):
            return 0.0
        return 0.01 * max((abs(other) for other in (asked, *out) if _is_number(other)), default=0)

    def _earlier_unasked(self) -> dict[str, list[int]]:
        if self._unasked is None:
            self._unasked, history = {}, self._core.history()
            for row in np.flatnonzero(history["note"] == _NOT_ASKED) if "note" in history else ():
                key = self._key(history.take([row]))
                self._unasked.setdefault(key, []).append(int(history["trial"][row]))
        return self._unasked

    def _key(self, observation: Rows) -> str:
        return repr((settings_of(observation, self._setup), float(observation["value"][0])))

    def _conflict(self, earlier: Rows) -> str:
        status, (x,) = _status(earlier), settings_of(earlier, self._setup)
        has_value = status in (OK, UNLISTED)
        recorded = f"the value {earlier['value'][0]}" if has_value else f"the status {status!r}"
        return (
            f"trial {earlier['trial'][0]} already has {recorded}, at {point(x)}; to replace that, "
            "tell it as a correction (--correct, or correct=True)"
        )


def _contradiction(name: str, asked: Any, cell: Any) -> str:
    return (
        f"it has {name} = {asked}, but the row says {cell}. If the rows were mixed up, mend the "
        "sheet; if these are the settings that were really used, add --as-run"
    )


def _is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool) and math.isfinite(cell)


def _is_listed(trial: Rows) -> bool:
    return "alternative" in trial


def _equal(cell: Any, asked: Any) -> bool:
    """As far as a spreadsheet keeps them: to 15 digits, and a label in any case or as a number."""
    try:
        return abs(float(cell) - float(asked)) <= 1e-14 * abs(float(asked))
    except (TypeError, ValueError):
        return str(cell).strip().lower() == str(asked).strip().lower()


def _rounds_to(asked: Any, cell: Any, slack: float) -> bool:
    if not isinstance(cell, str) and isinstance(asked, str):
        return True  # a spreadsheet has turned a label into a date or a number
    if not isinstance(asked, float) or not _is_number(cell):
        return False
    decimals = max(-int(Decimal(str(cell)).normalize().as_tuple().exponent), 0)
    return bool(abs(cell - asked) <= max(0.5000001 * 10.0**-decimals, slack))


def row_of(rows: Rows, trial: int) -> Rows | None:
    """The row of a trial, among rows in trial order."""
    position = int(np.searchsorted(rows["trial"], trial)) if len(rows) else 0
    found = position < len(rows) and rows["trial"][position] == trial
    return rows.take([position]) if found else None


def _status(row: Rows) -> str:
    return str(row["status"][0]) if "status" in row else OK


def _same(earlier: Rows, new: Rows) -> bool:
    statuses = [_status(row).partition(":")[0] for row in (earlier, new)]
    if statuses[0] != statuses[1] or statuses[0] not in (OK, UNLISTED):
        return statuses[0] == statuses[1]
    return all(
        name in earlier
        and repr(np.ravel(earlier[name][0]).tolist()) == repr(np.ravel(column[0]).tolist())
        for name, column in new.columns.items()
    )
