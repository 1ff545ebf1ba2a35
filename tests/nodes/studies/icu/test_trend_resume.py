import json
from datetime import UTC, datetime

import pytest

from pulsegraph.engine import EventOut, Graph, Marker, Source
from pulsegraph.nodes.beats.rows import Pulse
from support import read_table
from support.trend import minutes

LEVELS = [1, 1.1, 1.2345678, *[3] * 137]
RULE = {"of": "amplitude", "rise": 1, "hold_s": 180, "hysteresis": 0.5}


def part(folder, levels, until_s, rule=RULE, marker_s=10.0):
    """Run a bed from wherever its folder has come to `until_s`."""

    class Bed(Source, type="bed"):
        out = EventOut(Pulse)
        markers = EventOut(Marker)

        async def produce(self):
            if not self.run.resumed_s:
                self.markers.emit(Marker(marker_s, "go"))
            for beat in minutes(levels):
                if (self.run.resumed_s or 0) < beat.time_s < until_s:
                    self.out.emit(beat)
                    self.markers.advance(beat.time_s)
                    await self.deliver(beat.time_s)
            self.run.stop("SIGTERM")

    rules = folder.with_suffix(".yaml")
    rules.write_text(json.dumps({"alarms": {"-up": rule} if rule else {}}))
    graph = Graph().add("ppg", Bed)
    graph.add("trend", "trend", {"pulse": "ppg", "markers": "ppg.markers"}, baseline_s=120, baseline_marker="go")
    graph.add("alarms", "alarms", {"trend": "trend", "beats": "ppg"}, file=str(rules))
    for name, stream in (("t", "trend"), ("h", "trend.hours"), ("a", "alarms")):
        graph.add(name, "csv", stream)
    return graph.run(folder, collect=(), realtime=True, resume=True)


def outage(folder, until_s, lose=""):
    """Let time pass, and take the last row from the tables in `lose`, as a kill may."""
    info = json.loads((folder / "run.json").read_text())
    info["clock"] = {"time_s": until_s, "utc": datetime.now(UTC).isoformat()}
    (folder / "run.json").write_text(json.dumps(info))
    for path in (folder / f"{name}.csv" for name in lose):
        path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))


def states(folder):
    return [(row["name"].lstrip("'"), row["state"]) for row in read_table(folder / "a.csv")]


def test_the_baseline_the_hours_and_a_standing_alarm_survive(tmp_path):
    broken, whole = tmp_path / "broken", tmp_path / "whole"
    part(broken, LEVELS, 3650)
    outage(broken, 3960 + 25, lose="h")
    levels = [*LEVELS[:61], *[None] * 6, *LEVELS[67:130], *[1] * 10]
    resumed, unbroken = part(broken, levels, 9000), part(whole, levels, 9000)
    rows = read_table(broken / "t.csv")
    assert [float(row["time_s"]) for row in rows] == list(range(0, 140 * 60, 60))
    assert [row["reason"] for row in rows[60:68]] == ["", *["outage"] * 6, ""]
    assert rows[67:] == read_table(whole / "t.csv")[67:]
    assert resumed.summary["trend"]["baseline"] == unbroken.summary["trend"]["baseline"]
    changes = [float(row["amplitude_change"]) for row in read_table(broken / "h.csv")]
    assert changes == pytest.approx([3 - (LEVELS[1] + LEVELS[2]) / 2] * 2, abs=1e-5)
    assert [each for each in states(broken) if each[0] != "signal lost"] == [
        ("-up", "raised"), ("outage", "raised"), ("outage", "cleared"), ("-up", "cleared"),
    ]  # fmt: skip
    assert resumed.summary["alarms"]["raised"] == {"-up": 1}


def test_an_alarm_whose_row_was_lost_is_raised_again_and_one_whose_rule_is_gone_is_cleared(tmp_path):
    folder = tmp_path / "bed"
    part(folder, LEVELS[:20], 600)
    outage(folder, 600, lose="a")
    part(folder, LEVELS[:20], 900)
    outage(folder, 900)
    part(folder, LEVELS[:20], 1200, rule=None)
    assert [state for name, state in states(folder) if name == "-up"] == ["raised", "cleared"]


def test_a_marker_survives_the_loss_of_its_minute(tmp_path):
    folder = tmp_path / "bed"
    part(folder, LEVELS[:10], 100, marker_s=70.25)
    outage(folder, 100, lose="t")
    assert part(folder, LEVELS[:10], 600).summary["trend"]["inclusion_s"] == pytest.approx(70.25)
