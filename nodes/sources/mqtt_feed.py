"""`mqtt://HOST:PORT/RUN` as an input: the waveforms and markers that another run publishes."""

from __future__ import annotations

import math
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from dataclasses import replace
from typing import Any

import numpy as np

from pulsegraph.engine import Marker, SignalSpec, Source, suggest

from ..formats.batch import Batch, Gap, Item, Samples, Wanted
from ..formats.mqtt.address import Address
from ..formats.mqtt.messages import StampedPayload, WavePayload
from ..formats.mqtt.subscription import ReceivedMessage, Subscription
from .backlog import BEHIND, fetch_backlog
from .feed import Feed, FeedContext
from .mqtt_rows import MqttRows

_WALL_CLOCK_ERROR_S = 0.05
_USUAL_LAG_S = 5.0  # a bed of a large ward publishes only every few seconds


class _Note(StampedPayload):
    text: str


class MqttFeed(Feed):
    """The signals of the publisher's first node, which is its input, or those of the node after `/RUN/`."""

    live = True
    _subscription: Subscription | None = None

    def __init__(self, context: FeedContext) -> None:
        super().__init__(context)
        self._address = Address(context.settings.address, "from")
        self._last_items: list[Item] = []
        if not self._address.run:
            raise self._address.mistake("name the run to follow: mqtt://HOST:PORT/RUN.")

    async def open(self) -> None:
        address = self._address
        self._subscription = Subscription(self.context, address)
        self._status = await self._subscription.open()
        streams = self._status.streams
        signals = {name: each.signal for name, each in streams.items() if each.kind == "signal" and each.signal}
        if not signals:
            raise address.mistake(f"the run {address.run!r} publishes no waveforms. Add ?waveforms=true to its `mqtt`.")
        origin = address.stream or next(iter(signals)).partition(".")[0]
        chosen = [name for name in signals if origin in (name, name.partition(".")[0])]
        if not chosen:
            raise address.mistake(f"the run {address.run!r} has no signal {origin!r}. {suggest(origin, signals)}")
        self.streams = [self._spec(signals[name]) for name in chosen]
        self._indices = {streams[name].topic: index for index, name in enumerate(chosen)}
        self._reached_s = [-math.inf] * len(chosen)
        self._models: dict[str, type[StampedPayload]] = dict.fromkeys(self._indices, WavePayload)
        self._models |= {each.topic: _Note for name, each in streams.items() if name.endswith(".markers")}
        self._keep_times = any(isinstance(node, MqttRows) for node in self.context.run.nodes)

    async def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        assert self._subscription
        async with aclosing(self._subscription.arrivals(self._models, self._keep_times)) as arrivals:
            async for messages in arrivals:
                yield [item for message in messages for item in self._items(message)]

    async def catch_up(self) -> None:
        assert self._subscription
        stop_s = self.context.run.timeline.now()
        if stop_s is None or self._subscription.has_ended:
            return
        patient = -math.inf < min(self._reached_s) < stop_s - _USUAL_LAG_S
        all_fetched = await fetch_backlog(self._take_waiting, stop_s, patient)
        for index, reached_s in enumerate(self._reached_s):
            missing_s = stop_s - reached_s
            if _USUAL_LAG_S < missing_s < math.inf and not self._subscription.has_ended:
                self._last_items.append(Gap(index, BEHIND))
                if not all_fetched:
                    self.context.lost += round(missing_s * self.streams[index].rate_hz)

    def drain(self) -> Batch:
        return self._last_items

    async def close(self) -> None:
        if self._subscription:
            await self._subscription.close()

    def details(self) -> dict[str, Any]:
        return self._subscription.details() if self._subscription else {}

    def _take_waiting(self) -> list[float]:
        """Keep the messages that have come, and return how far each stream has come with them."""
        assert self._subscription
        for message in self._subscription.take(self._models, self._keep_times):
            self._last_items += self._items(message)
        return list(self._reached_s)

    def _spec(self, spec: SignalSpec) -> SignalSpec:
        """Against any other source, the times are only as good as two wall clocks agree."""
        error_s = spec.clock_error_s + self._added_error_s
        return replace(spec, clock=f"{self._status.run_id} {spec.clock}", clock_error_s=error_s)

    @property
    def _added_error_s(self) -> float:
        alone = sum(isinstance(node, Source) for node in self.context.run.nodes) == 1
        return 0.0 if alone else _WALL_CLOCK_ERROR_S

    def _items(self, arrival: ReceivedMessage[StampedPayload]) -> Iterator[Item]:
        assert self._subscription
        payload = arrival.payload
        shift_s = self._subscription.shift_s
        if isinstance(payload, _Note):
            yield Marker(payload.time_s + shift_s, payload.text)
        if not isinstance(payload, WavePayload):
            return
        index = self._indices[arrival.topic]
        times = np.array(payload.times_s) + shift_s
        columns = [payload.values.get(name, []) for name in self.streams[index].channels]
        if {len(each) for each in columns} != {len(times)} or (
            np.diff(times, prepend=self._reached_s[index]) <= 0
        ).any():
            self._subscription.reject(arrival.topic)
            yield Gap(index, "unreadable message")
            return
        if arrival.after_loss or payload.first:
            yield Gap(index, "messages lost" if arrival.after_loss else "publisher interrupted")
        if len(times):
            self._reached_s[index] = times.item(-1)
            error_s = None if payload.clock_error_s is None else payload.clock_error_s + self._added_error_s
            yield Samples(index, times, np.array(columns, float).T, error_s)
        if payload.gap not in (None, "end"):
            yield Gap(index, str(payload.gap))
