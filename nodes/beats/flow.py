"""The detector for blood velocity."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import EventOut, EventSpec, Floats, SignalIn, SignalNode, setting

from ..kernels.contour import each_ms, noise, onset, smooth
from ..views.summary_text import medians
from .exclusions import Excluder
from .likeness import Likeness
from .reasons import Reason
from .tally import Tally

# In ms: the signal is searched a step at a time, in view of what lies behind and ahead.
_STEP = 500
_BEHIND = 2000
_AHEAD = 500
_OVERLAP = 100
_APART = 250
_RISE = 300
_LONGEST = 3000

# Half the smoother, and how much of a beat is compared with the others.
_SMOOTHING = 20
_SHAPE = 400

_LEAST_SHARE = 0.45  # of the highest peak nearby, which the rebound from reverse flow does not reach
_ABOVE_NOISE = 1.5  # SDs of the unsmoothed noise
_PREMATURE = 0.78  # of the usual interval; breathing shortens none this much

# A foot within these ms of the start, and this far up its peak, is not the true one.
_AT_START = 30
_RISEN = 0.2


class FlowBeat(NamedTuple):
    """One beat of a velocity trace. `time_s` is the start of its forward flow."""

    time_s: float
    peak_s: float
    rate_bpm: float
    ok: bool
    reason: str


class FlowBeats(SignalNode, type="flow_beats"):
    """Finds each beat of a blood velocity trace, whether it has one, two or three phases.

    A beat is a forward peak that stands at least 45% as far above the trace's median as the highest one nearby. The
    rebound from reverse flow can be steep, but does not get that high.
    """

    invert: bool = setting("Turn the signal over, where forward flow reads negative.", False)

    signal = SignalIn("One velocity channel, in any unit.", channels=1)
    out = EventOut(FlowBeat, "One row for each beat.")

    def setup(self) -> None:
        self.out.declare(EventSpec(FlowBeat, self.signal.spec, ("rate_bpm",)))
        self._tally = Tally("rate_bpm")
        self._likeness = Likeness()

    def start(self) -> None:
        self._excluder = Excluder(self)

    def restart(self, first: Floats) -> None:
        self._pieces: list[Floats] = []
        self._intervals: deque[float] = deque(maxlen=5)
        self._done = 0
        self._last_s = math.nan
        self._last_peak = -math.inf

    def process(self, times: Floats, values: Floats) -> None:
        if not self._pieces:
            self._start_s = times.item(0)
        self._pieces.append(np.array([times, -values[:, 0] if self.invert else values[:, 0]]))
        while times.item(-1) > self._time(stop := max(self._done, _BEHIND) + _STEP + _AHEAD):
            self._search(stop)

    def flush(self) -> None:
        stop = int(1000 * (self._pieces[-1][0, -1] - self._start_s))
        while self._done < stop >= _APART:
            self._search(stop)
        self._emit(self._likeness.flush())

    def resume(self) -> None:
        self._tally.extend(self.run.previous_rows(self.out))

    def finish(self) -> None:
        self._excluder.finish()
        if not self._tally.summary()["ok"]:
            self.warn("no usable beat was found. Is this a velocity, and does forward flow read positive (see invert)?")

    def summary(self) -> dict[str, Any]:
        return self._tally.summary()

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "rate_bpm")

    def _time(self, ms: float) -> float:
        return self._start_s + ms / 1000

    def _search(self, stop: int) -> None:
        """Look for peaks in the next step, seeing the signal up to `stop`."""
        first = max(self._done - _BEHIND, 0)
        held = self._pieces[0] if len(self._pieces) == 1 else np.hstack(self._pieces)
        low, high = held[0].searchsorted([self._time(first), self._time(stop)], "right")
        low = max(low - 1, 0)
        self._pieces = [held[:, low:]]
        times, values = held[:, low : high + 1]
        raw = each_ms(times, values, self._time(first), stop - first, self.signal.spec.rate_hz)
        wave = smooth(raw, _SMOOTHING)
        level = float(np.median(wave))
        least = max(_LEAST_SHARE * (wave.max() - level), _ABOVE_NOISE * noise(raw), 1e-9 * abs(level))
        peaks = 1 + np.flatnonzero((wave[1:-1] > np.maximum(wave[:-2], level + least)) & (wave[1:-1] >= wave[2:]))
        for top in peaks[(peaks + first >= self._done - _OVERLAP) & (peaks + first < self._done + _STEP)].tolist():
            highest = wave[top] >= wave[max(top - _APART, 0) : top + _APART].max()
            risen = wave[top] - wave[max(top - _RISE, 0) : top].min() > least
            if highest and risen and top + first > self._last_peak + _APART and top < len(wave) - _SMOOTHING:
                self._last_peak = top + first
                self._add(wave, first, top, level)
        self._done += _STEP
        complete_s = self._time(self._done - _OVERLAP - _RISE - 1)
        waiting = self._likeness.held
        if waiting and complete_s > waiting.time_s + _LONGEST / 1000:
            self._emit(self._likeness.flush(ended=False))
        self.out.advance(self._likeness.held.time_s if self._likeness.held else complete_s)

    def _add(self, wave: Floats, first: int, top: int, level: float) -> None:
        foot, base = onset(wave, top)
        foot = max(foot if math.isfinite(foot) else 0.0, top - _RISE)
        time_s = self._time(first + foot)
        if time_s <= self._last_s:
            return
        interval_s = time_s - self._last_s
        self._last_s = time_s
        reason = ""
        if first + foot < _AT_START and not base - level < _RISEN * (wave[top] - level):
            reason = "cut off"  # the signal begins in mid-upstroke
        elif len(self._intervals) > 1 and interval_s < _PREMATURE * median(self._intervals):
            reason = Reason.ECTOPIC
        if interval_s < _LONGEST / 1000:
            self._intervals.append(interval_s)
        row = FlowBeat(
            time_s=time_s, peak_s=self._time(first + top), rate_bpm=60 / interval_s, ok=not reason, reason=reason
        )
        self._emit(self._likeness.add(row, wave[int(foot) : int(foot) + _SHAPE]))

    def _emit(self, rows: list[FlowBeat]) -> None:
        for row in map(self._excluder.beat, rows):
            self._tally.add(row)
            self.out.emit(row)
