"""Takes one pulse signal through the kernels, and makes rows of what they find."""

import math
from collections.abc import Callable

import numpy as np

from pulsegraph.engine import Floats

from ..kernels import pulse_columns as column
from ..kernels import pulse_faults as faults
from ..kernels import pulse_points as points
from ..kernels import pulse_quality as quality
from ..kernels import pulse_search as search
from ..kernels import rhythm
from ..kernels.fir import SMOOTHING_S
from ..kernels.jit import prepare
from ..kernels.polyphase import filter_at
from ..reasons import Reason
from .pulse_trace import MOST_SAMPLES, PulseTrace, timing_filter
from .regularity import RHYTHMS
from .rows import Pulse, Upstroke

_REASONS = {
    column.OK: "",
    column.FLAT: Reason.FLAT,
    column.CLIPPED: Reason.CLIPPED,
    column.MOTION: Reason.MOTION,
    column.ECTOPIC: Reason.ECTOPIC,
    column.GAP: Reason.GAP,
    column.INVERTED: Reason.INVERTED,
    column.NO_PULSE: Reason.NO_PULSE,
    column.WEAK: Reason.WEAK,
}
_WAIT_S = 0.85  # how long a pulse waits for the next one to end it


class PulseFinder:
    """Gives each pulse to `on_upstroke` once it has risen, and to `on_pulse` once it is over.

    Feet are timed in the band up to `timing_hz`, or without one on the smoothed wave, or else `on_input` itself.
    """

    def __init__(
        self,
        trace: PulseTrace,
        timing_hz: float | None,
        on_input: bool,
        on_upstroke: Callable[[Upstroke], object],
        on_pulse: Callable[[Pulse], object],
    ) -> None:
        self.looks_upside_down = False
        self._trace, self._on_input, self._on_upstroke, self._on_pulse = trace, on_input, on_upstroke, on_pulse
        self._timing_filter = timing_filter(trace.input_hz, timing_hz) if timing_hz else None
        self._found = np.empty(len(trace.slope))
        self._early, self._ahead, self._rise, self._late, self._wait = (
            int(seconds * trace.rate_hz)
            for seconds in (points.EARLY_S, search.AHEAD_S, points.RISE_S, points.LATE_S, _WAIT_S)
        )
        self._settled = trace.start + int(search.BEHIND_S * trace.rate_hz) + self._ahead
        prepare(faults.mend_dropouts, filter_at, search.find_upstrokes, faults.find_faults, quality.judge_pulses)
        prepare(rhythm.judge_rhythm, points.time_upstrokes, points.sharpen_feet, points.describe_pulses)
        prepare(points.point_times)

    def restart(self, time_s: float, level: float) -> None:
        """Begin a segment with this sample."""
        self._trace.restart(time_s, level)
        self._first_s, self._last_at, self._last_foot_s = time_s, math.nan, math.nan
        self._searched = self._trace.start
        self._search_state, self._foot_state = np.zeros(search.STATE_SIZE), np.zeros(points.FOOT_STATE_SIZE)
        self._quality_state, self._shapes = np.zeros(quality.STATE_SIZE), np.zeros(quality.SHAPES)
        self._rhythm_states = np.zeros(rhythm.PULSE_STATE_SIZE), np.zeros(rhythm.STATE_SIZE)
        self._open = np.empty((0, column.COLUMNS))
        self._open_rows: list[Upstroke] = []

    def add(self, times: Floats, samples: Floats) -> float:
        """Take the next samples. Returns the time before which every upstroke has been given."""
        trace = self._trace
        for start in range(0, len(times), MOST_SAMPLES):
            trace.add(times[start : start + MOST_SAMPLES], samples[start : start + MOST_SAMPLES])
            if trace.sloped_to > self._settled:
                self._search(min(trace.smoothed_to - self._early, trace.sloped_to - self._ahead) - 1, math.inf)
        return trace.times.item(trace.raw_index(self._searched - self._rise))

    def finish(self) -> None:
        """End the segment."""
        end = self._trace.finish()
        self._search(end - self._early, end)
        self._close_pulses(len(self._open), end)

    def _search(self, stop: int, end: float) -> None:
        trace = self._trace
        if stop <= self._searched:
            return
        where = trace.base, trace.start, self._searched, stop
        count = search.find_upstrokes(trace.slope, trace.smooth, *where, trace.rate_hz, self._search_state, self._found)
        self._searched = stop
        if count:
            self._open_pulses(self._judged(self._found[:count], end))
        if self._open_rows:
            last_waits = self._last_at + self._wait >= stop
            self._close_pulses(len(self._open) - 1 if last_waits else len(self._open), end)

    def _judged(self, positions: Floats, end: float) -> Floats:
        """The kernels' table for new upstrokes, timed and judged."""
        trace = self._trace
        pulses = np.zeros((len(positions), column.COLUMNS))
        pulses[:, column.AT], pulses[:, column.INTERVAL] = positions, np.diff(positions, prepend=self._last_at)
        self._last_at = positions.item(-1)
        grid = trace.base, trace.up, trace.down, trace.rate_hz
        faults.find_faults(trace.raw, trace.smooth, trace.slope, *grid, pulses)
        quality.judge_pulses(trace.slope, trace.base, trace.rate_hz, self._quality_state, self._shapes, pulses)
        if self._quality_state[quality.LOOKS_UPSIDE_DOWN]:
            self.looks_upside_down = True
        rhythm.judge_rhythm(trace.slope, trace.base, trace.rate_hz, *self._rhythm_states, pulses)
        pulses[positions > end - SMOOTHING_S * trace.rate_hz, column.REASON] = column.GAP
        points.time_upstrokes(trace.smooth, trace.raw, *grid, self._on_input, pulses)
        if self._timing_filter:
            points.sharpen_feet(trace.raw, *grid, *self._timing_filter, self._foot_state, pulses)
        return pulses

    def _open_pulses(self, pulses: Floats) -> None:
        times = self._times(pulses, column.A)
        whole = times[:, column.FOOT] > self._first_s
        for pulse, time_of in zip(pulses[whole].tolist(), times[whole].tolist(), strict=True):
            foot_s, reason = time_of[column.FOOT], _REASONS[int(pulse[column.REASON])]
            interval_s = foot_s - self._last_foot_s if pulse[column.FOLLOWS] else math.nan
            self._last_foot_s = foot_s
            wave, wave_span = self._wave(pulse[column.AT])
            row = Upstroke(
                time_s=foot_s,
                minimum_s=time_of[column.MINIMUM],
                max_slope_s=time_of[column.STEEPEST],
                a_s=time_of[column.A],
                interval_ms=1000 * interval_s,
                rate_bpm=60 / interval_s,
                quality=pulse[column.QUALITY],
                ok=not reason,
                reason=reason,
                wave=wave,
                wave_span=wave_span,
                wave_lead_s=pulse[column.SHIFT] / self._trace.rate_hz if self._timing_filter else None,
                rhythm=RHYTHMS[int(pulse[column.RHYTHM])],
            )
            self._open_rows.append(row)
            self._on_upstroke(row)
        self._open = np.concatenate([self._open, pulses[whole]])

    def _close_pulses(self, count: int, end: float) -> None:
        """Describe and give the oldest open pulses."""
        if count <= 0:
            return
        trace, at = self._trace, self._open[:, column.AT]
        spacing, following = np.diff(at, append=math.inf), np.append(self._open[1:, column.MINIMUM], 0.0)
        reach = np.where(spacing <= self._wait, spacing + following, math.inf)
        self._open[:, column.END] = np.minimum(np.minimum(reach, self._late), end - at)
        pulses, self._open = self._open[:count], self._open[count:]
        points.describe_pulses(trace.smooth, trace.base, trace.rate_hz, pulses)
        pulses[:, column.BASELINE] += trace.offset
        times = self._times(pulses, column.E).tolist()
        for upstroke, pulse, time_of in zip(self._open_rows, pulses.tolist(), times, strict=False):
            self._on_pulse(_described(upstroke, pulse, time_of))
        del self._open_rows[:count]

    def _times(self, pulses: Floats, last: int) -> Floats:
        """The times of the pulses' points up to the column `last`, each in its own column."""
        trace, times = self._trace, np.zeros((len(pulses), last + 1))
        points.point_times(trace.times, trace.base, trace.up, trace.down, pulses, last, times)
        return times

    def _wave(self, at: float) -> tuple[Floats, tuple[float, float]]:
        """The signal around an upstroke, and the times of its ends."""
        trace = self._trace
        # Both ends fall on samples of the input, whose times are known.
        start = (int(at) - 3 * self._rise // 2) // trace.up * trace.up
        stop = (int(at) + self._early) // trace.up * trace.up
        first, last = trace.raw_index(start), trace.raw_index(stop)
        wave = (
            trace.raw[first : last + 1] if self._on_input else trace.smooth[start - trace.base : stop - trace.base + 1]
        )
        return wave.copy(), (trace.times.item(first), trace.times.item(last))


def _described(upstroke: Upstroke, pulse: list[float], time_of: list[float]) -> Pulse:
    """A whole pulse, from its upstroke and from the kernels' columns with their times."""
    return Pulse(
        time_s=upstroke.time_s,
        minimum_s=upstroke.minimum_s,
        max_slope_s=upstroke.max_slope_s,
        peak_s=time_of[column.PEAK],
        notch_s=time_of[column.NOTCH],
        diastolic_s=time_of[column.DIASTOLIC],
        a_s=upstroke.a_s,
        b_s=time_of[column.B],
        c_s=time_of[column.C],
        d_s=time_of[column.D],
        e_s=time_of[column.E],
        b_a=pulse[column.B_A],
        b_a_abs=abs(pulse[column.B_A]),
        c_a=pulse[column.C_A],
        d_a=pulse[column.D_A],
        e_a=pulse[column.E_A],
        d_s_ratio=pulse[column.D_S],
        baseline=pulse[column.BASELINE],
        amplitude=pulse[column.AMPLITUDE],
        interval_ms=upstroke.interval_ms,
        rate_bpm=upstroke.rate_bpm,
        quality=upstroke.quality,
        ok=upstroke.ok,
        reason=upstroke.reason,
        wave=upstroke.wave,
        wave_span=upstroke.wave_span,
        wave_lead_s=upstroke.wave_lead_s,
        rhythm=upstroke.rhythm,
    )
