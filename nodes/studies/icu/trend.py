"""A row each minute, for runs of days."""

import math
from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import (
    EventIn,
    EventOut,
    JoinNode,
    Marker,
    SettingError,
    SignalIn,
    normalize_name,
    resolve_marker_time,
    setting,
)

from ...beats.rows import Pulse, RPeak
from ...measures.breathing import WINDOW_S, Breathing
from ...measures.rows import Arrival, Levels, Transit
from ...measures.units import pressure_factor
from ...measures.variability.pulse_variation import VariationRow
from ...views.labels import RESEARCH_ONLY, decimals_for, shown, signed
from ...views.wall_clock import clock_cell
from .beats import BeatStream
from .columns import (
    CLOCK,
    IRREGULAR,
    MEASURES,
    NUMBERS_PORT,
    OUTAGE,
    VARIATION_PORTS,
    Measure,
    TrendSpec,
    rounded,
    trend_row,
    usable_column,
)
from .course import HOUR_S, MOST_EARLIER_ROWS, Course
from .numbers import NumberStream

_BEAT_REACH_S = 2.0  # one beat at 30 a minute
_MOST_OUTAGE_ROWS = 10_000  # what a reader's ring holds with room to spare
_LEAST_BREATHING_PCT = 75.0  # both halves of a minute: slow motion can pass for breathing in one
_SLOW_PORTS = ("breathing", *VARIATION_PORTS)  # with a row for each half minute
_BEAT_PORTS = ("pulse", "transit", "arrival", "ecg", "pressure", *_SLOW_PORTS)
_RHYTHM_PORTS = ("ecg", "pulse", "transit", "arrival")  # the first with enough good beats tells the rhythm
_HEADLINE = ("pwv_m_s", "systolic_mmhg", "heart_rate_bpm", "b_a", "arrival_ms", "amplitude")


