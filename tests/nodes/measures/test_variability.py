import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.views.headlines import leading
from pulsegraph.nodes.views.methods import methods_of
from pulsegraph.nodes.views.report import RunFolder
from support import read_table, recording
from support.scoring import capnobase_case
from support.variability import (
    RATE_HZ,
    bed,
    capnobase_errors,
    hrv_of,
    neurokit,
    r_peaks,
    ventilated,
    with_baroreflex,
)


def heartbeats(seconds=400, lf_ms=30, hf_ms=20, scatter_ms=15):
    random = np.random.default_rng(0)
    times_s = [0.4]
    while times_s[-1] < seconds:
        lf, hf = np.sin(2 * np.pi * np.array([0.1, 0.27]) * times_s[-1])
        times_s.append(times_s[-1] + (950 + lf_ms * lf + hf_ms * hf + scatter_ms * random.standard_normal()) / 1000)
    return np.array(times_s)


@pytest.mark.parametrize("bad", [(), (100, 170, 171, 300)])
def test_hrv_agrees_with_neurokit_on_the_same_beats(bad):
    times_s = heartbeats()
    times_s[list(bad)] -= 0.3
    good = ~np.isin(np.arange(len(times_s)), bad)
    rows = hrv_of(r_peaks(times_s, bad))["hrv"]
    assert rows["time_s"].tolist() == [330, 360, 390]
    inside = (times_s >= 90) & (times_s < 390)
    for name, value in neurokit(times_s[inside], good[inside]).items():
        # NeuroKit2 divides pNN50 by one more than the number of differences.
        assert rows[name][-1] == pytest.approx(value, rel=0.02 if name == "pnn50_pct" else 1e-6)


@pytest.mark.parametrize("case", ["0009", "0123"])
def test_hrv_agrees_with_the_labelled_peaks_of_capnobase(case):
    found = capnobase_errors(capnobase_case(recording(f"capnobase/{case}_8min.mat"), "ecg"))
    for ours, reference in (found["sdnn_ms"], found["unrounded_rmssd_ms"]):
        assert ours == pytest.approx(reference, rel=0.05)


def test_lf_and_hf_are_the_variances_of_planted_sines():
    rows = r_peaks(heartbeats(scatter_ms=0))
    found = hrv_of(rows).summary["hrv"]
    assert (found["lf_power"]["median"], found["hf_power"]["median"]) == pytest.approx((450, 200), rel=0.04)
    assert hrv_of(rows, lf_hf_hz="0.04,0.3,0.4").summary["hrv"]["lf_power"]["median"] == pytest.approx(650, rel=0.04)


def test_a_missed_beat_is_no_long_interval():
    times_s = heartbeats()
    whole, torn = (hrv_of(r_peaks(each)).summary["hrv"] for each in (times_s, np.delete(times_s, 200)))
    assert torn["rmssd_ms"]["median"] == pytest.approx(whole["rmssd_ms"]["median"], rel=0.02)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (r_peaks(heartbeats(30)), "under 50 s of beats"),
        (r_peaks(heartbeats(100), range(0, 200, 3)), "too few good beats"),
        (r_peaks(heartbeats(100), rhythm="irregular"), "irregular rhythm"),
    ],
)
def test_hrv_is_refused_with_its_reason(rows, reason):
    result = hrv_of(rows)
    assert (result["hrv"]["reason"].tolist(), result.summary["hrv"]["reason"]) == ([reason], reason)
    assert np.isnan(result["hrv"]["rmssd_ms"]).all()


def test_a_short_run_has_one_row_without_a_spectrum_and_any_rhythm_can_be_taken():
    rows = hrv_of(r_peaks(heartbeats(80), rhythm="irregular"), any_rhythm=True)["hrv"]
    assert rows["ok"].tolist() == [True] and np.isnan(rows["lf_power"][0])
    assert rows["length_s"][0] == pytest.approx(80, abs=1)


def test_from_pulses_it_is_called_pulse_rate_variability():
    graph = Graph.load("arrival", input="sim://rest?rate_hz=250&duration_s=70").add("prv", "hrv", "pulses")
    found = graph.run(collect=()).summary
    assert (found["hrv"]["kind"], found["prv"]["kind"]) == ("heart rate variability", "pulse rate variability")
    assert found["prv"]["sdnn_ms"]["median"] == pytest.approx(found["hrv"]["sdnn_ms"]["median"], rel=0.1)
    with pytest.raises(UserError, match="needs R peaks or pulses"):
        graph.add("wrong", "hrv", "arrival").run()


def test_variability_takes_no_other_measures_place_in_the_window():
    headlines = {"beats": ("rate_bpm", "rr_ms"), "hrv": ("rmssd_ms", "sdnn_ms")}
    assert [column for _, column in leading("ecg", headlines, 3)] == ["rate_bpm", "rr_ms", "rmssd_ms"]


def reflex(signals, folder=None, chunk=None, **params):
    return Graph.load("ecg", input=signals, rate_hz=RATE_HZ, pressure="pressure", **params).run(folder, chunk=chunk)


