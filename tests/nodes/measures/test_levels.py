import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.beats.rows import Beat
from support import Rows

TIMES = np.arange(5000) / 250
PRESSURE = 100 - 20 * np.cos(2 * np.pi * TIMES / 0.8)


def levels(beats, pressure=PRESSURE, chunk=None):
    graph = Graph().add("source", "input", from_={"p": pressure}, rate_hz=250).add("beats", Rows, rows=beats)
    return graph.add("levels", "beat_levels", {"beats": "beats", "signal": "source"}).run(chunk=chunk)["levels"]


@pytest.mark.parametrize("offset_s", [0.013, 0.25, 0.7])
def test_levels_hold_wherever_in_the_cycle_the_beats_lie(offset_s):
    found = levels([Beat(offset_s + 0.8 * k, True, "") for k in range(1, 20)])
    assert found["reason"].tolist() == [""] * 18 + ["no next beat"]
    for column, value in {"mean": 100, "systolic": 120, "diastolic": 80, "duration_ms": 800}.items():
        assert found[column][:-1] == pytest.approx(value, abs=0.01)


def test_a_dropout_of_two_samples_is_no_diastolic_pressure():
    pressure = PRESSURE.copy()
    pressure[[1250, 1251, 2990, 2991]] = 0
    found = levels([Beat(0.1 + 0.8 * k, True, "") for k in range(1, 20)], pressure)
    assert found["diastolic"][:-1] == pytest.approx(80, abs=0.05)
    assert found["mean"][:-1] == pytest.approx(100, abs=0.05)


def test_gaps_and_bad_beats_are_flagged_alike_for_any_chunking():
    beats = [Beat(0.1 + 0.8 * k, k != 12, "motion" * (k == 12)) for k in range(1, 20)]
    pressure = np.where((TIMES > 4.3) & (TIMES < 4.4), np.nan, PRESSURE)
    found = levels(beats, pressure)
    assert {k + 1: why for k, why in enumerate(found["reason"][:-1]) if why} == {5: "gap", 11: "motion", 12: "motion"}
    np.testing.assert_equal(levels(beats, pressure, chunk=7), found)
