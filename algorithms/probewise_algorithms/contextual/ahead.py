"""Decides for rows of a timeline some time ahead, and backtests doing so.

A fit sees the outcomes up to a cut. Later ones reach a row only through its level and its lags.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from probewise_algorithms.arrays import Bools, Floats, Ints
from probewise_algorithms.contextual.auto import IGNORE_STATE
from probewise_algorithms.contextual.correction import Correction
from probewise_algorithms.contextual.function_based import Decisions, decide
from probewise_algorithms.contextual.models import Newsvendor
from probewise_algorithms.contextual.orders import Orders
from probewise_algorithms.contextual.pattern import Sizes
from probewise_algorithms.contextual.restating import Restating
from probewise_algorithms.contextual.scenarios import Frame
from probewise_algorithms.contextual.states import History, Queries
from probewise_algorithms.contextual.timeline import Timeline
from probewise_algorithms.contextual.validation import FOLDS, SCORED, SCORED_IF_SLOW, Backtest
from probewise_algorithms.contextual.weights import Fitting, IgnoreState, Weighting

# A weighting weighs at most this many rows, and later ones are likelier to be among them.
_WEIGHED = 8000
# Rows further ahead are decided by a fit for 3, 9, 27, ... times the notice.
_LADDER = 3
# A fold scores this many rows of each series, within these ends.
_SCORED_EACH, _MOST_SCORED = 25, 3000
# Limits may join more rows than a fold would score; it still takes this many such groups.
_FEWEST_GROUPS = 7


@dataclass(frozen=True)
class Candidate:
    """A weighting, of the restated rows or of the rows as they are."""

    weighting: Weighting
    restated: bool = True


@dataclass(frozen=True)
class _Job:
    weighting: Weighting
    # The positions of `history` in the timeline.
    rows: Ints
    history: History
    queries: Queries
    correction: Correction | None = None


def least_lead(timeline: Timeline, notice: float) -> float:
    """Even without notice a row cannot know its own outcome. Steps such as months vary."""
    return max(notice, 0.9 * timeline.calendar.step)


def leads_of(timeline: Timeline, rows: Ints, notice: float) -> Floats:
    """How long before each row its lags are taken: near the age of the last outcome it may know."""
    known, times = np.unique(timeline.times[timeline.observed]), timeline.times[rows]
    least = least_lead(timeline, notice)
    age = times - known[(np.searchsorted(known, times - notice, side="right") - 1).clip(0)]
    # The history must be long enough to show what such old lags are worth.
    rungs = np.log(np.minimum(age, np.ptp(known) / 8).clip(least) / least) / np.log(_LADDER)
    return np.asarray(least * _LADDER ** np.floor(rungs + 1e-9))


def decide_ahead(
    timeline: Timeline,
    rows: Ints,
    cut: float,
    leads: Floats,
    candidates: Collection[Candidate],
    fitting: Fitting,
    shown: int = 0,
) -> Decisions:
    """The mean of the candidates' decisions. Their past rows are positions in the timeline."""
    restating, parts = _restating(timeline, cut, candidates), []
    groups = [np.flatnonzero(leads == lead) for lead in np.unique(leads)]
    for group in groups:
        jobs = _jobs(timeline, rows[group], cut, leads[group[0]], candidates, restating, fitting)
        parts.append(list(jobs))
    work = partial(_decided, replace(fitting, map=map), shown)
    done = iter(fitting.map(work, [job for jobs in parts for job in jobs]))
    blended = [_mean([next(done) for _ in candidates], shown) for _ in groups]
    return Decisions.concat(blended).take(np.argsort(np.concatenate(groups)))


def each_alone(
    timeline: Timeline, rows: Ints, cut: float, fitting: Fitting, shown: int = 0
) -> Decisions:
    """Ignoring the state: each series by its own outcomes, and a new one by everyone's, scaled."""
    known, asked = _known(timeline, cut), np.full(len(timeline), -1)
    asked[rows] = np.arange(len(rows))
    groups, parts, new = [], [], np.zeros(len(timeline), bool)
    for own in timeline.members:
        past, wanted = own[known[own]], own[asked[own] >= 0]
        new[wanted] = not len(past)
        if len(past) and len(wanted):
            groups.append(wanted)
            parts.append(_alone(timeline, past, wanted, fitting, shown))
    if new.any():
        groups.append(np.flatnonzero(new))
        parts.append(_newcomers(timeline, known, groups[-1], fitting, shown))
    return Decisions.concat(parts).take(np.argsort(asked[np.concatenate(groups)]))


