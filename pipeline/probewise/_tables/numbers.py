"""Numbers from text, with either decimal mark."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from probewise._tables.arrays import distinct, from_texts, to_floats
from probewise._tables.origin import AmbiguousCellError, CellError, Origin
from probewise._tables.text import GAPS, TRUTHS
from probewise_algorithms.arrays import Floats


def _spelling(mark: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"


_SPELLINGS = {".": re.compile(_spelling(".", ",")), ",": re.compile(_spelling(",", "."))}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_ACCOUNTING = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.I)
_UNUSUAL = re.compile(r"[-+]?(inf(inity)?|nan(\(.*\))?)|true|false", re.I)
# A comma that cannot be a thousands separator.
_DECIMAL_COMMA = r"^[-+]?(\d*,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+)$"
WITH_UNIT = re.compile(r"[$€£¥] ?-?[\d.,]+|-?[\d.,]*\d ?(?:[$€£¥%°]|(?<= )[^\W\d])\S{0,7}")


def parse_numbers(cells: pa.Array, origin: Origin, name: str | None = None) -> Floats:
    """Trimmed text to numbers, NaN for gaps. Raises `CellError` at the first other cell.

    Guesses are noted if the column has a `name`.
    """
    numbers = _parse_plain(cells, origin)
    if numbers is not None:
        return numbers
    texts, codes = distinct(cells)
    parsed = parse_each(texts, origin, name)
    for text, number in zip(texts, parsed, strict=True):
        if number is None and text.lower() not in GAPS:
            raise CellError(text, f"is not a number{_advice(text, origin)}")
    return np.array([math.nan if number is None else number for number in parsed])[codes]


def parse_each(texts: list[str], origin: Origin, name: str | None = None) -> list[float | None]:
    """Each of a column's texts as a number, or None where it is not one."""
    if all(text.lower() in TRUTHS or not text for text in texts):
        return [float(TRUTHS[text.lower()]) if text else None for text in texts]
    plain = [_plain(text) for text in texts]
    # "(3)" and "3-" are negative only among plain numbers; on their own they are labels.
    if any(marks_of(text) for text in plain):
        plain = [_signed(text) for text in plain]
    mark = origin.options.decimal or _column_mark(texts, plain, origin)
    numbers = [_number(text, mark) for text in plain]
    if name is not None:
        _note_guesses(texts, numbers, mark, origin, name)
    return numbers


def could_be_number(text: str) -> bool:
    """Whether any column could make a number of this."""
    text = _signed(_plain(text))
    return bool(marks_of(text) or _UNUSUAL.fullmatch(text))


def marks_of(text: str) -> str:
    """The decimal marks under which this is a number."""
    return "".join(mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text))


def evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that these cells show, if they show exactly one."""
    shown = {marks_of(text) for text in texts if "." in text or "," in text} & {".", ","}
    return shown.pop() if len(shown) == 1 else None


def _parse_plain(cells: pa.Array, origin: Origin) -> Floats | None:
    """Arrow's parser, for the usual column in which nothing is in doubt."""
    mark = origin.options.decimal or origin.decimal
    if mark == "," or (mark is None and origin.separator == ";"):
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        if mark is None and not pc.any(pc.match_substring_regex(cells, _DECIMAL_COMMA)).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    with contextlib.suppress(pa.ArrowInvalid):
        return to_floats(cells)
    gaps = pc.is_in(pc.ascii_lower(cells), from_texts(sorted(GAPS)))
    if pc.any(gaps).as_py():
        with contextlib.suppress(pa.ArrowInvalid):
            return to_floats(pc.if_else(gaps, pa.nulls(len(cells), cells.type), cells))
    return None


def _column_mark(texts: list[str], plain: list[str], origin: Origin) -> str:
    examples: dict[str, str] = {}
    for text, spelled in zip(texts, plain, strict=True):
        if "." in spelled or "," in spelled:
            examples.setdefault(marks_of(spelled), text)
    if "." in examples and "," in examples:
        problem = f"has a decimal comma, but {examples['.']!r} has a point: use one of the two"
        raise AmbiguousCellError(examples[","], problem)
    if "." in examples or "," in examples:
        return "." if "." in examples else ","
    doubtful = examples.get(".,")
    if doubtful is None:
        return "."
    if "." in _plain(doubtful) and origin.separator in (",", None):
        is_workbook_with_commas = origin.separator is None and origin.decimal == ","
        reading = f"{doubtful!r} has a decimal point"
        if not is_workbook_with_commas or origin.keeps_old_reading(origin.name, reading):
            return "."
    if origin.decimal:
        return origin.decimal
    if "." in _plain(doubtful) and origin.separator != ";":
        return "."
    readings = [f"{_number(_signed(_plain(doubtful)), mark):g}" for mark in ",."]
    raise AmbiguousCellError(
        doubtful,
        f"could be {readings[0]} or {readings[1]}. For the first, give the table as "
        f'{origin.setting("decimal", ",")}; for the second, with decimal = "."',
    )


def _note_guesses(
    texts: list[str], numbers: list[float | None], mark: str, origin: Origin, name: str
) -> None:
    read = [(text, x) for text, x in zip(texts, numbers, strict=True) if x is not None]
    place = origin.in_column(name)
    for text, number in islice((pair for pair in read if _ACCOUNTING.fullmatch(pair[0])), 1):
        origin.note(f"{place}: {text!r} is read as {number:g}, as accountants write it.")
    # With decimal commas elsewhere, and none here, a point could be either mark.
    if origin.decimal == "," and not origin.options.decimal and origin.separator in (",", None):
        dotted = [(text, number) for text, number in read if "." in text or "," in text]
        if dotted and all("." in text and marks_of(text) == ".," for text, _ in dotted):
            setting = origin.setting("decimal", "." if mark == "," else ",")
            origin.note(
                f"{place}: {dotted[0][0]!r} is read as {dotted[0][1]:g}; other columns have "
                f"decimal commas. If that is wrong, give the table as {setting}."
            )


def _plain(text: str) -> str:
    if text.isascii():
        return text
    # Compatibility forms would also turn the power in "10²" into a digit.
    if any(unicodedata.category(character) == "No" for character in text):
        return text
    return unicodedata.normalize("NFKC", text).translate(_SIGNS)


def _signed(text: str) -> str:
    match = _ACCOUNTING.fullmatch(text)
    return f"-{match[1] or match[2]}" if match else text


def _number(text: str, mark: str) -> float | None:
    if _SPELLINGS[mark].fullmatch(text):
        return float(re.sub(r"[,' ]" if mark == "." else r"[.' ]", "", text).replace(",", "."))
    return float(text) if _INFINITY.fullmatch(text) else None


def _advice(text: str, origin: Origin) -> str:
    if text.startswith("="):
        return ": it is a formula with no saved result. Open the file in a spreadsheet and save it"
    if WITH_UNIT.fullmatch(text):
        return ": keep the unit in the column's name, not in its cells"
    if origin.options.decimal and marks_of(text):
        return f' with decimal = "{origin.options.decimal}"'
    setting = origin.setting("missing", [*origin.options.missing, text[:40]])
    return f". Correct it or, if it marks a gap, give the table as {setting}"
