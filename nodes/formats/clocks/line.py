"""Fits time to sample count, and says how far the fit may be off.

A stamp that is taken when a packet arrives can be late but never early, so the truth lies along the lower edge of the
stamps. Stamps that err to both sides have it in their middle. The shape of their scatter tells which is the case.
Where it cannot, the line runs between the two, and the error covers both.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from .packets import Style
from .trend import median

REACH_S = 60.0
"""How much of the stamps a fit rests on, if the clock is steady."""


# The least that shows where the stamps lie at one moment.
_LOCAL_S = 1.0
_LOCAL_POINTS = 8

_EDGE_DOUBT = 7.0  # the lowest of n delays is within this many n-ths of their spread, but for one time in a thousand
_MIDDLE_DOUBT = 1.0  # likewise for their median, in spreads over the root of n
_SHAPE_POINTS = 40, 100  # to tell a lopsided scatter, and a bell from one with a hard edge
_NARROW_S = 0.0015  # a scatter whose middle is this near its edge is not worth a choice
_SLACK_S = 0.001
_SLOT_SHARE = 1 / 6  # of a slot, which packets that keep step with every few slots may all have waited
_PARTS = 6  # of a fit's stamps, each of which must lie on its line
_SLOT_PACKET_S = 0.1  # longer packets come by radio, and their wait for a slot can creep for many seconds


class LineFit(NamedTuple):
    """A line through the stamps near one sample."""

    sample: float
    time_s: float
    """When that sample was taken."""
    period_s: float
    error_s: float
    """How far `time_s` may be off."""
    earliest_s: float
    """How far from the line the next stamps are expected: from here to `latest_s`."""
    latest_s: float
    middle_s: float
    """Where the median stamp lies."""
    spread_s: float
    span_s: float
    """How much of the stream the line rests on."""
    jitter_s: float
    """The SD of the stamps about the line, were their scatter normal."""

    def at(self, counts: Floats) -> Floats:
        """The times of other samples."""
        return self.time_s + self.period_s * (counts - self.sample)

    def time_of(self, count: float) -> float:
        """The time of one other sample."""
        return float(self.time_s + self.period_s * (count - self.sample))


class _Scatter(NamedTuple):
    """How some stamps lie about a line."""

    edge: float
    middle: float
    high: float
    spread: float
    """The width that is usual from one stamp to the next, which a wandering clock does not add to."""
    points: int
    """How many have an error of their own."""
    rung: float
    """The widest space between the stamps, but for the latest. Slots can make a ladder of them, with no foot."""
    below: float
    """How far below the edge a packet that had not waited at all could lie."""
    bell: bool
    one_sided: bool

    def level(self, late: Floats) -> float:
        """Where some of the stamps lie, by the steadiest measure."""
        return float(late.min()) if self.one_sided else median(late)

    def doubt(self, points: float) -> float:
        """How far the `level` of so many stamps may be off."""
        points = max(points, 1.0)
        if self.one_sided:
            return max(self.spread * min(_EDGE_DOUBT / points, 1.5), self.rung)
        return max(self.spread * _MIDDLE_DOUBT * (1 if self.bell else 2) / math.sqrt(points), self.rung)


def fit(counts: Floats, stamps: Floats, at: float, style: Style) -> LineFit:
    """The line at the sample `at`, on as many of the packets' ends as agree with those around it.

    An expected period stays until the stamps speak against it. The style's scatter stands in while they are too few.
    """
    expected_s = style.period_s
    x = counts - at
    late = stamps - stamps.item(-1) - expected_s * (counts - counts.item(-1))
    reach = max(REACH_S / expected_s, float(np.abs(x).min()))
    while True:
        near = np.abs(x) <= reach
        found, off_s = _fit(x[near], late[near], style)
        packet_s = found.span_s / max(int(near.sum()) - 1, 1)
        slack_s = packet_s / 2 if packet_s >= _SLOT_PACKET_S and found.spread_s > _SLACK_S else _SLACK_S
        reach = min(reach, float(np.abs(x[near]).max())) / 2
        shorter = np.count_nonzero(np.abs(x) <= reach)
        if off_s <= slack_s or shorter < _LOCAL_POINTS or reach * expected_s < _LOCAL_S:
            time_s = found.time_s + stamps.item(-1) + expected_s * (at - counts.item(-1))
            return found._replace(sample=at, time_s=time_s)


def _fit(x: Floats, late: Floats, style: Style) -> tuple[LineFit, float]:
    """The fit to how late the stamps are for the expected period, and how far any part of them lies off it."""
    tilt = _tilt(x, late, by_medians=False)
    expected_s = style.period_s
    scatter = _scatter(late - tilt * x, style)
    if not scatter.one_sided:
        tilt = _tilt(x, late, by_medians=True)
    span = x.item(-1) - x.item(0)
    tilt_doubt_s = scatter.doubt(scatter.points / 3)
    between_s = abs(scatter.level(late - tilt * x) - scatter.level(late))
    if abs(tilt) * span * 2 / 3 <= tilt_doubt_s * (0.7 if style.expected else 0.1):
        tilt = 0.0
    if tilt or not style.expected:
        between_s = min(tilt_doubt_s * 0.7, 2.5 * scatter.below if style.slot_s else math.inf)
    late = late - tilt * x
    free = scatter
    scatter = _scatter(late, style)
    line_s, error_s = _truth(scatter)
    if style.slot_s and not tilt:  # the slots hide a rate that is slightly off, until one more or less is waited for
        error_s = max(error_s, min(free.below / 2 + between_s, tilt_doubt_s))
    before, after = _sides(x * expected_s, late)
    shift_s = _departure(before, late, scatter)
    size = max(len(late) // _PARTS, _LOCAL_POINTS)
    local_s = max(abs(shift_s), abs(_departure(after, late, scatter)))
    parts = (late[start : start + size] for start in range(0, len(late) - size + 1, size))
    off_s = max(local_s, max((abs(_departure(part, late, scatter)) for part in parts), default=0.0))
    error_s = max(math.hypot(error_s, between_s), error_s + local_s, _SLOT_SHARE * (style.slot_s or 0.0))
    earliest_s = scatter.edge + min(shift_s, 0.0) - line_s
    latest_s = scatter.high + max(shift_s, 0.0) - line_s
    middle_s = scatter.middle + shift_s - line_s
    period_s = expected_s + tilt
    jitter_s = 1.48 * median(np.abs(late - scatter.middle))
    return LineFit(
        0.0, line_s, period_s, error_s, earliest_s, latest_s, middle_s, scatter.spread, span * period_s, jitter_s
    ), off_s


def _tilt(x: Floats, late: Floats, by_medians: bool) -> float:
    """The slope from the first third to the last: by their medians, as in Tukey's line, or by their lowest points."""
    third = len(x) // 3
    tilt = 0.0
    for _ in range(3 if third else 0):
        rest = late - tilt * x
        if by_medians:
            tilt += (median(rest[-third:]) - median(rest[:third])) / (median(x[-third:]) - median(x[:third]))
        else:
            first = int(rest[:third].argmin())
            last = len(x) - third + int(rest[-third:].argmin())
            tilt += (rest.item(last) - rest.item(first)) / (x.item(last) - x.item(first))
    return tilt


