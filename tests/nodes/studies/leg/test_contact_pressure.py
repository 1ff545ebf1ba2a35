import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.sinks.window import screenshot
from pulsegraph.nodes.sources.sim_feed import simulation
from pulsegraph.nodes.studies.leg.report import contact_pressure as section
from pulsegraph.nodes.views.report import RunFolder, render_page
from pulsegraph.nodes.views.window import why_no_window
from support import need
from support.leg_studies import sweep

SIM = "sim://contact-pressure?rate_hz=125&"
TRUTH_KPA = simulation(SIM).optimal_kpa()


def run(options, out=None, **params):
    return Graph.load("contact-pressure", input=SIM + options, report=False, **params).run(out)


def advice(result, *times_s):
    rows = result["contact_pressure"]
    return rows["advice"][rows["time_s"].searchsorted(times_s)].tolist()


@pytest.mark.parametrize("force", [True, False])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_optimum_is_found_up_and_down_and_b_a_is_steady_there(seed, force):
    assert max(sweep(seed, force)) < 5


@pytest.mark.parametrize("force", ["force", None])
def test_the_advice_leads_past_the_optimum_and_back_and_notices_a_slip(force):
    result = run(f"probe=0:4,40:14,55:{TRUTH_KPA},85:{TRUTH_KPA},95:7&duration_s=105", force=force)
    assert advice(result, 10, 20, 42, 65, 80, 98) == ["press more"] * 2 + ["ease off", "hold", "hold", "press more"]


def test_with_force_a_sweep_may_start_from_above():
    result = run("probe=0:15,60:5&duration_s=60", force="force")
    assert advice(result, 18, 50) == ["ease off", "press more"]
    assert result.summary["contact_pressure"]["optimal_pressure_kpa"] == pytest.approx(TRUTH_KPA, rel=0.05)


@pytest.mark.parametrize("probe", ["0:9", "0:3,60:9", "0:3,30:8,60:3"])
def test_no_optimum_is_claimed_unless_the_pressure_passed_it(probe):
    found = run(f"probe={probe}&duration_s=60", force="force").summary["contact_pressure"]
    assert (found["ok"], found["optimal_time_s"], found["optima"]) == (False, None, [])


def test_opp_of_an_inverted_wave_with_a_known_mean_and_a_force_in_newtons():
    phase = np.arange(5000) / 250 % 1
    wave = np.exp(-0.5 * ((phase - 0.2) / 0.06) ** 2) + 0.5 * np.exp(-0.5 * ((phase - 0.5) / 0.09) ** 2)
    channels = {"ppg": 7 - 3 * wave, "load": np.full(5000, 1.2)}
    params = {"force": "load", "force_unit": "N", "area_mm2": 100, "invert": True, "report": False}
    rows = Graph.load("contact-pressure", input=channels, rate_hz=250, **params).run()["opp"]
    assert rows["ok"].sum() > 12
    assert rows["opp"][rows["ok"]] == pytest.approx(0.5 * 3 * wave.mean(), rel=0.03)
    assert rows["pressure_kpa"][rows["ok"]] == pytest.approx(12)


def test_a_later_recording_warns_when_the_probe_drifts_from_the_reference(tmp_path):
    run("probe=0:5,40:15&duration_s=40", tmp_path / "sweep")
    assert "Optimal beats are shaded" in render_page("", section.blocks(RunFolder(tmp_path / "sweep")))
    later = f"probe=30:{TRUTH_KPA},50:15&duration_s=60"
    result = run(later, tmp_path / "later", reference=tmp_path / "sweep")
    found, every = result.summary["probe_drift"], result.summary["beats"]
    assert 35 < found["first_drift_s"] < 48 and found["b_a_abs"]["sd"] < every["b_a"]["sd"] / 3
    assert [n["level"] for n in result.info["notices"] if n["node"] == "probe_drift"] == ["alarm"]
    assert "The probe drifted" in render_page("", section.blocks(RunFolder(tmp_path / "later")))
    study = Graph.load("vasomotion", input=SIM + later, reference=tmp_path / "sweep", report=False).run()
    assert study.summary["probe_drift"]["first_drift_s"] == found["first_drift_s"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot read"),
        ("{", "damaged"),
        ("[]", "no format_version"),
        ('{"format_version": 1}', "not the summary"),
        ('{"format_version": 1, "x": {"optima": []}}', "no optimum"),
    ],
)
def test_a_reference_that_is_none_is_refused_before_the_run(tmp_path, text, message):
    if text:
        (tmp_path / "summary.json").write_text(text)
    with pytest.raises(UserError, match=message):
        run("", reference=tmp_path)


def test_the_window_shows_the_advice():
    need(why_no_window(offscreen=True) is None, "Qt")
    graph = Graph.load("contact-pressure", input=SIM + "probe=0:6,30:14", view=True, report=False)
    assert "EASE OFF" in screenshot(graph, duration_s=35).text()
