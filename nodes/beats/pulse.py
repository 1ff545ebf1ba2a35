"""The pulse detector."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from pulsegraph.engine import EventOut, EventSpec, Floats, SignalIn, SignalNode, setting

from ..display.answers import medians
from ..filters.limits import below_nyquist
from ..kernels import pulse_points as points
from ..kernels import pulse_quality as quality
from ..kernels import pulse_search as search
from ..kernels.fir import SMOOTHING_HZ, SMOOTHING_S
from ..kernels.jit import prepare
from ..kernels.polyphase import filter_at
from ..reasons import Reason
from ..tally import Tally
from .pulse_trace import MOST_SAMPLES, PulseTrace
from .rows import Pulse, Upstroke

_REASONS = {
    quality.OK: "",
    quality.FLAT: Reason.FLAT,
    quality.CLIPPED: Reason.CLIPPED,
    quality.MOTION: Reason.MOTION,
    quality.ECTOPIC: Reason.ECTOPIC,
    quality.GAP: Reason.GAP,
    quality.INVERTED: Reason.INVERTED,
}
_WAIT_S = 0.85  # how long a pulse waits for the next one to end it
_ADVANCE_S = 0.2  # watermarks move in steps, so that readers are not called for every chunk


class PulseBeats(SignalNode, type="pulse_beats"):
    """Finds each pulse of a PPG, tonometry or pressure signal, with its fiducial points, b/a and quality.

    It takes 30 to 220 bpm at any gain and offset. It smooths the signal itself, with the delay taken out.
    """

    smoothing_hz: float = setting("The -3 dB frequency of one pass. b/a depends on it.", SMOOTHING_HZ, ge=4, le=100)
    timing: Literal["smoothed", "input"] = setting(
        "Where the foot, minimum and steepest point are taken: `input` suits a signal that is filtered already.",
        "smoothed",
    )
    invert: bool = setting("Turn the signal over, for a sensor whose reading falls in systole.", False)

    signal = SignalIn("One pulse channel.", channels=1)
    out = EventOut(Pulse, "Each pulse, once it is over.")
    upstrokes = EventOut(Upstroke, "The same pulses up to a second sooner, with what timing needs.", listed=False)

    def setup(self) -> None:
        spec = self.signal.spec
        below_nyquist(spec, smoothing_hz=self.smoothing_hz)
        self._smoothing = f"FIR low-pass, -3 dB at {self.smoothing_hz:g} Hz, {SMOOTHING_S:g} s, forward and backward"
        spec = spec.filtered(self._smoothing)
        units = dict.fromkeys(("baseline", "amplitude"), spec.units[0])
        self.out.declare(EventSpec(Pulse, spec, ("rate_bpm", "b_a"), units))
        self.upstrokes.declare(EventSpec(Upstroke, spec))
        self._tally = Tally("rate_bpm", "b_a", "d_s_ratio", "amplitude")
        self._upside_down = False

    def start(self) -> None:
        self._trace = trace = PulseTrace(self.signal.spec.rate_hz, self.smoothing_hz)
        self._found = np.empty(len(trace.slope))
        self._early, self._ahead, self._rise, self._late, self._wait = (
            int(seconds * trace.rate_hz)
            for seconds in (points.EARLY_S, search.AHEAD_S, points.RISE_S, points.LATE_S, _WAIT_S)
        )
        self._settled = trace.start + int(search.BEHIND_S * trace.rate_hz) + self._ahead
        prepare(filter_at, search.find_upstrokes, quality.judge_pulses)
        prepare(points.time_upstrokes, points.describe_pulses, points.point_times)

    def restart(self, first: Floats) -> None:
        self._first_s = self._last_at = self._last_foot_s = math.nan
        self._searched = self._trace.start
        self._search_state, self._quality_state = np.zeros(search.STATE_SIZE), np.zeros(quality.STATE_SIZE)
        self._shapes = np.zeros(quality.SHAPES)
        self._open = np.empty((0, points.COLUMNS))
        self._open_rows: list[Upstroke] = []

    def process(self, times: Floats, values: Floats) -> None:
        trace, samples = self._trace, -values[:, 0] if self.invert else values[:, 0]
        if math.isnan(self._first_s):
            self._first_s = times.item(0)
            trace.restart(self._first_s, samples.item(0))
        for start in range(0, len(times), MOST_SAMPLES):
            trace.add(times[start : start + MOST_SAMPLES], samples[start : start + MOST_SAMPLES])
            if trace.sloped_to > self._settled:
                self._search(min(trace.smoothed_to - self._early, trace.sloped_to - self._ahead) - 1, math.inf)
        complete_s = trace.times.item(trace.raw_index(self._searched - self._rise))
        if complete_s > self.upstrokes.watermark + _ADVANCE_S:
            self.upstrokes.advance(complete_s)
            self.out.advance(min(complete_s, self._open_rows[0].time_s) if self._open_rows else complete_s)

    def flush(self) -> None:
        end = self._trace.finish()
        self._search(end - self._early, end)
        self._close_pulses(len(self._open), end)

    def resume(self) -> None:
        self._tally.extend(self.run.earlier(self.out))

    def summary(self) -> dict[str, Any]:
        facts = {"smoothing": self._smoothing} | ({"looks_upside_down": True} if self._upside_down else {})
        return self._tally.summary() | facts

    @staticmethod
    def in_words(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "rate_bpm", "b_a")

    def _search(self, stop: int, end: float) -> None:
        trace = self._trace
        if stop <= self._searched:
            return
        where = trace.base, trace.start, self._searched, stop
        count = search.find_upstrokes(trace.slope, trace.smooth, *where, trace.rate_hz, self._search_state, self._found)
        self._searched = stop
        if count:
            self._open_pulses(self._found[:count], end)
        if self._open_rows:
            last_waits = self._last_at + self._wait >= stop
            self._close_pulses(len(self._open) - 1 if last_waits else len(self._open), end)

    def _open_pulses(self, positions: Floats, end: float) -> None:
        """Time and judge new upstrokes."""
        trace = self._trace
        pulses = np.empty((len(positions), points.COLUMNS))
        pulses[:, points.AT], pulses[:, points.INTERVAL] = positions, np.diff(positions, prepend=self._last_at)
        self._last_at = positions.item(-1)
        grid = trace.base, trace.up, trace.down, trace.rate_hz
        points.time_upstrokes(trace.smooth, trace.raw, *grid, self.timing == "input", pulses)
        quality.judge_pulses(trace.slope, trace.raw, *grid, self._quality_state, self._shapes, pulses)
        if self._quality_state[quality.LOOKS_UPSIDE_DOWN]:
            self._upside_down = True
            change = "false" if self.invert else "true"
            self.warn(f"the signal looks upside down: it falls faster than it rises. Try invert={change}.")
        pulses[positions > end - SMOOTHING_S * trace.rate_hz, points.REASON] = quality.GAP
        times = self._times(pulses, points.A)
        whole = times[:, points.FOOT] > self._first_s
        for pulse, time_of in zip(pulses[whole].tolist(), times[whole].tolist(), strict=True):
            foot_s, reason = time_of[points.FOOT], _REASONS[int(pulse[points.REASON])]
            interval_s, self._last_foot_s = foot_s - self._last_foot_s, foot_s
            wave, wave_span = self._wave(pulse[points.AT])
            row = Upstroke(
                time_s=foot_s,
                minimum_s=time_of[points.MINIMUM],
                max_slope_s=time_of[points.STEEPEST],
                a_s=time_of[points.A],
                interval_ms=1000 * interval_s,
                rate_bpm=60 / interval_s,
                quality=pulse[points.QUALITY],
                ok=not reason,
                reason=reason,
                wave=wave,
                wave_span=wave_span,
            )
            self._open_rows.append(row)
            self.upstrokes.emit(row)
        self._open = np.concatenate([self._open, pulses[whole]])

    def _close_pulses(self, count: int, end: float) -> None:
        """Describe and emit the oldest open pulses."""
        if count <= 0:
            return
        trace, at = self._trace, self._open[:, points.AT]
        spacing, following = np.diff(at, append=math.inf), np.append(self._open[1:, points.MINIMUM], 0.0)
        reach = np.where(spacing <= self._wait, spacing + following, math.inf)
        self._open[:, points.END] = np.minimum(np.minimum(reach, self._late), end - at)
        pulses, self._open = self._open[:count], self._open[count:]
        points.describe_pulses(trace.smooth, trace.base, trace.rate_hz, pulses)
        pulses[:, points.BASELINE] += trace.offset
        times = self._times(pulses, points.E).tolist()
        for upstroke, pulse, time_of in zip(self._open_rows, pulses.tolist(), times, strict=False):
            row = _described(upstroke, pulse, time_of)
            self._tally.add(row)
            self.out.emit(row)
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
        on_input = self.timing == "input"
        wave = trace.raw[first : last + 1] if on_input else trace.smooth[start - trace.base : stop - trace.base + 1]
        return wave.copy(), (trace.times.item(first), trace.times.item(last))


def _described(upstroke: Upstroke, pulse: list[float], time_of: list[float]) -> Pulse:
    """A whole pulse, from its upstroke and from the kernels' columns with their times."""
    return Pulse(
        time_s=upstroke.time_s,
        minimum_s=upstroke.minimum_s,
        max_slope_s=upstroke.max_slope_s,
        peak_s=time_of[points.PEAK],
        notch_s=time_of[points.NOTCH],
        diastolic_s=time_of[points.DIASTOLIC],
        a_s=upstroke.a_s,
        b_s=time_of[points.B],
        c_s=time_of[points.C],
        d_s=time_of[points.D],
        e_s=time_of[points.E],
        b_a=pulse[points.B_A],
        b_a_abs=abs(pulse[points.B_A]),
        c_a=pulse[points.C_A],
        d_a=pulse[points.D_A],
        e_a=pulse[points.E_A],
        d_s_ratio=pulse[points.D_S],
        baseline=pulse[points.BASELINE],
        amplitude=pulse[points.AMPLITUDE],
        interval_ms=upstroke.interval_ms,
        rate_bpm=upstroke.rate_bpm,
        quality=upstroke.quality,
        ok=upstroke.ok,
        reason=upstroke.reason,
        wave=upstroke.wave,
        wave_span=upstroke.wave_span,
    )
