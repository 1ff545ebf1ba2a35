import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.studies.examination.cfpwv_gated import CfPwvGated
from pulsegraph.nodes.studies.examination.report import cfpwv_gated as section
from pulsegraph.nodes.views.report import RunFolder, render_page
from support import recording

# A jolt every few seconds leaves no stretch of 11 good beats.
JOLTS = "motion=" + ",".join(f"{start}:{start + 1}:sensor" for start in range(3, 120, 7))


def examine(options="", out=None, **params):
    address = f"sim://examination?rate_hz=250&duration_s=120&pwv_m_s=9&noise=0.03&{JOLTS}{options}"
    return Graph.load("cfpwv-gated", input=address, distance_m=0.6, report=False, **params).run(out).summary["cfpwv"]


def test_it_stands_under_its_own_name_where_the_stretches_fail(tmp_path):
    found = examine(out=tmp_path)
    averaged = found["averaged"]
    assert (found["final_m_s"], found["final_ptt_ms"], found["at_least_10_m_s"]) == (None, None, None)
    assert averaged["pwv_m_s"] == pytest.approx(9, abs=0.4)
    assert 8 < averaged["lower_m_s"] < averaged["pwv_m_s"] < averaged["upper_m_s"] < 10
    assert f"outside the protocol: {averaged['pwv_m_s']:.2f} m/s" in CfPwvGated.format_summary(found)[1]
    page = render_page("", section.blocks(RunFolder(tmp_path)))
    assert all(words in page for words in ("No final value", "95% CI", "not the examination&#39;s final value"))


def test_the_interval_holds_the_truth_in_most_subjects():
    found = [examine(f"&seed={seed}")["averaged"] for seed in range(12)]
    assert sum(each["lower_m_s"] < 9 < each["upper_m_s"] for each in found) >= 9


def test_there_is_none_beside_a_final_value():
    graph = Graph.load("cfpwv-gated", input="sim://examination?rate_hz=250&duration_s=45&move_s=15", distance_m=0.6)
    assert graph.run().summary["cfpwv"]["averaged"] is None


@pytest.mark.parametrize(
    ("options", "params", "words"),
    [
        ("&faults=dead:0:55:sensor", {}, "carotid shows no pulse"),
        ("&arrival_ms=0", {}, "too soon for an artery"),
        ("&waves=rate:0.002:9", {}, "Not stable"),
        ("", {"carotid_span": "61-120", "femoral_span": "0-55"}, "no plausible transit time"),
        ("&move_s=20", {"carotid_span": "0-50", "femoral_span": "50-120"}, "had not stayed there"),
        ("", {"exclude": "0-58"}, "and needs 10"),
    ],
)
def test_no_averaged_value_and_why(options, params, words):
    averaged = examine(options, **params)["averaged"]
    assert averaged["pwv_m_s"] is None
    assert words in averaged["reason"]


@pytest.mark.parametrize(
    ("name", "distance_m", "has_value"), [("87193433", 0.63, True), ("c41d358e", 0.55, True), ("c2f0b6c7", 0.55, False)]
)
def test_real_examinations(name, distance_m, has_value):
    with np.load(recording(f"gated/{name}.npz")) as file:
        signals, rate_hz = {"sensor": file["sensor"], "ecg": file["ecg"]}, float(file["fs"])
    spans = {"carotid_span": "0-64.7", "femoral_span": "64.9-129.6"}
    graph = Graph.load("cfpwv-gated", input=signals, rate_hz=rate_hz, distance_m=distance_m, **spans)
    averaged = graph.run().summary["cfpwv"]["averaged"]
    assert (averaged["pwv_m_s"] is not None) == has_value
    assert not has_value or 5 < averaged["lower_m_s"] < averaged["upper_m_s"] < 11
