"""What the cluster offers a study, read anew as nodes come and go."""

import json
import logging
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import ray

from probewise_algorithms.errors import InputError, RunError

_READ_SECONDS = 1.0
# How long to wait for a node that could take a replication, while none is known to be on its way.
PATIENCE_SECONDS = 60.0
# Once it has run, a study has shown that it fits, and a lost node may take a while to come back.
_LATER_PATIENCE = 10
# Tasks wait at Ray rather than in the session. That hides the round trip, and is an autoscaler's
# only sign of demand.
_QUEUED_TASKS = 256
_log = logging.getLogger("probewise")


@dataclass(frozen=True)
class Share:
    """One session's part of the cluster."""

    # Replications that it can run at once, and those of the whole study.
    slots: int
    all_slots: int
    # The most tasks that it may have at Ray: of replications, and of a policy's own, of one CPU.
    tasks: int
    maps: int
    # The slots beyond its own that it should ask an autoscaler for.
    wanted: int
    # Whether other sessions fill the other CPUs, so that cheap work is best done beside this one.
    beside: bool


class Capacity:
    """The nodes, for replications that need `resources`, and for at most `workers` CPUs in all."""

    def __init__(self, resources: Mapping[str, float], workers: int | None) -> None:
        self._cpus, self._memory = resources.get("num_cpus", 1), resources.get("memory", 0)
        self._workers = workers or math.inf
        if self._cpus > self._workers:
            raise InputError(
                f"no node offers what a replication needs: problem.cpus is {self._cpus:g}, and the "
                f"study may use {workers} (--workers)"
            )
        # The CPUs of each node that has any.
        self.nodes: dict[str, float] = {}
        self._fitting = 0
        self._autoscaled = self._has_fitted = False
        self._read = -math.inf
        self._changed = time.monotonic()
        self._demand: Any = None

    @property
    def slots(self) -> int:
        """The replications that can run at once."""
        return int(min(self._fitting, self._workers / self._cpus + 1e-9))

    @property
    def sessions(self) -> int:
        """The sessions that are worth running at once."""
        return min(self.slots, max(int(self._usable_cpus), 1))

    def share(self, place: int, sessions: int, *, beside: bool) -> Share:
        """For one of several sessions. The shares add up to the whole."""

        def part(total: float) -> int:
            return max((int(total) + sessions - 1 - place) // sessions, 1)

        most = self._workers / self._cpus + 1e-9
        # Growth that has stood still for a while has reached the autoscaler's limit.
        growing = self._autoscaled and time.monotonic() - self._changed < PATIENCE_SECONDS
        if self._workers < sum(self.nodes.values()) or (self._autoscaled and most < math.inf):
            tasks, maps = most, self._workers
        else:
            tasks = max(2 * self.slots, _QUEUED_TASKS if most == math.inf else 0)
            maps = 2 * self._usable_cpus
        goal = most if most < math.inf else 2 * self.slots
        wanted = part(goal) - part(self.slots) if growing else 0
        beside = beside and sessions >= self.sessions
        return Share(part(self.slots), self.slots, part(tasks), part(maps), wanted, beside)

    def refresh(self) -> None:
        """Reads the nodes if it is time. Raises if none fits a replication, or is likely to."""
        if (now := time.monotonic()) - self._read < _READ_SECONDS:
            return
        self._read = now
        offers = {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}
        nodes = {name: offer["CPU"] for name, offer in offers.items() if offer.get("CPU")}
        self._fitting = sum(map(self._room, offers.values()))
        settled = self._fitting and now - self._changed > PATIENCE_SECONDS
        if nodes != self.nodes or not settled:
            self._autoscaled, launching = _autoscaler()
            if nodes != self.nodes or launching:
                self.nodes, self._changed = nodes, now
        if self._fitting:
            self._has_fitted = True
            self.close()
        else:
            self._wait(now - self._changed)

    def expire(self) -> None:
        """Has the next `refresh` read the nodes, however recent the last reading."""
        self._read = -math.inf

    def close(self) -> None:
        """Withdraws the demand for a first node."""
        if self._demand is not None:
            ray.cancel(self._demand)
            self._demand = None

    @property
    def _usable_cpus(self) -> float:
        return min(sum(self.nodes.values()), self._workers)

    def _room(self, offer: Mapping[str, float]) -> int:
        by_memory = offer.get("memory", 0) / self._memory if self._memory else math.inf
        return int(min(offer.get("CPU", 0) / self._cpus, by_memory) + 1e-9)

    def _wait(self, waited: float) -> None:
        needs = f"{self._cpus:g} CPU{'s' * (self._cpus != 1)}"
        needs += f", {self._memory / 2**30:.3g} GB" * bool(self._memory)
        if self._has_fitted:
            if waited > _LATER_PATIENCE * PATIENCE_SECONDS:
                raise RunError(
                    f"the nodes that offered what a replication needs ({needs}) are gone. What was "
                    "observed is saved; give the same command again when they are back."
                )
        elif waited > PATIENCE_SECONDS or (self.nodes and not self._autoscaled):
            raise InputError(
                f"no node offers what a replication needs ({needs}), and none is on its way; "
                "lower problem.cpus or problem.memory_gb, or add a larger node"
            )
        if self._demand is None:
            _log.warning("Waiting for a node that offers %s.", needs)
            self._demand = _nothing.options(
                num_cpus=self._cpus, memory=self._memory or None
            ).remote()


@ray.remote
def _nothing() -> None:
    """Waits in Ray's queue, where an autoscaler sees it."""


def _autoscaler() -> tuple[bool, bool]:
    """Whether an autoscaler tends the cluster, and whether it is trying to start a node.

    Ray has no public call for this. Where neither version's status can be read, as from a Ray
    client, there may be one.
    """
    try:
        from ray.autoscaler.v2.sdk import get_cluster_status
        from ray.experimental.internal_kv import _internal_kv_get

        report = json.loads(_internal_kv_get("__autoscaling_status") or "{}")
        if report := report.get("autoscaler_report"):
            # On a fixed cluster it only watches, and makes up a type for each node.
            tended = not all(name.startswith("node_") for name in report["active_nodes"])
            return tended, bool(report["pending_nodes"] or report["pending_launches"])
        status = get_cluster_status(ray.get_runtime_context().gcs_address, timeout=10)
        tended = any(node.instance_id for node in (*status.active_nodes, *status.idle_nodes))
        return tended, bool(status.pending_nodes or status.pending_launches)
    except Exception:
        return True, False
