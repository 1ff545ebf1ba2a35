import json

import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from support import cli, recording


def graph(options="", **params):
    address = f"sim://examination?rate_hz=250&duration_s=30&ankle_pwv_m_s=17&other_ankle_pwv_m_s=20{options}"
    return Graph.load("bapwv", **{"input": address, "height_cm": 170} | params)


def test_one_side_by_both_methods():
    result = graph("&ectopic_share=0.1").run()
    found, beats = result.summary["bapwv"], result["bapwv"]
    (side,) = found["sides"]
    speeds = 1152.794 / beats["max_slope_ptt_ms"][beats["ok"]]
    assert found["path_m"] == pytest.approx(1.1528, abs=5e-5)
    assert found["final_m_s"] == pytest.approx(np.median(speeds))
    assert side["max_slope"]["variance"] == pytest.approx(speeds.var(ddof=1))
    assert found["max_slope_m_s"] < found["tangent_m_s"] == pytest.approx(17, abs=0.3)
    assert side["reasons"]["ectopic"]


def test_the_steepest_points_give_the_truth_where_the_shapes_are_alike():
    params = {"input": "sim://rest?rate_hz=250&duration_s=30&pwv_m_s=14&sites=Arm:0,Leg:1.1528"}
    found = graph(**params, brachial="Arm", ankle="Leg").run().summary["bapwv"]
    assert found["final_m_s"] == pytest.approx(14, abs=0.1)
    assert (found["methods_disagree"], found["notes"]) == (False, [])


def test_methods_that_disagree_are_told_everywhere(tmp_path):
    address = "sim://examination?rate_hz=250&duration_s=30&ankle_pwv_m_s=17"
    done = cli("run", "bapwv", address, "height_cm=170", "--out", tmp_path)
    found = json.loads((tmp_path / "summary.json").read_text())["bapwv"]
    assert found["final_m_s"] == found["max_slope_m_s"] < found["tangent_m_s"] - 1
    assert found["methods_disagree"]
    for text in (found["notes"][0], done.stdout, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "The methods disagree" in text


def test_a_real_pair_whose_methods_disagree():
    with np.load(recording("two-site/leg_pair.npz")) as file:
        signals, rate_hz = {"brachial": file["p2"], "ankle": file["p1"], "ecg": file["ecg"]}, float(file["fs"])
    found = graph(input=signals, rate_hz=rate_hz).run().summary["bapwv"]
    assert found["methods_disagree"]
    assert found["final_m_s"] > 1.4 * found["tangent_m_s"]


@pytest.mark.parametrize("other_brachial", [None, "brachial"])
def test_both_sides(other_brachial):
    found = graph(other_ankle="other_ankle", other_brachial=other_brachial, method="tangent").run().summary["bapwv"]
    finals = [side["final_m_s"] for side in found["sides"]]
    assert finals == pytest.approx([17, 20], abs=0.3)
    assert found["final_m_s"] == pytest.approx(np.mean(finals))


def test_a_side_without_a_value_is_named():
    found = graph("&motion=8:30:other_ankle", other_ankle="other_ankle").run().summary["bapwv"]
    assert [side["final_m_s"] for side in found["sides"]] == [found["final_m_s"], None]
    assert found["notes"][0].startswith("The value leaves out other_ankle. Too few good beats")


def test_swapped_channels():
    found = graph(brachial="ankle", ankle="brachial").run().summary["bapwv"]
    assert found["final_m_s"] is None
    assert "look swapped" in found["reason"]


def test_a_height_in_metres():
    with pytest.raises(UserError, match=r"looks like metres.*170"):
        graph(height_cm=1.7).check()
