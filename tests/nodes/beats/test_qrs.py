from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from pulsegraph.engine import EventIn, Graph, JoinNode, SignalIn, UserError
from support import read_table, recording, run_node
from support.beats import simulated
from support.ecg import RHYTHMS, ecg, steady
from support.qrs_accuracy import mitdb_case, r_peaks, verdicts
from support.scoring import capnobase_case, match, pooled, score

RATE = 360.0
CLEAN, BEATS_S = ecg(steady(70, count=40))
TIMES = np.arange(len(CLEAN)) / RATE


def detect(values, rate_hz=RATE, chunk=None):
    return run_node("qrs_beats", {"ecg": values}, rate_hz, chunk=chunk)


@pytest.mark.parametrize("name", RHYTHMS)
def test_every_beat_of_a_hard_rhythm_is_found(name):
    values, beats_s = ecg(RHYTHMS[name])
    found_s = detect(values)["time_s"]
    assert score(beats_s, found_s).false == 0
    # A rhythm that is ventricular from its start may cost one beat to recognise.
    unfamiliar = any("V" in shape or shape == "flutter" for _, shape in RHYTHMS[name][:2])
    tolerance_s = 0.15 if "flutter" in name else 0.06  # in flutter, crest and trough are equally good
    assert score(beats_s, found_s, tolerance_s=tolerance_s).missed <= unfamiliar


@pytest.mark.parametrize("rate_hz", [100, 124.945, 250, 1000, 4000])
def test_the_r_peak_is_timed_between_samples(rate_hz):
    values, beats_s = ecg(steady(70, count=12), rate_hz, noise=0.003)
    rows = detect(values, rate_hz)
    assert rows["ok"].all()
    np.testing.assert_allclose(rows["time_s"], beats_s, atol=0.001, rtol=0)
    np.testing.assert_allclose(rows["rr_ms"], np.diff(beats_s, prepend=np.nan) * 1000, atol=1.5)


@pytest.mark.parametrize("gain", [-1, 1e-6, -3e4])
@pytest.mark.parametrize("shape", ["N", "biphasic"])
def test_gain_offset_and_polarity_change_nothing(gain, shape):
    values, beats_s = ecg(steady(70, shape), noise=0.03)
    plain, scaled = detect(values), detect(gain * (values + 5000))
    np.testing.assert_allclose(plain["time_s"], beats_s, atol=0.005)
    np.testing.assert_allclose(scaled["time_s"], plain["time_s"], atol=1e-7)
    np.testing.assert_allclose(scaled["amplitude"], abs(gain) * plain["amplitude"], rtol=1e-6)


@pytest.mark.parametrize(("mains_hz", "rate_hz"), [(50, 125), (60, 250), (50.2, 1000)])
def test_mains_hum_moves_no_peak(mains_hz, rate_hz):
    values, beats_s = ecg(steady(70), rate_hz)
    rows = detect(values + 0.7 * np.sin(2 * np.pi * mains_hz * np.arange(len(values)) / rate_hz + 1), rate_hz)
    np.testing.assert_allclose(rows["time_s"][rows["ok"]], beats_s, atol=0.002)


@pytest.mark.parametrize("gain", [0.1, 10])
def test_it_recovers_from_a_tenfold_change(gain):
    rows = detect(CLEAN * np.where(TIMES > 15.5, gain, 1))
    result = score(BEATS_S, rows["time_s"][rows["ok"]])
    assert result.missed <= 2
    assert result.false == 0


@pytest.mark.parametrize("start_s", [0, 15])
def test_an_artefact_gives_no_ok_beat_and_costs_none_after_it(start_s):
    burst = (start_s < TIMES) & (start_s + 3 > TIMES)
    rows = detect(CLEAN + 10 * burst * np.random.default_rng(0).standard_normal(len(TIMES)))
    untouched = BEATS_S[abs(BEATS_S - start_s - 1.5) > 1.7]
    np.testing.assert_allclose(rows["time_s"][rows["ok"]], untouched, atol=0.002)
    assert np.nanmax(rows["rr_ms"][rows["ok"]]) < 900


