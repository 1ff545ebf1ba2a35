"""Takes one pulse signal through the kernels, and makes rows of what they find."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats

from ..kernels import fast_hearts, rhythm
from ..kernels import pulse_columns as column
from ..kernels import pulse_faults as faults
from ..kernels import pulse_points as points
from ..kernels import pulse_quality as quality
from ..kernels import pulse_search as search
from ..kernels.fir import SMOOTHING_S
from .pulse_trace import MOST_SAMPLES, PulseTrace, timing_filter
from .reasons import Reason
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
    column.TOO_FAST: Reason.TOO_FAST,
}
_NOTCH_KINDS = {column.NO_NOTCH: "", column.DIP: "dip", column.E_WAVE: "e wave"}
_NOTCH_KIND_OF = np.array([_NOTCH_KINDS[code] for code in range(len(_NOTCH_KINDS))], object)
_REASON_OF = np.array([_REASONS[code] for code in range(len(_REASONS))], object)
_RHYTHM_OF = np.array([RHYTHMS[code] for code in range(len(RHYTHMS))], object)
_MOST_PERFUSION = 0.2  # a pulse larger than this share of the level has lost its steady part
KERNELS = (
    faults.mend_dropouts, search.find_upstrokes, faults.find_faults, fast_hearts.mark_fast_pulses,
    quality.judge_pulses, rhythm.judge_rhythm, points.time_upstrokes, points.sharpen_feet, points.describe_pulses,
    points.point_times,
)  # fmt: skip


class PulseFinder:
    """Adds each pulse to `upstrokes` once it has risen, and to `pulses` once it is over. The caller empties these.

    `feet_s` gets the time of each upstroke, even if `makes_upstrokes` is off to save the making of its row.
    Feet are timed in the band up to `timing_hz`, or without one on the smoothed wave, or else `on_input` itself.
    A `quantity` of `pressure` gives the augmentation index, and one of `light` the perfusion index.
    """

    def __init__(self, trace: PulseTrace, timing_hz: float | None, on_input: bool, quantity: str = "other") -> None:
        self.upstrokes: list[Upstroke] = []
        self.pulses: list[Pulse] = []
        self.feet_s: deque[float] = deque()
        self.makes_upstrokes = True
        self.looks_upside_down = False
        self._trace = trace
        self._on_input = on_input
        self._quantity = quantity
        self._timing_filter = timing_filter(trace.input_hz, timing_hz) if timing_hz else None
        self._table = np.empty((search.most_upstrokes(len(trace.slope) / trace.rate_hz), column.COLUMNS))
        """Its first rows are those of the `_open` pulses, which have risen and are not over."""
        self._early, self._ahead, self._rise, self._wait = (
            int(seconds * trace.rate_hz) for seconds in (points.EARLY_S, search.AHEAD_S, points.RISE_S, points.WAIT_S)
        )
        self._wave_ends = np.array([-(3 * self._rise // 2), self._early])
        self._settled = trace.start + int(search.BEHIND_S * trace.rate_hz) + self._ahead

    def restart(self, time_s: float, level: float, true_rate_hz: float | None) -> None:
        """Begin a segment with this sample. Its rows are given `true_rate_hz`."""
        self._true_rate_hz = true_rate_hz
        self._fast_state = np.zeros(fast_hearts.STATE_SIZE)
        self._trace.restart(time_s, level)
        self._first_s = time_s
        self._last_at = math.nan
        self._last_foot_s = math.nan
        self._searched = self._trace.start
        self._search_state = np.zeros(search.STATE_SIZE)
        self._foot_state = np.zeros(points.FOOT_STATE_SIZE)
        self._quality_state = np.zeros(quality.STATE_SIZE)
        self._shapes = np.zeros(quality.SHAPES)
        self._rhythm_states = np.zeros(rhythm.PULSE_STATE_SIZE), np.zeros(rhythm.STATE_SIZE)
        self._open = 0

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
        self._close_pulses(self._open, end)

    def _search(self, stop: int, end: float) -> None:
        trace = self._trace
        if stop <= self._searched:
            return
        where = (trace.base, trace.start, self._searched, stop)
        room = self._table[self._open :]
        count = search.find_upstrokes(trace.slope, trace.smooth, *where, trace.rate_hz, self._search_state, room)
        self._searched = stop
        if count:
            self._judge(room[:count], end)
            self._open_pulses(room[:count])
        if self._open:
            last_waits = self._last_at + self._wait >= stop
            self._close_pulses(self._open - 1 if last_waits else self._open, end)

    def _judge(self, pulses: Floats, end: float) -> None:
        """Time and judge new upstrokes."""
        trace = self._trace
        self._last_at = pulses.item(-1, column.AT)
        grid = trace.base, trace.up, trace.down, trace.rate_hz
        faults.find_faults(trace.raw, trace.smooth, trace.slope, *grid, pulses)
        fast_hearts.mark_fast_pulses(trace.raw, *grid[:3], trace.input_hz, self._fast_state, pulses)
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
        time_of = self._times(pulses, column.A)
        feet_s = time_of[column.FOOT]
        if min(feet_s.tolist()) <= self._first_s:  # one that began before the segment did is left out
            whole = pulses[feet_s > self._first_s]
            if len(whole):
                pulses[: len(whole)] = whole
                self._open_pulses(pulses[: len(whole)])
            return
        since_s = feet_s - np.concatenate([[self._last_foot_s], feet_s[:-1]])
        pulses[:, column.INTERVAL_S] = np.where(pulses[:, column.FOLLOWS], since_s, math.nan)
        self._last_foot_s = feet_s.item(-1)
        self._open += len(pulses)
        self.feet_s += feet_s.tolist()
        if self.makes_upstrokes:
            self.upstrokes += _as_rows(Upstroke, **self._of_upstrokes(pulses, time_of))

    def _close_pulses(self, count: int, end: float) -> None:
        """Describe and give the oldest open pulses."""
        if count <= 0:
            return
        trace = self._trace
        table = self._table[: self._open]
        points.describe_pulses(trace.smooth, trace.base, trace.rate_hz, end, count, table)
        pulses = table[:count].copy()
        self._open -= count
        table[: self._open] = table[count:]
        time_of = self._times(pulses, column.E)
        baselines = pulses[:, column.BASELINE] + trace.offset
        none = [math.nan] * count
        self.pulses += _as_rows(
            Pulse,
            **self._of_upstrokes(pulses, time_of),
            peak_s=time_of[column.PEAK],
            notch_s=time_of[column.NOTCH],
            diastolic_s=time_of[column.DIASTOLIC],
            b_s=time_of[column.B],
            c_s=time_of[column.C],
            d_s=time_of[column.D],
            e_s=time_of[column.E],
            b_a=pulses[:, column.B_A],
            b_a_abs=abs(pulses[:, column.B_A]),
            c_a=pulses[:, column.C_A],
            d_a=pulses[:, column.D_A],
            e_a=pulses[:, column.E_A],
            d_s_ratio=pulses[:, column.D_S],
            baseline=baselines,
            amplitude=pulses[:, column.AMPLITUDE],
            notch_kind=_NOTCH_KIND_OF[pulses[:, column.NOTCH_KIND].astype(np.intp)],
            crest_time_ms=1000 * (time_of[column.PEAK] - time_of[column.FOOT]),
            width_ms=1000 * pulses[:, column.WIDTH_S],
            ageing_index=pulses[:, column.B_A] - pulses[:, column.C_A] - pulses[:, column.D_A] - pulses[:, column.E_A],
            augmentation_index_pct=100 * pulses[:, column.AUGMENTATION] if self._quantity == "pressure" else none,
            perfusion_index_pct=_perfusion_pct(pulses, baselines) if self._quantity == "light" else none,
        )

    def _of_upstrokes(self, pulses: Floats, time_of: Floats) -> dict[str, Iterable[Any]]:
        """The columns of `Upstroke`, which `Pulse` has too."""
        intervals_s = pulses[:, column.INTERVAL_S]
        reasons = pulses[:, column.REASON].astype(np.intp)
        sharpened = self._timing_filter is not None
        waves, wave_spans = self._waves(pulses)
        return {
            "time_s": time_of[column.FOOT],
            "minimum_s": time_of[column.MINIMUM],
            "max_slope_s": time_of[column.STEEPEST],
            "a_s": time_of[column.A],
            "interval_ms": 1000 * intervals_s,
            "rate_bpm": 60 / intervals_s,
            "quality": pulses[:, column.QUALITY],
            "ok": reasons == column.OK,
            "reason": _REASON_OF[reasons],
            "wave": waves,
            "wave_span": wave_spans,
            "wave_lead_s": pulses[:, column.SHIFT] / self._trace.rate_hz if sharpened else [None] * len(pulses),
            "rhythm": _RHYTHM_OF[pulses[:, column.RHYTHM].astype(np.intp)],
            "true_rate_hz": [self._true_rate_hz] * len(pulses),
        }

    def _times(self, pulses: Floats, last: int) -> Floats:
        """The times of the pulses' points up to the column `last`, indexed by that column and then by the pulse."""
        trace = self._trace
        times = np.empty((last + 1, len(pulses)))
        points.point_times(trace.times, trace.base, trace.up, trace.down, pulses, times)
        return times

    def _waves(self, pulses: Floats) -> tuple[Iterable[Floats], Iterable[tuple[float, float]]]:
        """The signal around each upstroke, and the times of its ends."""
        trace = self._trace
        # In steps at which both the input and the smoothed wave have a sample, as only the input's times are known.
        ends = (pulses[:, column.AT, None].astype(np.intp) + (self._wave_ends - trace.base)) // trace.up
        source, step = (trace.raw, trace.down) if self._on_input else (trace.smooth, trace.up)
        first = step * ends.item(0)
        last = step * ends.item(-1)
        return _cut(source[first : last + 1].copy(), step * ends - first), _pairs(trace.times[ends * trace.down])


