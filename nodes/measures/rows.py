"""The rows of the measures. NaN stands for no value, and `reason` is empty when `ok`."""

import math
from typing import NamedTuple

from pulsegraph.engine import Later


class Transit(NamedTuple):
    """One heartbeat at two sites. `time_s` is its tangent foot at the proximal site, if it was found there."""

    time_s: float
    ptt_ms: float
    pwv_m_s: float
    proximal_s: float
    """The point that the method times, at the proximal site."""
    distal_s: float
    clock_error_ms: float
    """How far `ptt_ms` may be off because the sites have different clocks."""
    rate_bpm: float
    ok: bool
    reason: str
    rhythm: Later[str] = ""


class Arrival(NamedTuple):
    """One pulse and the R peak that caused it. `time_s` is the pulse's tangent foot."""

    time_s: float
    arrival_ms: float
    r_s: float
    rr_ms: float
    ok: bool
    reason: str
    rhythm: Later[str] = ""
    clock_error_ms: Later[float] = math.nan
    """How far `arrival_ms` may be off because the ECG and the pulse have different clocks."""


class Levels(NamedTuple):
    """One cardiac cycle of a signal, in the signal's unit. `time_s` is the beat that opens it."""

    time_s: float
    mean: float = math.nan
    systolic: float = math.nan
    diastolic: float = math.nan
    duration_ms: float = math.nan
    ok: bool = False
    reason: str = ""
