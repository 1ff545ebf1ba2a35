"""A heart that is too fast for a detector is never read at a fraction of its rate."""

import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.sources.inspection.heartbeats import Holds, examine
from pulsegraph.nodes.sources.sim_feed import simulation
from support import cli, recording
from support.beats import simulated


def beats(graph, source, chunk=None, **params):
    return Graph.load(graph, input=source, **params).run(chunk=chunk)["beats"]


def sim(rate_bpm, options=""):
    return f"sim://rest?duration_s=20&heart_rate_bpm={rate_bpm}&{options}"


@pytest.mark.parametrize("graph", ["ecg", "pulse"])
@pytest.mark.parametrize("rate_bpm", [260, 300, 380, 450, 600])
def test_it_is_too_fast(graph, rate_bpm):
    rows = beats(graph, sim(rate_bpm, "noise=0.02"))
    assert not rows["ok"].any()
    assert np.mean(rows["reason"] == "too fast") > 0.7


@pytest.mark.parametrize("graph", ["ecg", "pulse"])
@pytest.mark.parametrize(("rate_bpm", "options"), [(125, "dicrotic=0.7"), (170, "dicrotic=0.7"), (215, "")])
def test_a_fast_human_heart_is_not(graph, rate_bpm, options):
    rows = beats(graph, sim(rate_bpm, options))
    assert "too fast" not in rows["reason"]
    assert np.nanmedian(rows["rate_bpm"][rows["ok"]]) == pytest.approx(rate_bpm, rel=0.02)


@pytest.mark.parametrize("graph", ["ecg", "pulse"])
@pytest.mark.parametrize("hum_hz", [50, 60])
def test_nor_is_mains_hum(graph, hum_hz):
    values, _ = simulated("", 1000, 20, "ecg" if graph == "ecg" else "ppg")
    rows = beats(graph, {"x": values + np.sin(2 * np.pi * hum_hz * np.arange(len(values)) / 1000)}, rate_hz=1000)
    assert rows["ok"].mean() > 0.8


@pytest.mark.parametrize("chunk", [None, 37])
def test_a_time_scale_gives_a_small_animals_beats(chunk):
    rows = beats("ecg", sim(600), chunk, time_scale=5)
    true_s = np.array([beat.r_s for beat in simulation(sim(600)).truth()])
    assert rows["ok"].sum() > 0.98 * len(true_s)
    assert abs(rows["time_s"][:, None] - true_s).min(axis=1).max() < 0.001
    assert np.nanmedian(rows["rate_bpm"]) == pytest.approx(600, rel=0.02)


def test_the_command_says_so(tmp_path):
    told = cli("run", "pulse", sim(240), "ppg=ppg", "--out", tmp_path / "run")
    assert "too fast" in told.stdout + told.stderr
    assert "It is an ECG" not in told.stdout + told.stderr


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # raised by pandas when wfdb is imported
@pytest.mark.parametrize(("name", "time_scale"), [("Rabbit_02_part_2.hea", 3), ("mouse.npz", 8)])
def test_real_animals(name, time_scale):
    import wfdb

    path = recording(f"fast/{name}")
    if time_scale == 3:
        true_s = wfdb.rdann(str(path.with_suffix("")), "qrs").sample / 1000
    else:
        true_s = np.loadtxt(path.with_name("mouse_r_peaks_s.txt"))
    assert set(beats("ecg", str(path), end_s=70)["reason"]) == {"too fast"}
    rows = beats("ecg", str(path), end_s=70, time_scale=time_scale)
    assert rows["ok"].sum() > 0.98 * np.sum(true_s < 70)
    assert abs(rows["time_s"][rows["ok"], None] - true_s).min(axis=1).max() < 0.004


@pytest.mark.parametrize(
    ("channel", "rate_bpm", "holds"),
    [
        ("ppg", 240, Holds.TOO_FAST),
        ("ppg", 350, Holds.TOO_FAST),
        ("ecg", 380, Holds.TOO_FAST),
        ("ecg", 235, Holds.ECG),
        ("ppg", 215, Holds.PULSE),
    ],
)
def test_what_inspect_calls_it(channel, rate_bpm, holds):
    assert examine(simulated(f"heart_rate_bpm={rate_bpm}", 500, 20, channel)[0], 500).holds is holds
