"""The binary protocols of pulse oximeters, as functions from bytes to readings.

A decoder takes the next bytes and the state that it returned last time. Its readings do not depend on how the bytes
were split. It locks on after several sound frames in a row, and again after any damage.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

FINGER_OUT = "finger out"
PROBE_ERROR = "probe error"
NO_SIGNAL = "no signal"
DAMAGED = "damaged data"
FRAMES_LOST = "samples lost"
FAULTS = (FINGER_OUT, PROBE_ERROR, NO_SIGNAL, DAMAGED, FRAMES_LOST)

_LOCK_FRAMES = 5
_MOST_DAMAGED = 3  # how long the damage lasted is for the clock to say: noise adds bytes as well as spoiling them
_NONIN_PACKET = 25
_MORE = -1


class Reading(NamedTuple):
    """One sample period. With a `fault`, the value means nothing."""

    value: int
    fault: str = ""


class DecoderState(NamedTuple):
    """What a decoder carries from one call to the next."""

    rest: bytes = b""
    locked: bool = False
    started: bool = False
    pending: int = 0
    """Bytes skipped since the last frame."""
    skipped: int = 0
    """Bytes skipped in all."""
    place: int = -1
    """Nonin's frames since the start of a packet, or -1 if that is unknown."""
    counted: bool = False
    """Whether the last packet was whole, so that `place` can be trusted."""


Decoded: TypeAlias = tuple[list[Reading], DecoderState]
Decoder: TypeAlias = Callable[[bytes, DecoderState], Decoded]
_Measure: TypeAlias = Callable[[bytes, int], int]
"""The length of the frame that starts at an index: 0 if none does, or `_MORE` if that is not yet known."""


def decode_cms50(data: bytes, state: DecoderState) -> Decoded:
    """Contec's five-byte frames, as the older CMS50D+ sends them. `Probe error` means that the finger is out."""

    def read(frame: bytes) -> Reading:
        return Reading(frame[1], FINGER_OUT if frame[0] & 0x10 or frame[2] & 0x10 else "")

    return _decode(data, state, 5, _five_bytes, read)


def decode_berrymed(data: bytes, state: DecoderState) -> Decoded:
    """BerryMed's BCI protocol 1.2."""

    def read(frame: bytes) -> Reading:
        if frame[0] & 0x20 or frame[2] & 0x10:
            return Reading(0, PROBE_ERROR if frame[0] & 0x20 else FINGER_OUT)
        return Reading(frame[1], NO_SIGNAL if frame[0] & 0x10 or not 0 < frame[1] <= 100 else "")

    return _decode(data, state, 5, _five_bytes, read)


def decode_cms50v7(data: bytes, state: DecoderState) -> Decoded:
    """Contec's protocol 7. Packets other than live data and the notice of a disconnection are passed over."""

    def read(frame: bytes) -> Reading | None:
        if frame[0] == 0x01:
            return Reading(frame[3] & 0x7F, FINGER_OUT if frame[1] & 0x01 else "")
        return Reading(0, NO_SIGNAL) if frame[0] == 0x0D else None

    return _decode(data, state, 9, _contec_packet, read)


def decode_nonin2(data: bytes, state: DecoderState) -> Decoded:
    """Nonin's data format 2, with an 8-bit waveform."""
    return _decode_nonin(data, state, status_at=1)


def decode_nonin7(data: bytes, state: DecoderState) -> Decoded:
    """Nonin's data format 7, with a 16-bit waveform."""
    return _decode_nonin(data, state, status_at=0)


def _five_bytes(data: bytes, at: int) -> int:
    frame = data[at : at + 5]
    if len(frame) < 5:
        return _MORE
    return 5 if frame[0] & 0x80 and frame[1:].isascii() else 0


def _contec_packet(data: bytes, at: int) -> int:
    frame = data[at : at + 9]
    if len(frame) < 9:
        return _MORE
    size = next((index for index in range(1, 9) if not frame[index] & 0x80), 9)
    return size if (size == 9 if frame[0] == 0x01 else 0x01 < frame[0] <= 0x20 and size > 1) else 0


def _decode_nonin(data: bytes, state: DecoderState, status_at: int) -> Decoded:
    def measure(data: bytes, at: int) -> int:
        frame = data[at : at + 5]
        if len(frame) < 5:
            return _MORE
        return 5 if frame[status_at] & 0x80 and sum(frame[:4]) & 0xFF == frame[4] and frame[:status_at] in starts else 0

    starts = (b"", b"\x01")
    frames, state = _split(data, state, 5, measure)
    readings: list[Reading] = []
    place = state.place
    counted = state.counted
    for frame in frames:
        if frame is None:
            readings.append(Reading(0, DAMAGED))
            place = -1
            counted = False
            continue
        status = frame[status_at]
        if status & 0x01:
            if counted:
                readings += [Reading(0, FRAMES_LOST)] * (-place % _NONIN_PACKET)
            counted = place == _NONIN_PACKET
            place = 0
        if place >= 0:
            place += 1
        fault = ""
        if status & 0x08:  # bit 6 is reserved in the 9560, and only with this alarm tells of an Xpod's loose sensor
            fault = PROBE_ERROR if status & 0x40 else FINGER_OUT
        readings.append(Reading(int.from_bytes(frame[status_at + 1 : 3]), fault))
    return readings, state._replace(place=place, counted=counted)


def _decode(
    data: bytes, state: DecoderState, size: int, measure: _Measure, read: Callable[[bytes], Reading | None]
) -> Decoded:
    frames, state = _split(data, state, size, measure)
    readings = (Reading(0, DAMAGED) if frame is None else read(frame) for frame in frames)
    return [reading for reading in readings if reading], state


def _split(data: bytes, state: DecoderState, size: int, measure: _Measure) -> tuple[list[bytes | None], DecoderState]:
    """The frames, with None for each one that was damaged."""
    data = state.rest + data
    at = 0
    locked = state.locked
    started = state.started
    pending = state.pending
    skipped = state.skipped
    frames: list[bytes | None] = []
    while (length := measure(data, at) if locked else _lock(data, at, size, measure)) != _MORE:
        if length:
            if pending and started:
                frames += [None] * min(max(round(pending / size), 1), _MOST_DAMAGED)
            frames.append(data[at : at + length])
            at += length
            locked = True
            started = True
            pending = 0
        else:
            at += 1
            locked = False
            pending += 1
            skipped += 1
    return frames, state._replace(rest=data[at:], locked=locked, started=started, pending=pending, skipped=skipped)


def _lock(data: bytes, at: int, size: int, measure: _Measure) -> int:
    """Like `measure`, but a frame counts only if it is the first of several."""
    for number in range(_LOCK_FRAMES):
        length = measure(data, at + number * size)
        if length != size:
            return _MORE if length == _MORE else 0
    return size
