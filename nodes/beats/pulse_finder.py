"""Takes one pulse signal through the kernels, and makes rows of what they find."""

import math
from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np

from pulsegraph.engine import Floats

from ..kernels import pulse_columns as column
from ..kernels import pulse_faults as faults
from ..kernels import pulse_points as points
from ..kernels import pulse_quality as quality
from ..kernels import pulse_search as search
from ..kernels import rhythm
from ..kernels.fir import SMOOTHING_S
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
KERNELS = (
    faults.mend_dropouts, search.find_upstrokes, faults.find_faults, quality.judge_pulses,
    rhythm.judge_rhythm, points.time_upstrokes, points.sharpen_feet, points.describe_pulses, points.point_times,
)  # fmt: skip


class PulseFinder:
    """Adds each pulse to `upstrokes` once it has risen, and to `pulses` once it is over. The caller empties these.

    Feet are timed in the band up to `timing_hz`, or without one on the smoothed wave, or else `on_input` itself.
    """

    def __init__(self, trace: PulseTrace, timing_hz: float | None, on_input: bool) -> None:
        self.upstrokes: list[Upstroke] = []
        self.pulses: list[Pulse] = []
        self.looks_upside_down = False
        self._trace, self._on_input = trace, on_input
        self._timing_filter = timing_filter(trace.input_hz, timing_hz) if timing_hz else None
        self._table = np.empty((search.most_upstrokes(len(trace.slope) / trace.rate_hz), column.COLUMNS))
        """Its first rows are those of the open pulses."""
        self._early, self._ahead, self._rise, self._wait = (
            int(seconds * trace.rate_hz) for seconds in (points.EARLY_S, search.AHEAD_S, points.RISE_S, points.WAIT_S)
        )
        self._wave_ends = np.array([[-(3 * self._rise // 2)], [self._early]])
        self._settled = trace.start + int(search.BEHIND_S * trace.rate_hz) + self._ahead

    def restart(self, time_s: float, level: float) -> None:
        """Begin a segment with this sample."""
        self._trace.restart(time_s, level)
        self._first_s, self._last_at, self._last_foot_s = time_s, math.nan, math.nan
        self._searched = self._trace.start
        self._search_state, self._foot_state = np.zeros(search.STATE_SIZE), np.zeros(points.FOOT_STATE_SIZE)
        self._quality_state, self._shapes = np.zeros(quality.STATE_SIZE), np.zeros(quality.SHAPES)
        self._rhythm_states = np.zeros(rhythm.PULSE_STATE_SIZE), np.zeros(rhythm.STATE_SIZE)
        self._open: list[Upstroke] = []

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
        where, room = (trace.base, trace.start, self._searched, stop), self._table[len(self._open) :]
        count = search.find_upstrokes(trace.slope, trace.smooth, *where, trace.rate_hz, self._search_state, room)
        self._searched = stop
        if count:
            self._judge(room[:count], end)
            self._open_pulses(room[:count])
        if self._open:
            last_waits = self._last_at + self._wait >= stop
            self._close_pulses(len(self._open) - 1 if last_waits else len(self._open), end)

    def _judge(self, pulses: Floats, end: float) -> None:
        """Time and judge new upstrokes."""
        trace = self._trace
        self._last_at = pulses.item(-1, column.AT)
        grid = trace.base, trace.up, trace.down, trace.rate_hz
        faults.find_faults(trace.raw, trace.smooth, trace.slope, *grid, pulses)
        quality.judge_pulses(trace.slope, trace.base, trace.rate_hz, self._quality_state, self._shapes, pulses)
        if self._quality_state.item(quality.LOOKS_UPSIDE_DOWN):
            self.looks_upside_down = True
        rhythm.judge_rhythm(trace.slope, trace.base, trace.rate_hz, *self._rhythm_states, pulses)
        if end < math.inf:
            pulses[pulses[:, column.AT] > end - SMOOTHING_S * trace.rate_hz, column.REASON] = column.GAP
        points.time_upstrokes(trace.smooth, trace.raw, *grid, self._on_input, pulses)
        if self._timing_filter:
            points.sharpen_feet(trace.raw, *grid, *self._timing_filter, self._foot_state, pulses)

    def _open_pulses(self, pulses: Floats) -> None:
        time_of = self._times(pulses, column.FOOT, column.A)
        if min(time_of[column.FOOT]) <= self._first_s:  # one that began before the segment did is left out
            whole = pulses[np.greater(time_of[column.FOOT], self._first_s)]
            if len(whole):
                pulses[: len(whole)] = whole
                self._open_pulses(pulses[: len(whole)])
            return
        feet_s = time_of[column.FOOT]
        pairs = zip([self._last_foot_s, *feet_s], feet_s, pulses[:, column.FOLLOWS].tolist(), strict=False)
        intervals_s = [this_s - last_s if follows else math.nan for last_s, this_s, follows in pairs]
        self._last_foot_s = feet_s[-1]
        reasons = [_REASONS[code] for code in pulses[:, column.REASON].tolist()]
        leads_s = (pulses[:, column.SHIFT] / self._trace.rate_hz).tolist()
        waves, wave_spans = self._waves(pulses)
        rows = _rows(
            Upstroke,
            time_s=feet_s,
            minimum_s=time_of[column.MINIMUM],
            max_slope_s=time_of[column.STEEPEST],
            a_s=time_of[column.A],
            interval_ms=[1000 * each for each in intervals_s],
            rate_bpm=[60 / each for each in intervals_s],
            quality=pulses[:, column.QUALITY].tolist(),
            ok=[not reason for reason in reasons],
            reason=reasons,
            wave=waves,
            wave_span=wave_spans,
            wave_lead_s=leads_s if self._timing_filter else [None] * len(pulses),
            rhythm=[RHYTHMS[code] for code in pulses[:, column.RHYTHM].tolist()],
        )
        self._open += rows
        self.upstrokes += rows

    def _close_pulses(self, count: int, end: float) -> None:
        """Describe and give the oldest open pulses."""
        if count <= 0:
            return
        trace, table = self._trace, self._table[: len(self._open)]
        points.describe_pulses(trace.smooth, trace.base, trace.rate_hz, end, count, table)
        pulses = table[:count]
        time_of = self._times(pulses, column.PEAK, column.E)
        as_upstrokes = dict(zip(Upstroke._fields, zip(*self._open[:count], strict=True), strict=True))
        self.pulses += _rows(
            Pulse,
            **as_upstrokes,
            peak_s=time_of[column.PEAK],
            notch_s=time_of[column.NOTCH],
            diastolic_s=time_of[column.DIASTOLIC],
            b_s=time_of[column.B],
            c_s=time_of[column.C],
            d_s=time_of[column.D],
            e_s=time_of[column.E],
            b_a=pulses[:, column.B_A].tolist(),
            b_a_abs=abs(pulses[:, column.B_A]).tolist(),
            c_a=pulses[:, column.C_A].tolist(),
            d_a=pulses[:, column.D_A].tolist(),
            e_a=pulses[:, column.E_A].tolist(),
            d_s_ratio=pulses[:, column.D_S].tolist(),
            baseline=(pulses[:, column.BASELINE] + trace.offset).tolist(),
            amplitude=pulses[:, column.AMPLITUDE].tolist(),
        )
        del self._open[:count]
        table[: len(self._open)] = table[count:]

    def _times(self, pulses: Floats, first: int, last: int) -> dict[int, list[float]]:
        """The times of the pulses' points, by their columns."""
        trace, times = self._trace, np.empty((len(pulses), last - first + 1))
        points.point_times(trace.times, trace.base, trace.up, trace.down, pulses, first, times)
        return dict(enumerate(times.T.tolist(), first))

    def _waves(self, pulses: Floats) -> tuple[list[Floats], Iterable[tuple[float, float]]]:
        """The signal around each upstroke, and the times of its ends."""
        trace = self._trace
        # In steps at which both the input and the smoothed wave have a sample, as only the input's times are known.
        starts, lasts = ends = (pulses[:, column.AT].astype(np.intp) + self._wave_ends - trace.base) // trace.up
        source, step = (trace.raw, trace.down) if self._on_input else (trace.smooth, trace.up)
        stretch = source[step * starts.item(0) : step * lasts.item(-1) + 1].copy()
        places = zip(*(step * (ends - starts.item(0))).tolist(), strict=True)
        waves = [stretch[start : last + 1] for start, last in places]
        return waves, zip(*trace.times[ends * trace.down].tolist(), strict=True)


def _rows(row: Any, **columns: Iterable[Any]) -> list[Any]:
    """Rows from a column for each of their fields. Made one by one, they would take longer than the kernels do."""
    cells = zip(*[columns[name] for name in row._fields], strict=True)
    return list(map(tuple.__new__, repeat(row), cells))
