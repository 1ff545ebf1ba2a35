"""Three probes along a leg: the stiffness of its segments, and how well that repeats."""

import math
import re
from collections import deque
from collections.abc import Mapping
from statistics import fmean, stdev
from typing import Any

from pulsegraph.engine import EventIn, EventOut, EventReader, JoinNode, Marker, SettingError, merged, row_type, setting

from ...beats.rows import Pulse
from ...beats.tally import without
from ...measures.pwv import Pwv
from ...measures.rows import Transit
from ...views.summary_text import amount
from .medians import Medians
from .previous_run import earlier_result

SEGMENTS = ("thigh", "calf", "leg")
SITES = ("femoral", "popliteal", "tibial")
_COLUMNS = [
    *({f"{segment}_pwv_m_s": "pwv_m_s"} for segment in SEGMENTS),
    *({f"{site}_b_a_abs": "b_a_abs", f"{site}_d_s_ratio": "d_s_ratio"} for site in SITES),
]
MEASURES = [name for columns in _COLUMNS for name in columns]

Attempt = row_type(
    "Attempt",
    {"time_s": float, "start_s": float, "beats": int} | dict.fromkeys(MEASURES, float) | {"ok": bool, "reason": str},
)

_LEAST_BEATS = 10  # Spronck et al. 2024
_PAUSE_S = 10.0
_MOST_ATTEMPTS = 1000
_ENDS = re.compile(r"\b(end|stop)\b", re.I)
_BEGINS = re.compile(r"\b(attempt|trial|start)", re.I)


class SpanningPwv(Pwv, type="spanning_pwv"):
    """`pwv` over several segments in a row, whose lengths add up to the distance."""

    segments_m: list[float] = setting("The segments' lengths, in place of `distance_m`.", min_length=1)

    def setup(self) -> None:
        if min(self.segments_m) <= 0:
            raise SettingError("segments_m", "every segment must be longer than 0.")
        self.distance_m = round(sum(self.segments_m), 9)
        super().setup()


