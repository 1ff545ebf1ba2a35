from typing import NamedTuple

import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from support import Rows, run_node


class Value(NamedTuple):
    time_s: float
    level_ms: float
    ok: bool = True
    reason: str = ""


def series(rows, **settings):
    graph = Graph().add("rows", Rows, rows=rows).add("x", "beat_series", "rows", **{"column": "level_ms"} | settings)
    return graph.run(collect=["x"])


def test_bad_and_missed_beats_are_bridged_and_counted_but_a_long_stretch_is_a_gap():
    rows = [Value(k + 0.1, 2 * k + 0.2) for k in range(60) if k != 20]
    rows = [row._replace(level_ms=999, ok=False) if int(row.time_s) in (10, *range(30, 38)) else row for row in rows]
    found = series(rows)["x"]
    times = found["time_s"]
    assert found["x"] == pytest.approx(2 * times)
    assert times[found["bridged"] == 1].tolist() == [9.75, 10, 10.25, 10.5, 19.75, 20, 20.25, 20.5]
    assert (times[found["segment"] == 0][-1], times[found["segment"] == 1][0]) == (29, 38.25)


def test_an_interval_needs_two_good_beats():
    rows = [Value(k, 1000) for k in range(10)] + [Value(9.6, 600, False), Value(11, 1400), Value(12, 1000)]
    rows += [Value(14, 2000), Value(15, 1000)]
    assert series(rows)["x"]["x"].max() == 2000
    assert series(rows, interval=True)["x"]["x"].max() == 1000


def test_a_wrong_or_empty_column_is_named():
    with pytest.raises(UserError, match="level_ms"):
        series([Value(0, 1)], column="level")
    assert "without level_ms" in series([Value(k, np.nan) for k in range(12)]).info["notices"][0]["text"]


@pytest.mark.parametrize("rate_hz", [2, 62.4725, 1000])
def test_a_slow_signal_keeps_its_time_and_loses_its_hum(rate_hz):
    times = np.arange(int(30 * rate_hz)) / rate_hz
    signal = {"resp": np.sin(2 * np.pi * 0.1 * times) + (rate_hz > 100) * np.sin(2 * np.pi * 60.2 * times)}
    found = run_node("slow_series", signal, rate_hz)
    assert len(found["time_s"]) >= 116
    assert found["node"][1:] == pytest.approx(np.sin(2 * np.pi * 0.1 * found["time_s"][1:]), abs=0.02)
    np.testing.assert_equal(run_node("slow_series", signal, rate_hz, chunk=17), found)
