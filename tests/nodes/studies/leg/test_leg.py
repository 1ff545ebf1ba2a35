import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.sources.sim_feed import simulation
from pulsegraph.nodes.studies.leg.report import leg as section
from pulsegraph.nodes.views.report import RunFolder, render_page

SIM = "sim://leg?rate_hz=250&attempt_s=20&"


def run(options, out=None, **params):
    return Graph.load("leg", input=SIM + options, **{"thigh_m": 0.42, "calf_m": 0.38, "report": False} | params).run(
        out
    )


def test_each_segment_and_its_cv_over_marked_attempts(tmp_path):
    found = run("duration_s=80", tmp_path).summary["leg"]
    factors = np.array([simulation(SIM).factor(k) for k in range(4)])
    for segment, pwv_m_s in {"thigh": 8, "calf": 10, "leg": 0.8 / (0.42 / 8 + 0.38 / 10)}.items():
        name = f"{segment}_pwv_m_s"
        assert [each[name] for each in found["attempts"]] == pytest.approx(pwv_m_s * factors, rel=0.015)
        assert found[name]["cv_pct"] == pytest.approx(100 * factors.std(ddof=1) / factors.mean(), abs=0.3)
    assert found["popliteal_b_a_abs"]["mean"] == pytest.approx(0.7, abs=0.02)
    assert found["femoral_d_s_ratio"]["mean"] > found["tibial_d_s_ratio"]["mean"]
    assert "mean of 4 attempts" in render_page("", section.blocks(RunFolder(tmp_path)))


def test_without_markers_a_lifted_probe_parts_the_attempts():
    rows = run("duration_s=70&marked=false&dropouts=25:45:tibial").summary["leg"]["attempts"]
    assert [row["start_s"] for row in rows] == pytest.approx([2, 47], abs=3)


def test_a_dead_middle_probe_leaves_the_whole_leg():
    (row,) = run("duration_s=20&dropouts=0:20:popliteal").summary["leg"]["attempts"]
    assert row["reason"] == "under 10 good beats: thigh, calf" and row["leg_pwv_m_s"] > 7


def test_attempts_of_earlier_runs_count_once(tmp_path):
    run("duration_s=20&seed=1", tmp_path / "a")
    run("duration_s=20&seed=2", tmp_path / "b", earlier=tmp_path / "a")
    found = run("duration_s=20", earlier=f"{tmp_path / 'a'};{tmp_path / 'b'}").summary["leg"]
    assert found["leg_pwv_m_s"]["attempts"] == 3


def test_centimetres_are_noticed():
    with pytest.raises(UserError, match="metres"):
        run("", thigh_m=42)
