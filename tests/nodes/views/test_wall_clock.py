"""Clock time, across the nights on which Riga's clocks change: 03:00 to 04:00 in March, and back in October."""

import re
from base64 import b64decode
from datetime import UTC, date, datetime, time

import pytest
from edfio import Edf, EdfSignal, Recording

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.sinks.window import screenshot
from pulsegraph.nodes.views.wall_clock import WallClock
from pulsegraph.nodes.views.window import why_no_window
from support import need, read_table
from support.live import simulated

RIGA = "Europe/Riga"


@pytest.fixture
def night(tmp_path):
    """Five minutes from 02:57 on the wall, with a probe that is off from 200 s."""
    values = simulated("ppg", 100, 300)
    values[20000:] = values[20000]
    edf = Edf(
        [EdfSignal(values, 100, label="ppg")], recording=Recording(startdate=date(2026, 3, 29)), starttime=time(2, 57)
    )
    edf.write(tmp_path / "night.edf")
    return str(tmp_path / "night.edf")


@pytest.mark.parametrize(
    ("start", "labels"),
    [
        (datetime(2026, 3, 28, 22, tzinfo=UTC), ["29 Mar EET", "01:00", "02:00", "04:00 EEST", "05:00"]),
        (datetime(2026, 10, 24, 22, tzinfo=UTC), ["01:00 EEST", "02:00", "03:00", "03:00 EET", "04:00"]),
    ],
)
def test_ticks_stay_an_hour_apart_and_name_the_new_zone(start, labels):
    assert WallClock(start, RIGA).ticks(0, 4 * 3600, 5) == [(3600 * hour, text) for hour, text in enumerate(labels)]


def test_ticks_are_round_in_a_zone_with_an_odd_offset():
    ticks = WallClock(datetime(2026, 1, 1, tzinfo=UTC), "Asia/Kathmandu").ticks(0, 2 * 3600, 2)
    assert ticks == [(900, "06:00 +0545"), (4500, "07:00")]


def test_the_tables_the_report_and_a_replay_have_the_clock(tmp_path, night):
    out, again = tmp_path / "out", tmp_path / "again"
    Graph.load("icu", input=night, time_zone=RIGA, record=True, report=True).run(out)
    trend, alarms = read_table(out / "trend.csv"), read_table(out / "alarms.csv")
    assert [row["clock_time"] for row in trend[1:4]] == [
        "2026-03-29T02:58:00+02:00",
        "2026-03-29T02:59:00+02:00",
        "2026-03-29T04:00:00+03:00",
    ]
    start = datetime(2026, 3, 29, 0, 57, tzinfo=UTC)
    assert alarms[0]["clock_time"].endswith("+03:00")
    since = datetime.fromisoformat(alarms[0]["clock_time"]) - start
    assert since.total_seconds() == pytest.approx(float(alarms[0]["time_s"]), abs=1)
    for name in ("trend", "hourly", "alarms"):
        assert "clock_time" in (out / f"{name}.csv").read_text().splitlines()[0].split(",")
    page = (out / "report.html").read_text(encoding="utf-8")
    plots = b"".join(map(b64decode, re.findall(r"svg\+xml;base64,([^\"]+)", page))).decode()
    assert all(text in plots for text in ("Clock time (Europe/Riga)", "02:57 EET", "04:00 EEST"))
    Graph.load("icu", input=str(out)).run(again)
    assert [row["clock_time"] for row in read_table(again / "trend.csv")] == [row["clock_time"] for row in trend]


def test_a_file_whose_zone_is_not_known_gets_no_clock(night):
    assert set(Graph.load("icu", input=night).run()["trend"]["clock_time"]) == {""}
    with pytest.raises(UserError, match="'Riga' is no time zone"):
        Graph.load("icu", input=night, time_zone="Riga").run()


def test_the_window_has_a_second_axis_that_names_the_zone(night):
    need(why_no_window(offscreen=True) is None, "Qt")
    view = screenshot(Graph.load("icu", input=night, time_zone=RIGA), duration_s=183)
    labels = [text for _, text in view.waves.clock_ruler.ticks]
    assert RIGA in view.text()
    assert labels[0].startswith("02:59:5") and labels[0].endswith(" EET")
    assert "04:00:00 EEST" in labels
