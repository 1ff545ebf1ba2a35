"""The triggers: a row for each heartbeat as early as it can be known, to time a stimulus by."""

import math
from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pulsegraph.engine import EventOut, EventSpec, Floats, SettingError, SignalIn, SignalNode, setting

from ..kernels import iir, trigger
from ..kernels.warmup import need_kernels

_MAINS_HZ = (50.0, 60.0)
_NOTCH_QUALITY = 5.0
_HIGHEST_SHARE = 0.4  # of the sampling rate, for a filter's edge
_LATE_S = 0.03
_LATE_SHARE = 0.05
_LEAST_TO_JUDGE = 10


class Trigger(NamedTuple):
    """The moment at which a stimulus is due."""

    time_s: float
    text: str


class _Trigger(SignalNode):
    """What the two triggers share. Each adds its filter and its tuning."""

    needs_low_latency = True
    _least_hz: ClassVar[float]
    _tuning: ClassVar[Mapping[str, float]]
    _advice: ClassVar[str]
    _late = 0

    delay_ms: float = setting("Give each row this long after its heartbeat was found.", 0.0, ge=0, le=5000)
    text: str = setting("The text of every row, which an `lsl` node sends as a marker.", "heartbeat", min_length=1)

    out = EventOut(Trigger, "One row for each heartbeat, at the time when it was found plus `delay_ms`.")

    def setup(self) -> None:
        spec = self.signal.spec
        if spec.rate_hz < self._least_hz:
            raise SettingError("in", f"this trigger needs {self._least_hz:g} Hz, and the signal has {spec.rate_hz:g}.")
        self.out.declare(EventSpec(Trigger, spec))

    def start(self) -> None:
        need_kernels(self, iir.sos_filter, trigger.find_triggers)
        self._rate_hz = rate_hz = self.signal.spec.rate_hz
        notches = [iir.notch(hz, _NOTCH_QUALITY, rate_hz) for hz in _MAINS_HZ if hz < 0.49 * rate_hz]
        self._sections = np.vstack([*self._design(rate_hz), *notches])
        tuning = {"rate_hz": rate_hz, **self._tuning}
        self._tunings = np.array([tuple(tuning[name] for name in trigger.TUNING.names or ())], trigger.TUNING)
        self._states = np.zeros(1, trigger.STATE)
        self._states["step"] = math.inf
        self._states["peak"] = -60 * rate_hz  # long before the start
        self._history = np.zeros(2 ** math.ceil(math.log2(trigger.HISTORY_S * rate_hz)))
        self._beats = np.zeros((trigger.KEPT_BEATS, trigger.SHAPE + trigger.SHAPE_POINTS))
        self._waiting_s: deque[float] = deque()
        self._last_s: float | None = None

    def restart(self, first: Floats) -> None:
        self._memory = iir.settled_state(self._sections, first)
        self._states["raw"] = first
        self._follows_gap = self._last_s is not None

    def process(self, times: Floats, values: Floats) -> None:
        if self._follows_gap:  # what has been learnt outlasts a short one
            self._follows_gap = False
            self._states["count"] += round((times.item(0) - (self._last_s or 0.0)) * self._rate_hz) - 1
        self._last_s = times.item(-1)
        wave = np.empty(values.shape)
        fired = np.empty(len(times))
        iir.sos_filter(self._sections, self._memory, values, wave)
        count = trigger.find_triggers(self._tunings, self._states, values, wave, self._history, self._beats, fired)
        for row in fired[:count]:
            due_s = times.item(int(row)) + self.delay_ms / 1000
            self._waiting_s.append(due_s)
            if due_s > self._last_s:
                self.run.call_at(self, due_s, partial(self._release, due_s))
        self._release(self._last_s)
        self.out.advance(self._last_s)

    def flush(self) -> None:
        self._waiting_s.clear()

    def finish(self) -> None:
        if not self.out.count:
            self.warn(f"the trigger never fired. {self._advice}")

    def summary(self) -> dict[str, Any]:
        return {"triggers": self.out.count}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return [f"{summary['triggers']} triggers"]

    def details(self) -> dict[str, Any]:
        return {"late_triggers": self._late} if self.run.live else {}

    def _design(self, rate_hz: float) -> list[Floats]:
        """The sections of the filter."""
        raise NotImplementedError

    def _release(self, until_s: float) -> None:
        while self._waiting_s and self._waiting_s[0] <= until_s:
            due_s = self._waiting_s.popleft()
            self.out.emit(Trigger(due_s, self.text))
            now_s = self.run.timeline.now()
            if now_s is not None and now_s > due_s + _LATE_S:
                self._late += 1
                if self._late > max(_LATE_SHARE * self.out.count, _LEAST_TO_JUDGE):
                    self.warn(
                        f"triggers leave over {1000 * _LATE_S:g} ms after their time. The device may send its samples "
                        "in long packets, or the computer may be too busy. A longer delay_ms leaves room for that."
                    )


class RTrigger(_Trigger, type="r_trigger"):
    """Gives a row about 10 ms after each R peak of a human ECG, to time a stimulus by.

    It learns its threshold from the first few beats, and is silent while the beats are not alike.
    To measure, use `qrs_beats`, which is later and more exact.
    """

    _least_hz = 60.0
    _advice = "Is this channel an ECG?"
    _tuning: ClassVar = {
        "either_sign": True,
        "refractory_s": 0.205,
        "late_share": 0.19,
        "early_share": 0.15,
        "over_background": 3.8,
        "least_steps": 2,
        "before_s": 0.15,
        "after_s": 0.135,
        "begin_likeness": 0.87,
        "keep_likeness": 0.62,
    }

    signal = SignalIn("One unfiltered ECG lead, of either polarity.", channels=1)

    def _design(self, rate_hz: float) -> list[Floats]:
        high_hz = min(32.0, _HIGHEST_SHARE * rate_hz)
        return [iir.butterworth(1, rate_hz, 5.0, None), iir.butterworth(2, rate_hz, None, high_hz)]


class PulseTrigger(_Trigger, type="pulse_trigger"):
    """Gives a row about 25 ms after the steepest point of each human pulse, to time a stimulus by.

    It learns its threshold from the first few pulses, and is silent while the pulses are not alike.
    To measure, use `pulse_beats`, which is later and more exact.
    """

    _least_hz = 20.0
    _advice = "Is this channel a pulse? If its reading falls in systole, set invert=true."
    _tuning: ClassVar = {
        "either_sign": False,
        "refractory_s": 0.24,
        "late_share": 0.3,
        "early_share": 0.6,
        "over_background": 0.5,
        "least_steps": 25,
        "before_s": 0.3,
        "after_s": 0.19,
        "begin_likeness": 0.92,
        "keep_likeness": 0.76,
    }

    invert: bool = setting("Turn the signal over first, for a sensor whose reading falls in systole.", False)

    signal = SignalIn("One unfiltered PPG, tonometry or pressure channel.", channels=1)

    def _design(self, rate_hz: float) -> list[Floats]:
        gain = -rate_hz if self.invert else rate_hz
        slope = np.array([gain, -gain, 0, 1, 0, 0])
        return [slope, iir.butterworth(2, rate_hz, None, min(11.0, _HIGHEST_SHARE * rate_hz))]
