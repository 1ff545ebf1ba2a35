"""What a run has measured: one number for each measure, over the whole run or within a condition."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats, registered, unit_of

from ..formats.conditions import Condition
from .headlines import leading

LONGEST_BEAT_S = 2.5
LEAST_BEATS = 8
LEAST_USABLE_PCT = 25.0
_BREATHING = "breathing_per_min"
_LEVELS = ("mean", "systolic", "diastolic")
_PRESSURE_UNITS = ("mmhg", "kpa")


class StudyOutcome(NamedTuple):
    """One result of a study, for the tables of conditions and cohorts.

    Attributes:
        measure: Its name, written as a column's is, such as `peak_pct`.
        value: The number. None or NaN if there is none.
        reason: Why there is none.
        unit: Its unit, if its name does not end in one.
        n: How many beats it rests on, if that can be said.
        usable_pct: The share of the time in which its signal was good, if that can be said.
        primary: Whether the study exists to measure it.
        condition: For a study with states of its own, such as those of a cuff, the name of the state.
    """

    measure: str
    value: float | None
    reason: str = ""
    unit: str | None = None
    n: int | None = None
    usable_pct: float | None = None
    primary: bool = False
    condition: str = ""


class MeasuredStream(NamedTuple):
    """A stream of rows, as far as the choice of measures needs it."""

    name: str
    node_type: str
    headline: Sequence[str]
    units: Mapping[str, str]
    """Of its columns of numbers."""
    channel: str
    summary: Mapping[str, Any]


class ColumnMeasure(NamedTuple):
    """A column whose median is an outcome."""

    name: str
    stream: str
    column: str
    unit: str
    primary: bool


class StudySpectrum(NamedTuple):
    """The spectrum of one series in normalised units, for a cohort's figures."""

    title: str
    frequency_hz: Floats
    power_nu: Floats
    components: Sequence[tuple[float, float, bool]]
    """The frequency and the power of each unique component, and whether it is significant."""


def declared_outcomes(node_type: str, summary: Mapping[str, Any]) -> list[StudyOutcome]:
    """The results in a node's summary, if its study declares any."""
    studies = registered("outcomes")
    if node_type not in studies or not summary:
        return []
    return [_settled(each) for each in studies.load(node_type).outcomes(summary)]


def declared_conditions(node_type: str, summary: Mapping[str, Any], details: Mapping[str, Any]) -> list[Condition]:
    """The states in a node's summary, if its study has states of its own."""
    studies = registered("outcomes")
    find = node_type in studies and summary and getattr(studies.load(node_type), "conditions", None)
    return list(find(summary, details)) if find else []


def declared_spectra(node_type: str, summary: Mapping[str, Any], details: Mapping[str, Any]) -> list[StudySpectrum]:
    """The spectra in a node's summary and details, if its study has any."""
    studies = registered("outcomes")
    find = node_type in studies and summary and getattr(studies.load(node_type), "spectra", None)
    return list(find(summary, details)) if find else []


def _settled(outcome: StudyOutcome) -> StudyOutcome:
    """With a unit, and with either a number or a reason."""
    value = math.nan if outcome.value is None or outcome.reason else float(outcome.value)
    unit = unit_of(outcome.measure) if outcome.unit is None else outcome.unit
    return outcome._replace(value=value, unit=unit, reason="" if math.isfinite(value) else outcome.reason or "no value")


def column_measures(graph: str, streams: Sequence[MeasuredStream], declared: Collection[str]) -> list[ColumnMeasure]:
    """The headline columns of the streams, and those of which their summaries have a median.

    Where several streams have a column of one name, the first keeps that name, and the others put their node's before
    it. One heart rate is enough: the ECG's, if there is one. What a study has `declared` is left to the study.
    """
    streams = [each for each in streams if "." not in each.name and _columns_of(each)]
    lead = leading(graph, {each.name: each.headline for each in streams if each.headline}, 2)
    lead_column = lead[0][1] if lead else None
    with_rate = [each for each in streams if "rate_bpm" in _columns_of(each)]
    rate_from = min(with_rate, key=lambda each: "rr_ms" not in each.units).name if with_rate else None
    trends = registered("trends")

    def rank(stream: MeasuredStream) -> tuple[bool, bool, bool]:
        return stream.node_type in trends, stream.name != graph.replace("-", "_"), "rr_ms" in stream.units

    measures: dict[str, ColumnMeasure] = {}
    for stream in sorted(streams, key=rank):
        prefix = stream.name.replace("/", "_").removesuffix("_beats")
        is_declared = any(f"{prefix}_{column}" in declared for column in _columns_of(stream))
        for column in _columns_of(stream):
            name = _level_name(stream, column) if column in _LEVELS else column
            is_repeat = stream.node_type in trends and (name in measures or (rate_from and name == "heart_rate_bpm"))
            if stream.name != rate_from if column == "rate_bpm" else is_repeat or is_declared:
                continue
            if name in measures or (name == "amplitude" and "rr_ms" in stream.units and len(streams) > 1):
                name = f"{prefix}_{name}"
            primary = name == lead_column
            unit = "1/min" if column.endswith("_per_min") else stream.units[column]
            measures[name] = ColumnMeasure(name, stream.name, column, unit, primary)
    return sorted((each for each in measures.values() if each.name not in declared), key=lambda each: not each.primary)


