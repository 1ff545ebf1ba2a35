"""Beats and waveforms whose variability is known, and the references for it."""

import math
import warnings

import numpy as np

from pulsegraph.engine import Graph
from pulsegraph.nodes.beats.rows import RPeak

from . import Rows

RATE_HZ = 250


def r_peaks(times_s, bad=(), rhythm="regular"):
    """Rows for R peaks at these times. Those at the places `bad` are ectopic."""
    rr_ms = 1000 * np.diff(times_s, prepend=math.nan)
    return [
        RPeak(time_s, rr, 60_000 / rr, 1.0, place not in bad, "ectopic" * (place in bad), rhythm)
        for place, (time_s, rr) in enumerate(zip(np.asarray(times_s).tolist(), rr_ms.tolist(), strict=True))
    ]


def hrv_of(rows, **settings):
    return Graph().add("beats", Rows, rows=rows).add("hrv", "hrv", "beats", **settings).run()


def neurokit(times_s, good=None):
    """NeuroKit2's time-domain measures under our names, from the intervals between two good beats."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import neurokit2

        kept = np.ones(len(times_s) - 1, bool) if good is None else good[1:] & good[:-1]
        intervals = {"RRI": 1000 * np.diff(times_s)[kept], "RRI_Time": times_s[1:][kept]}
        found = neurokit2.hrv_time(intervals).iloc[0]
    names = {"sdnn_ms": "SDNN", "rmssd_ms": "RMSSD", "mean_nn_ms": "MeanNN", "pnn50_pct": "pNN50"}
    return {ours: found[f"HRV_{theirs}"] for ours, theirs in names.items()}


def capnobase_errors(case):
    """SDNN and RMSSD in the `ecg` graph's last window, each with its reference. Or the reason why there are none.

    The reference is NeuroKit2 on the labelled R peaks, without the labelled artefacts. The labels do not tell a beat's
    kind, so one counts as ectopic if it comes over 20% earlier than the median of the eleven intervals around it.
    The labels are whole samples, which adds a known variance to RMSSD². `unrounded_rmssd_ms` has that taken out.
    """
    from scipy.ndimage import median_filter

    rows = Graph.load("ecg", input={"ecg": case.values}, rate_hz=case.rate_hz).run(collect=["hrv"])["hrv"]
    if not rows["ok"][-1]:
        return str(rows["reason"][-1])
    times_s = case.beats_s[(case.beats_s >= rows["time_s"][-1] - 300) & (case.beats_s < rows["time_s"][-1])]
    intervals = np.diff(times_s)
    good = np.append(True, intervals > 0.8 * median_filter(intervals, 11))
    for start_s, end_s in case.artefacts_s:
        good[1:] &= (times_s[1:] < start_s) | (times_s[:-1] > end_s)
    reference = neurokit(times_s, good)
    found = {name: (rows[name][-1], reference[name]) for name in ("sdnn_ms", "rmssd_ms")}
    rounding = 6 * (1000 / case.rate_hz) ** 2 / 12  # a difference of intervals weighs three peaks by 1, -2 and 1
    return found | {"unrounded_rmssd_ms": (rows["rmssd_ms"][-1], math.sqrt(reference["rmssd_ms"] ** 2 - rounding))}


def waveforms(r_s, systolic_mmhg, diastolic_mmhg=70.0, seed=0):
    """An ECG and a pressure with noise. Each pulse has the given top, and is over before the next begins."""
    times = np.arange(0, r_s[-1] + 0.6, 1 / RATE_HZ)
    place = np.maximum(r_s.searchsorted(times + 0.1) - 1, 0)
    since_s = times - r_s[place]

    def bump(at_s, width_s):
        return np.exp(-0.5 * ((since_s - at_s) / width_s) ** 2)

    ecg = bump(0, 0.01) - 0.2 * bump(0.03, 0.01) + 0.25 * bump(0.24, 0.04)
    shape = np.where(since_s < 0.22, bump(0.22, 0.04), bump(0.22, 0.08))
    pressure = diastolic_mmhg + (systolic_mmhg[place] - diastolic_mmhg) * shape
    noise = np.random.default_rng(seed).standard_normal((2, len(times)))
    return {"ecg": ecg + 0.005 * noise[0], "pressure": pressure + 0.05 * noise[1]}


def with_baroreflex(gain_ms_mmhg, seed=0, lag_beats=0, beats=200):
    """Waveforms in which each RR interval follows the systolic pressure, with 2 ms of scatter of its own."""
    random = np.random.default_rng(seed)
    count = np.arange(beats)
    change_mmhg = 5 * np.sin(count / 1.8) + 3 * np.sin(count / 4.1 + seed) + 0.5 * random.standard_normal(beats)
    rr_ms = 900 + gain_ms_mmhg * np.roll(change_mmhg, lag_beats) + 2 * random.standard_normal(beats)
    return waveforms(0.5 + np.append(0, np.cumsum(rr_ms[:-1])) / 1000, 120 + change_mmhg, seed=seed)


def ventilated(variation_pct, rate_bpm=90, breaths_per_min=14, seed=0, seconds=121):
    """Waveforms whose pulse pressure follows a sine, with this range as a share of its mean."""
    random = np.random.default_rng(seed)
    r_s = 0.5 + np.cumsum(60 / rate_bpm * (1 + 0.005 * random.standard_normal(round(seconds * rate_bpm / 60))))
    breath = np.sin(2 * np.pi * breaths_per_min / 60 * r_s)
    found = waveforms(r_s, 70 + 45 * (1 + variation_pct / 200 * breath), seed=seed)
    return found | {"resp": np.sin(2 * np.pi * breaths_per_min / 60 * np.arange(len(found["ecg"])) / RATE_HZ)}


def bed(signals, **params):
    channels = {"ppg": "pressure", "pressure": "pressure"}
    return Graph.load("icu", input=signals, rate_hz=RATE_HZ, report=False, **channels | params).run()
