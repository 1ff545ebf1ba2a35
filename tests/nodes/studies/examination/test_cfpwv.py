import json
import re
from statistics import fmean, median, stdev

import numpy as np
import pytest
from scipy.signal import butter, fftconvolve, firwin, sosfilt

from pulsegraph.engine import Graph, UserError
from support import examinations, read_table, recording
from support.scoring import capnobase_case

SIM = "sim://examination?rate_hz=250&duration_s=70"
DRIFT = "&waves=pwv:0.01:2"
THREE = "3-16,18-31,33-46"


def graph(options="", **params):
    return Graph.load("cfpwv", **{"input": SIM + options, "distance_m": 0.6, "report": False} | params)


def examine(options="", **params):
    return graph(options, **params).run(collect=()).summary["cfpwv"]


def test_a_method_that_is_far_from_the_feet_is_noted():
    assert examine("&pwv_m_s=13", method="max_slope")["notes"][0].startswith("The methods disagree")
    assert examine("&pwv_m_s=13", method="patching")["notes"] == []


@pytest.mark.parametrize(("options", "rule"), [("&pwv_sd=0.2", "mean"), (DRIFT, "median")])
def test_every_figure_follows_from_the_table_of_beats(tmp_path, options, rule):
    run = graph(options, stretches=THREE, notch_carotid_m=0.1, notch_femoral_m=0.6).run(tmp_path, collect=())
    found, beats = run.summary["cfpwv"], read_table(tmp_path / "beats.csv")
    delays = [
        [float(b["femoral_s"]) - float(b["carotid_s"]) for b in beats if start <= float(b["time_s"]) < start + 13]
        for start in (3, 18, 33)
    ]
    speeds = [fmean(0.48 / delay for delay in stretch) for stretch in delays]
    combine = median if rule == "median" else lambda values: fmean(values[:2])
    assert found["rule"] == rule
    assert found["final_m_s"] == pytest.approx(combine(speeds), abs=1e-9)
    assert found["final_ptt_ms"] == pytest.approx(1000 * combine(list(map(fmean, delays))))
    assert found["subtraction_m_s"] == pytest.approx(combine(speeds) * 0.5 / 0.48)
    last, full = read_table(tmp_path / "stretches.csv")[-1], [0.6 / delay for delay in delays[2]]
    mean, sd = fmean(full), stdev(full)
    expected = [len(full), mean, sd, 100 * sd / mean, max(full), min(full), mean - 2 * sd, mean + 2 * sd]
    assert [float(cell) for cell in list(last.values())[4:]] == pytest.approx(expected)


def test_the_value_at_100_percent_makes_its_own_decision():
    found = examine("&waves=pwv:0.01:1.05", stretches=THREE)
    assert (found["rule"], found["rule_100"]) == ("mean", "median")
    assert found["final_100_m_s"] == median(each["pwv_100_m_s"]["mean"] for each in found["stretches"])


def test_the_minimum_is_that_of_the_band_passed_signal():
    result = graph("&pwv_m_s=11", method="minimum").run(collect=["source", "cfpwv"])
    found, beats, signal = result.summary["cfpwv"], result["cfpwv"], result["source"]
    band = fftconvolve(signal["femoral"], firwin(501, [2, 30], pass_zero=False, fs=250), "same")
    for foot_s in beats["femoral_s"][beats["ok"]]:
        near = abs(signal["time_s"] - foot_s) < 0.1
        assert signal["time_s"][near][band[near].argmin()] == pytest.approx(foot_s, abs=0.0021)
    assert found["minimum_m_s"] == pytest.approx(found["final_m_s"], abs=1e-3)
    assert found["tangent_m_s"] == pytest.approx(11, abs=0.2)
    assert found["at_least_10_m_s"]


@pytest.mark.parametrize("heart_rate_bpm", [38, 130])
def test_slow_and_quick_hearts_under_a_wandering_baseline(heart_rate_bpm):
    signal = graph(f"&heart_rate_bpm={heart_rate_bpm}&duration_s=80&pwv_m_s=10").run(collect=["source"])["source"]
    arrays = {site: signal[site] + 0.3 * np.sin(1.6 * signal["time_s"]) for site in ("carotid", "femoral")}
    found = examine(input=arrays, rate_hz=250)
    assert found["final_m_s"] == pytest.approx(10, abs=0.3)
    assert all(each["beats"] >= 11 and each["end_s"] - each["start_s"] > 10 for each in found["stretches"])


def test_feedback_and_recording_on():
    result = graph("&duration_s=120&dropouts=16:50:femoral").run()
    said = result["cfpwv.feedback"]["text"].tolist()
    assert said[:4] == [
        "0 of 3 stretches",
        "1 of 3 stretches",
        "1 of 3 stretches, femoral signal lost",
        "1 of 3 stretches",
    ]
    assert said[4:6] == ["2 of 3 stretches", "3 of 3 stretches"]
    found = result.summary["cfpwv"]
    assert 60 < found["stretches"][2]["end_s"] < found["end_s"] + 0.25 < 85
    assert found["final_m_s"] == pytest.approx(8, abs=0.15)


