import re

import pytest

from pulsegraph.engine import Graph, UserError

SPANS = {"carotid_span": "0-25", "femoral_span": "31-60"}


def graph(options="", **params):
    address = f"sim://examination?rate_hz=250&duration_s=75&move_s=25&pwv_m_s=9{options}"
    return Graph.load("cfpwv-gated", **{"input": address, "distance_m": 0.6} | params)


def test_the_sites_by_their_markers():
    result = graph(pressure="pressure").run()
    found = result.summary["cfpwv"]
    assert found["final_m_s"] == pytest.approx(9, abs=0.15)
    assert found["sites"][0]["arrival_ms"]["mean"] == pytest.approx(120 + 120 / 9, abs=2)
    assert found["change_pct"].keys() == {"heart_rate", "mean_pressure"}
    assert (found["stable"], found["notes"]) == (True, [])
    assert "femoral: 3 of 3 stretches" in result["cfpwv.feedback"]["text"]
    assert found["end_s"] < 70


def test_the_sites_by_their_spans_and_pressure_unchecked():
    found = graph(**SPANS, method="minimum").run().summary["cfpwv"]
    assert found["final_m_s"] == pytest.approx(9, abs=0.3)
    assert "not checked" in found["notes"][0]


@pytest.mark.parametrize(
    ("options", "params", "words"),
    [
        ("&waves=rate:0.003:9", {}, r"Not stable.*heart rate \+"),
        ("&waves=pressure:0.003:12", {"pressure": "pressure"}, r"Not stable.*mean pressure \+"),
        ("", {"carotid_mmhg": "120/80", "femoral_mmhg": "114/79"}, r"sites: systolic pressure -5.0%\."),
        ("", {"carotid_span": "31-60", "femoral_span": "0-25"}, "look swapped"),
        ("", {"carotid_span": "0-46", "femoral_span": "46-75"}, "carotid stretches lie 5. ms apart"),
        ("&motion=30:75:sensor", {}, "Too few good beats at the femoral"),
        ("&move_s=100", {}, "No marker says `femoral`"),
    ],
)
def test_no_final_value_and_why(options, params, words):
    found = graph(options, **params).run(collect=()).summary["cfpwv"]
    assert found["final_m_s"] is None
    assert re.search(words, found["reason"])


@pytest.mark.parametrize(
    ("params", "words"), [({"carotid_span": "0-25"}, "give both"), (SPANS | {"femoral_span": "20-60"}, "overlap")]
)
def test_mistakes_are_caught_before_the_run(params, words):
    with pytest.raises(UserError, match=words):
        graph(**params).check()
