"""The delay of one device behind another, from two sensors on one site."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from pulsegraph.engine import EventIn, Floats, JoinNode, merged

from ..beats.rows import Beat

_MOST_BEATS = 2000
_MOST_DELAY_S = 3.0
_SAME_BEAT_S = 0.025  # the delays of one site's beats lie within this of their median
_LEAST_BEATS = 20
_RIVAL_SHARE = 0.8


class DeviceDelay(JoinNode, type="device_delay"):
    """How much later a second device times the same heartbeats. Put both sensors on one site, for a minute or more.

    Each good beat of one is set against every beat of the other within 3 s. At the true delay they agree, and a whole
    beat off they scatter as the intervals do. The last 2000 beats count.
    """

    first = EventIn(Beat, "Pulses or R peaks from the device that is taken to be on time.")
    second = EventIn(Beat, "Those from the other device.")

    def setup(self) -> None:
        self._times: list[deque[float]] = [deque(maxlen=_MOST_BEATS), deque(maxlen=_MOST_BEATS)]
        self._errors_s: deque[float] = deque(maxlen=_MOST_BEATS)

    def process(self) -> None:
        for index, beat in merged([self.first, self.second])[0]:
            if beat.ok:
                self._times[index].append(beat.time_s)
                signals = self.first.spec.signal, self.second.spec.signal
                self._errors_s.append(self.run.clock_errors.between(signals[0], beat.time_s, signals[1], beat.time_s))

    def summary(self) -> dict[str, Any]:
        first, second = (np.array(each) for each in self._times)
        delays, rivals = _agreeing(first, second)
        if len(delays) < max(_LEAST_BEATS, min(len(first), len(second)) / 2):
            few = min(len(first), len(second)) < _LEAST_BEATS
            reason = f"under {_LEAST_BEATS} good beats" if few else "the two devices' beats keep no steady delay"
            return {"delay_ms": None, "beats": len(delays), "reason": reason}
        q1, delay_ms, q3 = (1000 * np.percentile(delays, [25, 50, 75])).tolist()
        signal = self.second.spec.signal
        name, given_ms = (signal.name or signal.channels[0], 1000 * signal.delay_s) if signal else ("second", 0.0)
        return {
            "delay_ms": delay_ms,
            "beats": len(delays),
            "reason": "",
            "q1_ms": q1,
            "q3_ms": q3,
            "clock_error_ms": 1000 * float(np.median(self._errors_s)),
            "whole_beats_certain": not rivals,
            "setting": f"delay_ms={name}:{given_ms + delay_ms:.1f}",
        }

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if summary["delay_ms"] is None:
            return [f"No delay: {summary['reason']}."]
        lines = [
            f"The second device is {summary['delay_ms']:.1f} ms behind the first (median of {summary['beats']} beats, "
            f"quartiles {summary['q1_ms']:.1f} and {summary['q3_ms']:.1f}).",
            f"Their clock error was {summary['clock_error_ms']:.1f} ms. To take the delay off: {summary['setting']}",
        ]
        if not summary["whole_beats_certain"]:
            lines.append(
                "The rhythm was too even to rule out a whole beat more or less. Breathe deeply, and repeat it."
            )
        return lines


def _agreeing(first: Floats, second: Floats) -> tuple[Floats, bool]:
    """The differences at the delay that most beats agree on, the smallest if several do, and whether several do."""
    spans = zip(
        first, second.searchsorted(first - _MOST_DELAY_S), second.searchsorted(first + _MOST_DELAY_S), strict=True
    )
    delays = np.sort(np.concatenate([np.empty(0), *(second[start:stop] - own for own, start, stop in spans)]))
    if not len(delays):
        return delays, False
    votes = delays.searchsorted(delays + _SAME_BEAT_S / 2) - delays.searchsorted(delays - _SAME_BEAT_S / 2)
    likely = delays[votes >= _RIVAL_SHARE * votes.max()]
    nearest = likely[np.abs(likely).argmin()]
    own = np.abs(likely - nearest) < 4 * _SAME_BEAT_S
    return delays[np.abs(delays - np.median(likely[own])) < _SAME_BEAT_S], not own.all()
