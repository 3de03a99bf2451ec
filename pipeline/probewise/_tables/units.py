"""Tells a row of units below the header from a first row of data that holds words."""

import re
from collections.abc import Sequence

_SYMBOL = (
    r"[kmµμunMGdch]?(?:[gmslLVWJNMKAtB]|Wh|Hz|Pa|mol|bar|eV)|h|hrs?|d|[°º]\s?[CF]?|[%‰$€£¥]"
    r"|(?i:min|sec|deg|deg ?[CF]|units?|EUR|USD|GBP|pcs|count|days?|hours?|minutes?|seconds?"
    r"|met(?:er|re)s?|degrees?|celsius|percent|volts?|rpm|pp[mb]|psi|equiv|eq|wt|vol|ha|w/[wv]"
    r"|v/v|avg|smp|std|tot)"
)
_FACTOR = rf"(?:100 ?)?(?:{_SYMBOL})\.?(?:\^?-?[123]|⁻?[¹²³])?"
_KNOWN = re.compile(rf"[(\[]\D.*[)\]]|(?:1?/)?{_FACTOR}(?:(?:[/·* ]|(?=%)){_FACTOR}){{0,4}}")
_POSSIBLE = re.compile(
    r"[(\[].*[)\]]|.*[/%°$€£²³].*|[kmµnMG]?([gmslLVWJNMKh]|Wh|Hz|Pa|mol)|cm|min|sec|deg|units?"
    r"|EUR|USD|GBP|pcs|count|days?|hours?|minutes?|seconds?"
)
# A result that is not a plain number: ">99%", "1/2", "<LOD", "n.d."
_RESULT = re.compile(r"[<>≤≥~≈].*|(ca\.? ?)?[-+]?(?!1/\D)[.,]?\d.*|n[./]?d\.?", re.I)


def could_be_unit(cell: str) -> bool:
    return bool(_POSSIBLE.fullmatch(cell))


def are_units(cells: Sequence[str], *, lacks_labels: bool) -> bool:
    """Of the words above columns of numbers. A row of data would have its labels filled in."""
    if any(_RESULT.fullmatch(cell) for cell in cells):
        return False
    return lacks_labels or 2 * sum(bool(_KNOWN.fullmatch(cell)) for cell in cells) >= len(cells)
