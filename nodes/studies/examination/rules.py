"""The protocol's arithmetic."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median, stdev
from typing import Any, NamedTuple

from ...beats.reasons import Reason
from ...beats.rows import Rhythm, rhythm_of

STRETCHES = 3
LEAST_BEATS = 10
"""No value rests on fewer beats (Spronck et al. 2024)."""
PATH_SHARE = 0.8
AGREEING_M_S = 0.5
ORGAN_DAMAGE_M_S = 10.0
PLAUSIBLE_M_S = (2.0, 40.0)
METHODS_AGREE_M_S = 1.0
"""Two ways of timing agree within the error that a good device may have (Spronck et al. 2024)."""
AGREEING_MMHG = 5
DYSREFLEXIA_MMHG = 30


class Spread(NamedTuple):
    """The statistics of one quantity in one stretch. `lower` and `upper` are the mean ± 2 SD."""

    mean: float
    sd: float
    cv_pct: float
    maximum: float
    minimum: float
    lower: float
    upper: float


class Pressure(NamedTuple):
    """A cuff reading."""

    systolic_mmhg: float
    diastolic_mmhg: float

    def __str__(self) -> str:
        return f"{self.systolic_mmhg:g}/{self.diastolic_mmhg:g}"


class SinusRule:
    """An examination needs sinus rhythm (Spronck et al. 2024): each beat of any other has a pressure of its own."""

    def __init__(self, waived: bool) -> None:
        self._waived = waived
        self._known = self._irregular = 0

    def reason(self, row: Any) -> str:
        """Take a heartbeat's row. Returns its reason, which a good beat in an irregular rhythm now has too."""
        rhythm = rhythm_of(row)
        if row.ok and rhythm and not self._waived:
            self._known += 1
            if rhythm == Rhythm.IRREGULAR:
                self._irregular += 1
                return Reason.IRREGULAR
        return str(row.reason)

    @property
    def refusal(self) -> str:
        """Why there can be no value at all, if most beats were irregular. The first few are too soon to tell."""
        if 2 * self._irregular <= self._known:
            return ""
        counts = f"{self._irregular} of {self._known} clear beats"
        return (
            f"The heart has an {Reason.IRREGULAR} in {counts}, and the examination needs sinus rhythm. "
            "If an ECG shows that it is only sinus arrhythmia, set any_rhythm=true."
        )


def disagreement(method: str, value_m_s: float, tangent_m_s: float) -> str:
    """A note, if the chosen method's value is far from that of the feet."""
    if not abs(value_m_s - tangent_m_s) > METHODS_AGREE_M_S:
        return ""
    return (
        f"The methods disagree: {value_m_s:.1f} m/s by {method}, but {tangent_m_s:.1f} m/s from foot to foot. "
        "The two sites' waves differ in shape, which moves the feet least."
    )


def spread(values: Sequence[float]) -> Spread:
    """The mean, the sample SD and what follows from them; NaN for fewer than two values."""
    if len(values) < 2:
        return Spread(*[math.nan] * len(Spread._fields))
    mean = fmean(values)
    sd = stdev(values)
    return Spread(
        mean=mean,
        sd=sd,
        cv_pct=100 * sd / mean,
        maximum=max(values),
        minimum=min(values),
        lower=mean - 2 * sd,
        upper=mean + 2 * sd,
    )


def choose_rule(pwv_m_s: Sequence[float]) -> str:
    """`mean` if the first two stretches agree within 0.5 m/s, else `median`."""
    return "mean" if round(abs(pwv_m_s[0] - pwv_m_s[1]), 9) <= AGREEING_M_S else "median"


def apply_rule(rule: str, values: Sequence[float]) -> float:
    """The mean of the first two stretches' values, or the median of all three."""
    return fmean(values[:2]) if rule == "mean" else median(values)


def plausible(path_m: float, ptt_ms: float) -> bool:
    """Whether an artery could carry a pulse this far in this time."""
    return ptt_ms > 0 and PLAUSIBLE_M_S[0] <= 1000 * path_m / ptt_ms <= PLAUSIBLE_M_S[1]


def resting_pressure(readings: Sequence[Pressure]) -> tuple[Pressure, int] | None:
    """The mean of the first two readings in a row that agree, after the very first, and where they begin."""
    for index, (one, other) in enumerate(pairwise(readings[1:]), 1):
        if all(round(abs(a - b), 9) <= AGREEING_MMHG for a, b in zip(one, other, strict=True)):
            return Pressure(*map(fmean, zip(one, other, strict=True))), index
    return None


def sustained_rise(readings: Sequence[Pressure], baseline_mmhg: float) -> bool:
    """Whether two consecutive systolic readings lie 30 mmHg or more over the baseline."""
    return any(min(a[0], b[0]) >= baseline_mmhg + DYSREFLEXIA_MMHG for a, b in pairwise(readings))
