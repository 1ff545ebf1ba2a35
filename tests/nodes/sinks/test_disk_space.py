import math
import shutil
from types import SimpleNamespace

import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.sinks.disk_space import DiskSpaceForecast


def last_warning(free_at, bytes_per_s=0.0, needed_s=math.inf):
    room = DiskSpaceForecast()
    return [room.warning(now_s, free_at(now_s), bytes_per_s, needed_s) for now_s in range(0, 600, 10)][-1]


def test_another_program_that_fills_the_disk_is_noticed_and_one_large_copy_is_not():
    assert "full in about 2.0 h" in last_warning(lambda now_s: 7790e6 - 1e6 * now_s)
    assert last_warning(lambda now_s: 50e9 if now_s < 400 else 1e9) is None


def test_a_run_that_ends_in_time_is_not_warned():
    assert "about 30 min" in last_warning(lambda _: 18e6, 1e4)
    assert last_warning(lambda _: 18e6, 1e4, needed_s=900) is None


@pytest.mark.parametrize(("free_mb", "said"), [(270, ["the disk will be full in about 3.0 h"]), (2700, [])])
def test_a_recording_warns_from_its_start(tmp_path, monkeypatch, free_mb, said):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_mb * 1e6))
    graph = Graph().add("source", "input", from_={"a": [0.0] * 300, "b": [1.0] * 300}, rate_hz=1000)
    result = graph.add("recorder", "recorder", "source.raw").run(tmp_path, realtime=True)
    assert [notice["text"].partition(":")[0] for notice in result.info["notices"]] == said


@pytest.mark.parametrize("begins_s", [0, 240, 470])
def test_two_minutes_of_another_programs_writing_are_no_trend(begins_s):
    room = DiskSpaceForecast()
    for now_s in range(0, 1500, 10):
        assert room.warning(now_s, 73e9 - 10e6 * min(max(now_s - begins_s, 0), 120), 1e4, math.inf) is None
