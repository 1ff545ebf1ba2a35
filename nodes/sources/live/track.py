"""One signal of a live device, from raw stamps to the items that a feed hands over."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from pulsegraph.engine import Floats, SignalSpec

from ...formats.batch import Gap, Idle, Samples
from ...formats.clocks.arrival_monitor import ClockEvent, DriftDetector
from ...formats.clocks.clock import RESET, SampleClock
from ...formats.clocks.packets import Stamps
from ...formats.clocks.segment import Break, TimedSamples
from ...formats.clocks.stated import StatedError, believed_rate
from ..backlog import BEHIND
from ..feed import FeedContext

NO_DATA = "no data"
TOO_LATE = "came too late"

_SILENT_S = 2.0
_IDLE_LAG_S = 10.0
_IDLE_EVERY_S = 0.5
_RATE_AFTER_S = 2.5
_RATE_SHARE = 0.05
_SQUEEZED_S = 1e-6  # between samples whose time had passed
_TOO_SHORT_S = 0.25  # to hold a beat
_FINDINGS = {
    ClockEvent.FOREIGN: "are not on LSL's clock, so it is timed by their arrival",
    ClockEvent.JUMPED: (
        "have jumped. It is timed by its count of samples until they come back, with a wider clock error"
    ),
    ClockEvent.AHEAD: "lie after its samples' arrival, which cannot be. Its clock error is widened by that much",
    ClockEvent.BEHIND: "have fallen behind its samples' arrival. Its clock error is widened by that much",
    ClockEvent.RUNAWAY: "do not keep pace with this computer's clock, so it is timed by their arrival from here on",
}


class Track:
    """Times a signal's samples, and says when it has stopped. All its times are on the host clock.

    With `faults`, values have one more column: 0 for a good sample, or else the number, from 1, of the reason why
    it is none. Such samples keep the clock going, and leave as a gap.
    `rates_hz` are for a sender whose word on its rate cannot be taken: those that it may have, the likeliest first.
    """

    def __init__(
        self,
        context: FeedContext,
        spec: SignalSpec,
        stamps: Stamps,
        faults: Sequence[str] = (),
        advice: str = "",
        rates_hz: Sequence[float] = (),
    ) -> None:
        self.name = spec.name
        self.spec = spec
        self.items: list[Samples | Gap | Idle] = []
        """Those not yet handed over. The feed fills in their `stream`."""
        self.trouble = ""
        """Why there are no samples now, if that is so."""
        self.declared_s = 0.0
        """How late its sender says that the stamps are. The spec's `delay_s` comes on top."""
        self.doubt_s = 0.0
        """What its device knows to add to the clock error."""
        self.silent_s = 0.0
        self.steady_s = 0.0
        """For how long every turn has brought samples, with stamps that raised no question."""
        self.stall_s = _SILENT_S
        self.clock = SampleClock(rates_hz or [spec.rate_hz], stamps)
        self.alarmed = False
        self._context = context
        self._faults = faults
        self._advice = advice
        self._rates_hz = rates_hz
        self._error = StatedError(spec.clock_error_s)
        self._runaway = DriftDetector()
        self._reached_s = -math.inf
        self._last_stamp_s = -math.inf
        self._in_segment = self._stopped = self._watch_rate = self._heard = False
        self._late = 0
        self._blamed = "", -math.inf

    def add(self, stamps: Floats, values: Floats, arrival_s: float = math.nan) -> None:
        """Take one or more samples. With `arrival_s`, their stamps are checked against when they came."""
        self.silent_s = 0.0
        self._stopped = False
        self._heard = True
        if self.alarmed:
            self.alarmed = False
            self._context.alarm(self._alarm, None)
        if not (self._faults and values.item(-1)):
            self.trouble = ""
        if not math.isnan(arrival_s):
            if not self._runaway.found and self._runaway.sees(
                stamps.item(-1), arrival_s, self.clock.arrival_monitor.blur_s
            ):
                self._time_by_arrival()
            if self._runaway.found:
                stamps = np.full(len(stamps), arrival_s)
                arrival_s = math.nan
        self._last_stamp_s = stamps.item(-1)
        self._take(self.clock.add(stamps, values, arrival_s))
        if self.clock.arrival_monitor.finding:
            self._tell(self.clock.arrival_monitor.finding)

    def flush(self) -> None:
        """Hand over what the clock holds back."""
        self._take(self.clock.flush())

    def is_behind(self, time_s: float) -> bool:
        """Whether its samples end well before a time, though it has not been found to have stopped."""
        return not self._stopped and -math.inf < self.received_s < time_s - _SILENT_S

    def end(self, stop_s: float, more_waiting: bool) -> None:
        """The run ends. If the samples do not reach that far, the rest is a gap, and a loss if the device has them."""
        if not self.is_behind(stop_s):
            return
        if not (more_waiting or self.clock.kind is Stamps.LOSSLESS):
            self.interrupt(NO_DATA)
            return
        missing_s = stop_s - self.received_s
        self.interrupt(BEHIND)
        self._context.lost += round(missing_s * self.spec.rate_hz)
        self._context.warn(f"the run ended before the last {missing_s:.0f} s of {self.name} could be fetched.")

    def interrupt(self, reason: str, anew: bool = False) -> None:
        """End the segment. The first reason stands until samples come again, which with `anew` are no backlog."""
        if not self._stopped:
            self.flush()
            self._gap(reason)
            self._stopped = True
            self.trouble = reason
        if anew:
            self.clock.restart()

    def blame(self, reason: str, until_s: float) -> None:
        """Give the reason for a gap that is about to show, after the samples that are still on their way."""
        self._blamed = reason, until_s

    def wait(self, passed_s: float, now_s: float) -> None:
        """Let time pass: a silence becomes an alarm, a gap, and then the word that joins need not wait."""
        doubt = self.clock.held or self.clock.arrival_monitor.finding or self._runaway.found
        self.steady_s = self.steady_s + passed_s if self._heard and not doubt else 0.0
        if not self._heard:
            self.silent_s += passed_s
        self._heard = False
        if self.silent_s < _SILENT_S:
            return
        if self.silent_s >= self.stall_s:
            self.interrupt(NO_DATA)
        if self._stopped:
            self._idle(now_s - _IDLE_LAG_S)
        if not self.alarmed:
            self.alarmed = True
            why = f" ({self.trouble})" if self.trouble not in ("", NO_DATA) else ""
            self._context.alarm(self._alarm, f"no data from {self.name}{why}")

    def settle(self) -> None:
        """Put what the first samples have shown into the spec, which the graph is then built on."""
        self.spec = replace(self.spec, clock_error_s=self._error.latest_s)
        self._watch_rate = True
        if self._rates_hz:
            rate_hz = believed_rate(self.clock.rate_hz, self._rate_doubt, self._rates_hz)
            if rate_hz != self._rates_hz[0]:
                self._context.warn(
                    f"{self.name} should have {self._rates_hz[0]:g} Hz, but its stamps give {rate_hz:g} Hz, "
                    "which is used."
                )
            self.spec = replace(self.spec, rate_hz=rate_hz, source_rate_hz=rate_hz)

    def details(self) -> dict[str, Any]:
        """Facts for run.json."""
        return {
            "name": self.name,
            "stamps": self.clock.kind.value,
            "measured_rate_hz": self.clock.rate_hz,
            "jitter_ms": 1000 * self.clock.jitter_s,
            "late_samples": self._late,
            "stamped": self.clock.style.describe,
            "clock_error_ms": 1000 * self._error.latest_s,
            "largest_clock_error_ms": 1000 * self._error.largest_s,
        }

    @property
    def received_s(self) -> float:
        """The time to which samples have come, with those that the clock still holds back."""
        return self.clock.next_s if self.clock.running else self._last_stamp_s + self.clock.shift_s

    @property
    def _alarm(self) -> str:
        return f"no data from {self.name}"

    @property
    def _rate_doubt(self) -> float:
        return self.clock.style.scatter_s / max(self.clock.measured_s, 1.0)

    def _time_by_arrival(self) -> None:
        self.flush()
        self._gap(RESET.reason)
        self._tell(ClockEvent.RUNAWAY)
        self._error = StatedError(self._error.allowance_s + self.clock.arrival_monitor.blur_s)
        self.clock.ignore_stamps()

    def _tell(self, finding: ClockEvent) -> None:
        self._context.warn(f"the stamps of {self.name} {_FINDINGS[finding]}. Have its sender stamp with local_clock().")

    def _take(self, pieces: Sequence[TimedSamples | Break]) -> None:
        if self._watch_rate and self.clock.measured_s >= _RATE_AFTER_S:
            self._check_rate()
        for piece in pieces:
            if isinstance(piece, Break):
                self._gap(piece.reason)
                continue
            delay_s = self.declared_s + self.spec.delay_s
            times = piece.times - delay_s if delay_s else piece.times
            samples = Samples(0, times, piece.values, self._error.of(piece.error_s + self.doubt_s))
            if not self._faults:
                self._samples(samples)
                continue
            samples = samples._replace(values=piece.values[:, :-1])
            faults = piece.values[:, -1]
            for start, stop in pairwise([0, *(np.flatnonzero(faults[1:] != faults[:-1]) + 1), len(times)]):
                if faults[start]:
                    self.trouble = self._faults[int(faults[start]) - 1]
                    self._gap(self.trouble)
                    self._idle(times.item(stop - 1) - _IDLE_EVERY_S)
                else:
                    self.trouble = ""
                    self._samples(samples.part(slice(start, stop)))

    def _samples(self, samples: Samples) -> None:
        if samples.times.item(0) <= self._reached_s:
            room_s = len(samples.times) * _SQUEEZED_S
            late = int(samples.times.searchsorted(self._reached_s + room_s, "right"))
            self._squeeze(samples.part(slice(late)))
            samples = samples.part(slice(late, None))
        if len(samples.times):
            self.items.append(samples)
            self._reached_s = samples.times.item(-1)
            self._in_segment = True

    def _squeeze(self, samples: Samples) -> None:
        """Keep samples whose time the run has passed: for the recording, in pieces too short to be analysed."""
        self._late += len(samples.times)
        self._context.warn(
            f"{self.name} sent samples for a time that had already passed. They are recorded, but not analysed."
        )
        size = math.ceil(_TOO_SHORT_S * self.spec.rate_hz)
        for start in range(0, len(samples.times), size):
            piece = samples.part(slice(start, start + size))
            times = self._reached_s + _SQUEEZED_S * np.arange(1, len(piece.times) + 1)
            self._gap(TOO_LATE)
            self.items.append(Samples(0, times, piece.values, times.item(0) - piece.times.item(0)))
            self._reached_s = times.item(-1)
            self._in_segment = True
        self._gap(TOO_LATE)

    def _gap(self, reason: str) -> None:
        if self._in_segment:
            self._in_segment = False
            self.items.append(Gap(0, self._blamed[0] if self._reached_s <= self._blamed[1] else reason))

    def _idle(self, time_s: float) -> None:
        if time_s >= self._reached_s + _IDLE_EVERY_S:
            self._reached_s = time_s
            self.items.append(Idle(0, time_s))

    def _check_rate(self) -> None:
        measured = self.clock.rate_hz
        nominal = self.spec.rate_hz
        if abs(measured / nominal - 1) > _RATE_SHARE + self._rate_doubt:
            self._watch_rate = False
            self._context.warn(
                f"the measured rate of {self.name} is {measured:.4g} Hz, far from the expected {nominal:g} Hz, "
                f"for which the filters are designed. {self._advice}".strip()
            )
