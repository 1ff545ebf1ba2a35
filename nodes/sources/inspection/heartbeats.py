"""What a channel holds, by the detectors that a run would use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats, Graph, RunError, UserError

from ...beats.reasons import Reason
from ...beats.slow_sampling import LEAST_RATE_HZ, lowered_smoothing_hz

_LEAST_STEADY_SHARE = 0.7
_LEAST_ECG_HZ = 60.0
_LEAST_S = 4.0
_LEAST_LEVELS = 8
_LEAST_CHANGES_HZ = 6.0
_LEAST_BEATS = 3
_LEAST_SHARE = 0.3
_LEAST_BPM = 30.0  # below it, the detectors find breaths
# The share of the power from 0.7 to 30 Hz that lies above 8 Hz. A clean pulse has under 3%, and a narrow QRS over 15%.
# Between them lie paced and wide complexes, and noisy pulses.
_MAY_BE_QRS = 0.03
_LIKELY_QRS = 0.15
_FAST_BPM = 200.0
_SEEN_TWICE_S = 0.008  # as by the two colours of one probe
_LONGEST_TRANSIT_S = 0.35


class Holds(StrEnum):
    """The values of `holds` in `inspect --json`."""

    PULSE = "pulse"
    ECG = "ECG"
    NOTHING = "no values"
    FLAT = "a constant"
    DIGITAL = "a few levels"
    COUNTER = "a counter"
    SLOW = "slow values"
    SHORT = "too little to tell"
    NO_BEATS = "no heartbeats"
    TOO_FAST = "a heart that is too fast"
    UNKNOWN = ""


class Finding(NamedTuple):
    """What was found in one channel's excerpts."""

    holds: Holds
    share: float = 0.0
    """Of the time, that good beats cover."""
    rate_bpm: float | None = None
    inverted: bool = False
    feet_s: tuple[float, ...] = ()
    sampling_hz: float = math.inf
    """The channel's rate, where it is known. If its values repeat, the true one."""
    repeats: bool = False


def examine(samples: Floats, rate_hz: float | None) -> Finding:
    """Without a rate, it can only be told what is no waveform."""
    known = samples[np.isfinite(samples)]
    if plain := _no_waveform(known, rate_hz):
        return Finding(plain)
    if rate_hz is None:
        return Finding(Holds.UNKNOWN)
    length_s = len(known) / rate_hz
    fast = _fast_share(known, rate_hz) if rate_hz >= _LEAST_ECG_HZ else 0.0
    ecg = _detect(Holds.ECG, samples, rate_hz, length_s)[0] if fast > _MAY_BE_QRS else None
    if ecg and ecg.rate_bpm and ecg.rate_bpm > _FAST_BPM:
        fast = _fast_share(known, rate_hz / 2)  # as if at half the speed, since so fast a pulse is steep too
    if ecg and ecg.holds in (Holds.ECG, Holds.TOO_FAST) and fast > _LIKELY_QRS:
        return ecg
    pulse = _pulse_either_way(samples, rate_hz, length_s)
    if pulse.holds is Holds.TOO_FAST or (ecg and ecg.holds is Holds.TOO_FAST and pulse.holds is not Holds.PULSE):
        return Finding(Holds.TOO_FAST)
    return ecg if ecg and ecg.holds is Holds.ECG and ecg.share > 0.8 * pulse.share else pulse


def examine_steadiest(stretches: Sequence[Floats], rate_hz: float, overall: Finding) -> Finding:
    """For a channel whose excerpts show no heartbeats. A stretch was picked from many, so most of it must be good."""
    for stretch in stretches:
        found = examine(stretch, rate_hz)
        if found.rate_bpm and found.share >= _LEAST_STEADY_SHARE:
            return found._replace(share=overall.share, feet_s=())
    return overall


