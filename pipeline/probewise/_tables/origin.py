"""Where cells came from, what settles their spelling, and what the user should hear of them."""

import json
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from probewise._tables.options import ReadOptions, Release1Options

_MOST_LISTED = 8


@dataclass
class Origin:
    """One file or object. Its batches share it, so what one batch shows holds for the next.

    `notes` collects what was left out or guessed. Without it, each note is a Python warning.
    """

    name: str
    options: ReadOptions
    file: str | None = None
    notes: list[str] | None = None
    unit: str = "row"
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def at(self, *lines: int) -> str:
        """Such as "a.csv, line 3" or "a.csv, lines 1 to 6"."""
        if len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1:
            return f"{self.name}, {self.unit}s {lines[0]} to {lines[-1]}"
        return f"{self.name}, {self.unit}{'s' * (len(lines) > 1)} {listed(lines)}"

    def in_column(self, name: str) -> str:
        return f"{self.name}, column {name!r}"

    def setting(self, key: str, value: object) -> str:
        """How a study gives this table with one more key."""
        keys = {"file": self.file or "..."} | self.options.model_dump(exclude_defaults=True)
        keys[key] = value
        pairs = (f"{name} = {json.dumps(item, ensure_ascii=False)}" for name, item in keys.items())
        return "{ " + ", ".join(pairs) + " }"

    def adding(self, key: str, items: Sequence[object]) -> str:
        """The same for a key that is a list."""
        return self.setting(key, [*getattr(self.options, key), *items[:_MOST_LISTED]])

    def remedy(self, case: str, key: str, items: Sequence[object]) -> str:
        """A sentence for the end of a note. A table in memory takes no keys, and gets none."""
        return f" {case}, give the table as {self.adding(key, items)}." if self.file else ""

    def note(self, text: str) -> None:
        if self.notes is None:
            warnings.warn(text, stacklevel=2)
        elif text not in self.notes:
            self.notes.append(text)

    def leave_out(self, lines: Sequence[int], what: str) -> None:
        """Notes rows that were taken for something other than data."""
        if lines:
            remedy = self.remedy("If that is data", "keep_lines", lines)
            self.note(f"{self.at(*lines)}: left out as {what}.{remedy}")

    @property
    def is_of_release_1(self) -> bool:
        return isinstance(self.options, Release1Options)

    def keeps_old_reading(self, place: str, reading: str) -> bool:
        """Whether to read as release 1 did, asked only where that differs. The user is told."""
        if self.is_of_release_1:
            self.note(
                f"{place}: {reading}, because an earlier release began this study that way. "
                "A new study (--fresh) reads it differently."
            )
        return self.is_of_release_1


def listed(items: Iterable[object]) -> str:
    """Such as "'a', 'b' and 'c'"; a long list is cut short, with a count of the rest."""
    items = list(items)
    shown = [repr(item[:60] if isinstance(item, str) else item) for item in items[:_MOST_LISTED]]
    if len(items) > _MOST_LISTED:
        shown.append(f"{len(items) - _MOST_LISTED:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


class CellError(Exception):
    """A cell cannot be read. The table adds the file, line and column."""

    def __init__(self, text: str, problem: str) -> None:
        super().__init__(problem)
        self.text = text


class AmbiguousCellError(CellError):
    """A cell can be read in two ways."""
