"""Event-locked averages."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import (
    EventIn,
    EventOut,
    EventSpec,
    Floats,
    JoinNode,
    ManyIn,
    Marker,
    SettingError,
    resolve_marker_time,
    setting,
)

from .columns import COLUMN_HELP, GAP, find_channel, find_column, good_value

_ROW_STEP_S = 0.25
_MOST_POINTS = 100_000
_MOST_TEXTS = 100
_MOST_PIECES = 100
_MOST_LATE_S = 60.0  # for a marker that was given for a past time
_SIGNAL_GAP_PERIODS = 1.5


class AveragePoint(NamedTuple):
    """One point of the average for one text. `time_s` is the end of the run, and `sem` the mean's standard error."""

    time_s: float
    text: str
    lag_s: float
    mean: float
    sem: float
    n: int


class Epoch(NamedTuple):
    """The stretch around one marker. `response` is the mean from the marker on, less the `baseline` before it."""

    time_s: float
    text: str
    marker_s: float
    baseline: float
    response: float
    ok: bool
    reason: str
    lags_s: Floats
    average: Floats
    """Of the good epochs of this text so far."""


class _RunningAverage:
    """Welford's mean and variance, at each point."""

    def __init__(self, size: int) -> None:
        self.count = 0
        self.rejected = 0
        self._mean = np.zeros(size)
        self._squares = np.zeros(size)

    def add(self, values: Floats) -> None:
        self.count += 1
        deviation = values - self._mean
        self._mean = self._mean + deviation / self.count
        self._squares += deviation * (values - self._mean)

    def mean(self) -> Floats:
        return self._mean.copy() if self.count else np.full_like(self._mean, np.nan)

    def sem(self) -> Floats:
        if self.count < 2:
            return np.full_like(self._mean, np.nan)
        return np.sqrt(self._squares / (self.count - 1) / self.count)


