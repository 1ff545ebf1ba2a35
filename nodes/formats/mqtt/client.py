"""aiomqtt's client, with what it leaves unsaid: the broker's limits and verdicts, and how a login failed."""

import asyncio
import math
import select
import selectors
from collections.abc import Sequence
from typing import Any

import aiomqtt

from .paho_internals import close_socket, speed_up_acknowledgements

IN_FLIGHT = 100

_UNSUPPORTED_VERSION = 0x84
_BUSY = (0x88, 0x89, 0x97, 0x9F)
_TOO_LARGE = 0x95
_HEADER_BYTES = 10  # the most that a packet adds to its topic and payload


class Mqtt5Unsupported(aiomqtt.MqttError):
    """It does not speak MQTT 5."""


class LoginRefused(aiomqtt.MqttError):
    """It refuses this login."""


class Client(aiomqtt.Client):
    """For one connection."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, max_inflight_messages=IN_FLIGHT, **options)
        self.reached = False
        """Whether something took the connection."""
        self.most_in_flight = IN_FLIGHT
        self.most_bytes = math.inf
        self._answers: dict[int, Any] = {}
        """The broker's answers to the messages that are on their way, by their numbers."""
        self._awaited = 0
        self._answered = asyncio.Event()
        speed_up_acknowledgements(self._client)
        self._disconnected.add_done_callback(self._note_garbled_answer)

    def fits(self, topic: str, payload: bytes) -> bool:
        """Whether a message is within the limit that the broker has named."""
        return len(topic.encode()) + len(payload) + _HEADER_BYTES <= self.most_bytes

    async def send(self, topic: str, payload: bytes, retain: bool = False) -> str:
        """Publish with QoS 1. Returns why the broker refused it, or nothing. Only MQTT 5 can tell."""
        return (await self.send_all([(topic, payload, retain)]))[0]

    async def send_all(self, messages: Sequence[tuple[str, bytes, bool]]) -> list[str]:
        """`send` for several messages at once. One call must end before the next begins."""
        numbers = [self._publish(*each) if self.fits(each[0], each[1]) else None for each in messages]
        self._answers = {}
        self._awaited = len(numbers) - numbers.count(None)
        self._answered.clear()
        if self._awaited:
            async with asyncio.timeout(self.timeout):
                await self._answered.wait()
        too_large = f"over its limit of {self.most_bytes:,.0f} bytes"
        return [too_large if number is None else _refusal(self._answers[number]) for number in numbers]

    def _publish(self, topic: str, payload: bytes, retain: bool) -> int:
        info = self._client.publish(topic, payload, qos=1, retain=retain)
        if info.rc:
            raise aiomqtt.MqttCodeError(info.rc, "Could not publish message")
        return info.mid

    def drop(self) -> None:
        """Close the socket without a goodbye."""
        close_socket(self._client)

    def _on_socket_open(self, *arguments: Any) -> None:
        self.reached = True
        super()._on_socket_open(*arguments)

    def _on_connect(self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None) -> None:
        self.most_bytes = getattr(properties, "MaximumPacketSize", math.inf)
        self.most_in_flight = min(getattr(properties, "ReceiveMaximum", IN_FLIGHT), IN_FLIGHT)
        if reason_code.value == _UNSUPPORTED_VERSION:
            self._fail(Mqtt5Unsupported(str(reason_code)))
        elif reason_code.is_failure and reason_code.value not in (*_BUSY, _TOO_LARGE):
            self._fail(LoginRefused(str(reason_code)))
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None) -> None:
        self._fail(aiomqtt.MqttError("it closed the connection"))
        super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        self._answers[mid] = reason_code
        if len(self._answers) == self._awaited:
            self._answered.set()

    def _note_garbled_answer(self, broken: asyncio.Future[None]) -> None:
        """An answer in MQTT 3.1.1 does not parse as one in MQTT 5."""
        if not broken.cancelled() and (error := broken.exception()):
            self._fail(aiomqtt.MqttError(str(error)) if isinstance(error, OSError) else Mqtt5Unsupported(str(error)))

    def _fail(self, error: aiomqtt.MqttError) -> None:
        """End the wait for the broker's first answer."""
        if not self._connected.done():
            self._connected.set_exception(error)
            self._connected.exception()  # after a failed login nothing else may ask


def _refusal(answer: Any) -> str:
    if answer is None:
        return ""
    if answer.value in _BUSY:
        raise TimeoutError(str(answer))
    return str(answer).lower() if answer.is_failure else ""


class ClosedSocketFilter(selectors.BaseSelector):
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


class Selector(ClosedSocketFilter, selectors.DefaultSelector):
    """The system's own, with that cure."""


def _is_closed(number: int) -> bool:
    try:
        select.select([number], [], [], 0)
    except OSError:
        return True
    return False
