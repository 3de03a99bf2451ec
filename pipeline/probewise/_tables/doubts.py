"""Whether a column's texts are what they seem: slips among numbers, and labels such as 1.10."""

import re
from dataclasses import dataclass

import numpy as np

from probewise._tables.numbers import WITH_UNIT
from probewise._tables.origin import CellError, Origin, listed
from probewise._tables.text import GAPS, TRUTHS, fold
from probewise_algorithms.arrays import Ints

# Digits that a number would lose: leading zeros, or more than 64 bits hold.
CODE = re.compile(r"^(0\d+|\d{19,})$")
# Spellings that a number would lose: 1.10 and 1E2.
LOOSE = re.compile(r"^\d+(\.\d*[1-9]0+|E\d+)$")
MANY = 10  # different values that make a column a measurement rather than a set of labels

_SHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#+)")
# What people write where they have no number.
_NO_NUMBER = re.compile(r"n[./]?[adm]\.?|[<>≤≥].*|tbd|missing|failed|error|-+|\?+", re.I)


@dataclass(frozen=True)
class Doubts:
    """About the different `texts` of one column, which occur `counts` times."""

    name: str
    texts: list[str]
    counts: Ints
    origin: Origin

    def refuse_spoiled_numbers(self, numbers: list[float | None]) -> None:
        """One typing slip must not turn a measurement into a category."""
        texts = self.texts
        stray = [i for i, x in enumerate(numbers) if x is None and texts[i].lower() not in GAPS]
        marks = [texts[index] for index in stray]
        is_measured = len(texts) - len(stray) >= MANY
        is_rare = self.counts[stray].sum() <= (0.1 if is_measured else 0.02) * self.counts.sum()
        if not marks:
            return
        if sum(bool(WITH_UNIT.fullmatch(t)) for t in texts) >= max(2 * MANY, 0.9 * len(texts)):
            raise self._fault(marks[0], "has a unit, which belongs in the column's name")
        lacks_some = is_measured and all(map(_NO_NUMBER.fullmatch, marks))
        if is_rare or (lacks_some and not self._as_before("its numbers are labels")):
            raise self._fault(
                marks[0],
                "is not a number, unlike the rest of its column: correct it or, if it marks a "
                f"gap, give the table as {self.origin.adding('missing', marks)}",
            )
        self.refuse_slips(stray, [index for index, x in enumerate(numbers) if x is not None])

    def refuse_slips(self, words: list[int], numbers: list[int]) -> None:
        """Among numbers "auto" is a label, but "about 3" and "#DIV/0!" are not."""
        rare = 2 * self.counts[words].sum() <= self.counts[numbers].sum()
        for text in (self.texts[index] for index in words):
            if _SHEET_ERROR.fullmatch(text) or (rare and re.match(r"[^'].*\d|\d|=", text)):
                raise self._fault(text, "is not a number: correct it")

    def refuse_misspelled(self, labels: list[str]) -> None:
        """A rare "monday" among many "Monday" would become a category of its own."""
        counts, keys = self.counts, [fold(label).rstrip(".") for label in labels]
        usual: dict[str, int] = {}
        for index in np.argsort(-counts, kind="stable").tolist():
            common = usual.setdefault(keys[index], index)
            if labels[index] == labels[common] or keys[index] in TRUTHS:
                continue
            # "CO" and "Co" are two substances, unless one of them is rare.
            is_word = sum(map(str.isalpha, keys[index])) > 2
            if is_word or (keys[index].isalpha() and counts[index] <= min(2, counts[common] / 5)):
                raise CellError(
                    self.texts[index],
                    f"is spelled {labels[common]!r} elsewhere: correct it. If they are different "
                    f"labels, give the table as {self.origin.adding('labels', [self.name])}",
                )

    def codes_among(self, words: list[int], numbers: list[int]) -> list[int]:
        """Of the numbers, those that are labels: beside the wells 1A2 and 1B2, 1E2 is a well."""
        is_coded = any(re.match(r"v?\d", self.texts[index]) for index in words)
        codes = [index for index in numbers if is_coded and LOOSE.match(self.texts[index].upper())]
        return [] if codes and self._as_before("codes such as 1E2 are numbers") else codes

    def note_labels(self, labels: list[str], numbers: int) -> None:
        """For labels in a column that its author may have meant as numbers."""
        if not labels or not set(self.texts).issuperset(labels):  # or marked as labels, by '
            return
        if all(map(CODE.match, labels)):
            text = f"read as labels, so that {labels[0]!r} keeps its digits"
            self._note(text, "If they are numbers", "numbers", [self.name])
        elif numbers >= MANY or (numbers and all(map(_NO_NUMBER.fullmatch, labels))):
            text = f"has {listed(labels)} among its numbers, so each value is a category"
            self._note(text, "If that marks a gap", "missing", labels)

    def note_numbers(self, labels: list[str]) -> None:
        """For numbers, the texts other than `labels`, that may be labels and lose their text."""
        numbers = set(self.texts).difference(labels)
        for text in sorted(filter(LOOSE.match, numbers)):
            short, whole = text.rstrip("0"), text.partition(".")[0]
            if short in numbers and "E" not in text:
                doubt = f"{short!r} and {text!r} are read as the same number"
            elif "E" in text or (text == f"{whole}.10" and f"{whole}.9" in numbers):
                doubt = f"{text!r} is read as the number {float(text):g}"
            else:
                continue
            self._note(doubt, "If they are labels", "labels", [self.name])
            return

    def _fault(self, text: str, problem: str) -> CellError:
        setting = self.origin.adding("labels", [self.name])
        return CellError(
            text, f"{problem}. If the column holds labels, give the table as {setting}"
        )

    def _note(self, text: str, case: str, key: str, items: list[str]) -> None:
        remedy = self.origin.remedy(case, key, items)
        self.origin.note(f"{self.origin.in_column(self.name)}: {text}.{remedy}")

    def _as_before(self, reading: str) -> bool:
        return self.origin.keeps_old_reading(self.origin.in_column(self.name), reading)
