"""Renders without a pause while something befalls a node every few seconds. It needs only Python."""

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
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SCENES = ("demo:teapots", "demo:cubes", "demo:tetra:6")
FLAGS = ("--size", "640x360", "--turntable", "--frames", "120")
LAYOUTS = ("chain", "pipeline", "tree", "shards", "frames")
WORKERS = 4
# No job should take nearly this many seconds.
PATIENCE = 180
# How much a node's memory, as a fraction and then in megabytes, and its open files may grow.
GROWTH, SLACK_MB, SLACK_FILES = 1.2, 8, 8
# In a run of fewer seconds, buffers are still growing, as each layout first meets each scene.
SETTLED = 300


class Farm:
    """Nodes by name. `worker0` is never stopped, so that it has time to show a leak."""

    def __init__(self, programs: Path, folder: Path) -> None:
        self.programs, self.folder = programs, folder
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

    def replace(self, names: list[str], how: signal.Signals, pause: float) -> None:
        for name in names:
            self.nodes[name].send_signal(how)
        for name in names:
            self.nodes[name].wait(PATIENCE)
        time.sleep(pause)
        for name in names:
            self.start(name)

    def freeze(self, name: str, pause: float) -> None:
        self.nodes[name].send_signal(signal.SIGSTOP)
        time.sleep(pause)
        self.nodes[name].send_signal(signal.SIGCONT)

    def usage(self, name: str) -> tuple[float, int]:
        """Resident megabytes, and open files."""
        if self.nodes[name].poll() is not None:
            raise SystemExit(f"the {name} stopped by itself")
        process = Path(f"/proc/{self.nodes[name].pid}")
        pages = int((process / "statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6, len(os.listdir(process / "fd"))

    def command(self, *words: str) -> str:
        command = [f"{self.programs}/scanweave", *words]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=PATIENCE)
        if done.returncode:
            raise RuntimeError(f"{' '.join(words)}: {done.stderr}")
        return done.stdout.strip()

    def insist(self, *words: str) -> str:
        """A command that finds no master at all does not wait for one."""
        for _ in range(50):
            try:
                return self.command(*words, "--farm", self.url)
            except RuntimeError as error:
                if "error: cannot reach the master" not in str(error):
                    raise
                time.sleep(0.2)
        raise RuntimeError("the master did not come back")


def files(folder: Path) -> dict[str, bytes]:
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def render(farm: Farm, detach: bool, calm: dict[str, dict[str, bytes]], stop: threading.Event) -> int:
    """Runs job after job, and returns how many frames were checked."""
    out, count = farm.folder / f"detach-{detach}", 0
    jobs = zip(itertools.cycle(SCENES), itertools.cycle(LAYOUTS[::-1] if detach else LAYOUTS))
    for scene, layout in itertools.takewhile(lambda _: not stop.is_set(), jobs):
        if detach:
            job = farm.insist("render", scene, *FLAGS, "--layout", layout, "--detach")
            farm.insist("jobs", "fetch", job, "-o", f"{out}/%d.png")
            # This may meet a master that has forgotten that the job was done, or has removed it already.
            subprocess.run(
                [f"{farm.programs}/scanweave", "jobs", "rm", job, "--farm", farm.url], capture_output=True
            )
        else:
            farm.insist("render", scene, *FLAGS, "--layout", layout, "-o", f"{out}/%d.png")
        if files(out) != calm[scene]:
            raise RuntimeError(f"a frame of {scene} is wrong or missing in {out}")
        shutil.rmtree(out)
        count += len(calm[scene])
    return count


def make_trouble(farm: Farm, dice: random.Random, spares_the_hub: bool) -> str:
    workers = [f"worker{number}" for number in range(WORKERS)]
    mortal, hub, pause = dice.choice(workers[1:]), dice.choice(["master", "display"]), dice.random()
    faults: dict[str, Callable[[], None]] = {
        "kill a worker": lambda: farm.replace([mortal], signal.SIGKILL, pause),
        "kill three workers": lambda: farm.replace(workers[1:], signal.SIGKILL, pause),
        "drain a worker": lambda: farm.replace([mortal], signal.SIGTERM, pause),
        "freeze a worker": lambda: farm.freeze(dice.choice(workers), 5 * pause),
        f"freeze the {hub}": lambda: farm.freeze(hub, 4 * pause),
    }
    if not spares_the_hub:
        faults[f"kill the {hub}"] = lambda: farm.replace([hub], signal.SIGKILL, pause)
    name = dice.choice(list(faults))
    faults[name]()
    return name


def is_flat(name: str, samples: list[tuple[float, int]], is_settled: bool) -> bool:
    """Compares the medians of the first third and the last."""
    third = max(1, len(samples) // 3)
    (mb, open_files), (mb_now, files_now) = (
        map(statistics.median, zip(*part, strict=True)) for part in (samples[:third], samples[-third:])
    )
    print(f"{name}: {mb:.0f} to {mb_now:.0f} MB, {open_files:.0f} to {files_now:.0f} open files")
    has_grown = is_settled and mb_now > mb * GROWTH + SLACK_MB
    return bool(not has_grown and files_now <= open_files + SLACK_FILES)


def soak(farm: Farm, seconds: float, dice: random.Random) -> None:
    """The master and the display are killed only in the first half, and watched for leaks in the second."""
    calm, stop, faults = {}, threading.Event(), collections.Counter[str]()
    for scene in SCENES:
        farm.command("render", scene, *FLAGS, "-o", "calm/%d.png")
        calm[scene] = files(farm.folder / "calm")
    for name in ["master", "display", *(f"worker{number}" for number in range(WORKERS))]:
        farm.start(name)
    samples: dict[str, list[tuple[float, int]]] = {"master": [], "display": [], "worker0": []}
    with ThreadPoolExecutor() as pool:
        clients, start = (
            [pool.submit(render, farm, detach, calm, stop) for detach in (False, True)],
            time.monotonic(),
        )
        try:
            while (gone := time.monotonic() - start) < seconds and not any(it.done() for it in clients):
                time.sleep(dice.uniform(1, 3))
                usage = {name: farm.usage(name) for name in farm.nodes}
                for name in samples if gone > seconds / 2 else ():
                    samples[name].append(usage[name])
                faults[make_trouble(farm, dice, gone > seconds / 2)] += 1
        finally:
            stop.set()
        frames = sum(client.result() for client in clients)
    print(f"{frames:,} frames, all right, through {faults.total()} faults: {dict(sorted(faults.items()))}")
    if seconds < SETTLED:
        print(f"Memory is judged only in a run of {SETTLED} seconds or more.")
    if not all([is_flat(name, taken, seconds >= SETTLED) for name, taken in samples.items() if taken]):
        raise SystemExit("a node's memory or open files grew")


def run(programs: Path, seconds: float, seed: int | None = None) -> None:
    seed = random.randrange(1 << 32) if seed is None else seed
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
