"""Sends a spool's messages in order, between an `online` and an `offline` status."""

import asyncio
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any

import aiomqtt

from .active_alarms import is_retained
from .client import IN_FLIGHT, Client
from .connection import BrokerConnection, LoginMethod
from .messages import FORMAT_VERSION, encode
from .poison_messages import PoisonMessageDetector
from .spool import Message, Spool

# A broker that has restarted may have forgotten its subscribers, so they get a moment to come back before the backlog.
_GRACE_S = 2.5
_LOOK_S = 0.02
_FOLLOW_EVERY_S = 2.0
_STATUS_TRIES = 2  # after which the status itself may be what the broker hangs up at


class Publisher(BrokerConnection):
    """Its coroutines run on the connection's thread, through `call`."""

    _logins = (LoginMethod(True), LoginMethod(True, brief=True), LoginMethod(False), LoginMethod(False, brief=True))

    spool: Spool | None = None
    refused = 0
    """How many messages the broker would not take."""
    refusal = "", -math.inf
    """The latest of them in words, and when that was."""
    _ending: str | None = None
    _status_breaks = 0
    _status_too_large = False
    _follow_at = 0.0

    async def begin(
        self, topic: str, facts: dict[str, Any], place: Callable[[], Path] | None, most_bytes: float, resume: bool
    ) -> None:
        """Open the spool and start to connect. `topic` is that of the status, which includes `facts`."""
        self.spool = Spool(place() if place else None, most_bytes, resume)
        if self.spool.unusable:
            self._call_on_graph_loop(
                self._owner.warn, f"{self.spool.unusable}: what waited in it is lost, and `seq` may start at 1."
            )
        self._topic = topic
        self._facts = facts
        self._place = place
        self._wake = asyncio.Event()
        self._poison = PoisonMessageDetector()
        self._retained: dict[str, bytes] = {}
        self._connect()

    async def add(self, messages: Sequence[tuple[str, bytes]], keep_below_bytes: float) -> None:
        """Queue messages. While the broker is there, or still being tried for the first time, wait for a backlog."""
        assert self.spool is not None and self._task
        if monotonic() > self._follow_at:
            self._follow_folder()
        self._retained |= {topic: payload for topic, payload in messages if is_retained(topic)}
        for start in range(0, len(messages), IN_FLIGHT):
            self.spool.add(messages[start : start + IN_FLIGHT])
            self._wake.set()
            while self.spool.size_bytes > keep_below_bytes and (self.connected or not self.failures):
                if (await asyncio.wait([self._task], timeout=_LOOK_S))[0]:
                    return

    async def end(self, reason: str, wait_s: float) -> None:
        """Send the rest and the last status. Give up once nothing has gone out for `wait_s`."""
        if self.spool is None or self._task is None:
            return
        self._ending = reason
        self._wake.set()
        waiting = len(self.spool)
        since_s = monotonic()
        while not self._task.done() and monotonic() < since_s + (wait_s + _GRACE_S if self.connected else wait_s):
            await asyncio.wait([self._task], timeout=5 * _LOOK_S)
            if len(self.spool) < waiting:
                waiting = len(self.spool)
                since_s = monotonic()

    async def _disconnect(self) -> None:
        await super()._disconnect()
        if self.spool is not None:
            self._follow_folder()
            self.spool.close()

    def _follow_folder(self) -> None:
        self._follow_at = monotonic() + _FOLLOW_EVERY_S
        if self._place and self.spool is not None:
            with suppress(OSError):  # the tables raise the alarm for that
                self.spool.follow(self._place())

    def _options(self, login: LoginMethod) -> dict[str, Any]:
        assert self.spool is not None
        will = aiomqtt.Will(self._topic, self._status(login.brief, "offline", reason="connection lost"), 1, retain=True)
        # With the same identifier, a broker ends the old connection and sends its will before it accepts the new one.
        return {"identifier": f"pg{self.spool.run_id}", "will": will}

    async def _session(self, client: Client) -> None:
        if not self.login.version_5:
            self._call_on_graph_loop(
                self._owner.warn, f"the broker {self._address} has no MQTT 5, so it may drop messages untold."
            )
        self._in_flight: Sequence[Message] = ()
        try:
            async with asyncio.TaskGroup() as tasks:
                watch = tasks.create_task(_until_broken(client))
                try:
                    await self._send(client)
                except BaseException:
                    client.drop()  # a polite goodbye would keep the broker from sending the will
                    raise
                watch.cancel()
        except* aiomqtt.MqttError:
            if self._in_flight:
                self._poison.broke(self._in_flight)
                if self._poison.strikes:
                    self._reset_backoff()
            raise

    async def _send(self, client: Client) -> None:
        spool = self.spool
        assert spool is not None
        await self._announce(client, "online")
        if self._poison.strikes:
            await self._announce(client, "online")  # which shows that the broker does not hang up at just anything
        elif self.failures:
            await asyncio.sleep(_GRACE_S)
            spool.add(list(self._retained.items()))  # the broker may have forgotten those too
        while len(spool) or not self._ending:
            if len(spool):
                batch = spool.oldest(client.most_in_flight)
                batch = batch if self._poison.may_go_together(batch[0]) else batch[:1]
                await self._send_batch(client, batch)
                spool.remove(batch)
            else:
                self._wake.clear()
                await self._wake.wait()
        await self._announce(client, "offline", reason=self._ending, last_seq=spool.seqs)

    async def _send_batch(self, client: Client, batch: list[Message]) -> None:
        barred = [each for each in batch if self._poison.bars(each)]
        self._in_flight = sent = [each for each in batch if each not in barred]
        verdicts = await client.send_all([(each.topic, each.payload, is_retained(each.topic)) for each in sent])
        self._in_flight = ()
        self._poison.cleared()
        for message in barred:
            self._refuse(message.topic, f"it hangs up at them, at {len(message.payload):,} bytes")
        for message, why in zip(sent, verdicts, strict=True):
            if why:
                self._refuse(message.topic, why)
            else:
                self._poison.taken(len(message.payload))

    async def _announce(self, client: Client, state: str, **more: Any) -> None:
        whole, brief = (self._status(each, state, **more) for each in (False, True))
        too_large = self.login.brief or self._status_too_large or not client.fits(self._topic, whole)
        if not too_large and self._status_breaks >= _STATUS_TRIES:
            await client.send(self._topic, brief, retain=True)
            self._status_too_large = True  # unless the whole one now passes too
        self._status_breaks += 1
        why = await client.send(self._topic, brief if too_large else whole, retain=True)
        self._status_breaks = 0
        self._status_too_large = self._status_too_large and too_large
        if why:
            self._refuse(self._topic, why)
        elif too_large:
            self._call_on_graph_loop(
                self._owner.warn, f"the status is too large for the broker {self._address}, and lists no streams."
            )
        else:
            self._poison.taken(len(whole))

    def _refuse(self, topic: str, why: str) -> None:
        self.refused += 1
        self.refusal = f"the broker {self._address} refuses messages on {topic} ({why}). They are LOST.", monotonic()

    def _status(self, brief: bool, state: str, **more: Any) -> bytes:
        assert self.spool is not None
        head = {"format_version": FORMAT_VERSION, "state": state, **more}
        return encode(head | {"run_id": self.spool.run_id, **self._facts} | ({"streams": {}} if brief else {}))


async def _until_broken(client: Client) -> None:
    """Raise as soon as the connection breaks, even while there is nothing to send."""
    async for _ in client.messages:
        pass
