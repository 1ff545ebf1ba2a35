"""Stand-in serial devices on pseudo-terminals, written from the protocols' descriptions. POSIX only."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from pulsegraph.engine import Floats


def cms50(number: int, value: int, finger_out: bool = False) -> bytes:
    return bytes([0x85 | 0x10 * finger_out, value, 0x08, 70, 97])


def berrymed(number: int, value: int, finger_out: bool = False) -> bytes:
    return bytes([0x85, value, 0x08 | 0x10 * finger_out, 70, 97])


def cms50v7(number: int, value: int, finger_out: bool = False) -> bytes:
    data = [0x05 | 0x80 * finger_out, value, 0x08, 70, 97, 0xFF, 0xFF]
    return bytes([0x01, 0x80 | sum((byte >> 7) << bit for bit, byte in enumerate(data)), *(b | 0x80 for b in data)])


def nonin2(number: int, value: int, finger_out: bool = False) -> bytes:
    return _with_checksum([0x01, 0x80 | 0x08 * finger_out | (number % 25 == 0), value, number % 25])


def nonin7(number: int, value: int, finger_out: bool = False) -> bytes:
    return _with_checksum([0x80 | 0x08 * finger_out | (number % 25 == 0), value >> 8, value & 0xFF, number % 25])


def text(number: int, value: int, finger_out: bool = False) -> bytes:
    return f"IR={value}{' No finger?' * finger_out}\r\n".encode()


def _with_checksum(body: list[int]) -> bytes:
    return bytes([*body, sum(body) % 256])


class Model(NamedTuple):
    """A kind of device: its frames, its rate, its largest value, and the command without which it stays silent."""

    encode: Callable[..., bytes]
    rate_hz: float
    top: int
    start: bytes = b""

    def levels(self, values: Floats) -> list[int]:
        """A waveform, scaled to the device's whole numbers from 1 up."""
        return list(np.round(1 + (values - values.min()) / np.ptp(values) * (self.top - 1)).astype(int).tolist())

    def frames(self, levels: Sequence[int]) -> list[bytes]:
        return [self.encode(number, level) for number, level in enumerate(levels)]


MODELS = {
    "text": Model(text, 100.0, 1023),
    "cms50": Model(cms50, 60.0, 127),
    "cms50v7": Model(cms50v7, 60.0, 127, bytes.fromhex("7D81A1808080808080")),
    "berrymed": Model(berrymed, 100.0, 100),
    "nonin2": Model(nonin2, 75.0, 255),
    "nonin7": Model(nonin7, 75.0, 65535),
}


class Pty:
    """Sends frames in real time to the port at `path`, from when that is opened. What it is sent gathers in `heard`.

    Between the two times of `unplugged` the port is gone, and the frames of that stretch with it.
    """

    def __init__(
        self,
        path: Path,
        frames: Sequence[bytes],
        rate_hz: float,
        start: bytes = b"",
        unplugged: tuple[float, float] = (np.inf, np.inf),
    ) -> None:
        self.path, self.heard = path, b""
        self._frames, self._rate_hz, self._start, self._unplugged = frames, rate_hz, start, unplugged
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._plug()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._listen()
        self._unplug()

    def _plug(self) -> None:
        import tty

        self._master: int | None
        self._master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(self._master, False)
        self.path.symlink_to(os.ttyname(slave))
        os.close(slave)

    def _unplug(self) -> None:
        if self._master is not None:
            self.path.unlink()
            os.close(self._master)
            self._master = None

    def _listen(self) -> bool:
        """Whether the port is open at its other end."""
        if self._master is None:
            return False
        try:
            heard = os.read(self._master, 1024)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        self.heard += heard
        return bool(heard)

    def _send(self) -> None:
        while not (self._listen() and self._start in self.heard):
            if self._stopping.wait(0.02):
                return
        began_s, sent = time.monotonic() + 0.3, 0
        while not self._stopping.wait(0.02):
            passed_s = time.monotonic() - began_s
            due = max(int(passed_s * self._rate_hz), 0)
            if self._unplugged[0] <= passed_s < self._unplugged[1]:
                self._unplug()
            elif self._master is None:
                self._plug()
            if self._listen() and self._master is not None:
                with suppress(OSError):
                    os.write(self._master, b"".join(self._frames[sent:due]))
            sent = due