def backtest_ahead(
    timeline: Timeline, lead: float, candidates: Mapping[str, Candidate], fitting: Fitting
) -> Backtest | None:
    """As `validation.backtest`, for rows that are all observed. None if they span too little."""
    times = np.unique(timeline.times)
    first = max(int(0.4 * len(times)), int(np.searchsorted(times, times[0] + lead)) + 2)
    if len(times) - first < FOLDS:
        return None
    edges = np.append(times, np.inf)[np.linspace(first, len(times), FOLDS + 1).astype(np.int64)]
    folds = [_scored(timeline, start, stop, fitting) for start, stop in pairwise(edges)]
    jobs: list[_Job] = []
    alone = []
    for start, rows in zip(edges, folds, strict=False):
        restating = _restating(timeline, cut := start - lead, candidates.values())
        jobs += _jobs(timeline, rows, cut, lead, candidates.values(), restating, fitting)
        alone.append(each_alone(timeline, rows, cut, fitting).x)
    done = [part.x for part in fitting.map(partial(_decided, replace(fitting, map=map), 0), jobs)]
    decisions = {name: np.vstack(done[k :: len(candidates)]) for k, name in enumerate(candidates)}
    rows = np.concatenate(folds)
    return Backtest(
        fitting.model,
        rows,
        np.repeat(np.arange(FOLDS), [len(fold) for fold in folds]),
        timeline.rows.take(rows),
        {IGNORE_STATE: np.vstack(alone), **decisions},
        fitting.settle,
        np.unique(timeline.times[rows], return_inverse=True)[1],
    )


def _known(timeline: Timeline, cut: float) -> Bools:
    return timeline.observed & (timeline.times <= cut)


def _restating(
    timeline: Timeline, cut: float, candidates: Collection[Candidate]
) -> Restating | None:
    return Restating.of(timeline, cut) if any(c.restated for c in candidates) else None


def _jobs(
    timeline: Timeline,
    rows: Ints,
    cut: float,
    lead: float,
    candidates: Collection[Candidate],
    restating: Restating | None,
    fitting: Fitting,
) -> Iterator[_Job]:
    known = np.flatnonzero(_known(timeline, cut))
    if restating is not None:
        weighed = _weighed(timeline, _varying(timeline, known), fitting.seed)
        both = restating.restate(timeline, np.append(weighed, rows), lead, fitting.map)
        kept = np.flatnonzero(~np.isnan(both.history.outcomes[: len(weighed)]).any(axis=1))
        history = both.history.take(kept)
        queries = both.queries(later := slice(len(weighed), None))
        correction = Correction(replace(timeline.take(rows), rows=both.history.take(later)), lead)
    for candidate in candidates:
        if candidate.restated:
            yield _Job(candidate.weighting, weighed[kept], history, queries, correction)
        else:
            past = timeline.rows.take(known)
            yield _Job(candidate.weighting, known, past, timeline.rows.queries(rows))


def _varying(timeline: Timeline, rows: Ints) -> Ints:
    """Those of series that ever vary, if any do. An item that never sells has no surprises."""
    series, outcomes = timeline.series[rows], timeline.rows.outcomes[rows]
    any_row = np.zeros(len(timeline.labels), np.int64)
    any_row[series] = np.arange(len(rows))
    kept = np.isin(series, series[(outcomes != outcomes[any_row[series]]).any(axis=1)])
    return rows[kept] if kept.any() else rows


def _weighed(timeline: Timeline, rows: Ints, seed: int) -> Ints:
    """A sample in which the newest row is four times as likely as the oldest."""
    if len(rows) <= _WEIGHED:
        return rows
    times = timeline.times[rows]
    odds = 4 ** ((times - times.min()) / (np.ptp(times) or 1))
    waits = np.random.default_rng(seed).exponential(size=len(rows)) / odds
    return rows[np.sort(np.argpartition(waits, _WEIGHED)[:_WEIGHED])]


