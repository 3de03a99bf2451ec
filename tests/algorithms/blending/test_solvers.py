"""Solvers that stall, or that a worker has no licence for."""

import cvxpy as cp
import pytest

from probewise_algorithms.blending import solvers
from probewise_algorithms.blending.solvers import Solvers, mosek_obstacle, solve_model
from probewise_algorithms.errors import RunError
from support import ROOT, run

unlicensed = pytest.mark.skipif(mosek_obstacle() is None, reason="MOSEK is licensed here")


def test_clarabel_is_held_to_the_accuracy_that_scs_is(tmp_path):
    settings = {"policy": "sdp-2", "problem.solver": "clarabel", "budget": 8}
    result = run(ROOT / "jobs/examples/farm/farm.toml", tmp_path, overrides=settings)
    assert result.table("observations")["status"].to_pylist() == ["ok"] * 8


@unlicensed
def test_a_worker_without_the_drivers_licence_falls_back_or_says_so(monkeypatch):
    x = cp.Variable()
    model = cp.Problem(cp.Maximize(x), [x <= 1])
    with monkeypatch.context() as on_the_driver:
        on_the_driver.setattr(solvers, "mosek_obstacle", lambda: None)
        automatic, asked = Solvers.chosen("auto"), Solvers.chosen("mosek")
        # As when the licence goes between the check and the solve.
        with pytest.raises(RunError, match="MOSEK failed on the test"):
            solve_model(model, asked.semidefinite_here, "the test", 1e-6)
    assert (automatic.semidefinite, automatic.semidefinite_here) == ("MOSEK", "SCS")
    with pytest.raises(RunError, match="Every node needs it"):
        solve_model(model, asked.semidefinite_here, "the test", 1e-6)
