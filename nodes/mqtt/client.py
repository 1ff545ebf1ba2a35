"""aiomqtt's client, with what it leaves unsaid: the broker's limits and verdicts, and how a login failed."""

import asyncio
import math
import select
import selectors
from typing import Any

import aiomqtt

IN_FLIGHT = 100

_UNSUPPORTED_VERSION, _BUSY = 0x84, (0x88, 0x89, 0x97, 0x9F)
_TOO_LARGE = 0x95
_HEADER_BYTES = 10  # the most that a packet adds to its topic and payload


class OldBroker(aiomqtt.MqttError):
    """It does not speak MQTT 5."""


class TurnedAway(aiomqtt.MqttError):
    """It refuses this login."""


class Client(aiomqtt.Client):
    """For one connection."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, max_inflight_messages=IN_FLIGHT, **options)
        self.reached = False
        """Whether something took the connection."""
        self.most_in_flight = IN_FLIGHT
        self.most_bytes = math.inf
        self._verdicts: dict[int, asyncio.Future[Any]] = {}
        self._disconnected.add_done_callback(self._note_garbled_answer)

    def fits(self, topic: str, payload: bytes) -> bool:
        """Whether a message is within the limit that the broker has named."""
        return len(topic.encode()) + len(payload) + _HEADER_BYTES <= self.most_bytes

    async def send(self, topic: str, payload: bytes, retain: bool = False) -> str:
        """Publish with QoS 1. Returns why the broker refused it, or nothing. Only MQTT 5 can tell."""
        if not self.fits(topic, payload):
            return f"over its limit of {self.most_bytes:,.0f} bytes"
        info = self._client.publish(topic, payload, qos=1, retain=retain)
        if info.rc:
            raise aiomqtt.MqttCodeError(info.rc, "Could not publish message")
        self._verdicts[info.mid] = self._loop.create_future()
        try:
            async with asyncio.timeout(self.timeout):
                verdict = await self._verdicts[info.mid]
        finally:
            del self._verdicts[info.mid]
        if verdict.value in _BUSY:
            raise TimeoutError(str(verdict))
        return str(verdict).lower() if verdict.is_failure else ""

    def drop(self) -> None:
        """Close the socket without a goodbye. Neither aiomqtt nor paho has a public way."""
        self._client._sock_close()  # noqa: SLF001

    def _on_socket_open(self, *arguments: Any) -> None:
        self.reached = True
        super()._on_socket_open(*arguments)

    def _on_connect(self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None) -> None:
        self.most_bytes = getattr(properties, "MaximumPacketSize", math.inf)
        self.most_in_flight = min(getattr(properties, "ReceiveMaximum", IN_FLIGHT), IN_FLIGHT)
        if reason_code.value == _UNSUPPORTED_VERSION:
            self._fail(OldBroker(str(reason_code)))
        elif reason_code.is_failure and reason_code.value not in (*_BUSY, _TOO_LARGE):
            self._fail(TurnedAway(str(reason_code)))
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None) -> None:
        self._fail(aiomqtt.MqttError("it closed the connection"))
        super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        if (verdict := self._verdicts.get(mid)) and not verdict.done():
            verdict.set_result(reason_code)

    def _note_garbled_answer(self, broken: asyncio.Future[None]) -> None:
        """An answer in MQTT 3.1.1 does not parse as one in MQTT 5."""
        if not broken.cancelled() and (error := broken.exception()):
            self._fail(aiomqtt.MqttError(str(error)) if isinstance(error, OSError) else OldBroker(str(error)))

    def _fail(self, error: aiomqtt.MqttError) -> None:
        """End the wait for the broker's first answer."""
        if not self._connected.done():
            self._connected.set_exception(error)
            self._connected.exception()  # after a failed login nothing else may ask


class DropsClosed(selectors.BaseSelector):
    """aiomqtt may register a socket that has closed meanwhile. On Windows that makes every `select` fail."""

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        try:
            return super().select(timeout)
        except OSError:
            dead = [key.fd for key in self.get_map().values() if _is_closed(key.fd)]
            if not dead:
                raise
            for number in dead:
                self.unregister(number)
            return []


class Selector(DropsClosed, selectors.DefaultSelector):
    """The system's own, with that cure."""


def _is_closed(number: int) -> bool:
    try:
        select.select([number], [], [], 0)
    except OSError:
        return True
    return False
