"""One beat of a channel, as `artery_waves` hands it to the measures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import EventIn, EventSpec, Floats, SettingError

from ...beats.reasons import Reason, at
from ...measures.cycles import time_average


@dataclass(frozen=True, kw_only=True)
class WaveSpec(EventSpec):
    """A stream of `ArteryWave`."""

    at_r_peaks: bool


class ArteryWave(NamedTuple):
    """A diameter in mm, a velocity in m/s or a pressure in mmHg, around one beat."""

    time_s: float
    duration_ms: float
    """Up to the next beat; NaN if the cycle is not whole."""
    ok: bool
    reason: str
    cycle_reason: str
    """What speaks against measuring the whole cycle, although its start is good."""
    values: Floats
    """One for each ms, from before the beat until after the next."""
    zero: int
    """The index of `time_s` in `values`."""
    clock_error_ms: float = 0.0
    """How far the values may lie early or late against `time_s`."""

    def mean(self, values: Floats) -> float:
        """The average over the cycle, of `values` or of something made from them."""
        return time_average(np.arange(len(values), dtype=float), values, self.zero, self.zero + self.duration_ms)

    def top(self, values: Floats) -> int:
        """The index of the cycle's highest value. A pulse that times the beat may come a little after it."""
        length = int(self.duration_ms) if self.duration_ms > 0 else len(values)
        first = self.zero - min(150, length // 4)
        return max(first, 0) + int(values[max(first, 0) : first + length].argmax())


def at_r_peaks(port: EventIn[ArteryWave]) -> bool:
    """Whether the waves were cut at R peaks."""
    return isinstance(port.spec, WaveSpec) and port.spec.at_r_peaks


def expect(**ports: EventIn[ArteryWave]) -> None:
    """Refuse waves of another quantity than the one that each port is named after."""
    for name, port in ports.items():
        if port.connected and port.spec.signal and port.spec.signal.channels != (name,):
            raise SettingError("in", f"the port {name} gets waves of {port.spec.signal.channels[0]}.")


def together(rows: Sequence[tuple[int, Any]], ports: Sequence[EventIn[Any]]) -> Iterator[list[Any]]:
    """From the merged rows of the connected ports: for each time, every port's row or None."""
    places = [place for place, port in enumerate(ports) if port.connected]
    for _, group in groupby(rows, key=lambda pair: pair[1].time_s):
        found = {places[index]: row for index, row in group}
        yield [found.get(place) for place in range(len(ports))]


def flaw(wave: ArteryWave | None, name: str) -> str:
    """Why a channel's cycle cannot be measured, or an empty string."""
    return at(name, Reason.GAP if wave is None else wave.reason or wave.cycle_reason)
