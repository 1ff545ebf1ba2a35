"""The spectra and the test on series that are made here, without the simulator or a detector."""

import numpy as np
import pytest
from scipy import linalg, signal

from pulsegraph.nodes.kernels import spectra
from pulsegraph.nodes.studies.vasomotion.analysis import AnalysisWindow, StiffnessAnalysis
from pulsegraph.nodes.studies.vasomotion.history import SeriesWindow

GRID = np.arange(3600) / 4


class Subject:
    def __init__(self, seed, beat_s=0.9):
        self.random = np.random.default_rng(seed)
        self.beats = np.cumsum(self.random.normal(beat_s, 0.01, int(910 / beat_s))) - 2

    def noise(self, exponent=0):
        size = 4 * len(self.beats)
        waves = np.fft.rfft(self.random.standard_normal(size)) / np.arange(1, size // 2 + 2) ** (exponent / 2)
        values = np.fft.irfft(waves)[: len(self.beats)]
        return (values - values.mean()) / values.std()

    def sine(self, hz):
        return np.sin(2 * np.pi * hz * self.beats)

    def breathing(self, hz):
        """The phase of breathing whose pace wanders, on the grid and at the beats."""
        pace = hz * (1 + 0.04 * np.interp(GRID, np.linspace(0, 900, 60), self.random.standard_normal(60)))
        phase = 2 * np.pi * np.cumsum(pace) / 4
        return phase, np.interp(self.beats, GRID, phase)

    def analyse(self, b_a, resp=None, missing=slice(0), **others):
        stretches = [
            SeriesWindow(name, np.interp(GRID, self.beats, values), 0 * GRID, self.beats)
            for name, values in {"b_a": 0.7 + 0.02 * b_a, **others}.items()
        ]
        stretches[0].values[missing] = np.nan
        stretches += [] if resp is None else [SeriesWindow("resp", resp, 0 * GRID, np.empty(0))]
        return StiffnessAnalysis(AnalysisWindow(0, 900, 900, False, 0.2, stretches))


def significant(analysis):
    return [peak.frequency_hz for peak in analysis.components if peak.significant]


def test_henderson_has_the_published_weight_and_passes_a_cubic():
    weights, cubic = spectra.henderson(23), np.linspace(-1, 2, 60) ** 3
    assert weights[11] == pytest.approx(0.1441, abs=5e-5)
    assert spectra.smoothed(cubic, weights)[11:-11] == pytest.approx(cubic[11:-11])


def test_the_4_hz_grid_gives_the_spectrum_of_a_1_khz_one():
    subject = Subject(0)
    values = subject.noise() + subject.sine(0.05) + subject.sine(0.31)
    own = subject.analyse(values).accepted[0]
    _, power = signal.periodogram(np.interp(np.arange(900_000) / 1000, subject.beats, values), 1000)
    expected = np.convolve(100 * power[8:406] / power[8:406].sum(), spectra.henderson(23), "valid")
    assert own.smooth_nu[11:-11] == pytest.approx(expected, abs=0.01 * expected.max())
    assert own.band_power() == pytest.approx(
        np.array([power[8:135].sum(), power[135:406].sum()]) * 0.02**2 / 900, rel=0.02
    )


def test_a_trend_far_larger_than_the_rhythms_hardly_changes_the_spectrum():
    subject = Subject(0)
    values, trend = subject.noise() + subject.sine(0.05), 20 * subject.sine(0.0013) + subject.beats / 50
    plain, trended = (subject.analyse(each).accepted[0].smooth_nu for each in (values, values + trend))
    assert trended == pytest.approx(plain, abs=0.03 * plain.max())


def test_the_autoregressive_spectrum_is_that_of_yule_walker():
    values = signal.lfilter([1], [1, -1.2, 0.8], np.random.default_rng(0).standard_normal(900))
    covariance = np.correlate(values, values, "full")[899:910]
    weights = linalg.solve_toeplitz(covariance[:-1], covariance[1:])
    cycles, response = signal.freqz([1], [1, *-weights], fs=1)
    found = spectra.autoregressive(abs(np.fft.rfft(values, 1800)) ** 2, 10, cycles)
    assert found == pytest.approx((covariance[0] - weights @ covariance[1:]) * abs(response) ** 2, rel=1e-3)


@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_noise_of_any_colour_is_seldom_significant_though_often_unique(exponent):
    runs = [subject.analyse(subject.noise(exponent)) for subject in map(Subject, range(100))]
    assert sum(bool(significant(run)) for run in runs) <= 6
    assert sum(any(peak.unique for peak in run.components) for run in runs) > 20


@pytest.mark.parametrize("hz", [0.015, 0.11, 0.42])
def test_a_rhythm_as_large_as_the_noise_is_found_across_a_gap(hz):
    for subject in map(Subject, range(4)):
        values, rr = subject.noise(1) + subject.sine(hz), 900 + 20 * subject.noise(1)
        assert significant(subject.analyse(values, missing=slice(1000, 1200), rr=rr)) == pytest.approx([hz], abs=0.002)


def test_a_rhythm_that_wanders_is_found():
    subject = Subject(0)
    analysis = subject.analyse(subject.noise() + 0.7 * np.sin(subject.breathing(0.2)[1]))
    assert significant(analysis) == pytest.approx([0.2], abs=0.0066)


@pytest.mark.parametrize(("breathing_hz", "overtone_hz"), [(0.17, 0.34), (0.36, 1 / 0.9 - 0.72)])
def test_breathing_explains_its_harmonic_even_folded_at_the_heart_rate(breathing_hz, overtone_hz):
    subject = Subject(1)
    phase, at_beats = subject.breathing(breathing_hz)
    values = subject.noise() + 1.5 * np.sin(2 * at_beats + 1)
    assert abs(np.array(significant(subject.analyse(values))) - overtone_hz).min() < 0.03
    analysis = subject.analyse(values, np.sin(phase))
    assert not significant(analysis)
    assert analysis.components[0][8:10] == ("resp", "harmonic 2")


def test_pressure_explains_a_peak_but_the_diameter_does_not():
    subject = Subject(2)
    mayer = signal.lfilter([1], [1, -1.94 * np.cos(0.2 * np.pi * 0.9), 0.97**2], subject.noise())
    values, other = subject.noise() + np.roll(mayer, 3) / mayer.std(), 90 + mayer + subject.noise()
    analysis = subject.analyse(values, mean_pressure=other)
    assert not significant(analysis)
    assert (analysis.components[0].explained_by, analysis.components[0].unique) == ("mean_pressure", False)
    peak = subject.analyse(values, diameter=other).components[0]
    assert peak.significant and peak.diameter_coherence > 0.7


def test_pulse_intervals_explain_a_peak_only_if_the_artery_could_not_have_moved_them():
    subject = Subject(3)
    values = subject.noise() + subject.sine(0.2)
    assert significant(subject.analyse(values, pulse_interval=900 + subject.noise() + 2 * subject.sine(0.2)))
    assert not significant(subject.analyse(values, pulse_interval=900 + subject.noise() + 25 * subject.sine(0.2)))


def test_a_slow_heart_ends_the_spectrum_at_half_its_rate():
    subject = Subject(4, beat_s=1.4)
    analysis = subject.analyse(subject.noise() + 2 * subject.sine(0.3))
    assert significant(analysis) == pytest.approx([0.3], abs=0.002)
    row = analysis.rows[0]
    assert np.isnan(row.power[row.frequency_hz > 0.36]).all() and np.nansum(row.power) == pytest.approx(100)
