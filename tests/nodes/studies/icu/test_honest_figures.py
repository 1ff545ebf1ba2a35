"""The trend's figures say no more and no less than the signal did."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.studies.icu.loss import LossWatch
from pulsegraph.nodes.studies.icu.report import trend as trend_section
from pulsegraph.nodes.studies.icu.trend import Trend
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.report.sections import excerpt
from support import need, read_table
from support.broker import MOSQUITTO, Broker, Listener, wait_until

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
    need(MOSQUITTO, "mosquitto")
    with Broker(tmp_path) as broker, Listener(broker) as listener:
        Graph.load("ecg", input="sim://rest?duration_s=6", mqtt=broker.url, participant='P "1"').run(tmp_path / "bed")
        wait_until(lambda: listener.messages["pulsegraph/bed/beats"])
    assert list(listener.messages["pulsegraph/bed/beats"][0].items())[-1] == ("patient", 'P "1"')
    assert json.loads((tmp_path / "bed" / "run.json").read_bytes())["participant"] == 'P "1"'


@pytest.mark.parametrize(("duration_s", "dead", "start_s"), [(180, "0:65", 145), (135, "0:110", 125)])
def test_the_report_shows_the_signal_where_the_trend_is_most_usable(tmp_path, duration_s, dead, start_s):
    Graph.load("icu", input=f"{CLEAN}&duration_s={duration_s}&faults=dead:{dead}:ppg", report=False).run(tmp_path)
    _, plot = excerpt.blocks(RunFolder(tmp_path))
    assert "most usable period" in plot.caption
    assert plot.figure.axes[0].get_xlim() == pytest.approx((start_s, start_s + 10), abs=0.1)
    assert np.ptp(plot.figure.axes[0].lines[0].get_ydata()) > 0.1


def test_the_reports_hours_leave_out_a_measure_that_no_hour_has(tmp_path):
    Graph.load("icu", input=f"{CLEAN}&duration_s=3700&faults=dead:180:3520:ppg", report=False).run(tmp_path)
    *_, hours = (each for each in trend_section.blocks(RunFolder(tmp_path)) if "From" in getattr(each, "header", ()))
    assert hours.header == ["From", "Usable (%)"]
    assert "No hour has enough" in hours.caption