def test_ventricular_and_premature_beats_are_ectopic_but_fibrillation_is_not():
    beats = [*steady(70, count=10), (0.5, "V"), (1.2, "N"), *steady(70, count=5), (0.55, "N"), *steady(70, count=5)]
    beats += [*steady(160, "V", 20), (1.2, "N")]
    reasons = detect(ecg(beats)[0])["reason"]
    assert reasons.tolist() == ["ectopic" if interval_s < 0.6 else "" for interval_s, _ in beats]
    assert detect(ecg(RHYTHMS["fibrillation"])[0])["ok"].mean() > 0.9


def test_a_lasting_change_of_shape_becomes_normal():
    rows = detect(ecg(steady(70, count=12) + steady(70, "left block", 25))[0])
    assert not rows["ok"][12]
    assert rows["ok"][-10:].all()


def test_clipping_is_told_from_coarse_steps():
    assert np.isnan(detect(np.minimum(CLEAN, 0.55))["amplitude"]).all()
    rows = detect(np.round(ecg(steady(70), 1000, 0.001)[0] * 20), 1000)
    assert rows["ok"].all()
    assert np.isfinite(rows["amplitude"]).all()


@pytest.mark.parametrize("options", ["ecg_limit_mv=0.5", "qrs=paced&noise=0.02", "qrs=low&noise=0.02"])
@pytest.mark.parametrize("rate_hz", [125, 360])
def test_a_clipped_tip_a_paced_beat_and_a_peaked_p_wave_leave_good_beats(options, rate_hz):
    values, beats = simulated(options, rate_hz, channel="ecg")
    rows, true_s = detect(values, rate_hz), np.array([beat.r_s for beat in beats])
    assert score(true_s, rows["time_s"][rows["ok"]], tolerance_s=0.06).missed <= 3
    assert (
        np.nanmax(
            abs(rows["rr_ms"] / 1000 - np.diff(true_s[abs(rows["time_s"][:, None] - true_s).argmin(1)], prepend=0))
        )
        < 0.01
    )


def test_a_long_stay_on_the_rail_is_clipped():
    rows = detect(np.minimum(ecg(steady(70, "left block"))[0], 0.4))
    assert not rows["ok"].any()
    assert (rows["reason"] == "clipped").sum() == 30


def test_a_long_ventricular_run_never_becomes_normal():
    values, beats = simulated("ventricular_runs=20:80", 360, 100, "ecg")
    rows = detect(values)
    for beat in beats[1:-1]:
        assert rows["reason"][abs(rows["time_s"] - beat.r_s).argmin()] == ("ectopic" if beat.ectopic else "")


def test_a_late_ventricular_beat_much_like_the_normal_ones_is_ectopic():
    beats = [*steady(70, count=12), (0.78, "slightly wide V"), (0.93, "N")] * 3
    assert detect(ecg(beats)[0])["reason"].tolist() == ["" if shape == "N" else "ectopic" for _, shape in beats]


def test_fibrillation_is_irregular_and_loses_no_small_beat():
    intervals_s = np.random.default_rng(3).uniform(0.36, 1.0, 150)
    beats = [(each, "small" if k > 30 and k % 5 == 0 else "N") for k, each in enumerate(intervals_s)]
    values, beats_s = ecg(beats, noise=0.02)
    rows = detect(values)
    assert score(beats_s, rows["time_s"]) == (150, 0, 0)
    assert set(rows["rhythm"][30:]) == {"irregular"}
    assert set(detect(CLEAN)["rhythm"][10:]) == {"regular"}


@pytest.mark.parametrize(("filler", "reason"), [(0.0, "flat"), (np.nan, "")])
def test_no_interval_spans_a_flat_line_or_a_gap(filler, reason):
    rows = detect(np.where((TIMES > 10.3) & (TIMES < 14.5), filler, CLEAN))
    np.testing.assert_allclose(rows["time_s"], BEATS_S[(BEATS_S < 10.3) | (BEATS_S > 14.5)], atol=0.002)
    first = rows["time_s"].searchsorted(14.5)
    assert np.isnan(rows["rr_ms"][first])
    assert rows["reason"][first] == reason


def test_a_complex_cut_by_a_gap_says_so():
    assert detect(CLEAN[: round((BEATS_S[20] + 0.02) * RATE)])["reason"].tolist() == [""] * 20 + ["gap"]


