"""The serial protocol of GE's monitors (the S/5 computer interface): the requests, and a decoder of what comes back."""

import re
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .records import MonitorTrack, NumberReading, Record
from .seconds import WholeSeconds

MOST_WAVES = 8
MOST_SAMPLES_PER_S = 600

_FLAG = b"\x7e"
_ESCAPED = re.compile(rb"(?s)\x7d(.)")
_TO_ESCAPE = re.compile(rb"[\x7d\x7e]")
_MOST_FRAME_BYTES = 4096
_HEADER = struct.Struct("<H4xI4xH24s")  # the length, the time, the main type, and eight subrecords
_SUBRECORD = struct.Struct("<hB")
_WAVE_HEADER = struct.Struct("<hH2x")
_NUMBERS, _WAVES = 0, 1
_DISPLAYED = 1
_END = 255
_LEAST_VALID = -32000
_NUMBERS_BYTES = 278
_NUMBERS_EVERY_S = 5
_FULL_S = 0.9


class GeWave(NamedTuple):
    """One kind of wave."""

    code: int
    rate_hz: float
    unit: str
    step: float


WAVES = {
    **{f"ECG{number}": GeWave(number, 300.0, "mV", 0.001) for number in (1, 2, 3)},
    **{f"INVP{number}": GeWave(3 + number, 100.0, "mmHg", 0.01) for number in (1, 2, 3, 4)},
    "PLETH": GeWave(8, 100.0, "%", 0.01),
    "CO2": GeWave(9, 25.0, "%", 0.01),
    "RESP": GeWave(15, 25.0, "ohm", 0.01),
}
_BY_CODE = {wave.code: (MonitorTrack(name, wave.unit, wave.rate_hz), wave.step) for name, wave in WAVES.items()}

# Where each number lies in a subrecord of the basic class, and what it is divided by.
_NUMBER_PLACES = {
    MonitorTrack("HR", "/min"): (10, 1),
    MonitorTrack("NIBP_SYS", "mmHg"): (82, 100),
    MonitorTrack("NIBP_DIA", "mmHg"): (84, 100),
    MonitorTrack("NIBP_MEAN", "mmHg"): (86, 100),
    MonitorTrack("T1", "°C"): (96, 100),
    MonitorTrack("SPO2", "%"): (128, 100),
}


def start_requests(waves: Sequence[str]) -> bytes:
    """The frames that ask for these `WAVES`, and for the displayed numbers."""
    return _numbers_request(_NUMBERS_EVERY_S) + _waves_request(0, bytes([*(WAVES[name].code for name in waves), _END]))


def stop_requests() -> bytes:
    """The frames that end both."""
    return _waves_request(1, b"") + _numbers_request(0)


def _numbers_request(every_s: int) -> bytes:
    return _frame(_NUMBERS, struct.pack("<BhI2x", _DISPLAYED, every_s, 0))


def _waves_request(order: int, codes: bytes) -> bytes:
    return _frame(_WAVES, struct.pack("<H2x8s20x", order, codes))


def _frame(main_type: int, content: bytes) -> bytes:
    subrecords = _SUBRECORD.pack(0, 0) + _SUBRECORD.pack(0, _END)
    record = _HEADER.pack(_HEADER.size + len(content), 0, main_type, subrecords) + content
    record += bytes([sum(record) % 256])
    return _FLAG + _TO_ESCAPE.sub(lambda found: bytes([0x7D, found[0][0] & ~0x20]), record) + _FLAG


class GeDecoder:
    """Takes bytes in pieces of any size. A frame that fails its checks is counted, and gives nothing."""

    def __init__(self) -> None:
        self.good_frames = 0
        self.bad_frames = 0
        self._rest = b""
        self._seconds: dict[int, WholeSeconds] = {}
        self._bad_frames_at: dict[int, int] = {}

    def decode(self, data: bytes) -> Iterator[Record]:
        """Yield the records that these bytes complete."""
        *frames, rest = (self._rest + data).split(_FLAG)
        self._rest = rest[:_MOST_FRAME_BYTES]
        for escaped in filter(None, frames):
            frame = _ESCAPED.sub(lambda found: bytes([found[1][0] | 0x20]), escaped[:_MOST_FRAME_BYTES])
            record = frame[:-1]
            is_whole = len(record) >= _HEADER.size and _HEADER.unpack_from(record)[0] == len(record)
            if is_whole and sum(record) % 256 == frame[-1]:
                self.good_frames += 1
                yield from self._decode_record(record)
            else:
                self.bad_frames += 1

    def flush(self) -> Iterator[Record]:
        """Yield the samples of the last second, if it is not whole."""
        for seconds in self._seconds.values():
            yield from seconds.flush()

    def _decode_record(self, record: bytes) -> Iterator[Record]:
        _, second, main_type, subrecords = _HEADER.unpack_from(record)
        for offset, code in _SUBRECORD.iter_unpack(subrecords):
            if code == _END or offset < 0:
                break
            content = record[_HEADER.size + offset :]
            if main_type == _WAVES and code in _BY_CODE and len(content) >= _WAVE_HEADER.size:
                yield from self._decode_wave(second, code, content)
            elif main_type == _NUMBERS and code == _DISPLAYED and _is_basic_class(content):
                for track, (place, divisor) in _NUMBER_PLACES.items():
                    if (raw := struct.unpack_from("<h", content, place)[0]) >= _LEAST_VALID:
                        yield NumberReading(second, track, raw / divisor)

    def _decode_wave(self, second: int, code: int, content: bytes) -> Iterator[Record]:
        track, step = _BY_CODE[code]
        count, status = _WAVE_HEADER.unpack_from(content)
        if not 0 < 2 * count <= len(content) - _WAVE_HEADER.size:
            return
        raw = np.frombuffer(content, "<i2", count, _WAVE_HEADER.size)
        # The stamps show a lost frame of a whole second. Of a shorter one, only the damage tells.
        may_be_lost = count < _FULL_S * track.rate_hz and self._bad_frames_at.get(code) != self.bad_frames
        self._bad_frames_at[code] = self.bad_frames
        seconds = self._seconds.setdefault(code, WholeSeconds(track))
        yield from seconds.add(
            second, np.where(raw < _LEAST_VALID, np.nan, raw * step), bool(status & 1) or may_be_lost
        )


def _is_basic_class(content: bytes) -> bool:
    return len(content) >= _NUMBERS_BYTES and content[_NUMBERS_BYTES - 1] & 0x0F == 0
