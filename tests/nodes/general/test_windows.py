"""Thresholds, windows, epochs and breaths, against closed forms."""

from typing import NamedTuple

import h5py
import numpy as np
import pytest

from pulsegraph import Graph
from pulsegraph.engine import Marker, UserError
from support import Rows, recording
from support.tables import for_any_chunking, on_arrays

TIMES = np.arange(3000) / 50
NOISE = np.random.default_rng(2).normal(size=len(TIMES))


class Reading(NamedTuple):
    time_s: float
    rr_ms: float
    ok: bool = True


def with_hole(values, start_s, end_s):
    return np.where((start_s <= TIMES) & (end_s > TIMES), np.nan, values)


def on_rows(times, values, bad=()):
    rows = [Reading(*pair, index not in bad) for index, pair in enumerate(zip(times, values, strict=True))]
    return Graph().add("source", Rows, rows=rows)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_threshold_has_its_hold_its_hysteresis_and_no_episode_through_a_gap(sign):
    values = sign * np.array([0, 6, 6, 0, 6, 6, 6, 4.5, 6, 4, 6, 6, 6, np.nan, 6, 0])
    settings = {"level": 5 * sign, "hysteresis": 1, "hold_s": 0.2, "direction": "above" if sign > 0 else "below"}
    found = for_any_chunking(on_arrays(10, x=values).add("node", "threshold", "source", **settings))
    assert list(found["time_s"]) == [0.6, 0.9, 1.2, 1.2]
    assert list(found["active"]) == [True, False, True, False]
    assert list(found["since_s"]) == [0.4, 0.4, 1.0, 1.0]
    assert list(found["reason"]) == ["", "", "", "gap"]


def test_a_threshold_passes_over_bad_rows_until_the_value_is_stale():
    graph = on_rows([1, 2, 3, 4, 5, 12, 13], [0, 9, 0, 9, 0, 9, 0], bad=(1, 4))
    found = graph.add("node", "threshold", "source", column="rr_ms", level=5).run()["node"]
    assert list(found["time_s"]) == [4, 12, 12, 13]
    assert list(found["reason"]) == ["", "gap", "", ""]


def test_rolling_statistics_of_a_signal():
    graph = on_arrays(50, x=with_hole(NOISE, 20, 21.5)).add("node", "rolling", "source", window_s=2, step_s=0.1)
    found = for_any_chunking(graph)
    assert found["time_s"][0] == 2
    assert found["time_s"][~found["ok"]] == pytest.approx(np.arange(216, 235) / 10)
    for index in np.flatnonzero(found["ok"]):
        end = round(found["time_s"][index] * 50)
        window = NOISE[end - 100 : end]
        expected = np.median(window), window.mean(), window.std(ddof=1), window.max()
        assert tuple(found[name][index] for name in ("median", "mean", "sd", "max")) == expected


def test_the_band_power_of_sines():
    wave = 3 * np.sin(2 * np.pi * 2.03 * TIMES) + np.sin(2 * np.pi * 9 * TIMES) + TIMES
    graph = on_arrays(50, x=wave).add("node", "band_power", "source", low_hz=1, high_hz=4, window_s=10, step_s=5)
    found = for_any_chunking(graph)
    assert found["power"] == pytest.approx(4.5, rel=0.002)
    assert found["relative_pct"] == pytest.approx(90, abs=0.1)
    assert found["peak_hz"] == pytest.approx(2)


def test_the_band_power_of_beats_needs_a_whole_window():
    times = np.cumsum(0.8 + 0.05 * NOISE[:300])
    graph = on_rows(times, 800 + 40 * np.sin(2 * np.pi * 0.1 * times), bad=(100, *range(200, 206)))
    found = graph.add("node", "band_power", "source", column="rr_ms", low_hz=0.04, high_hz=0.15, window_s=60).run()
    rows = found["node"]
    assert rows["power"][rows["ok"]] == pytest.approx(800, rel=0.01)
    assert rows["ok"][80:200].all()
    assert not rows["ok"][:70].any()
    assert set(rows["reason"][206:270]) == {"gap"}
    assert found.info["streams"]["node"]["units"]["power"] == "ms²"


def test_epochs_of_a_signal_are_averaged_by_their_text():
    markers = {"add_markers": "0.5:a,10:a,20:b,30:a,40:a,45:a [at 15.000 s],59:b"}
    graph = on_arrays(50, markers, x=with_hole(NOISE, 41, 41.02))
    graph.add("node", "epochs", {"values": "source", "markers": "source.markers"}, before_s=1, after_s=2)
    found = for_any_chunking(graph)
    epochs = np.array([NOISE[50 * at - 50 : 50 * at + 101] for at in (10, 30, 15)])
    own = found["text"] == "a"
    assert found["lag_s"][own] == pytest.approx(np.arange(-50, 101) / 50)
    assert found["mean"][own] == pytest.approx(epochs.mean(axis=0), abs=1e-9)
    assert found["sem"][own] == pytest.approx(epochs.std(axis=0, ddof=1) / 3**0.5, abs=1e-9)
    assert set(found["n"][~own]) == {1}
    assert list(for_any_chunking(graph, "node.each")["ok"]) == [False, True, True, True, False, True, False]


