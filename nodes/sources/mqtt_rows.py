"""The rows of another run's event stream, by MQTT."""

import asyncio
import math
from contextlib import aclosing, suppress
from typing import Any

from pulsegraph.engine import EventOut, EventSpec, Source, row_type, setting, suggest

from ..formats.mqtt.address import Address
from ..formats.mqtt.messages import COLUMN_TYPES, StampedPayload
from ..formats.mqtt.subscription import ReceivedMessage, Subscription
from .backlog import fetch_backlog

_LAST_WAIT_S = 5.0  # how long past the end of --duration a silent stream is waited for


class MqttRows(Source, type="mqtt_rows"):
    """Brings in one event stream that another run publishes, with the columns, units and times that it has there.

    It waits for that run to come online, and ends when it ends.
    """

    from_: str = setting("mqtt://HOST:PORT/RUN/STREAM, or the same with mqtts:// for TLS.", alias="from")

    out: EventOut[Any] = EventOut(help="The rows.")

    _subscription: Subscription | None = None

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._address = Address(self.from_, "from")
        if not self._address.stream:
            raise self._address.mistake("name the run and its stream: mqtt://HOST:PORT/RUN/STREAM.")

    @property
    def live(self) -> bool:
        return True

    async def open(self) -> None:
        address = self._address
        self._subscription = Subscription(self, address, only=address.stream)
        status = await self._subscription.open()
        streams = {name: each for name, each in status.streams.items() if each.kind == "events"}
        if address.stream not in streams:
            hint = suggest(address.stream, streams)
            raise address.mistake(f"the run {address.run!r} has no event stream {address.stream!r}. {hint}")
        self._described = streams[address.stream]

    def setup(self) -> None:
        described = self._described
        try:
            row = row_type("Row", {name: COLUMN_TYPES[kind] for name, kind in described.columns.items()})
            fresh_s = described.fresh_s or math.inf
            self.out.declare(EventSpec(row, described.signal, described.headline, described.units, fresh_s))
        except (ValueError, TypeError) as error:
            raise self._address.mistake(f"the stream's columns cannot be used: {error}.") from None

    async def produce(self) -> None:
        subscription = self._subscription
        assert subscription
        models = {self._described.topic: StampedPayload}
        self._stop_s: float | None = self.run.load_state(self.name, float)
        self._is_over = False

        def take_waiting() -> list[float]:
            self._emit(subscription.take(models, keep_times=True))
            return [math.inf if self._is_over or subscription.has_ended else self.out.watermark]

        with suppress(asyncio.CancelledError):  # a stop, after which only what waits is taken
            async with aclosing(subscription.arrivals(models, keep_times=True)) as arrivals:
                async for news in arrivals:
                    self._emit(news)
                    await self.deliver(self.out.watermark)
                    if self._is_over or (self.run.timeline.now() or 0.0) > (self._stop_s or math.inf) + _LAST_WAIT_S:
                        break
        await fetch_backlog(take_waiting, self.run.timeline.now() or -math.inf, patient=False)
        await self.deliver(self.out.watermark)

    async def shutdown(self) -> None:
        if self._subscription:
            await self._subscription.close()

    def details(self) -> dict[str, Any]:
        return {"from": self.from_, "live": True, **(self._subscription.details() if self._subscription else {})}

    def _emit(self, messages: list[ReceivedMessage[StampedPayload]]) -> None:
        """Put out the rows that lie within the run's duration."""
        assert self._subscription
        for message in messages:
            row = self._row(message.payload, self._subscription.shift_s)
            if row is None or row.time_s < self.out.watermark:
                self._subscription.reject(message.topic)
            elif row.time_s >= (self.run.resumed_s or -math.inf):
                if self._stop_s is None:
                    self._stop_s = row.time_s + (self.run.duration_s or math.inf)
                    self.run.save_state(self.name, self._stop_s)
                if row.time_s >= self._stop_s:
                    self._is_over = True
                    return
                self.out.emit(row)

    def _row(self, payload: StampedPayload, shift_s: float) -> Any:
        if shift_s:
            self.warn("time_s is moved to this run's timeline. Any other column of times stays on the publisher's.")
        cells = (payload.model_extra or {}) | {"time_s": payload.time_s + shift_s}
        try:
            return self.out.spec.row(*(_value(cells[name], kind) for name, kind in self.out.spec.columns.items()))
        except (KeyError, ValueError, TypeError, OverflowError):
            return None


def _value(cell: Any, kind: type) -> Any:
    """A null is NaN in a column of floats. In any other the publisher's row had None."""
    if cell is None:
        return math.nan if kind is float else None
    return kind(cell)
