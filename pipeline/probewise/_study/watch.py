"""Notices a change in what a study's record does not show: Python objects, and a model's data.

Some parts change because the simulator runs: a counter, a cache, a log file. They are its *state*.
A part is state if the code counts it up or appends to it, or once it has changed during a run.
"""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from probewise._sources.imports import texts_in
from probewise._sources.sources import digest_of
from probewise._study.fingerprint import Fingerprint
from probewise._study.identity import Change, given_in
from probewise._study.plan import Plan

# Compiled code differs from one version of Python to the next.
_PYTHON = sys.implementation.cache_tag
_SIMULATOR = ("problem.simulator", "problem.command", "problem.parameters")
# A stream's data may grow, and has its own check.
_UNWATCHED = "problem.data"
_FILES = "problem.simulator: the file "
_DATA = re.compile(r"[^\0\n]+\.([ct]sv|txt|dat|json|toml|ya?ml|ini|xml|xlsx?|parquet|np[yz]|pkl)")
# The variable that a part belongs to, and its attributes; not the keys of a dict.
_NAMES = re.compile(r"^\w+|\.\w+")
_MOST_HASHED_BYTES = 2**26


class Watch:
    """A plan's parts as they are now, each under "PLACE: NAME"."""

    def __init__(self, plan: Plan) -> None:
        self._parts: dict[str, str] = {}
        self._counters: set[str] = set()
        texts = _texts_of(plan)
        for place, value in given_in(plan.record).items():
            if place != _UNWATCHED and not hasattr(value, "__array__"):
                found = Fingerprint(value)
                self._parts |= {f"{place}: {name}": part for name, part in found.parts.items()}
                self._counters |= found.counters
                texts |= found.texts if place.startswith(_SIMULATOR) else set()
        self._parts |= {_FILES + name: digest for name, digest in _data_files(texts, plan)}

    def record(self, earlier: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """For the manifest. What is known to be state stays so."""
        state = earlier["state"] if earlier and earlier["python"] == _PYTHON else {}
        return {"python": _PYTHON, "parts": self._parts, "state": state}

    def resumed(self, earlier: Mapping[str, Any] | None) -> dict[str, Any]:
        """The same, for a study that goes on unchanged: its state keeps its first value."""
        record = self.record(earlier)
        if earlier and earlier["python"] == _PYTHON:
            first = {name: part for name, part in earlier["parts"].items() if name in self._parts}
            record["parts"] = self._parts | first
        return record

    def after_running(self, record: Mapping[str, Any], before: "Watch") -> dict[str, Any]:
        """The record, with what a run has changed noted as state."""
        state = {name: self._parts[name] for name in self._differing(before._parts)}
        return {**record, "state": record["state"] | state}

    def places(self, record: Mapping[str, Any] | None) -> set[str]:
        """The keys whose objects can be compared part by part with the record's."""
        if not record or record["python"] != _PYTHON:
            return set()
        return {name[:-2] for name in self._parts if name in record["parts"] and name[-2:] == ": "}

    def compare(
        self, record: Mapping[str, Any] | None, *, killed: bool
    ) -> tuple[list[Change], list[str]]:
        """The changes since the record, and the state that is neither as it began nor was left.

        A run that was killed could not note the files that it wrote.
        """
        changes: list[Change] = []
        doubts: list[str] = []
        if not record:
            return changes, doubts
        for name in self._differing(record["parts"]):
            place, _, part = name.partition(": ")
            is_file = name.startswith(_FILES)
            counted = not is_file and self._counters & set(_NAMES.findall(part))
            if record["python"] != _PYTHON and not is_file:
                continue
            if not (name in record["state"] or counted or (killed and is_file)):
                what = f"{part} that it names" if is_file else f"`{part}`" if part else "its code"
                changes.append(Change(place, f"{place} changed ({what})"))
            elif record["state"].get(name) != self._parts[name]:
                doubts.append(part if is_file else f"`{part}`")
        return changes, doubts

    def _differing(self, parts: Mapping[str, str]) -> list[str]:
        # A part that comes or goes is a cache, or else the part that holds it differs too.
        return [name for name, part in self._parts.items() if parts.get(name, part) != part]


def _texts_of(plan: Plan) -> set[str]:
    """The strings in the simulator's files, its parameters and its command."""
    problem, sources = plan.record["problem"], plan.sources
    texts = Fingerprint([problem.get("parameters"), problem.get("command")]).texts
    for name, places in sources.places.items():
        if name.endswith(".py") and places & set(_SIMULATOR):
            texts |= texts_in(sources.locate(name).read_bytes())
    return texts


def _data_files(texts: Iterable[str], plan: Plan) -> Iterator[tuple[str, str]]:
    for name in sorted(texts) if plan.setup.problem is not None else ():
        is_study = name in plan.sources.files or Path(name).name == f"{plan.name}.toml"
        if is_study or not _DATA.fullmatch(name):
            continue
        try:
            path = plan.sources.home.path / name
            if path.is_file():
                size = path.stat().st_size
                yield name, digest_of(path)[:16] if size <= _MOST_HASHED_BYTES else str(size)
        except OSError:  # not every such string is a path
            continue
