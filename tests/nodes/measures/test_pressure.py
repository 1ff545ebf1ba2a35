"""What a catheter or a finger cuff does to a pressure is never given as the patient's."""

import numpy as np
import pytest

from pulsegraph.engine import Graph
from support import recording
from support.beats import between, simulated


def bed(source, chunk=None, **params):
    params = {"ppg": "ppg", "pressure": "pressure", "report": False} | params
    return Graph.load("icu", input=source, **params).run(collect=["pressure", "trend"], chunk=chunk)


def sim(options, duration_s=90):
    return f"sim://rest?rate_hz=125&duration_s={duration_s}&{options}"


def reasons(rows, start_s, end_s):
    return set(rows["reason"][between(rows, start_s, end_s)].tolist())


def with_pressure(change, options="", duration_s=120):
    channels = {name: simulated(options, 125, duration_s, name)[0] for name in ("ppg", "ecg", "pressure")}
    channels["pressure"] = change(np.arange(125 * duration_s) / 125, channels["pressure"])
    return channels


@pytest.mark.parametrize("ecg", [None, "ecg"])
@pytest.mark.parametrize(
    ("fault", "end_s", "reason"),
    [
        ("flush", 50, "flush"),
        ("sampling", 46, "sampling"),
        ("calibration", 42.1, "calibration"),
        ("unzeroed", 60, "impossible pressure"),
    ],
)
def test_a_fault_is_named_and_costs_little_more_than_its_own_time(fault, end_s, reason, ecg):
    rows = bed(sim(f"faults={fault}:40:{end_s}:pressure"), ecg=ecg)["pressure"]
    assert reason in reasons(rows, 38, end_s)
    assert "" not in reasons(rows, 39.5, end_s - 0.3)
    assert reasons(rows, 5, 38) == reasons(rows, end_s + 4, 87) == {""}
    assert rows["systolic"][rows["ok"]] == pytest.approx(120, abs=6)
    assert rows["diastolic"][rows["ok"]] == pytest.approx(75, abs=5)


@pytest.mark.parametrize("ecg", [None, "ecg"])
def test_a_line_that_damps_leaves_the_trend(ecg):
    result = bed(sim("faults=damped:60:240:pressure", 240), ecg=ecg)
    rows = result["pressure"]
    assert reasons(rows, 130, 236) == {"damped"}
    assert (rows["systolic"] - rows["diastolic"])[rows["ok"]].min() > 22
    assert np.isnan(result["trend"]["systolic_mmhg"][2:]).all()


def test_a_pulse_that_shrinks_about_its_mean_is_damped_too():
    def shrunk(times, pressure):
        return pressure.mean() + (pressure - pressure.mean()) * np.interp(times, [40, 70], [1, 0.2])

    assert reasons(bed(with_pressure(shrunk), rate_hz=125)["pressure"], 70, 117) == {"damped"}


@pytest.mark.parametrize("graph", ["icu", "vasomotion"])
def test_a_line_that_is_obstructed_from_the_start(graph):
    source = sim("diastolic_mmhg=149&pulse_pressure_mmhg=6&breathing_depth=0.3")
    node = "pressure" if graph == "icu" else "pressure_levels"
    rows = Graph.load(graph, input=source, ppg="ppg", pressure="pressure", report=False).run(collect=[node])[node]
    assert not rows["ok"].any()
    assert reasons(rows, 10, 87) == {"damped"}


def test_an_unzeroed_line_gives_no_trend_and_a_warning():
    result = bed(sim("faults=unzeroed:0:90:pressure"))
    assert np.isnan(result["trend"]["mean_mmhg"]).all()
    assert any("zeroed" in notice["text"] for notice in result.info["notices"])


@pytest.mark.parametrize(
    ("diastolic", "pulse", "rate_bpm"), [(8, 14, 80), (2, 20, 66), (52, 12, 130), (62, 10, 120), (110, 130, 50)]
)
def test_pulmonary_pressure_shock_and_hypertension_pass(diastolic, pulse, rate_bpm):
    options = f"diastolic_mmhg={diastolic}&pulse_pressure_mmhg={pulse}&heart_rate_bpm={rate_bpm}"
    rows = bed(sim(options), ecg="ecg")["pressure"]
    assert reasons(rows, 6, 87) == {""}
    assert np.median(rows["systolic"][rows["ok"]]) == pytest.approx(diastolic + pulse, abs=2)


def test_so_does_a_patient_who_goes_into_shock():
    def shock(times, pressure):
        return (pressure - 75) * np.interp(times, [30, 80], [1, 0.28]) + np.interp(times, [30, 80], [75, 50])

    assert reasons(bed(with_pressure(shock), rate_hz=125, ecg="ecg")["pressure"], 6, 117) == {""}


