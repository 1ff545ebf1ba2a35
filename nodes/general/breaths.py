"""Each breath of a belt, an impedance or a CO2 signal."""

import math
from collections import deque
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import EventOut, EventSpec, Floats, SettingError, SignalIn, SignalNode, setting

from ..beats.exclusions import Excluder

_GRID_HZ = 20.0
_LEAST_HZ = 5.0
_SMOOTHING_S = 0.75  # passes 60 breaths a minute, and little of the heartbeat
_CONTEXT_S = 10.0  # the stretch whose range sets the least swing at a point
_AHEAD_S = 2.0  # how much of that stretch lies after the point
_LEAST_SWING = 0.3  # of that range. A smaller swing is a ripple on a breath
_ONSET = 0.1  # of a swing: inspiration starts when the wave has risen this far, and ends this far below the top
_DURATIONS_S = (1.0, 20.0)
_SIGNAL_TO_NOISE = 8.0  # a breath's swing over the SD that smoothing leaves of the noise
_LEAST_DEPTH = 0.2  # of the median of the last good breaths
_MISSED_DEPTH = 0.4  # of that median: a rise that a sigh or a drift has kept from counting may be a breath
_RECENT_BREATHS = 15
_RECENT_S = 120.0


class Breath(NamedTuple):
    """One breath, from the start of its inspiration to the start of the next."""

    time_s: float
    duration_s: float
    inspiration_s: float
    breathing_per_min: float
    amplitude: float
    ok: bool
    reason: str


class _Point(NamedTuple):
    time_s: float
    value: float
    noise: float


class _Rise(NamedTuple):
    start_s: float
    end_s: float
    amplitude: float
    noise: float
    uncounted: float
    """The largest rise since the last one that was too small to count."""


class _Smoother:
    """Averages a segment down to about 20 Hz, and smooths it without delay."""

    def __init__(self, rate_hz: float) -> None:
        self._block = max(round(rate_hz / _GRID_HZ), 1)
        self.rate_hz = rate_hz / self._block
        taps = np.hanning(max(2 * round(_SMOOTHING_S * self.rate_hz / 2) + 1, 5))
        self._taps: list[float] = (taps / taps.sum()).tolist()
        # Fourth differences hold little but the noise, with 70 times its variance.
        self._noise_gain = math.hypot(*self._taps) / 0.6745 / math.sqrt(70)
        self._rest = np.empty((2, 0))
        self._times: deque[float] = deque(maxlen=len(taps))
        self._values: deque[float] = deque(maxlen=len(taps))

    def add(self, times: Floats, values: Floats) -> list[_Point]:
        held = np.hstack([self._rest, [times, values]])
        whole = held.shape[1] // self._block * self._block
        self._rest = held[:, whole:]
        points = []
        for block_times, block_values in zip(*held[:, :whole].reshape(2, -1, self._block).tolist(), strict=True):
            self._times.append((block_times[0] + block_times[-1]) / 2)
            self._values.append(math.fsum(block_values) / self._block)
            if len(self._values) == len(self._taps):
                points.append(self._point())
        return points

    def _point(self) -> _Point:
        values = list(self._values)
        middle = len(values) // 2
        smooth = sum(tap * value for tap, value in zip(self._taps, values, strict=True))
        a, b, c, d, e = values[middle - 2 : middle + 3]
        return _Point(self._times[middle], smooth, abs(a - 4 * b + 6 * c - 4 * d + e) * self._noise_gain)


class _RiseFinder:
    """Finds each rise from a trough to a peak, once the wave has clearly fallen from that peak."""

    def __init__(self, rate_hz: float) -> None:
        self._context: deque[float] = deque(maxlen=round(_CONTEXT_S * rate_hz))
        self._ahead: deque[_Point] = deque()
        self._ahead_count = round(_AHEAD_S * rate_hz)
        self._most_points = round(_DURATIONS_S[1] * rate_hz)
        self._points: list[_Point] = []
        """From the last trough on."""
        self._peak: _Point | None = None
        """The highest of them, once the wave has clearly risen."""
        self._has_fallen = False
        self._uncounted = 0.0

    @property
    def earliest_s(self) -> float | None:
        """No later rise starts before this time."""
        return next((each[0].time_s for each in (self._points, self._ahead) if each), None)

    def add(self, point: _Point) -> list[_Rise]:
        self._context.append(point.value)
        self._ahead.append(point)
        return self.take_ahead(self._ahead_count) if len(self._context) == self._context.maxlen else []

    def take_ahead(self, keep: int = 0) -> list[_Rise]:
        """Go through the points that wait, but for the last few."""
        least = _LEAST_SWING * (max(self._context, default=0.0) - min(self._context, default=0.0))
        found = [self._take(self._ahead.popleft(), least) for _ in range(len(self._ahead) - keep)]
        return [rise for rise in found if rise]

    def _take(self, point: _Point, least: float) -> _Rise | None:
        self._points.append(point)
        if self._peak is None:
            if point.value <= self._points[0].value:
                self._has_fallen = self._has_fallen or point is not self._points[0]
                highest = max(each.value for each in self._points)
                self._uncounted = max(self._uncounted, highest - self._points[0].value)
                self._points = [point]
            elif point.value - self._points[0].value > least:
                self._peak = point
            elif len(self._points) > self._most_points:
                del self._points[0]
            return None
        if point.value > self._peak.value:
            self._peak = point
        if self._peak.value - point.value <= least and len(self._points) <= 2 * self._most_points:
            return None
        rise = self._rise(self._peak) if self._has_fallen else None  # a segment may begin within a rise
        self._points = [point]
        self._peak = None
        self._has_fallen = True
        self._uncounted = 0.0
        return rise

    def _rise(self, peak: _Point) -> _Rise:
        times, values, _ = np.array(self._points[: self._points.index(peak) + 1]).T
        amplitude = float(values[-1] - values[0])
        low = values[0] + _ONSET * amplitude
        high = values[-1] - _ONSET * amplitude
        start = int(np.flatnonzero(values[:-1] <= low)[-1])
        end = start + max(int(np.argmax(values[start:] >= high)), 1)
        start_s = np.interp(low, values[start : start + 2], times[start : start + 2])
        end_s = np.interp(high, values[end - 1 : end + 1], times[end - 1 : end + 1])
        noise = median(each.noise for each in self._points)
        uncounted = max(self._uncounted, float(values[: start + 1].max() - values[0]))
        return _Rise(float(start_s), float(end_s), amplitude, noise, uncounted)


