"""How far each signal's times may be off against another clock, as that changes during a run."""

from __future__ import annotations

from bisect import bisect_right
from itertools import pairwise

from .signals import Floats, SignalSpec

_MOST_STEPS = 20_000  # of one signal; readers never lag by anything like half as many


class ClockErrors:
    """A source states an error before it writes the samples that have it, so every reader finds the same.

    A signal is known by its spec's `clock` and `name`, which filters and beat detectors pass on.
    """

    def __init__(self) -> None:
        self._steps: dict[tuple[str, str], tuple[list[float], list[float]]] = {}

    def state(self, spec: SignalSpec, from_s: float, error_s: float) -> None:
        """For a source: from this time on, the signal has this error."""
        if error_s != self.at(spec, from_s):
            times, errors = self._steps.setdefault((spec.clock, spec.name), ([], []))
            place = bisect_right(times, from_s)
            times.insert(place, from_s)
            errors.insert(place, error_s)
            if len(times) > _MOST_STEPS:
                del times[: _MOST_STEPS // 2], errors[: _MOST_STEPS // 2]

    def at(self, spec: SignalSpec, time_s: float) -> float:
        """A signal's error at a time that it has reached."""
        times, errors = self._steps.get((spec.clock, spec.name), ((), ()))
        place = bisect_right(times, time_s)
        return errors[place - 1] if place else spec.clock_error_s

    def between(self, one: SignalSpec | None, one_s: float, other: SignalSpec | None, other_s: float) -> float:
        """How far the interval between a time in one signal and a time in another may be off."""
        if one is None or other is None:
            return 0.0
        errors = self.at(one, one_s), self.at(other, other_s)
        if one.clock != other.clock:
            return sum(errors)
        # Two streams of one device were stamped together, but each may since have had trouble of its own.
        grown_s = max(errors[0] - one.clock_error_s, 0.0) + max(errors[1] - other.clock_error_s, 0.0)
        return 0.0 if one.name == other.name else grown_s

    def split(self, spec: SignalSpec, times: Floats) -> list[tuple[slice, float]]:
        """Some of a signal's samples, cut where their error changes."""
        steps = self._steps.get((spec.clock, spec.name), ([], []))[0]
        within = steps[bisect_right(steps, times.item(0)) : bisect_right(steps, times.item(-1))]
        edges = sorted({0, *(int(times.searchsorted(each)) for each in within), len(times)})
        return [(slice(start, stop), self.at(spec, times.item(start))) for start, stop in pairwise(edges)]
