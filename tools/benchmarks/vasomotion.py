"""How often the `vasomotion` graph finds a rhythm, from raw simulated waveforms. Arguments: seeds, backgrounds."""

import sys
from typing import Any

import numpy as np

from pulsegraph.engine import Graph

_CHANNELS = {name: name for name in ("distal", "ecg", "pressure", "resp")}
_UNDRIVEN = "breathing_drive=0&pressure_drive=0"
_BREATHING_HZ = 0.25
_MAYER_HZ = 0.1
_NEAR_HZ = 0.0066


def components(seed: int, options: str) -> list[dict[str, Any]]:
    """The final peaks of one 15-minute study with all channels, at a heart rate that the seed chooses."""
    rate_bpm = np.random.default_rng(seed).uniform(56, 90)
    address = f"sim://vasomotion?rate_hz=125&seed={seed}&heart_rate_bpm={rate_bpm:.2f}&{options}"
    graph = Graph.load("vasomotion", input=address, distance_m=0.45, update_s=900, report=False, **_CHANNELS)
    found = graph.run(collect=()).summary["vasomotion"]
    assert all(each["ok"] for each in found["series"].values()), found["series"]
    peaks: list[dict[str, Any]] = found["components"]
    return peaks


def planted_hz(seed: int, number: int) -> float:
    """Anywhere in the band, but for 20 mHz around the subject's own systemic rhythms."""
    choices: list[float] = np.random.default_rng([seed, number]).uniform(0.012, 0.44, 50).tolist()
    return round(next(hz for hz in choices if min(abs(hz - _BREATHING_HZ), abs(hz - _MAYER_HZ)) > 0.02), 5)


def main() -> None:
    """Print, for the test and for the published rule, the share of seeds in which each event happens."""
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
    print(f"{'% of ' + str(len(seeds)) + ' seeds':58}significant  unique")
    for background in sys.argv[2:] or ("white", "pink"):
        runs = [components(seed, f"background={background}&waves=&{_UNDRIVEN}") for seed in seeds]
        _print(f"{background}, nothing planted: any peak", runs)
        planted = [{"b_a": planted_hz(seed, 0), "pwv": planted_hz(seed, 1)} for seed in seeds]
        waves = [f"waves=b_a:{hz['b_a']}:0.015,pwv:{hz['pwv']}:0.15" for hz in planted]
        runs = [components(seed, f"background={background}&{waves[seed]}") for seed in seeds]
        for series in ("b_a", "pwv"):
            near = [
                [
                    peak
                    for peak in run
                    if peak["series"] == series and abs(peak["frequency_hz"] - hz[series]) <= _NEAR_HZ
                ]
                for run, hz in zip(runs, planted, strict=True)
            ]
            _print(f"{background}, planted in {series}: found within 6.6 mHz", near)
        for cause, at_hz, reach_hz in (("breathing", _BREATHING_HZ, _NEAR_HZ), ("pressure", _MAYER_HZ, 2 * _NEAR_HZ)):
            near = [[peak for peak in run if abs(peak["frequency_hz"] - at_hz) <= reach_hz] for run in runs]
            _print(f"{background}, driven by {cause}: a peak there ({sum(map(bool, near))} have one)", near)


def _print(title: str, runs: list[list[dict[str, Any]]]) -> None:
    shares = [100 * np.mean([any(peak[key] for peak in run) for run in runs]) for key in ("significant", "unique")]
    print(f"{title:58}{shares[0]:11.1f}{shares[1]:8.1f}", flush=True)
