import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.studies.artery.report import wave_speed as section
from pulsegraph.nodes.studies.artery.wave_speed import WaveSpeed
from pulsegraph.nodes.views.report import RunFolder, render_page
from support import recording
from support.wave_speed import model_artery

SIM = "sim://artery?duration_s=12&noise=0.002&pwv_m_s=6"


def found(source, out=None, **params):
    return Graph.load("wave-speed", input=source, report=False, **params).run(out).summary["wave_speed"]


def test_the_bias_is_stated_without_a_pressure():
    result = found(SIM)
    assert (result["pressure_area_m_s"], result["notes"]) == (None, [])
    assert result["bias"] in WaveSpeed.format_summary(result)


def test_a_close_reflection_biases_the_loop_and_the_pressure_shows_it(tmp_path):
    sound = found(SIM, pressure="pressure")
    assert (sound["pressure_area_m_s"], sound["notes"]) == (pytest.approx(6, abs=0.05), [])
    biased = found(f"{SIM}&reflection_ms=1", tmp_path, pressure="pressure")
    assert biased["c_error_m_s"] < 0.02 < 3 < 6 - biased["c_m_s"]
    assert biased["pressure_area_m_s"] == pytest.approx(6, abs=0.05)
    assert biased["pressure_area_difference_pct"] == pytest.approx(100 * (biased["c_m_s"] / 6 - 1), abs=1)
    page = render_page("", section.blocks(RunFolder(tmp_path)))
    assert all(words in page for words in ("% below the", "By pressure and area", "Reflections bias"))


def test_a_cuff_serves_as_the_pressure():
    beats = Graph.load("wave-speed", input=SIM, pressure="pressure").run().summary["stiffness"]
    cuff = {name: beats[name]["median"] for name in ("systolic_mmhg", "diastolic_mmhg")}
    assert found(SIM, **cuff)["pressure_area_m_s"] == pytest.approx(6, abs=0.1)


def test_the_femoral_artery_of_the_model():
    recording("simulated-artery/adan56.npz")
    waves, c_m_s = model_artery(59)
    result = found(waves, rate_hz=1000, pressure="pressure")
    assert result["pressure_area_m_s"] == pytest.approx(c_m_s, rel=0.01)
    assert "above the" in result["notes"][0]
