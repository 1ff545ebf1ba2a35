import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsegraph.engine import Graph, SignalSpec, UserError
from pulsegraph.nodes.beats.rows import RPeak, Upstroke
from support import Rows, recording
from support.pulse_accuracy import self_paired
from support.scoring import capnobase_case

SPEC = SignalSpec(("ppg",), 1000.0)
FEET = np.arange(1, 30, 0.8)


def upstrokes(feet, reasons=None):
    intervals, reasons = np.diff(feet, prepend=math.nan), reasons or {}
    return [
        Upstroke(t, t - 0.04, t + 0.05, t, 1000 * gap, 60 / gap, 1.0, k not in reasons, reasons.get(k, ""), None, None)
        for k, (t, gap) in enumerate(zip(feet, intervals, strict=True))
    ]


def r_peaks(times):
    return [RPeak(t, math.nan, math.nan, 1.0, True, "") for t in times]


def pair(near, far, ecg=None, specs=(SPEC, SPEC), **options):
    graph = Graph().add("near", Rows, rows=near, signal=specs[0]).add("far", Rows, rows=far, signal=specs[1])
    if ecg:
        graph.add("ecg", Rows, rows=ecg)
    ports = {"proximal": "near", "distal": "far"} | ({"ecg": "ecg"} if ecg else {})
    return graph.add("pwv", "pwv", ports, **{"distance_m": 0.5} | options).run()["pwv"]


@pytest.mark.parametrize("method", ["tangent", "patching", "minimum", "max_slope", "second_derivative"])
def test_each_method_finds_the_simulated_velocity(method):
    address = "sim://rest?duration_s=40&rate_hz=200&pwv_m_s=6.3&noise=0&breathing_depth=0"
    rows = Graph.load("pwv", input=address, distance_m=0.5, method=method).run()["pwv"]
    assert rows["ok"].mean() > 0.85
    np.testing.assert_allclose(rows["ptt_ms"][rows["ok"]], 500 / 6.3, atol=0.15)
    np.testing.assert_allclose(rows["pwv_m_s"] * rows["ptt_ms"], 500)


def test_baseline_wander_at_one_site_hardly_moves_the_transit_time():
    graph = Graph().add("source", "input", from_="sim://rest?rate_hz=250&breathing_depth=0&heart_rate_bpm=50")
    waves = graph.run(collect=["source"])["source"]
    sites = {
        "proximal": waves["proximal"] + 0.5 * np.sin(2 * np.pi * 0.23 * waves["time_s"]),
        "distal": waves["distal"],
    }
    found = Graph.load("pwv", input=sites, rate_hz=250, distance_m=0.5).run().summary["pwv"]
    assert found["ok"] > 0.9 * found["beats"]
    assert found["ptt_ms"]["mean"] == pytest.approx(62.5, abs=1.5)


@pytest.mark.parametrize("ecg", [None, r_peaks(FEET - 0.15)])
def test_a_missed_beat_spoils_no_other(ecg):
    rows = pair(upstrokes(np.delete(FEET, 5)), upstrokes(np.delete(FEET, [9, 10]) + 0.07), ecg)
    assert len(rows["ok"]) == len(FEET)
    flagged = {k: reason for k, reason in enumerate(rows["reason"]) if reason}
    assert flagged == {5: "no proximal pulse", 9: "no distal pulse", 10: "no distal pulse"}
    np.testing.assert_allclose(rows["ptt_ms"][rows["ok"]], 70)


def test_an_ecg_pairs_a_transit_that_takes_most_of_a_beat():
    feet = np.arange(1, 20, 0.33)
    rows = pair(upstrokes(feet), upstrokes(feet + 0.25), r_peaks(feet - 0.1), distance_m=1.2)
    np.testing.assert_allclose(rows["ptt_ms"], 250)


@pytest.mark.parametrize(
    ("delay_s", "cause"), [(-0.06, "swapped"), (0, "same channel"), (0.02, "proximal probe loose"), (0.3, "under 2")]
)
def test_an_implausible_transit_keeps_its_value_and_names_the_cause(delay_s, cause):
    rows = pair(upstrokes(FEET), upstrokes(FEET + delay_s))
    assert all(cause in reason for reason in rows["reason"])
    assert not rows["ok"].any()
    np.testing.assert_allclose(rows["ptt_ms"], 1000 * delay_s)


