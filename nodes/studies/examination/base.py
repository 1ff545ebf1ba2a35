"""What the two carotid-femoral examinations share: the path, the operator's feedback, exclusions and the stop."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import EventOut, EventReader, JoinNode, Marker, SettingError, setting

from ...formats.corrections import Spans, names_beat, span_text
from ...views.labels import shown
from .entries import Metres, fill_from_form
from .rules import ORGAN_DAMAGE_M_S, PATH_SHARE, SinusRule

_STEP_S = 0.5
_AHEAD_S = 0.5  # the rows that belong to a beat come within this time after it
_LOST_S = 4.0
_SUSPECT_M_S = 15.0


class Recent:
    """The rows of a stream around the present, to look up by time."""

    def __init__(self, reader: EventReader[Any], start_s: float) -> None:
        self.reader = reader
        self._rows: list[Any] = []
        self._good_s = start_s + 2  # the detector must first see a few pulses
        self.lost = False
        """Whether no row has been good for some seconds."""

    def move(self, now_s: float) -> None:
        """Take in the rows up to a little past `now_s`."""
        new = self.reader.read(now_s + _AHEAD_S)
        self._rows = [row for row in self._rows if row.time_s > now_s - _LOST_S] + new
        self._good_s = max([self._good_s, *(row.time_s for row in new if row.ok)])
        self.lost = now_s - self._good_s > _LOST_S

    def at(self, time_s: float) -> Any:
        """The row with this time, or None."""
        return next((row for row in self._rows if abs(row.time_s - time_s) < 1e-5), None)


class Examination(JoinNode):
    """Walks through the data's time in fixed steps, so that no decision depends on chunking or pace."""

    distance_m: Metres | None = setting("The direct tape distance between the sites. 80% of it is the path.", None)
    notch_carotid_m: Metres | None = setting("From the sternal notch to the carotid site, for subtraction.", None)
    notch_femoral_m: Metres | None = setting("From the sternal notch to the femoral site, for subtraction.", None)
    form: str | None = setting("A case report form, for the distances that are not set here.", None)
    exclude: Spans = setting("Beats to leave out: their times or spans of time in s, as in `12.4, 30-33`.", [])
    start_s: float = setting("Where the input starts, if not at 0.", 0.0, ge=0)
    any_rhythm: bool = setting("Take beats in an irregular rhythm too, as marked sinus arrhythmia can seem.", False)

    feedback: EventOut[Marker]

    def setup(self) -> None:
        fill_from_form(self, self.form, ("distance_m", "notch_carotid_m", "notch_femoral_m"))
        if self.distance_m is None:
            raise SettingError("distance_m", "give the tape distance between the sites: --set distance_m=METRES.")
        if self.distance_m < 0.1:
            raise SettingError("distance_m", f"{self.distance_m:g} m is too short a distance between the sites.")
        self._tape_m = self.distance_m
        self._path_m = PATH_SHARE * self.distance_m
        self._subtraction_m = math.nan
        if self.notch_carotid_m or self.notch_femoral_m:
            self._subtraction_m = (self.notch_femoral_m or math.nan) - (self.notch_carotid_m or math.nan)
            if not self._subtraction_m > 0:
                problem = "subtraction needs both notch_femoral_m and notch_carotid_m, and the first is the longer."
                raise SettingError("notch_femoral_m", problem)
        self.start_s = max(self.start_s, self.run.resumed_s or 0.0)  # after an outage it begins anew
        self._now_s = self.start_s
        self._over = False
        self._has_conditions = any(node.type_name == "conditions" for node in self.run.nodes)
        self._inputs = self.run.about(self).inputs
        self._reasons: Counter[str] = Counter()
        self._sinus = SinusRule(self.any_rhythm)
        self._unmatched = list(self.exclude)
        self._notes: list[str] = []
        self._result: dict[str, Any] = {}

    def process(self) -> None:
        complete_s = min(reader.watermark for reader in self._inputs)
        if complete_s < math.inf:
            self._walk(min(complete_s, self.run.time_s) - _AHEAD_S)

    def finish(self) -> None:
        self._walk(self.run.time_s + _STEP_S)
        if not self._over:
            self._end()

    def summary(self) -> dict[str, Any]:
        return self._result

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if summary["reason"]:
            return [f"No final value. {summary['reason']}"]
        final = f"cfPWV {shown(summary['final_m_s'], 2)} m/s at 80% of {summary['distance_m']:g} m"
        return [f"{final}; PTT {shown(summary['final_ptt_ms'], 1)} ms, by {summary['method']}"]

    def _take(self, now_s: float) -> bool:
        """Work through the beats before `now_s`, and `_say` how it stands. Returns whether there is enough."""
        raise NotImplementedError

    def _conclude(self) -> dict[str, Any]:
        """The results, beginning with `final_m_s` and `reason`."""
        raise NotImplementedError

    def _walk(self, until_s: float) -> None:
        while not self._over and self._now_s + _STEP_S <= until_s:
            self._now_s += _STEP_S
            if self._take(self._now_s) and not self._has_conditions:
                self._end()
                # A file at full speed is simply read to its end.
                if self.run.live or self.run.realtime:
                    self.run.stop("the examination is complete")
        if self._over:
            for reader in self._inputs:
                reader.skip()

    def _end(self) -> None:
        found = self._conclude()
        self._over = True
        final_m_s = found["final_m_s"]
        if final_m_s > _SUSPECT_M_S:
            self._notes.append("A loose carotid probe delays its foot, and can give a value this high. Check the feet.")
        self._notes += [f"There is no beat to exclude at {span_text(*span)}." for span in self._unmatched]
        if self._has_conditions:
            self._notes.append("The final value is of the whole run. conditions.csv has that of each condition.")
        self._result = found | {
            "at_least_10_m_s": final_m_s >= ORGAN_DAMAGE_M_S if math.isfinite(final_m_s) else None,
            "distance_m": self._tape_m,
            "path_m": self._path_m,
            "subtraction_path_m": self._subtraction_m,
            "end_s": min(self._now_s, self.run.time_s),
            "beats": self._reasons.total(),
            "rejected": {reason: count for reason, count in self._reasons.most_common() if reason},
            "notes": self._notes,
        }
        self._say("no final value" if found["reason"] else f"cfPWV {final_m_s:.2f} m/s")
        for text in filter(None, [found["reason"] and f"no final value. {found['reason']}", *self._notes]):
            self.warn(text)

    def _say(self, text: str) -> None:
        if text != self.status:
            self.status = text
            self.feedback.emit(Marker(self._now_s, text))
        self.feedback.advance(self._now_s)

    def _exclusions_at(self, time_s: float) -> list[tuple[float, float]]:
        return [span for span in self.exclude if names_beat(span, time_s)]

    def _excluded(self, time_s: float) -> bool:
        hits = self._exclusions_at(time_s)
        self._unmatched = [span for span in self._unmatched if span not in hits]
        return bool(hits)
