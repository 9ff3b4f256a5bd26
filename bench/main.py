"""Scanweave's benchmarks. Each prints a table; docs/performance.md explains them."""

import argparse
import multiprocessing
import os
import statistics
import subprocess
from collections.abc import Callable
from contextlib import ExitStack

import matplotlib.pyplot as plt
import numpy as np

import arrangements
import cockpits
import distance as distant
import mesa
import programs
import scenes
import shapes
import soak as soak_test
import viewer as socket_client
from programs import WORK, Host


def row(*cells: object) -> None:
    """Prints a row of a Markdown table."""
    texts = [f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("|", " | ".join(texts), "|", flush=True)


def heading(*cells: str) -> None:
    """Starts a Markdown table."""
    row(*cells)
    row(*["---"] * len(cells))


def llvmpipe_ms(subject: scenes.Subject) -> float:
    """The better of one copy with a thread for each core, and a single-threaded copy on each core."""
    cores = len(os.sched_getaffinity(0))
    context = multiprocessing.get_context("spawn")

    times = []
    for copies, threads in [(1, cores), (cores, 0)]:
        with context.Manager() as manager, context.Pool(copies) as pool:
            arguments = (subject, threads, manager.Barrier(copies))
            ms_of_each_copy = pool.starmap(mesa.frame_ms, [arguments] * copies)
        frames_per_ms = sum(1 / ms for ms in ms_of_each_copy)
        times.append(1 / frames_per_ms)
    return min(times)


def plot_speedups(speedups: dict[str, list[float]]) -> None:
    """Saves a bar chart of each scene's two speed-ups over llvmpipe: embedded, and on two workers."""
    _, axes = plt.subplots(figsize=(8, 3.2), layout="constrained")
    for index, label in enumerate(["Embedded", "Two worker processes"]):
        positions = np.arange(len(speedups)) + 0.4 * index - 0.2
        heights = [pair[index] for pair in speedups.values()]
        bars = axes.bar(positions, heights, 0.4, label=label)
        axes.bar_label(bars, fmt="%.1f")

    axes.set_xticks(range(len(speedups)), list(speedups))
    axes.set_ylabel("Times as fast as llvmpipe")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    plt.savefig(WORK / "speed.png")
    print(f"\nThe plot is {WORK / 'speed.png'}")


def speed(names: list[str]) -> None:
    """Milliseconds for a frame at 1920x1080, beside llvmpipe."""
    heading("Scene", "Triangles", "llvmpipe", "Embedded", "Two workers", "Embedded, `--aa 4`")
    flag_sets = [("--aa", 1), ("--aa", 1, "--workers", 2), ("--aa", 4)]

    speedups = {}
    for subject in map(scenes.find, names or scenes.GENERATED):
        their_ms = llvmpipe_ms(subject)

        # A trial lap tells how many laps take about a second.
        trial = programs.bench(subject.model, subject.cameras(1), *flag_sets[0])
        cameras = subject.cameras(1 + int(trial["frames_per_second"] / len(subject.eyes)))
        rounds = [
            [programs.bench(subject.model, cameras, *flags)["frame_ms"]["mean"] for flags in flag_sets]
            for _ in range(3)
        ]
        our_ms = [statistics.median(times) for times in zip(*rounds, strict=True)]

        row(subject.name, f"{trial['triangles']:,}", their_ms, *our_ms)
        speedups[subject.name] = [their_ms / ms for ms in our_ms[:2]]
    plot_speedups(speedups)


def costs(subject: scenes.Subject, url: str, ids: list[int]) -> list[float]:
    """For a frame: the time of the busiest worker, of the display's busiest thread, of the whole display
    and of the master; and the megabytes sent."""
    display_id = ids[1]
    before = programs.processor_times(ids)
    threads_before = programs.thread_times(display_id)
    flags = ("--farm", url, "--size", "3840x2160", "--aa", 1)
    report = programs.bench(subject.model, subject.cameras(4), *flags)

    spent = np.subtract(programs.processor_times(ids), before)
    master, display, *workers = spent / report["frames"]
    busiest = max(report["busiest_median_ms"], statistics.median(workers))
    threads = programs.thread_times(display_id)
    busiest_thread = max(time - threads_before.get(thread, 0) for thread, time in threads.items())
    return [busiest, busiest_thread / report["frames"], display, master, report["bytes_per_frame"] / 1e6]


def scaling(names: list[str]) -> None:
    """Each node's processor time for a frame at 3840x2160, on 1, 8 and 64 workers."""
    times = ("Busiest worker", "Display's busiest thread", "Whole display", "Master")
    heading("Scene", "Workers", "Speed-up", *times, "MB to the display")
    counts = (1, 8, 64)
    for subject in map(scenes.find, names or ["teapots", "scan", "crowd"]):
        with ExitStack() as stack:
            farms = [stack.enter_context(programs.farm(count, Host())) for count in counts]
            # The farms take turns, so that changes in the machine's speed affect them all alike.
            rounds = [[costs(subject, *farm) for farm in farms] for _ in range(4)]

        # The first round only loads the scene.
        medians = np.median(rounds[1:], axis=0)
        one_worker_ms = medians[0][0]
        for count, figures in zip(counts, medians, strict=True):
            worker, display_thread, _, master, _ = figures
            speed_up = one_worker_ms / max(worker, display_thread, master)
            row(subject.name, count, speed_up, *figures)


def distance(_: list[str]) -> None:
    """Small frames and small jobs on 16 workers, with a delay on every link between nodes."""
    heading("Delay, ms", "`chain`, frames a second", "`frames`, frames a second", "`--each`, files a second")
    for delay_ms in (0, 5, 20):
        with distant.distant_farm(16, delay_ms / 1000) as url:
            rates = [distant.frames_per_second(url, layout) for layout in ("chain", "frames")]
            rates.append(distant.files_per_second(url))
        row(delay_ms, *map(round, rates))


def layouts(names: list[str]) -> None:
    """The five layouts on eleven workers: processor time and links for a PNG at 1920x1080."""
    heading("Scene", "Layout", "Busiest worker", "All workers", "Display", "MB between workers", "Bottleneck")
    with programs.farm(11, Host()) as farm:
        for subject in map(scenes.find, names or ["rock", "scan"]):
            for layout in arrangements.LAYOUTS:
                row(subject.name, layout, *arrangements.compare(subject, layout, *farm))


def frames(names: list[str]) -> None:
    """Whole frames on 1 and 64 workers: processor time for a PNG at 1920x1080."""
    heading("Scene", "Workers", "Linearity", "Busiest worker", "All workers", "Display", "Master")
    counts = (1, 64)
    for subject in map(scenes.find, names or ["teapots", "scan"]):
        with ExitStack() as stack:
            farms = [stack.enter_context(programs.farm(count, Host())) for count in counts]
            # A first job loads the scene.
            for farm in farms:
                arrangements.render_costs(subject, 12, "frames", *farm)

            # Each worker draws at least 72 frames.
            lap_counts = [max(24, 6 * count) for count in counts]
            jobs = list(zip(lap_counts, farms, strict=True))
            rounds = [
                [arrangements.render_costs(subject, laps, "frames", *farm) for laps, farm in jobs]
                for _ in range(3)
            ]

        medians = np.median(rounds, axis=0)
        one_worker_ms = medians[0][0]
        for count, times in zip(counts, medians, strict=True):
            linearity = one_worker_ms / count / times[0]
            row(subject.name, count, *(f"{figure:.2f}" for figure in (linearity, *times)))


def shards(_: list[str]) -> None:
    """100 million triangles on one worker, and on eight with a quarter of its memory. It writes 4 GB."""
    heading(
        "Workers", "Layout", "Triangles", "Worker, MB", "Master, MB", "Client, MB", "Load, s", "Frame, ms"
    )
    figures, whole_picture = arrangements.draw_field(1, None)
    row(1, *figures)

    worker_mb = figures[2]
    limit = worker_mb // 4
    figures, sharded_picture = arrangements.draw_field(8, limit)
    row(f"8, of {limit} MB each", *figures)

    if sharded_picture != whole_picture:
        raise SystemExit("the pictures differ")


def link(names: list[str]) -> None:
    """Two workers behind a link of 1 Gbit/s, with and without compression. It needs root."""
    heading("Scene", "`--compress`", "Frames a second", "MB a frame")
    with programs.host_behind("1gbit") as host:
        for subject in map(scenes.find, names or ["teapots", "cell"]):
            for choice in ("never", "auto"):
                with programs.farm(2, host, "--compress", choice) as (url, _):
                    report = programs.bench(subject.model, subject.cameras(12), "--farm", url, "--aa", 1)
                megabytes = report["bytes_per_frame"] / 1e6
                row(subject.name, choice, report["frames_per_second"], f"{megabytes:.2f}")


def kinds(names: list[str]) -> None:
    """Materials, spheres and points, each beside the scan of the same round. It takes more models."""
    heading("Scene", "Milliseconds", "Over scan")
    scan = [str(scenes.find("scan").model), "--shading", "phong"]
    others = ["demo:materials", "demo:molecule:1000000", "demo:cloud:10000000", *names]
    inputs = [scan, *([name] for name in others)]

    def frame_ms(words: list[str]) -> float:
        report = programs.scanweave("bench", *words, "--aa", 1, "--turntable", "--frames", 120)
        return float(report["frame_ms"]["mean"])

    rounds = np.array([[frame_ms(words) for words in inputs] for _ in range(5)])
    scan_times = rounds[:, 0]
    for words, times in zip(inputs, rounds.T, strict=True):
        over_scan = np.median(times / scan_times)
        row(os.path.basename(words[0]), float(np.median(times)), f"{over_scan:.2f}")


def growth(_: list[str]) -> None:
    """Time and memory from a PLY file to its PNG as the file grows, and memory as a job lengthens."""
    heading("Job", "Seconds", "Peak MB", "A worker's bytes for each triangle")
    for triangles in (70_000, 4_300_000, 43_000_000):
        model = WORK / f"{triangles}.ply"
        if not model.exists():
            shapes.rock(triangles).export(model)
        render = ("render", model, "--shading", "phong", "--aa", 1, "-o", WORK / "first.png")
        seconds, peak = programs.seconds_and_peak_megabytes(*render)
        info = programs.scanweave("info", model)
        bytes_per_triangle = info["bytes"] / info["triangles"]
        row(f"{info['triangles']:,} triangles", f"{seconds:.2f}", round(peak), bytes_per_triangle)

    for frames in (1000, 10_000):
        job = ("bench", "demo:teapots:8", "--size", "640x360", "--aa", 1, "--turntable", "--frames", frames)
        row(f"{frames:,} frames", *programs.seconds_and_peak_megabytes(*job), "")


def viewer(names: list[str]) -> None:
    """The viewer at 1280x720 on two workers, over loopback and over 10 Mbit/s. It needs root."""
    heading("Scene", "Link", "Frames a second", "Latency, ms", "In the last second", "Mbit/s", "Width")
    with programs.host_behind("10mbit") as slow_host:
        for subject in map(scenes.find, names or ["rock"]):
            for label, host in [("loopback", Host()), ("10 Mbit/s", slow_host)]:
                arrivals = socket_client.watch(subject.model, host)
                row(subject.name, label, *socket_client.figures(arrivals))


def flight(_: list[str]) -> None:
    """Four cockpits at once at 640x480, and the frames from a move of the stick to its picture."""
    heading("Samples", "Seat", "Frames a second", "Frames to the picture", "At most", "Milliseconds")
    for samples in (1, 4):
        for figures in cockpits.figures("--aa", samples):
            row(samples, *figures)


def soak(_: list[str]) -> None:
    """Ten minutes of faults, with every frame checked. bench/soak.py alone takes other times."""
    soak_test.run(programs.BIN, 600)


def stages(_: list[str]) -> None:
    """The stages alone, on one thread."""
    subprocess.run(["cargo", "bench", "--quiet", "-p", "scanweave-render"], cwd=programs.ROOT, check=True)


MODES: dict[str, Callable[[list[str]], None]] = {
    mode.__name__: mode
    for modes in (
        (speed, kinds, growth, stages),
        (scaling, distance, layouts, frames, shards, link),
        (viewer, flight, soak),
    )
    for mode in modes
}

if __name__ == "__main__":
    modes = "\n".join(f"  {name:8} {mode.__doc__}" for name, mode in MODES.items())
    parser = argparse.ArgumentParser(
        "bench/run", epilog=modes, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("mode", choices=MODES, nargs="?", default="speed")
    parser.add_argument("scenes", nargs="*", help=f"model files, or any of: {', '.join(scenes.GENERATED)}")
    arguments = parser.parse_args()
    MODES[arguments.mode](arguments.scenes)
