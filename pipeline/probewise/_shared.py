"""A session as a named actor, which several clients share."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from probewise._engine.real_home import restore_home
from probewise._engine.tasks import result_of
from probewise._result import Result
from probewise._session import Session, Trial
from probewise._storage.stores import open_store
from probewise._study.plan import StudyLike
from probewise_algorithms.errors import InputError

_NAMESPACE = "probewise"


class _Keeper:
    """Holds nothing but what the folder holds, so a restart loses nothing."""

    def __init__(self, out: str) -> None:
        restore_home()
        self._out = out
        self._session: Session | None = None

    def out(self) -> str:
        return self._out

    def call(self, method: str, *arguments: Any, **options: Any) -> Any:
        self._session = self._session or Session.open(self._out)
        return getattr(self._session, method)(*arguments, **options)


class SharedSession:
    """A `Session` on the Ray cluster that this process is connected to. It outlives its clients.

    `SharedSession(name, study, out)` starts it, or joins it if it runs; `SharedSession(name)` only
    joins. Ray restarts it from its journal if it dies. After a restart of the whole cluster, the
    first form picks it up again.
    """

    def __init__(
        self, name: str, study: StudyLike | None = None, out: str | os.PathLike[str] | None = None
    ) -> None:
        if not ray.is_initialized():
            raise InputError("a shared session needs a Ray cluster: call ray.init(ADDRESS) first")
        if (study is None) != (out is None):
            raise InputError("give both `study` and `out` to start a shared session, or neither")
        if study is not None and out is not None:
            self._actor = _started(name, study, out)
            return
        try:
            self._actor = ray.get_actor(name, namespace=_NAMESPACE)
        except ValueError:
            raise InputError(
                f"no session named {name!r} runs here; give `study` and `out` to start it"
            ) from None

    def ask(
        self,
        n: int | None = None,
        *,
        states: Sequence[Mapping[str, Any]] | None = None,
        fixed: Mapping[str, Any] | None = None,
    ) -> list[Trial]:
        """As `Session.ask`. No two clients get the same trial."""
        return list(self._call("ask", n, states=states, fixed=fixed))

    def tell(self, trial: int | Trial, value: Any, *, x: Any = None, correct: bool = False) -> None:
        """As `Session.tell`."""
        self._call("tell", trial, value, x=x, correct=correct)

    def tell_many(self, results: Mapping[int, Any], *, correct: bool = False) -> None:
        """As `Session.tell_many`."""
        self._call("tell_many", results, correct=correct)

    def add(self, x: Mapping[str, Any], value: Any) -> Trial:
        """As `Session.add`."""
        trial: Trial = self._call("add", x, value)
        return trial

    def abandon(self, trial: int | Trial, *, correct: bool = False) -> None:
        """As `Session.abandon`."""
        self._call("abandon", trial, correct=correct)

    def pending(self) -> list[Trial]:
        """As `Session.pending`, for all clients together."""
        return list(self._call("pending"))

    def recommend(self) -> dict[str, Any]:
        """As `Session.recommend`."""
        return dict(self._call("recommend"))

    def report(self, *, track: bool = True) -> Result:
        """As `Session.report`."""
        result: Result = self._call("report", track=track)
        return result

    def stop(self) -> None:
        """Ends the actor, for every client. The output folder stays."""
        ray.kill(self._actor)

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        return result_of(self._actor.call.remote(method, *arguments, **options))


def _started(name: str, study: StudyLike, out: str | os.PathLike[str]) -> Any:
    Session(study, out)  # checks the study, and that the folder holds no other
    location = open_store(out).location
    # This node can see the folder; another is tried only if this one is gone.
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
    keeper = ray.remote(num_cpus=0, max_restarts=-1, max_task_retries=3)(_Keeper).options(
        name=name,
        namespace=_NAMESPACE,
        lifetime="detached",
        get_if_exists=True,
        scheduling_strategy=here,
    )
    actor = keeper.remote(location)
    if (theirs := result_of(actor.out.remote())) != location:
        raise InputError(f"the session {name!r} already runs, on {theirs}; choose another name")
    result_of(actor.call.remote("pending"))
    return actor
