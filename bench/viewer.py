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

SECONDS = 8
MOVES_A_SECOND = 60
MOVES = SECONDS * MOVES_A_SECOND


@dataclass
class Arrival:
    """A frame that has come from the viewer."""

    time: float
    # Seconds since its view was asked for.
    latency: float
    bytes: int
    width: int


def turn(socket: ClientConnection, scene: dict, send_times: list[float]) -> None:
    """Sends views that circle the scene, and records when each was sent."""
    home = scene["home"]
    target = home["target"]
    x, y, z = (a - b for a, b in zip(home["eye"], target, strict=True))

    start = time.perf_counter()
    for move in range(MOVES):
        time.sleep(max(0, start + move / MOVES_A_SECOND - time.perf_counter()))
        cos, sin = math.cos(move / 50), math.sin(move / 50)
        eye = [target[0] + x * cos + z * sin, target[1] + y, target[2] + z * cos - x * sin]
        view = {"type": "view", "id": move, "scene": scene["key"], "size": [1280, 720], "shading": "phong"}
        send_times.append(time.perf_counter())
        socket.send(json.dumps(view | home | {"eye": eye}))


def wait_for_scene(socket: ClientConnection) -> dict:
    """The first scene that the viewer lists."""
    socket.send('{"type": "ack"}')
    while True:
        message = json.loads(socket.recv(timeout=60))
        if scenes := message.get("scenes"):
            return scenes[0]


def receive_frames(socket: ClientConnection, send_times: list[float]) -> list[Arrival]:
    """Acknowledges frames until the last view comes to rest. Returns those after the first second."""
    arrivals = []
    while message := socket.recv(timeout=10):
        if not isinstance(message, bytes):
            continue
        now = time.perf_counter()
        header_length = int.from_bytes(message[:4], "little")
        header = json.loads(message[4 : 4 + header_length])
        socket.send('{"type": "ack"}')

        if header["final"] and header["id"] == MOVES - 1:
            break
        if now > send_times[0] + 1:
            latency = now - send_times[header["id"]]
            arrivals.append(Arrival(now, latency, len(message), header["size"][0]))
    return arrivals


def watch(model: Path, host: Host) -> list[Arrival]:
    """Starts a viewer on a host, and returns the moving frames that arrive after the first second."""
    command = [*host.prefix, BIN / "scanweave", "view", model, "--workers", 2, "--http", f"{host.address}:0"]
    with running([*command, "--insecure"], stdout=subprocess.PIPE) as process:
        assert process.stdout
        url = process.stdout.readline().strip()
        with connect(url.replace("http", "ws") + "socket", proxy=None) as socket:
            scene = wait_for_scene(socket)
            send_times: list[float] = []
            threading.Thread(target=turn, args=(socket, scene, send_times), daemon=True).start()
            return receive_frames(socket, send_times)


def figures(arrivals: list[Arrival]) -> list[object]:
    """Frames a second; the median latency, and that of the last second; Mbit/s; and the median width."""
    end = arrivals[-1].time
    seconds = end - arrivals[0].time

    def median_latency_ms(last_seconds: float) -> float:
        recent = [arrival for arrival in arrivals if arrival.time > end - last_seconds]
        return statistics.median(1000 * arrival.latency for arrival in recent)

    return [
        (len(arrivals) - 1) / seconds,
        median_latency_ms(SECONDS),
        median_latency_ms(1),
        sum(arrival.bytes for arrival in arrivals) * 8e-6 / seconds,
        statistics.median_low(arrival.width for arrival in arrivals),
    ]
