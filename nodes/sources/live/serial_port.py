"""The serial protocols' line settings, and the thread that keeps a port open."""

from __future__ import annotations

import errno
import math
import re
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from pulsegraph.engine import SettingError, slept_s

from ...formats.serial import oximeter_frames as frames
from .device import DeviceThread
from .host_clock import now

GE_S5 = "ge-s5"
_READ_S = 0.1
_PAUSE_S = 0.015  # between reads, so that a fast device does not wake the thread for every line
_LOW_LATENCY_PAUSE_S = 0.001
_REOPEN_S = 0.25
_WAKE_EVERY_S = 2.5
_KEEP_ALIVE_S = 4.0
_MOST_READS = 20_000


def _contec(command: int) -> bytes:
    return bytes([0x7D, 0x81, command, *[0x80] * 6])


class SerialProtocol(NamedTuple):
    """How to talk to one family of devices. Text has no decoder and no rate of its own."""

    baud: int
    rate_hz: float | None = None
    decode: frames.Decoder | None = None
    parity: str = "N"
    start: bytes = b""
    keep_alive: bytes = b""
    stop: bytes = b""
    rtscts: bool = False


PROTOCOLS = {
    "text": SerialProtocol(115200, start=b"\n"),
    "cms50": SerialProtocol(19200, 60.0, frames.decode_cms50, parity="O"),
    "cms50v7": SerialProtocol(115200, 60.0, frames.decode_cms50v7, "N", _contec(0xA1), _contec(0xAF), _contec(0xA2)),
    "berrymed": SerialProtocol(115200, 100.0, frames.decode_berrymed),
    "nonin2": SerialProtocol(9600, 75.0, frames.decode_nonin2, start=bytes.fromhex("027002020203")),
    "nonin7": SerialProtocol(9600, 75.0, frames.decode_nonin7, start=bytes.fromhex("027002020703")),
    GE_S5: SerialProtocol(19200, parity="E", rtscts=True),  # it has a feed of its own, which adds the requests
}


class PortRead(NamedTuple):
    """Bytes with their arrival time. Empty bytes mean that the port was opened, and None that it was lost."""

    time_s: float
    data: bytes | None


def _port_errors() -> tuple[type[Exception], ...]:
    """What a port raises when it is absent or has gone. The systems' own errors are no OSError."""
    import serialx

    if sys.platform == "win32":
        from pywintypes import error
    else:
        from termios import error
    return OSError, serialx.SerialException, error


def adapter_at(path: str) -> str:
    """Which USB device a port belongs to: its make, and its serial number or else its socket. Empty for other ports."""
    import serialx

    names = {path.casefold(), str(Path(path).resolve()).casefold()}
    with suppress(*_port_errors()):
        for port in serialx.list_serial_ports():
            if port.vid is not None and names & {str(port.device).casefold(), str(port.resolved_device).casefold()}:
                which = port.serial_number or _socket_of(str(port.resolved_device))
                return f"{port.vid:04x}:{port.pid or 0:04x} {which}".strip()
    return ""


def _socket_of(device: str) -> str:
    """Linux's name for a USB socket. Windows and macOS name a port without a serial number after its socket."""
    parts = Path("/sys/class/tty", Path(device).name, "device").resolve().parts
    return next((f"in socket {part}" for part in reversed(parts) if re.fullmatch(r"\d+-[\d.]+", part)), "")


class SerialPort(DeviceThread[PortRead]):
    """Reads a port, sends what its protocol needs, and opens it again whenever it is lost.

    A port's name goes to whatever is plugged in next, so it is opened only while it belongs to `adapter`.
    """

    def __init__(self, path: str, protocol: SerialProtocol, baud: int) -> None:
        super().__init__(path, self._keep_open, _MOST_READS)
        self.path = path
        self.understood = False
        """Set by the reader of the queue, once this connection has brought a sample."""
        self.low_latency = False
        self.reopened = 0
        self.adapter = self.stranger = ""
        """The USB device that is to be read, if it is one, and another that now has its port."""
        self._protocol = protocol
        self._baud = baud

    def check_adapter(self, alarm: Callable[[str, str | None], object]) -> bool:
        """Whether another device has taken the port. The alarm is raised while one has, and cleared afterwards."""
        text = f"{self.path} now belongs to the USB device {self.stranger} and not {self.adapter}, so it is not read"
        alarm(f"{self.path} has changed", text if self.stranger else None)
        return bool(self.stranger)

    def _keep_open(self) -> None:
        import serialx

        kind: Any = serialx.Serial  # this platform's class, though it is typed as their abstract base
        first = True
        port_errors = _port_errors()
        # The last two are for a name or a rate that the port cannot take.
        refusals: tuple[type[Exception], ...] = (*port_errors, ValueError, OverflowError)
        while first or not self.stopping.wait(_REOPEN_S):
            found = adapter_at(self.path) if self.adapter else ""
            self.stranger = "" if found == self.adapter else found
            if self.stranger:
                first = False
                continue
            # Software flow control stays off: it would swallow the values 0x11 and 0x13.
            line = {"parity": self._protocol.parity, "rtscts": self._protocol.rtscts}
            port = kind(self.path, self._baud, **line, read_timeout=_READ_S, write_timeout=1.0)
            try:
                port.open()
            except refusals as error:
                if first:
                    raise SettingError("from", self._explain(error)) from None
                continue
            if not first:
                self.reopened += 1
            first = False
            with suppress(*port_errors), closing(port):
                self._listen(port)
            self.queue.append(PortRead(now(), None))

    def _listen(self, port: Any) -> None:
        protocol = self._protocol
        self.understood = False
        heard_s = kept_s = now()
        asleep_s = slept_s()
        self.queue.append(PortRead(heard_s, b""))
        # A sketch may act on any byte, so it gets one only if it seems to wait for a key.
        woken_s = heard_s if protocol is PROTOCOLS["text"] else -math.inf
        while not self.stopping.is_set():
            asleep = not self.understood or (protocol.keep_alive and now() - heard_s > _WAKE_EVERY_S)
            if protocol.start and asleep and now() - woken_s > _WAKE_EVERY_S:
                woken_s = now()
                port.write(protocol.start)
            if protocol.keep_alive and now() - kept_s > _KEEP_ALIVE_S:
                kept_s = now()
                port.write(protocol.keep_alive)
            if data := port.read(1):
                if waiting := port.num_unread_bytes():
                    data += port.read(waiting)
                heard_s = now()
                if slept_s() != asleep_s:  # the device may have lost its power, and its clock with it
                    asleep_s = slept_s()
                    self.queue.append(PortRead(heard_s, b""))
                self.put(PortRead(heard_s, data))
                self.stopping.wait(_LOW_LATENCY_PAUSE_S if self.low_latency else _PAUSE_S)
        if protocol.stop:
            port.write(protocol.stop)

    def _explain(self, error: Exception) -> str:
        import serialx

        if isinstance(error, FileNotFoundError):
            ports = ", ".join(str(port.device) for port in serialx.list_serial_ports())
            return f"there is no serial port {self.path}. " + (
                f"Choose from: {ports}." if ports else "None is present."
            )
        if isinstance(error, PermissionError) or getattr(error, "errno", None) == errno.EBUSY:
            return (
                f"{self.path} is in use or not yours to open. Close any serial monitor; "
                "on Linux, join the group that owns the port, usually dialout."
            )
        return f"{self.path} cannot be opened as a serial port at {self._baud} baud: {error}."
