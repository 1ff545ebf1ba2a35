"""`check` behind a device: it finds what the settings alone get wrong, and blames them for nothing else."""

import json
from pathlib import Path

import pytest

from pulsegraph.engine import Graph, SettingError, SignalNode, UserError, setting

PORT = "serial:///dev/absent?protocol=text"
CASES = sorted((Path(__file__).parents[1] / "graphs" / "cases").glob("*.json"))


def mistakes(graph):
    with pytest.raises(UserError) as caught:
        graph.check()
    return str(caught.value)


@pytest.mark.parametrize("address", [PORT, "lsl://absent", "labchart://", "mqtt://127.0.0.1:1/absent"])
@pytest.mark.parametrize(
    ("name", "params", "words"),
    [
        ("pwv", {"distance_m": 50}, "for 50 cm write 0.5"),
        ("pwv", {"distance_m": 0.5, "max_m_s": 1}, "max_m_s must be above"),
        ("pwv", {"distance_m": 0.5, "start_s": 9, "end_s": 2}, "end_s must be later"),
        ("cfpwv", {}, "give the tape distance"),
        ("cfpwv", {"distance_m": 0.6, "stretches": "1-20"}, "name three stretches"),
        ("bapwv", {}, "give the participant's height"),
        ("leg", {"thigh_m": 42, "calf_m": 0.4}, "for 42 cm write 0.42"),
        ("occlusion", {"timetable": "5:lunch"}, "is not SECONDS:STATE"),
        ("stiffness", {"systolic_mmhg": 120}, "give both systolic_mmhg and diastolic_mmhg"),
        ("doppler", {"velocity_unit": "knots"}, "none of m/s"),
        ("contact-pressure", {"reference": "absent"}, "Name the folder of a contact-pressure run"),
        ("icu", {"distal": "far", "distance_m": 45}, "for 45 cm write 0.45"),
    ],
)
def test_a_wrong_setting_is_told_once_with_its_line(address, name, params, words):
    told = mistakes(Graph.load(name, input=address, **params))
    assert told.count(words) == 1
    assert ".yaml:" in told


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_a_right_graph_has_no_mistake(path):
    Graph.load(path.stem, **json.loads(path.read_text())["params"] | {"input": PORT}).check()


class Picky(SignalNode):
    """Wants what no stand-in has, and says so in words that never change."""

    def setup(self):
        if self.signal.spec.units != ("mmHg",):
            raise SettingError("in", "needs a pressure")


class Even(SignalNode):
    size: int = setting("An even number.")

    def setup(self):
        if self.size % 2:
            raise SettingError("size", "must be even")


def test_what_depends_on_the_device_waits_for_the_run():
    graph = Graph().add("source", "input", from_=PORT).add("picky", Picky, "source")
    graph.add("fast", "lowpass", "source", cutoff_hz=40_000).add("some", "select", "source", channels=["red"])
    graph.add("beats", "pulse_beats", "fast.infrared").add("table", "csv", "source", columns=["green"])
    graph.check()
    assert mistakes(graph.add("even", Even, "some.red", size=3)) == "node 'even': must be even"


def test_settings_are_checked_behind_rows_whose_columns_are_unknown():
    graph = Graph()
    for site in ("near", "far"):
        graph.add(site, "mqtt_rows", from_=f"mqtt://127.0.0.1:1/run/{site}")
    graph.add("series", "beat_series", "near", column="theirs").check()
    assert "write 0.5" in mistakes(graph.add("pwv", "pwv", {"proximal": "near", "distal": "far"}, distance_m=50))


def test_all_that_is_missing_is_told_at_once():
    with pytest.raises(UserError) as caught:
        Graph.load("cfpwv", input="sim://rest").run()
    assert all(words in str(caught.value) for words in ("carotid=NAME", "femoral=NAME", "distance_m=METRES"))
    with pytest.raises(UserError, match=r"(?s)'input'.*'height_cm'"):
        Graph.load("bapwv")
    with pytest.raises(UserError) as caught:
        Graph.load("bapwv", form="visit.yaml")
    assert "height_cm" not in str(caught.value)
