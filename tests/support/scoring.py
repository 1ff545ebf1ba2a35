"""Scoring of detected beats against reference labels, and the loader of the CapnoBase cases."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats

from .data import require

TOLERANCE_S = 0.15


class Score(NamedTuple):
    """How many reference beats were found and missed, and how many detections match none."""

    found: int
    missed: int
    false: int

    @property
    def f1(self) -> float:
        return 2 * self.found / max(2 * self.found + self.missed + self.false, 1)

    def __str__(self) -> str:
        return f"F1 {self.f1:.4f} ({self.found} found, {self.missed} missed, {self.false} false)"


def pooled(scores: Iterable[Score]) -> Score:
    """The counts of several recordings, added up."""
    return Score(*map(sum, zip(*scores, strict=True)))


def match(reference_s: Floats, detected_s: Floats, tolerance_s: float = TOLERANCE_S) -> NDArray[np.intp]:
    """For each reference beat, the index of its detection, or -1. The nearest pairs go first, one to one."""
    starts = detected_s.searchsorted(reference_s - tolerance_s, "left")
    stops = detected_s.searchsorted(reference_s + tolerance_s, "right")
    pairs = [
        (abs(detected_s[j] - time_s), i, j) for i, time_s in enumerate(reference_s) for j in range(starts[i], stops[i])
    ]
    partners, taken = np.full(len(reference_s), -1, np.intp), set()
    for _, i, j in sorted(pairs):
        if partners[i] < 0 and j not in taken:
            partners[i] = j
            taken.add(j)
    return partners


def outside(times_s: Floats, spans_s: Floats | None) -> NDArray[np.bool_]:
    """Which times lie in none of the spans, which are rows of start and end."""
    if spans_s is None:
        return np.ones(len(times_s), bool)
    return np.asarray(~((times_s[:, None] >= spans_s[:, 0]) & (times_s[:, None] <= spans_s[:, 1])).any(axis=1))


def score(
    reference_s: Floats, detected_s: Floats, artefacts_s: Floats | None = None, tolerance_s: float = TOLERANCE_S
) -> Score:
    """Match two rising series of times, leaving out those of either that lie in an artefact."""
    reference_s = reference_s[outside(reference_s, artefacts_s)]
    detected_s = detected_s[outside(detected_s, artefacts_s)]
    found = int((match(reference_s, detected_s, tolerance_s) >= 0).sum())
    return Score(found, len(reference_s) - found, len(detected_s) - found)


class Case(NamedTuple):
    """One labelled signal. Times count from its first sample."""

    name: str
    values: Floats
    rate_hz: float
    beats_s: Floats
    artefacts_s: Floats | None = None


def capnobase_case(path: Path, signal: Literal["pleth", "ecg"]) -> Case:
    """One signal of a CapnoBase file (Karlen et al. 2013), with its rater's peaks and artefact spans."""
    import h5py

    with h5py.File(path) as file:

        def numbers(name: str) -> Floats:
            return np.empty(0) if "MATLAB_empty" in file[name].attrs else np.asarray(file[name], float).ravel()

        rate_hz = numbers(f"param/samplingrate/{signal}").item()
        beats_s, edges_s = ((numbers(f"labels/{signal}/{kind}/x") - 1) / rate_hz for kind in ("peak", "artif"))
        values = numbers(f"signal/{signal}/y")
    return Case(path.stem.partition("_")[0], values, rate_hz, np.sort(beats_s), edges_s.reshape(-1, 2))


def capnobase(signal: Literal["pleth", "ecg"]) -> Iterator[Case]:
    """Every CapnoBase case in the data folder."""
    return (capnobase_case(path, signal) for path in sorted(require("capnobase").glob("*.mat")))
