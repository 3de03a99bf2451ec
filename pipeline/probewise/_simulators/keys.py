"""The problem keys of every kind that runs a simulator."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from probewise._core.keys import Keys, Positive
from probewise._simulators.command import Command
from probewise._simulators.simulated import Jobs, SimulatedProblem
from probewise._simulators.simulator import Simulator
from probewise._sources.code import UserCode
from probewise._sources.sources import Sources
from probewise_algorithms.errors import InputError


class SimulatorKeys(Keys):
    """Subclass this to get `simulator`, `command` and what goes with them."""

    simulator: Any = None
    """`"file.py:name"` or a callable: `simulate(x, rng)` or `(x, seed)` gives the result."""
    command: Annotated[list[str | int | float], Field(min_length=1)] | None = None
    """A program and its arguments, with `{NAME}` for each variable and `{seed}`. No shell."""
    objective: str | None = None
    """The output, or column of a table, to optimise when there are several."""
    parameters: dict[str, Any] = {}
    """Constants: keyword arguments of the simulator, or settings of a built-in problem."""
    timeout: Positive | None = None
    """Seconds after which a replication is ended and recorded as failed."""
    cpus: Positive = 1
    """The CPUs that a replication needs."""
    memory_gb: Positive | None = None
    """The memory that a replication needs."""

    def simulated(self, sources: Sources, jobs: Jobs, example: Any) -> SimulatedProblem | None:
        """The user's simulator or command as a problem, or None if they gave neither.

        `example` is any `x`; a command's placeholders are checked against it.
        """
        if self.simulator is not None and self.command is not None:
            raise InputError("problem: give `simulator` or `command`, not both")
        if self.command is not None:
            names = example if isinstance(example, Mapping) else ["x"]
            command = Command.checked(self.command, [*names, *self.parameters], sources)
            return self.answering(UserCode(given=command), jobs, guarded=True)
        if self.simulator is None:
            return None
        return self.answering(sources.code(self.simulator, "problem.simulator"), jobs)

    def answering(self, code: UserCode, jobs: Jobs, *, guarded: bool = False) -> SimulatedProblem:
        """A problem that calls `code` under these keys' limits."""
        resources = {"num_cpus": self.cpus}
        if self.memory_gb is not None:
            resources["memory"] = int(self.memory_gb * 2**30)
        simulator = Simulator(code, self.objective, self.parameters)
        return SimulatedProblem(simulator, jobs, self.timeout, guarded, resources)
