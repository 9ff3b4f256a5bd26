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
# The large scene is a field of rocks, each a file with its own triangles.
FIELD_COLUMNS, FIELD_ROWS = 6, 4
ROCK_TRIANGLES = 4_300_000
MB = 1 << 20


def render_costs(subject: scenes.Subject, laps: int, layout: str, url: str, ids: list[int]) -> list[float]:
    """Renders PNGs. Returns a frame's processor time: busiest worker, all workers, display and master."""
    before = programs.processor_times(ids)
    with tempfile.TemporaryDirectory() as out:
        flags = ("--cameras", subject.cameras(laps), "--aa", 1, "--farm", url, "--layout", layout)
        programs.run("render", subject.model, "--shading", "phong", *flags, "-o", f"{out}/%d.png")

    spent = np.subtract(programs.processor_times(ids), before)
    master, display, *workers = spent / (laps * len(subject.eyes))
    return [max(workers), sum(workers), display, master]


def compare(subject: scenes.Subject, layout: str, url: str, ids: list[int]) -> list[object]:
    """One row of the comparison. The first run loads the scene."""
    report = programs.bench(subject.model, subject.cameras(4), "--aa", 1, "--farm", url, "--layout", layout)
    costs = np.median([render_costs(subject, 6, layout, url, ids) for _ in range(3)], axis=0)

    mb_between_workers = sum(link["bytes"] for link in report["links"] if link["to"]) / 1e6
    busiest = max(report["workers"], key=lambda worker: worker["ms"])
    distinct_tasks = dict.fromkeys(station["task"] for station in busiest["stations"])
    return [*costs[:3], mb_between_workers, "+".join(distinct_tasks)]


def field_files() -> list[Path]:
    """The large scene's files. Those that are missing are written."""
    paths = [WORK / f"field-{number}.ply" for number in range(FIELD_COLUMNS * FIELD_ROWS)]
    for number, path in enumerate(paths):
        if not path.exists():
            row, column = divmod(number, FIELD_COLUMNS)
            rock = shapes.rock(ROCK_TRIANGLES)
            rock.apply_transform(rotation_matrix(number, [1, 2, 3]))
            rock.apply_translation([2 * column, 0, 2 * row])
            rock.export(path)
    return paths


def draw_field(workers: int, limit: float | None) -> tuple[list[Any], bytes]:
    """A row of figures, and the last picture. With a limit in MB, the system refuses a worker any more."""
    host = Host(("prlimit", f"--data={int(limit * MB)}")) if limit else Host()
    worker_flags = ("--memory", str(int(limit * 0.75))) if limit else ()
    picture = WORK / "field.png"

    with ExitStack() as stack:
        url, ids = stack.enter_context(programs.farm(workers, host, *worker_flags))
        job = ["bench", *field_files(), "--turntable", "--frames", 12, "--aa", 1]
        command = [BIN / "scanweave", *job, "--farm", url, "--json", "-o", picture]
        client = stack.enter_context(programs.running(command, stdout=subprocess.PIPE))

        client_peak = 0
        while client.poll() is None:
            client_peak = max(client_peak, programs.peak_bytes(client.pid))
            time.sleep(0.1)
        report = json.loads(client.communicate()[0])
        master_mb, _, *workers_mb = (round(programs.peak_bytes(node) / MB) for node in ids)

    figures = [
        report["layout"],
        f"{report['triangles']:,}",
        max(workers_mb),
        master_mb,
        round(client_peak / MB),
        report["load_ms"] / 1e3,
        round(report["frame_ms"]["mean"]),
    ]
    return figures, picture.read_bytes()
