"""Carotid-femoral PWV from one sensor and an ECG."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from pulsegraph.engine import EventIn, EventOut, EventSpec, Marker, SettingError, SignalIn, setting

from ...beats.reasons import Reason
from ...beats.rows import Pulse, RPeak
from ...formats.corrections import Span
from ...kernels.pulse_points import tangent_foot
from ...kernels.warmup import need_kernels
from ...measures.rows import Arrival
from ...measures.timing import PointMethod, method_of
from . import averaged
from .base import Examination, Recent
from .entries import Reading
from .rows import GatedBeat
from .rules import STRETCHES, plausible, spread
from .stretches import Search, Timed

SITES = ("carotid", "femoral")
STABLE_PCT = 5.0
_LEAST_RATE_HZ = 120
_PRESSURE_KEPT_S = 6.0
_APART_MS = 15.0
_WAVE_S = 1.0  # more than an averaged wave reaches to either side of its R peak
_USUAL_ARRIVAL_S = 0.15


@dataclass
class _Site:
    span: tuple[float, float] | None
    search: Search = field(default_factory=Search)
    beats: averaged.Beats = field(default_factory=averaged.Beats)
    pressures_mmhg: list[float] = field(default_factory=list)
    """Of all its beats, in stretches or not."""

    @property
    def count(self) -> int:
        return len(self.search.found)

    def describe(self) -> dict[str, Any]:
        rows = [row for stretch in self.search.found for row in stretch.good()]
        pressures = [row.pressure_mmhg for row in rows if math.isfinite(row.pressure_mmhg)]
        intervals_ms = [row.rr_ms for row in rows if math.isfinite(row.rr_ms)]
        return {
            "stretches": [{"start_s": each.start_s, "end_s": each.end_s} for each in self.search.found],
            "beats": len(rows),
            "arrival_ms": spread([row.arrival_ms for row in rows])._asdict(),
            "rate_bpm": 60_000 / fmean(intervals_ms) if intervals_ms else math.nan,
            "pressure_mmhg": fmean(pressures) if pressures else math.nan,
        }


class CfPwvGated(Examination, type="cfpwv_gated"):
    """The carotid-femoral examination with one sensor: the difference of the sites' mean arrival times from the R peak.

    A site begins at a marker that names it, unless its span is given. Each gives up to three good stretches. There is
    no final value if heart rate or pressure changed by 5% or more between the sites. Where a site has no stretch, the
    mean waves after the R peaks give a value of their own, `averaged`, which is never the final one.
    """

    method: PointMethod = setting("The method of the input `arrival`, where that does not say.", "tangent")
    carotid_span: Span | None = setting("When the sensor was on the carotid, in s, as in `5-50`.", None)
    femoral_span: Span | None = setting("When the sensor was on the femoral, in s.", None)
    carotid_mmhg: Reading | None = setting("A cuff reading during the carotid recording, as in `120/80`.", None)
    femoral_mmhg: Reading | None = setting("A cuff reading during the femoral recording.", None)
    invert: bool = setting("Whether the pulses were found in `sensor` turned over.", False)

    arrival = EventIn(Arrival, "The arrival times.")
    pulses = EventIn(Pulse, "The pulses that they come from.")
    markers = EventIn(Marker, "Markers that name the sites.", optional=True)
    pressure = SignalIn("Continuous arterial pressure.", channels=1, optional=True)
    sensor = SignalIn("The pulse channel itself, for the averaged value.", channels=1, optional=True)
    ecg = EventIn(RPeak, "The R peaks, for the averaged value.", optional=True)
    out = EventOut(GatedBeat, "Every pulse until the examination ends.")
    feedback = EventOut(Marker, "What the operator is told, whenever it changes.")

    def setup(self) -> None:
        super().setup()
        for unit in ("span", "mmhg"):
            if (getattr(self, f"carotid_{unit}") is None) != (getattr(self, f"femoral_{unit}") is None):
                raise SettingError(f"carotid_{unit}", f"give both carotid_{unit} and femoral_{unit}, or neither.")
        if self.carotid_span and self.femoral_span:
            (start_s, end_s), (later_s, last_s) = sorted([self.carotid_span, self.femoral_span])
            if not start_s < end_s <= later_s < last_s:
                raise SettingError("femoral_span", "each site takes a span START-END in seconds, without overlap.")
        if self.sensor.connected != self.ecg.connected:
            raise SettingError("in", "connect both sensor and ecg, or neither.")
        self.out.declare(EventSpec(GatedBeat, headline=("arrival_ms",), fresh_s=8.0))
        self._sites = {"carotid": _Site(self.carotid_span), "femoral": _Site(self.femoral_span)}
        self._recent = Recent(self.pulses, self.start_s)
        self._marked = [(-math.inf, "")]
        self._visited: set[str] = set()
        self._averages: dict[str, averaged.Average] = {}

    def start(self) -> None:
        need_kernels(self, tangent_foot)

    def details(self) -> dict[str, Any]:
        waves = {name: [float(f"{value:.5g}") for value in site.wave] for name, site in self._averages.items()}
        return {"averages": waves, "before_ms": averaged.BEFORE_MS} if waves else {}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        lines = Examination.format_summary(summary)
        if (found := summary.get("averaged")) and found["reason"]:
            lines.append(f"No ECG-averaged value either. {found['reason']}")
        elif found:
            interval = f"95% confidence interval {found['lower_m_s']:.2f} to {found['upper_m_s']:.2f}"
            lines.append(f"ECG-averaged, outside the protocol: {found['pwv_m_s']:.2f} m/s ({interval})")
        return lines

    def _take(self, now_s: float) -> bool:
        self._recent.move(now_s)
        for arrival in self.arrival.read(now_s):
            name = self._site_at(arrival.time_s)
            reason = self._sinus.reason(arrival) if name else "at no site"
            if self._excluded(arrival.time_s):
                reason = Reason.EXCLUDED
            row = GatedBeat(
                time_s=arrival.time_s,
                site=name,
                r_s=arrival.r_s,
                arrival_ms=arrival.arrival_ms,
                rr_ms=arrival.rr_ms,
                pressure_mmhg=self._mean_pressure(arrival),
                ok=not reason,
                reason=reason,
            )
            self.out.emit(row)
            self._reasons[reason] += 1
            if name and math.isfinite(row.pressure_mmhg):
                self._sites[name].pressures_mmhg.append(row.pressure_mmhg)
            if name and self._sites[name].count < STRETCHES:
                self._sites[name].search.add(Timed(row, row.arrival_ms, {name: self._recent.at(row.time_s)}))
        self.out.advance(now_s)
        if self.ecg.connected:
            self._gather_waves(now_s - _WAVE_S)
        if self.pressure.connected:
            self.pressure.release(now_s - _PRESSURE_KEPT_S)
        name = self._site_at(now_s)
        self._say(self._advice(name))
        over = [site.count == STRETCHES or bool(site.span and site.span[1] <= now_s) for site in self._sites.values()]
        return all(over) or (
            bool(name) and self._sites[name].count == STRETCHES and all(site.count for site in self._sites.values())
        )

    def _gather_waves(self, until_s: float) -> None:
        for peak in self.ecg.read(until_s):
            name = self._site_at(peak.time_s)
            if name and not self._sinus.reason(peak) and not self._exclusions_at(peak.time_s + _USUAL_ARRIVAL_S):
                self._sites[name].beats.add(peak, self.sensor, -1.0 if self.invert else 1.0)
        self.sensor.release(until_s - _WAVE_S)

    def _advice(self, name: str) -> str:
        if not name:
            return "between the sites" if self.carotid_span else "waiting for the marker `carotid` or `femoral`"
        count = self._sites[name].count
        other = "femoral" if name == "carotid" else "carotid"
        parts = [f"{name}: {count} of {STRETCHES} stretches"]
        if count == STRETCHES and not self._sites[other].count:
            parts.append(f"move to the {other}" + ("" if self.carotid_span else " and mark it"))
        elif self._recent.lost:
            parts.append(f"{name} signal lost")
        return ", ".join(parts)

    def _site_at(self, time_s: float) -> str:
        for marker in self.markers.read(time_s) if self.markers.connected else ():
            if len(named := [name for name in SITES if name in marker.text.casefold()]) == 1:
                self._marked.append((marker.time_s, named[0]))
        marked = next(name for marked_s, name in reversed(self._marked) if marked_s < time_s)
        spans = [name for name, site in self._sites.items() if site.span and site.span[0] <= time_s < site.span[1]]
        name = next(iter(spans), "") if self.carotid_span else marked
        self._visited.add(name)
        return name

    def _mean_pressure(self, arrival: Arrival) -> float:
        start_s = arrival.r_s - arrival.rr_ms / 1000
        if not (self.pressure.connected and start_s > arrival.time_s - _PRESSURE_KEPT_S + 1):
            return math.nan
        span = self.pressure.span(start_s, arrival.r_s)
        return fmean(span[1][:, 0].tolist()) if span else math.nan

    def _conclude(self) -> dict[str, Any]:
        carotid, femoral = (site.describe() for site in self._sites.values())
        changes = self._changes_pct(*((carotid[key], femoral[key]) for key in ("rate_bpm", "pressure_mmhg")))
        ptt_ms = femoral["arrival_ms"]["mean"] - carotid["arrival_ms"]["mean"]
        reason = self._sinus.refusal or self._obstacle(ptt_ms) or _instability(changes)
        if not reason and changes.keys() <= {"heart_rate"}:
            self._notes.append("Pressure was not checked for stability: give a pressure channel or two cuff readings.")
        signal = self.pulses.spec.signal
        if signal and round(signal.source_rate_hz) < _LEAST_RATE_HZ:
            self._notes.append(f"The pulse was sampled at {signal.source_rate_hz:.4g} Hz; 120 Hz is recommended.")
        ptt_ms = math.nan if reason else ptt_ms
        return {
            "final_m_s": 1000 * self._path_m / ptt_ms,
            "reason": reason,
            "method": method_of(self.arrival.spec, self.method),
            "final_ptt_ms": ptt_ms,
            "final_100_m_s": 1000 * self._tape_m / ptt_ms,
            "subtraction_m_s": 1000 * self._subtraction_m / ptt_ms,
            "stable": all(abs(change) < STABLE_PCT for change in changes.values()) if changes else None,
            "change_pct": changes,
            "sites": [{"site": "carotid", **carotid}, {"site": "femoral", **femoral}],
            "averaged": self._averaged(),
        }

    def _changes_pct(self, rates_bpm: tuple[float, ...], pressures_mmhg: tuple[float, ...]) -> dict[str, float]:
        """From the carotid to the femoral, of whatever is known at both."""
        pairs = {"heart_rate": rates_bpm, "mean_pressure": pressures_mmhg}
        if self.carotid_mmhg and self.femoral_mmhg:
            pairs["systolic_pressure"], pairs["diastolic_pressure"] = zip(
                self.carotid_mmhg, self.femoral_mmhg, strict=True
            )
        return {name: round(100 * (b - a) / a, 9) for name, (a, b) in pairs.items() if a > 0 and math.isfinite(b)}

    def _averaged(self) -> dict[str, Any] | None:
        """The value from the mean waves, if it is stretches that the protocol lacks."""
        sites = self._sites.values()
        recorded = all(name in self._visited for name in SITES)
        if not (self.ecg.connected and recorded) or self._sinus.refusal or all(site.count for site in sites):
            return None
        self._averages = {name: site.beats.average() for name, site in self._sites.items()}
        pressures_mmhg = tuple(fmean(site.pressures_mmhg or [math.nan]) for site in sites)
        changes = self._changes_pct(tuple(site.beats.rate_bpm for site in sites), pressures_mmhg)
        return averaged.averaged_value(self._averages, self._path_m, _instability(changes)) | {"change_pct": changes}

    def _obstacle(self, ptt_ms: float) -> str:
        """Why there is no final value, if there is none."""
        for name, site in self._sites.items():
            if name not in self._visited and not site.span:
                return f"No marker says `{name}`. Give the sites' times: --set carotid_span=5-50 --set femoral_span=..."
            if not site.count:
                return f"Too few good beats at the {name}. {site.search.shortfall()}"
        for name, site in self._sites.items():
            means_ms = [fmean(row.arrival_ms for row in stretch.good()) for stretch in site.search.found]
            if (apart_ms := max(means_ms) - min(means_ms)) > max(abs(ptt_ms) / 2, _APART_MS):
                return (
                    f"The arrival times of the {name} stretches lie {apart_ms:.0f} ms apart, as if the sensor had not "
                    "been there throughout. Give the sites' times as carotid_span and femoral_span."
                )
        if ptt_ms < 0:
            return f"The femoral pulse arrives {-ptt_ms:.0f} ms before the carotid one: the sites look swapped."
        if not plausible(self._path_m, ptt_ms):
            return f"The arrival times differ by {ptt_ms:.1f} ms, which is no plausible transit time."
        return ""


def _instability(changes: Mapping[str, float]) -> str:
    moved = [f"{name.replace('_', ' ')} {pct:+.1f}%" for name, pct in changes.items() if abs(pct) >= STABLE_PCT]
    return f"Not stable between the sites: {', '.join(moved)}. Each must change by less than 5%." if moved else ""
