"""From the keys that describe the input to a posterior."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

from pydantic import Field

from probewise._core.keys import Keys, Positive, check, nearest
from probewise._kinds.stream.candidates import Candidates, read_candidates
from probewise._kinds.stream.schema import StreamProblem
from probewise._sources.code import UserCode
from probewise._sources.sources import Sources
from probewise_algorithms.errors import InputError
from probewise_algorithms.streaming import conjugate, families
from probewise_algorithms.streaming.box import Box
from probewise_algorithms.streaming.families import Family
from probewise_algorithms.streaming.finite import FinitePosterior
from probewise_algorithms.streaming.posterior import Posterior
from probewise_algorithms.streaming.user_code import shown
from probewise_algorithms.streaming.user_families import DensityFamily, LinkedFamily

_CONJUGATE: dict[str, type[conjugate.Conjugate]] = {
    "normal": conjugate.NormalPosterior,
    "exponential": conjugate.ExponentialPosterior,
    "poisson": conjugate.PoissonPosterior,
    "bernoulli": conjugate.BernoulliPosterior,
}
# These four also take their arguments under SciPy's names.
_SCIPY_NAMES = {"normal": "norm", "exponential": "expon"}
_MOST_COUNTS = 100_000


class _ImaginedData(Keys):
    rows: Positive
    mean: float
    sd: Annotated[float, Field(ge=0)] | None = None


def posterior_maker(problem: StreamProblem, box: Box, sources: Sources) -> Callable[[], Posterior]:
    """What builds the posterior in each session's process, where the user's code is loaded."""
    if problem.candidates is None:
        return _conjugate(problem)
    candidates = read_candidates(problem.candidates, problem.prior, sources)
    if problem.density is not None:
        assert problem.support is not None
        low, high = problem.support
        if not low < high or (problem.discrete and high - low > _MOST_COUNTS):
            raise InputError(
                f"problem.support: expected low < high, with at most {_MOST_COUNTS:,} whole "
                f"numbers between them if discrete; found {[low, high]}"
            )
        code = sources.code(problem.density, "problem.density")
        return _Density(code, problem.support, problem.discrete, candidates, box)
    assert problem.family is not None
    if problem.link is not None:
        return _Linked(sources.code(problem.link, "problem.link"), problem.family, candidates, box)
    family, names = _family(problem.family, "problem.candidates", candidates.names)
    order = [candidates.names.index(name) for name in names]
    candidates = replace(candidates, names=names, values=candidates.values[:, order])
    for values in candidates.values[~family.allows(candidates.values)][:1]:
        arguments = shown(dict(zip(names, values, strict=True)))
        raise InputError(f"problem.candidates: {problem.family} does not allow {arguments}")
    return partial(FinitePosterior, family, candidates.values, candidates.weights)


@dataclass(frozen=True)
class _Linked:
    code: UserCode
    family: str
    candidates: Candidates
    box: Box

    def __call__(self) -> Posterior:
        own, base = self.candidates, partial(_family, self.family, "problem.link")
        family = LinkedFamily(self.code.load(), base, own.names, own.values, self.box)
        return FinitePosterior(family, own.values, own.weights)


@dataclass(frozen=True)
class _Density:
    code: UserCode
    support: tuple[float, float]
    discrete: bool
    candidates: Candidates
    box: Box

    def __call__(self) -> Posterior:
        own, density = self.candidates, self.code.load()
        family = DensityFamily(
            density, self.support, self.discrete, own.names, own.values, self.box
        )
        return FinitePosterior(family, own.values, own.weights)


def _conjugate(problem: StreamProblem) -> Callable[[], Posterior]:
    name = {scipy: own for own, scipy in _SCIPY_NAMES.items()}.get(
        given := str(problem.family).lower(), given
    )
    if name not in _CONJUGATE:
        raise InputError(
            f"problem.family: {problem.family!r} has no conjugate posterior, and a family of "
            f"scipy.stats, such as lognorm, needs `candidates`; {nearest(name, _CONJUGATE)}"
        )
    if problem.noise_sd is not None and name != "normal":
        raise InputError(f"problem.noise_sd: applies to normal data, not {name}")
    rows = mean = sd = 0.0
    if problem.prior is not None:
        if not isinstance(problem.prior, dict):
            raise InputError(
                "problem.prior: without candidates, expected { rows = ..., mean = ... }"
            )
        prior = check(_ImaginedData, problem.prior, "problem.prior")
        if (prior.sd is None) == (name == "normal" and problem.noise_sd is None):
            raise InputError(
                "problem.prior.sd: give it for normal data of unknown sd, and only then"
            )
        if name != "normal" and not 0 <= prior.mean <= (1 if name == "bernoulli" else prior.mean):
            raise InputError(f"problem.prior.mean: {name} data cannot have the mean {prior.mean:g}")
        # The other families' own variances, so that imagined rows never look like a misfit.
        implied = {"exponential": prior.mean, "poisson": abs(prior.mean) ** 0.5}.get(name, 0.0)
        rows, mean, sd = prior.rows, prior.mean, prior.sd or implied
    if problem.noise_sd is not None:
        return partial(conjugate.NormalMeanPosterior, problem.noise_sd, rows, mean)
    return partial(_CONJUGATE[name], rows, mean, sd)


def _family(name: str, place: str, arguments: tuple[str, ...]) -> tuple[Family, tuple[str, ...]]:
    """The family that takes these arguments, and the order in which it takes them."""
    name = name.lower()
    own = _CONJUGATE[name].family if name in _CONJUGATE else None
    if own is not None and set(arguments) == set(own.names):
        return own, own.names
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    distribution = getattr(stats, _SCIPY_NAMES.get(name, name), None)
    if not isinstance(distribution, kinds):
        known = [*_CONJUGATE, *(n for n, item in vars(stats).items() if isinstance(item, kinds))]
        raise InputError(f"problem.family: unknown family {name!r}; {nearest(name, known)}")
    needed = (distribution.shapes or "").replace(",", " ").split()
    optional = ["loc", "scale"] if isinstance(distribution, stats.rv_continuous) else ["loc"]
    if not set(needed) <= set(arguments) <= {*needed, *optional}:
        takes = ", ".join([*needed, *(f"optionally {argument}" for argument in optional)])
        takes = " and ".join(own.names) if own else takes
        raise InputError(f"{place}: {name} takes {takes}; found {', '.join(map(str, arguments))}")
    return families.ScipyFamily(distribution, arguments), arguments
