"""The rows of the beat detectors. NaN stands for no value, and `reason` is empty when `ok`."""

import math
from enum import StrEnum
from typing import Any, NamedTuple

from pulsegraph.engine import AddedField, Floats, NotAColumn


class Rhythm(StrEnum):
    """A row's `rhythm`. The words are part of the tables, and so never change."""

    UNKNOWN = ""
    REGULAR = "regular"
    """The intervals repeat, with or without premature beats among them."""
    IRREGULAR = "irregular"
    """They do not, as in atrial fibrillation."""


def rhythm_of(*rows: Any) -> str:
    """The rhythm by the first of some rows that knows it. One may be None, or come from a detector that gives none."""
    return next((found for row in rows if (found := getattr(row, "rhythm", ""))), Rhythm.UNKNOWN)


class Beat(NamedTuple):
    """What any detector's rows have.

    Attributes:
        time_s: The time of the beat.
        ok: Whether the beat is good.
        reason: Why it is not. Empty if it is.
    """

    time_s: float
    ok: bool
    reason: str


class RPeak(NamedTuple):
    """One QRS complex, timed at its R peak.

    Attributes:
        time_s: The time of the R peak.
        rr_ms: The interval from the R peak before.
        rate_bpm: The heart rate over that interval.
        amplitude: The height of the complex, in the signal's unit.
        ok: Whether the beat is good.
        reason: Why it is not. Empty if it is.
        rhythm: `regular` or `irregular`, or empty while there are too few intervals to tell.
    """

    time_s: float
    rr_ms: float
    rate_bpm: float
    amplitude: float
    ok: bool
    reason: str
    rhythm: AddedField[str] = ""


class Upstroke(NamedTuple):
    """What is known of a pulse once it has risen. The fields are those of `Pulse`.

    Attributes:
        time_s: The tangent foot.
        minimum_s: The lowest point before the upstroke.
        max_slope_s: The steepest point.
        a_s: The a wave of the second derivative.
        interval_ms: The interval from the foot before.
        rate_bpm: The heart rate over that interval.
        quality: From 0 to 1: how like the recent pulses this one is.
        ok: Whether the upstroke is good.
        reason: Why it is not. Empty if it is.
        wave: The smoothed signal around the upstroke.
        wave_span: The times of the first and last value of `wave`.
        wave_lead_s: By how much smoothing has brought the foot of `wave` forward, if that is known.
        rhythm: `regular` or `irregular`, or empty.
        true_rate_hz: The rate at which the signal was really sampled, if its values repeat.
    """

    time_s: float
    minimum_s: float
    max_slope_s: float
    a_s: float
    interval_ms: float
    rate_bpm: float
    quality: float
    ok: bool
    reason: str
    wave: Floats
    wave_span: tuple[float, float]
    wave_lead_s: AddedField[NotAColumn[float | None]] = None
    rhythm: AddedField[str] = ""
    true_rate_hz: AddedField[NotAColumn[float | None]] = None


class Pulse(NamedTuple):
    """One pulse. Levels are in the signal's unit, and a point that was not found is NaN.

    Attributes:
        time_s: The tangent foot.
        minimum_s: The lowest point before the upstroke.
        max_slope_s: The steepest point.
        peak_s: The systolic peak.
        notch_s: The dicrotic notch.
        diastolic_s: The diastolic peak.
        a_s: The a wave of the second derivative.
        b_s: Its b wave.
        c_s: Its c wave.
        d_s: Its d wave.
        e_s: Its e wave.
        b_a: The height of the b wave over that of the a wave, with its sign.
        b_a_abs: The same without its sign.
        c_a: The height of the c wave over that of the a wave.
        d_a: The same for the d wave.
        e_a: The same for the e wave.
        d_s_ratio: The height of the diastolic peak over that of the systolic one, both above the minimum.
        baseline: The level of the minimum.
        amplitude: The height of the systolic peak above the minimum.
        interval_ms: From the foot before, if that can be trusted to be the heartbeat before.
        rate_bpm: The heart rate over that interval.
        quality: From 0 to 1: how like the recent pulses this one is.
        ok: Whether the pulse is good.
        reason: Why it is not. Empty if it is.
        wave: The smoothed signal around the upstroke, for diastole patching. It is in no table.
        wave_span: The times of the first and last value of `wave`.
        wave_lead_s: By how much smoothing has brought the foot of `wave` forward, if that is known. It is in no table.
        rhythm: `regular` or `irregular`, by the last 32 intervals, or empty while they are too few to tell.
        true_rate_hz: The rate at which the signal was really sampled, if its values repeat. It is in no table.
        notch_kind: `dip` if the wave has a true notch, `e wave` if that point stands in for it, or empty.
        crest_time_ms: From the foot to the systolic peak.
        width_ms: How long the wave stays above half its amplitude.
        ageing_index: (b − c − d − e)/a.
        augmentation_index_pct: Of a pressure: the late systolic level less the early one, over the amplitude.
        perfusion_index_pct: Of a raw light signal: the amplitude over the steady level.
    """

    time_s: float
    minimum_s: float
    max_slope_s: float
    peak_s: float
    notch_s: float
    diastolic_s: float
    a_s: float
    b_s: float
    c_s: float
    d_s: float
    e_s: float
    b_a: float
    b_a_abs: float
    c_a: float
    d_a: float
    e_a: float
    d_s_ratio: float
    baseline: float
    amplitude: float
    interval_ms: float
    rate_bpm: float
    quality: float
    ok: bool
    reason: str
    wave: Floats
    wave_span: tuple[float, float]
    wave_lead_s: AddedField[NotAColumn[float | None]] = None
    rhythm: AddedField[str] = ""
    true_rate_hz: AddedField[NotAColumn[float | None]] = None
    notch_kind: AddedField[str] = ""
    crest_time_ms: AddedField[float] = math.nan
    width_ms: AddedField[float] = math.nan
    ageing_index: AddedField[float] = math.nan
    augmentation_index_pct: AddedField[float] = math.nan
    perfusion_index_pct: AddedField[float] = math.nan
