"""Numbers and designs as a person reads them."""

import math
from collections.abc import Mapping
from typing import Any

_MOST_VARIABLES = 12


def number(value: Any, error: float | None = None) -> str:
    """Four significant digits, or as many as an error of this size warrants."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    digits = 4
    if error and value and math.isfinite(error) and math.isfinite(value):
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    if 1000 <= abs(value) < 1e9:
        return f"{value:,.{max(digits - len(str(int(abs(value)))), 0)}f}"
    return f"{value:.{min(max(digits, 3), 15)}g}"


def point(x: Mapping[str, Any] | None) -> str:
    """A decision as "nurses = 3, price = 1.5"."""
    if not x:
        return "nothing"
    shown = [
        f"{name} = {f'{value:.6g}' if isinstance(value, float) else value}"
        for name, value in list(x.items())[:_MOST_VARIABLES]
    ]
    return ", ".join(shown) + (", ..." if len(x) > _MOST_VARIABLES else "")


def with_interval(estimate: float, low: float, high: float) -> str:
    """An estimate, with its 95% interval if it has one that is more than rounding."""
    if not 1e-13 * abs(estimate) < (width := (high - low) / 2) < math.inf:
        return number(estimate)
    return f"{number(estimate, width)} (95% interval {number(low, width)} to {number(high, width)})"
