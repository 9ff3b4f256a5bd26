"""Runs Scanweave's programs."""

import ctypes
import json
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
BIN = ROOT / "target/release"
WORK = ROOT / "target/bench"
LIGHT = (0.4, 0.7, 0.6)
NODE_ENVIRONMENT = os.environ | {"SCANWEAVE_LOG": "error", "SCANWEAVE_INSECURE": "yes"}
DISPLAY_THREADS = 8


def run(*words: object) -> bytes:
    """Runs `scanweave`, which must succeed, and returns its output."""
    command = [str(word) for word in (BIN / "scanweave", *words)]
    return subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout


def scanweave(*words: object) -> Any:
    """Runs a command, and returns its JSON."""
    return json.loads(run(*words, "--json"))


def bench(model: Path, cameras: Path, *flags: object) -> Any:
    """Runs `scanweave bench` with the look that llvmpipe is given too, and returns its report."""
    look = ("--shading", "phong", "--light", ",".join(map(str, LIGHT)))
    return scanweave("bench", model, "--cameras", cameras, *look, *flags)


def peak_bytes(process: int) -> int:
    """A process's own high-water mark, which unlike `wait4`'s does not include its parent's memory."""
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return sum(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def seconds_and_peak_megabytes(*words: object) -> tuple[float, float]:
    """Runs `scanweave`, and measures its time by the clock and its peak memory."""
    start = time.perf_counter()
    peak = 0
    with subprocess.Popen([BIN / "scanweave", *map(str, words)], stdout=subprocess.DEVNULL) as child:
        while child.poll() is None:
            peak = max(peak, peak_bytes(child.pid))
            time.sleep(0.01)

    if child.returncode:
        raise SystemExit(f"scanweave {words[0]} failed")
    return time.perf_counter() - start, peak / 1024e3


@contextmanager
def running(command: Sequence[object], **options: Any) -> Iterator[subprocess.Popen[str]]:
    """A process that is killed at the end of the `with` block."""
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@dataclass
class Host:
    """Where workers run."""

    # The words that start a program there.
    prefix: tuple[str, ...] = ()
    address: str = "127.0.0.1"
    # This machine's address, as that host sees it.
    our_address: str = "127.0.0.1"


@contextmanager
def host_behind(rate: str) -> Iterator[Host]:
    """A network namespace that can send to us at no more than a rate. It needs root."""
    name = f"weave{os.getpid()}"
    host = Host(("ip", "netns", "exec", name), "198.18.0.2", "198.18.0.1")
    inside = " ".join(host.prefix)
    burst = "256kb" if "gbit" in rate else "8kb"
    steps = [
        f"ip link add {name} type veth peer name far netns {name}",
        f"ip address add {host.our_address}/30 dev {name}",
        f"ip link set {name} up",
        f"{inside} ip address add {host.address}/30 dev far",
        f"{inside} ip link set far up",
        f"{inside} ip link set lo up",
        f"{inside} tc qdisc add dev far root tbf rate {rate} latency 20ms burst {burst}",
    ]

    subprocess.run(["ip", "netns", "add", name], check=True)
    try:
        for step in steps:
            subprocess.run(step.split(), check=True)
        yield host
    finally:
        subprocess.run(["ip", "link", "delete", name], check=False)
        subprocess.run(["ip", "netns", "delete", name], check=True)


@contextmanager
def farm(workers: int, host: Host, *flags: str) -> Iterator[tuple[str, list[int]]]:
    """A farm of single-threaded workers: its URL, and the ids of its master, display and workers."""
    with socket.create_server((host.our_address, 0)) as spare:
        url = f"{host.our_address}:{spare.getsockname()[1]}"

    with ExitStack() as stack:
        data = stack.enter_context(tempfile.TemporaryDirectory())
        master = [BIN / "scanweave-master", "--listen", url, "--data", f"{data}/master"]
        display = [BIN / "scanweave-display", "--master", url, "--listen", f"{host.our_address}:0"]
        display += ["--http", "127.0.0.1:0", "--data", f"{data}/display", "--threads", str(DISPLAY_THREADS)]
        worker = [*host.prefix, BIN / "scanweave-worker", "--master", url, "--listen", f"{host.address}:0"]
        worker += ["--threads", "1", *flags]

        ids = []
        for command in [master, display] + [worker] * workers:
            process = stack.enter_context(running(command, env=NODE_ENVIRONMENT))
            ids.append(process.pid)
        scanweave("status", "--farm", url, "--wait-for", workers)
        yield url, ids


def processor_times(processes: list[int]) -> list[float]:
    """The processor time of each process, in milliseconds."""
    return [processor_ms(process) for process in processes]


def thread_times(process: int) -> dict[str, float]:
    """The processor time of each of a process's living threads, in milliseconds, by the thread's id."""
    times = {}
    for thread in Path(f"/proc/{process}/task").iterdir():
        # It may have ended since it was listed.
        with suppress(OSError):
            times[thread.name] = int((thread / "schedstat").read_text().split()[0]) / 1e6
    return times


def processor_ms(process: int) -> float:
    """The processor time of a process, with its threads that have ended."""
    clock = ctypes.c_int()
    if ctypes.CDLL(None).clock_getcpuclockid(process, ctypes.byref(clock)):
        raise SystemExit(f"process {process} has gone")
    return time.clock_gettime_ns(clock.value) / 1e6
