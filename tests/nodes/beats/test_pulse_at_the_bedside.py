"""Failing probes and sick hearts, simulated; and the recordings that they were modelled on."""

import numpy as np
import pytest
from scipy.io import loadmat

from pulsegraph.engine import Graph
from support import recording
from support.beats import agreement, between, detect, interval_errors, simulated
from support.bedside import bedside, scored, shares


@pytest.mark.parametrize("rate_hz", [125, 1000])
@pytest.mark.parametrize(("kind", "reason"), [("dead", "flat"), ("ripple", "flat"), ("square", "no pulse")])
def test_a_probe_that_fails_gives_no_good_pulse(kind, reason, rate_hz):
    rows = detect(simulated(f"faults={kind}:20:65", rate_hz, 80)[0], rate_hz)
    assert not rows["ok"][between(rows, 20, 65)].any()
    assert set(rows["reason"][between(rows, 22, 63)]) == {reason}
    assert rows["ok"][between(rows, 70, 79)].all()


@pytest.mark.parametrize("kind", ["dead", "ripple", "square"])
def test_nor_does_one_that_never_worked(kind):
    assert not detect(simulated(f"faults={kind}:0:60")[0])["ok"].any()


def test_what_leaks_through_the_smoothing_is_no_pulse():
    times = np.arange(15_000) / 250
    skewed = np.sin(2 * np.pi * 2 * times) + 0.4 * np.sin(2 * np.pi * 4 * times)
    rows = detect(16_650 + 9 * (-1) ** np.arange(len(times)) + 0.5 * skewed)
    assert set(rows["reason"][between(rows, 5, 59)]) == {"flat"}


def test_rhythmic_shaking_is_no_tachycardia():
    rows = detect(simulated("faults=shaking:20:29")[0])
    assert not rows["ok"][between(rows, 20.2, 29)].any()
    assert rows["ok"][between(rows, 31, 59)].all()


def test_a_real_tachycardia_that_sets_in_is_followed():
    slow, fast = (simulated(f"heart_rate_bpm={bpm}")[0] for bpm in (70, 190))
    rows = detect(np.concatenate([slow[: 30 * 250], fast[30 * 250 :]]))
    late = between(rows, 43, 59)
    assert rows["ok"][late].all()
    np.testing.assert_allclose(rows["rate_bpm"][late], 190, rtol=0.08)


@pytest.mark.parametrize("seed", range(3))
def test_a_tall_dicrotic_wave_is_no_beat_even_after_motion(seed):
    values, beats = simulated(f"heart_rate_bpm=97&dicrotic=1&dicrotic_ms=390&b_a=-0.9&motion=20:26&seed={seed}")
    rows = detect(values)
    assert agreement(beats, rows, 28) == (0, 0)
    assert np.nanmax(rows["rate_bpm"][rows["ok"]]) < 110


@pytest.mark.parametrize("strength", [0.6, 0.8, 1])
def test_bigeminy_never_gives_half_its_rate(strength):
    values, beats = simulated(f"rhythm=bigeminy&heart_rate_bpm=85&ectopic_strength={strength}")
    rows = detect(values)
    assert rows["ok"].sum() > 25
    assert interval_errors(beats, rows).max(initial=0) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_no_interval_spans_a_beat_that_ejects_nothing(seed):
    values, beats = simulated(f"ectopic_share=0.15&ectopic_strength=0&seed={seed}", duration_s=120)
    rows = detect(values)
    errors = interval_errors(beats, {name: column[between(rows, 8, 119)] for name, column in rows.items()})
    assert len(errors) > 70
    assert errors.max() < 0.1


def test_a_pulse_rate_that_halves_is_doubted_for_a_minute():
    whole, halved = (simulated(f"heart_rate_bpm={bpm}&rhythm=steady", duration_s=110)[0] for bpm in (90, 45))
    rows = detect(np.concatenate([whole[: 30 * 250], halved[30 * 250 :]]))
    assert rows["ok"][between(rows, 40, 109)].all()
    assert np.isnan(rows["rate_bpm"][between(rows, 33, 85)]).all()
    np.testing.assert_allclose(rows["rate_bpm"][between(rows, 95, 109)], 45, rtol=0.01)


