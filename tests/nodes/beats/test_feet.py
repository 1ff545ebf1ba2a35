"""The foot's own bandwidth."""

import numpy as np
import pytest
from scipy.io import loadmat

from pulsegraph.engine import Graph
from support import recording
from support.beats import detect, simulated
from support.pulse_accuracy import MODEL_PATHS, model_error_ms, self_paired
from support.scoring import capnobase_case


def transit_ms(source, method="tangent", **params):
    rows = Graph.load("pwv", input=source, distance_m=0.48, method=method, **params).run()["pwv"]
    return rows["ptt_ms"][rows["ok"]]


@pytest.mark.parametrize("rate_hz", [125, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_waves_of_different_shapes_are_timed_by_their_unfiltered_feet(seed, rate_hz):
    address = f"sim://examination?duration_s=40&rate_hz={rate_hz}&seed={seed}&breathing_depth=0"
    assert np.median(transit_ms(address, proximal="carotid", distal="femoral")) == pytest.approx(60, abs=1)


def test_the_wider_band_adds_little_noise():
    values, beats = simulated("noise=0.01&rhythm=steady&breathing_depth=0", 125, 200)
    true_s = np.array([beat.foot_s for beat in beats])

    def scatter_s(**settings):
        found_s = detect(values, 125, **settings)["time_s"][20:-2]
        return np.std(found_s - true_s[abs(found_s[:, None] - true_s).argmin(axis=1)])

    assert scatter_s() < 1.25 * scatter_s(timing_hz=8) < scatter_s(smoothing_hz=25)


def test_the_tangent_keeps_to_the_first_of_two_limbs():
    values, beats = simulated("second_limb=0.68&noise=0&breathing_depth=0&heart_rate_bpm=40", 1000, 20)
    rows = detect(values, 1000)
    for beat in beats[3:-2]:
        at = abs(rows["time_s"] - beat.foot_s).argmin()
        assert rows["max_slope_s"][at] - beat.foot_s > 0.1
        assert rows["time_s"][at] == pytest.approx(beat.foot_s, abs=0.006)


def test_a_real_two_stage_upstroke():
    near, far = loadmat(recording("two-site/TestData03_Pressure.mat"))["signal"].T
    assert transit_ms({"proximal": near, "distal": far}, rate_hz=1000, max_m_s=30) == pytest.approx(24, abs=2)


@pytest.mark.parametrize("method", ["tangent", "patching"])
@pytest.mark.parametrize("path", MODEL_PATHS)
def test_the_model_of_the_arteries(path, method):
    recording("simulated-artery/adan56.npz")
    assert abs(model_error_ms(path, method)) < 2


@pytest.mark.parametrize(("rate_hz", "most_ms"), [(1000, 0.5), (125, 1.0)])
def test_a_real_wave_against_itself(rate_hz, most_ms):
    cases = [capnobase_case(path, "pleth") for path in sorted(recording("capnobase").glob("*.mat"))[::4]]
    assert np.median(abs(np.concatenate([self_paired(case, rate_hz).errors_ms for case in cases]))) < most_ms
