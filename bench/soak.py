"""Renders without a pause while a node suffers a fault every few seconds. It needs only Python."""

import argparse
import collections
import itertools
import os
import random
import shutil
import signal
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

SCENES = ("demo:teapots", "demo:cubes", "demo:tetra:6")
FLAGS = ("--size", "640x360", "--turntable", "--frames", "120")
LAYOUTS = ("chain", "pipeline", "tree", "shards", "frames")
WORKERS = ("worker0", "worker1", "worker2", "worker3")
# No job should take nearly this long.
TIMEOUT_SECONDS = 180
# A node's memory may grow by this factor, and then by this many megabytes.
MAX_GROWTH = 1.2
SLACK_MB = 8
# How many more files a node may have open at the end.
SLACK_FILES = 8
# In a shorter run, buffers are still growing, as each layout first meets each scene.
SETTLING_SECONDS = 300

# The contents of a folder's files, by name.
Files = dict[str, bytes]


class Usage(NamedTuple):
    """What a node holds at one moment."""

    resident_mb: float
    open_files: float


class Farm:
    """Nodes by name. `worker0` is never stopped, so that it has time to show a leak."""

    def __init__(self, programs: Path, folder: Path) -> None:
        self.programs = programs
        self.folder = folder
        with socket.create_server(("127.0.0.1", 0)) as spare:
            self.url = f"127.0.0.1:{spare.getsockname()[1]}"
        self.nodes: dict[str, subprocess.Popen[bytes]] = {}
        self.log = (folder / "nodes.log").open("ab")

    def start(self, name: str) -> None:
        kind = name.rstrip("0123456789")
        flags = {
            "master": ["--listen", self.url, "--data", name],
            "display": ["--master", self.url, "--http", "127.0.0.1:0", "--data", name],
            "worker": ["--master", self.url, "--threads", "1"],
        }
        command = [f"{self.programs}/scanweave-{kind}", *flags[kind]]
        self.nodes[name] = subprocess.Popen(command, cwd=self.folder, stderr=self.log)

    def restart(self, names: Sequence[str], stop_signal: signal.Signals, pause: float) -> None:
        """Stops some nodes with a signal, and starts them again `pause` seconds after they end."""
        for name in names:
            self.nodes[name].send_signal(stop_signal)
        for name in names:
            self.nodes[name].wait(TIMEOUT_SECONDS)
        time.sleep(pause)
        for name in names:
            self.start(name)

    def freeze(self, name: str, pause: float) -> None:
        self.nodes[name].send_signal(signal.SIGSTOP)
        time.sleep(pause)
        self.nodes[name].send_signal(signal.SIGCONT)

    def usage(self, name: str) -> Usage:
        """Measures a node, which must be running."""
        if self.nodes[name].poll() is not None:
            raise SystemExit(f"the {name} stopped by itself")
        process = Path(f"/proc/{self.nodes[name].pid}")
        pages = int((process / "statm").read_text().split()[1])
        return Usage(pages * os.sysconf("SC_PAGE_SIZE") / 1e6, len(os.listdir(process / "fd")))

    def command(self, *words: str) -> str:
        """Runs `scanweave`, which must succeed, and returns its output."""
        command = [f"{self.programs}/scanweave", *words]
        done = subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=TIMEOUT_SECONDS
        )
        if done.returncode:
            raise RuntimeError(f"{' '.join(words)}: {done.stderr}")
        return done.stdout.strip()

    def command_on_farm(self, *words: str) -> str:
        """Runs a command on the farm, and retries: one that finds no master does not wait for it."""
        for _ in range(50):
            try:
                return self.command(*words, "--farm", self.url)
            except RuntimeError as error:
                if "error: cannot reach the master" not in str(error):
                    raise
                time.sleep(0.2)
        raise RuntimeError("the master did not come back")


def read_files(folder: Path) -> Files:
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def render_until(stop: threading.Event, farm: Farm, expected: dict[str, Files], *, detach: bool) -> int:
    """Runs job after job, and returns how many frames were checked against each scene's `expected`."""
    out = farm.folder / f"detach-{detach}"
    layouts = LAYOUTS[::-1] if detach else LAYOUTS
    frames_checked = 0

    for scene, layout in zip(itertools.cycle(SCENES), itertools.cycle(layouts)):
        if stop.is_set():
            break

        render = ("render", scene, *FLAGS, "--layout", layout)
        if detach:
            job = farm.command_on_farm(*render, "--detach")
            farm.command_on_farm("jobs", "fetch", job, "-o", f"{out}/%d.png")
            # This may meet a master that has forgotten that the job was done, or has removed it already.
            remove = [f"{farm.programs}/scanweave", "jobs", "rm", job, "--farm", farm.url]
            subprocess.run(remove, capture_output=True)
        else:
            farm.command_on_farm(*render, "-o", f"{out}/%d.png")

        if read_files(out) != expected[scene]:
            raise RuntimeError(f"a frame of {scene} is wrong or missing in {out}")
        shutil.rmtree(out)
        frames_checked += len(expected[scene])
    return frames_checked


