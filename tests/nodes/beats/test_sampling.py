"""Missing and repeated samples."""

import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.sources.inspection.survey import survey
from support.beats import detect, simulated


def run(graph, source, chunk=None, **params):
    return Graph.load(graph, input=source, **params).run(chunk=chunk)


def warnings(result):
    return " ".join(notice["text"] for notice in result.info.get("notices", ()))


@pytest.mark.parametrize(("graph", "rate_hz"), [("pulse", 100), ("ecg", 250)])
def test_lone_missing_samples_are_bridged_and_counted(graph, rate_hz):
    address = f"sim://rest?rate_hz={rate_hz}&duration_s=30"
    whole = run(graph, address)["beats"]
    result = run(graph, f"{address}&faults=missing:1:30")
    assert result["beats"]["reason"].tolist() == whole["reason"].tolist()
    assert result["beats"]["time_s"] == pytest.approx(whole["time_s"], abs=0.002)
    assert result.summary["beats"]["samples_mended"] == 15
    assert "missing" in warnings(result)


@pytest.mark.parametrize(("missing", "mended"), [(5, 5), (6, None)])
def test_more_than_20_ms_are_a_gap(missing, mended):
    values, _ = simulated("", 250, 30)
    values[4000 : 4000 + missing] = np.nan
    result = run("pulse", {"ppg": values}, rate_hz=250)
    assert result.summary["beats"].get("samples_mended") == mended
    assert (result.summary["beats"]["reasons"]["gap"] > 3) == (mended is None)


@pytest.mark.parametrize("graph", ["pulse", "ecg"])
@pytest.mark.parametrize("repeats", [1, 4])
def test_chunks_change_nothing(graph, repeats):
    values = simulated("", 125 * 4 // repeats, 25, "ecg" if graph == "ecg" else "ppg")[0].repeat(repeats)
    random = np.random.default_rng(0)
    for start in [0, *random.integers(0, len(values), 25), len(values) - 1]:
        values[start : start + random.choice([1, 1, 2, 4, 5, 10, 11], p=[0.3, 0.3, 0.1, 0.1, 0.1, 0.05, 0.05])] = np.nan
    whole = run(graph, {"x": values}, rate_hz=500)
    assert whole["beats"]["ok"].sum() > 5
    for chunk in (1, 3, 101):
        result = run(graph, {"x": values}, chunk, rate_hz=500)
        assert result.summary == whole.summary
        np.testing.assert_equal(result["beats"]["time_s"], whole["beats"]["time_s"])


def transit(true_hz):
    near, _ = simulated("breathing_depth=0", 1000, 20)
    far, _ = simulated("breathing_depth=0", true_hz, 20, "distal")
    held = far[np.arange(len(near)) * true_hz // 1000]
    return run("pwv", {"proximal": near, "distal": held}, rate_hz=1000, distance_m=0.5)


def test_repeats_do_not_slip_past_the_120_hz_rule():
    result = transit(100)
    assert result.summary["distal"]["true_rate_hz"] == 100
    assert "the values repeat" in warnings(result)
    assert not result["pwv"]["ok"].any()
    assert "sampling rate under 120 Hz" in result["pwv"]["reason"]


@pytest.mark.parametrize("true_hz", [125, 128, 200, 400])
def test_their_delay_is_taken_off(true_hz):
    result = transit(true_hz)
    assert result.summary["distal"]["true_rate_hz"] == pytest.approx(true_hz, rel=0.05)
    assert result.summary["pwv"]["ptt_ms"]["median"] == pytest.approx(62.5, abs=0.6)


@pytest.mark.parametrize("levels", [12, 40, 128])
@pytest.mark.parametrize("hum", [0, 0.02])
def test_a_coarse_converter_does_not_repeat(levels, hum):
    values, _ = simulated("noise=0", 1000, 20)
    values += hum * np.sin(2 * np.pi * 50 * np.arange(len(values)) / 1000)
    assert "true_rate_hz" not in run("pulse", {"ppg": np.round(levels * values)}, rate_hz=1000).summary["beats"]


@pytest.mark.parametrize(("dicrotic", "kind"), [(0.4, "dip"), (0.02, "e wave")])
def test_a_column_says_whether_the_notch_is_a_true_one(dicrotic, kind):
    rows = detect(simulated(f"dicrotic={dicrotic}&noise=0", 250, 15)[0])
    assert set(rows["notch_kind"][rows["ok"]]) == {kind}
    assert (rows["notch_s"] == rows["e_s"])[rows["ok"]].all() == (kind == "e wave")


def test_inspect_tells_of_repeats(tmp_path):
    np.savez(tmp_path / "held.npz", ppg=simulated("", 100, 15)[0].repeat(5), fs=500)
    facts = survey(str(tmp_path / "held.npz"), {})
    assert (facts["channels"][0]["rate_hz"], facts["channels"][0]["true_rate_hz"]) == (500, 100)
    assert "repeat" in facts["warnings"][0]


@pytest.mark.parametrize(("lost", "mended"), [(1, 1), (5, 5), (6, None)])
def test_lost_rows_are_bridged_too_and_stay_a_gap_in_the_recording(tmp_path, lost, mended):
    values, _ = simulated("", 250, 30)
    rows = np.delete(np.column_stack([np.arange(len(values)) / 250, values]), np.s_[4000 : 4000 + lost], axis=0)
    np.savetxt(tmp_path / "lost.csv", rows, "%.5f", ",", header="time_s,ppg", comments="")
    result = Graph.load("pulse", input=str(tmp_path / "lost.csv"), record=True).run(tmp_path / "run")
    assert result.summary["beats"].get("samples_mended") == mended
    assert [gap["reason"] for gap in result.info["gaps"]] == ["time stamps skip"]
    for chunk in (None, 1):
        assert run("pulse", str(tmp_path / "run"), chunk).summary["beats"] == result.summary["beats"]
