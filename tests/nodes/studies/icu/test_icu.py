import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.sinks.window import screenshot
from pulsegraph.nodes.studies.icu.report import trend as section
from pulsegraph.nodes.views.report import RunFolder, render_page
from pulsegraph.nodes.views.window import why_no_window
from support import need, read_table, recording

CHANNELS = {"distal": "distal", "distance_m": 0.5, "ecg": "ecg", "pressure": "pressure", "resp": "resp"}
RISING = "sim://sepsis?rate_hz=125&duration_s=720&rise_s=120&systolic_rise_mmhg=70&artefacts_per_h=0&dropouts=200:320"


def test_a_rise_with_a_dropout_and_its_replay(tmp_path):
    params = CHANNELS | {"baseline_s": 60, "report": False}
    found = Graph.load("icu", input=RISING, record=True, **params).run(tmp_path / "first")["trend"]
    truth = {"pwv_m_s": 12.3, "systolic_mmhg": 190, "diastolic_mmhg": 145, "heart_rate_bpm": 90, "b_a": -0.7}
    assert {name: found[name][-1] for name in truth} == pytest.approx(truth, rel=0.02)
    assert found["breathing_per_min"][-1] == pytest.approx(15, abs=0.2)
    assert found["reason"][4] == "no signal"
    assert np.isnan([found[name][4] for name in truth]).all()
    alarms = [(row["name"], row["of"], row["state"]) for row in read_table(tmp_path / "first" / "alarms.csv")]
    assert alarms[8:] == [("systolic_rise", "systolic_mmhg", "raised")]
    assert {of for _, of, state in alarms[:4] if state == "raised"} == {"ppg", "distal", "ecg", "pressure"}

    Graph.load("icu", input=tmp_path / "first", **params).run(tmp_path / "again", chunk=977)
    for name in ("trend.csv", "alarms.csv"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "first" / name).read_bytes()

    (tmp_path / "first" / "summary.json").unlink()
    page = render_page("", section.blocks(RunFolder(tmp_path / "first")))
    assert all(words in page for words in ("makes no diagnosis", "systolic_rise", "not reached", "Technical alarms: 4"))


def test_one_channel_is_enough_and_a_dead_one_gives_an_empty_report(tmp_path):
    result = Graph.load("icu", input={"Pleth": np.zeros(150 * 50)}, rate_hz=50).run(tmp_path)
    assert result["trend"]["ok"].tolist() == [False] * 3
    assert "pwv_m_s" not in result["trend"]
    assert result["alarms"]["time_s"].tolist() == [30]
    assert "There is no baseline" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("ecg", [None, "ecg"])
def test_fibrillation_keeps_its_values_and_is_named(tmp_path, ecg):
    address = "sim://sepsis?rate_hz=125&duration_s=180&artefacts_per_h=0&rhythm=fibrillation"
    trend = Graph.load("icu", input=address, ecg=ecg).run(tmp_path)["trend"]
    assert trend["irregular_pct"].min() > 90
    assert trend["heart_rate_bpm"] == pytest.approx(90, rel=0.08)
    assert list(read_table(tmp_path / "trend.csv")[0])[-8:-4] == ["ok", "reason", "irregular_pct", "clock_time"]
    regular = Graph.load("icu", input=address.replace("fibrillation", "sinus"), ecg=ecg).run()["trend"]
    assert regular["irregular_pct"].tolist() == [0, 0, 0]


@pytest.mark.parametrize(("strength", "ecg"), [(1, None), (0, "ecg")])
def test_bigeminy_has_its_whole_heart_rate(strength, ecg):
    address = f"sim://sepsis?rate_hz=125&duration_s=120&artefacts_per_h=0&rhythm=bigeminy&ectopic_strength={strength}"
    assert Graph.load("icu", input=address, ecg=ecg).run()["trend"]["heart_rate_bpm"] == pytest.approx(90, abs=1)


def test_a_dead_probe_gives_no_value_and_a_clipped_ecg_its_heart_rate():
    address = "sim://sepsis?rate_hz=125&duration_s=120&artefacts_per_h=0&faults=ripple:0:120:ppg&ecg_limit_mv=0.5"
    trend = Graph.load("icu", input=address).run()["trend"]
    assert trend["reason"].tolist() == ["flat", "flat"]
    trend = Graph.load("icu", input=address, ecg="ecg").run()["trend"]
    assert trend["heart_rate_bpm"] == pytest.approx(90, abs=1)
    assert np.isnan(trend["b_a"]).all()


def test_the_breathing_of_a_real_belt():
    path = recording("two-site/finger_ear_breathing.csv")
    rates = Graph.load("icu", input=str(path), ppg="PPG Finger", resp="Resp").run()["trend"]["breathing_per_min"]
    assert rates[1:3] == pytest.approx(17.3, abs=1)


def test_a_bed_that_the_first_release_began_goes_on_with_its_own_columns(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "version_1", tmp_path / "bed")
    before = {name: (folder / name).read_bytes() for name in ("trend.csv", "beats.csv", "alarms.csv")}
    info = json.loads((folder / "run.json").read_text())
    info["clock"] = {"time_s": 116, "utc": datetime.now(UTC).isoformat()}
    (folder / "run.json").write_text(json.dumps(info))
    graph = Graph.load("icu", input=info["graph"]["params"]["input"], ecg="ecg", beats=True, report=False)
    result = graph.run(folder, realtime=True, resume=True, duration_s=121)
    for name, old in before.items():
        now = (folder / name).read_bytes()
        assert now.startswith(old)
        assert len(now) > len(old)
        assert len({line.count(b",") for line in now.splitlines()}) == 1 or name == "alarms.csv"
    notices = " ".join(notice["text"] for notice in result.info["notices"])
    assert all(words in notices for words in ("goes on without rhythm", "0.1.0 wrote the earlier part"))
    assert result.summary["ppg"]["beats"] == len(read_table(folder / "beats.csv"))
    assert "Heart rate" in render_page("", section.blocks(RunFolder(folder)))


def test_without_a_distance_there_is_a_transit_time_and_no_pwv():
    graph = Graph.load("icu", input="sim://sepsis?rate_hz=250&artefacts_per_h=0", distal="distal")
    trend = graph.run(duration_s=60)["trend"]
    assert "pwv_m_s" not in trend
    assert trend["ptt_ms"][0] == pytest.approx(500 / 7.8, abs=1)


def test_the_window_shows_the_change_the_alarm_and_the_notice():
    need(why_no_window(offscreen=True) is None, "Qt")
    text = screenshot(Graph.load("icu", input=RISING, baseline_s=60, view=True, **CHANNELS), None).text()
    assert all(
        words in text for words in ("makes no diagnosis", "raised: systolic_rise", "cleared: signal lost", "+3.")
    )
