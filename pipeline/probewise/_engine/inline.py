"""The engine that stays in this process."""

import contextlib
import time
from collections.abc import Generator

from probewise._engine.runner import Progress, Runner
from probewise._engine.workers import Workers
from probewise._simulators import guard
from probewise._storage.folder import Unit
from probewise._storage.stores import Store
from probewise._study.plan import Plan


def run_inline(
    plan: Plan, store: Store, units: list[Unit], until: float
) -> Generator[tuple[Unit, Progress], None, None]:
    """Runs the units one after another, or as far as it gets by the monotonic time `until`."""
    try:
        for unit in units:
            workers, finished = Workers(plan.setup.problem, plan.seed), False
            with contextlib.closing(Runner(plan, store, unit, workers)) as runner:
                while not finished and time.monotonic() < until:
                    progress = runner.advance()
                    finished = progress.finished
                    yield unit, progress
            if not finished:
                return
    finally:
        guard.release()
