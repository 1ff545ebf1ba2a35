from typing import NamedTuple

import numpy as np
import pytest

from pulsegraph.engine import Graph
from support import Rows
from support.beats import between, detect, interval_errors, simulated


def judged(ppg, ecg, chunk=None):
    graph = Graph().add("source", "input", from_={"ppg": ppg, "ecg": ecg}, rate_hz=250)
    graph.add("qrs", "qrs_beats", "source.ecg").add("beats", "pulse_beats", {"signal": "source.ppg", "ecg": "qrs"})
    return graph.run(collect=["beats", "beats.upstrokes"], chunk=chunk)


def subject(options, duration_s=60):
    """The pulse, the ECG and the truth."""
    (ppg, beats), (ecg, _) = (simulated(options, duration_s=duration_s, channel=name) for name in ("proximal", "ecg"))
    return ppg, ecg, beats


def test_pulses_that_keep_no_time_with_the_ecg_have_no_heartbeat():
    ppg, ecg, _ = subject("")
    stranger = simulated("heart_rate_bpm=83&seed=1")[0]
    assert detect(stranger)["ok"].mean() > 0.9
    rows = judged(stranger, ecg)["beats"]
    assert not rows["ok"][between(rows, 16, 59)].any()
    assert "no heartbeat" in rows["reason"]
    rows = judged(np.concatenate([ppg[:5000], stranger[5000:10_000], ppg[10_000:]]), ecg)["beats"]
    assert rows["ok"][between(rows, 22, 40)].mean() < 0.2
    assert rows["ok"][between(rows, 48, 59)].all()


def test_the_pulses_of_a_ventricular_run_are_ectopic():
    ppg, ecg, _ = subject("ventricular_runs=20:40")
    alone, rows = detect(ppg), judged(ppg, ecg)["beats"]
    assert alone["ok"][between(alone, 25, 39)].all()
    assert set(rows["reason"][between(rows, 22, 40)]) == {"ectopic"}
    assert rows["ok"][between(rows, 44, 59)].all()


def test_bigeminy_that_ejects_nothing_is_not_read_at_half_its_rate():
    ppg, ecg, _ = subject("rhythm=bigeminy&ectopic_strength=0&heart_rate_bpm=90")
    assert np.nanmedian(detect(ppg)["rate_bpm"]) == pytest.approx(45, abs=2)
    rows = judged(ppg, ecg)["beats"]
    assert rows["ok"][between(rows, 15, 59)].all()
    assert np.isnan(rows["rate_bpm"][between(rows, 15, 59)]).all()


@pytest.mark.parametrize("arrival_ms", [120, 1000])
def test_long_intervals_in_fibrillation_are_given_when_the_ecg_shows_nothing_between(arrival_ms):
    ppg, ecg, beats = subject(f"rhythm=fibrillation&heart_rate_bpm=80&arrival_ms={arrival_ms}", 200)
    alone, rows = detect(ppg), judged(ppg, ecg)["beats"]
    late = between(rows, 30, 199) & rows["ok"]
    assert np.isnan(alone["interval_ms"][late]).sum() > 3
    assert np.isfinite(rows["interval_ms"][late]).mean() > 0.99
    assert interval_errors(beats, rows).max() < 0.1
    assert "no heartbeat" not in rows["reason"]


@pytest.mark.parametrize("options", ["faults=dead:20:40:ecg", "motion=20:40:ecg", "dropouts=20:40:ecg"])
def test_a_failing_ecg_costs_few_pulses(options):
    ppg, ecg, _ = subject(options)
    rows = judged(ppg, ecg)["beats"]
    assert (~rows["ok"][between(rows, 5, 59)]).sum() <= 2


@pytest.mark.parametrize("seed", range(6))
def test_a_probe_that_is_moved_keeps_its_own_r_peaks(seed):
    address = f"sim://examination?rate_hz=250&duration_s=90&move_s=30&pwv_m_s=6&noise=0.06&seed={seed}"
    beats = Graph.load("cfpwv-gated", input=address, distance_m=0.6).run()["cfpwv"]
    assert beats["ok"].sum() > 50
    assert beats["arrival_ms"][beats["ok"]].max() < 400


@pytest.mark.parametrize("chunk", [7, 1000])
def test_chunks_and_gaps_change_no_bit(chunk):
    ppg, ecg, _ = subject("ectopic_share=0.1&motion=15:18:ecg,25:28:proximal&dropouts=33:36:proximal,44:47:ecg")
    whole, pieces = judged(ppg, ecg), judged(ppg, ecg, chunk)
    for name in whole["beats"].keys() - {"wave"}:
        np.testing.assert_array_equal(pieces["beats"][name], whole["beats"][name], name)
    np.testing.assert_array_equal(whole["beats.upstrokes"]["reason"], whole["beats"]["reason"])
    np.testing.assert_array_equal(whole["beats"]["time_s"], detect(ppg)["time_s"])


def test_r_peaks_from_a_detector_that_gives_no_rhythm_still_fit():
    class Peak(NamedTuple):
        time_s: float
        rr_ms: float
        rate_bpm: float
        amplitude: float
        ok: bool
        reason: str

    ppg, beats = simulated("rhythm=steady&heart_rate_bpm=60")
    graph = Graph().add("source", "input", from_={"ppg": ppg}, rate_hz=250)
    graph.add("qrs", Rows, rows=[Peak(beat.r_s, 1000.0, 60.0, 1.0, True, "") for beat in beats])
    graph.add("beats", "pulse_beats", {"signal": "source", "ecg": "qrs"})
    rows = graph.add("arrival", "arrival", {"pulse": "beats", "ecg": "qrs"}).run()["arrival"]
    assert rows["ok"].mean() > 0.9
    assert rows["rhythm"][-1] == "regular"