def test_a_new_level_is_believed_once_it_has_held():
    rows = bed(with_pressure(lambda times, pressure: pressure + 50 * (times > 40)), rate_hz=125)["pressure"]
    assert (reasons(rows, 41, 54), reasons(rows, 58, 117)) == ({"level jump"}, {""})


@pytest.mark.parametrize("ecg", [None, "ecg"])
def test_a_valsalva_manoeuvre_is_kept_and_a_movement_is_not(ecg):
    rows = bed(sim("valsalva_s=20&motion=65:80:pressure"), ecg=ecg)["pressure"]
    assert rows["ok"][between(rows, 20, 50)].mean() > 0.9
    assert not rows["ok"][between(rows, 65, 79.5)].any()


@pytest.mark.parametrize(("name", "start_s", "end_s"), [("valsalva_1", 25, 52), ("valsalva_2", 56, 80)])
def test_real_valsalva_manoeuvres(name, start_s, end_s):
    source = str(recording(f"pressure/{name}.mat"))
    graph = Graph.load("icu", input=source, ppg="Blodtryk", pressure="Blodtryk", ecg="EKG", report=False)
    result = graph.run(collect=["pressure", "ecg"])
    kept = result["pressure"]["ok"][between(result["pressure"], start_s, end_s)].sum()
    assert 0.85 < kept / between(result["ecg"], start_s, end_s).sum() < 1.03


def test_a_real_finger_cuffs_calibrations():
    rows = bed(str(recording("pressure/finapres_tcd.npz")), ppg="abp", pressure="abp")["pressure"]
    ends_s = rows["time_s"] + rows["duration_ms"] / 1000
    for plateau_s in (23.0, 60.3, 97.3, 134.4, 171.2, 207.9, 245.1, 281.8, 318.1):
        assert rows["reason"][(rows["time_s"] < plateau_s) & (ends_s > plateau_s)].tolist() == ["calibration"]
    assert rows["ok"].mean() > 0.94


def held_for_each_beat(times, _):
    beats = np.floor(times * 1.1)
    return (
        94 + 2 * np.sin(2 * np.pi * 0.1 * beats / 1.1) + np.random.default_rng(0).normal(0, 0.7, 200)[beats.astype(int)]
    )


@pytest.mark.parametrize("held", [False, True])
def test_a_mean_pressure_is_given_alone(held):
    source = with_pressure(held_for_each_beat, "", 150) if held else sim("faults=mean:0:150:pressure", 150)
    params = {"rate_hz": 125} if held else {}
    trend = bed(source, **params)["trend"]
    assert trend["mean_mmhg"][:2] == pytest.approx(94, abs=3)
    assert np.isnan([trend["systolic_mmhg"], trend["diastolic_mmhg"]]).all()
    study = Graph.load("vasomotion", input=source, ppg="ppg", pressure="pressure", report=False, **params).run()
    series = study.summary["vasomotion"]["series"]
    assert series["mean_pressure"]["ok"]
    assert (series["systolic_pressure"]["mean"], series["diastolic_pressure"]["mean"]) == (None, None)


def test_a_pressure_in_volts_still_has_its_spectrum():
    source = with_pressure(lambda _, pressure: pressure / 100, "", 150)
    study = Graph.load("vasomotion", input=source, rate_hz=125, ppg="ppg", pressure="pressure", report=False).run()
    assert study.summary["vasomotion"]["series"]["systolic_pressure"]["mean"] == pytest.approx(1.2, abs=0.03)


def test_a_damped_line_gives_no_stiffness():
    source = "sim://artery?rate_hz=250&duration_s=30&faults=damped:10:14:pressure,damped:14:30:pressure"
    rows = Graph.load("stiffness", input=source, diameter="diameter", pressure="pressure").run()["stiffness"]
    assert (reasons(rows, 2, 9), reasons(rows, 23, 28)) == ({""}, {"pressure damped"})


@pytest.mark.parametrize("chunk", [7, 190])
def test_chunks_change_nothing(chunk):
    faults = "flush:50:56:pressure,calibration:62:64:pressure,missing:0:30:pressure,dead:70:80:ecg"
    source = sim(f"valsalva_s=12&dropouts=66:67:pressure,82:86&ectopic_share=0.05&faults={faults}", 100)
    np.testing.assert_equal(bed(source, chunk, ecg="ecg")["pressure"], bed(source, ecg="ecg")["pressure"])
