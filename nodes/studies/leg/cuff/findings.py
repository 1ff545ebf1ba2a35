"""What the states of a finished occlusion study add up to: the fits, the recovery and the correlations."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ....measures.cuff_states import OCCLUSION
from .gaussians import GaussianFit, fit_occluded, fit_open

_MOST_RESIDUAL = 0.1  # of the beat's height

THIRD = ("third_pwv_m_s", "third_b_a_abs")
"""The measures that a third probe adds."""
STIFFNESS = {"b_a_abs": "b_a_pct", "pwv_m_s": "pwv_pct"}
"""The measures, each with the column that gives it as a share of its baseline."""


class Shape(NamedTuple):
    """A state's representative beat, or None if too few beats were kept."""

    state: str
    beat: Floats | None
    beats: int


class Gaussians(NamedTuple):
    """The decomposition of one state's beat. Means and widths are shares of the beat's length."""

    time_s: float
    state: str
    beats: int
    delay: float = math.nan
    """μ2 − μ1."""
    h2_h1: float = math.nan
    residual: float = math.nan
    h1: float = math.nan
    h2: float = math.nan
    h3: float = math.nan
    h4: float = math.nan
    mu1: float = math.nan
    mu3: float = math.nan
    sigma1: float = math.nan
    sigma3: float = math.nan
    at_limit: str = ""
    ok: bool = False
    reason: str = ""


def decompose(shapes: Sequence[Shape], time_s: float) -> Iterator[tuple[Gaussians, GaussianFit | None]]:
    """Both stages. The first occlusion that has a beat gives the widths for all other states."""
    first = {s.state: fit_occluded(s.beat) for s in shapes if s.state.startswith(OCCLUSION) and s.beat is not None}
    held = next(iter(first.values()), None)
    for state, beat, beats in shapes:
        if beat is None or held is None:
            reason = "too few good beats" if beat is None else "no occluded beat to take the widths from"
            yield Gaussians(time_s=time_s, state=state, beats=beats, reason=reason), None
            continue
        fit = first.get(state) or fit_open(beat, held)
        h1, h2, h3, h4 = fit.heights.tolist()
        mu1, mu2, mu3, _ = fit.means.tolist()
        sigma1, _, sigma3, _ = fit.widths.tolist()
        echoed = state not in first
        reason = "the Gaussians do not describe this beat" if fit.residual > _MOST_RESIDUAL else ""
        row = Gaussians(
            time_s=time_s,
            state=state,
            beats=beats,
            delay=mu2 - mu1 if echoed else math.nan,
            h2_h1=h2 / h1 if echoed else math.nan,
            residual=fit.residual,
            h1=h1,
            h2=h2,
            h3=h3,
            h4=h4,
            mu1=mu1,
            mu3=mu3,
            sigma1=sigma1,
            sigma3=sigma3,
            at_limit=fit.at_limit,
            ok=not reason,
            reason=reason,
        )
        yield row, fit


def recovery(steps: Sequence[Any], column: str) -> dict[str, float]:
    """A measure's largest change from baseline in the minute after the last release, and when half of it was gone."""
    known = [step for step in steps if math.isfinite(step.since_release_s + getattr(step, column))]
    release_s = known[-1].time_s - known[-1].since_release_s if known else math.nan
    after = [(step.since_release_s, getattr(step, column) - 100) for step in known if step.time_s >= release_s]
    early = [each for each in after if each[0] <= 60]
    peak_s, change_pct = max(early, key=lambda each: abs(each[1]), default=(math.nan, math.nan))
    half_s = next((at_s for at_s, pct in after if at_s > peak_s and pct * change_pct < change_pct**2 / 2), math.nan)
    scatter = float(np.median(abs(np.diff([pct for _, pct in after])))) if len(after) > 3 else math.inf
    if not abs(change_pct) > 6 * scatter:
        peak_s = half_s = math.nan  # a change within the noise has no course
    return {"change_pct": change_pct, "peak_s": peak_s, "half_recovery_s": half_s}


def correlation(rows: Sequence[Any], first: str, second: str) -> tuple[float, int]:
    """Pearson's r between two columns, and the number of rows that have both."""
    pairs = np.array([(getattr(row, first), getattr(row, second)) for row in rows], float).reshape(-1, 2)
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    varied = len(pairs) >= 3 and np.ptp(pairs, axis=0).all()
    return float(np.corrcoef(pairs.T)[0, 1]) if varied else math.nan, len(pairs)
