"""Graphs that are edited, used as parts and drawn, and what Python gets back from them."""

import logging
import time
from collections.abc import Mapping

import jsonschema
import numpy as np
import pytest

from pulsegraph import Graph
from pulsegraph.engine import SignalNode, UserError, YamlMap
from support.tables import assert_same, on_arrays, simulated

SIM = "sim://rest?rate_hz=250&duration_s=15"


def source():
    return Graph().add("source", "input", from_=SIM)


def test_a_loaded_graph_can_be_edited():
    graph = Graph.load("pulse", input=SIM).add("over", "invert", "source").connect("beats", "over")
    graph.set("beats", invert=True).remove("table")
    assert "table" not in [each.name for each in graph.entries()]
    expected = Graph.load("pulse", input=SIM).run()["beats"]
    assert_same(graph.run()["beats"], expected)
    with pytest.raises(UserError, match=r"^node 'beats': smoothing_hz is -1\. [^(]*$"):
        graph.set("beats", smoothing_hz=-1).check()
    with pytest.raises(UserError, match="Did you mean 'beats'"):
        graph.remove("beets")


def test_a_bundled_graph_is_a_part_for_each_channel(tmp_path):
    graph = source().include("site", "pulse", "source", each=["proximal", "distal"], smoothing_hz=10)
    graph.add("pwv", "pwv", {"proximal": "site/proximal.upstrokes", "distal": "site/distal.upstrokes"}, distance_m=0.5)
    result = graph.run(tmp_path)
    alone = Graph.load("pulse", input=SIM, ppg="distal", smoothing_hz=10).run()
    assert_same(result["site/distal/beats"], alone["beats"])
    assert np.nanmedian(result["pwv"]["pwv_m_s"]) == pytest.approx(8, abs=0.1)
    assert sorted(path.name for path in tmp_path.glob("*.csv")) == ["site_distal_beats.csv", "site_proximal_beats.csv"]
    assert [each.name for each in graph.remove("site").entries()] == ["source", "pwv"]


def test_a_bundled_graph_is_a_part_in_yaml_with_its_optional_channel(tmp_path):
    path = tmp_path / "own.yaml"
    path.write_text(f"""
nodes:
  source: {{type: input, from: "{SIM}"}}
  speed:
    include: pwv
    in: {{proximal: source.proximal, distal: source.distal, ecg: source.ecg}}
    set: {{distance_m: 0.5}}
  lead: {{include: ecg, in: source, each: [ecg]}}
  slow: {{type: lowpass, in: source.ppg, cutoff_hz: 1}}
  fast: {{type: expression, in: {{raw: source.ppg, slow: slow}}, expr: raw - slow}}
""")
    jsonschema.validate(YamlMap.read(path), Graph.schema())
    result = Graph.load(path).run()
    alone = Graph.load("pwv", input=SIM, distance_m=0.5, ecg="ecg").run()
    assert_same(result["speed/pwv"], alone["pwv"])
    assert_same(result["speed/arrival"], alone["arrival"])
    assert_same(result["lead/ecg/beats"], alone["qrs"])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: source().include("p", "pwv", "source.ppg", distance_m=1), "input 'distal' is not connected"),
        (lambda: source().include("p", "pulse", {"pgg": "source.ppg"}), "Did you mean 'ppg'"),
        (lambda: source().include("p", "pulse", "source.ppg", exclude="3"), "unknown parameter 'exclude'"),
        (lambda: source().include("p", "pulse", "source", each="ppg"), "list of channels"),
        (lambda: source().include("source", "pulse", "source.ppg"), "unique"),
        (lambda: source().add("x", SignalNode(), "source"), "not an instance"),
        (lambda: source().add("x", dict, "source"), "dict is not a node class"),
        (lambda: source().add("x", 3, "source"), "must be a type's name"),
        (lambda: source().add(SignalNode, "source"), "name first"),
        (lambda: source().run(np.zeros(3)), "`out` is the folder"),
        (lambda: source().run(duration_s="3"), "number of seconds"),
        (lambda: Graph.load(np.zeros(3)), "name the graph first"),
        (lambda: Graph.load("ecg", input=object()).run(), "Give a path, an address, a Push, a DataFrame"),
    ],
)
def test_a_mistake_in_python_is_told_in_words(mistake, message):
    with pytest.raises(UserError, match=message):
        mistake()


def test_a_graph_draws_the_nodes_that_take_part():
    assert source().add('a "b"', "lowpass", "source.ppg").add("csv", "csv", 'a "b"').to_mermaid().splitlines() == [
        "flowchart LR",
        '    n0(["source<br>input"])',
        '    n1["a #34;b#34;<br>lowpass"]',
        '    n2[["csv"]]',
        '    n0 -- "ppg" --> n1',
        "    n1 --> n2",
    ]
    assert "arrival" not in Graph.load("pwv", input=SIM, distance_m=1).to_mermaid()
    assert "arrival_table" in Graph.load("pwv", input=SIM, distance_m=1, ecg="ecg").to_mermaid()


def test_a_result_is_a_mapping_with_frames_and_a_form_for_notebooks():
    result = Graph.load("ecg", input=SIM).run(collect=["beats", "source"])
    assert isinstance(result, Mapping)
    assert "beats" in result
    assert result.get("other") is None
    assert dict(result).keys() == {"beats", "source"}
    assert source().run(collect=[])
    frame = result.to_pandas("beats")
    assert frame[frame.ok].rr_ms.median() == np.nanmedian(result["beats"]["rr_ms"][result["beats"]["ok"]])
    assert frame.attrs["units"]["rr_ms"] == "ms"
    assert result.to_pandas("source").attrs["units"] == {"time_s": "s", "ecg": "mV"}
    assert f"<td>beats</td><td>{len(frame)}</td><td>{frame.ok.sum()}</td>" in result._repr_html_()


def test_notices_and_compiling_are_logged(caplog):
    class Slow(SignalNode):
        def start(self):
            self.run.add_warmup(self, time.time)

        def process(self, times, values):
            self.warn("<b>odd</b>")

    graph = on_arrays(100, x=np.ones(10)).add("slow", Slow, "source")
    graph.run(log=False)
    assert not caplog.records
    assert "slow: &lt;b&gt;odd" in graph.run()._repr_html_()
    assert caplog.messages[0].startswith("compiling")
    assert caplog.record_tuples[1] == ("pulsegraph", logging.WARNING, "slow: <b>odd</b>")
    Graph.load("pulse", input=-simulated("ppg", 40), rate_hz=250).run()
    assert "upside down" in caplog.text
