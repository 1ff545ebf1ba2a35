from typing import NamedTuple

import numpy as np
import pytest

from pulsegraph.engine import EventSpec, Graph, UserError
from pulsegraph.nodes.measures.cuff_states import state_after
from pulsegraph.nodes.studies.leg.contours import Contour
from pulsegraph.nodes.studies.leg.cuff.gaussians import TIMES, fit_occluded, fit_open, representative
from pulsegraph.nodes.studies.leg.report import occlusion as section
from pulsegraph.nodes.studies.leg.simulation.occlusion import STATES
from pulsegraph.nodes.views.report import RunFolder, render_page
from support import Rows

SIM = "sim://occlusion?rate_hz=250&baseline_s=30&occlusion_s=30&"
NAMES = ["baseline", "cuff_40", "cuff_80", "occlusion", "hyperaemia", "recovery"]


def load(options, **params):
    return Graph.load("occlusion", input=SIM + options, report=False, **params)


def beat(heights, delay):
    means, widths = np.array([[0.2, 0.2 + delay, 0.37, 0.37 + delay], [0.07, 0.07, 0.1, 0.1]])[:, :, None]
    return np.array(heights) @ np.exp(-0.5 * ((TIMES - means) / widths) ** 2)


def test_the_whole_protocol_from_raw_waveforms(tmp_path):
    found = load("duration_s=210&noise=0.01", distal="distal", distance_m=0.45).run(tmp_path).summary["occlusion"]
    assert [(s["state"], s["start_s"]) for s in found["states"]] == list(
        zip(NAMES, [0, 30, 45, 60, 90, 120], strict=True)
    )
    for state, fit, truth in zip(found["states"], found["gaussians"], STATES.values(), strict=False):
        if truth.h2_h1:
            assert fit["delay"] == pytest.approx(truth.delay, abs=0.005)
            assert fit["h2_h1"] == pytest.approx(truth.h2_h1, abs=0.02)
        assert state["pwv_m_s"] == (pytest.approx(8 * truth.pwv, rel=0.02) if truth.h2_h1 else None)
    recovery = found["recovery"]["pwv_m_s"]
    assert recovery["change_pct"] == pytest.approx(-22, abs=2)
    assert recovery["half_recovery_s"] == pytest.approx(30 + 40 * np.log(2), abs=6)
    assert "The recovery curve" in render_page("", section.blocks(RunFolder(tmp_path)))


def test_a_timetable_does_what_markers_do():
    marked = load("duration_s=100").run().summary["occlusion"]
    timetable = "0:baseline, 30:40, 45:cuff_80, 60:200 mmHg, 90:cuff off"
    timed = load("duration_s=100&marked=false", timetable=timetable).run().summary["occlusion"]
    assert (timed["states"][1:], timed["gaussians"]) == (marked["states"][1:], marked["gaussians"])


@pytest.mark.parametrize(
    "timetable", ["baseline", "0:baseline,x:40", "0:lunch", "9:baseline,3:40", "nan:40", "1:30:cuff 40"]
)
def test_a_bad_timetable_is_refused(timetable):
    with pytest.raises(UserError, match="timetable"):
        load("", timetable=timetable).check()


def test_without_an_occlusion_there_is_no_fit():
    result = load("duration_s=25&marked=false").run()
    assert result["occlusion.gaussians"]["reason"].tolist() == ["no occluded beat to take the widths from"]
    assert "no marker or timetable" in result.info["notices"][0]["text"]


def test_markers_as_people_type_them():
    words = {"Rest": "baseline", "Cuff at 40": "cuff_40", "80 mmHg": "cuff_80", "cuff 200": "occlusion", "cough": None}
    words |= {"Reactive hyperemia": "hyperaemia", "cuff released": "pause", "attempt 2": None, "arrest": None}
    assert {text: state_after(text, "cuff_40") for text in words} == words
    assert {state_after(text, "occlusion") for text in ("end of occlusion", "deflate", "cuff 0")} == {"hyperaemia"}


@pytest.mark.parametrize(("delay", "echo"), [(0.17, 0.6), (0.236, 0.442), (0.33, 0.3)])
def test_the_fit_recovers_other_shapes_under_noise(delay, echo):
    noise = np.random.default_rng(0).normal(0, 0.01, (2, len(TIMES)))
    fit = fit_open(beat([1, echo, 0.55, 0.15], delay) + noise[0], fit_occluded(beat([1, 0, 0.5, 0], 0) + noise[1]))
    assert fit.means[1] - fit.means[0] == pytest.approx(delay, abs=0.005)
    assert fit.heights[1] / fit.heights[0] == pytest.approx(echo, abs=0.02)
    assert fit.residual == pytest.approx(0.01, rel=0.1) and not fit.at_limit


def test_the_constraints_hold_and_are_named_where_the_beat_breaks_them():
    fit = fit_open(beat([1, 0.2, 0.5, 0.45], 0.3), fit_occluded(beat([1, 0, 0.5, 0], 0)))
    h1, h2, h3, h4 = fit.heights
    assert h1 >= h2 >= h4 and h1 >= h3 >= h4 and "H4" in fit.at_limit


def test_the_representative_beat_keeps_a_steady_rhythm_and_drops_odd_beats():
    shape = np.roll(beat([1, 0.4, 0.5, 0.1], 0.24), -60)
    usual = [Contour(k, 900.0, 0.7, True, "", shape) for k in range(12)]
    odd = [usual[0]._replace(duration_ms=1200.0), usual[0]._replace(shape=shape + 0.6 * (TIMES > 0.5))]
    found, kept = representative(usual + odd)
    assert kept == 12 and np.sort(found) == pytest.approx(np.sort(shape) / shape.max(), abs=0.01)


class Reference(NamedTuple):
    time_s: float
    beta: float
    ok: bool


class References(Rows):
    def setup(self):
        self.out.declare(EventSpec(Reference, headline=("beta",)))


def test_reference_measures_are_reported_and_correlated():
    rows = [Reference(t + 0.5, 10 * (1.0, 0.95, 0.88)[(t >= 30) + (t >= 45)] ** 2, True) for t in range(59)]
    graph = load("duration_s=60", distal="distal", distance_m=0.45).add("wall", References, rows=rows)
    graph.add(
        "study", "occlusion", {"contours": "contours", "markers": "source.markers", "pwv": "pwv", "references": "wall"}
    )
    found = graph.run().summary["study"]
    assert [state["beta"] for state in found["states"]] == pytest.approx([10, 9.025, 7.744])
    with_pwv = found["correlations"][1]
    assert (with_pwv["measure"], with_pwv["states"]) == ("pwv_m_s", 3) and with_pwv["r_course"] > 0.99


def test_a_third_probe_adds_its_segment_in_the_last_columns(tmp_path):
    address = "sim://occlusion?duration_s=60&rate_hz=250&baseline_s=20&cuff_s=12&sites=ppg:0,knee:0.4,toe:0.9"
    params = {"distal": "knee", "distance_m": 0.4, "third": "toe", "third_distance_m": 0.5}
    states = Graph.load("occlusion", input=address, **params).run(tmp_path).summary["occlusion"]["states"]
    assert [each["third_pwv_m_s"] for each in states[:3]] == pytest.approx([8, 8 * 0.95, 8 * 0.88], abs=0.15)
    assert states[3]["third_pwv_m_s"] is None
    assert (tmp_path / "states.csv").read_text().partition("\n")[0].endswith(",ok,reason,third_pwv_m_s,third_b_a_abs")
    assert "PWV to the third probe" in (tmp_path / "report.html").read_text(encoding="utf-8")
