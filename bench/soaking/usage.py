"""Watches what the nodes hold, for leaks and for memory beyond their limit."""

import os
from pathlib import Path
from typing import NamedTuple

from .farm import SERVER_MEMORY_MB, SERVERS, WORKERS, Farm

# A node's memory may grow by this factor, and then by this many megabytes.
MAX_GROWTH = 1.2
SLACK_MB = 8
# How many more files a node may have open at the end.
SLACK_FILES = 8
# In a shorter run, buffers are still growing, as each layout first meets each scene.
SETTLING_SECONDS = 300
# `--memory` counts frames and files, and not the program itself or what its links have in transit.
# A worker's link to the display has a window of 16 MiB, and one message of up to a frame's files.
DISPLAY_LINK_MB = 17 + 22
PROGRAM_MB = 40
MAX_PEAK_MB = {
    "master": SERVER_MEMORY_MB + 120,
    "display": SERVER_MEMORY_MB + PROGRAM_MB + len(WORKERS) * DISPLAY_LINK_MB,
}


class Usage(NamedTuple):
    """What a node holds at one moment, and the most memory that it has ever held."""

    resident_mb: float
    peak_mb: float
    open_files: int


def measure(farm: Farm) -> dict[str, Usage]:
    """Measures every node. It fails if one has stopped, or a server has gone beyond its memory."""
    usage = {}
    with farm.nodes_lock:
        for name, node in farm.nodes.items():
            if node.poll() is not None:
                raise RuntimeError(f"the {name} stopped by itself")
            usage[name] = process_usage(node.pid)

    for name in SERVERS:
        peak = usage[name].peak_mb
        if peak > MAX_PEAK_MB[name]:
            raise RuntimeError(f"the {name} has held {peak:.0f} MB, with --memory {SERVER_MEMORY_MB}")
    return usage


def process_usage(process_id: int) -> Usage:
    process = Path(f"/proc/{process_id}")
    status = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())

    def megabytes(key: str) -> float:
        return int(status[key].split()[0]) * 1024 / 1e6

    return Usage(megabytes("VmRSS"), megabytes("VmHWM"), len(os.listdir(process / "fd")))


def baseline(values: list[float]) -> float:
    """The lower quartile, which a leak raises and a burst of large or many jobs does not."""
    return sorted(values)[len(values) // 4]


def report_growth(name: str, samples: list[Usage], *, judge_memory: bool) -> bool:
    """Prints a node's baselines in the first third and the last, and returns whether it grew too much."""
    third = max(1, len(samples) // 3)
    early_mb = baseline([sample.resident_mb for sample in samples[:third]])
    late_mb = baseline([sample.resident_mb for sample in samples[-third:]])
    early_files = baseline([sample.open_files for sample in samples[:third]])
    late_files = baseline([sample.open_files for sample in samples[-third:]])
    print(f"{name}: {early_mb:.0f} to {late_mb:.0f} MB, {early_files} to {late_files} open files")

    memory_grew = late_mb > early_mb * MAX_GROWTH + SLACK_MB
    files_grew = late_files > early_files + SLACK_FILES
    return files_grew or (judge_memory and memory_grew)


def check_for_leaks(samples: dict[str, list[Usage]], seconds: float) -> None:
    """Reports on every node that has samples from a run of `seconds`, and exits if any grew."""
    is_settled = seconds >= SETTLING_SECONDS
    if not is_settled:
        print(f"Memory's growth is judged only in a run of {SETTLING_SECONDS} seconds or more.")

    has_leak = False
    for name, node_samples in samples.items():
        if node_samples and report_growth(name, node_samples, judge_memory=is_settled):
            has_leak = True
    if has_leak:
        raise SystemExit("a node's memory or open files grew")