def test_a_bad_pulse_names_its_site():
    rows = pair(upstrokes(FEET, {1: "motion", 3: "gap"}), upstrokes(FEET + 0.06, {2: "clipped", 3: "gap"}))
    assert list(rows["reason"][:5]) == ["", "proximal motion", "distal clipped", "gap", ""]


def test_resampling_does_not_hide_a_low_rate():
    coarse = SignalSpec(("ppg",), 1000.0, source_rate_hz=100)
    rows = pair(upstrokes(FEET), upstrokes(FEET + 0.06), specs=(SPEC, coarse))
    assert set(rows["reason"]) == {"sampling rate under 120 Hz"}


@pytest.mark.parametrize(("clock", "error_s", "total_ms"), [("a", 0.02, 0), ("b", 0.001, 2), ("b", 0.02, 40)])
def test_two_clocks_carry_their_uncertainty(clock, error_s, total_ms):
    specs = [SignalSpec(("ppg",), 1000.0, clock=each, clock_error_s=error_s) for each in ("a", clock)]
    rows = pair(upstrokes(FEET), upstrokes(FEET + 0.06), specs=specs)
    assert set(rows["clock_error_ms"]) == {total_ms}
    assert set(rows["ok"]) == {total_ms < 6}


def test_a_distance_in_cm_is_named():
    with pytest.raises(UserError, match=r"for 45 cm write 0\.45"):
        pair(upstrokes(FEET), upstrokes(FEET), distance_m=45)


@settings(max_examples=60)
@given(*[st.lists(st.floats(0.05, 1.5), min_size=1, max_size=25)] * 3, st.booleans())
def test_any_beats_get_one_row_each_in_time_order(near, far, ecg, gated):
    near, far = upstrokes(np.cumsum(near)), upstrokes(np.cumsum(far))
    rows = pair(near, far, r_peaks(np.cumsum(ecg)) if gated else None)
    for column, beats in (("proximal_s", near), ("distal_s", far)):
        assert list(rows[column][np.isfinite(rows[column])]) == [beat.time_s for beat in beats]


@pytest.mark.parametrize(("rate_hz", "limit_ms"), [(1000, 0.5), (125, 1.0)])
def test_a_real_ppg_against_itself(rate_hz, limit_ms):
    cases = [capnobase_case(path, "pleth") for path in sorted(recording("capnobase").glob("*.mat"))[::5]]
    timings = [self_paired(case, rate_hz) for case in cases]
    errors_ms = np.concatenate([each.errors_ms for each in timings])
    assert abs(errors_ms.mean()) < 0.2
    assert np.median(abs(errors_ms)) < limit_ms
    assert len(errors_ms) > 0.9 * sum(each.rows for each in timings)


def test_the_finger_lags_the_ear():
    sites = {"proximal": "PPG Ear", "distal": "PPG Finger", "distance_m": 0.4}
    found = Graph.load("pwv", input=str(recording("two-site/finger_ear.csv")), **sites).run().summary["pwv"]
    assert found["ok"] > 0.9 * found["beats"]
    assert 25 < found["ptt_ms"]["median"] < 60


def arrivals(peaks_s, feet_s):
    graph = Graph().add("ecg", Rows, rows=r_peaks(peaks_s)).add("pulse", Rows, rows=upstrokes(feet_s))
    return graph.add("arrival", "arrival", {"pulse": "pulse", "ecg": "ecg"}).run()["arrival"]


@pytest.mark.parametrize("delay_s", [0.2, 0.6, 0.75])
def test_arrival_may_exceed_a_beat(delay_s):
    peaks_s = np.cumsum(np.random.default_rng(1).normal(0.6, 0.02, 120))
    rows = arrivals(peaks_s, peaks_s + delay_s)
    np.testing.assert_allclose(rows["arrival_ms"][50:], 1000 * delay_s)


def test_a_pulse_without_its_r_peak_has_no_arrival():
    rows = arrivals(np.delete(FEET, 8) - 0.2, FEET)
    assert {k: reason for k, reason in enumerate(rows["reason"]) if reason} == {8: "no R peak"}
    assert np.isnan(rows["arrival_ms"][8])