WHITE = np.random.default_rng(2).standard_normal(60_000)
NOT_ECG = {
    "flat": np.full(5000, 3.3),
    "ramp": 0.1 * np.arange(5000),
    "hum": np.sin(2 * np.pi * 60 * TIMES),
    "sine": np.sin(2 * np.pi * 1.2 * TIMES),
    "white": WHITE,
    "brown": WHITE.cumsum(),
    "heavy tails": np.random.default_rng(2).standard_t(3, 60_000),
    "last bit": np.round(0.2 * WHITE),
    "one sample": np.ones(1),
    **{f"below {hz} Hz": signal.sosfilt(signal.butter(4, hz, fs=RATE, output="sos"), WHITE) for hz in (5, 15, 40)},
}


@pytest.mark.parametrize("name", NOT_ECG)
def test_what_is_no_ecg_gives_no_ok_beat(name):
    result = Graph.load("ecg", input={"ecg": NOT_ECG[name]}, rate_hz=RATE).run()
    assert not result["beats"]["ok"].any()
    assert "no usable heartbeat" in result.info["notices"][-1]["text"]


@settings(max_examples=8)
@given(chunk=st.integers(1, 400), holes=st.lists(st.integers(0, 5000), max_size=3), noise=st.floats(0.01, 0.12))
def test_chunking_changes_no_bit(chunk, holes, noise):
    values = ecg(RHYTHMS["couplets"], 250, noise)[0]
    values[holes] = np.nan
    whole, pieces = detect(values, 250), detect(values, 250, chunk)
    assert len(whole["time_s"]) > 10
    assert [column.tobytes() for column in whole.values()] == [column.tobytes() for column in pieces.values()]


@pytest.mark.parametrize("values", [CLEAN, np.zeros(3000)], ids=["sinus", "flat"])
def test_the_watermark_trails_by_under_half_a_second(values):
    lags_s = []

    class Watch(JoinNode):
        wave = SignalIn()
        beats = EventIn()

        def process(self):
            if 3.5 < self.wave.watermark < np.inf:
                lags_s.append(self.wave.watermark - self.beats.watermark)

    graph = Graph.load("ecg", input={"ecg": values}, rate_hz=RATE)
    graph.add("watch", Watch, {"wave": "source", "beats": "beats"}).run(chunk=5)
    assert 0 < max(lags_s) < 0.5


def test_a_rate_too_low_is_refused():
    with pytest.raises(UserError, match="25 Hz"):
        detect(CLEAN, 25)


def test_the_graph_writes_its_table_and_summary(tmp_path):
    result = Graph.load("ecg", input="sim://rest?duration_s=20&rhythm=steady&heart_rate_bpm=75").run(tmp_path)
    assert {row["ok"] for row in read_table(tmp_path / "beats.csv")[1:-1]} == {"true"}
    assert result.summary["beats"]["rate_bpm"]["median"] == pytest.approx(75, abs=0.05)
    assert result.info["streams"]["beats"]["units"]["amplitude"] == "mV"


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # raised by pandas when wfdb is imported
@pytest.mark.parametrize("record", ["100", "105"])
def test_mit_bih(record):
    case = mitdb_case(recording(f"mitdb/{record}.hea"))
    rows = r_peaks(case)
    assert score(case.beats_s, rows["time_s"]).f1 >= 0.995
    partners = match(case.beats_s, rows["time_s"])
    assert np.median(abs(rows["time_s"][partners] - case.beats_s)) < 0.005


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_the_verdicts_on_mit_bih():
    records = {header.stem: verdicts(header) for header in recording("mitdb").glob("*.hea")}
    total = sum((counts for name, counts in records.items() if name.isdigit()), Counter())
    assert total["ok ventricular"] <= 0.04 * total["ventricular"]
    assert total["ok paced"] >= 0.9 * total["paced"]
    assert total["ok normal"] >= 0.97 * total["normal"]
    assert 2 * total["found"] / (2 * total["found"] + total["missed"] + total["false"]) >= 0.987
    assert all(counts["ok false"] < 0.005 * counts["ok"] for counts in records.values())


def test_capnobase():
    cases = [capnobase_case(path, "ecg") for path in recording("capnobase").glob("*.mat")]
    assert pooled(score(case.beats_s, r_peaks(case)["time_s"], case.artefacts_s) for case in cases).f1 >= 0.998


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_electrode_noise_gives_few_false_ok_beats():
    counts = verdicts(recording("mitdb/223.hea"), snr_db=6)
    assert counts["ok false"] < 0.005 * counts["ok"]
    assert counts["ok normal"] > 0.75 * counts["normal"]
