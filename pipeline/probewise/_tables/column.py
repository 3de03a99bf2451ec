"""One column's cells, read on demand as numbers, dates or labels."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from probewise._tables import dates
from probewise._tables.arrays import (
    distinct,
    from_ints,
    may_be_padded,
    to_floats,
    to_ints,
)
from probewise._tables.doubts import CODE, LOOSE, MANY, Doubts
from probewise._tables.grid import Remark
from probewise._tables.numbers import could_be_number, parse_each, parse_numbers
from probewise._tables.origin import AmbiguousCellError, CellError, Origin
from probewise._tables.text import BLANKS, GAPS, TRUTHS, UNDECODED, fold, tidy, unguard
from probewise_algorithms.arrays import Floats, Ints

Cell: TypeAlias = int | float | str | None

_DATE_NAME = re.compile(r"(^|[\W_])(date|datetime|timestamp)($|[\W_])", re.I)
_TIME_NAME = re.compile(r"day|time|week|month|when|datum|fecha|jour", re.I)
_CODE_NAME = re.compile(r"(^|[\W_])(lot|version|release|section|code|id|well|sku)( ?no\.?)?$", re.I)
_VERSION = re.compile(r"\d\d?\.\d\d?\.\d\d")
_HEAD = 2000  # cells that show what a long column is not


@dataclass(eq=False)
class Column:
    """`typed` cells come from Parquet, Arrow or Python, where text is text on purpose."""

    name: str
    array: pa.Array
    origin: Origin
    typed: bool = False
    remarks: list[Remark] = field(default_factory=list)

    def numbers(self) -> Floats:
        if self._is_numeric:
            numbers = to_floats(self.array)
        else:
            numbers = parse_numbers(self.text, self.origin, self.name)
        codes = [gap for gap in self.origin.options.missing if not isinstance(gap, str)]
        if codes:
            numbers[np.isin(numbers, codes)] = np.nan
        return numbers

    def dates(self) -> dates.Dates:
        if self._is_temporal:
            return dates.from_timestamps(self.array)
        try:
            return dates.parse_dates(self.text, self.origin, self.name)
        except CellError as error:
            try:
                counted = dates.from_counts(self.numbers())
            except CellError:
                counted = dates.from_periods(self.text)
            if counted is None:
                raise error from None
            return counted

    def holds_zoned_days(self) -> bool:
        """Whether every cell is a midnight with an offset, which stands for its local date."""
        if not self.is_flat:
            return False
        parts = (Column(self.name, cells, self.origin) for cells in (self.array[:1], self.array))
        return all(
            pc.all(pc.match_substring_regex(part.text, dates.ZONED_MIDNIGHT)).as_py()
            for part in parts
        )

    def as_local_days(self) -> "Column":
        return replace(self, array=pc.replace_substring_regex(self.text, dates.ZONED_MIDNIGHT, ""))

    def inferred(self) -> NDArray[Any]:
        """Numbers if all cells are, else dates if all are, else labels."""
        if self._is_declared("numbers"):
            return self._narrowed(self.numbers())
        if not self._is_labels:
            if self._is_temporal:
                return self.dates()
            if (numbers := self._all_numbers()) is not None:
                return self._counted_dates(numbers)
            if self._mostly_dates():
                self._question_dates()
                return self.dates()
            self._question_labels()
        return np.array(self._labels(), object)[self._distinct[1]]

    def cells(self, is_label: Callable[[str], bool] | None = None) -> list[Cell]:
        """Each cell on its own, so that labels and numbers can share a column."""
        if self._is_numeric and not self._is_labels:
            cells, gaps = self.array.to_pylist(), np.isnan(self.numbers())
            return [None if gap else cell for cell, gap in zip(cells, gaps, strict=True)]
        if self._is_declared("numbers"):
            return [None if cell != cell else cell for cell in self.inferred().tolist()]
        known = is_label and any(map(is_label, filter(LOOSE.match, self._distinct[0])))
        if self.typed or known or self._is_labels:
            labels = self._labels()
            return [labels[code] for code in self._distinct[1].tolist()]
        if (numbers := self._plain_numbers()) is not None:
            if self._has(LOOSE):
                self._doubts.note_numbers([])
            return numbers
        values: list[Cell] = list(self._labels())
        for index, value in self._values_among_labels().items():
            values[index] = value
        words = [value for value in values if isinstance(value, str)]
        self._doubts.note_labels(words, len(values) - len(words) - values.count(None))
        self._doubts.note_numbers(words)
        return [values[code] for code in self._distinct[1].tolist()]

    def results(self) -> list[float | str | None]:
        """Each cell as a number, a gap or text, whatever the others hold."""
        if self._is_numeric:
            return [None if np.isnan(number) else number for number in self.numbers().tolist()]
        texts, codes = self._distinct
        self._refuse_undecoded()
        values: list[float | str | None] = []
        for text, number in zip(texts, parse_each(texts, self.origin, self.name), strict=True):
            is_gap = text.lower() in GAPS or number in self.origin.options.missing
            values.append(None if is_gap else unguard(tidy(text)) if number is None else number)
        return [values[code] for code in codes]

    def row_of(self, text: str) -> int:
        texts, codes = self._distinct
        return int(np.argmax(codes == texts.index(text)))

    def text_at(self, row: int) -> str:
        return self.text[row].as_py() or ""

    @cached_property
    def text(self) -> pa.Array:
        """Trimmed cells, null where empty or marked as missing."""
        text = pc.utf8_trim(pc.cast(self.array, pa.large_string()), BLANKS)
        gaps = to_ints(pc.binary_length(text), null=1) == 0
        if marks := {str(mark) for mark in self.origin.options.missing}:
            texts, codes = distinct(text)
            gaps |= np.array([cell in marks for cell in texts], bool)[codes]
        if not gaps.any():
            return text
        return pc.if_else(
            from_ints(gaps.astype(np.int64)).cast(pa.bool_()), pa.nulls(len(text), text.type), text
        )

    @property
    def is_flat(self) -> bool:
        """Whether the cells are single numbers, dates or texts, not lists or raw bytes."""
        text = pa.types.is_string(self.array.type) or pa.types.is_large_string(self.array.type)
        return bool(text or self._is_numeric or self._is_temporal)

    @property
    def is_empty(self) -> bool:
        return bool(self.text.null_count == len(self.text))

    @cached_property
    def _distinct(self) -> tuple[list[str], Ints]:
        return distinct(self.text)

    @cached_property
    def _doubts(self) -> Doubts:
        texts, codes = self._distinct
        return Doubts(self.name, texts, np.bincount(codes, minlength=len(texts)), self.origin)

    @property
    def _is_numeric(self) -> bool:
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_null)
        return any(is_kind(self.array.type) for is_kind in kinds)

    @property
    def _is_temporal(self) -> bool:
        return bool(pa.types.is_timestamp(self.array.type) or pa.types.is_date(self.array.type))

    def _is_declared(self, key: str) -> bool:
        return fold(self.name) in map(fold, getattr(self.origin.options, key))

    @cached_property
    def _is_labels(self) -> bool:
        """By the key `labels`, or as lot 1.10 is: by the column's name and a cell's spelling."""
        if self._is_declared("labels"):
            return True
        if (
            self.typed
            or self._is_numeric
            or not _CODE_NAME.search(self.name)
            or not self._has(LOOSE)
        ):
            return False
        if self._is_declared("numbers") or self._as_before("codes such as 1.10 are numbers"):
            return False
        self._note("read as labels, so that each keeps its spelling")
        return True

    @cached_property
    def _head(self) -> list[str]:
        """The first different texts that are not gaps."""
        texts = distinct(self.text.drop_null()[:_HEAD])[0]
        texts = texts if len(texts) > 2 * MANY else self._distinct[0]
        return list(islice((text for text in texts if text.lower() not in GAPS), 200))

    def _has(self, pattern: re.Pattern[str]) -> bool:
        return bool(pc.any(pc.match_substring_regex(self.text, pattern.pattern)).as_py())

    def _note(self, reading: str) -> None:
        remedy = self.origin.remedy("If they are numbers", "numbers", [self.name])
        self.origin.note(f"{self.origin.in_column(self.name)}: {reading}.{remedy}")

    def _as_before(self, reading: str) -> bool:
        return self.origin.keeps_old_reading(self.origin.in_column(self.name), reading)

    def _all_numbers(self) -> Floats | None:
        if not self._is_numeric:
            if self.typed or not all(map(could_be_number, self._head)):
                return None
            if may_be_padded(self.text) and self._has(CODE):
                return None
        try:
            return self.numbers()
        except AmbiguousCellError:
            raise
        except CellError:
            return None

    def _plain_numbers(self) -> list[Cell] | None:
        """The quick way to `cells`, for a column that holds nothing but numbers."""
        if not len(self.array) or self.text_at(0).lower() in TRUTHS:
            return None
        numbers = self._all_numbers()
        if numbers is None or not (np.abs(numbers) < 2**53).all():
            return None
        return list((numbers.astype(np.int64) if (numbers % 1 == 0).all() else numbers).tolist())

    def _counted_dates(self, numbers: Floats) -> NDArray[Any]:
        if _DATE_NAME.search(self.name) and (counted := dates.from_counts(numbers)) is not None:
            row = int(np.argmin(np.isnan(numbers)))
            day = counted[row].astype("datetime64[D]")
            self._note(f"read as dates, so that {self.text_at(row)} is on {day}")
            return counted
        is_time = _TIME_NAME.fullmatch(self.name) and not self._is_numeric
        if is_time and (counted := dates.from_counts(numbers)) is not None:
            row = int(np.argmin(np.isnan(numbers)))
            self._note(
                f"read as numbers, though {self.text_at(row)} may stand for "
                f"{counted[row].astype('datetime64[D]')}. If so, save the column as dates"
            )
        return self._narrowed(numbers)

    def _narrowed(self, numbers: Floats) -> NDArray[Any]:
        if pa.types.is_floating(self.array.type) or not np.isfinite(numbers).all():
            return numbers
        if (numbers != np.round(numbers)).any():
            return numbers
        if (np.abs(numbers) < 2**53).all():
            return numbers.astype(np.int64)
        try:
            return to_ints(self.text)
        except pa.ArrowInvalid:
            return numbers

    def _mostly_dates(self) -> bool:
        texts = self._head
        dated = list(filter(dates.spelled_as_date, texts))
        if not dated or len(dated) < min(len(texts), max(MANY, 0.8 * len(texts))):
            return False
        if dates.are_times_of_day(dated):
            return False
        is_long = all(map(dates.is_in_long_form, dated))
        return not (is_long and self._as_before("its dates are labels"))

    def _question_dates(self) -> None:
        is_named = _DATE_NAME.search(self.name) or _TIME_NAME.fullmatch(self.name)
        if not is_named and all(map(_VERSION.fullmatch, self._head)):
            remedy = self.origin.remedy("If they are labels", "labels", [self.name])
            place = self.origin.in_column(self.name)
            self.origin.note(f"{place}: cells such as {self._head[0]!r} are read as dates.{remedy}")

    def _question_labels(self) -> None:
        """Refuses or notes a column of labels that was probably meant as numbers or dates."""
        texts = self._distinct[0]
        if not self.typed:
            numbers = parse_each(texts, self.origin)
            if not any(map(CODE.match, texts)):
                self._doubts.refuse_spoiled_numbers(numbers)
            known = [(t, x) for t, x in zip(texts, numbers, strict=True) if t.lower() not in GAPS]
            labels = [text for text, number in known if number is None or CODE.match(text)]
            self._doubts.note_labels(labels, len(known) - len(labels))
        others = (text for text in self._head if not dates.spelled_as_date(text))
        if _DATE_NAME.search(self.name) and (other := next(others, None)):
            self.origin.note(
                f"{self.origin.in_column(self.name)}: read as labels, since {other!r} is not "
                "written as a date. Write dates like 2024-01-31."
            )

    def _values_among_labels(self) -> dict[int, Cell]:
        """The distinct texts that are numbers, or gaps among numbers, by their index."""
        texts = self._distinct[0]
        parsed = parse_each(texts, self.origin, self.name)
        numbers = {i: x for i, x in enumerate(parsed) if x is not None and not CODE.match(texts[i])}
        others = {i: text.lower() for i, text in enumerate(texts) if text and parsed[i] is None}
        words = [index for index, text in others.items() if text not in GAPS or text == "none"]
        self._doubts.refuse_slips(words, list(numbers))
        for index in self._doubts.codes_among(words, list(numbers)):
            del numbers[index]
        values: dict[int, Cell] = dict.fromkeys(others if numbers and not words else ())
        whole = all(number.is_integer() and abs(number) < 2**53 for number in numbers.values())
        for index, number in numbers.items():
            text = texts[index]
            if number in self.origin.options.missing:
                values[index] = None
            elif text.lower() in TRUTHS:
                values[index] = bool(number)
            # Beside labels each number keeps its own type; a column of numbers has one.
            elif re.fullmatch(r"[-+]?\d+", text) and (words or abs(number) >= 2**53):
                values[index] = int(text)
            else:
                values[index] = int(number) if whole else number
        return values

    def _refuse_undecoded(self) -> None:
        for text in self._distinct[0]:
            if UNDECODED in text and not self.origin.options.encoding:
                raise CellError(text, undecoded(self.origin))

    def _labels(self) -> list[str | None]:
        """The label of each distinct text."""
        texts = self._distinct[0]
        if self.typed:
            return [tidy(text) or None for text in texts]
        self._refuse_undecoded()
        labels = [unguard(tidy(text)) for text in texts]
        if not self._is_labels:
            self._doubts.refuse_misspelled(labels)
        return [label or None for label in labels]


def undecoded(origin: Origin) -> str:
    return (
        'is not UTF-8. Save the file as "CSV UTF-8", or name its encoding, as in '
        f"{origin.setting('encoding', 'cp1252')} (Western Europe; others are cp1250, cp1251, "
        "cp932, cp949 and gbk)"
    )
