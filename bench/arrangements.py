"""Measures the layouts: side by side, whole frames on many workers, and a scene that fits no worker."""

import json
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from trimesh.transformations import rotation_matrix

import programs
import scenes
import shapes
from programs import BIN, WORK, Host

LAYOUTS = ("chain", "pipeline", "tree", "shards", "frames")
# The large scene is a field of this many rocks, each a file with its own triangles.
FIELD, ROCK = (6, 4), 4_300_000
MB = 1 << 20


def render_costs(subject: scenes.Subject, laps: int, layout: str, url: str, ids: list[int]) -> list[float]:
    """Renders PNGs. Returns a frame's processor time: busiest worker, all workers, display and master."""
    before = np.array([programs.processor_ms(node) for node in ids])
    with tempfile.TemporaryDirectory() as out:
        flags = ("--cameras", subject.cameras(laps), "--aa", 1, "--farm", url, "--layout", layout)
        programs.run("render", subject.model, "--shading", "phong", *flags, "-o", f"{out}/%d.png")
    master, display, *workers = ([*map(programs.processor_ms, ids)] - before) / (laps * len(subject.eyes))
    return [max(workers), sum(workers), display, master]


def compare(subject: scenes.Subject, layout: str, url: str, ids: list[int]) -> list[object]:
    """One row of the comparison. The first run loads the scene."""
    report = programs.bench(subject.model, subject.cameras(4), "--aa", 1, "--farm", url, "--layout", layout)
    costs = np.median([render_costs(subject, 6, layout, url, ids) for _ in range(3)], axis=0)
    between = sum(link["bytes"] for link in report["links"] if link["to"]) / 1e6
    busiest = max(report["workers"], key=lambda worker: worker["ms"])
    return [*costs[:3], between, "+".join(dict.fromkeys(it["task"] for it in busiest["stations"]))]


def field() -> list[Path]:
    paths = [WORK / f"field-{number}.ply" for number in range(FIELD[0] * FIELD[1])]
    for number, path in enumerate(paths):
        if not path.exists():
            turn = rotation_matrix(number, [1, 2, 3])
            place = [2 * (number % FIELD[0]), 0, 2 * (number // FIELD[0])]
            shapes.rock(ROCK).apply_transform(turn).apply_translation(place).export(path)
    return paths


def draw_field(workers: int, limit: float | None) -> tuple[list[Any], bytes]:
    """A row of figures, and the last picture. With a limit in MB, the system refuses a worker any more."""
    with ExitStack() as stack:
        host = Host(("prlimit", f"--data={int(limit * MB)}")) if limit else Host()
        flags = ("--memory", str(int(limit * 0.75))) if limit else ()
        url, ids = stack.enter_context(programs.farm(workers, host, *flags))
        words = ["bench", *field(), "--turntable", "--frames", 12, "--aa", 1, "--farm", url, "--json"]
        command = [BIN / "scanweave", *words, "-o", WORK / "field.png"]
        client, peak = stack.enter_context(programs.running(command, stdout=subprocess.PIPE)), 0.0
        while client.poll() is None:
            peak = max(peak, programs.peak_bytes(client.pid))
            time.sleep(0.1)
        report = json.loads(client.communicate()[0])
        master, _, *each = (round(programs.peak_bytes(node) / MB) for node in ids)
    figures = [report["layout"], f"{report['triangles']:,}", max(each), master, round(peak / MB)]
    times = [report["load_ms"] / 1e3, round(report["frame_ms"]["mean"])]
    return [*figures, *times], (WORK / "field.png").read_bytes()
