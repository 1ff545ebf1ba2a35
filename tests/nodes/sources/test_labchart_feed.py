import sys

import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.sources.live import feed, labchart_com
from pulsegraph.nodes.sources.live.labchart_document import describe_labchart
from support.labchart import NOTHING, Block, LabChart


@pytest.fixture
def run(monkeypatch):
    """Runs `labchart://` with the stand-in's time as the arrival time."""

    def run(chart, duration_s, address="labchart://"):
        chart.install(monkeypatch)
        origin_s = feed.now()
        monkeypatch.setattr(labchart_com, "now", lambda: origin_s + chart.time_s)
        monkeypatch.setattr(labchart_com, "_POLL_S", 0.01)
        graph = Graph().add("source", "input", from_=address)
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


def said(result):
    return " ".join(notice["text"] for notice in result.info["notices"])


def test_save_as_neither_doubles_comments_nor_stops_the_run(run):
    chart = LabChart([block(100, 4), block(100, 20, 100, comments=[(200, "cuff on")])], pause_s=3)
    chart.saved_as_s = 6
    result = run(chart, 12)
    assert result["source.markers"]["text"].tolist() == ["cuff on"]
    assert result["source"]["Finger"][-1] > 104
    assert result.info["sources"]["source"]["devices"][0]["document"] == "p01.adicht"


def test_another_document_is_read_only_if_the_address_allows_any(run):
    def two_documents():
        chart = LabChart([block(100, 3), block(100, 600, 100)], pause_s=2)
        chart.other_document_s = 4.5
        return chart

    result = run(two_documents(), 0.001 + 3)
    assert result["source"]["Finger"].max() < 3
    assert "samples in 'p02.adicht' and not in 'study.adicht'" in said(result)
    assert run(two_documents(), 8, "labchart://?document=*")["source"]["Finger"].max() > 100


def test_refused_events_cost_only_the_comments_of_that_time(run):
    chart = LabChart([block(100, 30, comments=[(100, "unheard"), (600, "heard")])])
    chart.no_events = (0, 4)
    result = run(chart, 8)
    assert result["source.markers"]["text"].tolist() == ["heard"]
    np.testing.assert_allclose(result["source"]["Finger"], ramp(100, 8), atol=0.011)


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("past_the_end", ["error", "zero", "nearest"])
@pytest.mark.parametrize("earlier_s", [0, 50, 900])
def test_the_record_length_may_count_from_0_or_1(run, base, past_the_end, earlier_s):
    earlier = [block(100, earlier_s, 5000)] if earlier_s else []
    chart = LabChart([*earlier, block(100, 700)], first_s=-600 - earlier_s, pause_s=0)
    chart.length_base, chart.past_the_end = base, past_the_end
    result = run(chart, 2)
    assert 599.9 < result["source"]["Finger"][0] < 601
    if earlier_s or past_the_end != "nearest":
        assert result.info["sources"]["source"]["devices"][0]["record_length_counts_from"] == base


def test_a_passing_error_loses_nothing_and_a_lasting_one_is_told(run):
    for failing, gaps in (((5, 6), []), ((3, 10), ["LabChart failed"])):
        chart = LabChart([block(100, 60)])
        chart.failing = failing
        result = run(chart, 14)
        np.testing.assert_allclose(np.diff(result["source"]["Finger"]), 0.01)
        np.testing.assert_allclose(result["source"]["time_s"], result["source"]["Finger"], atol=0.02)
        assert [gap["reason"] for gap in result.info["gaps"]] == gaps
    chart = LabChart([block(100, 60)])
    chart.failing = (0, 1e9)
    with pytest.raises(UserError, match=r"answers only with an error.*Exception occurred"):
        run(chart, 5)


def test_a_block_that_was_recorded_during_a_busy_spell_is_read_and_its_time_is_doubted(run):
    blocks = [block(100, 4), block(100, 3, 100, comments=[(150, "hidden")]), block(100, 30, 200)]
    result = run(LabChart(blocks, pause_s=0.5, busy=(3, 10)), 14)
    finger, times = result["source"]["Finger"], result["source"]["time_s"]
    np.testing.assert_allclose(finger, np.r_[ramp(100, 4), ramp(100, 3, 100), ramp(100, 30, 200)][: len(finger)])
    off_s = np.abs(times - np.select([finger < 100, finger < 200], [finger, finger - 95.5], finger - 192))
    largest_s = result.info["sources"]["source"]["clocks"][0]["largest_clock_error_ms"] / 1000
    assert off_s[(finger < 100) | (finger >= 200)].max() < 0.02
    assert 0.3 < off_s.max() < largest_s
    assert np.interp(result["source.markers"]["time_s"], times, finger) == pytest.approx([101.5], abs=0.011)


def test_a_new_rate_is_interpolated_and_a_new_unit_is_refused(run):
    result = run(LabChart([block(100, 4), block(400, 20, 100, "mmHg", title="Cuff")], pause_s=0), 8)
    later = {name: column[result["source"]["segment"] == 1] for name, column in result["source"].items()}
    np.testing.assert_allclose(later["Finger"], ramp(100, 20, 100)[: len(later["Finger"])])
    assert len(later["Finger"]) > 350
    assert np.isnan(later["Toe"]).all()
    assert all(words in said(result) for words in ("now samples at 400 Hz", "now called 'Cuff'", "from 'mV' to 'mmHg'"))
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
