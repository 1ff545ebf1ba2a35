"""What a monitor adds to an arrival or a transit time."""

import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.kernels.saw_tooth import find_saw_tooth
from support import recording
from support.beats import simulated

TIMES = np.cumsum(np.random.default_rng(0).uniform(0.8, 1, 1000))


def warnings(result, words):
    return [notice["text"] for notice in result.info.get("notices", ()) if words in notice["text"]]


@pytest.mark.parametrize("size", [32, -32])
@pytest.mark.parametrize("period_s", [59, 93, 150])
def test_a_saw_tooth_is_found_through_noise_and_holes(size, period_s):
    values = size * (TIMES / period_s % 1) + np.random.default_rng(period_s).normal(0, 4, len(TIMES))
    kept = (TIMES < 300) | (TIMES > 410)
    found = find_saw_tooth(TIMES[kept], values[kept])
    assert found.size == pytest.approx(32, abs=4)
    assert found.period_s == pytest.approx(period_s, abs=2)


def test_rhythms_drifts_and_noise_are_none():
    random = np.random.default_rng(0)
    for _ in range(100):
        noise = random.standard_normal(len(TIMES))
        rhythm = random.uniform(1, 20) * np.sin(2 * np.pi * random.uniform(0.005, 0.1) * TIMES)
        assert [find_saw_tooth(TIMES, each) for each in (noise, noise.cumsum(), noise + rhythm)] == [None] * 3


def test_each_time_warns_of_it_and_no_spectrum_calls_it_a_rhythm():
    source = "sim://vasomotion?rate_hz=125&duration_s=400&saw_tooth_ms=32&saw_tooth_s=70&waves="
    sites = {"distal": "distal", "distance_m": 0.45, "ecg": "ecg", "report": False}
    result = Graph.load("pwv", input=source, proximal="ppg", **sites).run()
    for node in ("pwv", "arrival"):
        assert result.summary[node]["saw_tooth"] == pytest.approx({"size_ms": 32, "period_s": 70}, abs=2)
    assert len(warnings(result, "with a period of 70 s")) == len(warnings(result, "saw-tooth of 3")) == 2
    study = Graph.load("vasomotion", input=source, ppg="ppg", update_s=400, **sites).run().summary["vasomotion"]
    assert "saw-tooth" in study["series"]["pwv"]["reason"]
    assert not [peak for peak in study["components"] if peak["series"] == "pwv"]


def test_a_real_monitors_saw_tooth():
    result = Graph.load("arrival", input=str(recording("icu/86130599_0005.hea")), ecg="II", ppg="Pleth").run()
    assert result.summary["arrival"]["saw_tooth"] == pytest.approx({"size_ms": 32, "period_s": 93}, abs=3)


def two_paths(names, **params):
    channels = dict(zip(names, (simulated("", 250, 20, site)[0] for site in ("proximal", "distal")), strict=True))
    return Graph.load(
        "pwv", input=channels, rate_hz=250, proximal=names[0], distal=names[1], distance_m=0.5, **params
    ).run()


@pytest.mark.parametrize(
    ("names", "params", "count"),
    [
        (("ABP", "Pleth"), {}, 1),
        (("ABP", "Pleth"), {"delay_ms": "Pleth:0"}, 0),
        (("Finger", "Toe"), {}, 0),
        (("proximal", "distal"), {}, 0),
    ],
)
def test_different_paths_without_a_delay(names, params, count):
    assert len(warnings(two_paths(names, **params), "different paths")) == count


def test_one_of_the_channels_of_a_stream_can_have_a_delay(tmp_path):
    assert two_paths(("ABP", "Pleth"), delay_ms="Pleth:20").summary["pwv"]["ptt_ms"]["median"] == pytest.approx(
        42.5, abs=0.5
    )
    sites = {"proximal": "proximal", "distal": "distal", "distance_m": 0.5}
    live = Graph.load("pwv", input="sim://rest?duration_s=15", delay_ms="distal:20", record=True, **sites).run(tmp_path)
    assert Graph.load("pwv", input=str(tmp_path), **sites).run().summary["pwv"] == live.summary["pwv"]


def test_a_real_monitors_two_paths():
    params = {"input": str(recording("icu/mixedsignals.hea")), "ppg": "ABP", "distal": "Pleth", "distance_m": 0.8}
    plain, delayed = (Graph.load("icu", report=False, delay_ms=each, **params).run() for each in (None, "Pleth:120"))
    assert (len(warnings(plain, "different paths")), warnings(delayed, "different paths")) == (1, [])
    assert (plain["trend"]["ptt_ms"] - delayed["trend"]["ptt_ms"])[:3] == pytest.approx(120, abs=1)


def test_an_implausible_velocity_keeps_its_transit_time():
    source = "sim://rest?rate_hz=250&duration_s=60"
    result = Graph.load("icu", input=source, ppg="proximal", distal="distal", distance_m=0.05, report=False).run()
    assert np.isnan(result["trend"]["pwv_m_s"][0])
    assert result["trend"]["ptt_ms"][0] == pytest.approx(62.5, abs=0.5)
    assert result.summary["pwv"]["ptt_ms"]["median"] == pytest.approx(62.5, abs=0.5)
