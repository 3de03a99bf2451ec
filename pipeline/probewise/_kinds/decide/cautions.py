"""What is odd about the data, in words. Every remark names its column and its first row."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from probewise._core.rows import Rows
from probewise._kinds.decide.clock import absent, calendar_of, like, ticks, written
from probewise._kinds.decide.columns import Columns, gaps_in
from probewise._kinds.decide.hashing import coded, hashed
from probewise._tables import Table
from probewise_algorithms.arrays import Bools
from probewise_algorithms.contextual.states import Feature, Space
from probewise_algorithms.errors import InputError

# A row's position in its table -> where its author would look for it.
Where = Callable[[int], str]


@dataclass(frozen=True)
class Caution:
    """Something that holds for some rows."""

    rows: Bools
    what: str
    remedy: str

    def sentence(self, rows: Rows, where: Where) -> str:
        """The remark as a warning."""
        more = int(self.rows.sum()) - 1
        others = f" and {more:,} more row{'s' * (more > 1)}" if more else ""
        return f"{where(int(rows['row'][self.rows].min()))}{others}: {self.what}; {self.remedy}."


def about_history(columns: Columns, rows: Rows, where: Where) -> Iterator[str]:
    """Gaps, and columns that say nothing or too much."""
    history = columns.history(rows)
    varies = Space.of(history).varies
    for feature, values, useful in zip(columns.features, history.states.T, varies, strict=True):
        name, gaps = feature.column, np.isnan(values)
        if not useful:
            if not feature.implied and len(rows) > 1:
                what = "is empty" if gaps.all() else "never varies"
                yield f"The state {feature.name!r} {what} in the history, so it plays no part."
            continue
        if feature.blank is not None:
            blank = Caution(
                gaps_in(rows[f"state.{name}"]), f"{name!r} is blank", 'taken for "none"'
            )
            yield blank.sentence(rows, where)
        if gaps.any():
            yield Caution(gaps, f"{name!r} is missing", "a typical value stands in").sentence(
                rows, where
            )
        if feature.feature == Feature.CATEGORY and np.nanmax(values) > max(30, len(rows) / 2):
            yield f"The state {name!r} has a different label in most rows, so it can say little."
        for outcome, seen in zip(columns.outcomes, history.outcomes.T, strict=True):
            if len(rows) > 5 and np.array_equal(values, seen):
                yield (
                    f"The state {name!r} equals the outcome {outcome!r} in every row. If it is not "
                    "known before deciding, the backtest is too good to be true."
                )


def about_absent_dates(columns: Columns, rows: Rows, table: str) -> Iterator[str]:
    """A log of sales often has no row for a day without any."""
    times, series = rows["time"], columns.series_of(rows)
    counts, firsts = absent(ticks(times), series, calendar_of(times, series).step)
    if total := int(counts.sum()):
        worst = int(counts.argmax())
        first, whose = written(like(times, firsts)[worst]), ""
        if columns.series:
            name = series_name(columns, rows, int(np.argmax(series == worst)))
            whose = f" in {np.count_nonzero(counts):,} series; {name} lacks most"
        yield (
            f"{table}: {total:,} date{' is' if total == 1 else 's are'} absent{whose}, first "
            f"{first}. If nothing was wanted then, add rows with 0, or the orders will be too high."
        )


def about_shared_times(
    columns: Columns, rows: Rows, where: Where, *, by_time: bool
) -> Iterator[str]:
    """Rows of one time are probably of different series."""

    def repeated(labels: list[np.ndarray]) -> Bools:
        codes = coded([rows["time"], *columns.names_of(rows), *labels], len(rows))
        return np.asarray(np.bincount(codes)[codes] > 1)

    if not (shared := repeated([])).any():
        return
    names = [key for key, held in columns.holds.items() if key[:6] == "state." and held == "label"]
    if shared.mean() > 0.5 and not repeated([rows[key] for key in names]).any():
        for name in names[::-1]:
            if not repeated([rows[key] for key in names if key != name]).any():
                names.remove(name)
        listed = ", ".join(f'"{key}"' for key in (*columns.series, *(key[6:] for key in names)))
        yield (
            f"Several rows share each time. If they are of different series, set problem.series = "
            f"[{listed}]: each is then followed by itself, and measured against its own baseline."
        )
    elif by_time:
        what = "another row has the same time" + " and series" * bool(columns.series)
        remedy = "each counts as a whole period, so add them up if they are parts of one"
        yield Caution(shared, what, remedy).sentence(rows, where)


def about_naming(columns: Columns, rows: Rows, table: Table) -> Iterator[str]:
    """One series under two spellings, and times such as 202401 that do not count on evenly."""
    for name, cells in zip(columns.series, columns.names_of(rows), strict=True):
        spellings: dict[str, str] = {}
        for label in () if name in table.origin.options.labels else sorted(set(cells)):
            if (other := spellings.setdefault(label.casefold(), label)) != label and label[2:]:
                yield f"{table.name}: {name} {other!r} and {label!r} are taken for two series."
                break
    if (times := rows["time"]).dtype.kind != "M":
        years, parts = np.divmod(times, 100)
        if ((years >= 1950) & (years <= 2100) & (parts >= 1) & (parts <= 53)).all():
            yield (
                f"{table.name}: times such as {written(float(times[0]))} are taken for plain "
                "numbers. If they are months or weeks, write them as 2024-01 or 2024-W01."
            )


def about_undecided(columns: Columns, history: Rows, queries: Rows) -> Iterator[str]:
    """Series that the coming rows leave out, where the user did not list those rows."""
    own, asked = (hashed(columns.names_of(rows), len(rows)) for rows in (history, queries))
    if len(left := np.flatnonzero(~np.isin(own, asked))):
        count, row = len(np.unique(own[left])), int(left[-1])
        yield (
            f"Nothing is decided for {series_name(columns, history, row)}, whose last row is of "
            f"{written(history['time'][row])}{f', or for {count - 1:,} more' * (count > 1)}. To "
            "choose the series, add a row with a blank outcome for each, or give `queries`."
        )


def series_name(columns: Columns, rows: Rows, row: int) -> str:
    """As in "store North, item fish"."""
    return ", ".join(
        f"{name} {rows[f'series.{name}'][row] or '(blank)'}" for name in columns.series
    )


def about_queries(columns: Columns, rows: Rows, history: Rows) -> list[Caution]:
    """Gaps, new labels, and numbers far from every past one."""
    if not len(history):
        return []
    space, states = Space.of(columns.history(history)), columns.queries(rows, history).states
    far, found = space.far(states), []
    if columns.series:
        own, seen = (hashed(columns.names_of(each), len(each)) for each in (rows, history))
        found.append(
            Caution(~np.isin(own, seen), "the series is new", "decided from those like it")
        )
    for j, feature in enumerate(columns.features):
        given = rows[f"state.{feature.column}"]
        gaps = gaps_in(given) & (feature.blank is None)
        name, without = repr(feature.name), "decided without it"
        new = np.isnan(states[:, j]) & ~gaps
        if not space.varies[j] and feature.feature == Feature.NUMBER and len(history) > 1:
            new = ~gaps & (states[:, j] != space.centre[j])
        value = "" if feature.part else f" (the first is {given.tolist()[new.argmax()]!r})"
        span = f"{space.low[j]:.6g} to {space.high[j]:.6g}"
        found += [
            Caution(gaps, f"{feature.column!r} is missing", without),
            Caution(new, f"{name} has a value that the history lacks", without + value),
            Caution(
                far[:, j], f"{name} is far outside the history's {span}", "decided as at its edge"
            ),
        ]
    return list({caution.what: caution for caution in found if caution.rows.any()}.values())


def about_query_times(
    columns: Columns, rows: Rows, history: Rows, notice: float | None
) -> list[Caution]:
    """Queries that the history has overtaken. If that leaves nothing to fit, an InputError."""
    times, past = ticks(rows["time"]), ticks(history["time"])
    if notice is not None and times.min() - notice < past.min():
        raise InputError(
            f"the row of {written(rows['time'].min())} is decided before any outcome is known: "
            f"the history starts at {written(history['time'].min())}. Check both, and the notice"
        )
    is_past = np.isin(columns.keys_of(rows), columns.keys_of(history))
    remedy = "decided without that outcome" if notice is not None else "its outcome is in the fit"
    caution = Caution(is_past, "the history already has this time", remedy)
    return [caution] if caution.rows.any() else []


def per_row(cautions: list[Caution], count: int) -> np.ndarray:
    """Each row's remarks as one text, or None."""
    texts = np.full(count, None, dtype=object)
    for caution in cautions:
        for row in np.flatnonzero(caution.rows):
            texts[row] = "; ".join(filter(None, [texts[row], caution.what]))
    return texts
