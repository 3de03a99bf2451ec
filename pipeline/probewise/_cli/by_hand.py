"""What `ask` and `tell` add to a Session: files in and out, and advice."""

from pathlib import Path
from typing import Any

import numpy as np

from probewise import _sheets
from probewise._core.contract import Setup
from probewise._core.keys import check
from probewise._core.rows import Rows
from probewise._core.session import CohortSession
from probewise._core.settings import settings_of
from probewise._core.words import point
from probewise._kinds.decide.clock import written
from probewise._result import Result
from probewise._session import Session, Trial
from probewise._study.results import has_label
from probewise._tables import ReadOptions, Table, read_table
from probewise._telling import Entry, Telling
from probewise_algorithms.errors import InputError


def states_in(file: str | None) -> list[dict[str, Any]] | None:
    """The rows of a table of states."""
    if file is None:
        return None
    table = read_table(Path(file))
    columns = {name: table.cells(name) for name in table.names}
    return [{name: cells[row] for name, cells in columns.items()} for row in range(len(table))]


def settings_in(session: Session, words: list[str] | None, parsed: dict[str, Any]) -> Any:
    """What NAME=VALUE says: `parsed`, except that 1.10 stays text where a label is spelled so."""
    typed = ([part.strip() for part in word.split("=", 1)] for word in words or ())
    return parsed | {
        name: text
        for name, text in typed
        if text != str(parsed[name]) and has_label(session._plan.setup, name, text)
    }


def trial_rows(session: Session, trials: list[Trial]) -> list[dict[str, str]]:
    """For the screen. An order shows the time and the series that it is for."""
    with session._current() as core:
        out = core.pending.take(np.isin(core.pending["trial"], [trial.id for trial in trials]))
        columns = session._plan.setup.describe(out)
    whose = {"time": list(map(written, columns["time"]))} if "time" in columns else {}
    whose |= {name: cells.tolist() for name, cells in columns.items() if name[:7] == "series."}
    return [
        {
            "id": str(trial.id),
            **{name.removeprefix("series."): str(cells[row]) for name, cells in whose.items()},
            "x": point(trial.x) if isinstance(trial.x, dict) else str(trial.x),
        }
        for row, trial in enumerate(trials)
    ]


def check_sheet(session: Session, path: Path) -> None:
    """Refuses to write over results that were never told."""
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not path.exists():
        return
    with session._current() as core:
        try:
            entries = _entries(session, core, read_table(path, notes=[]), as_run=True)
            known = core.history()["trial"].tolist() if len(core.history()) else []
            own = Telling(core, session._plan.setup, [e for e in entries if e.trial is None])
            untold = bool(own.added or {entry.trial for entry in entries} - {None, *known})
        except InputError:
            untold = True
    if untold:
        raise InputError(
            f"{path} holds entries that were not told, so it was left as it is and nothing was "
            "asked. Tell them first, or name another sheet"
        )


def write_sheet(session: Session, path: Path) -> None:
    """Writes the pending trials."""
    with session._current() as core:
        if core.batches:
            _sheets.write_trials(core.pending, session._plan.setup, path)


def tell_sheet(
    session: Session, file: Path, options: dict[str, Any], *, as_run: bool, correct: bool
) -> list[str]:
    """Records a sheet that was filled in, and says what became of its rows."""
    table = read_table(file, check(ReadOptions, options, "--read"))
    with session._current() as core:
        if not (entries := _entries(session, core, table, as_run=as_run)):
            raise InputError(f"{file} has no results filled in")
        telling = Telling(core, session._plan.setup, entries, correct=correct)
        if not table.find("id") and not table.find("trial"):
            _check_unasked(Rows.concat(telling.added), core.pending, session._plan.setup, file)
        added = telling.record()
        known = len(entries) - len(telling.told) - len(added)
        lines = [f"Recorded {len(entries) - known:,}; {len(core.pending):,} pending."]
    if telling.moved:
        lines.append(f"At the sheet's settings, not those asked: {_trials(telling.moved)}.")
    if added:
        lines.append(f"Added as runs of your own: {_trials(added)}.")
    if telling.repeated:
        lines.append(
            f"Rows without an id that match {_trials(telling.repeated)} were not added again. For "
            "a second run with the same result: tell DIR new VALUE --at NAME=VALUE"
        )
    if again := known - len(telling.repeated):
        lines.append(f"Recorded before, and unchanged: {again:,}.")
    return lines


def tell_one(
    session: Session, trial: str, value: str | None, x: dict[str, Any], *, correct: bool
) -> list[str]:
    """Records one result, or abandons the trial if there is none."""
    if trial == "new" and value is not None:
        done = f"Added as trial {session.add(x, value).id}"
    elif not trial.removeprefix("-").isdecimal() or len(trial) > 18:
        raise InputError(f"ID is a trial's number, or `new` for a run of your own; found {trial!r}")
    elif value is None:
        session.abandon(int(trial), correct=correct)
        done = "Abandoned 1"
    else:
        session.tell(int(trial), value, x=x, correct=correct)
        done = "Recorded 1"
    return [f"{done}; {len(session.pending()):,} pending."]


def why_none(session: Session) -> str:
    """Why `ask` gave no trials."""
    if waiting := len(session.pending()):
        return f"No new trials until some of the {waiting:,} pending ones are told or abandoned."
    reason = session.recommend()["stop_reason"]
    if reason == "running":
        return "No trials are pending."
    advice = "; raise `budget` to go on" if reason == "budget" else ""
    return f"No more trials: the study has stopped ({reason}){advice}."


def report_if_ended(session: Session, *, track: bool) -> Result | None:
    """Concludes a study that has just had its last result."""
    with session._current():
        ended = session._state() == "finished"
    return session.report(track=track) if ended else None


def _entries(session: Session, core: CohortSession, table: Table, *, as_run: bool) -> list[Entry]:
    return _sheets.entries_in(table, session._plan.setup, session._variables(core), as_run=as_run)


def _check_unasked(added: Rows, pending: Rows, setup: Setup, file: Path) -> None:
    """A sheet of trials that has lost its ids would otherwise pass for runs of one's own."""
    own = settings_of(added, setup)
    for row, x in enumerate(settings_of(pending, setup)):
        if x in own:
            raise InputError(
                f"{file} has no column `id`, but a row with the settings of the pending trial "
                f"{pending['trial'][row]}. Add that column, and leave it blank for runs of your own"
            )


def _trials(ids: list[int]) -> str:
    listed = ", ".join(map(str, ids[:12])) + (f" and {len(ids) - 12:,} more" if ids[12:] else "")
    return f"trial{'s' * (len(ids) > 1)} {listed}"
