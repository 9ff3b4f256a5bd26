"""A farm of real processes, whose every link passes through a proxy."""

import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from .network import HOST, Network, free_port

SERVERS = ("master", "display")
# `worker0` is never ended, so that it has time to show a leak.
WORKERS = ("worker0", "worker1", "worker2", "worker3")
KILLABLE_WORKERS = WORKERS[1:]
# The `--memory` of the master and of the display.
SERVER_MEMORY_MB = 200
# A worker's `--cache`. It is small so that it fills early, and does not pass for a leak.
CACHE_MB = 8
# No job should take nearly this long.
TIMEOUT_SECONDS = 300


class MasterAway(RuntimeError):
    """A command found no master. It does not wait for one that it has never reached."""


class Farm:
    """Nodes by name, and the commands that use them."""

    def __init__(self, programs: Path, folder: Path) -> None:
        self.programs = programs
        self.folder = folder
        self.master_port = free_port()
        # Clients call the master here, with no proxy between.
        self.url = f"{HOST}:{self.master_port}"
        self.nodes: dict[str, subprocess.Popen[bytes]] = {}
        # Held by whoever stops a node, until that is running again.
        self.nodes_lock = threading.RLock()

        network = Network()
        members = ("display", *WORKERS)
        # The proxy by which each member calls the master, and the one by which others call the member.
        self.uplinks = {name: network.proxy(self.master_port) for name in members}
        self.entrances = {name: network.proxy() for name in members}
        # A way to the master for a client that wants a bad one.
        self.tunnel = network.proxy(self.master_port)

    def start(self, name: str) -> None:
        kind = name.rstrip("0123456789")
        server_flags = ["--data", name, "--memory", str(SERVER_MEMORY_MB)]
        if kind == "master":
            flags = ["--listen", self.url, *server_flags]
        elif kind == "display":
            flags = [*self._member_flags(name), "--http", f"{HOST}:0", *server_flags]
        else:
            flags = [*self._member_flags(name), "--threads", "1", "--cache", str(CACHE_MB)]

        with (self.folder / f"{name}.log").open("ab") as log:
            command = [f"{self.programs}/scanweave-{kind}", *flags]
            self.nodes[name] = subprocess.Popen(command, cwd=self.folder, stderr=log)

    def _member_flags(self, name: str) -> list[str]:
        """Gives a member a new port, and returns the flags that send its links through its proxies."""
        entrance = self.entrances[name]
        entrance.target_port = free_port()
        listen = ["--listen", f"{HOST}:{entrance.target_port}", "--advertise", entrance.address]
        return ["--master", self.uplinks[name].address, *listen]

    def restart(self, names: Sequence[str], stop_signal: signal.Signals, pause: float) -> None:
        """Stops some nodes with a signal, and starts them again `pause` seconds after they end."""
        with self.nodes_lock:
            for name in names:
                self.nodes[name].send_signal(stop_signal)
            for name in names:
                self.nodes[name].wait(TIMEOUT_SECONDS)
            time.sleep(pause)
            for name in names:
                self.start(name)

    def freeze(self, name: str, pause: float) -> None:
        with self.nodes_lock:
            self.nodes[name].send_signal(signal.SIGSTOP)
            time.sleep(pause)
            self.nodes[name].send_signal(signal.SIGCONT)

    def kill_all(self) -> None:
        for node in self.nodes.values():
            node.kill()
            node.wait()

    def start_command(self, *words: str) -> subprocess.Popen[str]:
        """Starts `scanweave`. Give the result to `output_of`."""
        command = [f"{self.programs}/scanweave", *words]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, cwd=self.folder, stdout=pipe, stderr=pipe, text=True)

    def command(self, *words: str) -> str:
        """Runs `scanweave`, which must succeed, and returns its output."""
        return output_of(self.start_command(*words))

    def command_on_farm(self, *words: str, url: str | None = None) -> str:
        """Runs a command on the farm, and again for as long as it finds no master."""
        for _ in range(50):
            try:
                return self.command(*words, "--farm", url or self.url)
            except MasterAway:
                time.sleep(0.2)
        raise RuntimeError("the master did not come back")


def output_of(command: subprocess.Popen[str]) -> str:
    """Waits for a command, which must succeed, and returns its output."""
    try:
        output, errors = command.communicate(timeout=TIMEOUT_SECONDS)
    finally:
        command.kill()

    if command.returncode == 0:
        return output.strip()
    if "error: cannot reach the master" in errors:
        raise MasterAway(errors)
    raise RuntimeError(f"{command.args!r}: {errors}")
