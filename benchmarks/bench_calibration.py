"""Every confidence that Probewise prints, against how often it is true.

It gathers `rows()` from each calibration_*.py, or from those named. A row is a dict of `claim`,
`outputs`, `stated`, `held` and `repeats` and, where they apply, `case`, `width` (an interval's,
over the root mean squared error) and `warned` (the share of runs that warn about the model).

A claim passes if it holds to within three points, beyond sampling error, or is warned about in 90%
of runs. Intervals are to be at most six errors wide. The manual's table is printed at the end.
"""

import importlib
import math
import sys
from collections import defaultdict
from pathlib import Path

from harness import Figure, main

SHORTFALL, WARNED, WIDEST = 0.03, 0.9, 6


def measure():
    scripts = sorted(Path(__file__).parent.glob("calibration_*.py"))
    names = sys.argv[1:] or [path.stem.removeprefix("calibration_") for path in scripts]
    claims = defaultdict(list)
    for name in names:
        for row in importlib.import_module(f"calibration_{name}").rows():
            claims[row["claim"]].append(row)
            yield figure(row)
    print("\n| claim | cases | stated | held: median | least | its case | widest, in errors |")
    print("| --- " * 7 + "|")
    for claim, rows in claims.items():
        print(summary(claim, rows))


def figure(row):
    least = max(row["stated"] - SHORTFALL, 0)
    least -= 2 * math.sqrt(least * (1 - least) / row["repeats"])
    note = f"states {row['stated']:.2f}; {row['repeats']:,} repeats"
    if (width := row.get("width", math.nan)) > 0:
        note += f"; {width:.1f} errors wide" + ", TOO WIDE" * (width > WIDEST)
    if row.get("warned"):
        note += f"; warned in {row['warned']:.0%}"
    name = f"{row['claim']}: {described(row)}"
    return Figure(name, row["held"], None if is_warned(row) else round(least, 3), note=note)


def summary(claim, rows):
    """Cases that carry their warning are counted, and left out of the figures."""
    silent = [row for row in rows if not is_warned(row)] or rows
    stated, held = (sorted(row[key] for row in silent) for key in ("stated", "held"))
    worst = min(silent, key=lambda row: row["held"] - row["stated"])
    widths = [row["width"] for row in silent if row.get("width", math.nan) > 0]
    warned = sum(map(is_warned, rows))
    cells = (
        claim,
        f"{len(rows)}" + f", {warned} with a warning" * bool(warned),
        " to ".join(dict.fromkeys(f"{end:.2f}" for end in (stated[0], stated[-1]))),
        f"{held[len(held) // 2]:.2f}",
        f"{worst['held']:.2f}" + f" for {worst['stated']:.2f}" * (stated[0] != stated[-1]),
        described(worst),
        f"{max(widths):.1f}" if widths else "",
    )
    return f"| {' | '.join(cells)} |"


def described(row):
    return ", ".join(filter(None, (row["outputs"], row.get("case"))))


def is_warned(row):
    return row.get("warned", 0) >= WARNED


if __name__ == "__main__":
    main(measure)
