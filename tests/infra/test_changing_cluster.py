"""Real Ray nodes that come, go and run out of memory, on a machine that reaches no other."""

import contextlib
import json
import secrets
import shutil
import tempfile
from pathlib import Path

import pytest

import probewise
from support.namespaces import Machine, wait_until
from support.studies import on_disk

pytestmark = pytest.mark.ray

ADDRESS = "10.77.0.1"
NODE = [f"--node-ip-address={ADDRESS}", "--object-store-memory=100000000"]
HEAD = ["ray", "start", "--block", "--head", "--num-cpus=0", "--include-dashboard=false", *NODE]
# Each replication leaves its node's name. They hurry once the test has seen enough.
WITNESSED = """
pathlib.Path(os.environ["WITNESS"], os.environ["NODE"]).touch()
time.sleep(0 if pathlib.Path(os.environ["WITNESS"], "enough").exists() else 0.5)
return x["n"] + rng.normal()
"""


@contextlib.contextmanager
def cluster(*options, **variables):
    """A machine with a head that has no CPUs, and its folder."""
    root = Path(tempfile.mkdtemp(prefix="pw", dir="/tmp"))  # Ray's sockets need a short path
    (root / "ray_bootstrap_config.yaml").write_text("{}\n")
    (root / "witness").mkdir()
    machine = Machine(
        root / "log",
        HOME=str(root),
        RAY_TMPDIR=str(root),
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN=secrets.token_hex(32),
        RAY_USAGE_STATS_ENABLED="0",
        RAY_USAGE_STATS_REPORT_URL="",
        PYTHONUNBUFFERED="1",
        WITNESS=str(root / "witness"),
    )
    try:
        machine.run("ip", "address", "add", f"{ADDRESS}/32", "dev", "lo")
        machine.start(*HEAD, *options, NODE="head", **variables)
        wait_until(lambda: "Ray runtime started" in machine.log.read_text())
        yield machine, root
    finally:
        machine.kill()
        shutil.rmtree(root)


def add_node(machine, name, *before):
    node = ["ray", "start", "--block", f"--address={ADDRESS}:6379", "--num-cpus=1", *NODE]
    machine.start(*before, *node, NODE=name)


def command(study, out, *options):
    return ["probewise", "run", study, "--out", out, "--no-track", *options]


def sessions_nodes(machine):
    """The NODE of the raylet above each session's actor."""
    script = """
import psutil
for process in psutil.process_iter():
    if "ray::" + "SessionHost" in " ".join(process.cmdline()):
        print(process.parent().environ()["NODE"])
"""
    return machine.run("python", "-c", script).stdout.split()


def test_nodes_that_join_a_running_study_are_used():
    with cluster() as (machine, root):
        study = on_disk(root / "study", WITNESSED, budget=600, top="asynchronous = true")
        driver = machine.start(*command(study, root / "out"), RAY_ADDRESS=f"{ADDRESS}:6379")

        def until(condition):
            wait_until(lambda: condition() or driver.poll() is not None)
            assert driver.poll() is None, machine.log.read_text()[-4000:]

        def progress():
            with contextlib.suppress(FileNotFoundError):
                return json.loads((root / "out/progress.json").read_text())
            return {}

        until(lambda: "Waiting for a node" in machine.log.read_text())
        add_node(machine, "first")
        until((root / "witness/first").exists)
        assert sessions_nodes(machine) == ["first"]
        # This one cannot see the study's folder. It also unpacks its own copy, as on another
        # machine: Ray would delete the first node's to make room.
        private = study.parent, root / "ray/session_latest/runtime_resources"
        hidden = "".join(f"mount -t tmpfs none {folder} && " for folder in private) + 'exec "$@"'
        add_node(machine, "second", "unshare", "--mount", "sh", "-c", hidden, "--")
        until((root / "witness/second").exists)
        until(lambda: progress().get("workers") == 2 and progress()["choices"])
        status = probewise.status(root / "out")
        assert status["state"] == "running" and status["progress"]["busy_share"] > 0.5
        (root / "witness/enough").touch()
        assert driver.wait(400) == 0, machine.log.read_text()[-4000:]
        trials = probewise.Result(root / "out").table("observations")["trial"].to_pylist()
        assert sorted(trials) == list(range(600))

        address = {"check": False, "RAY_ADDRESS": f"{ADDRESS}:6379"}
        large = machine.run(*command(study, root / "large", "--set=problem.cpus=2"), **address)
        assert large.returncode == 2 and "none is on its way" in large.stdout

        (root / "laptop").mkdir()
        apart = [
            "unshare",
            "--mount",
            "sh",
            "-c",
            f'mount -t tmpfs none {root}/laptop && exec "$@"',
        ]
        address["RAY_ADDRESS"] = f"ray://{ADDRESS}:10001"
        # On a busy machine Ray's proxy sometimes fails to start the server for a client.
        for _ in range(5):
            unseen = machine.run(*apart, "--", *command(study, root / "laptop/out"), **address)
            if "Starting Ray client server failed" not in unseen.stdout:
                break
        assert unseen.returncode == 2 and "cluster cannot see" in unseen.stdout, unseen.stdout


def test_an_autoscaler_is_waited_for_and_sees_more_demand_than_one_node_meets(tmp_path):
    node = {"resources": {"CPU": 2, "object_store_memory": 10**8}, "max_workers": 2}
    head = {"resources": {"CPU": 0}, "max_workers": 0}
    # Ray's provider for tests, which starts its nodes on this machine.
    provider = {"type": "fake_multinode", "use_node_id_as_ip": True, "disable_node_updaters": True}
    config = {
        "cluster_name": "test",
        "max_workers": 2,
        "provider": provider | {"disable_launch_config_check": True},
        "head_node_type": "ray.head.default",
        "available_node_types": {
            name: {"node_config": {}, "min_workers": 0, **keys}
            for name, keys in {"ray.head.default": head, "worker": node}.items()
        },
        "auth": {},
        "file_mounts": {},
        "upscaling_speed": 1.0,
        "idle_timeout_minutes": 5,
        "cluster_synced_files": [],
        **{f"{who}_commands": [] for who in ("worker_setup", "worker_start_ray")},
    }
    (tmp_path / "config.json").write_text(json.dumps(config))
    variables = {"RAY_FAKE_CLUSTER": "1", "RAY_enable_autoscaler_v2": "0"}
    option = f"--autoscaling-config={tmp_path}/config.json"
    with cluster(option, AUTOSCALER_UPDATE_INTERVAL_S="1", **variables) as (machine, root):
        body = (
            "import ray\nos.environ['NODE'] = ray.get_runtime_context().get_node_id()" + WITNESSED
        )
        keys = {"top": "asynchronous = true", "problem": "cpus = 2"}
        # These nodes share one disk, where each would delete the other's unpacked copy of the
        # study. A folder that is a job's copy already is not sent again.
        (copies := root / "runtime_resources/working_dir_files").mkdir(parents=True)
        study = on_disk(copies / "study", body, budget=300, **keys)
        driver = machine.start(*command(study, root / "out"), RAY_ADDRESS=f"{ADDRESS}:6379")
        wait_until(lambda: len(list(root.glob("witness/*"))) == 2 or driver.poll() is not None)
        assert driver.poll() is None, machine.log.read_text()[-4000:]
