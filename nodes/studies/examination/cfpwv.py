"""Carotid-femoral PWV from two sensors."""

import math
from collections import Counter, deque
from itertools import pairwise
from statistics import fmean
from typing import Any

from pulsegraph.engine import EventIn, EventOut, EventSpec, Marker, SettingError, setting

from ...beats.reasons import Reason, at
from ...beats.rows import Pulse
from ...formats.corrections import Spans, span_text
from ...measures.rows import Transit
from ...measures.timing import Method, method_of
from .base import Examination, Recent
from .rows import CfBeat, StretchSpread, at_sites
from .rules import LEAST_BEATS, STRETCHES, apply_rule, choose_rule, disagreement, plausible, spread
from .stretches import STRETCH_BEATS, STRETCH_S, Search, Stretch, Timed, unsteadiness

QUANTITIES = ("ptt_ms", "pwv_m_s", "pwv_100_m_s")
_PROTOCOL_S = 60.0
_LONGEST_NAMED_S = 120.0
_SCATTERED_PCT = 15.0
_SWAPPED = "the channels look swapped"


class CfPwv(Examination, type="cfpwv"):
    """The carotid-femoral examination: three separate good stretches, their statistics, and the final value.

    It ends once it has three stretches and `record_s` of signal, and then stops a live or paced run. Of more than
    three stretches it keeps those whose transit times scatter least.
    """

    method: Method = setting("The method of the input `transit`, where that does not say.", "tangent")
    stretches: Spans = setting("Three spans of time in s, as in `5-17, 20-32, 40-52`. By default they are chosen.", [])
    record_s: float = setting("The least length of signal to examine.", _PROTOCOL_S, ge=0, le=3600)

    transit = EventIn(Transit, "Transit times by the chosen method.")
    tangent = EventIn(Transit, "Transit times of the same pulses, by tangent.")
    minimum = EventIn(Transit, "Transit times of the same pulses, by minimum.")
    carotid = EventIn(Pulse, "The carotid pulses.")
    femoral = EventIn(Pulse, "The femoral pulses.")
    out = EventOut(CfBeat, "Every heartbeat until the examination ends.")
    statistics = EventOut(StretchSpread, "The statistics of each stretch, at the end.")
    chosen = EventOut(CfBeat, "The beats of the stretches once more, at the end.", listed=False)
    feedback = EventOut(Marker, "What the operator is told, whenever it changes.")

    def setup(self) -> None:
        super().setup()
        self._method = method_of(self.transit.spec, self.method)
        self._named = [Stretch(*span, []) for span in sorted(self.stretches)]
        if self._named and len(self._named) != STRETCHES:
            raise SettingError("stretches", f"name three stretches, not {len(self._named)}, as in 5-17,20-32,40-52.")
        if not all(0 < each.end_s - each.start_s <= _LONGEST_NAMED_S for each in self._named):
            raise SettingError("stretches", f"a stretch is START-END in seconds, up to {_LONGEST_NAMED_S:g} s long.")
        if any(earlier.end_s > later.start_s for earlier, later in pairwise(self._named)):
            raise SettingError("stretches", "the stretches overlap, but must be separate.")
        self.out.declare(EventSpec(CfBeat, headline=("pwv_m_s", "ptt_ms", "rate_bpm"), fresh_s=6.0))
        self._sites = {name: Recent(getattr(self, name), self.start_s) for name in ("carotid", "femoral")}
        self._tangents = Recent(self.tangent, self.start_s)
        self._minima = Recent(self.minimum, self.start_s)
        self._search = Search()
        self._until_s = max([self.start_s + self.record_s, *(each.end_s for each in self._named)])
        self._backwards: Counter[bool] = Counter()
        self._lately_backwards: deque[bool] = deque(maxlen=5)

    def _take(self, now_s: float) -> bool:
        for recent in (*self._sites.values(), self._tangents, self._minima):
            recent.move(now_s)
        for transit in self.transit.read(now_s):
            beat = self._beat(transit)
            self.out.emit(beat.row)
            self._reasons[beat.row.reason] += 1
            if not self._named:
                self._search.add(beat)
            for stretch in self._named:
                if stretch.start_s <= beat.row.time_s < stretch.end_s:
                    stretch.beats.append(beat)
        self.out.advance(now_s)
        self._search.wait(now_s)
        count = sum(each.end_s <= now_s for each in self._named) if self._named else len(self._search.found)
        parts = [f"{min(count, STRETCHES)} of {STRETCHES} stretches"]
        if count >= STRETCHES and now_s < self._until_s:
            parts.append(f"recording on to {self._until_s:g} s")
        parts += [f"{name} signal lost" for name, site in self._sites.items() if site.lost]
        if sum(self._lately_backwards) == self._lately_backwards.maxlen:
            parts.append(_SWAPPED)
        self._say(", ".join(parts))
        return count >= STRETCHES and now_s >= self._until_s

    def _beat(self, transit: Transit) -> Timed:
        time_s = transit.time_s
        tangent = self._tangents.at(time_s)
        minimum = self._minima.at(time_s)
        pulses = {"carotid": self._sites["carotid"].at(time_s), "femoral": self._sites["femoral"].at(tangent.distal_s)}
        # The table gives times to the microsecond, and an audit of it must arrive at the same figures.
        carotid_s = round(transit.proximal_s, 6)
        femoral_s = round(transit.distal_s, 6)
        ptt_ms = round(1000 * (femoral_s - carotid_s), 3)
        if all(pulse and pulse.ok for pulse in pulses.values()):
            self._backwards[ptt_ms < 0] += 1
            self._lately_backwards.append(ptt_ms < 0)
        reason = at_sites(self._sinus.reason(transit), "carotid", "femoral")
        found = {site: pulse for site, pulse in pulses.items() if pulse}
        if len(found) == 1:  # movement makes false pulses, and the other site is not to blame for lacking them
            reason = next((at(site, pulse.reason) for site, pulse in found.items() if pulse.reason), reason)
        reason = Reason.EXCLUDED if self._excluded(time_s) else reason
        if not reason and not (plausible(self._path_m, ptt_ms) and len(found) == 2):
            reason = "implausible transit time"
        row = CfBeat(
            time_s=time_s,
            carotid_s=carotid_s,
            femoral_s=femoral_s,
            ptt_ms=ptt_ms,
            pwv_m_s=1000 * self._path_m / ptt_ms if ptt_ms > 0 else math.nan,
            pwv_100_m_s=1000 * self._tape_m / ptt_ms if ptt_ms > 0 else math.nan,
            tangent_ptt_ms=tangent.ptt_ms,
            minimum_ptt_ms=minimum.ptt_ms,
            carotid_minimum_s=minimum.proximal_s,
            rate_bpm=transit.rate_bpm,
            ok=not reason,
            reason=reason,
        )
        return Timed(row, ptt_ms, pulses)

    def _conclude(self) -> dict[str, Any]:
        steadiest = sorted(self._search.found, key=lambda each: spread([b.ptt_ms for b in each.good()]).sd)
        stretches = self._named or sorted(steadiest[:STRETCHES], key=lambda each: each.start_s)
        described = [self._describe(number, stretch) for number, stretch in enumerate(stretches, 1)]
        reason = self._sinus.refusal or self._obstacle(stretches)
        rule, final_m_s = self._final(stretches, "ptt_ms", self._path_m, reason)
        rule_100, final_100_m_s = self._final(stretches, "ptt_ms", self._tape_m, reason)
        tangent_m_s = self._final(stretches, "tangent_ptt_ms", self._path_m, reason)[1]
        if note := disagreement(self._method, final_m_s, tangent_m_s):
            self._notes.append(note)
        examined_s = min(self._now_s, self.run.time_s) - self.start_s
        if not reason and round(examined_s) < _PROTOCOL_S:
            self._notes.append(f"{examined_s:.0f} s were examined; the protocol asks for {_PROTOCOL_S:g} s or more.")
        return {
            "final_m_s": final_m_s,
            "reason": reason,
            "rule": rule,
            "method": self._method,
            "final_ptt_ms": apply_rule(rule, [each["ptt_ms"]["mean"] for each in described]) if rule else None,
            "final_100_m_s": final_100_m_s,
            "rule_100": rule_100,
            "tangent_m_s": tangent_m_s,
            "minimum_m_s": self._final(stretches, "minimum_ptt_ms", self._path_m, reason)[1],
            "subtraction_m_s": self._final(stretches, "ptt_ms", self._subtraction_m, reason)[1],
            "stretches_named": bool(self._named),
            "stretches": described,
        }

    def _final(self, stretches: list[Stretch], column: str, path_m: float, reason: str) -> tuple[str | None, float]:
        """The rule and the value for one timing method and one path."""
        speeds = [self._speed(stretch, column, path_m) for stretch in stretches]
        if reason or not all(map(math.isfinite, speeds)):
            return None, math.nan
        return (rule := choose_rule(speeds)), apply_rule(rule, speeds)

    def _speed(self, stretch: Stretch, column: str, path_m: float) -> float:
        """The mean of the beats' PWVs. A method that fails on a third of them gives none."""
        delays_ms = [getattr(row, column) for row in stretch.good()]
        speeds = [1000 * path_m / delay_ms for delay_ms in delays_ms if plausible(self._path_m, delay_ms)]
        return fmean(speeds) if 3 * len(speeds) > 2 * len(delays_ms) else math.nan

    def _describe(self, number: int, stretch: Stretch) -> dict[str, Any]:
        good = stretch.good()
        spreads = {name: spread([getattr(row, name) for row in good]) for name in QUANTITIES}
        for name, each in spreads.items():
            self.statistics.emit(
                StretchSpread(
                    time_s=stretch.start_s,
                    end_s=stretch.end_s,
                    stretch=number,
                    quantity=name,
                    beats=len(good),
                    **each._asdict(),
                )
            )
        for beat in stretch.beats:
            self.chosen.emit(beat.row)
        if self._named and len(good) >= LEAST_BEATS:
            if len(good) < len(stretch.beats) or len(good) < STRETCH_BEATS:
                self._notes.append(f"Stretch {number} has {len(good)} good beats of {len(stretch.beats)}.")
            elif cause := unsteadiness(stretch.beats):
                self._notes.append(f"Stretch {number} has {cause}.")
            if stretch.end_s - stretch.start_s < STRETCH_S:
                self._notes.append(f"Stretch {number} is shorter than the protocol's {STRETCH_S:g} s.")
        if (cv_pct := spreads["ptt_ms"].cv_pct) > _SCATTERED_PCT:
            self._notes.append(f"The transit times of stretch {number} scatter by {cv_pct:.0f}%. Check the feet.")
        return {
            "start_s": stretch.start_s,
            "end_s": stretch.end_s,
            "beats": len(good),
            **{name: each._asdict() for name, each in spreads.items()},
            "tangent_m_s": self._speed(stretch, "tangent_ptt_ms", self._path_m),
            "minimum_m_s": self._speed(stretch, "minimum_ptt_ms", self._path_m),
        }

    def _obstacle(self, stretches: list[Stretch]) -> str:
        """Why there is no final value, if there is none."""
        thin = [(number, each) for number, each in enumerate(stretches, 1) if len(each.good()) < LEAST_BEATS]
        if len(stretches) == STRETCHES and not thin:
            return ""
        if self._backwards[True] > max(self._backwards[False], 4):
            return (
                f"The femoral pulse comes before the carotid one in {self._backwards[True]} of "
                f"{self._backwards.total()} clear beats: {_SWAPPED}. Exchange `carotid` and `femoral`."
            )
        if thin:
            found = ", ".join(f"stretch {n} ({span_text(*each[:2])}) has {len(each.good())}" for n, each in thin)
            return f"Too few good beats: {found}, and each needs {LEAST_BEATS}."
        return f"Too few good beats: only {len(stretches)} of {STRETCHES} stretches. {self._search.shortfall()}"
