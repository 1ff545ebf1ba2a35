"""Sends a spool's messages in order, between an `online` and an `offline` status."""

import asyncio
import sqlite3
from collections.abc import Sequence
from pathlib import Path
from time import monotonic
from typing import Any

import aiomqtt

from .link import IN_FLIGHT, Link, drop_socket
from .messages import FORMAT_VERSION, encode
from .spool import Spool

# A broker that has restarted may have forgotten its subscribers, so they get a moment to come back before the backlog.
_GRACE_S = 2.5
_LOOK_S = 0.02


class Publisher(Link):
    """Its coroutines run on the link's thread, through `call`."""

    spool: Spool | None = None
    _ending: str | None = None

    async def begin(
        self, topic: str, facts: dict[str, Any], path: Path | None, most_bytes: float, resume: bool
    ) -> None:
        """Open the spool and start to connect. `topic` is that of the status, which includes `facts`."""
        try:
            self.spool = Spool(path, most_bytes, resume)
        except sqlite3.Error as error:
            self._tell(
                self._node.warn, f"cannot use {path} ({error}): `seq` starts at 1, and nothing outlives the run."
            )
            self.spool = Spool(None, most_bytes, False)
        self._topic, self._facts, self._wake = topic, facts, asyncio.Event()
        will = aiomqtt.Will(topic, self._status("offline", reason="connection lost"), qos=1, retain=True)
        # With the same identifier, a broker ends the old connection and sends its will before it accepts the new one.
        self._connect(identifier=f"pg{self.spool.run_id}", will=will)

    async def add(self, messages: Sequence[tuple[str, bytes]], keep_below_bytes: float) -> None:
        """Queue messages. While the broker is there, or still being tried for the first time, wait for a backlog."""
        assert self.spool is not None and self._task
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
        waiting, since_s = len(self.spool), monotonic()
        while not self._task.done() and monotonic() < since_s + (wait_s + _GRACE_S if self.connected else wait_s):
            await asyncio.wait([self._task], timeout=5 * _LOOK_S)
            if len(self.spool) < waiting:
                waiting, since_s = len(self.spool), monotonic()

    async def _hang_up(self) -> None:
        await super()._hang_up()
        if self.spool is not None:
            self.spool.close()

    async def _session(self, client: aiomqtt.Client) -> None:
        async with asyncio.TaskGroup() as tasks:
            watch = tasks.create_task(_until_broken(client))
            try:
                await self._send(client)
            except BaseException:
                drop_socket(client)  # a polite goodbye would keep the broker from sending the will
                raise
            watch.cancel()

    async def _send(self, client: aiomqtt.Client) -> None:
        spool = self.spool
        assert spool is not None
        await client.publish(self._topic, self._status("online"), qos=1, retain=True)
        if self.failures:
            await asyncio.sleep(_GRACE_S)
        while len(spool) or not self._ending:
            if len(spool):
                batch = spool.oldest(IN_FLIGHT)
                await asyncio.gather(*(client.publish(each.topic, each.payload, qos=1) for each in batch))
                spool.remove(batch)
            else:
                self._wake.clear()
                await self._wake.wait()
        status = self._status("offline", reason=self._ending, last_seq=spool.seqs)
        await client.publish(self._topic, status, qos=1, retain=True)

    def _status(self, state: str, **more: Any) -> bytes:
        assert self.spool is not None
        head = {"format_version": FORMAT_VERSION, "state": state, **more}
        return encode(head | {"run_id": self.spool.run_id, **self._facts})


async def _until_broken(client: aiomqtt.Client) -> None:
    """Raise as soon as the connection breaks, even while there is nothing to send."""
    async for _ in client.messages:
        pass