def _pulse_either_way(samples: Floats, rate_hz: float, length_s: float) -> Finding:
    found, upside_down = _detect(Holds.PULSE, samples, rate_hz, length_s)
    if upside_down or found.holds is not Holds.PULSE:
        turned, again = _detect(Holds.PULSE, -samples, rate_hz, length_s)
        if turned.holds is Holds.PULSE and not again:
            return turned._replace(inverted=True)
    return found


def transit_s(first: Finding, second: Finding) -> float | None:
    """By how much one pulse follows another, if it does so steadily. Negative if it leads."""
    if not first.feet_s or not second.feet_s:
        return None
    delays = np.subtract.outer(second.feet_s, first.feet_s)
    nearest = delays[np.abs(delays).argmin(axis=0), np.arange(len(first.feet_s))]
    middle = float(np.median(nearest))
    steady = np.mean(np.abs(nearest - middle) < 0.03) > 0.5
    return middle if steady and _SEEN_TWICE_S < abs(middle) < _LONGEST_TRANSIT_S else None


def _no_waveform(known: Floats, rate_hz: float | None) -> Holds | None:
    if not len(known):
        return Holds.NOTHING
    steps = np.diff(known)
    changes = steps[steps != 0]
    if not changes.size:
        return Holds.FLAT
    if rate_hz and rate_hz < LEAST_RATE_HZ:
        return Holds.SLOW
    levels = len(np.unique(known))
    if levels <= 2:
        return Holds.DIGITAL
    if rate_hz and len(changes) < _LEAST_CHANGES_HZ * len(known) / rate_hz:
        return Holds.SLOW
    if np.mean(changes > 0) > 0.98 or np.mean(np.isclose(changes, np.median(changes))) > 0.85:
        return Holds.COUNTER
    if rate_hz and len(known) < _LEAST_S * rate_hz:
        return Holds.SHORT
    return Holds.DIGITAL if levels < _LEAST_LEVELS else None


def _fast_share(known: Floats, rate_hz: float) -> float:
    """The median over stretches of 4 s, so that an artefact does not decide."""
    size = int(_LEAST_S * rate_hz)
    stretches = known[: len(known) - len(known) % size].reshape(-1, size)
    stretches = stretches - stretches.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(stretches / np.abs(stretches).max(initial=1e-300) * np.hanning(size))) ** 2
    frequencies_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    fast, whole = (power[:, (frequencies_hz > low) & (frequencies_hz < 30)].sum(axis=1) for low in (8, 0.7))
    return float(np.median(fast[whole > 0] / whole[whole > 0])) if (whole > 0).any() else 0.0


def _detect(kind: Holds, samples: Floats, rate_hz: float, length_s: float) -> tuple[Finding, bool]:
    """The finding, and whether the signal looks upside down."""
    graph = Graph().add("source", "input", from_={"signal": samples}, rate_hz=rate_hz)
    if kind is Holds.ECG:
        graph.add("beats", "qrs_beats", "source")
    elif smoothing_hz := lowered_smoothing_hz(rate_hz):
        graph.add("beats", "pulse_beats", "source", smoothing_hz=smoothing_hz)
    else:
        graph.add("beats", "pulse_beats", "source")
    try:
        result = graph.run(log=False)
    except (UserError, RunError):
        return Finding(Holds.UNKNOWN), False
    summary = result.summary["beats"]
    beats = result["beats"]
    upside_down = bool(summary.get("looks_upside_down"))
    rate_bpm = summary["rate_bpm"]["median"]
    share = min(summary["ok"] * 60 / rate_bpm / length_s, 1.0) if rate_bpm else 0.0
    if 2 * summary["reasons"].get(Reason.TOO_FAST, 0) > summary["beats"]:
        return Finding(Holds.TOO_FAST), False
    if summary["ok"] < _LEAST_BEATS or share < _LEAST_SHARE or rate_bpm < _LEAST_BPM:
        return Finding(Holds.NO_BEATS, share), upside_down
    return Finding(kind, share, rate_bpm, feet_s=tuple(beats["time_s"][beats["ok"]].tolist())), upside_down
