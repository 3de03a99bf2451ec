"""The user's linear program and prior, from a study's keys."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from probewise._kinds.blend.labelled import Labelled, are_names
from probewise._kinds.blend.process import read_process
from probewise._kinds.blend.schema import MOST_VARIABLES, BlendProblem
from probewise._sources.sources import Sources
from probewise_algorithms.arrays import Floats
from probewise_algorithms.blending.belief import Belief
from probewise_algorithms.blending.mdp import MarkovProcess
from probewise_algorithms.blending.region import Region
from probewise_algorithms.errors import InputError


@dataclass(frozen=True)
class Program:
    """All in the user's sign. A built-in problem brings its `truth`."""

    region: Region
    prior: Belief
    process: MarkovProcess | None = None
    truth: Floats | None = None


def read_program(keys: BlendProblem, sources: Sources) -> Program:
    """Reads and checks the shapes; whether any plan is feasible is not asked here."""

    def read(key: str, *, finite: bool = True) -> Labelled | None:
        given = getattr(keys, key)
        if given is None or (isinstance(given, list) and not given):
            return None
        return Labelled.read(given, f"problem.{key}", sources, finite=finite)

    mean = Labelled.read(keys.mean, "problem.mean", sources)
    covariance, sd = read("covariance"), read("sd")
    if keys.mdp is not None:
        process = read_process(keys.mdp, sources)
        prior = _prior(process.names, per_pair(mean), covariance, sd and per_pair(sd))
        return Program(process.region(), prior, process)

    a_ub, a_eq = read("A_ub"), read("A_eq")
    names = _names(keys.names, mean.as_row(), [covariance, a_ub, a_eq])
    prior = _prior(names, mean, covariance, sd)
    rows = *_rows(a_ub, read("b_ub"), names), *_rows(a_eq, read("b_eq"), names)
    return Program(Region.of(names, *rows, *_bounds(read("bounds", finite=False), names)), prior)


def per_pair(rewards: Labelled) -> Labelled:
    """A matrix of states by actions as a vector of pairs. A vector stays as it is."""
    if 1 in rewards.values.shape:
        return rewards
    pairs = [f"{state}/{action}" for state in rewards.rows for action in rewards.columns]
    return Labelled(rewards.place, rewards.values.reshape(1, -1), (), pairs)


def _names(given: list[str] | None, mean: Labelled, others: list[Labelled | None]) -> Sequence[str]:
    size = mean.values.size
    if size > MOST_VARIABLES:
        raise InputError(f"problem.mean: {size:,} variables; the limit is {MOST_VARIABLES:,}")
    if given is not None and len(given) != size:
        raise InputError(f"problem.names: {len(given)} names for the {size} entries of mean")
    labels = [part.columns for part in (mean, *others) if part and len(part.columns) == size]
    names = given or next(filter(are_names, labels), [f"x{j + 1}" for j in range(size)])
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"problem: {count} variables are called {name!r}")
    return names


def _prior(
    names: Sequence[str], mean: Labelled, covariance: Labelled | None, sd: Labelled | None
) -> Belief:
    if covariance is not None:
        # Rows without labels of their own are in the order of the columns.
        rows = covariance.rows if are_names(covariance.rows) else covariance.columns
        across = covariance.by_column(names)
        is_square = across.shape == (len(names), len(names))
        matrix = Labelled(covariance.place, across.T, (), rows if is_square else ())
        return Belief.of(mean.vector(names), matrix.by_column(names).T, names)
    if sd is None:
        raise InputError("problem.covariance: should not be empty")
    is_shared = sd.values.size == 1 and not sd.rows
    deviations = np.full(len(names), sd.values.item()) if is_shared else sd.vector(names)
    if deviations.min() < 0:
        raise InputError(f"problem.sd: should not be negative; found {deviations.min():g}")
    return Belief.of(mean.vector(names), np.diag(deviations**2), names)


def _rows(
    matrix: Labelled | None, limits: Labelled | None, names: Sequence[str]
) -> tuple[Floats | None, Floats | None]:
    left = None if matrix is None else matrix.by_column(names, absent=0.0)
    if limits is None:
        return left, None
    if matrix is not None and are_names(matrix.rows) and are_names(limits.as_row().columns):
        return left, limits.vector(matrix.rows)
    return left, limits.as_row().values[0]


def _bounds(bounds: Labelled | None, names: Sequence[str]) -> tuple[Floats, Floats]:
    """As in linprog, a gap or None is no bound, and variables are otherwise not negative."""
    default = (0.0, np.inf)
    pairs = np.array([default]) if bounds is None else bounds.values
    if bounds is not None and pairs.shape[1] == 2:
        pairs = bounds.transposed().by_column(names, absent=default).T
    if pairs.shape not in ((1, 2), (len(names), 2)):
        raise InputError(
            f"problem.bounds: has the shape {pairs.shape}; give one pair [low, high], or one for "
            f"each of the {len(names)} variables"
        )
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lower, upper