@pytest.mark.parametrize("bpm", [65, 120])
def test_fibrillation_is_named_and_its_beats_are_kept(bpm):
    rows = detect(simulated(f"rhythm=fibrillation&heart_rate_bpm={bpm}", duration_s=150)[0])
    late = between(rows, 30, 149)
    assert (rows["rhythm"][late] == "irregular").mean() > 0.95
    assert rows["ok"][late].mean() > 0.9
    assert (rows["reason"][late] == "ectopic").mean() < 0.01


@pytest.mark.parametrize(
    "options",
    [
        "",
        "breathing_depth=5",
        "waves=rate:0.1:12",
        "waves=rate:0.17:12&breathing_depth=2",
        "ectopic_share=0.08",
        "rhythm=bigeminy",
    ],
)
def test_deep_breathing_and_premature_beats_leave_a_rhythm_regular(options):
    rows = detect(simulated(options, duration_s=150)[0])
    assert set(rows["rhythm"][between(rows, 35, 149)]) == {"regular"}


def test_the_pulse_after_a_weak_premature_one_is_good():
    values, beats = simulated("ectopic_share=0.1&ectopic_strength=0.75&heart_rate_bpm=75&b_a=-1", duration_s=120)
    rows = detect(values)
    for beat in beats[12:-2]:
        assert rows["reason"][abs(rows["time_s"] - beat.foot_s) < 0.1].tolist() == ["ectopic" if beat.ectopic else ""]


def test_pulses_between_bursts_of_motion_are_kept():
    bursts = [(start_s, start_s + 1.5) for start_s in range(15, 55, 7)]
    rows = detect(simulated("motion=" + ",".join(f"{start}:{end}" for start, end in bursts))[0])
    for _, end_s in bursts:
        assert rows["ok"][between(rows, end_s + 1.5, end_s + 4.8)].all()


@pytest.mark.parametrize("rate_hz", [100, 400])
def test_dropouts_of_two_samples_move_nothing_and_are_counted(rate_hz):
    clean = detect(simulated("", rate_hz)[0], rate_hz)
    result = Graph.load("pulse", input={"ppg": simulated("faults=blips:5:55", rate_hz)[0]}, rate_hz=rate_hz).run()
    np.testing.assert_array_equal(result["beats"]["ok"], clean["ok"])
    np.testing.assert_allclose(result["beats"]["b_a"], clean["b_a"], atol=0.03)
    assert result.summary["beats"]["samples_mended"] == 2 * 14
    assert "drops out" in result.info["notices"][0]["text"]


def test_mending_does_not_depend_on_chunks():
    values = simulated("faults=blips:5:25", duration_s=30)[0]
    np.testing.assert_array_equal(detect(values, chunk=3)["b_a"], detect(values)["b_a"])


def test_real_dropouts():
    record = loadmat(recording("rest/neurdy_s2.mat"))
    raw, cleaned = (detect(record[name].ravel().astype(float), 400) for name in ("pulsRawt", "pulsClean"))
    assert raw["ok"].mean() > 0.98
    np.testing.assert_allclose(raw["b_a"][raw["ok"]], cleaned["b_a"][raw["ok"]], atol=0.03)


def test_a_real_tall_dicrotic_wave():
    rows = Graph.load("pulse", input=str(recording("logs/data3.csv"))).run()["beats"]
    assert rows["ok"].sum() > 900
    assert np.nanmax(rows["rate_bpm"][rows["ok"]]) < 150


def test_the_bedside_recordings():
    recording("bedside")
    found = shares(map(scored, bedside()))
    assert found["F1"] >= 0.947
    assert found["ok pulses with no heartbeat (%)"] <= 0.15
    assert found["ok intervals over 30% off (%)"] <= 1.2
    assert found["rows in junk that are ok (%)"] <= 3
    assert found["plain pulses rejected (%)"] <= 1.5
    assert found["plain pulses without an interval (%)"] <= 5
    assert found["ECGs with under a quarter ok"] == 0
