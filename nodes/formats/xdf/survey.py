"""The first pass through an XDF file: what each stream holds, and what its stamps do from end to end."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pulsegraph.engine import Floats

from ..clocks.clock import SampleClock, StampJump
from ..clocks.packets import Stamps
from ..clocks.segment import Break, TimedSamples
from ..stamps import Pace
from .chunks import StreamHeader
from .offsets import OffsetSpan

_AHEAD_S = 30.0
_PIECE_SAMPLES = 8192
_LEAST_JUMP_S = 1.0  # a recorder writes twice a second, so the streams' ends show nothing finer
_SAME_SIZE_S = 0.1
_SAME_CLOCK_S = 60.0


@dataclass(eq=False)
class SurveyedStream:
    """One stream of a file."""

    id: int
    header: StreamHeader
    measured: list[tuple[float, float]] = field(default_factory=list)
    """The clock offsets, each with its time."""
    written: list[tuple[int, float]] = field(default_factory=list)
    """For an offset that was written while samples came: its number, and the last stamp before it."""
    spans: list[OffsetSpan] = field(default_factory=list)
    head: list[Floats] = field(default_factory=list)
    """The first stamps, or all those of a stream of text."""
    count: int = 0
    last_s: float = 0.0
    last_chunk: bytes = b""
    texts: list[str] = field(default_factory=list)
    rates_hz: list[float] = field(default_factory=list)
    """Those that a signal may have, the likeliest first."""
    uneven: Pace | None = None
    """The pace of a signal whose samples were taken unevenly, and so keep their stamps."""
    rate_hz: float = math.nan
    start_s: float = math.nan
    end_s: float = math.nan
    """The times of its first and last sample or marker, before `shift_s`."""
    error_s: float = 0.0
    """Of its first samples."""
    steps: list[StampJump] = field(default_factory=list)
    jumps: list[StampJump] = field(default_factory=list)
    """The steps at which no time passed."""
    shift_s: float = 0.0
    """What brings it to the recorder's clock, if its offsets do not."""
    doubt_s: float = 0.0
    """What the file as a whole adds to its clock error."""

    def clock(self) -> SampleClock:
        """A clock for its samples."""
        return SampleClock(self.rates_hz, Stamps.SENDER, _AHEAD_S, self.jumps)

    def leads(self) -> Floats:
        """How far its stamps lay ahead of the recorder's own measure of their clock, at each offset. Never too far."""
        return np.array([stamp_s - self.measured[number][0] for number, stamp_s in self.written])


def timed(clock: SampleClock, pieces: Iterable[tuple[Floats, Floats]]) -> Iterator[list[TimedSamples | Break]]:
    """What a clock makes of a stream's chunks. It does not depend on how the recorder cut those."""
    held: list[tuple[Floats, Floats]] = []
    size = 0
    last_s = math.nan
    for piece in pieces:
        held.append(piece)
        size += len(piece[0])
        if size >= _PIECE_SAMPLES:
            stamps, values = map(np.concatenate, zip(*held, strict=True))
            size %= _PIECE_SAMPLES
            for start in range(0, len(stamps) - size, _PIECE_SAMPLES):
                rows = slice(start, start + _PIECE_SAMPLES)
                whole = _filled(stamps[rows], last_s, clock.style.period_s)
                last_s = whole.item(-1)
                yield clock.add(whole, values[rows])
            held = [(stamps[len(stamps) - size :], values[len(stamps) - size :])]
    if size:
        stamps, values = map(np.concatenate, zip(*held, strict=True))
        yield clock.add(_filled(stamps, last_s, clock.style.period_s), values)
    yield clock.flush()


def survey(stream: SurveyedStream, pieces: Iterable[tuple[Floats, Floats]]) -> SampleClock:
    """Time a whole signal, for its rate, its ends and its steps."""
    clock = stream.clock()
    samples = 0
    length_s = 0.0
    last_s = math.nan
    stream.start_s = math.nan
    for batch in timed(clock, ((stamps, np.empty((len(stamps), 0))) for stamps, _ in pieces)):
        for piece in batch:
            if isinstance(piece, Break):
                last_s = math.nan
                continue
            if math.isnan(stream.start_s):
                stream.start_s = piece.times.item(0)
                stream.error_s = piece.error_s
            follows = not math.isnan(last_s)
            samples += len(piece.times) - (not follows)
            length_s += piece.times.item(-1) - (last_s if follows else piece.times.item(0))
            stream.end_s = last_s = piece.times.item(-1)
    stream.rate_hz = samples / length_s if length_s > 0 else math.nan
    stream.steps = clock.steps
    return clock


def find_jumps(stream: SurveyedStream, others: Sequence[SurveyedStream], note: Callable[[str], None]) -> None:
    """Tell which steps forward were no losses. A file has no arrival times, so that needs one of three signs.

    The stamps come back by as much, or they end that much after the recorder's offsets, or after all other streams.
    """
    forward = [step for step in stream.steps if step.size_s > 0]
    back_s = 0.0  # by which the stamps have gone back for good, and the clock has gone on by count
    for step in (each for each in stream.steps if each.size_s < 0):
        if undone := _of_size(forward, -step.size_s, _SAME_SIZE_S):
            forward.remove(undone)
            stream.jumps += [undone, step]
        else:
            back_s += step.size_s
    gain_s = _gain_s(stream, back_s)
    end_s = stream.end_s + stream.shift_s - sum(step.size_s for step in stream.jumps if step.size_s > 0)
    past_s = end_s - max((each.end_s + each.shift_s for each in others if each is not stream), default=math.inf)
    for overrun_s in (gain_s, past_s):
        if overrun_s > _LEAST_JUMP_S and (jump := _of_size(forward, overrun_s, _LEAST_JUMP_S)):
            stream.jumps.append(jump)
            return
    if abs(gain_s) > 2 * _LEAST_JUMP_S:
        stream.doubt_s += abs(gain_s)
        note(
            f"the stamps of {stream.header.name!r} {'gain' if gain_s > 0 else 'lose'} {abs(gain_s):.1f} s on the "
            "recorder's clock. Its clock error is widened by that much."
        )


def _gain_s(stream: SurveyedStream, back_s: float) -> float:
    """What a stream's stamps have gained on the recorder's clock in the end. 0 if the file's order does not tell."""
    leads = stream.leads()
    if len(leads) < 4 or len(stream.spans) > 1:
        return 0.0
    # A lead is too low while the sender is silent. On LSL's own clock it is never above 0.
    first_s = float(leads[:2].max())
    if abs(leads.item(0)) < _SAME_CLOCK_S:
        first_s = min(first_s, 0.0)
    gain_s = float(leads[-3:].max()) - first_s
    return gain_s if back_s and abs(gain_s) < _LEAST_JUMP_S else gain_s - back_s


def _of_size(steps: Sequence[StampJump], size_s: float, within_s: float) -> StampJump | None:
    near = [step for step in steps if abs(step.size_s - size_s) <= min(within_s, size_s / 3)]
    return min(reversed(near), key=lambda step: abs(step.size_s - size_s), default=None)


def _filled(stamps: Floats, last_s: float, period_s: float) -> Floats:
    """A sample without a stamp follows on from the one before it."""
    known = np.isfinite(stamps)
    if known.all():
        return stamps
    rows = np.arange(len(stamps))
    if math.isnan(last_s):
        last_s = stamps.item(known.argmax()) - period_s * (known.argmax() + 1) if known.any() else 0.0
    source = np.maximum.accumulate(np.where(known, rows, -1))
    return np.asarray(np.append(stamps, last_s)[source] + (rows - source) * period_s)
