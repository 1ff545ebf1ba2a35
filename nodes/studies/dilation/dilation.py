"""The node that follows a dilation study."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from pulsegraph.engine import (
    EventIn,
    EventOut,
    EventSpec,
    Floats,
    JoinNode,
    Marker,
    merged,
    resolve_marker_time,
    setting,
)
from pulsegraph.engine.store import markers_of

from ...measures.cuff_states import BASELINE, PAUSE, read_timetable
from .findings import LEAST_BASELINE_BEATS, baseline_of, findings, trimmed_mean
from .protocol import WORDS, DilationProtocol
from .rows import Diastole, DilationRow, Flow

# Their places among the readers.
_MARKERS = 0
_DIASTOLES = 1

_MOST_ROWS = 20_000  # hours of them


class Dilation(JoinNode, type="dilation"):
    """Flow-mediated dilation: the highest end-diastolic diameter after a cuff's release, over that of the baseline.

    The diameters are averaged over a few beats first, or the peak would be the largest noise.
    """

    timetable: str | None = setting("When the states begin, as `0:baseline,60:occlusion,360:release`.", None)
    smoothing_s: float = setting("The time over which the diameters are averaged.", 6.0, ge=3, le=60)
    peak_within_s: float = setting("For how long after the release the peak is sought.", 240.0, ge=20, le=3600)

    diastoles = EventIn(Diastole, "From `end_diastoles`.")
    markers = EventIn(Marker, f"Markers that name the states: {WORDS}.")
    flow = EventIn(Flow, "From `mean_velocities`, for the shear.", optional=True)
    out = EventOut(DilationRow, "One row for each beat.")

    def setup(self) -> None:
        self._protocol = DilationProtocol()
        self._baseline_mm = math.nan
        for marker in read_timetable(self.timetable or ""):
            self._protocol.take(marker)
        self._good: deque[tuple[float, float]] = deque(maxlen=_MOST_ROWS)
        self._flows: deque[Flow] = deque(maxlen=_MOST_ROWS)
        self._found: dict[str, Any] = {}
        headline = ("change_pct", "diameter_mm")
        units = {"since_release_s": "s"}
        origins = dict.fromkeys(headline, self.diastoles.name)
        self.out.declare(EventSpec(DilationRow, None, headline, units, fresh_s=6.0, origins=origins))

    def resume(self) -> None:
        self._good += ((row.time_s, row.diameter_mm) for row in self.run.previous_rows(self.out) if row.ok)
        self._flows += (row for row in self.run.previous_rows(self.flow) if row.ok) if self.flow.connected else ()
        if not self.timetable:
            for marker in markers_of(self.run.previous_manifest):
                self._protocol.take(Marker(marker["time_s"], marker["text"]))

    def process(self) -> None:
        rows, complete_s = merged([port for port in (self.markers, self.diastoles, self.flow) if port.connected])
        for index, row in rows:
            if index == _DIASTOLES:
                self._add(row)
            elif index != _MARKERS:
                if row.ok and not self._over(row.time_s):
                    self._flows.append(row)
            elif not self.timetable and not self._protocol.take(resolve_marker_time(row)):
                self.warn(f"the marker {row.text[:60]!r} names no state, and changes none. The states: {WORDS}.")
        self.out.advance(complete_s)

    def finish(self) -> None:
        self._found = findings(*self._series(), self._flows, self._protocol, self.smoothing_s, self.peak_within_s)
        if self._found["reason"]:
            self.warn(f"there is no peak: {self._found['reason']}.")

    def summary(self) -> dict[str, Any]:
        return self._found | {"occlusion_s": self._protocol.occlusion_s, "release_s": self._protocol.release_s}

    def details(self) -> dict[str, Any]:
        return {"baseline_s": self._protocol.baseline_s, "end_s": self._protocol.end_s}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if summary["reason"]:
            return [f"No dilation: {summary['reason']}."]
        sizes = f"{summary['change_mm']:+.3f} mm on {summary['baseline_mm']:.3f} mm"
        lines = [f"Peak dilation {summary['peak_pct']:.1f}% ({sizes}), {summary['time_to_peak_s']:.0f} s after release"]
        if summary["shear_to_peak"] is not None:
            lines.append(f"Shear summed up to it: {summary['shear_to_peak']:.0f}")
        return [*lines, *summary["notes"]]

    def _series(self) -> tuple[Floats, Floats]:
        times, diameters = np.array(self._good).reshape(-1, 2).T
        return times, diameters

    def _over(self, time_s: float) -> bool:
        return time_s > self._protocol.release_s + self.peak_within_s

    def _add(self, beat: Diastole) -> None:
        protocol = self._protocol
        state = protocol.state(beat.time_s)
        if beat.ok and not self._over(beat.time_s):
            self._good.append((beat.time_s, beat.diameter_mm))
        if state == BASELINE:
            self._baseline_mm = math.nan
        elif state != PAUSE and math.isnan(self._baseline_mm):
            rest = baseline_of(*self._series(), protocol)
            self._baseline_mm = trimmed_mean(rest) if len(rest) >= LEAST_BASELINE_BEATS else math.nan
        since_s = beat.time_s - protocol.release_s
        self.status = f"{since_s:.0f} s after release" if since_s >= 0 and state != PAUSE else state
        row = DilationRow(
            time_s=beat.time_s,
            state=state,
            since_release_s=since_s if since_s >= 0 else math.nan,
            diameter_mm=beat.diameter_mm,
            change_pct=100 * (beat.diameter_mm / self._baseline_mm - 1),
            ok=beat.ok,
            reason=beat.reason,
        )
        self.out.emit(row)
