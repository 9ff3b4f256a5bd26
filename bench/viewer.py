"""Turns a model through the viewer's socket, as a hand on a mouse would."""

import json
import math
import statistics
import subprocess
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from websockets.sync.client import ClientConnection, connect

from programs import BIN, Host, running

SECONDS, MOVES_A_SECOND = 8, 60


@dataclass
class Arrival:
    time: float
    latency: float
    bytes: int
    width: int


def turn(socket: ClientConnection, scene: dict, sent: list[float]) -> None:
    home, start = scene["home"], time.perf_counter()
    (x, y, z), target = (a - b for a, b in zip(home["eye"], home["target"], strict=True)), home["target"]
    for move in range(SECONDS * MOVES_A_SECOND):
        time.sleep(max(0, start + move / MOVES_A_SECOND - time.perf_counter()))
        cos, sin = math.cos(move / 50), math.sin(move / 50)
        eye = [target[0] + x * cos + z * sin, target[1] + y, target[2] + z * cos - x * sin]
        view = {"type": "view", "id": move, "scene": scene["key"], "size": [1280, 720], "shading": "phong"}
        sent.append(time.perf_counter())
        socket.send(json.dumps(view | home | {"eye": eye}))


def watch(model: Path, host: Host) -> list[Arrival]:
    """The moving frames that arrive after the first second."""
    command = [*host.prefix, BIN / "scanweave", "view", model, "--workers", 2, "--http", f"{host.address}:0"]
    with running([*command, "--insecure"], stdout=subprocess.PIPE) as process:
        assert process.stdout
        with connect(
            process.stdout.readline().strip().replace("http", "ws") + "socket", proxy=None
        ) as socket:
            socket.send('{"type": "ack"}')
            while not (scenes := json.loads(socket.recv(timeout=60)).get("scenes")):
                pass
            sent: list[float] = []
            arrivals = []
            threading.Thread(target=turn, args=(socket, scenes[0], sent), daemon=True).start()
            while message := socket.recv(timeout=10):
                if isinstance(message, bytes):
                    now, header = (
                        time.perf_counter(),
                        json.loads(message[4 : 4 + int.from_bytes(message[:4], "little")]),
                    )
                    socket.send('{"type": "ack"}')
                    if header["final"] and header["id"] == SECONDS * MOVES_A_SECOND - 1:
                        break
                    if now > sent[0] + 1:
                        arrivals.append(
                            Arrival(now, now - sent[header["id"]], len(message), header["size"][0])
                        )
            return arrivals


def figures(arrivals: list[Arrival]) -> list[object]:
    """Frames a second; the median latency, and that of the last second; Mbit/s; and the median width."""
    seconds, end = arrivals[-1].time - arrivals[0].time, arrivals[-1].time
    latencies = [[1000 * it.latency for it in arrivals if it.time > end - span] for span in (SECONDS, 1)]
    mbits, width = (
        sum(it.bytes for it in arrivals) * 8e-6 / seconds,
        statistics.median_low(it.width for it in arrivals),
    )
    return [(len(arrivals) - 1) / seconds, *map(statistics.median, latencies), mbits, width]
