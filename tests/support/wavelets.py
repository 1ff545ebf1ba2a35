"""Series with a known coupling, and wavelet power as PyWavelets gives it."""

import numpy as np
from scipy.io import loadmat

from pulsegraph.engine import Graph
from pulsegraph.nodes.kernels.wavelets import Morlet, phase_coherences

from .data import require

RATE_HZ = 4.0
LIMITS_HZ = (0.0095, 0.021, 0.052, 0.145, 0.6)
TIMES = np.arange(3600) / RATE_HZ


def noise(random, slope=1.0):
    """Noise with an SD of 1 whose power falls as 1/f to the power `slope`. Its ends do not meet."""
    waves = np.fft.rfft(random.standard_normal(4 * len(TIMES)))
    values = np.fft.irfft(waves * np.append(0, np.arange(1.0, len(waves)) ** (-slope / 2)))[: len(TIMES)]
    return (values - values.mean()) / values.std()


def wandering(random, hz, share=0.12):
    """The phase of a rhythm whose frequency wanders around `hz`, with an SD of `share` of it, over a few cycles."""
    knots = np.arange(0, TIMES[-1] + 3 / hz, 3 / hz)
    frequency_hz = hz * (1 + share * np.interp(TIMES, knots, random.uniform(-1, 1, len(knots))) * 2)
    return 2 * np.pi * (np.cumsum(frequency_hz) / RATE_HZ + random.random())


def p_value(first, second, band, seed=0):
    own, other = (Morlet(each, RATE_HZ, LIMITS_HZ[0]) for each in (first, second))
    return phase_coherences(own, [other], *LIMITS_HZ[band : band + 2], np.random.default_rng(seed))[0].p_value


def passed_share(band, seeds, coupled, gaps=False):
    """How often two series with 1/f noise of their own pass the test.

    A coupled pair shares a wandering rhythm, a quarter of a cycle apart, with an amplitude of the noise's SD. Otherwise
    the two have nothing in common but, with `gaps`, three gaps of 30 s.
    """
    hz = np.sqrt(LIMITS_HZ[band] * LIMITS_HZ[band + 1])
    passed = 0
    for seed in range(seeds):
        random = np.random.default_rng([seed, band])
        phase = wandering(random, hz)
        first = noise(random) + coupled * np.sin(phase)
        second = noise(random) + coupled * np.cos(phase)
        for start in random.integers(0, len(TIMES), 3 * gaps):
            first[start : start + 120] = second[start : start + 120] = np.nan
        passed += p_value(first, second, band) <= 0.05
    return passed / seeds


def reference_power(values, low_hz, high_hz):
    """The variance in a band by PyWavelets, outside the cone of influence. Its scale is set by a sine of variance 1."""
    import pywt

    times = np.arange(len(values)) / RATE_HZ

    def integral(series, low_hz, high_hz):
        edges = np.geomspace(low_hz, high_hz, 41)
        hz = np.sqrt(edges[1:] * edges[:-1])
        # Its transform averages over each sample, which damps a wave that has few of them.
        fine = np.fft.irfft(np.fft.rfft(series), 4 * len(series))
        found, _ = pywt.cwt(fine, 4 * RATE_HZ / hz, "cmor2.0-1.0", method="fft", precision=16)
        outside = np.minimum(times, times[-1] - times) >= np.sqrt(2) / hz[:, None]
        return np.sum(np.mean(abs(found[:, ::4]) ** 2, axis=1, where=outside) * hz) * np.log(high_hz / low_hz)

    trend = np.polynomial.Polynomial.fit(times, values, 1)(times)
    return integral(values - trend, low_hz, high_hz) / integral(np.sqrt(2) * np.sin(0.2 * np.pi * times), 0.04, 0.25)


def resting_ratios():
    """The graph's power over that by PyWavelets, for each series and band of a real resting pulse."""
    signals = {"ppg": loadmat(require("rest/hcp_S105014.mat"))["cardiac"].ravel()}
    result = Graph.load("vasomotion", input=signals, rate_hz=400, update_s=900, report=False).run()
    rows = result["vasomotion.wavelet"]
    window = result["vasomotion"]
    ratios = {}
    for row in range(len(rows["series"])):
        values = np.asarray(window["values"][window["series"] == rows["series"][row]][-1])
        known = np.isfinite(values)
        filled = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
        reference = reference_power(filled, rows["low_hz"][row], rows["high_hz"][row])
        ratios[f"{rows['series'][row]}, {rows['band'][row]}"] = rows["power"][row] / reference
    return ratios