@pytest.mark.parametrize("gain", [5, 12, 25])
def test_a_planted_baroreflex_gain_comes_back(gain):
    rows = reflex(with_baroreflex(gain))["baroreflex"]
    assert [rows[name][0] for name in ("brs", "brs_up", "brs_down")] == pytest.approx([gain] * 3, rel=0.1)


def test_the_bedside_graph_finds_the_same_gain_and_a_later_answer_needs_its_lag():
    assert bed(with_baroreflex(12), ecg="ecg")["baroreflex"]["brs"][0] == pytest.approx(12, rel=0.05)
    graph = Graph.load("ecg", input=with_baroreflex(12, lag_beats=2), rate_hz=RATE_HZ, pressure="pressure")
    graph.add("late", "baroreflex", {"ecg": "beats", "pressure": "heartbeat_pressure"}, lag_beats=2)
    result = graph.run()
    assert result["late"]["brs"][0] == pytest.approx(12, rel=0.05)
    assert result["late"]["sequences"][0] > result["baroreflex"]["sequences"][0]


def test_no_reflex_and_an_uncalibrated_pressure_give_no_gain():
    assert reflex(with_baroreflex(0)).summary["baroreflex"]["reason"] == "too few sequences"
    signals = with_baroreflex(12)
    signals["pressure"] /= 100
    assert reflex(signals).summary["baroreflex"]["reason"] == "the pressure is not in mmHg"


@pytest.mark.parametrize("name", ["valsalva_1", "valsalva_2"])
def test_real_finger_pressures_give_a_plausible_gain(name):
    graph = Graph.load("ecg", input=recording(f"pressure/{name}.mat"), ecg="EKG", pressure="Blodtryk")
    assert 4 < graph.run(collect=()).summary["baroreflex"]["brs"]["median"] < 20


def test_each_condition_has_its_own_variability_and_gain_for_any_chunks(tmp_path):
    parts = [with_baroreflex(gain, beats=100) for gain in (20, 6)]
    signals = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    params = {"conditions": "rest:0-88,stress:93-178", "hrv_window_s": 60}
    for chunk in (None, 77):
        reflex(signals, tmp_path / str(chunk), chunk, **params)
    for name in ("hrv.csv", "baroreflex.csv", "conditions.csv"):
        assert (tmp_path / "None" / name).read_bytes() == (tmp_path / "77" / name).read_bytes()
    rows = {(row["condition"], row["measure"]): row for row in read_table(tmp_path / "77" / "conditions.csv")}
    assert [float(rows[name, "brs"]["value"]) for name in ("rest", "stress")] == pytest.approx([20, 6], rel=0.1)
    assert float(rows["rest", "sdnn_ms"]["value"]) > 2.5 * float(rows["stress", "sdnn_ms"]["value"])
    assert (rows["rest", "brs"]["unit"], rows["rest", "lf_power"]["value"]) == ("ms/mmHg", "")
    text = " ".join(methods_of(RunFolder(tmp_path / "77")).sentences)
    assert "Heart rate variability (SDNN" in text and "1 mmHg and 5 ms" in text


@pytest.mark.parametrize("resp", [None, "resp"])
@pytest.mark.parametrize("planted_pct", [6, 20])
def test_a_planted_variation_comes_back_in_the_trend(planted_pct, resp):
    trend = bed(ventilated(planted_pct), resp=resp)["trend"]
    assert trend["ppv_pct"][:2] == pytest.approx(planted_pct, rel=0.1)
    assert trend["pleth_variation_pct"][:2] == pytest.approx(planted_pct, rel=0.1)


def test_no_variation_is_a_small_one_and_no_refusal():
    assert bed(ventilated(0))["trend"]["ppv_pct"][1] < 1


@pytest.mark.parametrize("resp", [None, "resp"])
def test_fast_breathing_is_refused(resp):
    result = bed(ventilated(20, rate_bpm=80, breaths_per_min=27, seconds=61), resp=resp)
    assert set(result["ppv"]["reason"][:2]) == {"under 3.6 beats to a breath"}
    assert np.isnan(result["trend"]["ppv_pct"]).all()


def test_an_irregular_rhythm_is_refused():
    source = "sim://rest?rate_hz=125&rhythm=fibrillation&heart_rate_bpm=90"
    result = Graph.load("icu", input=source, pressure="pressure", report=False).run()
    for node in ("ppv", "pleth_variation"):
        assert not result[node]["ok"].any() and set(result[node]["reason"][1:]) == {"irregular rhythm"}
    assert np.isnan(result["trend"]["ppv_pct"]).all() and result["trend"]["ok"].all()


def test_premature_beats_add_no_variation():
    source = "sim://rest?rate_hz=125&heart_rate_bpm=90&duration_s=240&ectopic_share="
    clean, ectopic = (
        Graph.load("icu", input=source + each, pressure="pressure").run()["ppv"] for each in ("0", "0.03")
    )
    assert ectopic["ok"].any()
    assert np.nanmax(ectopic["variation_pct"]) < np.nanmax(clean["variation_pct"]) + 1
