"""One run of a stream's samples whose count is known, and the times that they are given."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from .line import REACH_S, LineFit, fit
from .packets import LONGEST_PACKET_S, Stamps, Style
from .trend import CRYSTAL_DRIFT, median

_MOST_POINTS_S = 64  # a second, for the fit
_YOUNG_S = 5.0
_FIT_EVERY_S = 0.25, 1.0  # while a segment is young, and after that

# For a live stream that is read seldom, as in a large ward.
_FIT_EVERY_DELIVERIES = 3
_LONGEST_UNFITTED_S = 2.0

_FIT_FILE_S = 2.0
_STEER_S = 2.0
_GENTLY = 0.0018  # by this share an interval may be stretched to follow what could be mere jitter
_FIRMLY = 0.02
_MARGIN = 1.2  # for what the line does until the next fit
_FASTEST = 5.0  # samples that come this many times too fast are a backlog, and say nothing of the rate


class TimedSamples(NamedTuple):
    """Samples with their times."""

    times: Floats
    values: Floats
    error_s: float
    """How far the times may be off, beyond what no stamp can show."""


class Break(NamedTuple):
    """The next sample does not follow on from the last."""

    reason: str


class _Taken(NamedTuple):
    first: int
    values: Floats
    error_s: float
    after: Break | None = None


class ClockSegment:
    """Samples leave on a line that is steered towards the fit, so that no jitter reaches their intervals.

    With `ahead_s` they wait until that much more has been taken, and so lie in the middle of their fit.
    """

    def __init__(self, style: Style, kind: Stamps, nominal_s: float, after_s: float, ahead_s: float) -> None:
        self.style = style
        self.count = 0
        """The number of the next sample."""
        self.last_s = after_s
        """The time of the last sample that has left."""
        self._kind = kind
        self._nominal_s = nominal_s
        self._ahead_s = ahead_s
        self._counts = np.empty(0)
        self._stamps = np.empty(0)
        self._fresh: list[Floats] = []
        """The stamps that have not yet given their points."""
        self._fit: LineFit | None = None
        self._fit_due = 0.0
        self._waiting: deque[_Taken] = deque()
        self._anchor: tuple[float, float, float] | None = None
        """A count, its time, and the step from there."""
        self._steer_due = 0.0
        self._error_s = 0.0

    @property
    def line(self) -> LineFit:
        """The latest fit."""
        assert self._fit
        return self._fit

    @property
    def hurried(self) -> bool:
        """Whether the samples come far faster than any device could have taken them."""
        return self._kind is not Stamps.SENDER and self.line.period_s < self._nominal_s / _FASTEST

    def time_of(self, count: float) -> float:
        """The time that a sample would get."""
        if self._anchor is None:
            return self.line.time_of(count)
        return self._anchor[1] + self._anchor[2] * (count - self._anchor[0])

    def last_late_s(self) -> float:
        """How far the last few stamps lay from the line."""
        self._add_points()
        return median(self._stamps[-5:] - self.line.at(self._counts[-5:]))

    def take(self, stamps: Floats | None, values: Floats, error_s: float, refit: bool = False) -> None:
        """Add samples. Without stamps, they say nothing of the clock."""
        self._waiting.append(_Taken(self.count, values, error_s))
        if stamps is None:
            self._add_points()
            self._fresh = []
        else:
            self._fresh.append(stamps)
        self.count += len(values)
        if stamps is not None and (refit or self.count >= self._fit_due):
            self._refit(len(values))

    def fit_early(self, within_s: float) -> None:
        """Make the next fit now, if it would be due so soon. Then no sample has to wait for it."""
        if len(self._fresh) > 1 and self.count + within_s / self.style.period_s >= self._fit_due:
            self._refit(len(self._fresh[-1]))

    def skip(self, lost: int, gap: Break) -> None:
        """Pass over a known number of samples that never came."""
        self._add_points()
        self._fresh = []
        self._waiting.append(_Taken(self.count, np.empty(0), 0.0, gap))
        self.count += lost

    def forget(self) -> None:
        """Drop the points so far, once all samples have left: the next stamps are at another level."""
        self._counts = np.empty(0)
        self._stamps = np.empty(0)
        self._fresh = []

    def release(self, everything: bool) -> Iterator[TimedSamples | Break]:
        """The samples whose times are settled."""
        until = math.inf if everything else self.count - self._ahead_s / self.style.period_s
        while self._waiting and self._waiting[0].first + len(self._waiting[0].values) <= until:
            count, values, error_s, gap = self._waiting.popleft()
            if gap:
                yield gap
            while len(values):
                size = math.ceil(_FIT_FILE_S / self.style.period_s) if self._ahead_s else len(values)
                size = min(size, len(values))
                if count + size > self._steer_due:
                    self._steer(count, size)
                assert self._anchor
                first, time_s, step_s = self._anchor
                times = time_s + step_s * np.arange(count - first, count - first + size, dtype=np.float64)
                self.last_s = times.item(-1)
                yield TimedSamples(times, values[:size], self._error_s + error_s)
                count += size
                values = values[size:]

    def _refit(self, delivery: int) -> None:
        """`delivery` is the number of samples that came last."""
        self._add_points()
        self._fit = self._fit_at(self.count - 1)
        young = self.count * self.style.period_s < _YOUNG_S
        self._fit_due = self.count + _FIT_EVERY_S[0 if young else 1] / self.style.period_s
        if not self._ahead_s and self._fit.span_s > REACH_S / 2:
            longest = _LONGEST_UNFITTED_S / self.style.period_s
            self._fit_due = max(self._fit_due, self.count + min(_FIT_EVERY_DELIVERIES * delivery, longest))
        if not self._ahead_s:
            self._steer_due = 0.0
        if self._fit.span_s > REACH_S / 2 and not self.hurried:
            self.style = self.style._replace(period_s=self._fit.period_s, expected=True)

    def _add_points(self) -> None:
        """Keep the ends of the new packets. The last stamp waits for the next, which tells whether it is one."""
        if not self._fresh:
            return
        stamps = np.concatenate(self._fresh)
        first = self.count - len(stamps)
        ends = self.style.ends(stamps)
        length_s = len(stamps) * self.style.period_s
        since_s = (self.count - self._counts.item(-1)) * self.style.period_s if len(self._counts) else math.inf
        if not len(ends) and since_s > LONGEST_PACKET_S:
            ends = np.array([len(stamps) - 1])
        ends = ends[:: max(round(len(ends) / (_MOST_POINTS_S * length_s)), 1)]
        if len(self._counts):
            ends = ends[first + ends > self._counts.item(-1)]
        kept = int(self._counts.searchsorted(self.count - (REACH_S + self._ahead_s) / self.style.period_s))
        kept = min(kept, max(len(self._counts) - 1, 0))
        self._counts = np.append(self._counts[kept:], first + ends)
        self._stamps = np.append(self._stamps[kept:], stamps[ends])
        self._fresh = [stamps[-1:]]

    def _fit_at(self, count: float) -> LineFit:
        at = min(max(count, self._counts.item(0)), self._counts.item(-1))
        found = fit(self._counts, self._stamps, at, self.style)
        return found if found.period_s > 0 else found._replace(period_s=self.style.period_s / 1000)

    def _steer(self, count: int, size: int) -> None:
        """Choose the step from a sample on, and the error that goes with it."""
        line = self.line
        if self._ahead_s:
            size = math.ceil(_FIT_FILE_S / self.style.period_s)
            line = self._fit_at(count + size / 2)
        self._steer_due = count + size if self._ahead_s else math.inf
        period_s = self._nominal_s if self.hurried else line.period_s
        time_s = self.time_of(count) if self._anchor else max(line.time_of(count), self.last_s + period_s / 2)
        behind_s = line.time_of(count) - time_s
        most = _GENTLY if abs(behind_s) < line.spread_s + 0.002 else _FIRMLY
        share = min(max(behind_s / max(_STEER_S, size * period_s), -most), most)
        step_s = period_s if self.hurried else period_s * (1 + share)
        if self._kind is Stamps.LOSSLESS:
            step_s = min(max(step_s, self._nominal_s * (1 - CRYSTAL_DRIFT)), self._nominal_s * (1 + CRYSTAL_DRIFT))
        self._anchor = (count, time_s, step_s)
        in_packet_s = self.style.packet * (self.style.inner_step_s or 0.0) if self.style.bunched else 0.0
        self._error_s = _MARGIN * line.error_s + abs(behind_s) + in_packet_s
