"""Follows the streams of another run: each message once, in order, and on this run's timeline."""

import asyncio
import json
import math
import secrets
from collections import deque
from collections.abc import AsyncGenerator, Mapping
from contextlib import suppress
from datetime import timedelta
from time import monotonic
from typing import Any, Generic, NamedTuple, TypeVar

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from pulsegraph.engine import UserError

from .address import Address
from .client import Client
from .connection import BrokerConnection, LoginMethod, Owner
from .messages import FORMAT_VERSION, PublisherStatus, StampedPayload, topic_of

Payload = TypeVar("Payload", bound=StampedPayload)

PUBLISHER_AWAY = "publisher away"
_MOST_QUEUED = 20_000
_TICK_S = 1.0
_SESSION_S = 3600  # for how long a broker keeps messages for a consumer that is cut off, or was killed
_GOODBYE_S = 1.0
_STRAGGLERS_S = 3.0  # how long the messages that a last status announces are waited for


class ReceivedMessage(NamedTuple, Generic[Payload]):
    """One message of a stream."""

    topic: str
    payload: Payload
    after_loss: bool


class Subscription(BrokerConnection):
    """Its public methods run on the graph's loop."""

    def __init__(self, node: Owner, address: Address, only: str | None = None) -> None:
        super().__init__(node, address)
        self.shift_s = math.nan
        """What is added to the publisher's times. Known from the first message on."""
        self._status_topic = topic_of(address.run)
        everything = self._status_topic.removesuffix("status") + "#"
        self._filters = [topic_of(address.run, only), self._status_topic] if only else [everything]
        self._queue: deque[tuple[str, bytes]] = deque(maxlen=_MOST_QUEUED)
        self._news = asyncio.Event()
        self._seqs: dict[str, int] = {}
        self._has_session = False
        key = f"{node.name} session"
        self._identifier = (
            node.run.load_state(key, str) or f"pg{secrets.token_hex(10)}"
        )  # a resumed run takes its session over
        node.run.save_state(key, self._identifier)

    async def open(self) -> PublisherStatus:
        """Wait until the run is online."""
        self._owner.status = f"waiting for the run {self._address.run!r} on {self._address}"
        await self.call(self._begin())
        while True:
            await self._wait()
            while self._queue:
                topic, payload = self._queue.popleft()
                if topic == self._status_topic and (status := self._read_status(payload)) and status.state == "online":
                    self._check_publisher(status)
                    self._owner.status = ""
                    self._status = status
                    return status

    async def arrivals(
        self, models: Mapping[str, type[Payload]], keep_times: bool
    ) -> AsyncGenerator[list[ReceivedMessage[Payload]]]:
        """The new messages of some topics, at least once a second, until the publisher's run has ended.

        If they start this run's timeline, the first is at 0, or with `keep_times` at its own time.
        """
        heard_s = monotonic()
        while True:
            if self._queue:
                heard_s = monotonic()
            yield self.take(models, keep_times)
            if (last := self._status.last_seq) is not None:
                missing = sum(last.get(topic, 0) - seq for topic, seq in self._seqs.items())
                if missing <= 0 or monotonic() > heard_s + _STRAGGLERS_S:
                    self._count_lost(missing)
                    return
            await self._wait()

    def take(self, models: Mapping[str, type[Payload]], keep_times: bool) -> list[ReceivedMessage[Payload]]:
        """One turn of `arrivals`, without waiting."""
        news = []
        for _ in range(len(self._queue)):
            topic, payload = self._queue.popleft()
            if topic == self._status_topic:
                self._follow(self._read_status(payload))
            elif topic in models and (arrival := self._read(topic, models[topic], payload)):
                news.append(arrival)
        if news and math.isnan(self.shift_s):
            self._align(min((each.payload for each in news), key=lambda stamp: stamp.time_s), keep_times)
        return news

    @property
    def has_ended(self) -> bool:
        """Whether the publisher has said that its run is over."""
        return self._status.last_seq is not None

    def details(self) -> dict[str, Any]:
        """Facts for run.json, once it is open."""
        return {"run_id": self._status.run_id, "simulated": self._status.simulated, "time_shift_s": self.shift_s}

    def reject(self, topic: str) -> None:
        """Tell of a message that cannot be used."""
        self._owner.warn(f"messages on {topic} that are not as pulsegraph publishes them are left out.")

    async def _wait(self) -> None:
        if not self._queue:
            self._news.clear()
            try:
                async with asyncio.timeout(_TICK_S):
                    await self._news.wait()
            except TimeoutError:
                self.check()

    def _read(self, topic: str, model: type[Payload], payload: bytes) -> ReceivedMessage[Payload] | None:
        try:
            message = model.model_validate(json.loads(payload))
        except (ValueError, RecursionError):
            self.reject(topic)
            return None
        missed = message.seq - self._seqs.get(topic, message.seq - 1) - 1
        if missed < 0:
            return None  # QoS 1 may deliver a message twice
        self._seqs[topic] = message.seq
        self._count_lost(missed)
        return ReceivedMessage(topic, message, missed > 0)

    def _count_lost(self, count: int) -> None:
        if count > 0:
            self._owner.lost += count
            self._owner.warn("messages were lost on the way. The broker may keep too few for a client that is away.")

    def _read_status(self, payload: bytes) -> PublisherStatus | None:
        try:
            data = json.loads(payload)
            if data["format_version"] <= FORMAT_VERSION:
                return PublisherStatus.model_validate(data)
        except (ValueError, KeyError, TypeError, RecursionError):
            if payload:  # an empty one only clears the topic
                self.reject(self._status_topic)
            return None
        raise UserError(f"the run {self._address.run!r} is published by a newer pulsegraph.")

    def _check_publisher(self, status: PublisherStatus) -> None:
        """A resumed run goes on only with the run that it followed."""
        run = self._owner.run
        key = f"{self._owner.name} follows"
        if run.load_state(key, str) not in (None, status.run_id):
            raise UserError(f"another run now publishes as {self._address.run!r}, and its data do not follow on.")
        run.save_state(key, status.run_id)

    def _follow(self, status: PublisherStatus | None) -> None:
        name = self._address.run
        if status and status.run_id == self._status.run_id:
            self._status = status
            broken = status.state == "offline" and status.last_seq is None
            self._owner.alarm(
                PUBLISHER_AWAY, f"the run {name!r} has lost the broker. Waiting for it." if broken else None
            )
        elif status and status.state == "online" and self._status.last_seq is None:
            raise UserError(f"another run has begun to publish as {name!r}, and its data do not follow on.")

    def _align(self, first: StampedPayload, keep_times: bool) -> None:
        """All sources that follow one publisher share one shift, also after `--resume`."""
        run = self._owner.run
        key = f"mqtt {self._status.run_id}"
        timeline = run.timeline
        now_s = run.timeline.now()
        kept = run.load_state(key, float)
        if kept is not None:
            self.shift_s = kept
        elif now_s is None:
            self.shift_s = 0.0 if keep_times else -first.time_s
            time_s = first.time_s + self.shift_s
            timeline.start_utc = timeline.start_utc or (first.utc and first.utc - timedelta(seconds=time_s))
            timeline.at(monotonic() - time_s)
        elif first.utc and timeline.start_utc:
            self.shift_s = (first.utc - timeline.start_utc).total_seconds() - first.time_s
        else:
            self.shift_s = now_s - first.time_s
        run.save_state(key, self.shift_s)

    async def _begin(self) -> None:
        self._connect()

    def _options(self, login: LoginMethod) -> dict[str, Any]:
        if not login.version_5:
            return {"identifier": self._identifier, "clean_session": False}
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = _SESSION_S
        return {"identifier": self._identifier, "clean_start": False, "properties": properties}

    async def _disconnect(self) -> None:
        """A clean login under the same identifier is what ends a lasting session, in either version of MQTT."""
        await super()._disconnect()
        if self._has_session:
            client = self._client(identifier=self._identifier)
            with suppress(aiomqtt.MqttError, OSError):
                async with asyncio.timeout(_GOODBYE_S), client:
                    pass
            client.drop()

    async def _session(self, client: Client) -> None:
        self._has_session = True
        granted = await client.subscribe([(each, 1) for each in self._filters])
        if any(getattr(code, "is_failure", False) for code in granted):
            raise UserError(f"the broker {self._address} does not let this user subscribe to {self._filters[0]}.")
        async for message in client.messages:
            self._queue.append((message.topic.value, bytes(message.payload)))
            self._call_on_graph_loop(self._news.set)
