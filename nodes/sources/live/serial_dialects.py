"""From a port's bytes to a track, for text and for binary frames."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pulsegraph.engine import Floats, SettingError, SignalSpec

from ...formats.clocks.packets import Stamps
from ...formats.serial.oximeter_frames import FAULTS, FINGER_OUT, Decoder, DecoderState
from ...formats.serial.text import LineFormat, find_layout, read_rows, split_lines
from ..feed import FeedContext
from .device import AddressTiming
from .serial_port import PROTOCOLS, PortRead
from .serial_timing import ByArrival, choose_timing, fault_code
from .track import Track

_TEXT_ERROR_S = 0.02
_OXIMETER_ERROR_S = 0.05
_LEAST_ROWS = 12
_LEARN_S = 2.0
_MID_LINE_S = 0.2  # bytes that come this soon after the opening may be the end of a line


class Dialect:
    """Understands one protocol."""

    unit = ""
    """What `skipped` counts."""

    def __init__(self, context: FeedContext, name: str, timing: AddressTiming) -> None:
        self.skipped = 0
        self.time_column: str | None = None
        self.hopeful = False
        """Whether `learn` has seen samples, and only needs more of them."""
        self._context = context
        self._name = name
        self._given_hz = timing.rate_hz or context.settings.rate_hz
        self._delay_s = timing.delay_s

    def learn(self, reads: Sequence[PortRead], now_s: float) -> Track | None:
        """The track for a device that began with these reads, or None if they are not enough or make no sense."""
        raise NotImplementedError

    def restart(self, time_s: float) -> None:
        """Forget the past, because the port was opened."""
        raise NotImplementedError

    def add(self, track: Track, time_s: float, data: bytes) -> bool:
        """Take the next bytes. Returns whether they held a sample."""
        raise NotImplementedError

    def _spec(self, channels: Sequence[str], rate_hz: float, error_s: float) -> SignalSpec:
        clock = f"serial:{self._name}"
        return SignalSpec(tuple(channels), rate_hz, (), clock, error_s, name=self._name, delay_s=self._delay_s)


class FrameDialect(Dialect):
    """An oximeter's frames."""

    unit = "bytes"

    def __init__(self, context: FeedContext, name: str, timing: AddressTiming, decode: Decoder, rate_hz: float) -> None:
        super().__init__(context, name, timing)
        self._decode = decode
        self._rate_hz = rate_hz
        self._state = DecoderState()

    def learn(self, reads: Sequence[PortRead], now_s: float) -> Track | None:
        if not fits(self._decode, joined(reads)):
            return None
        spec = self._spec(["ppg"], self._given_hz or self._rate_hz, _OXIMETER_ERROR_S)
        advice = "Check rate_hz." if self._given_hz else "Check the protocol: cms50 sends 60 and berrymed 100 a second."
        return Track(self._context, spec, Stamps.ARRIVAL, FAULTS, advice)

    def restart(self, time_s: float) -> None:
        self._state = DecoderState(skipped=self.skipped)

    def add(self, track: Track, time_s: float, data: bytes) -> bool:
        readings, self._state = self._decode(data, self._state)
        self.skipped = self._state.skipped
        if readings:
            rows = np.array([(value, fault_code(fault)) for value, fault in readings], np.float64)
            track.add(np.full(len(rows), time_s), rows)
        return bool(readings)


