"""Listens for HL7 messages over MLLP, acknowledges each, and keeps those of the wanted beds for a while."""

import asyncio
import errno
import socket
import threading
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count, takewhile
from time import monotonic
from typing import NamedTuple, Self
from urllib.parse import quote, unquote, urlsplit

from pulsegraph.engine import SettingError

from .hl7 import MOST_MESSAGE_BYTES, BedMessage, is_bed, split_message

MOST_CONNECTIONS = 128
KEPT_S = 180.0
"""For how long a bed's messages are kept. A ward starts a failed bed again within a minute."""
_MOST_KEPT_BYTES = 16 << 20
_MOST_LOCATIONS = 200
_SILENT_S = 600.0
_START, _END = b"\x0b", b"\x1c"
_FORM = "Write hl7://HOST:PORT/BED, where HOST is an address of this computer, as in hl7://127.0.0.1:2575/bed-1."


class Hl7Address(NamedTuple):
    """Where to listen, and for which bed."""

    host: str
    port: int
    bed: str

    @classmethod
    def parse(cls, address: str) -> Self:
        """From `hl7://HOST:PORT/BED`."""
        place, _, bed = address.strip().partition("://")[2].partition("/")
        try:
            parts = urlsplit(f"//{place}")
            if parts.hostname and parts.port and "@" not in place:
                return cls(parts.hostname, parts.port, unquote(bed))
        except ValueError:
            pass
        raise SettingError("from", f"{address!r} lacks a host or a valid port. {_FORM}")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"hl7://{host}:{self.port}/{quote(self.bed, safe='^ ')}"


class Delivery(NamedTuple):
    """What a listener has for one bed."""

    messages: list[BedMessage]
    position: int
    """Where the next request goes on."""
    locations: list[str]
    """Without any message so far: the beds that have been heard."""


class _Kept(NamedTuple):
    position: int
    time_s: float
    size: int
    message: BedMessage


class _Backlog:
    def __init__(self) -> None:
        self.kept: deque[_Kept] = deque()
        self._size = 0

    def add(self, position: int, message: BedMessage) -> None:
        kept = self.kept
        kept.append(_Kept(position, monotonic(), 200 + sum(len(each) + 60 for each in message.segments), message))
        self._size += kept[-1].size
        while len(kept) > 1 and (self._size > _MOST_KEPT_BYTES or kept[0].time_s < kept[-1].time_s - KEPT_S):
            self._size -= kept.popleft().size


class MllpListener:
    """Listens on a thread of its own from when it is made. Any thread may call its methods."""

    def __init__(self, host: str, port: int, beds: list[str]) -> None:
        self._lock = threading.Lock()
        self._backlogs = {bed: _Backlog() for bed in beds}
        self._position = 0
        self._locations: dict[str, None] = {}
        self._answers = count(1)
        self._connections: dict[asyncio.StreamWriter, bool] = {}
        """For each, whether it has brought a message."""
        self._socket = _bind(host, port)
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name=f"pulsegraph hl7 {port}", daemon=True)
        self._thread.start()

    @property
    def position(self) -> int:
        """A request from here on gets only what comes later."""
        return self._position

    def keep(self, beds: list[str]) -> None:
        """From now on, keep the messages of these beds alone."""
        with self._lock:
            self._backlogs = {bed: self._backlogs.get(bed) or _Backlog() for bed in beds}

    def fetch(self, bed: str, position: int) -> Delivery:
        """A bed's messages after a position."""
        with self._lock:
            kept = self._backlogs[bed].kept if bed in self._backlogs else deque()
            new = [each.message for each in takewhile(lambda each: each.position > position, reversed(kept))]
            return Delivery(new[::-1], self._position, [] if kept else list(self._locations))

    def close(self) -> None:
        """Stop listening, and end every connection."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        server = await asyncio.start_server(self._talk, sock=self._socket, limit=MOST_MESSAGE_BYTES)
        await self._closing.wait()
        server.close()
        while talking := asyncio.all_tasks() - {asyncio.current_task()}:
            for writer in self._connections:
                writer.transport.abort()
            await asyncio.wait(talking, timeout=0.05)

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """A connection ends when it is silent for long, does not take its answers, or sends too large a message."""
        try:
            if self._make_room():
                self._connections[writer] = False
                while True:
                    async with asyncio.timeout(_SILENT_S):
                        frame = await reader.readuntil(_END)
                        writer.write(self._take(frame, writer))
                        await writer.drain()
                    await asyncio.sleep(0)  # so that one sender's backlog does not hold up the others
        except (OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            pass
        finally:
            self._connections.pop(writer, None)
            writer.transport.abort()
            with suppress(OSError):
                await writer.wait_closed()

    def _make_room(self) -> bool:
        """When there are too many, the oldest connection that never brought a message gives way."""
        if len(self._connections) < MOST_CONNECTIONS:
            return True
        idle = next((writer for writer, has_spoken in self._connections.items() if not has_spoken), None)
        if idle:
            del self._connections[idle]
            idle.transport.abort()
        return idle is not None

    def _take(self, frame: bytes, writer: asyncio.StreamWriter) -> bytes:
        """Keep a frame's message, and return the answer."""
        _, start, data = frame[: -len(_END)].rpartition(_START)
        if not start:
            return b""
        message = split_message(data)
        if message is None:
            return self._answer([""] * 12, "AR")
        if writer in self._connections:
            self._connections[writer] = True
        with self._lock:
            for each in message.beds:
                self._position += 1
                if len(self._locations) < _MOST_LOCATIONS:
                    self._locations[each.location] = None
                for bed, backlog in self._backlogs.items():
                    if is_bed(bed, each.location):
                        backlog.add(self._position, each)
        return self._answer(message.header, "AA")

    def _answer(self, header: list[str], code: str) -> bytes:
        sender, facility, _, _, _, _, kind, number, processing, version = (each[:200] for each in header[2:12])
        event = [*kind.split("^"), ""][1]
        now = f"{datetime.now(UTC):%Y%m%d%H%M%S%z}"
        own = f"ACK^{event}^ACK|{next(self._answers)}|{processing or 'P'}|{version or '2.6'}"
        text = f"MSH|^~\\&|pulsegraph||{sender}|{facility}|{now}||{own}\rMSA|{code}|{number}\r"
        return _START + text.encode() + _END + b"\r"


def _bind(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:  # the second is for a name that no host can have
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            problem = "another program listens there. Beds that share a port must run in one ward."
        else:
            problem = f"{getattr(error, 'strerror', None) or error}. {_FORM}"
        raise SettingError("from", f"cannot listen at {host}, port {port}: {problem}") from None
