"""An HTTP server on a thread of its own, whose connections cannot use up the ward's files.

aiohttp sets no limit to its connections, and no time in which a request must come. So they are accepted here.
"""

from __future__ import annotations

import asyncio
import logging
import socket
import ssl
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import NamedTuple

from aiohttp import web

from pulsegraph.engine import UserError

MOST_CONNECTIONS = 128
IDLE_S = 30.0
_SILENT = logging.Logger("pulsegraph.web", logging.CRITICAL)  # a bad request must not break into the terminal

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class _Activity(NamedTuple):
    """The least is the first to be closed."""

    was_answered: bool
    at_s: float


class _Connections:
    def __init__(self, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
        self._listener = listener
        self._tls = tls
        self._open: dict[socket.socket, _Activity] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def start(self, server: web.Server) -> None:
        self._tasks |= {asyncio.create_task(self._accept(server)), asyncio.create_task(self._close_idle())}

    async def stop(self) -> None:
        for connection in list(self._open):
            self._close(connection)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def note_answer(self, request: web.Request) -> None:
        if own := request.get_extra_info("socket"):
            for connection in [each for each in self._open if each.fileno() == own.fileno()]:
                self._open[connection] = _Activity(True, monotonic())

    async def _accept(self, server: web.Server) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                connection, _ = await loop.sock_accept(self._listener)
            except OSError:  # the client has gone, or the process has no file left
                await asyncio.sleep(0.1)
                continue
            self._open = {each: activity for each, activity in self._open.items() if each.fileno() >= 0}
            if len(self._open) >= MOST_CONNECTIONS:
                self._close(min(self._open, key=self._open.__getitem__))
            self._open[connection] = _Activity(False, monotonic())
            task = asyncio.create_task(self._hand_over(server, connection))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
            await asyncio.sleep(0)  # so that those which were closed give their files back

    async def _hand_over(self, server: web.Server, connection: socket.socket) -> None:
        with suppress(OSError):  # a handshake that fails closes the connection
            await asyncio.get_running_loop().connect_accepted_socket(server, connection, ssl=self._tls)

    async def _close_idle(self) -> None:
        while True:
            await asyncio.sleep(IDLE_S / 10)
            for connection in [each for each, activity in self._open.items() if monotonic() - activity.at_s > IDLE_S]:
                self._close(connection)

    def _close(self, connection: socket.socket) -> None:
        """Its transport then sees the end, and closes the file."""
        del self._open[connection]
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)


@contextmanager
def serve_application(
    application: web.Application, host: str, port: int, what: str, tls: ssl.SSLContext | None = None
) -> Iterator[int]:
    """Serve while the block lasts. Gives the port. `what` names the service in a refusal."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        raise UserError(f"cannot serve {what} at {host}:{port}: {error}.") from None
    listener.setblocking(False)
    connections = _Connections(listener, tls)

    @web.middleware
    async def note_answers(request: web.Request, handler: Handler) -> web.StreamResponse:
        response = await handler(request)
        if response.status < 400:
            connections.note_answer(request)
        return response

    application.middlewares.insert(0, note_answers)
    runner = web.AppRunner(application, access_log=None, logger=_SILENT, shutdown_timeout=0.2)

    async def start() -> None:
        await runner.setup()
        assert runner.server
        connections.start(runner.server)

    async def stop() -> None:
        await connections.stop()
        for connection in runner.server.connections if runner.server else ():
            if connection.transport:
                connection.transport.abort()  # closing would wait for a frozen browser to read the rest
        await runner.cleanup()

    loop = asyncio.SelectorEventLoop()
    thread = threading.Thread(target=loop.run_forever, name=f"pulsegraph, serving {what}", daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(start(), loop).result()
        yield listener.getsockname()[1]
    finally:
        asyncio.run_coroutine_threadsafe(stop(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
        listener.close()
