"""The trend's figures say no more and no less than the signal did."""

import json
from types import SimpleNamespace

from pulsegraph.engine import Graph
from pulsegraph.nodes.studies.icu.loss import LossWatch
from pulsegraph.nodes.studies.icu.trend import Trend
from support import read_table
from support.broker import Broker, Listener, wait_until

CLEAN = "sim://sepsis?rate_hz=100&artefacts_per_h=0"


def test_a_last_part_of_a_minute_counts_for_its_length(tmp_path):
    for duration_s in (90, 61):
        result = Graph.load("icu", input=f"{CLEAN}&duration_s={duration_s}", report=False).run(
            tmp_path / str(duration_s)
        )
        assert result.summary["trend"]["usable_pct"] > 92
    assert float(read_table(tmp_path / "90" / "trend.csv")[1]["usable_pct"]) > 92


def test_a_dead_pleth_shows_in_the_summary_and_the_report(tmp_path):
    (tmp_path / "rules.yaml").write_text("alarms:\n  fast: {of: heart_rate_bpm, above: 151, hysteresis: 5}")
    params = {"ecg": "ecg", "participant": "P-017", "alarms": str(tmp_path / "rules.yaml")}
    result = Graph.load("icu", input=f"{CLEAN}&duration_s=120&faults=dead:0:120:ppg", **params).run(tmp_path / "run")
    assert "b/a in 0" in Trend.format_summary(result.summary["trend"])[1]
    report = (tmp_path / "run" / "report.html").read_text("utf-8")
    for words in ("P-017", "0 of 2 rows have values", "so they are not shown", "at or above 151"):
        assert words in report
    assert "above baseline" not in report
    assert "Arrival time (ms)" not in report


def test_a_probe_that_comes_and_goes_raises_few_alarms():
    """It gives 15 s of good beats in every minute, and after an hour it is mended."""
    beats = [SimpleNamespace(time_s=float(at_s), ok=at_s % 60 < 15 or at_s >= 3600) for at_s in range(4000)]
    changes = list(LossWatch(30, 0).changes(beats, 4000))
    assert changes == [(44, True), (70, False), (104, True), (3660, False)]


def test_a_row_of_mqtt_ends_with_the_patient(tmp_path):
    with Broker(tmp_path) as broker, Listener(broker) as listener:
        Graph.load("ecg", input="sim://rest?duration_s=6", mqtt=broker.url, participant='P "1"').run(tmp_path / "bed")
        wait_until(lambda: listener.messages["pulsegraph/bed/beats"])
    assert list(listener.messages["pulsegraph/bed/beats"][0].items())[-1] == ("patient", 'P "1"')
    assert json.loads((tmp_path / "bed" / "run.json").read_bytes())["participant"] == 'P "1"'
