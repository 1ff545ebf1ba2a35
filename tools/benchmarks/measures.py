"""Wavelets, heart rate variability, baroreflex and variation against their references. Arguments: the parts to run."""

import sys

import numpy as np

from pulsegraph.engine import Graph
from pulsegraph.nodes.studies.vasomotion.rows import BANDS
from support.scoring import capnobase
from support.variability import RATE_HZ, bed, capnobase_errors, ventilated, with_baroreflex
from support.wavelets import passed_share, resting_ratios

_SEEDS = 200


def wavelets() -> None:
    """The power against PyWavelets, and how often the coherence test passes."""
    for name, ratio in resting_ratios().items():
        print(f"{name}: {100 * (ratio - 1):+.1f}% against PyWavelets")
    for band, name in enumerate(BANDS):
        cases = {"unrelated": (False, False), "with gaps": (False, True), "coupled": (True, False)}
        print(name, ", ".join(f"{case} {passed_share(band, _SEEDS, *each):.1%}" for case, each in cases.items()))


def hrv() -> None:
    """Each CapnoBase case against NeuroKit2 on its labelled R peaks."""
    for case in capnobase("ecg"):
        found = capnobase_errors(case)
        if not isinstance(found, str):
            found = ", ".join(f"{name} {a:.2f} against {b:.2f} ({a / b - 1:+.1%})" for name, (a, b) in found.items())
        print(case.name, found)


def baroreflex() -> None:
    """Planted gains, with ten seeds each."""
    for gain in (3, 5, 12, 25):
        graphs = (
            Graph.load("ecg", input=with_baroreflex(gain, seed), rate_hz=RATE_HZ, pressure="pressure")
            for seed in range(10)
        )
        errors = [graph.run()["baroreflex"]["brs"][0] / gain - 1 for graph in graphs]
        print(f"{gain} ms/mmHg: {min(errors):+.1%} to {max(errors):+.1%}")


def variation() -> None:
    """Planted variations at 90 bpm, without a breathing channel."""
    for per_min in (10, 14, 19, 24):
        found = {each: bed(ventilated(each, 90, per_min))["ppv"]["variation_pct"] for each in (5, 13, 30)}
        errors = ", ".join(f"{each}% {np.nanmedian(values) / each - 1:+.1%}" for each, values in found.items())
        print(f"{90 / per_min:.1f} beats to a breath: {errors}")


def main() -> None:
    """Print the figures."""
    for part in (wavelets, hrv, baroreflex, variation):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
