from types import SimpleNamespace

import pytest

from pulsegraph.nodes.studies.examination.rules import choose_rule
from pulsegraph.nodes.studies.examination.stretches import Search, Timed


def searched(count, interval_s=1.0, **at_beat_5):
    search = Search()
    for k in range(count):
        beat = {"reason": "", "delay_ms": 60 + k % 2, "amplitude": 1, "baseline": 0, "time_s": k * interval_s}
        beat = SimpleNamespace(**beat | (at_beat_5 if k == 5 else {}))
        beat.ok = not beat.reason
        if beat.time_s is not None:
            search.add(Timed(beat, beat.delay_ms, {"femoral": beat}))
    return search


def beats(search, interval_s=1.0):
    return [tuple(round(each.beats[k].row.time_s / interval_s) for k in (0, -1)) for each in search.found]


@pytest.mark.parametrize(
    ("interval_s", "expected"), [(1.0, [(0, 10), (12, 22)]), (0.5, [(0, 20)]), (1.75, [(0, 10), (12, 22)])]
)
def test_a_stretch_has_11_beats_and_10_s_and_stands_apart(interval_s, expected):
    assert beats(searched(30, interval_s), interval_s) == expected


@pytest.mark.parametrize(
    ("fault", "first", "cause"),
    [
        ({"reason": "ectopic"}, 6, "ectopic: 1"),
        ({"reason": "femoral motion"}, 7, "femoral motion: 1"),
        ({"time_s": None}, 6, "a missing beat"),
        ({"amplitude": 0.6}, 6, "uneven femoral amplitude"),
        ({"baseline": 1.1}, 6, "unsteady femoral baseline"),
        ({"delay_ms": 75}, 6, "a stray foot"),
    ],
)
def test_a_stretch_holds_no_fault(fault, first, cause):
    search = searched(20, **fault)
    assert beats(search) == [(first, first + 10)]
    assert cause in search.shortfall()


@pytest.mark.parametrize(("interval_s", "length"), [(0.75, "7.5 s"), (0.999, "9.9 s")])
def test_enough_beats_in_too_short_a_time_are_told_as_such(interval_s, length):
    assert f"span at least 10 s, and the longest run had 11 over {length}." in searched(11, interval_s).shortfall()


def test_a_difference_of_exactly_half_a_metre_a_second_agrees():
    assert 8.3 - 7.8 > 0.5
    assert [choose_rule([7.8, second, 20]) for second in (8.3, 8.301, 7.299)] == ["mean", "median", "median"]
