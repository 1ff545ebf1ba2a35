"""The last few seconds of a pulse signal: as it came, smoothed, and as a slope."""

import math

import numpy as np

from pulsegraph.engine import Floats

from ..kernels import pulse_faults as faults
from ..kernels.fir import odd_length, smoothing_taps, windowed_sinc
from ..kernels.polyphase import filter_at, filter_each, phases
from .sampling import longest_dropout

MOST_SAMPLES = 65536
"""The most samples that one call of `add` takes."""

_SAMPLES_PER_CYCLE = 15  # of the cutoff; with cubic interpolation, more would move no point by 0.05 ms
_SLOPE_S = 0.1  # half the slope filter; it is short, so that the search sees further ahead than the smoother
_HISTORY_S, _FORGET_AT_S = 6.0, 7.0  # so that small chunks use only a little of the room
_PADDING_S = 3.5
_TIMING_CYCLES = 3  # of its cutoff, in the timing filter: it then hardly rings, and still stops mains hum


def timing_filter(input_hz: float, timing_hz: float) -> tuple[Floats, int]:
    """A short low-pass as rows for `filter_at`, and by how much its output is thinned."""
    up, down = _ratio(input_hz, _SAMPLES_PER_CYCLE * timing_hz)
    size = odd_length(_TIMING_CYCLES / timing_hz, input_hz * up)
    return phases(windowed_sinc(size, input_hz * up, None, timing_hz), up, 1.0), down


def _ratio(input_hz: float, wanted_hz: float) -> tuple[int, int]:
    return math.ceil(wanted_hz / input_hz), max(int(input_hz / wanted_hz), 1)


class PulseTrace:
    """`smooth` and `slope` run at `rate_hz`, which is the input's times `up` over `down`.

    Positions count their samples from the padding before a segment. The arrays begin at position `base`, and hold
    levels relative to `offset`, the segment's first sample.
    """

    def __init__(self, input_hz: float, smoothing_hz: float) -> None:
        self.up, self.down = _ratio(input_hz, _SAMPLES_PER_CYCLE * max(smoothing_hz, 8.0))
        self.rate_hz = input_hz * self.up / self.down
        self.input_hz = input_hz
        self._smoother = phases(smoothing_taps(input_hz * self.up, smoothing_hz), self.up, 1.0)
        window = np.blackman(2 * round(_SLOPE_S * input_hz * self.up) + 1)
        self._differentiator = phases(np.gradient(window / window.sum()), self.up, 0.0)
        self.filter = filter_each if self.up == self.down == 1 else filter_at
        """The kernel that smooths and differentiates."""
        self._padding = math.ceil(_PADDING_S * input_hz / self.down) * self.down
        self._history, self._forget_at = math.ceil(_HISTORY_S * input_hz), math.ceil(_FORGET_AT_S * input_hz)
        size = self._forget_at + self.down + max(MOST_SAMPLES, self._padding)
        self.times, self.raw = np.empty(size), np.empty(size)
        self.smooth, self.slope = np.empty((2, size * self.up // self.down + 1))
        self.start = self._padding * self.up // self.down
        """The position of the segment's first sample."""
        self._longest_dropout = longest_dropout(input_hz)
        self._dropouts = np.zeros(faults.STATE_SIZE)

    def restart(self, time_s: float, level: float) -> None:
        """Begin a segment, as if the signal had always stood at its first sample."""
        self.offset, self.base, self._count = level, 0, self._padding
        self.times[: self._count] = time_s + np.arange(-self._count, 0) / self.input_hz
        self.raw[: self._count] = self.smooth[: self.start] = self.slope[: self.start] = 0.0
        self._smoothed = self._sloped = self.start - int(self.rate_hz)
        self._sound = self._count
        self._dropouts[: faults.MENDED] = 0.0

    def add(self, times: Floats, values: Floats) -> None:
        """Append samples, and filter as far as they allow."""
        if self._count > self._forget_at:
            self._forget()
        new = slice(self._count, self._count + len(times))
        self.times[new] = times
        np.subtract(values, self.offset, self.raw[new])
        self._count = new.stop
        sound = max(self._count - self._longest_dropout - 1, self._sound)
        faults.mend_dropouts(self.raw, self._sound, sound, self._longest_dropout, self.input_hz, self._dropouts)
        self._sound = sound
        self._smoothed = self.filter(self._smoother, self.down, self.raw, sound, self._smoothed, self.smooth)
        self._sloped = self.filter(self._differentiator, self.down, self.raw, sound, self._sloped, self.slope)

    def finish(self) -> int:
        """End the segment, as if the signal stayed at its last sample. Returns the position of that sample."""
        last = self._count - 1
        end = self.base + last * self.up // self.down
        times = self.times[last] + np.arange(1, self._padding + 1) / self.input_hz
        self.add(times, np.full(self._padding, self.raw[last] + self.offset))
        return end

    @property
    def mended(self) -> int:
        """How many samples of dropouts have been restored, in all segments."""
        return int(self._dropouts[faults.MENDED])

    @property
    def smoothed_to(self) -> int:
        """The first position that `smooth` does not hold yet."""
        return self.base + self._smoothed

    @property
    def sloped_to(self) -> int:
        """The first position that `slope` does not hold yet."""
        return self.base + self._sloped

    def raw_index(self, position: int) -> int:
        """The index in `raw` and `times` of the last sample at or before a position."""
        return (position - self.base) * self.down // self.up

    def _forget(self) -> None:
        steps = (self._count - self._history) // self.down
        for array in (self.times, self.raw):
            array[: self._count - steps * self.down] = array[steps * self.down : self._count]
        for array in (self.smooth, self.slope):
            array[: self._sloped - steps * self.up] = array[steps * self.up : self._sloped]
        self._count -= steps * self.down
        self._sound -= steps * self.down
        self._smoothed -= steps * self.up
        self._sloped -= steps * self.up
        self.base += steps * self.up
