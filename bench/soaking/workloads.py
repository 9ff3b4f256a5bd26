"""What the soak's clients do. Every file is compared with the one that a single embedded worker draws."""

import collections
import contextlib
import hashlib
import itertools
import json
import random
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from . import models
from .farm import KILLABLE_WORKERS, TIMEOUT_SECONDS, Farm, MasterAway, output_of
from .network import Conditions

SCENES = ("demo:teapots", "demo:cubes", "demo:tetra:6")
LAYOUTS = ("chain", "pipeline", "tree", "shards", "frames")
SMALL_JOBS = 60
TINY_CHUNKS = 3000
STOPPED_CLIENTS = 6
TUNNEL = Conditions(delay_seconds=0.02, bytes_per_second=125e3)

# The hashes of a folder's files, by name.
Hashes = dict[str, bytes]


@dataclass(frozen=True)
class Job:
    """What to render: the inputs and flags that decide the files, and the kinds of file."""

    flags: str
    picture_name: str = "%d.png"
    has_normals: bool = False

    def outputs(self, folder: Path) -> list[str]:
        normals = ["--normals", f"{folder}/%d.npy"] if self.has_normals else []
        return ["-o", f"{folder}/{self.picture_name}", *normals]

    def command(self, folder: Path) -> list[str]:
        return ["render", *self.flags.split(), *self.outputs(folder)]


def turntable(scene: str) -> Job:
    return Job(f"{scene} --size 640x360 --turntable --frames 120")


def hash_files(folder: Path) -> Hashes:
    return {file.name: hashlib.sha256(file.read_bytes()).digest() for file in folder.iterdir()}


def wait_until(condition: Callable[[], object], client: subprocess.Popen[str], seconds: float) -> None:
    """Waits for a condition, but only for some seconds, and only while a client is running."""
    deadline = time.monotonic() + seconds
    while client.poll() is None and time.monotonic() < deadline and not condition():
        time.sleep(0.05)


class Client:
    """One user of the farm, who runs one workload after another in a folder of its own."""

    def __init__(self, farm: Farm, name: str, seed: int) -> None:
        self.farm = farm
        self.folder = farm.folder / name
        self.folder.mkdir()
        self.out = self.folder / "out"
        self.rng = random.Random(seed)
        self.expected: dict[Job, Hashes] = {}
        self.files_checked = 0
        self.workloads_done = collections.Counter[str]()

    def check(self, job: Job, out: Path) -> None:
        """Compares a folder with what the job should have written there, and removes it if it is right."""
        if job not in self.expected:
            expected = self.folder / "expected"
            self.farm.command(*job.command(expected))
            self.expected[job] = hash_files(expected)
            shutil.rmtree(expected)

        written = hash_files(out)
        if not written or written != self.expected[job]:
            raise RuntimeError(f"a file of `{job.flags}` is wrong or missing in {out}")
        self.files_checked += len(written)
        shutil.rmtree(out)

    def render(self, job: Job, *flags: str, url: str | None = None) -> None:
        self.farm.command_on_farm(*job.command(self.out), *flags, url=url)
        self.check(job, self.out)

    def render_new_input(self, job: Job) -> None:
        """Renders a job whose input files have changed since it last ran."""
        self.expected.pop(job, None)
        self.render(job)

    @contextlib.contextmanager
    def rendering(self, job: Job, out: Path, *flags: str) -> Iterator[subprocess.Popen[str]]:
        """A `render` that runs during the `with` block. At the end it is awaited and checked."""
        command = [*job.command(out), *flags]
        client = self.farm.start_command(*command, "--farm", self.farm.url)
        try:
            yield client
            output_of(client)
        except MasterAway:
            self.farm.command_on_farm(*command)
        finally:
            client.kill()
        self.check(job, out)

    def is_drawing(self, job_name: str) -> bool:
        jobs = json.loads(self.farm.command_on_farm("status", "--json"))["jobs"]
        return any(job["name"] == job_name and job["state"] == "drawing" for job in jobs)


