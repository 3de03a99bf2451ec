"""One replication, in this process."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from probewise._core.values import UNSEEDED, failure, outcome_of
from probewise._simulators.calling import Calling
from probewise._sources.code import UserCode, user_traceback
from probewise_algorithms.streams import Stream, generator

Replicate = Callable[[Any, int, tuple[int, ...]], dict[str, Any]]


class ReplicationError(Exception):
    """A failure that its status and detail explain better than a traceback would."""


@dataclass(frozen=True)
class Simulator:
    """The user's `simulate(x, rng, **parameters)`, or the same with `seed`."""

    code: UserCode
    objective: str | None
    parameters: dict[str, Any]

    @contextlib.contextmanager
    def entered(self) -> Iterator[Replicate]:
        """A function from (x, seed, address) to an outcome, which may be a failure."""
        with self.code.entered() as simulate:
            call = Calling.of(simulate, self.parameters)
            # One draw settles it, and looking takes as long as a quick simulator does.
            has_drawn = False

            def replicate(x: Any, seed: int, address: tuple[int, ...]) -> dict[str, Any]:
                nonlocal has_drawn
                rng = generator(seed, Stream.SIMULATION, *address)
                unused = has_drawn or rng.bit_generator.state
                try:
                    result = call(x, rng)
                except ReplicationError as error:
                    return failure(*error.args)
                except (Exception, SystemExit) as error:
                    if hasattr(error, "ray_terminate_msg"):  # Ray is ending this worker
                        raise
                    summary = f"{type(error).__name__}: {error}".splitlines()[0][:200]
                    return failure(f"error: {summary}", user_traceback(error) + call.hint(x, error))
                outcome = outcome_of(result, self.objective)
                has_drawn = has_drawn or rng.bit_generator.state != unused or _has_spawned(rng)
                return outcome if has_drawn else outcome | {UNSEEDED: 1.0}

            yield replicate


def _has_spawned(rng: Any) -> bool:
    return bool(getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0))
