import os
import signal

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Tests never use the developer's own cluster or tracking server.
for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
    os.environ.pop(name, None)
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
# A background job starts with Ctrl-C ignored, which the commands under test would inherit.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="module")
def ray_cluster():
    """A private local Ray with two CPUs, which `probewise.run` then finds and uses."""
    from pathlib import Path

    from probewise._engine.cluster import connected
    from probewise._sources.code import Home

    with connected(2, Home.at(Path.cwd())):
        yield
