"""The result of a dilation study, from its good end-diastolic diameters and its velocities."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pulsegraph.engine import Floats

from .protocol import DilationProtocol
from .rows import Flow

BASELINE_S = 60.0
LEAST_BASELINE_BEATS = 5
_LEAST_AVERAGED = 3
_HOLE_S = 10.0  # without a diameter for this long, a peak may have been missed
_SLOPE_S = 10.0
_STILL_RISING_PCT = 0.5
_BLIND_S = 15.0  # no peak comes this soon after a release, so the probe may be on Doppler
_LEAST_SHEAR_COVER = 0.9
_LIKELY_PCT = 25.0
# The usual protocol. A marker is set by hand, so a phase may be this share of it.
_USUAL_BASELINE_S = 30.0
_USUAL_OCCLUSION_S = 300.0
_USUAL_FOLLOW_UP_S = 180.0
_NEARLY = 0.9
_SETTLING_S = 6.0  # the first beats of a recording cannot be judged
# A curve has turned if its end lies below its top by this share of the top, by this much, and beyond chance.
_LEVEL_S = 10.0
_TURNED_SHARE = 0.1
_TURNED_PCT = 0.3
_TURNED_ERRORS = 3.5
_LATE_S = 20.0
_TREND_S = 60.0
_LATEST_RISE_S = 120.0  # an artery that has not begun to dilate by then will not
KEYS = (
    "baseline_mm", "baseline_beats", "baseline_sd_mm", "peak_mm", "change_mm", "peak_pct", "time_to_peak_s",
    "shear_to_peak", "shear_cover_pct",
)  # fmt: skip


def baseline_of(times: Floats, diameters: Floats, protocol: DilationProtocol) -> Floats:
    """The last minute before the occlusion. If that was not marked, the first minute."""
    start_s = max(protocol.baseline_s, protocol.occlusion_s - BASELINE_S)
    end_s = protocol.occlusion_s
    if end_s == math.inf:
        start_s = max(protocol.baseline_s, times[0] if len(times) else 0.0)
        end_s = min(start_s + BASELINE_S, protocol.release_s)
    return diameters[(times >= start_s) & (times < end_s)]


def trimmed_mean(values: Floats) -> float:
    """Without the highest and the lowest fifth, which a premature beat or a slip of the probe falls in."""
    cut = round(len(values) / 5)
    return float(np.sort(values)[cut : len(values) - cut].mean())


def smoothed(times: Floats, diameters: Floats, span_s: float) -> Floats:
    """Each diameter with its neighbours, or NaN if they are fewer than three."""
    firsts = times.searchsorted(times - span_s / 2)
    stops = times.searchsorted(times + span_s / 2, "right")
    parts = (diameters[first:stop] for first, stop in zip(firsts, stops, strict=True))
    return np.array([trimmed_mean(part) if len(part) >= _LEAST_AVERAGED else math.nan for part in parts])


def findings(
    times: Floats,
    diameters: Floats,
    flows: Sequence[Flow],
    protocol: DilationProtocol,
    smoothing_s: float,
    within_s: float,
) -> dict[str, Any]:
    """The values, with `reason` if there is no peak, and `notes` on what weakens one."""
    found: dict[str, Any] = dict.fromkeys(KEYS) | {"reason": "", "notes": []}
    rest = baseline_of(times, diameters, protocol)
    found["baseline_beats"] = len(rest)
    if len(rest) < LEAST_BASELINE_BEATS:
        return found | {"reason": f"the baseline has {len(rest)} good beats, and needs {LEAST_BASELINE_BEATS}"}
    found |= {"baseline_mm": (baseline_mm := trimmed_mean(rest)), "baseline_sd_mm": float(rest.std(ddof=1))}
    if protocol.release_s == math.inf:
        return found | {"reason": "no marker or timetable says when the cuff was released"}
    after = (times >= protocol.release_s) & (times < min(protocol.release_s + within_s, protocol.end_s))
    curve = smoothed(times[after], diameters[after], smoothing_s)
    since_s = times[after][np.isfinite(curve)] - protocol.release_s
    pct = 100 * (curve[np.isfinite(curve)] / baseline_mm - 1)
    if not len(pct):
        return found | {"reason": "there are too few good beats after the release"}
    top = int(pct.argmax())
    noise_pct = 100 * _noise(diameters[after]) / baseline_mm
    if reason := _may_lie_elsewhere(since_s, pct, top) or _has_not_turned(since_s, pct, top, noise_pct):
        return found | {"reason": reason}
    change_mm = baseline_mm * pct[top] / 100
    found |= {"peak_mm": baseline_mm + change_mm, "change_mm": change_mm, "peak_pct": pct[top]}
    found |= {
        "time_to_peak_s": since_s[top],
        "notes": _short_phases(times, protocol) + _notes(since_s, pct[top], protocol),
    }
    if flows:
        shear, cover = _shear(flows, times, diameters, protocol.release_s, protocol.release_s + since_s[top])
        found |= {"shear_to_peak": shear if cover >= _LEAST_SHEAR_COVER else None, "shear_cover_pct": 100 * cover}
        if found["shear_to_peak"] is None:
            found["notes"].append(f"There is no shear: the velocity covers {cover:.0%} of the time to the peak.")
        elif shear < 0:
            found["notes"].append("The shear is negative. If forward flow reads negative, set invert=true.")
    return found


def _may_lie_elsewhere(since_s: Floats, pct: Floats, top: int) -> str:
    """The highest diameter is no peak if the curve is steep there, and then breaks off."""
    holes = np.flatnonzero(np.diff(since_s, prepend=_BLIND_S, append=math.inf) > _HOLE_S)
    for hole in holes.tolist():
        for edge, way in ((hole - 1, 1), (hole, -1)):
            if 0 <= edge < len(pct) and abs(since_s[edge] - since_s[top]) < _SLOPE_S / 3:
                away = int(np.abs(since_s - (since_s[top] - way * _SLOPE_S)).argmin())
                if pct[top] - pct[away] > _STILL_RISING_PCT or abs(since_s[top] - since_s[away]) < _SLOPE_S / 2:
                    where = "still rising where it breaks off" if way > 0 else "already falling where it resumes"
                    return f"the diameter is {where}, {since_s[edge]:.0f} s after the release"
    return ""


def _noise(diameters: Floats) -> float:
    """The SD of one beat's diameter, from the differences between beats."""
    return 1.48 * float(np.median(abs(np.diff(diameters)))) / math.sqrt(2)


