"""Flies four seats of the flight simulator at once, through their sockets."""

import json
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

from websockets.sync.client import connect

from programs import BIN, running

PLAYERS, WARM_UP, SECONDS = 4, 2, 20
# Seconds between a seat's moves of the stick. It keeps no time with the frames.
PAUSE = 0.137


def fly(url: str) -> list[object]:
    """Frames a second; the median and the most frames from input to picture; and the median milliseconds."""
    frames, moves, waits = 0, list[tuple[float, int]](), dict[int, tuple[int, float]]()
    with connect(url.replace("http", "ws") + "socket", proxy=None) as socket:
        start = time.perf_counter() + WARM_UP
        while (now := time.perf_counter()) < start + SECONDS:
            if now >= (due := start + PAUSE * len(moves)):
                moves.append((now, frames))
                controls = {"roll": 0.4 + 0.3 * (len(moves) % 2), "throttle": 0.6, "fire": True}
                socket.send(json.dumps({"type": "controls", "id": len(moves)} | controls))
                continue
            try:
                frame = socket.recv(timeout=due - now)
            except TimeoutError:
                continue
            if isinstance(frame, bytes):
                socket.send('{"type": "ack"}')
                frames += bool(moves)
                if shown := int.from_bytes(frame[:4], "little"):
                    sent, before = moves[shown - 1]
                    waits.setdefault(shown, (frames - before, 1000 * (time.perf_counter() - sent)))
    counts, times = zip(*waits.values(), strict=True)
    return [frames / SECONDS, statistics.median_low(counts), max(counts), statistics.median(times)]


def figures(*flags: object) -> list[list[object]]:
    command = [BIN / "scanweave", "fly", "--players", PLAYERS, "--http", "127.0.0.1:0", *flags]
    with running(command, stdout=subprocess.PIPE) as game, ThreadPoolExecutor(PLAYERS) as pool:
        assert game.stdout
        urls, _, names = zip(*(game.stdout.readline().split() for _ in range(PLAYERS)), strict=True)
        return [[name, *row] for name, row in zip(names, pool.map(fly, urls), strict=True)]
