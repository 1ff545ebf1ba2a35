"""Turns the stamps of a regularly sampled stream into times, and tells lost samples from stamps that jump."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from .arrival_monitor import ArrivalClockMonitor, ClockEvent
from .packets import EXACT_S, Indices, Stamps, Style, learn
from .segment import Break, ClockSegment, TimedSamples
from .trend import median

LOST = Break("samples lost")
RESET = Break("clock reset")

_WARM_UP_S = 1.2, 6.0  # the least, and the most that is spent waiting for enough packets
_WARM_UP_PACKETS = 12
_WARM_UP_DELIVERIES = 6

# Stamps that stay off the line for this long were not merely delayed.
_HOLD_S = 1.0
_HOLD_PACKETS = 4

_MOST_HELD_S = 30.0
_MOST_BACKLOG_S = 600.0
_LEAST_GAP_S = {Stamps.SENDER: 0.01, Stamps.ARRIVAL: 0.05, Stamps.LOSSLESS: math.inf}
_MOST_COUNTED = 3  # packets; a longer loss may be a restart, after which the samples fall at other moments
_ARRIVAL_ERROR_S = 0.002  # the quickest delivery is not instant
_BRIDGED_S = 0.05  # a jump is bridged if the arrivals leave no more than this unexplained
_BACKLOG_S = 0.25
_PROVEN_S = 0.1  # a smaller change of the lead is within the noise of a loaded computer
_NOTHING = np.empty(0)


class StampJump(NamedTuple):
    """A lasting move of the stamps."""

    sample: int
    """How many samples came before it."""
    size_s: float


class SampleClock:
    """Every sample that goes in comes out, with a time and an error. None is dropped for its stamp.

    Samples are held back at the start, and while their stamps are off the line and it is unknown why.
    `rates_hz` are the expected rates, the likeliest first. `false_steps` name the `steps` that are known to be jumps.
    """

    def __init__(
        self, rates_hz: Sequence[float], kind: Stamps, ahead_s: float = 0.0, false_steps: Sequence[StampJump] = ()
    ) -> None:
        self.kind = kind
        self.style = Style(1 / rates_hz[0])
        self.arrival_monitor = ArrivalClockMonitor()
        self.shift_s = 0.0
        """What is added to the stamps, because they are on another clock or have jumped."""
        self.steps: list[StampJump] = []
        """For the caller to take."""
        self.measured_s = 0.0
        """The longest stretch that `rate_hz` has been measured on."""
        self.rate_hz = self.jitter_s = math.nan
        self._periods_s = [1 / rate_hz for rate_hz in rates_hz]
        self._ahead_s = ahead_s
        self._false_steps = false_steps
        self._segment: ClockSegment | None = None
        self._stamps = np.empty(0)
        self._arrivals = np.empty(0)
        self._values = np.empty(0)
        self._passed = self._delivery = 0
        self._last_s = -math.inf
        self._connected = False
        self._out: list[TimedSamples | Break] = []

    @property
    def running(self) -> bool:
        """Whether there is a line."""
        return self._segment is not None

    @property
    def held(self) -> int:
        """How many samples wait for a verdict on their stamps."""
        return len(self._stamps)

    @property
    def next_s(self) -> float:
        """The time that the next sample to be added would get, while `running`."""
        assert self._segment
        return self._segment.time_of(self._segment.count + len(self._stamps))

    def add(self, stamps: Floats, values: Floats, arrival_s: float = math.nan) -> list[TimedSamples | Break]:
        """Take one or more samples, and return those whose times are settled. A file has no `arrival_s`."""
        arrivals = np.empty(len(stamps))
        arrivals.fill(arrival_s)
        self._delivery = 0 if math.isnan(arrival_s) else min(len(stamps), round(_HOLD_S / self.style.period_s))
        if len(self._stamps):
            stamps = np.concatenate([self._stamps, stamps])
            values = np.concatenate([self._values, values])
            arrivals = np.concatenate([self._arrivals, arrivals])
        self._stamps = stamps
        self._values = values
        self._arrivals = arrivals
        return self._settle(final=False)

    def fit_early(self, within_s: float) -> None:
        """Make the line's next fit now, if it would be due so soon. A fit takes about a millisecond."""
        if self._segment:
            self._segment.fit_early(within_s)

    def flush(self) -> list[TimedSamples | Break]:
        """Return what was held back. Samples that come later may still follow on."""
        return self._settle(final=True)

    def restart(self) -> None:
        """After a `flush`: the next samples come by a new connection, on any clock."""
        self._end_segment(None)
        self._connected = False

    def ignore_stamps(self) -> None:
        """After a `flush`: what is added from now on are times of arrival, since the stamps were of no use."""
        self.restart()
        self.kind = Stamps.ARRIVAL
        self.shift_s = 0.0
        self.measured_s = 0.0
        self.arrival_monitor = ArrivalClockMonitor()

    @property
    def _live(self) -> bool:
        return not math.isnan(self._arrivals.item(0))

    def _settle(self, final: bool) -> list[TimedSamples | Break]:
        while len(self._stamps):
            pressed = final or len(self._stamps) > self._most_held()
            if not (self._follow(self._segment, pressed) if self._segment else self._begin(pressed)):
                break
            if self._segment:
                self._out += self._segment.release(everything=False)
        if self._segment and final:
            self._out += self._segment.release(everything=True)
        out = self._out
        self._out = []
        return out

    def _most_held(self) -> int:
        """A backlog can come in a moment, and what follows it shows only after it."""
        at_once = (
            self.running and self.style.bunched and abs(self._stamps.item(-1) - self._stamps.item(0)) < _MOST_HELD_S
        )
        return math.ceil((_MOST_BACKLOG_S if at_once else _MOST_HELD_S) / self.style.period_s)

    def _begin(self, pressed: bool) -> bool:
        """Start a segment, once there are stamps enough to learn from."""
        spans = np.clip(np.diff(self._stamps), 0.0, 1.0).cumsum()
        size = int(spans.searchsorted(_WARM_UP_S[1])) + 1
        enough = pressed or size < len(self._stamps)
        if not enough and not (self._live or self.kind is not Stamps.SENDER):
            return False
        if not enough and (not len(spans) or spans.item(-1) < _WARM_UP_S[0]):
            return False
        stamps = self._stamps[:size]
        arrivals = self._arrivals[:size]
        known = [1 / self.rate_hz] if self.measured_s >= _WARM_UP_S[1] else []
        style = learn(stamps, known + self._periods_s, self.kind)
        ends = _with_last(style.ends(stamps), size=len(stamps))
        few = len(ends) < _WARM_UP_PACKETS or (self._live and len(np.unique(arrivals)) < _WARM_UP_DELIVERIES)
        if few and not enough:
            return False
        if len(ends) < _WARM_UP_PACKETS // 2 and self._passed:
            style = self.style
            ends = _with_last(style.ends(stamps), size=len(stamps))
        earlier_s = self.style.scatter_s
        self.style = style
        size = self._first_level(stamps, ends)
        if np.count_nonzero(ends < size) < _WARM_UP_PACKETS:
            self.style = style = style._replace(scatter_s=max(style.scatter_s, earlier_s))
        if not self._connected and self._live:
            self.shift_s = self.arrival_monitor.begin(stamps[:size], arrivals[:size])
        self._connected = True
        self._segment = ClockSegment(style, self.kind, self._periods_s[0], self._last_s, self._ahead_s)
        self._pass(size, refit=True)
        return True

    def _first_level(self, stamps: Floats, ends: Indices) -> int:
        """How many of a segment's first stamps come before a loss or a jump."""
        tolerance_s = self._tolerance_s(self.style.scatter_s, exact=self.style.scatter_s < EXACT_S)
        back = np.flatnonzero(np.diff(stamps[ends]) < -min(tolerance_s, _HOLD_S))
        if len(back) and self.kind is Stamps.SENDER:
            ends = ends[: back.item(0) + 1]
        floor = _least_from_here(stamps[ends] - self.style.period_s * ends)
        up = np.flatnonzero(np.diff(floor) > tolerance_s + self.style.scatter_s / 2)
        return ends.item(up.item(0) if len(up) else -1) + 1

    def _follow(self, segment: ClockSegment, pressed: bool) -> bool:
        """Pass on the samples that follow on from the last, or deal with a step. False if that needs more of them."""
        line = segment.line
        style = self.style
        margin_s = min(0.4 * line.period_s, 0.001)
        low_s = line.earliest_s - line.spread_s - margin_s
        high_s = line.latest_s + margin_s
        if self.kind is not Stamps.SENDER:
            low_s = -math.inf
            high_s = high_s + _LEAST_GAP_S[self.kind] / 2
        size = len(self._stamps)
        newest_s = self._stamps.item(-1) + self.shift_s - line.time_of(segment.count + size - 1)
        if (size <= 2 * self._delivery and low_s <= newest_s <= high_s) or high_s == math.inf:
            self._pass(size)
            return True
        hold = max(math.ceil(_HOLD_S / max(line.period_s, style.period_s)), _HOLD_PACKETS * style.packet)
        hold = max(hold, _HOLD_PACKETS * self._delivery)
        stamps = self._stamps[: max(self._most_held(), 3 * hold)]
        ends = _with_last(style.ends(stamps), len(stamps))
        late = stamps[ends] + self.shift_s - line.at(segment.count + ends.astype(np.float64))
        near = np.flatnonzero((low_s <= late) & (late <= high_s))
        tolerance_s = self._tolerance_s(line.spread_s, exact=False)
        wild = np.flatnonzero((late < low_s - tolerance_s) | (late > high_s + _HOLD_S))
        soon = near[(ends[near] < hold) & (near < (wild.item(0) if len(wild) else len(ends)))]
        if len(soon):
            self._pass(ends.item(soon.item(-1)) + 1)
            return True
        first, last = _settled(ends, late, hold, tolerance_s / 2)
        if len(near) and near.item(0) <= last:
            back = near.item(0)
            self._pass(ends.item(back) + 1, stamped=not (len(wild) and wild.item(0) < back))
            return True
        lasted = ends.item(-1) >= ends.item(first) + hold and len(ends) - first > _HOLD_PACKETS
        whole = lasted or len(stamps) < len(self._stamps)
        if self._live:
            whole = whole and self._arrivals.item(-1) - self._arrivals.item(ends[first]) >= _HOLD_S / 2
        if not (whole or pressed):
            return False
        if not whole and style.bunched and len(ends) - first <= _HOLD_PACKETS and late[first:].min() > 0:
            # The stream has stopped, and nothing will show whether its last packets were late or came after a loss.
            if late[first:].min() > _HOLD_S / 2 + style.packet * line.period_s:
                self._gap()
            self._pass(len(stamps), stamped=False, error_s=float(late[first:].min()))
            return True
        self._step(
            segment,
            ends[first : last + 1],
            late[first : last + 1],
            tolerance_s,
            ends.item(first - 1) + 1 if first else 0,
        )
        return True

    def _step(self, segment: ClockSegment, ends: Indices, late: Floats, tolerance_s: float, before: int) -> None:
        """Deal with stamps that have settled at a new level, after `before` samples that were later still."""
        line = segment.line
        style = self.style
        floor = _least_from_here(late)
        level = floor <= floor.item(0) + tolerance_s / 2
        ends = ends[level]
        late = late[level]
        step_s = float(late.min()) - line.earliest_s if style.never_early else median(late) - line.middle_s
        if style.inner_step_s is None and abs(median(late[:5]) - segment.last_late_s()) < abs(step_s) / 2:
            tolerance_s = math.inf  # the stamps have wandered off, and not stepped
        unit_s = style.unit * line.period_s
        lost = round(step_s / unit_s) * style.unit
        exact = line.spread_s < EXACT_S and not style.bunched
        doubt_s = EXACT_S if exact else 0.75 * line.spread_s + EXACT_S
        counted = lost > 0 and abs(step_s - lost * line.period_s) <= doubt_s and unit_s > 4 * doubt_s
        if ends.item(-1) - ends.item(0) < _HOLD_S / 4 / line.period_s and step_s > 0:
            # Too short to have lasted: packets that were late just before a loss, or a last one that is cut short.
            cut_short = style.inner_step_s is not None and ends.item(0) == len(self._stamps) - 1
            tolerance_s += 2 * line.spread_s + (style.packet * line.period_s if cut_short else 0.0)
            counted = counted and not cut_short
        if abs(step_s) <= tolerance_s and not (counted and (exact or style.unit > 1)):
            self._pass(ends.item(-1) + 1, refit=True)
            return
        if step_s < 0 and before:
            self._pass(before, stamped=False)
            return
        backlog = ends.item(0) + 1
        rise_s = None
        if self._live:
            seen = np.flatnonzero(np.diff(self._arrivals, append=math.inf))  # the last sample of each delivery
            seen = seen[(ends.item(0) <= seen) & (seen <= ends.item(-1))]
            rise_s = self.arrival_monitor.rise_s(self._stamps[seen] + self.shift_s, self._arrivals[seen])
        jump_s = self._jump_s(step_s, rise_s)
        self.steps.append(StampJump(self._passed, step_s))
        if jump_s:
            self._jump(jump_s, step_s, rise_s, tolerance_s, ends.item(-1) + 1)
        elif step_s < 0:
            self._pass(ends.item(-1) + 1, refit=True)
        elif style.bunched and (backlog - 2 * style.packet) * line.period_s > _BACKLOG_S + np.ptp(
            self._stamps[:backlog]
        ):
            self._pass_backlog(backlog, step_s)
        elif counted and (exact or lost <= _MOST_COUNTED * style.unit):
            segment.skip(lost, LOST)
        else:
            self._end_segment(LOST)

    def _jump_s(self, step_s: float, rise_s: float | None) -> float:
        """How much of a step is a jump of the stamps, and no time that has passed."""
        if rise_s is None:
            return step_s if step_s < 0 or self._foreseen(step_s) else 0.0
        if abs(rise_s - step_s) <= min(_BRIDGED_S, abs(step_s) / 2) and abs(rise_s) > self.arrival_monitor.blur_s / 2:
            return step_s
        if step_s < 0 and (step_s > -_PROVEN_S or abs(rise_s) > _PROVEN_S):
            return min(step_s, rise_s)
        return min(rise_s, step_s) if abs(rise_s) > _PROVEN_S + self.style.scatter_s else 0.0

    def _foreseen(self, step_s: float) -> bool:
        near = _HOLD_S / self.style.period_s + self.style.packet
        return any(abs(each.sample - self._passed) < near and each.size_s * step_s > 0 for each in self._false_steps)

    def _jump(self, jump_s: float, step_s: float, rise_s: float | None, tolerance_s: float, size: int) -> None:
        """Go on by the count of the samples, and by their arrivals, until the stamps come back."""
        self.shift_s -= jump_s
        if abs(self.shift_s) <= tolerance_s:
            self.shift_s = 0.0
        self.arrival_monitor.finding = self.arrival_monitor.finding or ClockEvent.JUMPED
        self.arrival_monitor.follow(self._stamps.item(0), 0.0 if rise_s is None else self.shift_s)
        if step_s - jump_s > tolerance_s or (rise_s is None and not self._foreseen(step_s)):
            self._end_segment(RESET)
        else:
            assert self._segment
            self._out += self._segment.release(everything=True)
            self._segment.forget()
            self._pass(size, refit=True)

    def _pass_backlog(self, size: int, step_s: float) -> None:
        """Samples came all at once, and fewer than were due.

        A port's buffer keeps the oldest, so they follow on, and the loss lies just before the newest few. Of another
        sender's buffer nothing is known.
        """
        newest = min(math.ceil(_BACKLOG_S / self.style.period_s), size - 1)
        if self.kind is Stamps.SENDER:
            self._gap()
        self._pass(size - newest, stamped=False, error_s=step_s if self.kind is Stamps.SENDER else 0.0)
        # The loss is most likely where the wave itself breaks.
        steps = np.nan_to_num(np.abs(np.diff(self._values[:newest], axis=0))).sum(axis=1)
        older = int(steps.argmax()) + 1 if len(steps) else 0
        for part in filter(None, (older, newest - older)):
            self._gap()
            self._pass(part, stamped=False, error_s=step_s)
        self._end_segment(LOST)

    def _gap(self) -> None:
        assert self._segment
        self._segment.skip(0, LOST)

    def _tolerance_s(self, scatter_s: float, exact: bool) -> float:
        """The least lasting step that is taken for a loss or a jump."""
        style = self.style
        if exact and self.kind is Stamps.SENDER and style.inner_step_s is None:
            return 0.6 * style.period_s
        least_s = max(_LEAST_GAP_S[self.kind], 1.5 * style.period_s) + scatter_s / 2
        slots = scatter_s > _LEAST_GAP_S[Stamps.SENDER]
        return max(least_s, style.unit * style.period_s / 2) if slots or style.bunched else least_s

    def _pass(self, size: int, refit: bool = False, stamped: bool = True, error_s: float = 0.0) -> None:
        """Hand the first of the waiting samples to the segment."""
        segment = self._segment
        stamps, later_stamps = _split(self._stamps, size)
        values, later_values = _split(self._values, size)
        assert segment
        shifted = stamps + self.shift_s if self.shift_s else stamps
        if self._live and stamped:
            deliveries = np.flatnonzero(np.diff(self._arrivals[:size], append=math.inf)) if refit else [size - 1]
            for last in deliveries:
                self.shift_s = self.arrival_monitor.see(stamps.item(last), self._arrivals.item(last), self.shift_s)
            error_s += self.arrival_monitor.error_s(self.style.scatter_s, self.style.period_s)
        if not self.arrival_monitor.following:
            error_s += abs(self.shift_s)
        if self.style.never_early and self.kind is Stamps.SENDER:
            error_s += _ARRIVAL_ERROR_S
        segment.take(shifted if stamped else None, values, error_s, refit)
        self._stamps = later_stamps
        self._values = later_values
        self._arrivals = _split(self._arrivals, size)[1]
        self._passed += size
        line = segment.line
        if line.span_s >= min(self.measured_s, _WARM_UP_S[1]):
            self.rate_hz = 1 / line.period_s
            self.jitter_s = line.jitter_s
            self.measured_s = max(self.measured_s, line.span_s)

    def _end_segment(self, gap: Break | None) -> None:
        if self._segment:
            self._out += self._segment.release(everything=True)
            self._last_s = self._segment.last_s
            self._segment = None
        if gap:
            self._out.append(gap)


def _split(waiting: Floats, size: int) -> tuple[Floats, Floats]:
    """As a rule all samples pass, and then no view has to be made."""
    return (waiting, _NOTHING) if size == len(waiting) else (waiting[:size], waiting[size:])


def _with_last(ends: Indices, size: int) -> Indices:
    return np.append(ends, size - 1)


def _least_from_here(values: Floats) -> Floats:
    return np.minimum.accumulate(values[::-1])[::-1]


def _settled(ends: Indices, late: Floats, hold: int, slack_s: float) -> tuple[int, int]:
    """The first packet that no other within `hold` samples makes good, and the last of those others."""
    first = 0
    while True:
        last = int(ends.searchsorted(ends.item(first) + hold, "right")) - 1
        last = max(last, min(first + _HOLD_PACKETS, len(ends) - 1))
        window = late[first : last + 1]
        better = np.flatnonzero(window <= window.min() + slack_s).item(0)
        if not better:
            return first, last
        first += better
