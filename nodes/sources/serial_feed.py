"""`serial://PORT?protocol=NAME` as an input."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import unquote

from pulsegraph.engine import SettingError, suggest

from ..formats.addresses import read_options
from .feed import Feed, FeedContext
from .live.device import AddressTiming, Device
from .live.feed import LiveFeed
from .live.host_clock import now
from .live.serial_dialects import Dialect, FrameDialect, TextDialect, diagnose, joined
from .live.serial_port import GE_S5, PROTOCOLS, PortRead, SerialPort, adapter_at

_NONSENSE_S = 5.0  # for how long bytes without samples are put up with at the start
_SILENCE_S = 12.0
_NONSENSE_BYTES = 300  # more than a banner
_MANY_SKIPPED = {"lines": 20, "bytes": 200}


class SerialDevice(Device):
    """One port."""

    def __init__(self, context: FeedContext, address: str) -> None:
        super().__init__(context, address)
        path, _, query = address.partition("://")[2].partition("?")
        options = read_options(query, ("protocol", "baud", "columns", "delay_ms", "rate_hz", "adapter"))
        if options.get("adapter", "*") != "*":
            raise SettingError("from", "adapter can only be *, which reads whatever USB device takes the port.")
        self._any_adapter = "adapter" in options
        timing = AddressTiming.parse(options)
        if not (path := unquote(path)):
            raise SettingError("from", "name the port, as in serial://COM3 or serial:///dev/ttyUSB0.")
        self._protocol = options.get("protocol", "text").lower()
        if self._protocol not in PROTOCOLS:
            raise SettingError("from", f"unknown protocol {self._protocol!r}. {suggest(self._protocol, PROTOCOLS)}")
        protocol = PROTOCOLS[self._protocol]
        baud = options.get("baud", str(protocol.baud))
        if not (baud.isascii() and baud.isdigit() and len(baud) < 9 and int(baud)):
            raise SettingError("from", f"baud is {baud!r}, but must be a whole number such as 115200.")
        names = [name.strip() for name in options["columns"].split(",")] if "columns" in options else []
        if names and (protocol.decode or not all(names) or len(set(names)) < len(names)):
            raise SettingError("from", "columns gives each column of protocol=text a name of its own.")
        self._baud = int(baud)
        self._port = SerialPort(path, protocol, self._baud)
        self._dialect: Dialect = TextDialect(context, path, timing, names)
        if protocol.decode and protocol.rate_hz:
            self._dialect = FrameDialect(context, path, timing, protocol.decode, protocol.rate_hz)

    async def open(self) -> None:
        self.context.status = f"listening to {self._port.path}"
        if not self._any_adapter:
            found = await self.context.in_thread(adapter_at, self._port.path)
            self._port.adapter = self.first_identity(f"serial://{self._port.path}", str, found or None) or ""
        self._port.low_latency = self.context.low_latency
        self._port.start()
        reads: list[PortRead] = []
        began_s = now()
        while True:
            await asyncio.sleep(0.25 if reads else 0.05)
            now_s = now()
            if self._port.check_adapter(self.context.alarm):
                began_s = now_s
            reads += self._port.take_messages()
            if track := self._dialect.learn(reads, now_s):
                break
            heard_s = next((read.time_s for read in reads if read.data), now_s)
            data = joined(reads)
            nonsense = now_s - heard_s > _NONSENSE_S and len(data) > _NONSENSE_BYTES and not self._dialect.hopeful
            patience_s = _SILENCE_S + _NONSENSE_S if self._dialect.hopeful else _SILENCE_S
            if nonsense or now_s - began_s > patience_s:
                raise SettingError("from", f"{self._port.path}: {diagnose(data, self._protocol, self._baud)}")
            self._port.understood = self._dialect.hopeful
        self.tracks = [track]
        self._take(reads)
        self._skipped_at_start = self._dialect.skipped

    def wait(self, timeout_s: float) -> bool:
        return self._port.wait(timeout_s)

    def poll(self) -> None:
        self._take(self._port.take_messages())
        self._port.check_adapter(self.context.alarm)
        if self._dialect.skipped - self._skipped_at_start > _MANY_SKIPPED[self._dialect.unit]:
            self.context.warn(
                f"{self._port.path} sends {self._dialect.unit} that do not fit protocol={self._protocol}. They are "
                "skipped and counted. Check the cable and the baud rate."
            )

    async def close(self) -> None:
        await self.context.in_thread(self._port.stop)

    def details(self) -> dict[str, Any]:
        return {
            "protocol": self._protocol,
            "baud": self._baud,
            "time_column": self._dialect.time_column,
            f"skipped_{self._dialect.unit}": self._dialect.skipped,
            "reopened": self._port.reopened,
            "adapter": self._port.adapter or None,
        }

    def _take(self, reads: Iterable[PortRead]) -> None:
        for time_s, data in reads:
            if data is None:
                self.tracks[0].interrupt("unplugged", anew=True)
            elif not data:
                self._dialect.restart(time_s)
            elif self._dialect.add(self.tracks[0], time_s, data):
                self._port.understood = True


class SerialFeed(LiveFeed):
    """A microcontroller or a pulse oximeter on a serial port."""

    device = SerialDevice

    @classmethod
    def for_address(cls, address: str) -> type[Feed]:
        if re.search(rf"[?&]protocol={GE_S5}\b", address, re.IGNORECASE):
            from .monitors.ge import GeFeed

            return GeFeed
        return cls
