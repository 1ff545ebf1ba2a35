"""A connection to the broker that comes back by itself.

It has a thread and a selector loop of its own, because aiomqtt does not run on Windows' default loop, and so that
nothing the network or the spool does can hold up the graph.
"""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

import aiomqtt

from pulsegraph.engine import Node

from .address import PASSWORD, USERNAME, Address

IN_FLIGHT = 100
BROKER_AWAY = "broker away"
_RETRY_S = (0.1, 1.0)
_KEEPALIVE_S = 15
_LAST_WAIT_S = 1.0

# Every failure is told through the node's alarm, and the library's own lines would break into the status line.
_SILENT = logging.Logger("pulsegraph.mqtt", logging.CRITICAL)


class Link:
    """Runs `_session` whenever there is a connection. The node has an alarm whenever there is none."""

    def __init__(self, node: Node, address: Address) -> None:
        self.connected = False
        self.failures = 0
        self._node, self._address = node, address
        self._home = asyncio.get_running_loop()
        self._loop = asyncio.SelectorEventLoop()
        self._loop.set_exception_handler(_ignore_dead_sockets)
        self._task: asyncio.Task[None] | None = None
        self._thread = threading.Thread(target=self._run, name=f"pulsegraph {node.name}", daemon=True)
        self._thread.start()
        if address.shows_password:
            node.warn(f"others on this computer can see a password in an address. Put it in the variable {PASSWORD}.")

    def check(self) -> None:
        """Raise what broke the link, if anything other than the network did."""
        if self._task and self._task.done() and not self._task.cancelled():
            self._task.result()

    async def call(self, work: Coroutine[Any, Any, None]) -> None:
        """From the graph's loop: do work on the link's thread."""
        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))
        self.check()

    def call_now(self, work: Coroutine[Any, Any, None]) -> None:
        """`call`, for a node's `start`, which cannot await."""
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def close(self) -> None:
        """From the graph's loop: disconnect, and end the thread."""
        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(self._hang_up(), self._loop))
        self._loop.call_soon_threadsafe(self._loop.stop)
        await asyncio.to_thread(self._thread.join, _LAST_WAIT_S)

    async def _session(self, client: aiomqtt.Client) -> None:
        """Use one connection, until it raises MqttError. Returning ends the link."""
        raise NotImplementedError

    def _connect(self, **options: Any) -> None:
        """On the link's thread: begin to connect, with further options of aiomqtt's client."""
        self._task = self._loop.create_task(self._stay_connected(options))

    def _tell(self, method: Callable[..., object], *arguments: Any) -> None:
        """On the link's thread: have something called on the graph's loop."""
        with suppress(RuntimeError):  # that loop has closed
            self._home.call_soon_threadsafe(method, *arguments)

    def _run(self) -> None:
        self._loop.run_forever()
        self._loop.run_until_complete(self._loop.shutdown_default_executor())
        for task in (left := asyncio.all_tasks(self._loop)):
            task.cancel()
        if left:
            self._loop.run_until_complete(asyncio.wait(left))
        self._loop.close()

    async def _hang_up(self) -> None:
        while self._task and not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=_LAST_WAIT_S)

    async def _stay_connected(self, options: dict[str, Any]) -> None:
        address, pause_s = self._address, _RETRY_S[0]
        while True:
            client = aiomqtt.Client(
                address.host,
                address.port,
                username=address.username,
                password=address.password,
                tls_context=address.tls,
                logger=_SILENT,
                keepalive=_KEEPALIVE_S,
                max_inflight_messages=IN_FLIGHT,
                socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
                **options,
            )
            try:
                async with client:
                    self.connected, pause_s = True, _RETRY_S[0]
                    self._tell(self._node.alarm, BROKER_AWAY, None)
                    await self._session(client)
                    return
            except* (aiomqtt.MqttError, OSError) as errors:
                self.failures += 1
                self._tell(self._node.alarm, BROKER_AWAY, self._explain(errors.exceptions[0]))
            finally:
                self.connected = False
                drop_socket(client)  # aiomqtt leaves the socket open when the broker does not answer
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _RETRY_S[1])

    def _explain(self, error: BaseException) -> str:
        if self.connected:
            return f"the connection to the broker {self._address} broke. Trying again."
        text = f"cannot connect to the broker {self._address}: {error}. Trying again."
        if isinstance(error, aiomqtt.MqttCodeError):
            return f"{text} The login is taken from {USERNAME} and {PASSWORD}."
        return f"{text} Name its authority with ?ca_file=PATH." if "CERTIFICATE_VERIFY_FAILED" in text else text


def drop_socket(client: aiomqtt.Client) -> None:
    """Close a client's socket without a goodbye. Neither aiomqtt nor paho has a public way."""
    client._client._sock_close()  # noqa: SLF001


def _ignore_dead_sockets(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt's callbacks may outlive their socket. The session hears of the same failure."""
    if not isinstance(context.get("exception"), OSError | aiomqtt.MqttError):
        loop.default_exception_handler(context)
