"""An MQTT broker inside this process, with a second port whose link keeps failing."""

import asyncio
import contextlib
import logging
import socket
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

from amqtt.broker import Broker

HOST = "127.0.0.1"

# Counted from the first connection, so that a slow start does not use up the first outage.
_FIRST_OUTAGE_S, _OUTAGE_S, _OUTAGE_EVERY_S = 10.0, 10.0, 45.0
_CONFIG = {
    # The sockets are ours: amqtt could neither tell which port it took nor drop a connection.
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class Ports(NamedTuple):
    steady: int
    failing: int


class _ForgetfulBroker(Broker):  # type: ignore[misc]
    """Retains nothing, which the demo can afford as its server is there from the start.

    amqtt sends every retained message to every new client, and fails if another subscribes then.
    """

    async def retain_message(self, *message: object, **named: object) -> None:
        pass


@contextlib.contextmanager
def running_broker() -> Iterator[Ports]:
    # It logs each dropped connection as an error, and here they are dropped on purpose.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    stopping = threading.Event()
    with socket.create_server((HOST, 0)) as steady, socket.create_server((HOST, 0)) as failing:
        ports = Ports(steady.getsockname()[1], failing.getsockname()[1])
        thread = threading.Thread(target=asyncio.run, args=[_serve(steady, failing, stopping)])
        thread.start()
        try:
            yield ports
        finally:
            stopping.set()
            thread.join()


async def _serve(steady: socket.socket, failing: socket.socket, stopping: threading.Event) -> None:
    broker = _ForgetfulBroker(_CONFIG)
    await broker.start()
    first_call_s: float | None = None

    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError):
            await broker.stream_connected(reader, writer, "default")

    async def connect_until_outage(
        reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        nonlocal first_call_s
        first_call_s = first_call_s or time.monotonic()
        since_outage_s = (time.monotonic() - first_call_s - _FIRST_OUTAGE_S) % _OUTAGE_EVERY_S
        if since_outage_s < _OUTAGE_S:
            writer.close()
            return
        loop.call_later(_OUTAGE_EVERY_S - since_outage_s, writer.transport.abort)
        await connect(reader, writer)

    loop = asyncio.get_running_loop()
    servers = [
        await asyncio.start_server(connect, sock=steady),
        await asyncio.start_server(connect_until_outage, sock=failing),
    ]
    await asyncio.to_thread(stopping.wait)
    # Nothing is worth saving, so the broker's tasks are simply cancelled as this returns.
    loop.set_exception_handler(lambda *_: None)
    for server in servers:
        server.close()