def _has_not_turned(since_s: Floats, pct: Floats, top: int, noise_pct: float) -> str:
    """A low, late response rises so slowly that the last part of any short recording looks like a peak."""
    end_s = float(since_s[-1])

    def level(middle_s: float) -> tuple[float, float]:
        """The curve's mean around a time, and the variance of that."""
        near = abs(since_s - middle_s) <= _LEVEL_S / 2
        count = max(int(near.sum()), 1)
        return float(pct[near].sum()) / count, noise_pct**2 / count

    def exceeds(high_s: float, low_s: float, least_pct: float) -> bool:
        high, high_variance = level(high_s)
        low, low_variance = level(low_s)
        return high - low > max(least_pct, _TURNED_ERRORS * math.sqrt(high_variance + low_variance))

    last_s = end_s - _LEVEL_S / 2
    never_rose = end_s >= _LATEST_RISE_S and not exceeds(since_s[top], since_s[0] + _LEVEL_S / 2, _TURNED_PCT)
    if never_rose or end_s >= _NEARLY * _USUAL_FOLLOW_UP_S:
        if since_s[top] > end_s - _LATE_S and exceeds(last_s, last_s - _TREND_S, _TURNED_PCT):
            return f"the diameter is still rising where it breaks off, {end_s:.0f} s after the release"
    elif since_s[top] < _BLIND_S or not exceeds(since_s[top], last_s, max(_TURNED_SHARE * pct[top], _TURNED_PCT)):
        return (
            f"the diameter has not clearly turned where it breaks off, {end_s:.0f} s after the release. "
            f"Follow it for {_USUAL_FOLLOW_UP_S:g} s"
        )
    return ""


def _short_phases(times: Floats, protocol: DilationProtocol) -> list[str]:
    notes = []
    baseline_s = float(np.ptp(baseline_of(times, times, protocol)))
    if baseline_s + _SETTLING_S < _USUAL_BASELINE_S:
        notes.append(f"The baseline is short: {baseline_s:.0f} s, where {_USUAL_BASELINE_S:g} s or more are usual.")
    occlusion_s = protocol.release_s - protocol.occlusion_s
    if 0 <= occlusion_s < _NEARLY * _USUAL_OCCLUSION_S:
        notes.append(
            f"The occlusion is short: {occlusion_s:.0f} s, where {_USUAL_OCCLUSION_S:g} s are usual. "
            "A shorter one dilates less."
        )
    return notes


def _notes(since_s: Floats, peak_pct: float, protocol: DilationProtocol) -> list[str]:
    notes = []
    if protocol.occlusion_s == math.inf:
        notes.append(f"The occlusion was not marked, so the baseline is the first {BASELINE_S:g} s at most.")
    if (longest_s := np.diff(since_s, prepend=_BLIND_S).max()) > _HOLE_S:
        notes.append(f"For {longest_s:.0f} s after the release there is no diameter, and a higher one may lie there.")
    if peak_pct > _LIKELY_PCT:
        notes.append("No artery dilates this much. Look whether the probe or the tracker has slipped.")
    return notes


def _shear(flows: Sequence[Flow], times: Floats, diameters: Floats, from_s: float, to_s: float) -> tuple[float, float]:
    """The integral of 4V/D, and the share of the time that has a velocity. The rest is taken from its neighbours."""
    starts, lengths, cm_s = np.array([(each.time_s, each.length_s, each.mean_velocity_cm_s) for each in flows]).T
    inside = (np.minimum(starts + lengths, to_s) - np.maximum(starts, from_s)).clip(0)
    if not inside.any():
        return math.nan, 0.0
    middles = (starts + lengths / 2)[inside > 0]
    per_s = 4 * cm_s[inside > 0] / (np.interp(middles, times, diameters) / 10)
    steps = np.linspace(from_s, to_s, 2001)
    return float(np.trapezoid(np.interp(steps, middles, per_s), steps)), min(float(inside.sum() / (to_s - from_s)), 1.0)