class Epochs(JoinNode, type="epochs"):
    """Averages a column or a channel around markers, separately for each text.

    The values are interpolated linearly to the same lags from each marker. Rows that are not good are passed over. An
    epoch that has a gap, or that reaches beyond the recording, keeps its row with the reason `gap` and is not averaged.
    """

    before_s: float = setting("How long before the marker an epoch starts.", ge=0, le=3600)
    after_s: float = setting("How long after the marker it ends.", gt=0, le=3600)
    column: str | None = setting(COLUMN_HELP, None)
    texts: list[str] | str | None = setting("The texts of the markers to use. By default all.", None)
    marker_stream: str | None = setting("Use only the markers of the LSL stream with this name.", None)
    subtract_baseline: bool = setting("Subtract from each epoch its mean before the marker.", False)
    step_s: float | None = setting("The time between two lags. By default 0.25 s, or a signal's own.", None, gt=0)
    max_gap_s: float = setting("For rows: the longest time between good ones that is interpolated.", 3.0, gt=0)

    values = ManyIn("One stream of rows, or one signal.", raw=True)
    markers = EventIn(Marker, "The markers, as a rule `source.markers`.")
    out = EventOut(AveragePoint, "The averages, when the run ends: a row for each text and lag.")
    each = EventOut(Epoch, "A row for each marker, once its epoch is over. `lags_s` and `average` are arrays in it.")

    def setup(self) -> None:
        unit, own_step_s = self._choose_values()
        step_s = self.step_s or own_step_s
        if (self.before_s + self.after_s) / step_s > _MOST_POINTS:
            raise SettingError("step_s", f"an epoch may have at most {_MOST_POINTS:,} points. Give a longer step_s.")
        steps = np.arange(-math.floor(self.before_s / step_s + 1e-9), math.floor(self.after_s / step_s + 1e-9) + 1)
        self._lags_s = np.round(steps * step_s, 9)
        self._lags_s.flags.writeable = False
        if self.subtract_baseline and not (self._lags_s < 0).any():
            raise SettingError("before_s", f"a baseline needs a before_s of at least {step_s:g} s.")
        self.out.declare(EventSpec(AveragePoint, units={"mean": unit, "sem": unit}))
        self.each.declare(EventSpec(Epoch, units={"baseline": unit, "response": unit}))
        self._texts = [self.texts] if isinstance(self.texts, str) else self.texts or []
        self._averages = {text: _RunningAverage(len(self._lags_s)) for text in self._texts}
        self._waiting: deque[Marker] = deque()
        self._pieces: list[Floats] = []
        """The good values, as rows of a time and a value."""

    def process(self) -> None:
        self._read_values()
        self._waiting += (each for each in self.markers.read() if self._is_wanted(each))
        watermark = self._reader.watermark
        while self._waiting and watermark > self._waiting[0].time_s + self.after_s + self._max_gap_s:
            self._take(self._waiting.popleft())
        next_s = self._waiting[0].time_s if self._waiting else self.markers.watermark
        needed_s = next_s - _MOST_LATE_S - self.before_s - self._max_gap_s
        if len(self._pieces) > _MOST_PIECES:
            held = np.concatenate(self._pieces)
            self._pieces = [held[min(int(held[:, 0].searchsorted(needed_s)), len(held) - 1) :]]
        self.each.advance(next_s)
        self.out.advance(min(watermark, self.run.reached_s))

    def finish(self) -> None:
        self.process()
        for text, average in self._averages.items():
            if not average.count:
                self.warn(f"there is no whole epoch around a marker {text!r}, so it has no average.")
                continue
            for point in zip(self._lags_s.tolist(), average.mean().tolist(), average.sem().tolist(), strict=True):
                self.out.emit(AveragePoint(self.run.time_s, text, *point, average.count))
        if not self._averages:
            self.warn("the run had no marker to use, so there is no average.")

    def summary(self) -> dict[str, Any]:
        return {"texts": [{"text": text, "n": a.count, "rejected": a.rejected} for text, a in self._averages.items()]}

    def _choose_values(self) -> tuple[str, float]:
        """Find the column or the channel. Returns its unit and its usual step."""
        signals = self.values.signals
        if len(signals) + len(self.values.events) != 1:
            raise SettingError("in", "`values` takes one stream of rows, or one signal. Name a channel: NODE.CHANNEL.")
        self._reader: Any = (signals or self.values.events)[0]
        spec: Any = self._reader.spec
        if signals:
            self._index = find_channel(spec, self.column)
            self._max_gap_s = _SIGNAL_GAP_PERIODS / spec.rate_hz
            return spec.units[self._index], 1 / spec.rate_hz
        self._column = find_column(spec, self.column)
        self._max_gap_s = self.max_gap_s
        return spec.unit(self._column), _ROW_STEP_S

    def _read_values(self) -> None:
        if self.values.events:
            rows = [(row.time_s, good_value(row, self._column)) for row in self._reader.read()]
            self._hold(np.array(rows).reshape(-1, 2))
            return
        for times, values, _, gap in self._reader.read():
            self._hold(np.column_stack([times, values[:, self._index]]))
            if gap is not None and self._pieces:  # a new block may follow with no time between
                self._pieces.append(np.array([[self._pieces[-1][-1, 0], np.nan]]))

    def _hold(self, points: Floats) -> None:
        if len(points := points[np.isfinite(points[:, 1])]):
            self._pieces.append(points)

    def _is_wanted(self, marker: Marker) -> bool:
        if self.marker_stream not in (None, getattr(marker, "stream", "")):
            return False
        text = resolve_marker_time(marker).text
        if not self._texts and text not in self._averages:
            if len(self._averages) < _MOST_TEXTS:
                self._averages[text] = _RunningAverage(len(self._lags_s))
            else:
                self.warn(f"only the first {_MOST_TEXTS} different texts are averaged. Choose some with `texts`.")
        return text in self._averages

    def _take(self, marker: Marker) -> None:
        marker_s, text = resolve_marker_time(marker)
        average = self._averages[text]
        is_timely = 0 <= marker.time_s - marker_s <= _MOST_LATE_S
        curve = self._around(marker_s) if is_timely else None
        baseline = response = math.nan
        if curve is None:
            average.rejected += 1
            reason = GAP if is_timely else "marker given too late"
        else:
            before = curve[self._lags_s < 0]
            baseline = float(before.mean()) if len(before) else math.nan
            response = float(curve[self._lags_s >= 0].mean()) - baseline
            average.add(curve - baseline if self.subtract_baseline else curve)
            reason = ""
        row = Epoch(marker.time_s, text, marker_s, baseline, response, not reason, reason, self._lags_s, average.mean())
        self.each.emit(row)

    def _around(self, marker_s: float) -> Floats | None:
        """The values at the lags, or None if they have a gap."""
        grid = marker_s + self._lags_s
        from_s = grid[0] - self._max_gap_s
        until_s = grid[-1] + self._max_gap_s
        near = [piece[slice(*piece[:, 0].searchsorted([from_s, until_s]))] for piece in self._pieces]
        times, values = np.concatenate([np.empty((0, 2)), *near]).T
        first = int(times.searchsorted(grid[0] + 1e-9, "right")) - 1
        last = int(times.searchsorted(grid[-1] - 1e-9))
        if first < 0 or last >= len(times):
            return None
        times = times[first : last + 1]
        values = values[first : last + 1]
        if not len(times) or np.isnan(values).any() or (np.diff(times) > self._max_gap_s).any():
            return None
        return np.asarray(np.interp(grid, times, values))
