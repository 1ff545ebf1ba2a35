"""What one part of a study knows of another is declared, so that a change of wiring or wording cannot break it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from pulsegraph.engine import Graph, registered
from pulsegraph.nodes.views.report import RunFolder, render_page
from pulsegraph.nodes.views.window import why_no_window
from support import need, read_table

CASES = Path(__file__).parents[2] / "graphs" / "cases"
EXAMINATION = "sim://examination?duration_s=75&rate_hz=250"


def case(name, **more):
    return json.loads((CASES / f"{name}.json").read_text())["params"] | more


def run_yaml(folder, graph, **params):
    (folder / "mine.yaml").write_text(json.dumps(graph))
    return Graph.load(folder / "mine.yaml", **params).run(folder / "run", collect=())


SETTINGS = {"input": EXAMINATION, "distance_m": 0.6, "method": "patching", "high_hz": 15}
AS_PART = {"nodes": {"visit": {"include": "cfpwv", "set": SETTINGS}}}
ON_THE_NODES = {
    "include": "cfpwv",
    "params": {"input": {"default": EXAMINATION}, "distance_m": {"default": 0.6}},
    "nodes": {
        "transit": {"method": "patching"},
        **{f"{site}_beats": {"smoothing_hz": 15} for site in ("carotid", "femoral")},
        **{f"{site}_band": {"high_hz": 15} for site in ("carotid", "femoral")},
    },
}


@pytest.mark.parametrize(("graph", "node"), [(AS_PART, "visit/cfpwv"), (ON_THE_NODES, "cfpwv")])
def test_the_cfpwv_report_says_what_the_nodes_did(tmp_path, graph, node):
    assert run_yaml(tmp_path, graph).summary[node]["method"] == "patching"
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "low-passed at 15 Hz, with circles at the points timed by patching" in page
    assert "band-passed at 2 to 15 Hz" in page
    assert "by tangent" not in page.partition("Other results")[0]
    assert "30 Hz" not in page


def test_the_bapwv_report_names_a_side_after_its_channel_in_a_part_too(tmp_path):
    given = {"input": EXAMINATION, "height_cm": 170, "ankle": "femoral"}
    run_yaml(tmp_path, {"nodes": {"visit": {"include": "bapwv", "set": given}}})
    assert "<h3>femoral</h3>" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_a_reference_that_is_kept_out_of_the_summary_still_reaches_the_occlusion(tmp_path):
    params = case("occlusion", diameter="diameter", velocity="velocity")
    hidden = run_yaml(tmp_path, {"include": "occlusion", "nodes": {"doppler": {"summary": False}}}, **params)
    assert hidden.summary["occlusion"] == Graph.load("occlusion", **params).run(collect=()).summary["occlusion"]
    assert "flow_ml_min" in hidden.summary["occlusion"]["states"][0]
    assert "doppler" not in hidden.summary
    assert hidden.info["streams"]["doppler"]["headline"] == []


def test_a_trend_has_no_pwv_without_a_distance_even_if_that_node_is_hidden(tmp_path):
    run_yaml(tmp_path, {"include": "icu", "nodes": {"pwv": {"summary": False}}}, **case("icu", distance_m=None))
    columns = read_table(tmp_path / "run" / "trend.csv")[0]
    assert ("ptt_ms" in columns, "pwv_m_s" in columns) == (True, False)


def turned_round(value):
    """The same JSON data with the keys of every object in the opposite order."""
    if isinstance(value, dict):
        return {key: turned_round(item) for key, item in reversed(value.items())}
    return [turned_round(item) for item in value] if isinstance(value, list) else value


def studies_page(folder):
    """The lines of the studies' sections. The general ones list whatever there is, in the order of the graph."""
    run, sections = RunFolder(folder), [registered("sections").load(name) for name in registered("sections")]
    own = [section for section in sections if ".studies." in section.__name__ and section.covers(run)]
    assert own
    return render_page("", (block for section in own for block in section.blocks(run))).splitlines()


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("occlusion", {"diameter": "diameter", "velocity": "velocity"}),
        ("cfpwv-gated", {"carotid_mmhg": "120/80", "femoral_mmhg": "121/80"}),
        *(
            (name, {})
            for name in ("cfpwv", "bapwv", "vasomotion", "wave-speed", "doppler", "leg", "contact-pressure", "icu")
        ),
    ],
)
def test_a_section_does_not_depend_on_the_order_of_keys(tmp_path, name, more):
    Graph.load(name, **case(name, **more)).run(tmp_path, collect=())
    before = studies_page(tmp_path)
    for file in (tmp_path / "summary.json", tmp_path / "run.json"):
        file.write_text(json.dumps(turned_round(json.loads(file.read_text("utf-8")))))
    assert studies_page(tmp_path) == before


def test_a_panel_is_not_fooled_by_a_class_of_the_same_name_and_loads_no_compiler():
    need(not why_no_window(offscreen=True), "Qt")
    code = """
import sys
from pulsegraph.engine import registered
panels = [registered("panels").load(name) for name in registered("panels")]
import pulsegraph.nodes.views.window.view
assert "numba" not in sys.modules

from typing import NamedTuple
from pulsegraph.engine import EventNode, EventOut, Graph
from pulsegraph.nodes.sinks.window import screenshot

class Advice(NamedTuple):
    time_s: float

class Mine(EventNode):
    out = EventOut(Advice)
    def process(self, row):
        self.out.emit(Advice(row.time_s))

graph = Graph.load("pulse", input="sim://rest?duration_s=10&rate_hz=250").add("mine", Mine, "beats")
assert screenshot(graph).panels == []
"""
    subprocess.run([sys.executable, "-c", code], check=True)