class Trend(JoinNode, type="trend"):
    """The median and interquartile range of each measure over the good beats of every minute, and its change from
    baseline.

    It has columns for the inputs that are connected. A measure with too little good signal in a minute is empty.
    The heart rate comes from the ECG if there is one, and else from the pulse. `irregular_pct` is the share of the good
    beats that came in an irregular rhythm.
    """

    period_s: int = setting("The length of a row. It must divide an hour.", 60, ge=1, le=HOUR_S)
    least_usable_pct: float = setting("The share of a row that good beats must cover.", 50.0, gt=0, le=100)
    baseline_s: float = setting("The baseline is the median of this much usable time after inclusion.", 300.0, gt=0)
    baseline_marker: str | None = setting("The marker that is the inclusion. By default the run's start is.", None)
    compare_h: list[int] = setting("The hours after inclusion at which to compare with the baseline.", [24, 48])
    start_s: float = setting("Where the input starts, if its beginning is skipped.", 0.0, ge=0)

    # None is required, so that the rest goes on when one detector fails.
    pulse = EventIn(Pulse, "Pulses, for b/a, d/s and amplitude.", optional=True)
    transit = EventIn(Transit, "For transit time and PWV.", optional=True)
    arrival = EventIn(Arrival, "For arrival time.", optional=True)
    ecg = EventIn(RPeak, "For heart rate.", optional=True)
    pressure = EventIn(Levels, "Arterial pressure beat by beat, in mmHg or kPa.", optional=True)
    breathing = EventIn(Breathing, "For breathing rate.", optional=True)
    markers = EventIn(Marker, "The source's markers. They also keep time while every channel is silent.", optional=True)
    ppv = EventIn(VariationRow, "For pulse pressure variation.", optional=True)
    pleth_variation = EventIn(VariationRow, "For pleth variation.", optional=True)
    numbers = SignalIn("A bedside monitor's own numbers, as `source.numbers`.", optional=True, raw=True)
    out: EventOut[Any] = EventOut(help="A row for each period, timed at its start.")
    hours: EventOut[Any] = EventOut(help="The same columns for each whole hour, over its rows.")

    def setup(self) -> None:
        if HOUR_S % self.period_s:
            raise SettingError("period_s", f"period_s is {self.period_s}, which does not divide an hour.")
        if self.baseline_marker and not self.markers.connected:
            raise SettingError("in", "a baseline at a marker needs the input `markers: source.markers`.")
        measures = self._measures()
        if all(measure.port in (*_SLOW_PORTS, NUMBERS_PORT) for measure in measures):
            raise SettingError("in", "it has no beats to follow. Add `in: {pulse: NODE}`.")
        self._inputs = self.run.about(self).inputs
        self._beats = {
            name: BeatStream(getattr(self, name), own, WINDOW_S if name in _SLOW_PORTS else _BEAT_REACH_S)
            for name in _BEAT_PORTS
            if (own := [measure for measure in measures if measure.port == name])
        }
        of_monitor = [measure for measure in measures if measure.port == NUMBERS_PORT]
        self._numbers = NumberStream(self.numbers, of_monitor) if of_monitor else None
        row = trend_row(measures, list(self._beats))
        units = {column: m.unit for m in measures for column in (m.name, m.spread, m.change) if m.unit}
        headline = tuple(name for name in _HEADLINE if name in row._fields)
        for output, period_s, leading in ((self.out, self.period_s, headline), (self.hours, HOUR_S, ())):
            output.declare(
                TrendSpec(
                    row,
                    headline=leading,
                    units=units,
                    fresh_s=2 * period_s + 30,
                    period_s=period_s,
                    start_s=self.start_s,
                    origins={measure.name: getattr(self, measure.port).name for measure in measures},
                )
            )
        self._course = Course(row._fields, self.period_s, self.baseline_s, self.compare_h)
        self._course.start_s = self.start_s
        self._next_s = self.start_s // self.period_s * self.period_s
        self._inclusion_s = math.nan if self.baseline_marker else self.start_s
        self._marked_s: list[tuple[float, float]] = []
        """When each marker came, and the time that it was meant for."""

    def start(self) -> None:
        unit = self.pressure.spec.unit("mean") if self.pressure.connected else "mmHg"
        self._mmhg_per_unit = pressure_factor(unit) or 1.0
        if pressure_factor(unit) is None:
            self.warn(f"the pressure's unit is {unit or 'not given'}. Its numbers are taken as mmHg.")
        self._show_status()

    def resume(self) -> None:
        written_s = max((hour.time_s for hour in self.run.previous_rows(self.hours)), default=-math.inf)
        for row in self.run.previous_rows(self.out):
            self._course.add(row._asdict())
            self._next_s = row.time_s + self.period_s
            self._inclusion_s = row.inclusion_s
            if (hour := self._course.hour()) and hour["time_s"] > written_s:
                self._emit(self.hours, hour)
        if (marked_s := self.run.load_state(self.name, float)) is not None:
            self._marked_s.append((marked_s, marked_s))
        resumed_row = (self.run.resumed_s or 0.0) // self.period_s
        self._next_s = max(self._next_s, (resumed_row - _MOST_OUTAGE_ROWS) * self.period_s)
        self._show_status()

    def process(self) -> None:
        for marker in self.markers.read() if self.markers.connected else ():
            meant_s, text = resolve_marker_time(marker)
            if self.baseline_marker and normalize_name(text) == normalize_name(self.baseline_marker):
                self._marked_s.append((round(marker.time_s, 6), round(meant_s, 6)))
                self.run.save_state(self.name, round(meant_s, 6))  # the table has it only once the period is over
                self._show_status()
                if marker.time_s - meant_s > MOST_EARLIER_ROWS * self.period_s:
                    self.warn(f"the inclusion lies over {MOST_EARLIER_ROWS} rows back, so its baseline is taken later.")
        if self._numbers:
            self._numbers.read()
        complete_s = min(self.run.time_s, *(reader.watermark for reader in self._inputs))
        while self._next_s + self.period_s <= complete_s:
            self._close_period()

    def finish(self) -> None:
        self._course.end_s = self.run.time_s
        while self._next_s < self.run.time_s:
            self._close_period()
        if math.isnan(self._inclusion_s):
            self.warn(f"no marker {self.baseline_marker!r} came, so there is no baseline.")

    def summary(self) -> dict[str, Any]:
        return {"note": RESEARCH_ONLY, **self._course.summary()}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        last = summary["last_hour"]
        found = []
        for measure in [MEASURES[name] for name in _HEADLINE if last.get(name) is not None][:3]:
            value = last[measure.name]
            change = last[measure.change]
            found.append(f"{measure.title} {shown(value)} {measure.unit}".rstrip())
            if change is not None:
                found[-1] += f" ({signed(change, decimals_for(value))} from baseline)"
        if last.get(IRREGULAR):
            found.append(f"irregular rhythm in {last[IRREGULAR]:.0f}%")
        usable = f"{summary['usable_rows']} of {summary['rows']} rows of the trend have values."
        counts = {name: count for name, count in summary.get("rows_with", {}).items() if name in _HEADLINE}
        if fewer := [f"{MEASURES[name].title} in {n}" for name, n in counts.items() if n < summary["usable_rows"]]:
            usable = f"{usable[:-1]}, but not all: {', '.join(fewer)}."
        return [f"Last hour: {', '.join(found) or 'too little good signal'}.", f"{usable} {RESEARCH_ONLY}"]

    def _measures(self) -> list[Measure]:
        measures = dict(MEASURES)
        if not self.ecg.connected:
            measures["heart_rate_bpm"] = measures["heart_rate_bpm"]._replace(port="pulse")
        measured = self.transit.spec.headline if self.transit.connected else ()
        if "ptt_ms" in measured and "pwv_m_s" not in measured:  # as it is without a distance
            del measures["pwv_m_s"]
        channels = self.numbers.spec.channels if self.numbers.connected else ()
        measures = {name: m for name, m in measures.items() if m.port != NUMBERS_PORT or m.field in channels}
        return [measure for measure in measures.values() if getattr(self, measure.port).connected]

    def _close_period(self) -> None:
        start_s = self._next_s
        end_s = self._next_s + self.period_s
        while self._marked_s and self._marked_s[0][0] < end_s:
            _, self._inclusion_s = self._marked_s.pop(0)
        row: dict[str, Any] = {"time_s": start_s, "inclusion_s": self._inclusion_s}
        recorded = self._course.recorded_share(start_s) or 1.0
        for name, beats in self._beats.items():
            least_pct = _LEAST_BREATHING_PCT if name == "breathing" else self.least_usable_pct
            values = beats.take(start_s, end_s, least_pct)
            if name == "pressure" and self._mmhg_per_unit != 1:
                values = {column: rounded(value * self._mmhg_per_unit) for column, value in values.items()}
            row |= values | {usable_column(name): min(round(beats.usable_pct / recorded, 1), 100.0)}
        shares = [self._beats[name].irregular_pct for name in _RHYTHM_PORTS if name in self._beats]
        row[IRREGULAR] = next(filter(math.isfinite, shares), math.nan)
        row |= self._numbers.take(start_s, end_s) if self._numbers else {}
        slow = [each for each in self._course.measures if each.port in _SLOW_PORTS]
        of_beats = [each for each in self._course.measures if each.port not in (*_SLOW_PORTS, NUMBERS_PORT)]
        row["ok"] = any(math.isfinite(row[each.name]) for each in of_beats)
        if not row["ok"]:  # with too few beats anywhere, nothing shows that these are no artefacts
            row |= {column: math.nan for each in slow for column in (each.name, each.spread)}
        if row["ok"]:
            row["reason"] = ""
        elif start_s < (self.run.resumed_s or 0.0):
            row["reason"] = OUTAGE
        else:
            row["reason"] = next(iter(self._beats.values())).reason
        row |= self._course.add(row)
        self._emit(self.out, row)
        if hour := self._course.hour():
            self._emit(self.hours, hour)
        self._next_s = end_s
        self.out.advance(end_s)
        self.hours.advance(end_s // HOUR_S * HOUR_S)
        self._show_status()

    def _emit(self, output: EventOut[Any], row: dict[str, Any]) -> None:
        output.emit(output.spec.row(**row, **{CLOCK: clock_cell(self.run, row["time_s"])}))

    def _show_status(self) -> None:
        if math.isnan(self._inclusion_s) and not self._marked_s:
            self.status = f"waiting for the marker {self.baseline_marker!r}"
        else:
            self.status = "" if self._course.baseline else "taking the baseline"
