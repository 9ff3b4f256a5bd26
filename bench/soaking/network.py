"""Proxies on loopback that delay or slow what passes through them."""

import asyncio
import contextlib
import socket
import threading
import time
from dataclasses import dataclass

HOST = "127.0.0.1"
# The most bytes that are read at once, and that a slow link gives out at once.
READ_BYTES = 1 << 20
SLOW_PIECE_BYTES = 16 << 10


def free_port() -> int:
    with socket.create_server((HOST, 0)) as spare:
        return spare.getsockname()[1]


@dataclass(frozen=True)
class Conditions:
    """How a proxy treats each direction of each connection. The default is a perfect link."""

    delay_seconds: float = 0
    bytes_per_second: float | None = None


class Proxy:
    """Passes connections on to a port. Like `ssh -L`, it takes in all that comes, however slow it is."""

    def __init__(self, loop: asyncio.AbstractEventLoop, target_port: int) -> None:
        self.target_port = target_port
        self._impairment = Conditions()
        self._impaired_until = 0.0
        # The loop holds tasks only weakly.
        self._connections: set[asyncio.Task[None]] = set()

        starting = asyncio.start_server(self._accept, HOST, 0, limit=READ_BYTES)
        self._server = asyncio.run_coroutine_threadsafe(starting, loop).result()
        self.address = f"{HOST}:{self._server.sockets[0].getsockname()[1]}"

    def impair(self, conditions: Conditions, seconds: float) -> None:
        """Puts open connections and new ones under some conditions for a time, and returns at once."""
        self._impairment = conditions
        self._impaired_until = time.monotonic() + seconds

    def _conditions(self) -> Conditions:
        return self._impairment if time.monotonic() < self._impaired_until else Conditions()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(self._connect(reader, writer))
        self._connections.add(task)
        task.add_done_callback(self._connections.discard)

    async def _connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            far_reader, far_writer = await asyncio.open_connection(HOST, self.target_port, limit=READ_BYTES)
        except OSError:
            writer.close()
            return
        await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))

    async def _carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Carries one direction of a connection, until either end closes."""
        # Each item is some bytes and the time at which they came. No bytes mean the end.
        arrivals = asyncio.Queue[tuple[bytes, float]]()

        async def take_in() -> None:
            with contextlib.suppress(OSError):
                while data := await reader.read(READ_BYTES):
                    arrivals.put_nowait((data, time.monotonic()))
            arrivals.put_nowait((b"", 0))

        taking_in = asyncio.create_task(take_in())
        with contextlib.suppress(OSError):
            while True:
                data, arrival_time = await arrivals.get()
                if not data:
                    break
                await asyncio.sleep(arrival_time + self._conditions().delay_seconds - time.monotonic())
                await self._give_out(data, writer)
        taking_in.cancel()
        writer.close()

    async def _give_out(self, data: bytes, writer: asyncio.StreamWriter) -> None:
        while data:
            rate = self._conditions().bytes_per_second
            piece = data[:SLOW_PIECE_BYTES] if rate else data
            data = data[len(piece) :]

            writer.write(piece)
            await writer.drain()
            if rate:
                await asyncio.sleep(len(piece) / rate)


class Network:
    """Makes proxies, which all run on one thread until the program ends."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def proxy(self, target_port: int = 0) -> Proxy:
        return Proxy(self._loop, target_port)
