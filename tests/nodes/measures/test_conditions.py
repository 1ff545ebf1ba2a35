"""Conditions: where they lie, and that each has what a run of its own stretch would give."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from pulsegraph.engine import Graph, JoinNode, ManyIn, Marker, UserError
from pulsegraph.nodes.formats.conditions import place_conditions, read_conditions, write_conditions
from pulsegraph.nodes.measures.conditions import stored
from pulsegraph.nodes.sources.sim_feed import simulation
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.tools.params.fields import Fields
from pulsegraph.tools.params.run_command import command_to_repeat
from support import read_table

COLD = "sim://cold-pressor?duration_s=90&rate_hz=125"
CASES = Path(__file__).parents[2] / "graphs" / "cases"
MARKERS = [(5, "Rest"), (20, "cough"), (30, " cold"), (31, "cold"), (60, "rest"), (80, "END"), (85, "recovery")]


def rows_of(folder):
    return {(row["condition"], row["measure"]): row for row in read_table(folder / "conditions.csv")}


def run(folder, graph="pwv", **params):
    params = {"input": COLD, "distance_m": 0.5, "conditions": "rest,cold,recovery"} | params
    return Graph.load(graph, **params).run(folder)


@pytest.mark.parametrize(
    ("text", "settle_s", "expected"),
    [
        ("rest,cold,recovery", 0, [("rest", 5, 30), ("cold", 30, 60), ("recovery", 85, 100), ("rest_2", 60, 80)]),
        ("cold", 10, [("cold", 40, 80)]),
        ("a:0-50, b:40 - 200 s", 0, [("a", 0, 50), ("b", 40, 100)]),
        ("before:0,cold", 0, [("before", 0, 30), ("cold", 30, 80)]),
        ("warm,late:300-400,recovery", 20, ["no marker", "outside the recording", "shorter than the settling time"]),
    ],
)
def test_where_conditions_lie(text, settle_s, expected):
    placed = place_conditions(read_conditions(text), [Marker(*each) for each in MARKERS], 0, 100, settle_s)
    assert [each.reason or each[:3] for each in placed] == expected
    assert read_conditions(write_conditions(read_conditions(text))) == read_conditions(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rest:900-0", "must end later"),
        ("rest:0:00-15:00", "NAME:START-END"),
        ("0-900:rest", "NAME:START-END"),
        ("a:0-5,a:9-12", "named twice"),
        ("rest,end", "cannot be called"),
    ],
)
def test_a_mistake_is_found_before_the_run(text, words):
    with pytest.raises(UserError, match=words):
        Graph.load("pulse", input=COLD, conditions=text).check()


def test_each_value_is_the_median_of_the_good_beats_and_the_planted_rise_is_found(tmp_path):
    result = run(tmp_path, settle_s=5, exclude="40-45")
    rows = rows_of(tmp_path)
    assert list(next(iter(rows.values())))[:10] == [
        "condition", "start_s", "end_s", "measure", "unit", "value", "n", "usable_pct", "change", "reason",
    ]  # fmt: skip
    beats = result["pwv"]
    good = beats["ok"] & (beats["time_s"] >= 35) & (beats["time_s"] < 60)
    cold = rows["cold", "pwv_m_s"]
    assert (float(cold["value"]), int(cold["n"])) == (pytest.approx(np.median(beats["pwv_m_s"][good])), good.sum())
    assert float(cold["usable_pct"]) == pytest.approx(80, abs=6)
    truth = simulation(COLD).truth()
    rest, risen = (np.median([b.pwv_m_s for b in truth if start_s <= b.r_s < start_s + 25]) for start_s in (5, 35))
    assert float(cold["change"]) == pytest.approx(risen - rest, abs=0.1)
    assert result.summary["conditions"]["cold"]["pwv_m_s"] == pytest.approx(float(cold["value"]))


def test_too_little_signal_and_a_missing_marker_give_a_reason_and_no_value(tmp_path):
    result = run(tmp_path, input=f"{COLD}&motion=33:60", conditions="rest,cold,recovery,=warm")
    rows = rows_of(tmp_path)
    assert [rows["cold", "pwv_m_s"][name] for name in ("value", "change")] == ["", ""]
    assert rows["cold", "pwv_m_s"]["reason"].startswith("too few good beats")
    assert rows["'=warm", "pwv_m_s"]["reason"] == "no marker"
    assert any("The markers are: rest, cold, recovery" in each["text"] for each in result.info["notices"])


def test_a_marker_that_was_typed_late_counts_at_the_time_that_it_was_meant_for(tmp_path):
    run(tmp_path, input="sim://rest?duration_s=60&rate_hz=125", add_markers="0:rest,50:cold [at 20.000 s]")
    assert rows_of(tmp_path)["cold", "pwv_m_s"]["start_s"] == "20"


def test_vasomotion_has_for_each_condition_the_spectrum_of_a_run_of_that_stretch_alone(tmp_path):
    address = "sim://vasomotion?duration_s=200&rate_hz=100&waves=b_a:{}:0.05&seed={}"
    parts = [
        Graph().add("in", "input", from_=address.format(hz, seed)).run(collect=["in"])["in"]
        for seed, hz in enumerate((0.05, 0.33))
    ]
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in ("ppg", "resp", "pressure", "diameter")}
    params = {"input": arrays, "rate_hz": 100, "update_s": 100, **{name: name for name in arrays}}
    Graph.load("vasomotion", conditions="slow:0-200,fast:200-400", **params).run(tmp_path)
    value = {key: float(row["value"] or "nan") for key, row in rows_of(tmp_path).items()}
    assert [value[name, "b_a_rhythm_hz"] for name in ("slow", "fast")] == pytest.approx([0.05, 0.33], abs=0.005)
    alone = Graph.load("vasomotion", start_s=200, report=False, **params).run().summary["vasomotion"]
    assert value["fast", "b_a_hf_nu"] == pytest.approx(alone["series"]["b_a"]["hf_nu"], abs=2)
    assert value["fast", "b_a_hf_nu"] > 75 > 25 > value["slow", "b_a_hf_nu"]
    others = [value["fast", name] for name in ("systolic_pressure", "mean_diameter", "breathing_per_min")]
    assert others == pytest.approx([120, 8.1, 15], rel=0.03)
    assert "The spectrum of each condition" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("graph", "node", "measure"),
    [("cfpwv", "cfpwv", "final_m_s"), ("bapwv", "bapwv", "final_m_s"), ("wave-speed", "wave_speed", "c_m_s")],
)
def test_a_studys_own_result_is_given_for_each_condition_and_for_any_chunking(tmp_path, graph, node, measure):
    params = json.loads((CASES / f"{graph}.json").read_text())["params"]
    params["input"] = params["input"].partition("?")[0] + "?duration_s=130&rate_hz=250"
    alone = Graph.load(graph, **params, start_s=65).run().summary[node][measure]
    for folder, chunk in (("whole", None), ("chunks", 97)):
        Graph.load(graph, **params, conditions="a:0-65,b:65-130").run(tmp_path / folder, chunk=chunk)
    assert float(rows_of(tmp_path / "whole")["b", measure]["value"]) == pytest.approx(alone, rel=0.01)
    assert rows_of(tmp_path / "whole") == rows_of(tmp_path / "chunks")


def test_one_sensor_that_visits_both_sites_twice_has_two_results(tmp_path):
    address = "sim://examination?duration_s=75&move_s=45&rate_hz=250&pwv_m_s={}"
    parts = [
        Graph().add("in", "input", from_=address.format(each)).run(collect=["in", "in.markers"]) for each in (7, 10)
    ]
    arrays = {name: np.concatenate([part["in"][name] for part in parts]) for name in ("sensor", "ecg")}
    sites = parts[0]["in.markers"]
    markers = [
        f"{time_s + shift_s}:{text}"
        for shift_s in (0, 75)
        for time_s, text in zip(sites["time_s"], sites["text"], strict=True)
    ]
    params = {"rate_hz": 250, "add_markers": ",".join(markers) or None, "distance_m": 0.6, "report": False}
    Graph.load("cfpwv-gated", input=arrays, conditions="a:0-75,b:75-150", **params).run(tmp_path)
    rows = rows_of(tmp_path)
    assert [float(rows[name, "final_m_s"]["value"]) for name in "ab"] == pytest.approx([7, 10], rel=0.05)


@pytest.mark.parametrize(
    ("graph", "states"),
    [
        ("occlusion", ["baseline", "cuff_40", "cuff_80", "occlusion"]),
        ("dilation", ["baseline", "occlusion", "release"]),
    ],
)
def test_the_states_of_a_cuff_are_conditions(tmp_path, graph, states):
    summary = Graph.load(graph, **json.loads((CASES / f"{graph}.json").read_text())["params"]).run(tmp_path).summary
    rows = rows_of(tmp_path)
    assert list(dict.fromkeys(condition for condition, _ in rows))[: len(states)] == states
    assert "conditions" not in summary
    if graph == "occlusion":
        own = summary["occlusion"]["states"][1]["pwv_m_s"]
        assert float(rows["cuff_40", "pwv_m_s"]["value"]) == pytest.approx(own)
    else:
        own = summary["dilation"]["baseline_mm"]
        assert float(rows["baseline", "diameter_mm"]["value"]) == pytest.approx(own, abs=0.01)


def test_a_long_run_is_thinned_evenly_and_a_study_that_has_lost_its_rows_says_so(tmp_path, monkeypatch):
    params = {"input": "sim://examination?duration_s=130&rate_hz=250", "conditions": "a:0-65,b:65-130", "report": False}
    Graph.load("cfpwv", distance_m=0.6, **params).run(tmp_path / "whole")
    monkeypatch.setattr(stored, "_MOST_VALUES", 64)
    monkeypatch.setattr(stored, "_MOST_ROWS", 100)
    Graph.load("cfpwv", distance_m=0.6, **params).run(tmp_path / "thin")
    whole, thin = (rows_of(tmp_path / name) for name in ("whole", "thin"))
    # Every fourth beat is left, and one of them may be lost at each edge.
    for name, within in (("value", 0.1), ("n", 8), ("usable_pct", 11)):
        assert math.isclose(*(float(rows["a", "pwv_m_s"][name]) for rows in (whole, thin)), abs_tol=within)
    assert thin["a", "final_m_s"]["reason"].startswith("too long before the end")
    assert thin["b", "final_m_s"]["value"] == whole["b", "final_m_s"]["value"]


def watched(folder, graph, step, **options):
    """Run a graph, and call `step` with its context whenever beats arrive."""

    class Watcher(JoinNode):
        beats = ManyIn()

        def process(self):
            for reader in self.beats.events:
                reader.read()
            step(self.run)

    return graph.add("watcher", Watcher, "proximal").run(folder, **options)


def test_a_rehearsal_shows_its_timer_and_its_typed_marker_is_kept_when_it_is_analysed_again(tmp_path):
    statuses = []

    def step(context):
        statuses.append(next(node.status for node in context.nodes if node.name == "conditions"))
        if len(statuses) == 1:
            context.mark("cuff")

    graph = Graph.load(
        "pwv", input="sim://rest?rate_hz=250&duration_s=5", distance_m=0.5, conditions="cuff", settle_s=9
    )
    watched(tmp_path / "first", graph, step, realtime=True)
    assert any(re.fullmatch(r"cuff 0:00:0\d, settling", each) for each in statuses)
    first = RunFolder(tmp_path / "first")
    again = Graph.load("pwv", **command_to_repeat(first, Fields("pwv")).params | {"report": False}).run()
    (typed,), (repeated,) = (each["sources"]["source"]["markers"] for each in (first.info, again.info))
    assert repeated == {"time_s": pytest.approx(typed["time_s"], abs=0.001), "text": "cuff"}


def test_a_run_that_is_stopped_and_resumed_keeps_every_condition(tmp_path):
    params = {"input": COLD.replace("90", "900"), "distance_m": 0.5, "conditions": "rest,cold,recovery"}
    Graph.load("pwv", **params).run(tmp_path / "whole")
    Graph.load("pwv", **params).run(tmp_path / "parts", duration_s=400)
    Graph.load("pwv", **params).run(tmp_path / "parts", resume=True, duration_s=900)
    whole, parts = (rows_of(tmp_path / name) for name in ("whole", "parts"))
    assert parts.keys() == whole.keys()
    for name in ("rest", "cold", "recovery"):
        assert float(parts[name, "pwv_m_s"]["value"]) == pytest.approx(float(whole[name, "pwv_m_s"]["value"]), abs=0.01)
        assert int(parts[name, "pwv_m_s"]["n"]) == pytest.approx(int(whole[name, "pwv_m_s"]["n"]), abs=5)


def test_the_report_tabulates_only_the_measures_that_have_a_value(tmp_path):
    run(tmp_path, input=f"{COLD}&faults=dead:0:90:distal", report=True)
    page = (tmp_path / "report.html").read_text("utf-8")
    values, _, reasons = page.partition(">Conditions</h2>")[2].partition("<h2")[0].partition("Why there is no value")
    assert "Heart rate" in values
    assert ("PWV" in values, "PWV" in reasons) == (False, True)
