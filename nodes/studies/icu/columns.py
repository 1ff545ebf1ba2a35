"""The measures that a trend follows, and the columns that they become."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pulsegraph.engine import EventSpec, row_type

OUTAGE = "outage"
IRREGULAR = "irregular_pct"
"""The column with the share of the heartbeats that came in an irregular rhythm."""
CLOCK = "clock_time"
NUMBERS_PORT = "numbers"
PHYSIOLOGICAL = "physiological"
TECHNICAL = "technical"
RAISED = "raised"
CLEARED = "cleared"
VARIATION_PORTS = ("ppv", "pleth_variation")


class Measure(NamedTuple):
    """One quantity. Its columns keep the unit at the end: `pwv_m_s`, `pwv_iqr_m_s` and `pwv_change_m_s`."""

    stem: str
    suffix: str
    title: str
    unit: str
    port: str
    """The input of the trend node that it comes from."""
    field: str

    @property
    def name(self) -> str:
        return self.stem + self.suffix

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def spread(self) -> str:
        return f"{self.stem}_iqr{self.suffix}"

    @property
    def change(self) -> str:
        return f"{self.stem}_change{self.suffix}"


MEASURES = {
    measure.name: measure
    for measure in (
        Measure("pwv", "_m_s", "PWV", "m/s", "transit", "pwv_m_s"),
        Measure("ptt", "_ms", "Transit time", "ms", "transit", "ptt_ms"),
        Measure("systolic", "_mmhg", "Systolic pressure", "mmHg", "pressure", "systolic"),
        Measure("mean", "_mmhg", "Mean pressure", "mmHg", "pressure", "mean"),
        Measure("diastolic", "_mmhg", "Diastolic pressure", "mmHg", "pressure", "diastolic"),
        Measure("heart_rate", "_bpm", "Heart rate", "bpm", "ecg", "rate_bpm"),
        Measure("arrival", "_ms", "Arrival time", "ms", "arrival", "arrival_ms"),
        Measure("b_a", "", "b/a", "", "pulse", "b_a"),
        Measure("d_s_ratio", "", "d/s", "", "pulse", "d_s_ratio"),
        Measure("amplitude", "", "Pulse amplitude", "", "pulse", "amplitude"),
        Measure("breathing", "_per_min", "Breathing rate", "1/min", "breathing", "breathing_per_min"),
        Measure("ppv", "_pct", "Pulse pressure variation", "%", "ppv", "variation_pct"),
        Measure("pleth_variation", "_pct", "Pleth variation", "%", "pleth_variation", "variation_pct"),
        Measure("spo2", "_pct", "SpO2", "%", NUMBERS_PORT, "spo2_pct"),
        Measure("cuff_systolic", "_mmhg", "Cuff systolic", "mmHg", NUMBERS_PORT, "cuff_systolic_mmhg"),
        Measure("cuff_mean", "_mmhg", "Cuff mean", "mmHg", NUMBERS_PORT, "cuff_mean_mmhg"),
        Measure("cuff_diastolic", "_mmhg", "Cuff diastolic", "mmHg", NUMBERS_PORT, "cuff_diastolic_mmhg"),
        Measure("temperature", "_c", "Temperature", "°C", NUMBERS_PORT, "temperature_c"),
        Measure("monitor_heart_rate", "_bpm", "Monitor HR", "bpm", NUMBERS_PORT, "monitor_heart_rate_bpm"),
    )
}


@dataclass(frozen=True)
class TrendSpec(EventSpec):
    """A stream with a row for each period, timed at the period's start."""

    period_s: int = 60
    start_s: float = 0.0


def measures_in(columns: Iterable[str]) -> list[Measure]:
    """The measures that a trend with these columns follows."""
    return [MEASURES[name] for name in columns if name in MEASURES]


def usable_column(port: str) -> str:
    """The column for the usable share of one input."""
    return "usable_pct" if port == "pulse" else f"{port}_usable_pct"


def trend_row(measures: Sequence[Measure], ports: Sequence[str]) -> Any:
    """The row class of the minutes, which the hours share. Later measures stand last, as no column may move."""

    def numbers(own: Sequence[str]) -> dict[str, type]:
        values = [column for each in measures if each.port in own for column in (each.name, each.spread, each.change)]
        return dict.fromkeys([*values, *(usable_column(port) for port in own if port in ports)], float)

    first = numbers([port for port in ports if port not in VARIATION_PORTS])
    middle = {"inclusion_s": float, "ok": bool, "reason": str, IRREGULAR: float, CLOCK: str}
    last = numbers(VARIATION_PORTS) | numbers([NUMBERS_PORT])
    return row_type("Trend", {"time_s": float, **first, **middle, **last})


def rounded(value: float) -> float:
    """A value as the table holds it. A resumed run reads the table, and so goes on from the very same numbers."""
    return float(f"{value:.6g}")


def median_and_spread(values: Iterable[float], least: float = 1) -> tuple[float, float]:
    """The median and the interquartile range of the values that are not NaN, if there are at least `least`."""
    ordered = sorted(value for value in values if math.isfinite(value))
    if len(ordered) < max(least, 1):
        return math.nan, math.nan
    places = [divmod((len(ordered) - 1) * quarter, 4) for quarter in (1, 2, 3)]
    low, middle, high = (
        ordered[i] + (ordered[i + 1] - ordered[i]) * rest / 4 if rest else ordered[i] for i, rest in places
    )
    return rounded(middle), rounded(high - low) if len(ordered) > 1 else math.nan
