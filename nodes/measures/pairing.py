"""Finds the same heartbeat at two sites."""

import math
from collections import deque
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from pulsegraph.engine import EventReader

from ..beats.rows import Beat, Upstroke

_MOST_LEAD_S = 0.3  # by which a distal pulse may come first, as it does when the channels are swapped
_MOST_LAG_S = 0.6
_SHORTEST_ARRIVAL_S = 0.04
_LONGEST_BEAT_S = 3.0


class Pair(NamedTuple):
    """One heartbeat. It was found at one site at least."""

    time_s: float
    near: Upstroke | None
    far: Upstroke | None
    r_peak: Beat | None = None


class Pairing:
    """Gives each proximal pulse the first distal one in a window shorter than a beat.

    Each pair is decided by its own times, so a missed beat at either site spoils no other. An R peak before the
    proximal pulse opens the window, which can then reach nearly to the next beat.
    """

    def __init__(self, near: EventReader[Upstroke], far: EventReader[Upstroke], ecg: EventReader[Beat] | None) -> None:
        self._near = near
        self._far = far
        self._ecg = ecg
        self._nears: deque[Upstroke] = deque()
        self._fars: deque[Upstroke] = deque()
        self._peaks: deque[Beat] = deque()
        self._intervals_s: deque[float] = deque(maxlen=5)
        self._last_near_s = -math.inf

    @property
    def complete_s(self) -> float:
        """No pair earlier than this is still to come."""
        return min(self._next_near_s, self._fars[0].time_s if self._fars else self._far.watermark)

    def pairs(self) -> Iterator[Pair]:
        """The pairs that no later input can change, in time order."""
        self._nears.extend(self._near.read())
        self._fars.extend(self._far.read())
        if self._ecg:
            self._peaks.extend(self._ecg.read())
        while self._nears and (not self._ecg or self._ecg.watermark > self._nears[0].time_s):
            near = self._nears[0]
            r_peak = self._r_peak_before(near.time_s)
            first_s, last_s = self._window(near, r_peak)
            yield from self._unpaired_before(first_s)
            if self._far.watermark <= near.time_s:
                break
            # Of several distal pulses that come first, only the last can be this heartbeat.
            while len(self._fars) > 1 and self._fars[1].time_s < near.time_s:
                yield self._unpaired()
            if not self._fars and self._far.watermark <= last_s:
                break
            far = self._fars.popleft() if self._fars and self._fars[0].time_s <= last_s else None
            self._nears.popleft()
            if near.time_s - self._last_near_s < _LONGEST_BEAT_S:
                self._intervals_s.append(near.time_s - self._last_near_s)
            self._last_near_s = near.time_s
            yield Pair(near.time_s, near, far, r_peak)
        yield from self._unpaired_before(self._next_near_s - _MOST_LEAD_S)
        self._r_peak_before(self._next_near_s)

    @property
    def _next_near_s(self) -> float:
        return self._nears[0].time_s if self._nears else self._near.watermark

    def _window(self, near: Upstroke, r_peak: Beat | None) -> tuple[float, float]:
        own_s = near.time_s - self._last_near_s
        beat_s = median(self._intervals_s) if self._intervals_s else own_s
        if r_peak is None:
            first_s = near.time_s - 0.3 * min(beat_s, own_s)
            last_s = near.time_s + 0.7 * beat_s
        else:
            first_s = max(r_peak.time_s + _SHORTEST_ARRIVAL_S, near.time_s - 0.4 * min(beat_s, own_s))
            first_s = min(first_s, near.time_s - _SHORTEST_ARRIVAL_S)
            last_s = near.time_s + 0.85 * beat_s
        return max(first_s, near.time_s - _MOST_LEAD_S), min(last_s, near.time_s + _MOST_LAG_S)

    def _r_peak_before(self, time_s: float) -> Beat | None:
        while len(self._peaks) > 1 and self._peaks[1].time_s < time_s:
            self._peaks.popleft()
        return self._peaks[0] if self._peaks and 0 < time_s - self._peaks[0].time_s < 1.0 else None

    def _unpaired_before(self, time_s: float) -> Iterator[Pair]:
        while self._fars and self._fars[0].time_s < time_s:
            yield self._unpaired()

    def _unpaired(self) -> Pair:
        far = self._fars.popleft()
        return Pair(far.time_s, None, far)
