"""What a family builds its part of the report from."""

import io
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullFormatter

from probewise._report import fonts
from probewise._report.opening import Amount as Amount
from probewise._report.opening import Opening as Opening

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MUTED = "#9AA5B1"
_STYLE: dict[Any, Any] = {
    # A label with dollar signs is a label.
    "text.parse_math": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E8EBEE",
    "legend.frameon": False,
    "font.size": 10,
}


@dataclass(frozen=True)
class Section:
    """A heading with paragraphs, a figure, a table and verbatim text. All of it is plain text."""

    title: str
    text: Sequence[str] = ()
    figure: Figure | None = None
    table: Sequence[Mapping[str, Any]] = ()
    verbatim: str = ""
    # The metrics whose curves it draws, which the common section then leaves out.
    curves: Sequence[str] = ()


def whose(summary: Mapping[str, Any], label: str | None = None) -> str:
    """The end of a title, saying which policy and repeat it shows if there are several."""
    policy = f": {label}" if label is not None and len(summary["policies"]) > 1 else ""
    return policy + ", first repeat" * (summary["repeats"] > 1)


def panels(count: int = 1, *, height: float = 3.4, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, with `count` axes, each `height` inches high."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(9, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def shortened(label: object, most: int = 48) -> str:
    """A label that fits beside an axis."""
    text = " ".join(str(label).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def plot_style() -> AbstractContextManager[None]:
    """The style of reports, whatever the user's own settings. Draw and save figures inside it."""
    return matplotlib.rc_context(matplotlib.rcParamsDefault | _STYLE)


def png(figure: Figure) -> bytes:
    """The figure as an image."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        # The default labels of a logarithmic axis are written as mathematics.
        if axis.get_scale() in ("log", "symlog"):
            low, high = sorted(axis.get_view_interval())
            plain = FuncFormatter(lambda value, _: f"{value:g}")
            axis.set_major_formatter(plain)
            axis.set_minor_formatter(plain if 0 < high < 10 * low else NullFormatter())
    image, missing = _drawn(figure)
    if missing and (families := fonts.families_for(missing)):
        for text in figure.findobj(Text):
            text.set_fontfamily([*text.get_fontfamily(), *families])
        image, _ = _drawn(figure)
    return image


def _drawn(figure: Figure) -> tuple[bytes, frozenset[int]]:
    """The image, and the code points that its fonts lack."""
    image, missing = io.BytesIO(), set()
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        figure.savefig(image, format="png", dpi=110, pil_kwargs={"compress_level": 3})
    for warning in caught:
        if glyph := re.match(r"Glyph (\d+)", str(warning.message)):
            missing.add(int(glyph[1]))
        else:
            warnings.warn(warning.message, stacklevel=2)
    return image.getvalue(), frozenset(missing)
