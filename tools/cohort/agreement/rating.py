"""The error that 85% of measurements stay within, and its verdict."""

import math
from statistics import NormalDist
from typing import NamedTuple

COVERAGE = 0.85
GOOD_M_S = 1.0
ACCEPTABLE_M_S = 1.5


class Rating(NamedTuple):
    """The size of the mean difference and its SD, each rounded up to 0.05 m/s, and what follows from them."""

    rounded_mean_m_s: float
    rounded_sd_m_s: float
    error_m_s: float
    verdict: str


def rate(mean_m_s: float, sd_m_s: float) -> Rating:
    """Rate a device by the mean and the SD of its differences from the reference."""
    mean = _round_up(abs(mean_m_s), 20)
    sd = _round_up(sd_m_s, 20)
    error = _round_up(_bound(mean, sd), 100)
    return Rating(rounded_mean_m_s=mean, rounded_sd_m_s=sd, error_m_s=error, verdict=_verdict(error))


def _verdict(error_m_s: float) -> str:
    if error_m_s <= GOOD_M_S:
        return "good"
    return "acceptable" if error_m_s <= ACCEPTABLE_M_S else "fail"


def _round_up(value: float, steps: int) -> float:
    """Up to a whole number of 1/`steps`. Floating-point dust does not push a value over a step."""
    return math.ceil(round(value * steps, 9)) / steps


def _bound(mean: float, sd: float) -> float:
    """The e with P(|X| <= e) = COVERAGE for a normal X."""
    from scipy.optimize import brentq

    if not sd:
        return mean
    normal = NormalDist(mean, sd)
    return float(brentq(lambda e: normal.cdf(e) - normal.cdf(-e) - COVERAGE, 0, mean + 2 * sd))