def _scatter(late: Floats, style: Style) -> _Scatter:
    steps = np.abs(late[1:] - late[:-1])
    steps = steps[steps > 1e-6]
    points = len(steps) + 1
    ordered = np.sort(late)
    tail, low, middle, high = (ordered.item(round(share * (len(late) - 1))) for share in (0.01, 0.1, 0.5, 0.9))
    spread = min(2 * (middle - ordered.item(0)), 5 * median(steps)) if len(steps) else 0.0
    if len(late) < 2 * _LOCAL_POINTS:
        spread = max(spread, style.scatter_s)
        high = max(high, ordered.item(0) + spread)
    lopsided = points >= _SHAPE_POINTS[0] and high - middle > (1.3 + 12 / math.sqrt(points)) * (middle - low)
    soft = points >= _SHAPE_POINTS[1] and low - tail > 0.5 * (middle - low)
    bell = soft and not style.never_early and high - middle < 1.5 * (middle - low)
    one_sided = style.never_early or (lopsided and not bell)
    rung = min(float(np.diff(ordered[: len(ordered) * 3 // 4]).max(initial=0.0)), max(spread, high - low))
    below = max(spread * min(_EDGE_DOUBT / points, 1.5), rung)
    if style.slot_s and len(late) >= _LOCAL_POINTS:
        # Each waits for less than a slot, or for whole slots more, so the truth lies in a phase that none has had.
        phases = np.sort(ordered % style.slot_s)
        below = max(float(np.diff(phases, append=phases.item(0) + style.slot_s).max()), rung)
    return _Scatter(ordered.item(0), middle, high, spread, points, rung, below, bell, one_sided)


def _truth(scatter: _Scatter) -> tuple[float, float]:
    """Where in a scatter the samples were taken, and how far that may be off."""
    if scatter.bell:
        return scatter.middle, (scatter.high - scatter.middle) / 4 + scatter.doubt(scatter.points)
    earliest_s = scatter.edge - scatter.below
    if scatter.one_sided:
        return (earliest_s + scatter.edge) / 2, (scatter.edge - earliest_s) / 2
    if scatter.middle - scatter.edge < _NARROW_S:
        return scatter.middle, scatter.middle - earliest_s
    latest_s = scatter.middle + scatter.spread * _MIDDLE_DOUBT / math.sqrt(scatter.points)
    return (earliest_s + latest_s) / 2, (latest_s - earliest_s) / 2


def _sides(x_s: Floats, late: Floats) -> tuple[Floats, Floats]:
    """The stamps just before x = 0, and just after it."""
    middle = int(x_s.searchsorted(0.0, "right"))
    first = min(int(x_s.searchsorted(-_LOCAL_S)), max(middle - _LOCAL_POINTS, 0))
    return late[first:middle], late[middle : max(int(x_s.searchsorted(_LOCAL_S)), middle + _LOCAL_POINTS)]


def _departure(part: Floats, late: Floats, scatter: _Scatter) -> float:
    """How far a part of the stamps lies from them all, if that is beyond chance."""
    if not len(part):
        return 0.0
    shift_s = scatter.level(part) - (scatter.edge if scatter.one_sided else scatter.middle)
    return shift_s if abs(shift_s) > scatter.doubt(scatter.points * len(part) / len(late)) else 0.0