def attached_sequence(client: Client) -> None:
    """Each run takes the next scene and the next layout."""
    scene, layout = scene_and_layout(client.workloads_done.total())
    client.render(turntable(scene), "--layout", layout)


def detached_sequence(client: Client) -> None:
    """Runs go through the scenes and layouts backwards, so that unlike jobs meet."""
    farm = client.farm
    scene, layout = scene_and_layout(-1 - client.workloads_done.total())
    job = turntable(scene)
    job_id = farm.command_on_farm("render", *job.flags.split(), "--layout", layout, "--detach")
    farm.command_on_farm("jobs", "fetch", job_id, *job.outputs(client.out))
    client.check(job, client.out)

    # This may meet a master that has forgotten that the job was done, or has removed it already.
    with contextlib.suppress(RuntimeError):
        farm.command("jobs", "rm", job_id, "--farm", farm.url)


def scene_and_layout(turn: int) -> tuple[str, str]:
    return SCENES[turn % len(SCENES)], LAYOUTS[turn % len(LAYOUTS)]


def many_small_jobs(client: Client) -> None:
    folder = client.folder / "small"
    models.write_small_models(folder, SMALL_JOBS, client.rng)
    inputs = folder.relative_to(client.farm.folder)
    client.render_new_input(Job(f"--each {inputs} --size 96x96", picture_name=""))


def many_tiny_chunks(client: Client) -> None:
    path = client.folder / "mosaic.obj"
    models.write_mosaic(path, TINY_CHUNKS, client.rng)
    client.render_new_input(Job(f"{path.relative_to(client.farm.folder)} --size 640x360"))


def urgent_job_on_one_worker(client: Client) -> None:
    client.render(turntable("demo:teapots:4"), "--priority", "100", "--max-workers", "1")


def download_through_a_tunnel(client: Client) -> None:
    """The array takes 28 s to pass, which is longer than either end waits for a silent peer."""
    client.farm.tunnel.impair(TUNNEL, TIMEOUT_SECONDS)
    job = Job("demo:cubes --size 720x405", has_normals=True)
    # A master that is killed on the way makes the frame start again, which is no progress.
    client.render(job, "--reconnect", str(TIMEOUT_SECONDS), url=client.farm.tunnel.address)


def drain_in_a_long_frame(client: Client) -> None:
    job = Job("demo:cloud:500000 --size 1280x720 --point-size 64")
    with client.rendering(job, client.out, "--name", "long") as process:
        wait_until(lambda: client.is_drawing("long"), process, TIMEOUT_SECONDS)
        client.farm.restart([client.rng.choice(KILLABLE_WORKERS)], signal.SIGTERM, 0)


def stopped_clients(client: Client) -> None:
    """Clients stop with more frames due than the servers have memory for. Another job must still end."""
    job = Job("demo:cubes --size 1600x900 --aa 1 --turntable --frames 6", has_normals=True)
    with contextlib.ExitStack() as stack:
        stopped = []
        for number in range(STOPPED_CLIENTS):
            out = client.folder / f"stopped{number}"
            process = stack.enter_context(client.rendering(job, out))
            wait_until(out.joinpath("0.png").exists, process, 3)
            process.send_signal(signal.SIGSTOP)
            stopped.append(process)

        client.render(Job("demo:cubes --size 640x360"))
        for process in stopped:
            process.send_signal(signal.SIGCONT)


Workload = Callable[[Client], None]

# The workloads that each client takes in turn, by the client's name.
ROUNDS: dict[str, list[Workload]] = {
    "attached": [attached_sequence],
    "detached": [detached_sequence],
    "varied": [
        many_small_jobs,
        many_tiny_chunks,
        drain_in_a_long_frame,
        urgent_job_on_one_worker,
        stopped_clients,
        download_through_a_tunnel,
    ],
}


def work_until(should_stop: Callable[[], bool], client: Client, workloads: list[Workload]) -> None:
    """Runs workloads in turn. However short the soak, each runs at least once."""
    for turn, workload in enumerate(itertools.cycle(workloads)):
        if turn >= len(workloads) and should_stop():
            return
        workload(client)
        client.workloads_done[workload.__name__.replace("_", " ")] += 1
