"""Scores the detectors on ICU recordings of PPG and ECG, whose R peaks are model-labelled.

Each file gives those peaks, when the pulse of each is due to be steepest, and which of its 10 s windows are labelled.
"""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from pulsegraph.engine import Floats, Graph

from .data import require
from .scoring import match

Flags = NDArray[np.bool_]

_WINDOW_S = 10
_KNOWN_FAULTS = "a514s a604s af_003 b184s bidmc_41 non_af_002 non_af_004 non_af_008 t214s t251l t744s v814s"


class Record(NamedTuple):
    """One file."""

    ppg: Floats
    ecg: Floats
    rate_hz: float
    r_s: Floats
    due_s: Floats
    scored: Flags

    def within(self, windows: Flags, times_s: Floats) -> Flags:
        """Which times lie in one of the marked windows, and clear of the recording's ends."""
        numbers = (times_s // _WINDOW_S).astype(int).clip(0, len(windows) - 1)
        return windows[numbers] & (times_s > 1) & (times_s < len(self.ppg) / self.rate_hz - 2)


def bedside() -> list[Path]:
    """All the files."""
    return sorted(require("bedside").glob("*.npz"))


def held_out(path: Path) -> bool:
    """Whether a record is one of those that nobody looks at while working on the detectors."""
    return crc32(path.stem.encode()) % 3 == 0 and path.stem not in _KNOWN_FAULTS.split()


def _plain_and_junk(record: Record) -> tuple[Flags, Flags]:
    """Which heartbeats have a plain pulse after a plain one, and which windows hold no pulses, by the ECG alone."""
    samples, finite = np.arange(len(record.ppg)), np.isfinite(record.ppg)
    band = signal.butter(2, [0.5, 8], "band", fs=record.rate_hz, output="sos")
    wave = signal.sosfiltfilt(band, np.interp(samples, samples[finite], record.ppg[finite]))
    period_s, windows = np.median(np.diff(record.r_s)), (record.r_s // _WINDOW_S).astype(int)
    reach = np.arange(-min(0.15, 0.3 * period_s) * record.rate_hz, min(0.4, 0.65 * period_s) * record.rate_hz)
    cuts = wave.take(np.add.outer(record.due_s * record.rate_hz, reach).astype(int), mode="clip")
    cuts = signal.detrend(cuts, type="constant")
    sizes = np.linalg.norm(cuts, axis=1) + 1e-12
    units = cuts / sizes[:, None]
    model = np.median(units[record.scored[windows]], axis=0)
    likeness = units @ model / (np.linalg.norm(model) + 1e-12)
    good = (likeness > 0.95) & (abs(np.log2(sizes / ndimage.median_filter(sizes, 31))) < 1)
    junk = np.zeros(len(record.scored), bool)
    for number in np.flatnonzero(record.scored):
        junk[number] = np.median(likeness[windows == number]) < 0.5
    return good & np.append(False, good[:-1]), junk


def scored(path: Path, with_ecg: bool = False) -> Counter[str]:
    """The counts of one record. The pulses are judged by themselves, or `with_ecg`."""
    with np.load(path) as file:
        signals = {name: file[name].astype(float) for name in ("ppg", "ecg")}
        record = Record(
            signals["ppg"], signals["ecg"], float(file["rate_hz"]), file["r_s"], file["due_s"], file["scored"]
        )
    graph = Graph().add("source", "input", from_=signals, rate_hz=record.rate_hz).add("qrs", "qrs_beats", "source.ecg")
    graph.add("pulses", "pulse_beats", {"signal": "source.ppg"} | ({"ecg": "qrs"} if with_ecg else {}))
    result = graph.run(collect=["pulses", "qrs"])
    pulses, peaks = result["pulses"], result["qrs"]
    plain, junk = _plain_and_junk(record)
    labelled = record.within(record.scored, record.r_s)
    steepest_s, ok = np.asarray(pulses["max_slope_s"], float), np.asarray(pulses["ok"], bool)
    pulse_of = match(record.due_s, steepest_s)
    beat_of = np.full(len(ok), -1)
    beat_of[pulse_of[pulse_of >= 0]] = np.flatnonzero(pulse_of >= 0)
    beaten_s = steepest_s - np.median(record.due_s - record.r_s)
    counted, in_junk = record.within(record.scored, beaten_s), record.within(junk, beaten_s)
    interval_s = np.asarray(pulses["interval_ms"], float) / 1000
    timed = ok & counted & (beat_of > 0) & np.isfinite(interval_s)
    true_s = np.diff(record.r_s)[beat_of[timed] - 1]
    plain_pulses = pulse_of[plain & labelled]
    kept = plain_pulses[np.append(ok, False)[plain_pulses]]
    good_peaks = np.append(peaks["ok"], False).astype(bool)[match(record.r_s, np.asarray(peaks["time_s"], float))]
    counts = {
        "beats": labelled.sum(),
        "found": (pulse_of[labelled] >= 0).sum(),
        "invented": (beat_of[counted] < 0).sum(),
        "ok": (ok & counted).sum(),
        "ok invented": (beat_of[ok & counted] < 0).sum(),
        "timed": timed.sum(),
        "mistimed": (abs(interval_s[timed] / true_s - 1) > 0.3).sum(),
        "junk": in_junk.sum(),
        "ok junk": ok[in_junk].sum(),
        "plain": len(plain_pulses),
        "plain rejected": len(plain_pulses) - len(kept),
        "plain untimed": np.isnan(interval_s[kept]).sum(),
        "ECG lost": good_peaks[labelled].mean() < 0.25,
    }
    return Counter({name: int(count) for name, count in counts.items()})


def shares(records: Iterable[Counter[str]]) -> dict[str, float]:
    """The figures of several records, pooled."""
    total = sum(records, Counter[str]())
    return {
        "F1": 2 * total["found"] / (total["beats"] + total["found"] + total["invented"]),
        "ok pulses with no heartbeat (%)": 100 * total["ok invented"] / total["ok"],
        "ok intervals over 30% off (%)": 100 * total["mistimed"] / total["timed"],
        "rows in junk that are ok (%)": 100 * total["ok junk"] / total["junk"],
        "plain pulses rejected (%)": 100 * total["plain rejected"] / total["plain"],
        "plain pulses without an interval (%)": 100 * total["plain untimed"] / total["plain"],
        "ECGs with under a quarter ok": total["ECG lost"],
    }
