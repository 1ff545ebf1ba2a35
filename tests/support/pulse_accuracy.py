"""The pulse detector and the timing methods against labelled and self-paired recordings."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats, Graph
from pulsegraph.nodes.views.report.tables import Columns

from .data import require
from .scoring import Case, Score, outside, score

_DELAY_S = 0.0634567
_NOISE_DB = 30.0
MODEL_PATHS = {
    "arm": ("brachial_R", "radial_R"),
    "aorta": ("aortic_arch_I", "abdominal_aorta_V"),
    "thigh": ("femoral_R_I", "popliteal_R_I"),
    "calf": ("popliteal_R_I", "posterior_tibial_R"),
}


def pulses(values: Floats, rate_hz: float) -> Columns:
    """The rows of the graph `pulse`."""
    return Graph.load("pulse", input={"ppg": values}, rate_hz=rate_hz).run()["beats"]


def detection(case: Case) -> tuple[Score, int]:
    """Every row against the labelled peaks, and how many rows outside the artefacts are ok."""
    rows = pulses(case.values, case.rate_hz)
    peaks_s = np.where(np.isnan(rows["peak_s"]), rows["max_slope_s"], rows["peak_s"])
    return score(case.beats_s, peaks_s, case.artefacts_s), int(rows["ok"][outside(peaks_s, case.artefacts_s)].sum())


class Timing(NamedTuple):
    """The errors of the ok transit times, and the number of rows."""

    errors_ms: Floats
    rows: int


def self_paired(case: Case, rate_hz: float, method: str = "tangent") -> Timing:
    """A PPG against itself: delayed by a fraction of a sample, rescaled, and each copy with noise of its own."""
    from scipy.interpolate import CubicSpline

    wave = CubicSpline(np.arange(len(case.values)) / case.rate_hz, case.values)
    times, random = np.arange(1, len(case.values) / case.rate_hz - 1, 1 / rate_hz), np.random.default_rng(0)
    pair = {"proximal": wave(times), "distal": 0.37 * wave(times - _DELAY_S) + 12}
    noisy = {site: x + random.normal(0, x.std() * 10 ** (-_NOISE_DB / 20), len(x)) for site, x in pair.items()}
    rows = Graph.load("pwv", input=noisy, rate_hz=rate_hz, distance_m=0.5, method=method).run()["pwv"]
    return Timing(rows["ptt_ms"][rows["ok"]] - 1000 * _DELAY_S, len(rows["ok"]))


def model_error_ms(path: str, method: str = "tangent") -> float:
    """The transit time between two of the ADAN56 model's pressures, less that between their unfiltered tangent feet."""
    with np.load(require("simulated-artery/adan56.npz")) as model:
        near, far = (
            model["pressure_pa"][list(model["vessel"]).index(name)].astype(float) for name in MODEL_PATHS[path]
        )

    def foot_ms(beat: Floats) -> float:
        slope = np.gradient(beat)
        steepest = int(slope.argmax())
        lowest = np.flatnonzero(np.roll(slope, -steepest) <= 0)[-1] + steepest
        return float(steepest - (beat[steepest] - beat.take(lowest, mode="wrap")) / slope[steepest])

    pair = {"proximal": np.tile(near, 20), "distal": np.tile(far, 20)}
    rows = Graph.load("pwv", input=pair, rate_hz=1000, distance_m=0.3, method=method).run()["pwv"]
    return float(np.median(rows["ptt_ms"][rows["ok"]])) - (foot_ms(far) - foot_ms(near))


def fiducial_errors_ms(every: int = 1) -> Iterator[dict[str, float]]:
    """For each labelled beat of PPG-BP, repeated to make a stream, each point less the mean of the two labels."""
    labels: dict[str, list[dict[str, str]]] = defaultdict(list)
    with require("ppg-bp/fiducials.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            labels[row["segment"]].append(row)
    for name, raters in list(labels.items())[::every]:
        start, stop = int(raters[0]["on"]), int(raters[0]["off"])
        beat = np.loadtxt(require(f"ppg-bp/segments/{name}"))[start:stop]
        beat -= np.linspace(0, beat[-10:].mean() - beat[:10].mean(), len(beat))
        rows = pulses(np.tile(beat, 12), 1000)
        middle = int(np.argmin(abs(rows["time_s"] - 6 * len(beat) / 1000)))
        yield {
            point: 1000 * rows[f"{point}_s"][middle] - 6 * len(beat) + start - np.mean([int(r[point]) for r in raters])
            for point in "abe"
        }
