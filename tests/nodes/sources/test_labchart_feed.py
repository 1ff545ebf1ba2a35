import sys

import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.sources.live import feed, labchart_com
from pulsegraph.nodes.sources.live.labchart_com import describe_labchart
from support.labchart import NOTHING, Block, LabChart


@pytest.fixture
def run(monkeypatch):
    """Runs `labchart://` with the stand-in's time as the arrival time."""

    def run(chart, duration_s):
        chart.install(monkeypatch)
        origin_s = feed.now()
        monkeypatch.setattr(labchart_com, "now", lambda: origin_s + chart.time_s)
        monkeypatch.setattr(labchart_com, "_POLL_S", 0.01)
        graph = Graph().add("source", "input", from_="labchart://")
        result = graph.run(collect=["source", "source.markers"], duration_s=duration_s)
        assert (chart.faults, chart.threads) == ([], set())
        return result

    return run


def ramp(rate_hz, length_s, first=0.0):
    return first + np.arange(length_s * rate_hz) / rate_hz


def block(rate_hz, length_s, first=0.0, unit="mV", scale=1.0, comments=(), title="Toe"):
    values = ramp(rate_hz, length_s, first)
    return Block(rate_hz, [("Finger", "V", values), ("Channel 2", "", []), (title, unit, -values * scale)], comments)


@pytest.mark.parametrize("nothing", NOTHING)
def test_every_sample_once_through_a_busy_spell_and_a_restart(run, nothing):
    blocks = [
        block(200, 10, comments=[(30, "early"), (1300, "cuff on")]),
        block(200, 20, 100, "µV", 1000, [(400, "off")]),
    ]
    result = run(LabChart(blocks, pause_s=2, busy=(3, 8), nothing=nothing), 16)
    signal, source = result["source"], result.info["sources"]["source"]
    assert [source["streams"][0][key] for key in ("channels", "units", "rate_hz")] == [
        ["Finger", "Toe"],
        ["V", "mV"],
        200,
    ]
    sent = np.r_[ramp(200, 10), ramp(200, 20, 100)][: len(signal["Finger"])]
    assert len(sent) > 2700
    assert np.array_equal(signal["Finger"], sent)
    np.testing.assert_allclose(signal["Toe"], -sent)
    np.testing.assert_allclose(signal["time_s"], np.where(sent < 100, sent, sent - 88), atol=0.02)
    assert [gap["reason"] for gap in result.info["gaps"]] == ["sampling stopped"]
    assert source["devices"][0]["refused_calls"] >= 20
    markers = result["source.markers"]
    assert markers["text"].tolist() == ["early", "cuff on", "off"]
    np.testing.assert_allclose(np.interp(markers["time_s"], signal["time_s"], sent), [0.15, 6.5, 102], atol=0.003)


def test_a_block_under_way_is_joined_at_its_end(run):
    finger = run(LabChart([block(100, 700)], first_s=-600), 3)["source"]["Finger"]
    assert 599.9 < finger[0] < 601
    np.testing.assert_allclose(np.diff(finger), 0.01)


def test_a_labchart_that_goes_away_is_found_again(run):
    chart = LabChart([block(100, 30)])
    chart.gone = (4, 7)
    result = run(chart, 12)
    assert [gap["reason"] for gap in result.info["gaps"]] == ["LabChart closed"]
    np.testing.assert_allclose(result["source"]["time_s"], result["source"]["Finger"], atol=0.02)
    assert result["source"]["Finger"][-1] > 11.9


def test_a_new_rate_is_interpolated_and_a_new_unit_is_refused(run):
    result = run(LabChart([block(100, 4), block(400, 20, 100, "mmHg", title="Cuff")], pause_s=0), 8)
    later = {name: column[result["source"]["segment"] == 1] for name, column in result["source"].items()}
    np.testing.assert_allclose(later["Finger"], ramp(100, 20, 100)[: len(later["Finger"])])
    assert len(later["Finger"]) > 350
    assert np.isnan(later["Toe"]).all()
    said = " ".join(notice["text"] for notice in result.info["notices"])
    assert all(words in said for words in ("now samples at 400 Hz", "now called 'Cuff'", "from 'mV' to 'mmHg'"))
    assert {gap["reason"] for gap in result.info["gaps"]} == {"new block"}


@pytest.mark.parametrize(("running", "words"), [(False, "LabChart is not running"), (True, "no document open")])
def test_says_what_is_missing(monkeypatch, running, words):
    LabChart([], document=False).install(monkeypatch, running)
    for attempt in (Graph().add("source", "input", from_="labchart://").run, describe_labchart):
        with pytest.raises(UserError, match=words):
            attempt()


def test_describes_the_document(monkeypatch):
    LabChart([block(100, 4)], first_s=-1).install(monkeypatch)
    assert describe_labchart() == "study.adicht, sampling: Finger, Channel 2, Toe"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has COM")
def test_elsewhere_it_explains_the_bridge():
    with pytest.raises(UserError, match="pulsegraph run labchart-lsl"):
        Graph.load("pulse", input="labchart://").run()
    Graph.load("labchart-lsl").check()