class Leg(JoinNode, type="leg"):
    """The medians of thigh, calf and whole-leg PWV and of b/a and d/s in each attempt, and their CV over attempts.

    An attempt begins at a marker with `attempt`, `trial` or `start`, and ends at the next, or at one with `end` or
    `stop`. Without such markers it ends after `attempt_s`, or when a probe has had no good pulse for 10 s; the next
    then begins when that probe is back.
    """

    attempt_s: float | None = setting("The longest that an attempt lasts.", None, ge=10)
    earlier: str | None = setting("Folders of earlier runs, parted by `;`, whose attempts count too.", None)

    thigh = EventIn(Transit, "From the femoral to the popliteal probe.")
    calf = EventIn(Transit, "From the popliteal to the tibial probe.")
    leg = EventIn(Transit, "From the femoral to the tibial probe.")
    femoral = EventIn(Pulse, "The pulses at the groin.")
    popliteal = EventIn(Pulse, "The pulses behind the knee.")
    tibial = EventIn(Pulse, "The pulses at the ankle.")
    markers = EventIn(Marker, "Markers that begin and end attempts.")
    out: EventOut[Any] = EventOut(Attempt, "Each attempt, at its end. A measure needs 10 good beats.")

    def setup(self) -> None:
        self._readers: list[EventReader[Any]] = [getattr(self, name) for name in (*SEGMENTS, *SITES, "markers")]
        self._earlier = [
            each for folder in (self.earlier or "").split(";") if folder.strip() for each in _read(folder.strip())
        ]
        self._attempts: deque[dict[str, Any]] = deque(maxlen=_MOST_ATTEMPTS)
        self._open: Medians | None = None
        self._marked = False
        self._good_s: dict[int, float] = {}
        self._lifted: set[int] = set()

    def process(self) -> None:
        rows, complete_s = merged(self._readers)
        for index, row in rows:
            if index == len(_COLUMNS) and row.time_s > self.run.time_s:
                continue  # a marker past the end of the data
            self._reach(row.time_s)
            if index == len(_COLUMNS):
                self._obey(row)
            elif row.ok:
                self._take(index, row)
        self._reach(now_s := min(complete_s, self.run.time_s))
        self.out.advance(now_s)
        beats = self._open and len(self._open.values["leg_pwv_m_s"])
        self.status = f"attempt {len(self._attempts) + 1}: {beats} good beats" if self._open else "between attempts"

    def finish(self) -> None:
        self._close(max(self.run.time_s, self.out.watermark))

    def summary(self) -> dict[str, Any]:
        attempts = [*self._earlier, *self._attempts]
        return {name: _repeatability([each[name] for each in attempts]) for name in MEASURES} | {"attempts": attempts}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if not summary["attempts"]:
            return ["There was no attempt with good pulses at two probes."]
        lines = []
        for name in (f"{segment}_pwv_m_s" for segment in SEGMENTS):
            found = summary[name]
            lines.append(amount(name, found["mean"], 1))
            if found["cv_pct"] is not None:
                lines[-1] += f" (mean of {found['attempts']} attempts, CV {found['cv_pct']:.1f}%)"
        return lines

    def _take(self, index: int, row: Any) -> None:
        self._lifted.discard(index)
        if not self._open and not self._marked and not self._lifted and index < len(SEGMENTS):
            self._begin(row.time_s)
        if self._open:
            self._open.add(row, _COLUMNS[index])
            if index >= len(SEGMENTS):
                self._good_s[index] = row.time_s

    def _obey(self, marker: Marker) -> None:
        if _ENDS.search(marker.text):
            self._close(marker.time_s)
        elif _BEGINS.search(marker.text):
            if not self._marked:
                # What came before was setting up.
                self._marked = True
                self._open = None
                self._attempts.clear()
            self._close(marker.time_s)
            self._begin(marker.time_s)

    def _reach(self, time_s: float) -> None:
        if self._open:
            paused_s = math.inf if self._marked else min(self._good_s.values(), default=math.inf) + _PAUSE_S
            if (end_s := min(paused_s, self._open.start_s + (self.attempt_s or math.inf))) <= time_s:
                self._lifted = {probe for probe, good_s in self._good_s.items() if good_s + _PAUSE_S <= end_s}
                self._close(end_s)

    def _begin(self, time_s: float) -> None:
        self._open = Medians(MEASURES, time_s)
        self._good_s = {}

    def _close(self, time_s: float) -> None:
        attempt = self._open
        self._open = None
        if attempt:
            values = attempt.result(_LEAST_BEATS)
            lacking = [segment for segment in SEGMENTS if math.isnan(values[f"{segment}_pwv_m_s"])]
            reason = f"under {_LEAST_BEATS} good beats: {', '.join(lacking)}" if lacking else ""
            beats = len(attempt.values["leg_pwv_m_s"])
            row = Attempt(time_s=time_s, start_s=attempt.start_s, beats=beats, **values, ok=not reason, reason=reason)
            self.out.emit(row)
            self._attempts.append({"run": "", "end_s": time_s} | without(row, "time_s"))


def _read(folder: str) -> list[dict[str, Any]]:
    """The attempts that an earlier run made itself."""
    try:
        return [
            {"run": folder}
            | {name: each[name] for name in ("end_s", "start_s", "beats", "ok", "reason")}
            | {name: math.nan if each[name] is None else float(each[name]) for name in MEASURES}
            for each in earlier_result("earlier", folder, MEASURES[0], "leg")["attempts"]
            if not each["run"]
        ]
    except (LookupError, TypeError, ValueError):
        raise SettingError("earlier", f"the summary in {folder} is damaged.") from None


def _repeatability(values: list[float]) -> dict[str, float]:
    values = [value for value in values if math.isfinite(value)]
    mean = fmean(values or [math.nan])
    sd = stdev(values) if len(values) > 1 else math.nan
    return {"mean": mean, "sd": sd, "cv_pct": 100 * sd / (abs(mean) or math.nan), "attempts": len(values)}