def test_of_more_than_three_stretches_the_steadiest_are_kept():
    signal = graph().run(collect=["source"])["source"]
    noise = 0.02 * np.random.default_rng(0).standard_normal(len(signal["time_s"])) * (signal["time_s"] < 12)
    found = examine(input={"carotid": signal["carotid"], "femoral": signal["femoral"] + noise}, rate_hz=250)
    assert not found["rejected"].keys() - {"gap"}
    assert found["stretches"][0]["start_s"] > 12


def test_a_paced_run_stops_and_it_and_its_replay_give_the_same_bytes(tmp_path, monkeypatch):
    async def no_waiting(*_):
        pass

    def written(name, examination, **options):
        result = examination.run(tmp_path / name, collect=(), **options)
        tables = {path.name: path.read_bytes() for path in (tmp_path / name).glob("*.csv")}
        return result, (tables, json.dumps(result.summary["cfpwv"]))

    monkeypatch.setattr("pulsegraph.engine.tasks.Source.pace", no_waiting)
    long = "&duration_s=600&motion=20:30"
    paced, expected = written("paced", graph(long, record=True), realtime=True, chunk=50)
    assert paced.status == "stopped"
    assert 60 < paced.info["duration_s"] < 66
    whole, found = written("whole", graph(long), duration_s=100)
    assert (found, whole.summary) == (expected, paced.summary)
    assert written("replay", graph(input=str(tmp_path / "paced")))[1] == expected


def test_running_again_with_named_stretches_and_excluded_beats():
    first = graph("&pwv_sd=0.3").run()
    found, times = first.summary["cfpwv"], first["cfpwv"]["time_s"]
    spans = ",".join(f"{each['start_s']}-{each['end_s']}" for each in found["stretches"])
    assert examine("&pwv_sd=0.3", stretches=spans)["stretches"] == found["stretches"]
    out_s = times[times > found["stretches"][0]["start_s"]][3]
    again = examine("&pwv_sd=0.3", stretches=spans, exclude=f"{out_s:.1f},500")
    assert again["stretches"][0]["beats"] == found["stretches"][0]["beats"] - 1
    assert again["final_m_s"] != found["final_m_s"]
    assert again["rejected"]["excluded"] == 1
    assert "There is no beat to exclude at 500 s." in again["notes"]
    assert all(not 20 < each["end_s"] < 40 for each in examine(exclude="20-30")["stretches"])


@pytest.mark.parametrize(
    ("options", "params", "words"),
    [
        ("&motion=28:70:femoral", {}, r"only 2 of 3 stretches.*\(femoral motion: \d+; (gap|no femoral)"),
        ("", {"stretches": "3-16,18-23,80-95"}, r"stretch 2 \(18 to 23 s\) has [56], stretch 3 .* has 0"),
        ("", {"carotid": "femoral", "femoral": "carotid"}, "look swapped"),
        ("", {"carotid": "femoral"}, "the same channel twice"),
        ("&dropouts=0:70:carotid,0:70:femoral", {}, "No pulse was found"),
        ("&rate_hz=100", {}, "under 120 Hz"),
    ],
)
def test_no_final_value_and_why(options, params, words):
    found = examine(options, **params)
    assert found["final_m_s"] is found["tangent_m_s"] is found["at_least_10_m_s"] is None
    assert re.search(words, found["reason"])


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"distance_m": "62"}, "looks like cm.*0.62"),
        ({"distance_m": None}, "give the tape distance"),
        ({"notch_femoral_m": 0.55}, "needs both"),
        ({"stretches": "1-12,14-25"}, "three stretches"),
        ({"stretches": "1-12,11-25,30-41"}, "overlap"),
        ({"exclude": "first"}, "in seconds"),
    ],
)
def test_mistakes_are_caught_before_the_run(params, words):
    with pytest.raises(UserError, match=words):
        graph(**params).check()


def test_the_distance_may_stand_in_the_form(tmp_path):
    (tmp_path / "form.yaml").write_text("distance_m: 60\n")
    with pytest.raises(UserError, match=r"form.yaml:1: .*looks like cm"):
        graph(distance_m=None, form=tmp_path / "form.yaml").check()
    (tmp_path / "form.yaml").write_text("distance_m: 0.3\n")
    assert examine(distance_m=None, form=tmp_path / "form.yaml")["final_m_s"] == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("name", ["0023", "0121", "0313"])
@pytest.mark.parametrize("site", ["carotid", "femoral"])
def test_the_stretches_avoid_15_s_of_artefact_in_a_real_pulse(name, site):
    pulse = capnobase_case(recording(f"capnobase/{name}_8min.mat"), "pleth").values[: 75 * 300 + 18]
    arrays = {"carotid": pulse[18:].copy(), "femoral": pulse[:-18].copy()}

    def inside(found):
        return [each for each in found["stretches"] if each["start_s"] < 35 and each["end_s"] > 20]

    assert inside(examine(input=arrays, rate_hz=300, record_s=0))
    movement = sosfilt(butter(2, [0.5, 6], "band", fs=300, output="sos"), np.random.default_rng(0).normal(size=4500))
    arrays[site][20 * 300 : 35 * 300] += movement * pulse.std() / movement.std()
    found = examine(input=arrays, rate_hz=300, record_s=0)
    assert not inside(found)
    assert found["final_m_s"] == pytest.approx(8, abs=0.02)


def test_simulated_participants_are_rated_at_the_target():
    found = examinations.study(10, examinations.cfpwv)["cfpwv, tangent"]
    assert found["participants"] == 10
    assert found["error_m_s"] <= 0.3
