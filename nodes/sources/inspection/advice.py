"""The `run` commands that suit a recording, by what its channels hold."""

import re
import shlex
import sys
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

from ...beats.ecg import ECG_NAME
from ...beats.slow_sampling import LEAST_RATE_HZ, lowered_smoothing_hz
from ...measures.pwv import LOWEST_RATE_HZ
from .heartbeats import Finding, Holds, transit_s

BLANKS = {"rate_hz": "HZ", "time_unit": "UNIT", "time_column": "NAME", "distance_m": "METRES"}
"""What stands for a value that the user must fill in."""
_PULSE_NAMES = (
    r"ppg|pleth|bvp|pulse(?!\W*(rate|ox|bpm))|cardiac",
    r"\b(abp|art|bp|ir|red|green)\b|tono|finger|carotid|femoral|radial|brachial",
)
# These follow the heart too, but are not arterial pulses.
_OTHER_NAME = r"resp|\b(cvp|icp|pap|rap|lap|co2|eeg|emg|eda|acc\w*|gyr\w*)\b"
_COLOURS = ("r", "g", "b", "ir", "red", "green", "blue", "infrared", "nir")
_AS_GOOD = 0.7  # of the best channel's share of good beats. Among such, the name decides


class SuggestedRun(NamedTuple):
    """A graph, with its parameters."""

    graph: str
    params: dict[str, str]


def advise(findings: Mapping[str, Finding]) -> list[SuggestedRun]:
    """The graph that uses most of the recording first, and then that for its best channel alone."""
    if findings.keys() <= {"diameter", "peak_velocity", "velocity"}:  # as traced in ultrasound
        sized = {"diameter": "diameter"} if "diameter" in findings else {}
        return [SuggestedRun("doppler" if "velocity" in findings else "stiffness", sized)]
    if all(found.sampling_hz < LEAST_RATE_HZ for found in findings.values()):
        return [SuggestedRun("record", {})]
    pulses = ranked(findings, Holds.PULSE)
    ecgs = ranked(findings, Holds.ECG)
    if not pulses:
        return [SuggestedRun("ecg", {"ecg": ecgs[0]}) if ecgs else _by_name(findings)]
    ecg = {"ecg": ecgs[0]} if ecgs else {}
    alone = _pulse_run(pulses[0], findings)
    if "smoothing_hz" in alone.params:
        return [alone]
    fast_enough = [name for name in arterial(pulses) if findings[name].sampling_hz >= LOWEST_RATE_HZ - 0.5]
    for pair in combinations(fast_enough, 2):
        if _are_colours_of_one_probe(*pair):
            continue
        one, other = (findings[name] for name in pair)
        if one.inverted == other.inverted and (delay_s := transit_s(one, other)):
            proximal, distal = pair if delay_s > 0 else pair[::-1]
            params = {"proximal": proximal, "distal": distal, **ecg, **_polarity(one)}
            return [SuggestedRun("pwv", params | {"distance_m": BLANKS["distance_m"]}), alone]
    return [SuggestedRun("arrival", ecg | alone.params), alone] if ecg else [alone]


def arterial(channels: list[str]) -> list[str]:
    """Those whose names do not say that they are something else."""
    return [name for name in channels if not _named(_OTHER_NAME, name)]


def ranked(findings: Mapping[str, Finding], kind: Holds) -> list[str]:
    """The channels with heartbeats of one kind, the best first."""
    shares = {name: found.share for name, found in findings.items() if found.holds is kind}
    best = max(shares.values(), default=0.0)
    patterns = _PULSE_NAMES if kind is Holds.PULSE else (ECG_NAME,)

    def order(name: str) -> tuple[bool, bool, int]:
        named = next((rank for rank, pattern in enumerate(patterns) if _named(pattern, name)), len(patterns))
        return _named(_OTHER_NAME, name), shares[name] < _AS_GOOD * best, named

    return sorted(shares, key=order)


def as_command(advice: SuggestedRun, file: str, settings: Mapping[str, str]) -> str:
    """The words to paste."""
    params = {"input": file, **advice.params, **settings}
    words = (f"--set {quoted(f'{key}={value}')}" for key, value in params.items())
    return f"pulsegraph run {advice.graph} " + " ".join(words)


def _by_name(findings: Mapping[str, Finding]) -> SuggestedRun:
    """Where no heartbeat could be seen: of the channels that may be waveforms, the one with the likeliest name."""
    undecided = (Holds.UNKNOWN, Holds.SHORT, Holds.NO_BEATS, Holds.TOO_FAST)
    possible = [name for name, found in findings.items() if found.holds in undecided]
    for pattern in (*_PULSE_NAMES, ECG_NAME, "pressure"):
        for name in possible:
            if _named(pattern, name):
                return SuggestedRun("ecg", {"ecg": name}) if pattern == ECG_NAME else _pulse_run(name, findings)
    return _pulse_run((possible or list(findings))[0], findings)


def _pulse_run(name: str, findings: Mapping[str, Finding]) -> SuggestedRun:
    params = {"ppg": name, **_polarity(findings[name])}
    if smoothing_hz := lowered_smoothing_hz(findings[name].sampling_hz):
        params["smoothing_hz"] = f"{smoothing_hz:g}"
    return SuggestedRun("pulse", params)


def _are_colours_of_one_probe(name: str, other: str) -> bool:
    """Whether two names differ only by a colour. Light of another colour shows the pulse a little earlier or later."""
    words = [re.findall(r"[^\W\d_]+|\d+", each.casefold()) for each in (name, other)]
    sites = [[word for word in own if word not in _COLOURS] for own in words]
    return sites[0] == sites[1] and all(len(site) < len(own) for site, own in zip(sites, words, strict=True))


def _polarity(found: Finding) -> dict[str, str]:
    return {"invert": "true"} if found.inverted else {}


def _named(pattern: str, name: str) -> bool:
    return bool(re.search(pattern, name.replace("_", " "), re.IGNORECASE))


def quoted(word: str) -> str:
    """A word as this system's shell takes it."""
    if sys.platform != "win32":
        return shlex.quote(word)
    # Double quotes suit both cmd and PowerShell, but only PowerShell's single ones keep every sign as it is.
    if re.search(r'["$`%!]', word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return word if re.fullmatch(r"[\w=./\\:-]+", word) else f'"{word}"'
