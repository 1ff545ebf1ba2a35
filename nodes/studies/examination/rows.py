"""The rows of the examinations. NaN stands for no value, and `reason` is empty when `ok`."""

from collections.abc import Mapping
from typing import NamedTuple


class CfBeat(NamedTuple):
    """One heartbeat at the carotid and the femoral. `time_s` is its tangent foot at the carotid, if found there."""

    time_s: float
    carotid_s: float
    """The point that the method times."""
    femoral_s: float
    ptt_ms: float
    pwv_m_s: float
    """At 80% of the tape distance, the standard."""
    pwv_100_m_s: float
    tangent_ptt_ms: float
    minimum_ptt_ms: float
    carotid_minimum_s: float
    rate_bpm: float
    ok: bool
    reason: str


class StretchSpread(NamedTuple):
    """The statistics of one column of the beats, over one stretch. `lower` and `upper` are the mean ± 2 SD."""

    time_s: float
    end_s: float
    stretch: int
    quantity: str
    beats: int
    mean: float
    sd: float
    cv_pct: float
    maximum: float
    minimum: float
    lower: float
    upper: float


class GatedBeat(NamedTuple):
    """One pulse at the site where the sensor was. `time_s` is its tangent foot."""

    time_s: float
    site: str
    r_s: float
    arrival_ms: float
    rr_ms: float
    pressure_mmhg: float
    """The mean over the heartbeat before this one."""
    ok: bool
    reason: str


class BaBeat(NamedTuple):
    """One heartbeat at an arm and an ankle. `time_s` is its tangent foot at the arm, if found there."""

    time_s: float
    side: str
    bapwv_m_s: float
    """By the chosen method."""
    max_slope_ptt_ms: float
    max_slope_m_s: float
    tangent_ptt_ms: float
    tangent_m_s: float
    brachial_max_slope_s: float
    ok: bool
    reason: str


def at_sites(reason: str, proximal: str, distal: str) -> str:
    """A transit time's reason, with the sites under their own names."""
    return reason.replace("proximal", proximal).replace("distal", distal)


def tally_text(counts: Mapping[str, int]) -> str:
    """How many beats had each reason, the commonest first. The good ones, which have none, are left out."""
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return "; ".join(f"{reason}: {count}" for reason, count in ranked if reason)
