"""The rows of the measures. NaN stands for no value, and `reason` is empty when `ok`."""

import math
from typing import Any, NamedTuple

from pulsegraph.engine import AddedField


class Transit(NamedTuple):
    """One heartbeat at two sites.

    Attributes:
        time_s: Its tangent foot at the proximal site, if it was found there.
        ptt_ms: The pulse transit time.
        pwv_m_s: The pulse wave velocity. NaN without a distance.
        proximal_s: The point that the method times, at the proximal site.
        distal_s: The same point at the distal site.
        clock_error_ms: How far `ptt_ms` may be off because the sites have different clocks.
        rate_bpm: The heart rate.
        ok: Whether the transit time and the velocity are good.
        reason: Why they are not. Empty if they are.
        rhythm: `regular` or `irregular`, or empty.
        ptt_ok: Whether the transit time is good, even if the velocity is implausible.
    """

    time_s: float
    ptt_ms: float
    pwv_m_s: float
    proximal_s: float
    distal_s: float
    clock_error_ms: float
    rate_bpm: float
    ok: bool
    reason: str
    rhythm: AddedField[str] = ""
    ptt_ok: AddedField[bool] = False


def has_transit_time(row: Any) -> bool:
    """Whether a row's transit time is good. One from an earlier release has only `ok`."""
    return bool(row.ok or getattr(row, "ptt_ok", False))


class Arrival(NamedTuple):
    """One pulse and the R peak that caused it.

    Attributes:
        time_s: The pulse's tangent foot.
        arrival_ms: The time from the R peak to the pulse.
        r_s: The time of the R peak.
        rr_ms: The interval from the R peak before.
        ok: Whether the arrival time is good.
        reason: Why it is not. Empty if it is.
        rhythm: `regular` or `irregular`, or empty.
        clock_error_ms: How far `arrival_ms` may be off because the ECG and the pulse have different clocks.
    """

    time_s: float
    arrival_ms: float
    r_s: float
    rr_ms: float
    ok: bool
    reason: str
    rhythm: AddedField[str] = ""
    clock_error_ms: AddedField[float] = math.nan


class Levels(NamedTuple):
    """One cardiac cycle of a signal, in the signal's unit. `time_s` is the beat that opens it."""

    time_s: float
    mean: float = math.nan
    systolic: float = math.nan
    diastolic: float = math.nan
    duration_ms: float = math.nan
    ok: bool = False
    reason: str = ""
