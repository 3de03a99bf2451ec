"""Pictures of a fitted surface, from a table of `x.*`, `estimate`, `low` and `high`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from probewise._problem.variables import is_geometric
from probewise._report.parts import MUTED, panels, shortened
from probewise._result import Result
from probewise_algorithms.arrays import Floats, Ints

Columns = dict[str, np.ndarray]

_MOST_PANELS, _MOST_TICKS, _MOST_DOTS = 9, 24, 5000
STAR: dict[str, Any] = {"marker": "*", "s": 190, "color": "C1", "edgecolor": "white", "zorder": 5}


def columns_of(table: pa.Table) -> Columns:
    """A table as arrays."""
    return {name: table[name].to_numpy() for name in table.column_names}


def first_trials(result: Result, label: str) -> Columns:
    """The successful trials of a policy's first repeat; nothing if observations were not kept."""
    if "observations" not in result.tables:
        return {}
    found = columns_of(result.table("observations", label))
    rows = np.flatnonzero((found["repeat"] == 0) & np.isfinite(found["value"]))
    rows = rows[:: len(rows) // _MOST_DOTS + 1]
    return {name: column[rows] for name, column in found.items()}


def design_in(columns: Columns, row: int) -> dict[str, Any]:
    """The variables of one row, but for those that do not apply."""
    cells = {name[2:]: own[[row]].tolist()[0] for name, own in columns.items() if name[:2] == "x."}
    return {name: cell for name, cell in cells.items() if cell is not None and cell == cell}


def varying(surface: Columns) -> list[str]:
    """The columns of the variables that take more than one value."""
    return [
        name for name, cells in surface.items() if name[:2] == "x." and len(_distinct(cells)) > 1
    ]


def _distinct(cells: np.ndarray) -> set[Any]:
    return {cell for cell in cells.tolist() if cell is not None and cell == cell}


@dataclass(frozen=True)
class Scale:
    """Places one variable's values along an axis; labels go at 0, 1, 2, ..."""

    name: str
    labels: list[str] | None
    log: bool
    whole: bool

    @classmethod
    def of(cls, name: str, surface: Columns) -> "Scale":
        cells = surface[name]
        if cells.dtype.kind not in "if":
            return cls(
                name,
                list(dict.fromkeys(str(c) for c in cells if c is not None)),
                log=False,
                whole=False,
            )
        distinct = np.array(sorted(_distinct(cells)), dtype=float)
        return cls(
            name, None, len(distinct) > 2 and is_geometric(distinct), cells.dtype.kind == "i"
        )

    def place(self, columns: Columns) -> Floats:
        if self.labels is None:
            return columns[self.name].astype(float)
        positions = {label: position for position, label in enumerate(self.labels)}
        return np.array([positions.get(str(cell), np.nan) for cell in columns[self.name]], float)

    def edges(self, centres: Floats) -> Floats:
        """The borders of cells around ascending positions."""
        at = np.log(centres) if self.log else centres
        edges = np.r_[1.5 * at[0] - at[1] / 2, (at[1:] + at[:-1]) / 2, 1.5 * at[-1] - at[-2] / 2]
        return np.exp(edges) if self.log else edges

    def mark(self, axes: Axes, side: str = "x") -> None:
        """Titles and ticks one side of `axes`."""
        axes.set(**{f"{side}label": shortened(self.name[2:])})
        axis = axes.xaxis if side == "x" else axes.yaxis
        if self.log:
            axes.set(**{f"{side}scale": "log"})
        elif self.whole:
            axis.set_major_locator(MaxNLocator(nbins="auto", integer=True))
        elif self.labels is not None:
            ticks = range(0, len(self.labels), len(self.labels) // _MOST_TICKS + 1)
            slant: dict[str, Any] = (
                {"rotation": 45, "ha": "right"} if side == "x" and len(ticks) > 3 else {}
            )
            axis.set_ticks(ticks, [shortened(self.labels[tick], 14) for tick in ticks], **slant)


def line(surface: Columns, trials: Columns, chosen: int | None) -> Figure:
    """One variable: the estimate, its band and the trials."""
    figure, (axes,) = panels(height=3.8)
    scale = Scale.of(varying(surface)[0], surface)
    _band(axes, scale, surface, np.arange(len(surface["estimate"])), chosen)
    if trials:
        axes.scatter(
            scale.place(trials), trials["value"], s=14, color="black", label="trials", zorder=4
        )
    axes.legend()
    return figure


def profiles(
    surface: Columns, rows: dict[str, Ints], trials: Columns, chosen: int | None
) -> Figure:
    """A panel per variable, through the given rows, the most influential variables first."""
    names = list(influence(surface, rows))[:_MOST_PANELS]
    figure, grid = panels(len(names), height=2.8, columns=2 if len(names) == 4 else 3)
    for name, axes in zip(names, grid, strict=True):
        if axes is not grid[0]:
            axes.sharey(grid[0])
        _band(axes, Scale.of(name, surface), surface, rows[name], chosen)
    if trials:
        # The worst trials would flatten every curve.
        low, high = np.quantile(trials["value"], [0.2, 0.8])
        bottom, top = grid[0].get_ylim()
        grid[0].set_ylim(min(bottom, low), max(top, high))
        for name, axes in zip(names, grid, strict=True):
            at = Scale.of(name, surface).place(trials)
            alpha = float(np.clip(100 / len(at), 0.08, 0.6))
            axes.scatter(at, trials["value"], s=7, color=MUTED, alpha=alpha, lw=0, label="trials")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def influence(surface: Columns, rows: dict[str, Ints]) -> dict[str, float]:
    """Per variable, how far the estimate moves over its rows. The largest comes first."""
    moves = {
        name: float(np.ptp(surface["estimate"][own])) for name, own in rows.items() if len(own) > 1
    }
    return dict(sorted(moves.items(), key=lambda entry: -entry[1]))


def maps(surface: Columns, trials: Columns, chosen: int | None, sign: float, skip: int) -> Figure:
    """Two variables: the estimate and its uncertainty.

    `sign` is the goal's, or 0 without one. The first `skip` rows are not part of the grid.
    """
    figure, grid = panels(2, height=4)
    across, up = (Scale.of(name, surface) for name in varying(surface))
    x, y = across.place(surface), up.place(surface)
    star = None if chosen is None else (x[chosen], y[chosen])
    shown = (np.arange(len(x)) >= skip) & ~np.isnan(x + y)
    x, y, surface = x[shown], y[shown], {name: cells[shown] for name, cells in surface.items()}
    (xs, column), (ys, row) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    # A few dreadful corners would otherwise leave every good design the same colour.
    low, high = np.quantile(surface["estimate"], [0.3 * (sign > 0), 1 - 0.3 * (sign < 0)])
    colours = {"cmap": "viridis_r" if sign < 0 else "viridis", "vmin": low, "vmax": high}
    layers = [
        ("Estimate", surface["estimate"], colours, {1: "min", -1: "max", 0: "neither"}[int(sign)]),
        (
            "Half the 95% interval",
            (surface["high"] - surface["low"]) / 2,
            {"cmap": "Purples"},
            "neither",
        ),
    ]
    for axes, (title, values, style, extend) in zip(grid, layers, strict=True):
        layer: Any
        if min(len(xs), len(ys)) > 1 and len(xs) * len(ys) <= 4 * len(x):
            cells = np.full((len(ys), len(xs)), np.nan)
            cells[row, column] = values
            layer = axes.pcolormesh(across.edges(xs), up.edges(ys), cells, **style)
        else:
            layer = axes.scatter(x, y, c=values, s=30, **style)
        figure.colorbar(layer, ax=axes, extend=extend)
        if trials:
            at = across.place(trials), up.place(trials)
            axes.scatter(*at, s=13, color="white", edgecolor="black", linewidth=0.6, zorder=4)
        if star is not None:
            axes.scatter(*star, **STAR)
        axes.set(title=title)
        axes.grid(False)
        across.mark(axes)
        up.mark(axes, "y")
    return figure


def slices_through(surface: Columns, anchor: int) -> dict[str, Ints]:
    """Per variable, the rows that agree with row `anchor` in every other variable."""
    names = varying(surface)
    if "slice" in surface:
        return {name: np.flatnonzero(surface["slice"] == name[2:]) for name in names}
    same = np.array([surface[name] == surface[name][anchor] for name in names])
    return {
        name: np.flatnonzero(np.delete(same, axis, axis=0).all(axis=0))
        for axis, name in enumerate(names)
    }


def best_at_each_value(surface: Columns, sign: float) -> dict[str, Ints]:
    """Per variable, the best row at each of its values."""
    order = np.argsort(-sign * surface["estimate"], kind="stable")
    return {
        name: order[np.unique(Scale.of(name, surface).place(surface)[order], return_index=True)[1]]
        for name in varying(surface)
    }


def _band(axes: Axes, scale: Scale, surface: Columns, rows: Ints, chosen: int | None) -> None:
    places = scale.place(surface)
    rows = rows[np.argsort(places[rows], kind="stable")]
    x, estimate, low, high = places[rows], *(surface[k][rows] for k in ("estimate", "low", "high"))
    if scale.labels is None:
        axes.fill_between(x, low, high, color="C0", alpha=0.2, lw=0, label="95% interval")
        axes.plot(x, estimate, ".-" if len(x) < 16 else "-", color="C0", label="estimate")
    else:
        axes.vlines(x, low, high, color="C0", alpha=0.35, lw=5, label="95% interval")
        axes.plot(x, estimate, "o", color="C0", markersize=4, label="estimate")
    if "truth" in surface:
        style = "--" if scale.labels is None else "_"
        axes.plot(x, surface["truth"][rows], style, color="C2", lw=1.2, label="truth")
    if chosen is not None:
        axes.scatter(places[chosen], surface["estimate"][chosen], label="choice", **STAR)
    scale.mark(axes)