def _columns_of(stream: MeasuredStream) -> list[str]:
    trends = registered("trends")
    if stream.node_type in trends:
        plotted = trends.load(stream.node_type).plotted_columns(stream.units)
        return [column for column in plotted if not column.endswith("usable_pct")]
    medians = {
        key: value["median"] for key, value in stream.summary.items() if isinstance(value, dict) and "median" in value
    }
    # Good beats without any value mean that an input is missing, as a distance is for a PWV.
    absent = [key for key, median in medians.items() if median is None and stream.summary.get("ok")]
    columns = dict.fromkeys([*stream.headline, *medians, _BREATHING])
    return [column for column in columns if column in stream.units and column not in absent]


def _level_name(stream: MeasuredStream, column: str) -> str:
    """A level is named after what it is a level of: `systolic_mmhg`, or `mean_diameter_mm`."""
    unit = stream.units[column].lower().replace(" ", "")
    parts = [unit] if unit in _PRESSURE_UNITS else [stream.channel, unit if unit.isalpha() else ""]
    return "_".join(filter(None, [column, *parts]))


def row_lengths(times: Floats) -> Floats:
    """The time that each row stands for: up to the next, or if that is far away, as long as most."""
    if len(times) < 2:
        return np.zeros(len(times))
    lengths = np.diff(times, append=np.inf)
    usual_s = float(np.median(lengths[lengths > 0][:-1])) if np.ptp(times) else 0.0
    return np.where(lengths > max(LONGEST_BEAT_S, 1.5 * usual_s), usual_s, lengths)


def median_outcome(
    measure: ColumnMeasure, times: Floats, values: Floats, condition: Condition, window_s: float = 0.0
) -> StudyOutcome:
    """The median of a column within a condition. `values` has NaN for each row that is not good.

    A row that comes more seldom than heartbeats counts only if all of its time lies in the condition. That time follows
    the row, or else it is the `window_s` before it.
    """
    lengths = row_lengths(times)
    by_beat = not window_s and (len(times) < 2 or np.median(lengths) <= LONGEST_BEAT_S)
    start_s = condition.start_s + window_s
    inside = (times >= start_s) & (times < condition.end_s)
    if not (by_beat or window_s):
        inside &= times + 0.95 * lengths <= condition.end_s
    good = inside & np.isfinite(values)
    count = int(good.sum())
    usable_s = np.minimum(lengths[good], condition.end_s - times[good]).sum()
    usable_pct = min(100 * float(usable_s) / (condition.end_s - start_s), 100.0) if count else 0.0
    reason = ""
    if start_s >= condition.end_s:
        reason = f"shorter than the window of {window_s:g} s"
    elif count < (LEAST_BEATS if by_beat else 1):
        reason = f"too few good beats ({count})" if by_beat else "no good value"
    elif usable_pct < LEAST_USABLE_PCT:
        reason = f"too little good signal ({usable_pct:.0f}%)"
    value = math.nan if reason else float(np.median(values[good]))
    return StudyOutcome(measure.name, value, reason, measure.unit, count, usable_pct, measure.primary)


def joined_outcomes(outcomes: Iterable[StudyOutcome], declared: Sequence[StudyOutcome]) -> list[StudyOutcome]:
    """The declared outcomes, and then the others, which are primary only if the study names none."""
    has_primary = any(each.primary for each in declared)
    return [*declared, *(each._replace(primary=each.primary and not has_primary) for each in outcomes)]