def _perfusion_pct(pulses: Floats, baselines: Floats) -> Floats:
    """The amplitude over the level halfway up the pulse."""
    amplitudes = pulses[:, column.AMPLITUDE]
    levels = abs(baselines + amplitudes / 2)
    return np.asarray(100 * amplitudes / np.where(abs(amplitudes) < _MOST_PERFUSION * levels, levels, math.nan))


def _as_rows(row: Any, /, **columns: Iterable[Any]) -> list[Any]:
    """Rows with Python's own numbers in them, from a column for each of their fields."""
    cells = [_cells_of(columns[field]) for field in row._fields]
    return list(map(tuple.__new__, repeat(row), zip(*cells, strict=True)))  # as `row._make`, less a call of Python


def _cells_of(column: Iterable[Any]) -> Iterable[Any]:
    """An array's buffer makes each number only when its row is made, so a row's numbers lie together in memory."""
    if isinstance(column, np.ndarray) and column.dtype != object:
        return column.data
    return column


def _cut(stretch: Floats, places: NDArray[np.intp]) -> list[Floats]:
    firsts, lasts = places.T.tolist()
    return [stretch[first : last + 1] for first, last in zip(firsts, lasts, strict=True)]


def _pairs(times: Floats) -> Iterator[tuple[float, float]]:
    return zip(*map(_cells_of, times.T), strict=True)
