import numpy as np
import pytest
from scipy import signal

from pulsegraph.engine import Graph
from pulsegraph.nodes.kernels.fir import smoothing_taps
from support import recording
from support.beats import agreement, between, detect, simulated
from support.pulse_accuracy import detection, fiducial_errors_ms
from support.scoring import capnobase_case, pooled


@pytest.mark.parametrize("rate_hz", [25, 60, 125, 300, 4000])
@pytest.mark.parametrize("bpm", [30, 75, 140, 220])
def test_finds_every_beat_at_any_rate(bpm, rate_hz):
    values, beats = simulated(f"heart_rate_bpm={bpm}&noise=0.01", rate_hz, 30)
    rows = detect(values, rate_hz)
    assert agreement(beats, rows, end_s=29.2) == (0, 0)
    assert rows["ok"][between(rows, 6, 29)].mean() > 0.95
    assert np.nanmedian(rows["rate_bpm"]) == pytest.approx(bpm, rel=0.03)


@pytest.mark.parametrize("rate_hz", [50, 125, 1000])
def test_points_agree_with_scipy_on_a_fine_grid(rate_hz):
    options = "noise=0&rhythm=steady&breathing_depth=0&dicrotic=0.3&heart_rate_bpm=60"
    rows = detect(simulated(options, rate_hz, 12)[0], rate_hz, timing_hz=8)
    row = {name: column[5] for name, column in rows.items()}
    taps = signal.firwin(5111, 8.8, fs=10_000)
    wave = signal.fftconvolve(simulated(options, 10_000, 12)[0], np.convolve(taps, taps), "same")
    start = round((row["time_s"] - 0.15) * 10_000)
    wave = wave[start : start + 8000]
    slope = np.gradient(wave)
    bend, steepest = np.gradient(slope), slope.argmax()
    minimum, a = signal.argrelmin(wave[:steepest])[0][-1], bend[:steepest].argmax()
    b = a + signal.argrelmin(bend[a:])[0][0]
    peak, diastolic = steepest + signal.argrelmax(wave[steepest:])[0][:2]
    expected = {
        "time_s": steepest - (wave[steepest] - wave[minimum]) / slope[steepest],
        "minimum_s": minimum,
        "max_slope_s": steepest,
        "a_s": a,
        "b_s": b,
        "peak_s": peak,
        "notch_s": peak + wave[peak:diastolic].argmin(),
        "diastolic_s": diastolic,
    }
    for name, index in expected.items():
        assert row[name] == pytest.approx((start + index) / 10_000, abs=0.0005), name
    assert row["b_a"] == pytest.approx(bend[b] / bend[a], abs=0.005) == -row["b_a_abs"]
    assert row["amplitude"] == pytest.approx(wave[peak] - wave[minimum], rel=0.002)
    assert row["d_s_ratio"] == pytest.approx((wave[diastolic] - wave[minimum]) / row["amplitude"], rel=0.002)


def test_one_pass_of_the_smoother_is_3_db_down_at_its_cutoff():
    gain = abs(signal.freqz(smoothing_taps(1000), worN=[8.0], fs=1000)[1][0])
    assert gain == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (3e4, 2e6), (0.01, -500)])
def test_gain_and_offset_change_nothing(gain, offset):
    values, _ = simulated(duration_s=20)
    plain, scaled = detect(values), detect(gain * values + offset)
    assert list(scaled["reason"]) == list(plain["reason"])
    np.testing.assert_allclose(scaled["time_s"], plain["time_s"], atol=1e-7)
    np.testing.assert_allclose(scaled["baseline"], gain * plain["baseline"] + offset, rtol=1e-6)


@pytest.mark.parametrize("gain", [0.1, 10])
def test_recovers_from_a_change_of_amplitude(gain):
    values, beats = simulated("dicrotic=0.3")
    values[30 * 250 :] *= gain
    rows = detect(values)
    assert agreement(beats, rows, 32.5) == (0, 0)
    assert rows["ok"][between(rows, 35, 59)].all()


@pytest.mark.parametrize("seed", range(4))
def test_motion_is_flagged_and_recovered_from(seed):
    values, beats = simulated(f"motion=20:35&seed={seed}")
    rows = detect(values)
    assert set(rows["reason"][between(rows, 21, 34.5)]) == {"motion"}
    assert agreement(beats, rows, 37.5) == (0, 0)
    assert rows["ok"][between(rows, 38.5, 59)].all()


def noises(rate_hz, seconds):
    white = np.random.default_rng(rate_hz).standard_normal(rate_hz * seconds)
    band = signal.sosfilt(signal.butter(2, [0.5, 5], "band", fs=rate_hz, output="sos"), white)
    return {"white": white, "brown": white.cumsum(), "band": band, "last bit": np.round(0.2 * white)}


@pytest.mark.parametrize("rate_hz", [25, 250])
@pytest.mark.parametrize("kind", ["white", "brown", "band", "last bit"])
def test_noise_gives_no_ok_beat(kind, rate_hz):
    assert not detect(noises(rate_hz, 3600)[kind], rate_hz)["ok"].any()


def test_a_monitors_square_wave_gives_no_ok_beat():
    square = signal.lfilter([0.3], [1, -0.7], signal.square(2 * np.pi * np.arange(5000) / 32))
    assert not detect(square, 125)["ok"].any()


