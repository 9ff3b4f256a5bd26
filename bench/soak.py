"""Renders without a pause while a node or a link suffers a fault every few seconds. It needs only Python."""

import argparse
import collections
import random
import shutil
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from soaking import usage
from soaking.farm import SERVERS, WORKERS, Farm
from soaking.faults import cause_fault
from soaking.workloads import ROUNDS, Client, work_until


def print_counts(title: str, counts: collections.Counter[str]) -> None:
    listing = ", ".join(f"{name} {count}" for name, count in sorted(counts.items()))
    print(f"{counts.total()} {title}: {listing}")


def soak(farm: Farm, seconds: float, rng: random.Random) -> None:
    """The master and the display are killed only in the first half, and watched for leaks in the second."""
    for name in [*SERVERS, *WORKERS]:
        farm.start(name)
    clients = {name: Client(farm, name, rng.getrandbits(32)) for name in ROUNDS}

    stop = threading.Event()
    faults = collections.Counter[str]()
    samples: dict[str, list[usage.Usage]] = {"master": [], "display": [], "worker0": []}
    with ThreadPoolExecutor() as pool:
        working = [pool.submit(work_until, stop.is_set, clients[name], ROUNDS[name]) for name in ROUNDS]
        start = time.monotonic()
        try:
            while (elapsed := time.monotonic() - start) < seconds:
                # A client ends early only by failing.
                if any(client.done() for client in working):
                    break
                is_second_half = elapsed > seconds / 2
                time.sleep(rng.uniform(1, 3))

                measured = usage.measure(farm)
                if is_second_half:
                    for name in samples:
                        samples[name].append(measured[name])

                fault = cause_fault(farm, rng, may_kill_servers=not is_second_half)
                faults[fault] += 1
        finally:
            stop.set()
        for client in working:
            client.result()
    peaks = usage.measure(farm)

    print(f"{sum(client.files_checked for client in clients.values()):,} files, all right")
    workloads = sum((client.workloads_done for client in clients.values()), collections.Counter[str]())
    print_counts("workloads", workloads)
    print_counts("faults", faults)
    for name in SERVERS:
        print(f"The last {name} held {peaks[name].peak_mb:.0f} MB at most.")
    usage.check_for_leaks(samples, seconds)


def run(programs: Path, seconds: float, seed: int | None = None) -> None:
    """Soaks a farm of the programs in a folder. A seed repeats the choice of faults and the models."""
    if seed is None:
        seed = random.randrange(1 << 32)
    farm = Farm(programs.resolve(), Path(tempfile.mkdtemp(prefix="scanweave-soak-")))
    print(f"Seed {seed}. If this fails, the logs stay in {farm.folder}", flush=True)

    try:
        soak(farm, seconds, random.Random(seed))
    finally:
        farm.kill_all()
    shutil.rmtree(farm.folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programs", type=Path, default=Path(__file__).parent.parent / "target/release")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int)
    run(**vars(parser.parse_args()))
