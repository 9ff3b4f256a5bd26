"""What the soak does to nodes and links."""

import random
import signal
import time
from collections.abc import Callable, Iterable

from .farm import KILLABLE_WORKERS, SERVERS, WORKERS, Farm
from .network import Conditions, Proxy


def impair(proxies: Iterable[Proxy], conditions: Conditions, seconds: float) -> None:
    for proxy in proxies:
        proxy.impair(conditions, seconds)


def slow_down(farm: Farm, name: str, seconds: float) -> None:
    """Lets a node run for only a fifth of the time, in turns too short for it to be given up."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        farm.freeze(name, 0.2)
        time.sleep(0.05)


def cause_fault(farm: Farm, rng: random.Random, *, may_kill_servers: bool) -> str:
    """Causes a random fault, and returns its name. A link stays bad during the next few faults."""
    victim = rng.choice(KILLABLE_WORKERS)
    worker = rng.choice(WORKERS)
    server = rng.choice(SERVERS)
    pause = rng.random()

    every_link = [*farm.uplinks.values(), *farm.entrances.values()]
    workers_links = [farm.uplinks[worker], farm.entrances[worker]]
    displays_links = [farm.uplinks["display"], farm.entrances["display"]]
    near = Conditions(delay_seconds=rng.uniform(0.001, 0.02))
    far = Conditions(delay_seconds=rng.uniform(0.05, 0.3))
    narrow = Conditions(bytes_per_second=rng.uniform(125e3, 2e6))
    link_seconds = rng.uniform(4, 10)

    faults: dict[str, Callable[[], None]] = {
        "kill a worker": lambda: farm.restart([victim], signal.SIGKILL, pause),
        "kill three workers": lambda: farm.restart(KILLABLE_WORKERS, signal.SIGKILL, pause),
        "drain a worker": lambda: farm.restart([victim], signal.SIGTERM, pause),
        "freeze a worker": lambda: farm.freeze(worker, 5 * pause),
        "slow a worker": lambda: slow_down(farm, worker, 5 * pause),
        f"freeze the {server}": lambda: farm.freeze(server, 4 * pause),
        "delay every link": lambda: impair(every_link, near, link_seconds),
        "delay a worker's links": lambda: impair(workers_links, far, link_seconds),
        "narrow a worker's links": lambda: impair(workers_links, narrow, link_seconds),
        "narrow the display's links": lambda: impair(displays_links, narrow, link_seconds),
    }
    if may_kill_servers:
        faults[f"kill the {server}"] = lambda: farm.restart([server], signal.SIGKILL, pause)

    name = rng.choice(list(faults))
    faults[name]()
    return name