class TextDialect(Dialect):
    """Lines of text. `names` replace those that the device gives its columns."""

    unit = "lines"

    def __init__(self, context: FeedContext, name: str, timing: AddressTiming, names: Sequence[str]) -> None:
        super().__init__(context, name, timing)
        self._names = tuple(names)
        self._layout = LineFormat((), ())
        self._timing = ByArrival()
        self._rest = b""
        self._whole_from_s = 0.0
        self._begun: tuple[float, ...] = ()
        self._opened = 0

    def learn(self, reads: Sequence[PortRead], now_s: float) -> Track | None:
        lines = []
        for time_s, data in reads:
            if data:
                lines.append((time_s, self._lines(time_s, data)))
            else:
                self._rest = b""
                self._whole_from_s = time_s + _MID_LINE_S
        layout = find_layout([text for _, texts in lines for text in texts], _LEAST_ROWS)
        self.hopeful = layout is not None
        if layout is None:
            return None
        timed: list[tuple[float, ...]] = []
        begun: tuple[float, ...] = ()
        for time_s, texts in lines:
            rows, _, begun = read_rows(texts, layout, begun)
            timed += [(time_s, *row.values) for row in rows]
        if len(timed) < _LEAST_ROWS or now_s - timed[0][0] < _LEARN_S:
            return None
        self._layout = layout
        return self._track(np.array(timed))

    def restart(self, time_s: float) -> None:
        self._rest = b""
        self._begun = ()
        self._whole_from_s = time_s + _MID_LINE_S
        if self._opened:
            self._timing.restart()
        self._opened += 1

    def add(self, track: Track, time_s: float, data: bytes) -> bool:
        rows, skipped, self._begun = read_rows(self._lines(time_s, data), self._layout, self._begun)
        column = self._timing.column
        timed = [row for row in rows if column is None or not math.isnan(row.values[column])]
        self.skipped += skipped + len(rows) - len(timed)
        if timed:
            out = fault_code(FINGER_OUT)
            self._timing.add(track, time_s, np.array([(*row.values, out if row.finger_out else 0) for row in timed]))
        return bool(timed)

    def _lines(self, time_s: float, data: bytes) -> list[str]:
        if time_s < self._whole_from_s and data[:1] in b"0123456789.,;-+ \t":
            data = b"?" + data  # the tail of a number would pass for a whole one
        self._whole_from_s = -math.inf
        texts, self._rest = split_lines(data, self._rest)
        return texts

    def _track(self, timed: Floats) -> Track:
        context = self._context
        names = list(self._names or self._layout.names)
        arrivals = timed[:, 0]
        rows = timed[:, 1:]
        if len(names) != rows.shape[1]:
            raise SettingError("from", f"columns names {len(names)}, but {self._name} sends {rows.shape[1]} a line.")
        self._timing = choose_timing(
            names, arrivals, rows, context.settings.time_column, context.settings.time_unit, self._given_hz
        )
        rate_hz = self._given_hz or float(f"{self._timing.rate_hz(arrivals, rows):.3g}")
        if not 0 < rate_hz < math.inf:
            raise SettingError("rate_hz", f"the rate of {self._name} could not be measured. Give rate_hz.")
        if not self._given_hz and self._timing.stamps is Stamps.ARRIVAL:
            context.warn(f"no rate_hz was given, so the filters are designed for the measured {rate_hz:g} Hz.")
        if self._timing.column is not None:
            self.time_column = names.pop(self._timing.column)
        spec = self._spec(names, rate_hz, _TEXT_ERROR_S)
        advice = "Set rate_hz to it. If it is too low, the baud rate may be holding the device back."
        return Track(context, spec, self._timing.stamps, FAULTS, advice)


def joined(reads: Sequence[PortRead]) -> bytes:
    """All the bytes of some reads."""
    return b"".join(read.data or b"" for read in reads)


def fits(decode: Decoder, data: bytes) -> bool:
    """Whether the latest bytes are mostly a decoder's frames."""
    readings, state = decode(data[-300:], DecoderState())
    return len(readings) >= _LEAST_ROWS and state.skipped < 0.3 * len(data[-300:])


def diagnose(data: bytes, protocol: str, baud: int) -> str:
    """Why some bytes held no samples."""
    if not data:
        return (
            f"it is silent with protocol={protocol} at {baud} baud. Check that the device is on and sending. "
            "A newer Contec sends only when asked, with protocol=cms50v7."
        )
    texts, _ = split_lines(data, b"")
    others = [name for name, each in PROTOCOLS.items() if each.decode and fits(each.decode, data)]
    if find_layout(texts, _LEAST_ROWS):
        others.append("text")
    if others := [name for name in others if name != protocol]:
        return (
            f"protocol={protocol} is wrong for it. Its data fits " + " or ".join(f"protocol={n}" for n in others) + "."
        )
    readable = [text for text in texts if text.isascii() and text.replace("\t", " ").isprintable()]
    if sum(map(len, readable)) > len(data) / 2:
        return f"it sends text, but no steady lines of numbers for protocol={protocol}. It said: {readable[-1][:80]!r}"
    return (
        f"its {len(data)} bytes make no sense as protocol={protocol} at {baud} baud. The baud rate is probably wrong "
        "(try baud=9600, 19200, 57600 or 115200 in the address), or else the protocol."
    )