@pytest.mark.parametrize("level", [0, 0.1, 1e6])
def test_a_flat_line_gives_no_beat(level):
    assert len(detect(np.full(5000, level), 100)["ok"]) == 0


def test_no_beat_is_ok_while_the_probe_is_off():
    values, _ = simulated()
    values[20 * 250 : 30 * 250] = values[20 * 250]
    values[30 * 250 : 40 * 250] = values[20 * 250] + np.random.default_rng(0).normal(0, 0.01, 2500)
    rows = detect(values)
    assert set(rows["reason"][between(rows, 20.2, 39.8)]) == {"flat"}
    assert rows["ok"][between(rows, 44, 59)].all()


@pytest.mark.parametrize("limits", [(None, 0.8), (0.25, None)])
def test_clipping_is_flagged(limits):
    rows = detect(np.clip(simulated()[0], *limits))
    assert set(rows["reason"][between(rows, 5, 59)]) == {"clipped"}


def test_a_rail_whose_last_bit_flickers_is_clipping():
    counts = np.round(1000 * simulated()[0])
    rows = detect(np.minimum(counts, 800 + (np.arange(len(counts)) // 7 % 2)))
    assert set(rows["reason"][between(rows, 5, 59)]) == {"clipped"}


def test_coarse_steps_are_no_clipping():
    rows = detect(np.round(30 * simulated()[0]))
    assert rows["ok"][between(rows, 5, 59)].all()


def test_premature_beats_are_ectopic():
    values, beats = simulated("ectopic_share=0.1", duration_s=120)
    rows = detect(values)
    assert agreement(beats, rows, end_s=119) == (0, 0)
    for beat in beats[10:-2]:
        assert rows["reason"][abs(rows["time_s"] - beat.foot_s).argmin()] == ("ectopic" if beat.ectopic else "")


def test_follows_fibrillation():
    values, beats = simulated("rhythm=fibrillation&heart_rate_bpm=100", duration_s=120)
    rows = detect(values)
    missed, invented = agreement(beats, rows, end_s=119)
    assert invented == 0
    assert missed < 0.03 * len(beats)  # the weakest early beats pass for dicrotic waves
    assert rows["ok"].mean() > 0.7


def test_an_upside_down_signal_is_named():
    values, _ = simulated()
    result = Graph.load("pulse", input={"ppg": -values}, rate_hz=250).run()
    assert not result["beats"]["ok"].any()
    assert "upside down" in result.info["notices"][0]["text"]
    np.testing.assert_array_equal(detect(-values, invert=True)["time_s"], detect(values)["time_s"])


def test_a_gap_is_never_bridged():
    values, _ = simulated()
    values[5000:5600] = np.nan
    rows = detect(values)
    assert not between(rows, 20, 22.4).any()
    after = np.argmax(rows["time_s"] > 22)
    assert rows["reason"][after] == "gap"
    assert np.isnan(rows["interval_ms"][after])
    assert rows["ok"][between(rows, 26.5, 59)].all()


@pytest.mark.parametrize("rate_hz", [33, 1000])
@pytest.mark.parametrize("timing", ["smoothed", "input"])
def test_every_bit_is_the_same_for_any_chunking(rate_hz, timing):
    values, _ = simulated("motion=20:25&ectopic_share=0.1", rate_hz, 40_000 / rate_hz)
    whole, pieces = (detect(values, rate_hz, timing=timing, chunk=chunk) for chunk in (None, 13))
    for name in whole.keys() - {"wave"}:
        np.testing.assert_array_equal(pieces[name], whole[name], name)


def test_timing_on_the_input_finds_the_true_foot():
    values, beats = simulated("noise=0&b_a=-1&heart_rate_bpm=45&breathing_depth=0", 1000, 20)
    rows = detect(values, 1000, timing="input")
    errors_s = [min(abs(rows["time_s"] - beat.foot_s)) for beat in beats[2:-2]]
    assert max(errors_s) < 0.001


def test_capnobase():
    cases = [capnobase_case(path, "pleth") for path in sorted(recording("capnobase").glob("*.mat"))]
    assert pooled(detection(case)[0] for case in cases).f1 >= 0.999


def test_a_and_b_agree_with_the_labels_of_ppg_bp():
    recording("ppg-bp")
    errors = list(fiducial_errors_ms(every=8))
    for point in "ab":
        assert np.mean([abs(each[point]) for each in errors]) < 4


def test_a_beat_that_a_gap_has_cut_cannot_be_accepted_and_an_exclusion_goes_before_an_acceptance():
    params = {"input": "sim://rest?rate_hz=250&duration_s=60&motion=20:24&dropouts=40:43", "distance_m": 0.5}
    plain = Graph.load("pwv", **params).run()
    result = Graph.load("pwv", **params, accept="15-50,55", exclude="19-21").run()
    assert set(plain["proximal"]["reason"]) >= {"motion", "gap"}
    assert set(result["proximal"]["reason"]) == {"", "gap", "excluded"}
    assert (
        result["pwv"]["ok"][result["pwv"]["time_s"] > 21].sum() > plain["pwv"]["ok"][plain["pwv"]["time_s"] > 21].sum()
    )
    assert any("to accept at 55 s" in each["text"] for each in result.info["notices"])
