"""Which conic solver does the work, and the one place where CVXPY models are solved."""

import importlib
import socket
import threading
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from probewise_algorithms.blending.region import Region
from probewise_algorithms.errors import InputError, RunError

MOSEK, CLARABEL, SCS = "MOSEK", "Clarabel", "SCS"
_last = threading.local()


@dataclass(frozen=True)
class Solvers:
    """Who solves the second-order cone programs, and who the semidefinite ones."""

    cone: str = CLARABEL
    semidefinite: str = SCS
    # Whether SCS may take the place of MOSEK on a machine that has no licence.
    lenient: bool = False

    @property
    def semidefinite_here(self) -> str:
        """A worker need not have the licence that the driver has."""
        return SCS if self.lenient and mosek_obstacle() else self.semidefinite

    @staticmethod
    def chosen(asked: str, *, semidefinite: bool = True) -> "Solvers":
        """For "auto", "mosek", "clarabel" or "scs".

        "auto" gives semidefinite programs, if there will be any, to MOSEK when it is licensed.
        Cone programs stay with Clarabel, which ends one before CVXPY could hand it over.
        """
        if asked == "auto":
            licensed = semidefinite and not mosek_obstacle()
            return Solvers(CLARABEL, MOSEK, lenient=True) if licensed else Solvers()
        if asked == "mosek" and (obstacle := mosek_obstacle()):
            raise InputError(f'solver "mosek" was asked for, but {obstacle}. Use solver = "auto"')
        name = {"mosek": MOSEK, "clarabel": CLARABEL, "scs": SCS}[asked]
        return Solvers(name, name)


@cache
def mosek_obstacle() -> str | None:
    """Why MOSEK cannot be used, if it cannot. CVXPY lists it whether licensed or not."""
    try:
        import mosek
    except ImportError:
        return "MOSEK is not installed (pip install 'probewise[mosek]')"
    try:
        with mosek.Env() as environment:
            # The base system, and the extension that conic programs need.
            for feature in mosek.feature.pts, mosek.feature.pton:
                environment.checkoutlicense(feature)
    except mosek.Error as error:
        return f"MOSEK has no valid licence here ({error.errno})"
    return None


def check_fits(what: str, solver: str, blocks: list[int], nonzeros: int, gigabytes: float) -> None:
    """Refuses a semidefinite program, from the orders of its blocks, before anything is built.

    The rates for SCS and Clarabel are fitted to measured peaks. Interior-point solvers also hold
    a dense matrix over the entries of each block; MOSEK's rate is that matrix, twice.
    """
    entries = np.array([order * (order + 1) / 2 for order in blocks])
    dense_rate = {SCS: 0, CLARABEL: 60, MOSEK: 16}[solver]
    needed = (250 * nonzeros + 2400 * entries.sum() + dense_rate * entries @ entries) / 1e9
    if needed > gigabytes:
        raise InputError(
            f"{what} would need about {needed:,.1f} GB of memory with {solver}, over the limit of "
            f'{gigabytes:g} GB. Use the policy "auto", which needs far less, or raise memory_gb'
        )


def reused(build: Callable[..., Any], region: Region, *settings: Hashable) -> Any:
    """The model `build(region, *settings)`, built once and kept for this thread's next call.

    Beliefs enter it as parameters. Only the last is kept.
    """
    arrays = (region.a_ub, region.b_ub, region.a_eq, region.b_eq, region.lower, region.upper)
    key = (build, settings, *(array.tobytes() for array in arrays))
    if getattr(_last, "key", None) != key:
        _last.key = _last.model = None
        _last.model, _last.key = build(region, *settings), key
    return _last.model


def within(region: Region, plan: Any) -> list[Any]:
    """The CVXPY constraints that keep an expression of shape (n,) in the region."""
    floors = np.flatnonzero(np.isfinite(region.lower))
    caps = np.flatnonzero(np.isfinite(region.upper))
    constraints = []
    if len(region.b_ub):
        constraints.append(region.a_ub @ plan <= region.b_ub)
    if len(region.b_eq):
        constraints.append(region.a_eq @ plan == region.b_eq)
    if len(floors):
        constraints.append(plan[floors] >= region.lower[floors])
    if len(caps):
        constraints.append(plan[caps] <= region.upper[caps])
    return constraints


def solve_model(model: Any, solver: str, what: str, accuracy: float) -> None:
    """Solves a CVXPY problem or raises RunError. `accuracy` is what the answer needs.

    SCS stops there. Clarabel aims higher, and settles for that where it stalls. Always from cold: a
    warm start would make the answer depend on what this process solved last.
    """
    import cvxpy

    if solver == MOSEK and (obstacle := mosek_obstacle()):
        raise RunError(
            f'on {socket.gethostname()}, {obstacle}. Every node needs it, or use solver = "auto"'
        )
    reduced = {f"reduced_tol_{name}": accuracy for name in ("gap_abs", "gap_rel", "feas")}
    options: dict[str, dict[str, Any]] = {
        SCS: {"eps_abs": accuracy, "eps_rel": accuracy},
        CLARABEL: {"max_threads": 1, **reduced},
        MOSEK: {"mosek_params": {"MSK_IPAR_NUM_THREADS": 1}},
    }
    # CVXPY's map from parameters to data takes memory in proportion to parameters times variables:
    # 700 MB for sdp-2 on 40 variables, to save 40 ms.
    large = sum(parameter.size for parameter in model.parameters()) > 500
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the status says the same
            model.solve(
                solver=solver.upper(), warm_start=False, ignore_dpp=large, **options[solver]
            )
    except (cvxpy.SolverError, *_own_errors(solver)) as error:
        raise RunError(f"{solver} failed on {what}: {error}") from error
    if model.status != cvxpy.OPTIMAL and (solver, model.status) != (CLARABEL, "optimal_inaccurate"):
        raise RunError(
            f"{solver} could not solve {what} (status {model.status}). Try another solver"
        )


def _own_errors(solver: str) -> list[type[Exception]]:
    """CVXPY lets MOSEK's through, as when a licence server has no token left."""
    return [importlib.import_module("mosek").Error] if solver == MOSEK else []
