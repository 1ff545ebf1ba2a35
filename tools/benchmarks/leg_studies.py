"""The accuracy of `contact-pressure` and `occlusion` on raw simulated waveforms. Argument: the number of seeds."""

import sys

import numpy as np

from pulsegraph.engine import Graph
from pulsegraph.nodes.studies.leg.simulation import occlusion
from support.leg_studies import sweep


def gaussians(seed: int, noise: float) -> list[float]:
    """The largest errors of μ2 − μ1 and of H2/H1 over the four open states."""
    rate_bpm = np.random.default_rng(seed).uniform(55, 85)
    address = f"sim://occlusion?rate_hz=1000&duration_s=425&noise={noise}&seed={seed}&heart_rate_bpm={rate_bpm}"
    fits = Graph.load("occlusion", input=address, report=False).run(collect=()).summary["occlusion"]["gaussians"]
    pairs = [(fit, truth) for fit, truth in zip(fits, occlusion.STATES.values(), strict=True) if truth.h2_h1]
    return [max(abs(fit[key] - getattr(truth, key)) for fit, truth in pairs) for key in ("delay", "h2_h1")]


def main() -> None:
    """Print the median and the worst of each figure over the seeds."""
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
    titles = ["error up, %", "error down, %", "CV of |b/a|, %", "|b/a| up against down, %"]
    for force in (True, False):
        _print(f"Sweeps {'with' if force else 'without'} force", titles, [sweep(seed, force) for seed in seeds])
    for noise in (0.01, 0.03):
        titles = ["error of mu2 - mu1", "error of H2/H1"]
        _print(f"Gaussians, noise {noise:.0%}", titles, [gaussians(seed, noise) for seed in seeds])


def _print(heading: str, titles: list[str], rows: list[list[float]]) -> None:
    print(heading)
    for title, values in zip(titles, np.transpose(rows), strict=True):
        print(f"  {title:26}median {np.median(values):.3g}, worst {values.max():.3g}", flush=True)
