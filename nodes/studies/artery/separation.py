"""One beat of diameter and velocity: its wave speed, its forward and backward waves and their intensities."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats, NotAColumn

from ...kernels.contour import denoised, smooth
from ...kernels.loop import Line, Loop

_SPEEDS_M_S = 1.0, 30.0
_LEAST_R2 = 0.8
_MOST_ERROR = 0.15
_SYSTOLE_MS = 400


class Curves(NamedTuple):
    """A beat at each ms. Separated waves are changes since the first sample; intensities are dD/dt × dU/dt."""

    time_ms: Floats
    """From the forward wave's onset."""
    diameter_mm: Floats
    velocity_m_s: Floats
    straight: Floats
    """1 in the straight part of the loop, else 0."""
    forward_mm: Floats
    backward_mm: Floats
    forward_m_s: Floats
    backward_m_s: Floats
    forward_m2_s3: Floats
    backward_m2_s3: Floats


class WaveSpeedRow(NamedTuple):
    """One loop. Times in ms count from the onset of the forward wave."""

    time_s: float
    c_m_s: float = math.nan
    c_error_m_s: float = math.nan
    """The standard error from noise alone."""
    r2: float = math.nan
    fit_start_ms: float = math.nan
    fit_end_ms: float = math.nan
    reflection_ms: float = math.nan
    reflection_m: float = math.nan
    forward_compression_m2_s3: float = math.nan
    forward_compression_ms: float = math.nan
    backward_compression_m2_s3: float = math.nan
    backward_compression_ms: float = math.nan
    forward_expansion_m2_s3: float = math.nan
    forward_expansion_ms: float = math.nan
    ok: bool = False
    reason: str = ""
    curves: NotAColumn[Floats | None] = None
    """The fields of `Curves`, as rows."""


class _Peak(NamedTuple):
    height: float
    time_ms: float


def measure(time_s: float, diameter_mm: Floats, velocity: Floats, top: int, half_ms: int) -> WaveSpeedRow:
    """The row of a beat whose velocity peaks at `top`. Derivatives are taken over `half_ms` to each side."""
    line = Loop(np.log(diameter_mm), velocity, top).line()
    if line is None or math.isnan(line.onset_ms):
        return WaveSpeedRow(time_s, reason="diameter and velocity do not rise together")
    curves = separate(diameter_mm, velocity, line, half_ms)
    reason = _objection(line)
    forward, backward, expansion = _peaks(curves, math.isfinite(line.reflection_ms), half_ms)
    return WaveSpeedRow(
        time_s=time_s,
        c_m_s=line.c_m_s,
        c_error_m_s=line.error_m_s,
        r2=line.r2,
        fit_start_ms=line.start - line.onset_ms,
        fit_end_ms=line.end - line.onset_ms,
        reflection_ms=line.reflection_ms,
        reflection_m=line.c_m_s * line.reflection_ms / 2000,
        forward_compression_m2_s3=forward.height,
        forward_compression_ms=forward.time_ms,
        backward_compression_m2_s3=backward.height,
        backward_compression_ms=backward.time_ms,
        forward_expansion_m2_s3=expansion.height,
        forward_expansion_ms=expansion.time_ms,
        ok=not reason,
        reason=reason,
        curves=np.array(curves),
    )


def separate(diameter_mm: Floats, velocity: Floats, line: Line, half_ms: int) -> Curves:
    """dD± = ½(dD ± D·dU/2c) and dU± = ½(dU ± 2c·dD/D), summed to waves and multiplied to intensities."""
    d = denoised(diameter_mm)
    u = denoised(velocity)
    index = np.arange(len(velocity), dtype=np.float64)
    mm_per_m_s = d / (2 * line.c_m_s)

    def parts(dd: Floats, du: Floats) -> list[Floats]:
        return [(dd + s * mm_per_m_s * du) / 2 for s in (1, -1)] + [(du + s * dd / mm_per_m_s) / 2 for s in (1, -1)]

    steps = parts(np.diff(d, prepend=d[0]), np.diff(u, prepend=u[0]))
    forward_mm, backward_mm, forward_m_s, backward_m_s = np.cumsum(steps, axis=1)
    per_s = parts(1000 * smooth(diameter_mm, half_ms, 1), 1000 * smooth(velocity, half_ms, 1))
    forward_dd, backward_dd, forward_du, backward_du = per_s
    return Curves(
        time_ms=index - line.onset_ms,
        diameter_mm=d,
        velocity_m_s=u,
        straight=np.where((index >= line.start) & (index <= line.end), 1.0, 0.0),
        forward_mm=forward_mm,
        backward_mm=backward_mm,
        forward_m_s=forward_m_s,
        backward_m_s=backward_m_s,
        forward_m2_s3=forward_dd / 1000 * forward_du,
        backward_m2_s3=backward_dd / 1000 * backward_du,
    )


def _peaks(curves: Curves, reflected: bool, half_ms: int) -> tuple[_Peak, _Peak, _Peak]:
    """The height and time of the forward compression, backward compression and forward expansion waves."""
    times = curves.time_ms
    forward = smooth(curves.forward_mm, half_ms, 1)
    backward = smooth(curves.backward_mm, half_ms, 1)
    systole = (times > -20) & (times < _SYSTOLE_MS)

    def peak(intensity: Floats, where: NDArray[np.bool_]) -> _Peak:
        at = int(np.where(where, abs(intensity), 0.0).argmax())
        return _Peak(float(intensity[at]), float(times[at])) if where[at] else _Peak(math.nan, math.nan)

    first = peak(curves.forward_m2_s3, systole & (forward > 0))
    second = peak(curves.backward_m2_s3, systole & (backward > 0) & reflected)
    ending = (times > first.time_ms) & (times < _SYSTOLE_MS + 100)
    return first, second, peak(curves.forward_m2_s3, ending & (forward < 0))


def _objection(line: Line) -> str:
    if not line.error_m_s <= _MOST_ERROR * line.c_m_s:
        return "noisy loop"
    if not line.r2 >= _LEAST_R2:
        return "no straight part"
    return "" if _SPEEDS_M_S[0] <= line.c_m_s <= _SPEEDS_M_S[1] else "implausible wave speed"
