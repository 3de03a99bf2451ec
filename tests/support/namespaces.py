"""Machines for a test: network namespaces that reach each other and nothing else."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return found


class Machine:
    """Has its own network, mounts and processes, which all end when its first one is killed."""

    def __init__(self, log, **environment):
        self.log = Path(log)
        search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.environment = {"PATH": search_path, "LANG": "C.UTF-8", **environment}
        if "PYTHONPATH" in os.environ:
            self.environment["PYTHONPATH"] = os.environ["PYTHONPATH"]
        unshare = ["unshare", "--net", "--mount", "--pid", "--mount-proc", "--kill-child"]
        tools = all(map(shutil.which, ["unshare", "nsenter", "ip"]))
        if not tools or subprocess.run([*unshare, "true"], capture_output=True).returncode:
            pytest.skip("network namespaces need Linux, root, util-linux and iproute2")
        # A shell as the first process collects the orphans.
        self._keeper = subprocess.Popen([*unshare, "sh", "-c", "sleep 1800; :"])
        keeper = psutil.Process(self._keeper.pid)
        self._first = wait_until(lambda: [p for p in keeper.children() if p.children()])[0]
        self._started = []
        self.run("ip", "link", "set", "lo", "up")

    def run(self, *command, check=True, cwd="/", **environment):
        """Runs to the end. Both streams are in `.stdout`."""
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        entered = self._entered(command, cwd)
        done = subprocess.run(entered, env=self.environment | environment, timeout=400, **streams)
        assert not (check and done.returncode), done.stdout
        return done

    def start(self, *command, **environment):
        with self.log.open("a") as log:
            variables = self.environment | environment
            process = subprocess.Popen(
                self._entered(command), env=variables, stdout=log, stderr=log
            )
        self._started.append(process)
        return process

    def link(self, other, address, other_address):
        """A cable between two machines. Neither gets a route to anywhere else."""
        pair = f"ip link add eth0 type veth peer name eth0 netns {other._first.pid}"
        subprocess.run(
            ["nsenter", "--net", f"--target={self._first.pid}", *pair.split()], check=True
        )
        for machine, own in ((self, address), (other, other_address)):
            machine.run("ip", "address", "add", f"{own}/24", "dev", "eth0")
            # The cable goes when either machine dies; the other keeps its address.
            machine.run("ip", "address", "add", f"{own}/32", "dev", "lo")
            machine.run("ip", "link", "set", "eth0", "up")

    def hide(self, folder):
        """Gives this machine an empty disk of its own at `folder`."""
        self.run("mount", "-t", "tmpfs", "none", folder)

    def kill(self):
        """SIGKILL for every process at once."""
        with contextlib.suppress(psutil.NoSuchProcess):
            self._first.kill()
        for process in (*self._started, self._keeper):
            process.wait(60)

    def _entered(self, command, cwd="/"):
        enter = ["nsenter", "--net", "--mount", "--pid", f"--target={self._first.pid}"]
        return [*enter, "env", f"--chdir={cwd}", *map(str, command)]
