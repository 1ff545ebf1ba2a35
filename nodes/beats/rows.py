"""The rows of the beat detectors. NaN stands for no value, and `reason` is empty when `ok`."""

from enum import StrEnum
from typing import Any, NamedTuple

from pulsegraph.engine import Floats, Later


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
    """What any detector's rows have."""

    time_s: float
    ok: bool
    reason: str


class RPeak(NamedTuple):
    """One QRS complex, timed at its R peak."""

    time_s: float
    rr_ms: float
    rate_bpm: float
    amplitude: float
    ok: bool
    reason: str
    rhythm: Later[str] = ""


class Upstroke(NamedTuple):
    """What is known of a pulse once it has risen. The fields are those of `Pulse`."""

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
    wave_lead_s: Later[float | None] = None
    rhythm: Later[str] = ""


class Pulse(NamedTuple):
    """One pulse. `time_s` is its tangent foot; levels are in the signal's unit."""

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
    """The height of the diastolic peak over that of the systolic one, both above the minimum."""
    baseline: float
    """The level of the minimum."""
    amplitude: float
    interval_ms: float
    """From the foot before, if that can be trusted to be the heartbeat before."""
    rate_bpm: float
    quality: float
    """From 0 to 1: how like the recent pulses this one is."""
    ok: bool
    reason: str
    wave: Floats
    """The smoothed signal around the upstroke, for diastole patching. It is in no table."""
    wave_span: tuple[float, float]
    """The times of the first and last value of `wave`."""
    wave_lead_s: Later[float | None] = None
    """By how much smoothing has brought the foot of `wave` forward, if that is known. It is in no table."""
    rhythm: Later[str] = ""
    """`regular` or `irregular`, by the last 32 intervals, or empty while they are too few to tell."""