def cause_fault(farm: Farm, rng: random.Random, *, may_kill_servers: bool) -> str:
    """Causes a random fault, and returns its name. The servers are the master and the display."""
    killable_workers = WORKERS[1:]
    worker = rng.choice(killable_workers)
    server = rng.choice(["master", "display"])
    pause = rng.random()

    faults: dict[str, Callable[[], None]] = {
        "kill a worker": lambda: farm.restart([worker], signal.SIGKILL, pause),
        "kill three workers": lambda: farm.restart(killable_workers, signal.SIGKILL, pause),
        "drain a worker": lambda: farm.restart([worker], signal.SIGTERM, pause),
        "freeze a worker": lambda: farm.freeze(rng.choice(WORKERS), 5 * pause),
        f"freeze the {server}": lambda: farm.freeze(server, 4 * pause),
    }
    if may_kill_servers:
        faults[f"kill the {server}"] = lambda: farm.restart([server], signal.SIGKILL, pause)

    name = rng.choice(list(faults))
    faults[name]()
    return name


def median_usage(samples: list[Usage]) -> Usage:
    return Usage(
        statistics.median(sample.resident_mb for sample in samples),
        statistics.median(sample.open_files for sample in samples),
    )


def report_growth(name: str, samples: list[Usage], *, judge_memory: bool) -> bool:
    """Prints a node's medians in the first third and the last, and returns whether it grew too much."""
    third = max(1, len(samples) // 3)
    early = median_usage(samples[:third])
    late = median_usage(samples[-third:])
    print(
        f"{name}: {early.resident_mb:.0f} to {late.resident_mb:.0f} MB, "
        f"{early.open_files:.0f} to {late.open_files:.0f} open files"
    )

    memory_grew = late.resident_mb > early.resident_mb * MAX_GROWTH + SLACK_MB
    files_grew = late.open_files > early.open_files + SLACK_FILES
    return files_grew or (judge_memory and memory_grew)


def check_for_leaks(samples: dict[str, list[Usage]], seconds: float) -> None:
    """Reports on every node that has samples from a run of `seconds`, and exits if any grew."""
    is_settled = seconds >= SETTLING_SECONDS
    if not is_settled:
        print(f"Memory is judged only in a run of {SETTLING_SECONDS} seconds or more.")

    has_leak = False
    for name, node_samples in samples.items():
        if node_samples and report_growth(name, node_samples, judge_memory=is_settled):
            has_leak = True
    if has_leak:
        raise SystemExit("a node's memory or open files grew")


def soak(farm: Farm, seconds: float, rng: random.Random) -> None:
    """The master and the display are killed only in the first half, and watched for leaks in the second."""
    expected = {}
    for scene in SCENES:
        farm.command("render", scene, *FLAGS, "-o", "expected/%d.png")
        expected[scene] = read_files(farm.folder / "expected")
    for name in ["master", "display", *WORKERS]:
        farm.start(name)

    stop = threading.Event()
    faults = collections.Counter[str]()
    samples: dict[str, list[Usage]] = {"master": [], "display": [], "worker0": []}
    with ThreadPoolExecutor() as pool:
        clients = [pool.submit(render_until, stop, farm, expected, detach=detach) for detach in (False, True)]
        start = time.monotonic()
        try:
            while (elapsed := time.monotonic() - start) < seconds:
                # A client ends early only by failing.
                if any(client.done() for client in clients):
                    break
                is_second_half = elapsed > seconds / 2
                time.sleep(rng.uniform(1, 3))

                # Measuring every node also checks that none has stopped.
                usage = {name: farm.usage(name) for name in farm.nodes}
                if is_second_half:
                    for name in samples:
                        samples[name].append(usage[name])

                fault = cause_fault(farm, rng, may_kill_servers=not is_second_half)
                faults[fault] += 1
        finally:
            stop.set()
        frames = sum(client.result() for client in clients)

    print(f"{frames:,} frames, all right, through {faults.total()} faults: {dict(sorted(faults.items()))}")
    check_for_leaks(samples, seconds)


def run(programs: Path, seconds: float, seed: int | None = None) -> None:
    """Soaks a farm of the programs in a folder. A seed repeats the choice of faults."""
    if seed is None:
        seed = random.randrange(1 << 32)
    farm = Farm(programs.resolve(), Path(tempfile.mkdtemp(prefix="scanweave-soak-")))
    print(f"Seed {seed}. If this fails, the logs stay in {farm.folder}", flush=True)

    try:
        soak(farm, seconds, random.Random(seed))
    finally:
        for node in farm.nodes.values():
            node.kill()
            node.wait()
    shutil.rmtree(farm.folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programs", type=Path, default=Path(__file__).parent.parent / "target/release")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int)
    run(**vars(parser.parse_args()))
