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
from time import monotonic
from typing import Any, NamedTuple, Protocol

import aiomqtt

from pulsegraph.engine import RunContext

from .address import PASSWORD, USERNAME, Address
from .client import Client, LoginRefused, Mqtt5Unsupported, Selector

BROKER_UNREACHABLE = "broker away"
_FIRST_PAUSE_S = 0.1
_MOST_PAUSE_IF_ABSENT_S = 1.0
_MOST_PAUSE_IF_DROPPED_S = 5.0
_STEADY_S = 5.0  # a connection that ends sooner has not mended anything
_KEEPALIVE_S = 15
_LAST_WAIT_S = 1.0

# Every failure is told through the node's alarm, and the library's own lines would break into the status line.
_SILENT = logging.Logger("pulsegraph.mqtt", logging.CRITICAL)


class Owner(Protocol):
    """The node or the feed that a connection works for."""

    status: str
    lost: int

    @property
    def name(self) -> str: ...

    @property
    def run(self) -> RunContext: ...

    def warn(self, text: str) -> None: ...

    def alarm(self, kind: str, text: str | None) -> None: ...


class LoginMethod(NamedTuple):
    """One way to log in. A broker that dislikes one may just hang up, so they are tried in turn."""

    version_5: bool
    brief: bool = False
    """Whether the last will is kept small."""


