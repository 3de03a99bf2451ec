"""A connection to Ray: the caller's own, the cluster of a job, or a private local one."""

import contextlib
import os
from collections.abc import Iterator

from probewise._engine.local_cluster import local_cluster, own_signals
from probewise._sources.code import Home
from probewise_algorithms.errors import InputError


@contextlib.contextmanager
def connected(workers: int | None, home: Home) -> Iterator[None]:
    """Ray is up inside the block, and afterwards as it was before."""
    import ray

    if ray.is_initialized():
        yield
    elif address := os.environ.get("RAY_ADDRESS"):
        if address.startswith(("http://", "https://")):
            raise InputError(
                f"RAY_ADDRESS is {address}, where Ray takes jobs. Either submit one, with `ray job "
                "submit --working-dir . -- probewise run ...`; or set RAY_ADDRESS to the head's "
                "HOST:6379; or unset it to run on this machine"
            )
        with _joined(address, home):
            yield
    else:
        with local_cluster(workers):
            yield


@contextlib.contextmanager
def _joined(address: str, home: Home) -> Iterator[None]:
    import ray

    from probewise._engine.joining import join

    try:
        with own_signals():
            join(address, home)
        yield
    finally:
        ray.shutdown()
