"""The loop and the indices, in the report and in the window."""

import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.sinks.window import screenshot
from pulsegraph.nodes.studies.artery.report import indices as artery
from pulsegraph.nodes.studies.artery.report import wave_speed
from pulsegraph.nodes.views.report import RunFolder, render_page
from pulsegraph.nodes.views.window import why_no_window
from support import need

SIM = "sim://artery?duration_s=8&noise=0"
LEGS = {"diameter": "diameter", "pressure": "pressure", "right_velocity": "right_velocity"}


def page(section, folder, graph, **params):
    Graph.load(graph, report=False, **params).run(folder)
    return render_page("", section.blocks(RunFolder(folder)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", ["6.00", "lnDU loop", "Backward compression"]),
        ("&lag_ms=100", ["gives no wave speed", "changed by +100", "lnDU loop"]),
        ("&turn_s=4", ["There is no result: no beat had"]),
    ],
)
def test_the_wave_speed_section(tmp_path, options, words):
    text = page(wave_speed, tmp_path, "wave-speed", input=SIM + options)
    assert [word for word in words if word not in text] == []


def test_the_indices_of_two_legs(tmp_path):
    text = page(artery, tmp_path, "doppler", input=SIM, **LEGS)
    assert [word for word in ("Smaller / larger", "0.80", "Flow (ml/min)", "Distensibility") if word not in text] == []


@pytest.mark.parametrize(
    ("graph", "params", "words"), [("wave-speed", {}, "c 6.00 m/s"), ("doppler", LEGS, "Antegrade shear (1/s)")]
)
def test_the_window(graph, params, words):
    need(why_no_window(offscreen=True) is None, "Qt")
    assert words in screenshot(Graph.load(graph, input=SIM, view=True, **params), None).text()