class BrokerConnection:
    """Runs `_session` whenever there is a connection. The node has an alarm whenever there is none."""

    _logins: tuple[LoginMethod, ...] = (LoginMethod(True), LoginMethod(False))

    def __init__(self, node: Owner, address: Address) -> None:
        self.connected = self.login_refused = self._flapping = False
        self.failures = 0
        self.login = self._logins[0]
        self._owner = node
        self._address = address
        self._pause_s = _FIRST_PAUSE_S
        self._graph_loop = asyncio.get_running_loop()
        self._loop = asyncio.SelectorEventLoop(Selector())
        self._loop.set_exception_handler(_ignore_dead_sockets)
        self._task: asyncio.Task[None] | None = None
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name=f"pulsegraph {node.name}", daemon=True)
        self._thread.start()
        if address.shows_password:
            node.warn(f"others on this computer can see a password in an address. Put it in the variable {PASSWORD}.")

    def check(self) -> None:
        """Raise what broke the connection, if anything other than the network did."""
        if self._error:
            raise self._error
        if self._task and self._task.done() and not self._task.cancelled():
            self._task.result()

    async def call(self, work: Coroutine[Any, Any, None]) -> None:
        """From the graph's loop: do work on the connection's thread."""
        await self._on_thread(work)
        self.check()

    def call_now(self, work: Coroutine[Any, Any, None]) -> None:
        """`call`, for a node's `start`, which cannot await."""
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def close(self) -> None:
        """From the graph's loop: disconnect, and end the thread."""
        await self._on_thread(self._disconnect())
        if not self._error:
            self._loop.call_soon_threadsafe(self._loop.stop)
        await asyncio.to_thread(self._thread.join, _LAST_WAIT_S)

    def _options(self, login: LoginMethod) -> dict[str, Any]:
        """Further options of aiomqtt's client."""
        raise NotImplementedError

    async def _session(self, client: Client) -> None:
        """Use one connection, until it raises MqttError. Returning ends the connection."""
        raise NotImplementedError

    def _connect(self) -> None:
        """On the connection's thread: begin to connect."""
        self._task = self._loop.create_task(self._stay_connected())

    def _reset_backoff(self) -> None:
        """On the connection's thread: connect again at once, however often that has failed."""
        self._pause_s = _FIRST_PAUSE_S

    def _client(self, **options: Any) -> Client:
        address = self._address
        versions = aiomqtt.ProtocolVersion
        return Client(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            tls_context=address.tls,
            protocol=versions.V5 if self.login.version_5 else versions.V311,
            logger=_SILENT,
            keepalive=_KEEPALIVE_S,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )

    def _call_on_graph_loop(self, method: Callable[..., object], *arguments: Any) -> None:
        """On the connection's thread: have something called on the graph's loop."""
        with suppress(RuntimeError):  # that loop has closed
            self._graph_loop.call_soon_threadsafe(method, *arguments)

    async def _on_thread(self, work: Coroutine[Any, Any, None]) -> None:
        """Wait for some work, but not for a thread that has died."""
        if self._error:
            work.close()
            return
        done = asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))
        try:
            while not (done.done() or self._error):
                await asyncio.wait([done], timeout=_LAST_WAIT_S)
        finally:
            done.cancel()
        if not done.cancelled():
            done.result()

    def _run(self) -> None:
        try:
            self._loop.run_forever()
        except Exception as error:
            self._error = error
        self._loop.run_until_complete(self._loop.shutdown_default_executor())
        left = asyncio.all_tasks(self._loop)
        for task in left:
            task.cancel()
        if left:
            self._loop.run_until_complete(asyncio.wait(left))
        self._loop.close()

    async def _disconnect(self) -> None:
        while self._task and not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=_LAST_WAIT_S)

    async def _stay_connected(self) -> None:
        logins = self._logins
        proven = None
        while True:
            client = self._client(**self._options(self.login))
            try:
                async with client:
                    # The ways before this one may have failed by chance, so it must come up twice.
                    if self.login in (logins[0], proven):
                        await self._use(client)
                        return
                    proven = self.login
                    self.login = logins[0]
                    continue
            except* (aiomqtt.MqttError, OSError) as errors:
                error = errors.exceptions[0]
                self.login_refused = isinstance(error, LoginRefused)
                if not client.reached:
                    logins = self._logins
                    self.login = self._logins[0]
                elif isinstance(error, Mqtt5Unsupported) and self.login.version_5:
                    logins = tuple(login for login in self._logins if not login.version_5)
                    self.login = logins[0]
                elif not (self.connected or self.login_refused):
                    self.login = logins[(logins.index(self.login) + 1) % len(logins)]
                if not (isinstance(error, Mqtt5Unsupported) and self.login == logins[0] and not self.failures):
                    self.failures += 1
                    self._call_on_graph_loop(self._owner.alarm, BROKER_UNREACHABLE, self._explain(error))
            finally:
                self.connected = False
                client.drop()  # aiomqtt leaves the socket open when the broker does not answer
            most_pause_s = _MOST_PAUSE_IF_DROPPED_S if client.reached else _MOST_PAUSE_IF_ABSENT_S
            await asyncio.sleep(min(self._pause_s, most_pause_s))
            self._pause_s = min(2 * self._pause_s, most_pause_s)

    async def _use(self, client: Client) -> None:
        self.connected = True
        self.login_refused = False
        since_s = monotonic()
        wait_s = _STEADY_S if self._flapping else 0.0
        clearing = self._loop.call_later(wait_s, self._call_on_graph_loop, self._owner.alarm, BROKER_UNREACHABLE, None)
        try:
            await self._session(client)
        finally:
            clearing.cancel()
            self._flapping = monotonic() - since_s < _STEADY_S
            if not self._flapping:
                self._reset_backoff()

    def _explain(self, error: BaseException) -> str:
        if self.connected:
            return f"the connection to the broker {self._address} broke. Trying again."
        text = f"cannot connect to the broker {self._address}: {error}. Trying again."
        if isinstance(error, LoginRefused):
            return f"{text} The login is taken from {USERNAME} and {PASSWORD}, and must be allowed the run's topics."
        return f"{text} Name its authority with ?ca_file=PATH." if "CERTIFICATE_VERIFY_FAILED" in text else text


def _ignore_dead_sockets(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt's callbacks may outlive their socket. The session hears of the same failure."""
    if not isinstance(context.get("exception"), OSError | aiomqtt.MqttError):
        loop.default_exception_handler(context)