class Breaths(SignalNode, type="breaths"):
    """Each breath of a signal that rises in inspiration, such as that of a belt, from 3 to 60 a minute.

    The signal is smoothed over 0.75 s. A breath is a swing of at least 30% of the range in the 10 s around it. Its
    inspiration runs from 10% to 90% of the rise. The reasons are `noise`, `too shallow`, `too short`, `too long`, and
    `possibly two breaths` where a rise of a usual size was not counted, as can happen beside a sigh.
    """

    invert: bool = setting("Turn the signal over first, for one that falls in inspiration, as CO2 does.", False)

    signal = SignalIn("The breathing signal.", channels=1)
    out = EventOut(Breath, "A row for each breath. It comes 2 to 3 s after the next inspiration has ended.")

    def setup(self) -> None:
        spec = self.signal.spec
        if spec.rate_hz < _LEAST_HZ:
            raise SettingError(
                "in", f"breaths need a signal of {_LEAST_HZ:g} Hz or more, and this has {spec.rate_hz:g}."
            )
        units = {"amplitude": spec.units[0], "breathing_per_min": "1/min"}
        self.out.declare(EventSpec(Breath, spec, ("breathing_per_min",), units, fresh_s=2 * _DURATIONS_S[1]))

    def start(self) -> None:
        self._excluder = Excluder(self)
        self._recent: deque[Breath] = deque(maxlen=_RECENT_BREATHS)
        self._counts = {"breaths": 0, "ok": 0}

    def restart(self, first: Floats) -> None:
        self._smoother = _Smoother(self.signal.spec.rate_hz)
        self._finder = _RiseFinder(self._smoother.rate_hz)
        self._last: _Rise | None = None

    def process(self, times: Floats, values: Floats) -> None:
        for point in self._smoother.add(times, -values[:, 0] if self.invert else values[:, 0]):
            for rise in self._finder.add(point):
                self._take(rise)
            earliest_s = self._finder.earliest_s
            if self._last and earliest_s is not None and earliest_s - self._last.start_s > _DURATIONS_S[1]:
                self._emit(self._last, math.nan)
                self._last = None
        if (earliest_s := self._last.start_s if self._last else self._finder.earliest_s) is not None:
            self.out.advance(earliest_s)

    def flush(self) -> None:
        for rise in self._finder.take_ahead():
            self._take(rise)

    def finish(self) -> None:
        self._excluder.finish()

    def summary(self) -> dict[str, Any]:
        return self._counts

    def _take(self, rise: _Rise) -> None:
        if self._last:
            may_have_missed = rise.uncounted > _MISSED_DEPTH * self._usual_depth(rise)
            doubt = self._fault(rise) or ("possibly two breaths" if may_have_missed else "")
            self._emit(self._last, rise.start_s - self._last.start_s, doubt)
        self._last = rise

    def _emit(self, rise: _Rise, duration_s: float, next_fault: str = "") -> None:
        """A breath's length is known only if the next one is a real breath too."""
        reason = self._fault(rise) or next_fault
        if not reason and duration_s < _DURATIONS_S[0]:
            reason = "too short"
        if not reason and (math.isnan(duration_s) or duration_s > _DURATIONS_S[1]):
            reason = "too long"
        inspiration_s = rise.end_s - rise.start_s
        row = Breath(rise.start_s, duration_s, inspiration_s, 60 / duration_s, rise.amplitude, not reason, reason)
        if row.ok:
            self._recent.append(row)
        row = self._excluder.period(row, rise.end_s if math.isnan(duration_s) else rise.start_s + duration_s)
        self._counts["breaths"] += 1
        self._counts["ok"] += row.ok
        self.out.emit(row)

    def _fault(self, rise: _Rise) -> str:
        if rise.amplitude <= _SIGNAL_TO_NOISE * rise.noise:
            return "noise"
        return "too shallow" if rise.amplitude < _LEAST_DEPTH * self._usual_depth(rise) else ""

    def _usual_depth(self, rise: _Rise) -> float:
        """That of the good breaths before this rise, or else its own."""
        recent = [each.amplitude for each in self._recent if each.time_s > rise.start_s - _RECENT_S]
        return median(recent or [rise.amplitude])