def _decided(fitting: Fitting, shown: int, job: _Job) -> Decisions:
    restated = job.queries.frame is not None
    # The real cost is not one of surprises, so it cannot tune a weighting of them.
    guide = Newsvendor.median(job.history.outcomes) if restated else fitting.model
    belief = job.weighting.fit(job.history, replace(fitting, model=guide))
    queries = job.correction(belief, job.queries) if job.correction else job.queries
    decisions = decide(belief, fitting.model, queries, shown)
    return _renumbered(decisions, job.rows, shown)


def _renumbered(decisions: Decisions, rows: Ints, shown: int) -> Decisions:
    """With positions in the timeline, and as many for a short history as for a long one."""
    short = (0, 0), (0, shown - decisions.rows.shape[1])
    weights = np.pad(decisions.weights, short)
    return replace(decisions, rows=np.pad(rows[decisions.rows], short), weights=weights)


def _mean(parts: Sequence[Decisions], shown: int) -> Decisions:
    """Of the past rows that the parts list, those with the most weight between them."""
    rows, weights = np.hstack([p.rows for p in parts]), np.hstack([p.weights for p in parts])
    same = rows[:, :, None] == rows[:, None, :]
    weights = np.einsum("qij,qj->qi", same, weights) / len(parts) * ~np.tril(same, -1).any(axis=2)
    top = np.argsort(-weights, axis=1, kind="stable")[:, :shown]
    return Decisions(
        np.mean([part.x for part in parts], axis=0),
        np.take_along_axis(rows, top, axis=1),
        np.take_along_axis(weights, top, axis=1),
        # At least this many, by the triangle inequality.
        np.mean([part.effective_rows**-0.5 for part in parts], axis=0) ** -2,
    )


def _alone(timeline: Timeline, past: Ints, rows: Ints, fitting: Fitting, shown: int) -> Decisions:
    # Without the state, only the known columns tell one query from another.
    distinct = rows if timeline.rows.known.shape[1] else rows[:1]
    job = _Job(IgnoreState(), past, timeline.rows.take(past), timeline.rows.queries(distinct))
    return _decided(fitting, shown, job).take(np.arange(len(rows)) % len(distinct))


def _newcomers(
    timeline: Timeline, known: Bools, rows: Ints, fitting: Fitting, shown: int
) -> Decisions:
    series, outcomes = timeline.series, timeline.rows.outcomes
    sizes = np.column_stack(
        [Sizes.of(series[known], column, timeline.labels).sizes for column in outcomes[known].T]
    )
    past, size = _weighed(timeline, np.flatnonzero(known), fitting.seed), sizes[series[rows]]
    history = replace(timeline.rows.take(past), outcomes=outcomes[past] / sizes[series[past]])
    frame = Frame(size, np.zeros_like(size), np.ones_like(size), np.ones(size.shape[1], np.int64))
    queries = replace(timeline.rows.queries(rows), frame=frame)
    return _decided(fitting, shown, _Job(IgnoreState(), past, history, queries))


def _scored(timeline: Timeline, start: float, stop: float, fitting: Fitting) -> Ints:
    """A sample of a fold's rows, oldest first, that parts no rows which a limit joins."""
    rows = np.flatnonzero((timeline.times >= start) & (timeline.times < stop))
    most = int(np.clip(_SCORED_EACH * len(timeline.members), SCORED, _MOST_SCORED))
    groups, model = np.arange(len(rows)), fitting.model
    if isinstance(model, Orders):
        groups = np.unique(model.together(timeline.rows.known[rows]), return_inverse=True)[1]
    count = (groups.max() + 1) * (most if model.quick else SCORED_IF_SLOW) // len(rows)
    chosen = np.random.default_rng(fitting.seed).permutation(groups.max() + 1)
    rows = rows[np.isin(groups, chosen[: max(count, _FEWEST_GROUPS)])]
    return rows[np.argsort(timeline.times[rows], kind="stable")]
