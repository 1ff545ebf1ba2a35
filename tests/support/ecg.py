"""Simulated ECGs of the kinds that trouble a QRS detector."""

import numpy as np

# Gaussian bumps: offset from the R peak in s, width in s, height in mV.
P, Q, R, S, T = (-0.16, 0.022, 0.13), (-0.028, 0.008, -0.1), (0, 0.009, 1.0), (0.028, 0.008, -0.22), (0.25, 0.045, 0.3)
SHAPES = {
    "N": [P, Q, R, S, T],
    "tall T": [P, Q, R, S, (0.26, 0.034, 1.4)],
    "tall P": [(-0.23, 0.02, 0.3), (0, 0.012, -0.6), (0.04, 0.012, 0.15), T],
    "biphasic": [P, (0, 0.009, 0.8), (0.032, 0.009, -0.8), T],
    "left block": [P, (0, 0.02, 0.9), (0.05, 0.022, 0.8), (0.3, 0.055, -0.45)],
    "right block": [P, (0, 0.009, 0.6), (0.035, 0.011, -0.5), (0.085, 0.018, 0.55), (0.3, 0.05, -0.25)],
    "paced": [(-0.24, 0.001, 8), P, (-0.06, 0.001, 10), (0, 0.026, -1.2), (0.29, 0.055, 0.7)],
    "V": [(0, 0.026, 1.4), (0.08, 0.025, -0.4), (0.28, 0.06, -0.5)],
    "slightly wide V": [(0, 0.015, 0.9), (0.04, 0.02, -0.3), (0.22, 0.06, -0.3)],
    "small": [(offset_s, width_s, 0.55 * height) for offset_s, width_s, height in (Q, R, S, T)],
    "huge V": [(0, 0.022, 4), (0.07, 0.025, -1.2), (0.28, 0.055, -1.5)],
    "slow V": [(0, 0.036, -1.0), (0.27, 0.07, 0.45)],
    "small V": [(0, 0.018, -0.4), (0.26, 0.06, 0.15)],
    "flutter": [(0, 0.04, 1.3), (0.15, 0.05, -0.9)],
    "blocked": [P],
}


def ecg(beats, rate_hz=360.0, noise=0.01, seed=0):
    """The signal and the times of its QRS complexes, from (time since the last beat, shape) pairs."""
    beats_s = np.cumsum([interval_s for interval_s, _ in beats]) - beats[0][0] + 0.4
    times = np.arange(round((beats_s[-1] + 0.5) * rate_hz)) / rate_hz
    values = 0.15 * np.sin(2 * np.pi * 0.27 * times) + noise * np.random.default_rng(seed).standard_normal(len(times))
    for beat_s, (interval_s, shape) in zip(beats_s, beats, strict=True):
        near = slice(*times.searchsorted([beat_s - 0.5, beat_s + 0.9]))
        for offset_s, width_s, height in SHAPES[shape]:
            # The QT interval follows the rate, by Bazett's rule.
            stretch = min(interval_s / 0.8, 1.8) ** 0.5 if offset_s > 0.2 else 1.0
            shift_s = offset_s * (stretch if offset_s > -0.1 else min(interval_s / 0.5, 1))
            values[near] += height * np.exp(-0.5 * ((times[near] - beat_s - shift_s) / width_s / stretch) ** 2)
    return values, beats_s[[shape != "blocked" for _, shape in beats]]


def steady(bpm, shape="N", count=30):
    """A regular rhythm, with a little sinus arrhythmia."""
    return [(60 / bpm * (1 + 0.02 * np.sin(k)), shape) for k in range(count)]


_UNEVEN = np.random.default_rng(1).uniform(0.33, 1.2, 60).tolist()
RHYTHMS = {
    **{f"{bpm} bpm": steady(bpm) for bpm in (30, 45, 120, 180, 220)},
    **{f"tall T, {bpm} bpm": steady(bpm, "tall T") for bpm in (35, 70, 120)},
    **{name: steady(70, name) for name in ("tall P", "biphasic", "left block", "right block", "paced")},
    **{f"bigeminy, {v}": [(1.15, "N"), (0.48, v)] * 15 for v in ("V", "huge V", "slow V")},
    "bigeminy, small V": [*steady(75, count=6), *[(0.48, "small V"), (1.15, "N")] * 15],
    "bigeminy from a ventricular beat": [(0.48, "huge V"), (1.15, "N")] * 15,
    "interpolated": [*steady(55, count=5), (0.5, "V"), (0.62, "N")] * 4,
    "couplets": [*steady(75, count=4), (0.45, "V"), (0.38, "slow V"), (1.3, "N")] * 4,
    **{
        f"run of {v} at {bpm} bpm": [
            *steady(70, count=10),
            (0.45, v),
            *steady(bpm, v),
            (1.2, "N"),
            *steady(70, count=5),
        ]
        for v, bpm in (("V", 130), ("V", 190), ("huge V", 160), ("slow V", 150), ("flutter", 220))
    },
    "ventricular from the start": steady(180, "flutter", 40),
    "supraventricular run": [*steady(60, count=10), *steady(190), *steady(60, count=10)],
    "fibrillation": [(interval_s, "N") for interval_s in _UNEVEN],
    "block comes and goes": [*steady(70, count=12), *steady(70, "left block", 15), *steady(70, count=12)],
    "2:1 block": [*steady(75, count=10), *[(0.8, "blocked"), (0.8, "N")] * 10],
    "standstill": [*steady(75, count=10), *steady(75, "blocked", 12), *steady(75, count=10)],
    "pause": [*steady(60, count=10), (6, "N"), *steady(60, count=10)],
}
