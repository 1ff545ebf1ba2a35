"""The base of the measures that rest on some minutes of heartbeats."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from pulsegraph.engine import EventOut, EventSpec, JoinNode, setting

from ...beats.reasons import Reason
from ...beats.rows import Rhythm, rhythm_of
from ...beats.tally import Tally

_LEAST_S = 50.0  # so that a minute of signal is enough
_LEAST_USABLE_PCT = 50.0
_MOST_IRREGULAR_PCT = 20.0
_MISSED = 1.75  # times the window's median interval, from which on a beat must have been missed
_SAME_MS = 1.0


class NormalInterval(NamedTuple):
    """The time from one good beat to the next."""

    start_s: float
    end_s: float
    length_ms: float


def normal_intervals(beats: Iterable[Any], column: str) -> list[NormalInterval]:
    """Those whose two beats are good. `column` is where the detector gives the time since the heartbeat before."""
    found = []
    for first, second in pairwise(beats):
        length_ms = getattr(second, column)
        if first.ok and second.ok and abs(length_ms - 1000 * (second.time_s - first.time_s)) < _SAME_MS:
            found.append(NormalInterval(first.time_s, second.time_s, length_ms))
    longest_ms = _MISSED * median(each.length_ms for each in found) if found else 0.0
    return [each for each in found if each.length_ms < longest_ms]


class BeatWindows(JoinNode):
    """Gives a row for each full window, timed at its end. A run that is shorter gives one row, for all of its time.

    Its summary has the median of each measure over the good windows.
    """

    window_s: float = setting("The window's length.", 300.0, ge=10, le=3600)
    update_s: float = setting("The time between rows.", 30.0, ge=1)
    any_rhythm: bool = setting("Measure in an irregular rhythm too, as marked sinus arrhythmia can seem.", False)

    out: EventOut[Any]

    def _declare(self, row: Any, measures: Sequence[str], headline: tuple[str, ...], units: dict[str, str]) -> None:
        """For `setup` to call."""
        self.out.declare(EventSpec(row, headline=headline, units=units, fresh_s=2 * self.update_s + 15))
        self._tally = Tally(*measures, "usable_pct")
        self._inputs = self.run.about(self).inputs
        self._held: dict[Any, deque[Any]] = {reader: deque() for reader in self._inputs}
        self._first_s: float | None = None
        self._due = 0
        """The end of the next window, in steps of `update_s`."""

    def resume(self) -> None:
        self._tally.extend(self.run.previous_rows(self.out))

    def process(self) -> None:
        complete_s = min(self.run.time_s, *(reader.watermark for reader in self._inputs))
        self._take(complete_s)
        while self._first_s is not None and self._due * self.update_s <= complete_s:
            self._emit(self._due * self.update_s, self.window_s)
            self._due += 1
        self.out.advance(complete_s)

    def finish(self) -> None:
        self.process()
        if self._first_s is not None and not self._tally.summary()["beats"]:
            self._emit(self.run.time_s, min(self.run.time_s - self._first_s, self.window_s))

    def summary(self) -> dict[str, Any]:
        found = self._tally.summary()
        windows = found.pop("beats")
        good = found.pop("ok")
        reasons = found.pop("reasons")
        reason = "" if good else next(iter(reasons), "no beats")
        usable_pct = found.pop("usable_pct")["median"]
        return found | {"windows": windows, "good_windows": good, "usable_pct": usable_pct, "reason": reason}

    def _measure(self, end_s: float, length_s: float, *rows: list[Any]) -> Any:
        """The row of one window, from the rows of each input that lie in it."""
        raise NotImplementedError

    def _refusal(self, beats: Sequence[Any], length_s: float, usable_pct: float) -> str:
        """Why a window has no value, or an empty string."""
        rhythms = [rhythm_of(beat) for beat in beats]
        if length_s < min(_LEAST_S, self.window_s):
            return f"under {min(_LEAST_S, self.window_s):g} s of beats"
        if 100 * rhythms.count(Rhythm.IRREGULAR) > _MOST_IRREGULAR_PCT * len(rhythms) and not self.any_rhythm:
            return Reason.IRREGULAR
        return "too few good beats" if usable_pct < _LEAST_USABLE_PCT else ""

    def _take(self, complete_s: float) -> None:
        for reader, rows in self._held.items():
            rows += reader.read(complete_s)
        if self._first_s is None and (times_s := [rows[0].time_s for rows in self._held.values() if rows]):
            self._first_s = min(times_s)
            self._due = math.ceil((self._first_s + self.window_s) / self.update_s)

    def _emit(self, end_s: float, length_s: float) -> None:
        for rows in self._held.values():
            while rows and rows[0].time_s < end_s - self.window_s:
                rows.popleft()
        inside = ([row for row in rows if row.time_s < end_s] for rows in self._held.values())
        row = self._measure(end_s, length_s, *inside)
        self._tally.add(row)
        self.out.emit(row)


def basis(summary: Mapping[str, Any]) -> str:
    """What the medians in such a node's summary rest on."""
    if summary["windows"] == 1:
        return "one window"
    return f"median of {summary['good_windows']} good windows of {summary['windows']}"
