"""Flies four seats of the flight simulator at once, through their sockets."""

import json
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from websockets.sync.client import connect

from programs import BIN, running

PLAYERS = 4
WARM_UP_SECONDS = 2
SECONDS = 20
# Seconds between a seat's moves of the stick, chosen not to keep time with the frames.
MOVE_INTERVAL = 0.137


class Move(NamedTuple):
    """When a move of the stick was sent, and how many frames had arrived by then."""

    time: float
    frames: int


class Delay(NamedTuple):
    """How long a move took to show."""

    frames: int
    ms: float


def fly(url: str) -> list[object]:
    """Frames a second; the median and the most frames from input to picture; and the median milliseconds."""
    frames = 0
    moves: list[Move] = []
    # By the id of the move, which counts from 1.
    delays: dict[int, Delay] = {}

    with connect(url.replace("http", "ws") + "socket", proxy=None) as socket:
        start = time.perf_counter() + WARM_UP_SECONDS
        while (now := time.perf_counter()) < start + SECONDS:
            next_move_time = start + MOVE_INTERVAL * len(moves)
            if now >= next_move_time:
                moves.append(Move(now, frames))
                controls = {"roll": 0.4 + 0.3 * (len(moves) % 2), "throttle": 0.6, "fire": True}
                socket.send(json.dumps({"type": "controls", "id": len(moves)} | controls))
                continue

            try:
                message = socket.recv(timeout=next_move_time - now)
            except TimeoutError:
                continue
            if not isinstance(message, bytes):
                continue

            socket.send('{"type": "ack"}')
            # The first move ends the warm-up.
            if moves:
                frames += 1

            # A frame starts with the id of the latest move that it shows, or with 0.
            move_id = int.from_bytes(message[:4], "little")
            if move_id and move_id not in delays:
                move = moves[move_id - 1]
                delays[move_id] = Delay(frames - move.frames, 1000 * (time.perf_counter() - move.time))

    frame_counts = [delay.frames for delay in delays.values()]
    median_ms = statistics.median(delay.ms for delay in delays.values())
    return [frames / SECONDS, statistics.median_low(frame_counts), max(frame_counts), median_ms]


def figures(*flags: object) -> list[list[object]]:
    """Plays a game with some flags. Returns a row for each seat: its name, and what `fly` measured."""
    command = [BIN / "scanweave", "fly", "--players", PLAYERS, "--http", "127.0.0.1:0", *flags]
    with running(command, stdout=subprocess.PIPE) as game, ThreadPoolExecutor(PLAYERS) as pool:
        assert game.stdout
        # Each line reads "URL flies NAME".
        lines = [game.stdout.readline().split() for _ in range(PLAYERS)]
        urls, _, names = zip(*lines, strict=True)
        return [[name, *row] for name, row in zip(names, pool.map(fly, urls), strict=True)]