def test_epochs_of_rows_leave_out_bad_ones_and_warn_of_a_text_that_never_came(caplog):
    times = np.arange(100) * 0.9
    graph = on_rows(times, np.where(np.arange(100) == 23, 1e6, 2 * times), bad=(23, 55, 56, 57, 58))
    graph.add("marks", Rows, rows=[Marker(20, "go"), Marker(30, "other"), Marker(50, "go"), Marker(70, "go")])
    settings = {"column": "rr_ms", "before_s": 1, "after_s": 4, "texts": ["go", "og"], "subtract_baseline": True}
    result = graph.add("node", "epochs", {"values": "source", "markers": "marks"}, **settings).run()
    assert result["node"]["mean"] == pytest.approx(2 * (result["node"]["lag_s"] + 0.625))
    assert result.summary["node"]["texts"][0] == {"text": "go", "n": 2, "rejected": 1}
    assert "no whole epoch around a marker 'og'" in caplog.text


@pytest.mark.parametrize("per_min", [6, 15, 45])
def test_each_breath_is_found_despite_drift_and_a_heartbeat(per_min):
    wave = -np.cos(2 * np.pi * per_min / 60 * TIMES) + 0.02 * TIMES + 0.1 * np.sin(9 * TIMES) + 0.05 * NOISE
    found = for_any_chunking(on_arrays(50, x=wave).add("node", "breaths", "source"))
    assert found["ok"].all()
    assert per_min - 3 <= len(found["ok"]) < per_min
    assert found["breathing_per_min"] == pytest.approx(per_min, rel=0.05)  # the heartbeat moves each start
    # A raised cosine has risen by a tenth after 10.2% of its period.
    assert found["time_s"] * per_min / 60 % 1 == pytest.approx(0.102, abs=0.03)


def test_noise_and_a_pause_are_no_good_breaths():
    assert not on_arrays(50, x=NOISE).add("node", "breaths", "source").run()["node"]["ok"].any()
    wave = np.where(TIMES < 24, -np.cos(np.pi / 2 * TIMES), -1) + 0.05 * np.sin(5 * TIMES)
    found = for_any_chunking(on_arrays(50, x=wave).add("node", "breaths", "source"))
    assert found["time_s"][found["ok"]] == pytest.approx([4.4, 8.4, 12.4, 16.4], abs=0.1)


def test_breaths_agree_with_a_raters_on_capnograms():
    near = []
    for path in sorted(recording("capnobase").glob("*.mat")):
        with h5py.File(path) as file:
            co2 = file["signal/co2/y"][()].ravel()
            starts_s = (file["labels/co2/startinsp/x"][()].ravel() - 1) / 300
        found = on_arrays(300, co2=co2).add("node", "breaths", "source", invert=True).run()["node"]
        near.append(np.abs(found["time_s"][found["ok"], None] - starts_s) < 0.5)
    assert np.concatenate([each.any(axis=0) for each in near]).mean() > 0.94
    assert np.concatenate([each.any(axis=1) for each in near]).mean() > 0.93


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("rolling", {}, "takes one channel"),
        ("rolling", {"column": "z"}, "no channel 'z'"),
        ("rolling", {"column": "x", "step_s": 0.001}, "one sampling period"),
        ("band_power", {"column": "x", "low_hz": 0.04, "high_hz": 0.15, "window_s": 30}, "at least 50 s"),
        ("band_power", {"column": "x", "low_hz": 1, "high_hz": 30, "window_s": 30}, "Nyquist"),
    ],
)
def test_settings_that_cannot_work_are_refused(kind, settings, message):
    with pytest.raises(UserError, match=message):
        on_arrays(50, x=NOISE, y=NOISE).add("node", kind, "source", **settings).check()


def test_markers_keep_their_streams_name_through_a_recording(tmp_path):
    rows = [Marker(5, "go"), Marker(10, "go").from_stream("Left"), Marker(20, "go").from_stream("Right")]
    graph = on_arrays(50, x=NOISE).add("marks", Rows, rows=rows).add("recorder", "recorder", ["source.raw", "marks"])
    graph.run(tmp_path)
    graph = Graph().add("source", "input", from_=tmp_path)
    inputs = {"values": "source", "markers": "source.markers"}
    replay = graph.add("node", "epochs", inputs, before_s=1, after_s=1, marker_stream="Left").run()
    assert list(replay.to_pandas("source.markers")["stream"]) == ["", "Left", "Right"]
    assert replay.info["sources"]["source"]["markers"][1] == {"time_s": 10, "text": "go", "stream": "Left"}
    assert replay["node"]["mean"] == pytest.approx(NOISE[450:551])


def test_breaths_that_a_sigh_hides_give_no_good_row_of_double_length():
    depth = np.where((TIMES >= 28) & (TIMES < 32), 6, 1)
    wave = depth * (1 - np.cos(np.pi / 2 * TIMES))
    found = for_any_chunking(on_arrays(50, x=wave).add("node", "breaths", "source"))
    assert "possibly two breaths" in found["reason"]
    assert found["duration_s"][found["ok"]] == pytest.approx(4, abs=0.1)
