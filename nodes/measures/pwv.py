"""Pulse transit time and pulse wave velocity."""

import math
from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import EventIn, EventOut, JoinNode, SettingError, setting

from ..beats.reasons import Reason, at
from ..beats.rows import Beat, Upstroke, rhythm_of
from ..beats.tally import Tally
from ..kernels.pulse_points import slide_patch
from ..kernels.warmup import need_kernels
from ..views.summary_text import medians
from .monitor_timing import SawToothWatch, different_paths, pleth_caveat, warn_once
from .pairing import Pair, Pairing
from .rows import Transit, has_transit_time
from .timing import POINTS, Method, TimedSpec, patched_s, too_uncertain

LOWEST_RATE_HZ = 120.0  # Spronck et al. 2024
_LONGEST_PATH_M = 3.0
_CLOCKS = "clocks too uncertain for this PTT"


class Pwv(JoinNode, type="pwv"):
    """Pairs each heartbeat at two sites, and gives its transit time and wave velocity.

    A pulse that is found at one site alone keeps its row, and so does an implausible pair, with the likely cause.
    """

    distance_m: float | None = setting("The path length between the sites. Without it there is no PWV.", None, gt=0)
    method: Method = setting("How the pulses are timed.", "tangent")
    min_m_s: float = setting("A slower wave is flagged.", 2.0, ge=0)
    max_m_s: float = setting("A faster wave is flagged. Raise it for stiff or peripheral arteries.", 15.0, gt=0)

    proximal = EventIn(Upstroke, "Pulses nearer the heart.")
    distal = EventIn(Upstroke, "Pulses further from it.")
    ecg = EventIn(Beat, "R peaks, to pair by and to tell ectopic beats.", optional=True)
    out = EventOut(Transit, "One row for each heartbeat.", headline=("pwv_m_s", "ptt_ms"))

    def setup(self) -> None:
        if self.distance_m and self.distance_m > _LONGEST_PATH_M:
            raise SettingError(
                "distance_m",
                f"distance_m is {self.distance_m:g}, longer than any artery. It is in metres: "
                f"for {self.distance_m:g} cm write {self.distance_m / 100:g}.",
            )
        if self.min_m_s >= self.max_m_s:
            raise SettingError("max_m_s", "max_m_s must be above min_m_s.")
        near = self.proximal.spec.signal
        far = self.distal.spec.signal
        self._rate_hz = min((each.source_rate_hz for each in (near, far) if each), default=math.inf)
        self._saw_tooth = SawToothWatch(self, "transit time")
        self._ptt_tally = Tally("ptt_ms")
        self._pairing = Pairing(self.proximal, self.distal, self.ecg if self.ecg.connected else None)
        self._tally = Tally("pwv_m_s")
        self._in_a_row = "", 0
        headline = ("pwv_m_s", "ptt_ms") if self.distance_m else ("ptt_ms",)
        self.out.declare(TimedSpec(Transit, headline=headline, method=self.method))

    def start(self) -> None:
        if self.method == "patching":
            need_kernels(self, slide_patch)
        self._is_too_coarse()
        if warning := different_paths(self, self.proximal, self.distal):
            warn_once(self, warning)

    def process(self) -> None:
        for pair in self._pairing.pairs():
            row = self._measure(pair)
            self._count(row)
            self.out.emit(row)
        if self._pairing.complete_s < math.inf:
            self.out.advance(self._pairing.complete_s)

    def resume(self) -> None:
        for row in self.run.previous_rows(self.out):
            self._count(row)

    def finish(self) -> None:
        self._saw_tooth.look()

    def summary(self) -> dict[str, Any]:
        facts = {"ptt_ms": self._ptt_tally.summary()["ptt_ms"], "method": self.method, "distance_m": self.distance_m}
        return self._tally.summary() | facts | self._saw_tooth.facts() | pleth_caveat(self.proximal, self.distal)

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "pwv_m_s", "ptt_ms")

    def _count(self, row: Transit) -> None:
        self._tally.add(row)
        if has_transit_time(row):
            self._ptt_tally.add(row._replace(ok=True))
            self._saw_tooth.add(row.time_s, row.ptt_ms)

    def _is_too_coarse(self, *pulses: Upstroke | None) -> bool:
        """Warns if it is. A pulse knows better than its stream, if its values repeat."""
        rate_hz = min([self._rate_hz, *(getattr(each, "true_rate_hz", None) or math.inf for each in pulses)])
        too_coarse = rate_hz < LOWEST_RATE_HZ - 0.5
        if too_coarse:
            self.warn(f"the pulses were sampled at {rate_hz:.4g} Hz; a transit time needs 120 Hz or more.")
        return too_coarse

    def _measure(self, pair: Pair) -> Transit:
        near = pair.near
        far = pair.far
        point = POINTS[self.method]
        near_s = point(near) if near else math.nan
        far_s = point(far) if far else math.nan
        if near and far and self.method == "patching":
            far_s = patched_s(near, far)
        ptt_ms = 1000 * (far_s - near_s)
        pwv_m_s = 1000 * self.distance_m / ptt_ms if self.distance_m and ptt_ms else math.nan
        clock_error_ms = self._clock_error_ms(near, far)
        reason = _fault(pair) or self._doubt(ptt_ms, clock_error_ms)
        too_coarse = self._is_too_coarse(near, far)
        ptt_ok = not (reason or too_coarse)
        if not reason:
            reason = self._implausible(pwv_m_s) or ("sampling rate under 120 Hz" if too_coarse else "")
        either = near or far
        return Transit(
            time_s=pair.time_s,
            ptt_ms=ptt_ms,
            pwv_m_s=pwv_m_s,
            proximal_s=near_s,
            distal_s=far_s,
            clock_error_ms=clock_error_ms,
            rate_bpm=either.rate_bpm if either else math.nan,
            ok=not reason,
            reason=reason,
            rhythm=rhythm_of(pair.r_peak, near, far),
            ptt_ok=ptt_ok,
        )

    def _clock_error_ms(self, near: Upstroke | None, far: Upstroke | None) -> float:
        """For a pulse that was found at one site alone, the other site's error is taken as it began."""
        near_s = near.time_s if near else -math.inf
        far_s = far.time_s if far else -math.inf
        return 1000 * self.run.clock_errors.between(self.proximal.spec.signal, near_s, self.distal.spec.signal, far_s)

    def _doubt(self, ptt_ms: float, clock_error_ms: float) -> str:
        """Why the transit time of two good pulses cannot be trusted, if it cannot."""
        if math.isnan(ptt_ms):
            return "no timing point"
        if too_uncertain(abs(ptt_ms), clock_error_ms):
            return self._flagged(_CLOCKS)
        if ptt_ms < 0:
            return self._flagged(Reason.BACKWARDS)
        if ptt_ms == 0:
            return self._flagged("zero PTT: the same channel twice")
        return ""

    def _implausible(self, pwv_m_s: float) -> str:
        reason = ""
        if pwv_m_s > self.max_m_s:
            reason = f"over {self.max_m_s:g} m/s: proximal probe loose or distance too long"
        elif pwv_m_s < self.min_m_s:
            reason = f"under {self.min_m_s:g} m/s: distal probe loose or its device delayed or distance too short"
        return self._flagged(reason)

    def _flagged(self, reason: str) -> str:
        """Warns when ten pairs of good pulses in a row have had this reason."""
        self._in_a_row = reason, self._in_a_row[1] + 1 if reason == self._in_a_row[0] else 1
        if reason and self._in_a_row[1] == 10:
            warn_once(self, f"ten beats in a row are flagged, {reason}.")
        return reason


def _fault(pair: Pair) -> str:
    """What is wrong with a heartbeat's pulses, if anything."""
    if any(pulse and pulse.reason == Reason.EXCLUDED for pulse in (pair.near, pair.far)):
        return Reason.EXCLUDED
    if pair.near is None or pair.far is None:
        return f"no {'distal' if pair.near else 'proximal'} pulse"
    if Reason.ECTOPIC in (pair.near.reason, pair.r_peak and pair.r_peak.reason):
        return Reason.ECTOPIC
    if pair.near.reason == pair.far.reason:
        return pair.near.reason
    return at("proximal", pair.near.reason) or at("distal", pair.far.reason)
