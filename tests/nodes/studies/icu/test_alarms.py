import re

import pytest

from pulsegraph.engine import EventNode, Graph, RunError, UserError
from pulsegraph.nodes.views import lag
from support.trend import alarm_rows, minutes, pulse, trend_graph


def watched(beats, **settings):
    return trend_graph(beats, baseline_s=120).add("alarms", "alarms", {"trend": "trend", "beats": "ppg"}, **settings)


def turns(levels, **rule):
    """The minutes at whose end a rule is raised (+) or cleared (-)."""
    table = watched(minutes([*levels, levels[-1]]), rules={"rule": {"of": "amplitude", **rule}}).run()["alarms"]
    return [round(t / 60) * (1 if state == "raised" else -1) for t, _, state in alarm_rows(table, "physiological")]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([1, 9, 9, 1, 9, 9, 1], []),
        ([1, 5, 9, 9, 9, 9], [4]),
        ([9, 9, 9, 4.5, 4, 4.5, 4, 9, 9, 9], [3]),
        ([9, 9, 9, 1, 1, 9, 1, 1, 1, 9, 9, 9], [3, -9, 12]),
        ([9, None, 9, None, None, 9], [6]),
        ([9, 9, None, None, None, None, 9, 1], []),
        ([9, 9, 9, *[None] * 6, 9], [3]),
    ],
    ids=["artefacts", "held", "hysteresis", "cleared", "empty minutes", "a long blank", "stands through a blank"],
)
def test_hold_and_hysteresis(levels, expected):
    assert turns(levels, above=5, hold_s=180, hysteresis=1) == expected


def test_a_notice_has_its_alarms_time_however_far_the_file_has_been_read():
    result = Graph.load("icu", input="sim://rest?rate_hz=125&duration_s=200&motion=20:70").run()
    told = [(each["time_s"], each["level"]) for each in result.info["notices"] if each["node"] == "alarms"]
    assert told == [(pytest.approx(50, abs=2), "alarm"), (pytest.approx(82, abs=4), "cleared")]
    assert [time_s for time_s, _ in told] == list(result["alarms"]["time_s"])


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ({"below": 7}, [7, -9]),
        ({"rise": 3}, [4, -6]),
        ({"fall": 3}, [7, -9]),
        ({"rise_pct": 40}, [4, -6]),
        ({"rise_pct": 41}, []),
        ({"fall_pct": 20}, [6, -9]),
    ],
)
def test_each_condition(condition, expected):
    assert turns([10, 10, 12, 14, 13, 8, 6, 7.4, 10], hold_s=0, hysteresis=0.5 if "rise_pct" not in condition else 15,
                 **condition) == expected  # fmt: skip


def test_a_slope_is_raised_by_a_ramp_and_not_by_an_artefact_in_its_window():
    rule = {"rise_per_h": 30, "over_s": 900, "hold_s": 120, "hysteresis": 10}
    assert turns([*[1] * 20, 500, 500, *[1] * 20], **rule) == []
    raised, cleared = turns([*[0] * 20, *range(20), *[20] * 20], **rule)
    assert 25 < raised < 35
    assert 45 < -cleared < 55
    assert turns([*[0] * 20, *range(20)], **rule | {"rise_per_h": 61}) == []
    assert turns(list(range(40, 0, -1)), fall_per_h=59, over_s=900, hold_s=0, hysteresis=1) == [13]


def test_a_lost_signal_is_a_technical_alarm_that_a_few_beats_do_not_clear():
    beats = [pulse(t, "motion" * (20 < t < 40 or 60 < t < 100 or 104 < t < 120)) for t in range(180)]
    result = watched(beats).run()
    assert alarm_rows(result["alarms"], "technical") == [(90, "signal lost", "raised"), (130, "signal lost", "cleared")]
    assert [notice["level"] for notice in result.info["notices"]] == ["alarm", "cleared"]


class Troubled(EventNode):
    def process(self, row):
        self.alarm("disk full", "The disk is full" if 100 < row.time_s < 200 else None)
        if row.time_s > 250:
            raise ZeroDivisionError("broken")


def test_the_machines_alarms_are_listed_and_leave_the_others_as_they_were():
    beats, rules = (
        minutes([1, 9, 9, None, 1, 1]),
        {"high": {"of": "amplitude", "above": 5, "hysteresis": 1, "hold_s": 60}},
    )
    calm = watched(beats, rules=rules).run()
    with pytest.raises(RunError) as failure:
        watched(beats, rules=rules).add("disk", Troubled, "ppg").run()
    troubled = failure.value.result
    own = [row for row in alarm_rows(troubled["alarms"], "technical") if row[1] != "signal lost"]
    assert [row[1:] for row in own] == [("disk full", "raised"), ("disk full", "cleared"), ("node failed", "raised")]
    assert [row[0] for row in own] == pytest.approx([100.5, 240.5, 250.5], abs=62)
    assert alarm_rows(troubled["alarms"], "physiological") == [(120, "high", "raised"), (300, "high", "cleared")]
    assert troubled.summary["alarms"] == calm.summary["alarms"]


def test_falling_behind(monkeypatch):
    class Clock(EventNode):
        def process(self, row):
            now[0] = row.time_s + (45 if 50 < row.time_s < 70 else 0)
            ticks[0] += 2

    now, ticks = [0.0], [0.0]
    monkeypatch.setattr(lag, "monotonic", lambda: now[0])
    monkeypatch.setattr("pulsegraph.nodes.studies.icu.alarms.monotonic", lambda: ticks[0])
    table = watched(minutes([1, 1])).add("clock", Clock, "ppg").run(realtime=True)["alarms"]
    assert [row[1:] for row in alarm_rows(table, "technical")] == [
        ("falling behind", "raised"),
        ("falling behind", "cleared"),
    ]


def test_a_rule_for_a_measure_that_the_bed_lacks():
    rule = {"of": "systolic_mmhg", "rise": 30, "hysteresis": 5}
    with pytest.raises(UserError, match="'up' is of systolic_mmhg, which this trend lacks"):
        watched(minutes([1]), rules={"up": rule}).check()
    summary = watched(minutes([1]), rules={"up": rule | {"optional": True}}).run().summary
    assert summary["alarms"]["not_watched"] == ["up"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alarms:\n  a:\n    above: 1\n    of: pwv\n    hysteresis: 0", r":4: alarm 'a': of is 'pwv'.*pwv_m_s"),
        ("alarms:\n  a: {of: b_a, above: 1, below: 0, hysteresis: 0}", ":2: alarm 'a': Give exactly one"),
        ("alarms:\n  a: {of: b_a, above: 1}", ":2: alarm 'a': 'hysteresis' is required"),
        ("alarms:\n  a:\n    of: b_a\n    hold: 3", ":4: alarm 'a': unknown key 'hold'. Did you mean 'hold_s'"),
        ("alarms:\n  a: {of: b_a, fall: -3, hysteresis: 0}", ":2: alarm 'a': fall is -3"),
        ("alarms:\n  a: 3", ":2: alarm 'a': write it as"),
        ("a: {of: b_a}", ":1: unknown key 'a'"),
        ("version: 2\nalarms: {}", ":1: .* version 1"),
    ],
)
def test_a_files_mistakes_are_told_by_line_even_for_a_live_input(tmp_path, text, words):
    path = tmp_path / "alarms.yaml"
    path.write_text(text)
    with pytest.raises(UserError, match=re.escape(str(path)) + words):
        Graph.load("icu", input="lsl://bed", alarms=path).check()
