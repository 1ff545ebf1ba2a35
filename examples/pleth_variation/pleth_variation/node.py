"""The study's node and its rows."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from pulsegraph.engine import EventIn, EventNode, EventOut, setting
from pulsegraph.nodes.beats.rows import Pulse


class Variation(NamedTuple):
    """The last few pulses, timed at the newest."""

    time_s: float
    variation_pct: float
    ok: bool
    reason: str


class PlethVariation(EventNode, type="pleth_variation"):
    """The range of the last few pulses' heights, as a share of the highest. All of them must be good."""

    beats: int = setting("How many pulses are compared.", 8, ge=2, le=100)
    events = EventIn(Pulse, "The pulses.")
    out = EventOut(Variation, "One row for each pulse.", headline=("variation_pct",))

    def setup(self) -> None:
        self._heights: deque[float] = deque(maxlen=self.beats)
        self._sum = 0.0
        self._count = 0

    def process(self, row: Pulse) -> None:
        if row.ok and row.amplitude > 0:
            self._heights.append(row.amplitude)
        else:
            self._heights.clear()
        if len(self._heights) < self.beats:
            self.out.emit(Variation(row.time_s, math.nan, ok=False, reason=row.reason or "too few good beats"))
            return
        variation_pct = 100 * (1 - min(self._heights) / max(self._heights))
        self._sum = self._sum + variation_pct
        self._count = self._count + 1
        self.out.emit(Variation(row.time_s, variation_pct, ok=True, reason=""))

    def summary(self) -> dict[str, Any]:
        return {"mean_pct": self._sum / self._count if self._count else None, "rows": self._count}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if not summary["rows"]:
            return ["There were never enough good pulses in a row."]
        return [f"Pleth variation {summary['mean_pct']:.1f} % (mean of {summary['rows']} rows)"]
