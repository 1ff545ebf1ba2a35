"""The triggers on labelled recordings. A row's time is that of the sample at which it was given."""

import numpy as np
from scipy.signal import butter, sosfiltfilt

from pulsegraph.engine import Floats, Graph

from .scoring import Case, Score, match, outside, score


def triggers_s(kind: str, values: Floats, rate_hz: float, chunk: int | None = None, **settings: object) -> Floats:
    """The times of a trigger's rows."""
    graph = Graph().add("source", "input", from_={"x": values}, rate_hz=rate_hz).add("it", kind, "source", **settings)
    return np.asarray(graph.run(collect=["it"], chunk=chunk, log=False)["it"]["time_s"], float)


def at_steepest_points(case: Case) -> Case:
    """A case of pulses, with each labelled peak moved back to the steepest point of its upstroke."""
    slope = np.gradient(sosfiltfilt(butter(2, 15, fs=case.rate_hz, output="sos"), case.values))
    peaks = np.round(case.beats_s * case.rate_hz).astype(int)
    places = np.clip(peaks[:, None] + np.arange(-round(0.25 * case.rate_hz), 1), 0, len(slope) - 1)
    return case._replace(beats_s=places[np.arange(len(peaks)), slope[places].argmax(axis=1)] / case.rate_hz)


def judge(kind: str, case: Case) -> tuple[Score, Floats]:
    """The score, and the delay in ms of each row that has a labelled beat."""
    found_s = triggers_s(kind, case.values, case.rate_hz)
    beats_s = case.beats_s[outside(case.beats_s, case.artefacts_s)]
    partners = match(beats_s, found_s)
    delays_s = found_s[partners[partners >= 0]] - beats_s[partners >= 0]
    return score(case.beats_s, found_s, case.artefacts_s), 1000 * delays_s
