"""A farm whose nodes are far apart, and how fast it draws many small frames."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import programs
import shapes
from programs import BIN
from soaking.network import HOST, Conditions, Network, free_port

SEQUENCE = ("demo:teapots:4", "--turntable", "--frames", 1000, "--size", "320x180", "--aa", 1)
THUMBNAIL_COUNT = 500


@contextmanager
def distant_farm(workers: int, delay_seconds: float) -> Iterator[str]:
    """A farm of single-threaded workers with a delay on every link between nodes. Gives its URL."""
    network = Network()

    def delayed(port: int) -> str:
        proxy = network.proxy(port)
        proxy.impair(Conditions(delay_seconds), seconds=float("inf"))
        return proxy.address

    def member(kind: str, *flags: object) -> list[object]:
        port = free_port()
        links = ["--master", delayed(master_port), "--listen", f"{HOST}:{port}", "--advertise", delayed(port)]
        return [BIN / f"scanweave-{kind}", *links, *flags]

    master_port = free_port()
    url = f"{HOST}:{master_port}"
    with ExitStack() as stack:
        data = stack.enter_context(tempfile.TemporaryDirectory())
        commands: list[list[object]] = [
            [BIN / "scanweave-master", "--listen", url, "--data", f"{data}/master"],
            member("display", "--http", f"{HOST}:0", "--data", f"{data}/display"),
            *(member("worker", "--threads", 1) for _ in range(workers)),
        ]
        for command in commands:
            stack.enter_context(programs.running(command, env=programs.NODE_ENVIRONMENT))
        programs.scanweave("status", "--farm", url, "--wait-for", workers)
        yield url


def frames_per_second(url: str, layout: str) -> float:
    """The rate of a sequence of pictures so small that links matter more than drawing."""
    report = programs.scanweave("bench", *SEQUENCE, "--layout", layout, "--farm", url)
    return float(report["frames_per_second"])


def files_per_second(url: str) -> float:
    """The rate of `render --each` on small models that all differ, by the whole command's time."""
    with tempfile.TemporaryDirectory() as folder:
        models = Path(folder, "models")
        models.mkdir()
        rock = shapes.rock(2000)
        for number in range(THUMBNAIL_COUNT):
            rock.apply_scale(1.001)
            rock.export(models / f"{number}.ply")

        start = time.perf_counter()
        programs.run("render", "--each", models, "--size", "128x128", "--farm", url, "-o", f"{folder}/out/")
        return THUMBNAIL_COUNT / (time.perf_counter() - start)
