"""What a cell's text looks like, before its column says what it means."""

import re
import unicodedata

BLANKS = " \t\r\n\0\u00a0\u202f\u3000\u200b\ufeff"
UNDECODED = "\ufffd"

# Gaps among numbers or dates. Among labels they are labels: "NA" is also a continent.
GAPS = frozenset({"", "na", "n/a", "#n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "-", "?"})
TRUTHS = {"true": True, "false": False}

NOTES_NAME = re.compile(r"(note|comment|remark)s?|memo|(bemerkung|notiz)(en)?|kommentar", re.I)
WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\.?,? "

_NUMBER = re.compile(
    r"[-+(\u2212\u2013]?[$€£¥]?[.,]?\d[\d.,'\u2019 ]*(e[-+]?\d+)?[-)%]?|[-+]?inf(inity)?", re.I
)
_DATE = re.compile(
    rf"(?:{WEEKDAY})?"
    r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
    r"|\d{1,2}\.?[- /]?[a-z]{3,9}\.?[- /,]*\d{2,4}"
    r"|[a-z]{3,9}\.? \d{1,2},? \d{4})([T ,_].*)?|\d{1,2}:\d\d(:\d\d)?",
    re.I,
)
_CONVERTED = re.compile(r"\d{1,4}[-/]\d{1,4}")  # a spreadsheet makes a date of "1-2"
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")


def is_value(text: str) -> bool:
    """Whether this looks like a number or date rather than a name."""
    text = unicodedata.normalize("NFKC", text)
    return bool(_NUMBER.fullmatch(text) or _DATE.fullmatch(text))


def tidy(text: str) -> str:
    """One spelling for labels that look the same."""
    text = _COLOUR_CODE.sub("", text).replace("\u00a0", " ")
    return unicodedata.normalize("NFC", text).strip(BLANKS)


def fold(name: str) -> str:
    """A name without the case and spacing that people vary."""
    return re.sub(
        r"[\s_]+|(?<=[^\W\d])-(?=[^\W\d])", "", unicodedata.normalize("NFKC", name)
    ).casefold()


def guard(label: str) -> str:
    """Marks with an apostrophe a label that would be taken for a formula, number, date or gap."""
    return f"'{label}" if _needs_guard(label) else label


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _needs_guard(text[1:]) else text


def _needs_guard(label: str) -> bool:
    bare = unicodedata.normalize("NFKC", label).lstrip("'" + BLANKS).rstrip(BLANKS).lower()
    if not bare:
        return False
    return (
        bare[0] in "=+-@#"
        or bare in GAPS
        or bare in TRUTHS
        or is_value(bare)
        or bool(_CONVERTED.fullmatch(bare))
    )
