import os
import threading
from datetime import UTC, datetime

import numpy as np
import pytest
import pyxdf

from pulsegraph.engine import Graph, Marker, RunError, SignalSpec, UserError
from pulsegraph.nodes.formats import growing_file
from pulsegraph.nodes.formats.batch import Gap, Idle, Samples
from pulsegraph.nodes.formats.recording.replay import Replay
from pulsegraph.nodes.sinks import disk
from pulsegraph.nodes.sinks.recorder import Recorder
from support.kills import kill_once
from support.scripted import SPEC, flushed, joined, only, replayed, samples, scripted, small_disk


def test_pyxdf_opens_it_as_it_is_with_the_gap(tmp_path, caplog):
    items = [samples(0, 2), Marker(1.5, "cuff ↑ <b>"), Gap(0, "unplugged"), samples(2.5, 4)]
    scripted(items).run(tmp_path)
    streams = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(tmp_path / "recording/00001.xdf")[0]}
    signal = streams["signal 1"]
    np.testing.assert_array_equal(np.column_stack([signal["time_stamps"], signal["time_series"]]), joined(items))
    channels = signal["info"]["desc"][0]["channels"][0]["channel"]
    assert [(each["label"], each["unit"]) for each in channels] == [(["a"], ["mV"]), (["b"], [None])]
    assert (streams["markers"]["time_stamps"].tolist(), streams["markers"]["time_series"]) == ([1.5], [["cuff ↑ <b>"]])
    assert streams["gaps"]["time_stamps"].tolist() == [1.9]
    assert streams["gaps"]["time_series"] == [['{"stream": 1, "reason": "unplugged"}']]
    assert not [record for record in caplog.records if record.levelname != "INFO"]


def test_everything_comes_back_exactly(tmp_path):
    start_utc = datetime(2026, 3, 1, 12, 0, 0, 123456, UTC)
    odd = SignalSpec(("<µ\x01>", " x "), 100 / 3, ("°C", "&"), "box", 0.02, 20.0, ("notch",))
    chance = np.random.default_rng(0)
    wild = Samples(1, np.cumsum(chance.random(50)) - 0.7, chance.standard_normal((50, 2)) * 1e-300)
    wild.values[3:9, 0], wild.values[20, 1] = np.nan, -np.inf

    async def set_start(run):
        run.timeline.start_utc = start_utc

    items = [set_start, samples(0, 1), wild, Gap(0, "no data"), Idle(0, 30.0), flushed, Idle(0, 31.5)]
    scripted(items, (SPEC, odd)).run(tmp_path)
    got, warnings = replayed(tmp_path)
    assert (Replay(tmp_path).streams, Replay(tmp_path).start_utc, warnings) == ([SPEC, odd], start_utc, [])
    for stream in (0, 1):
        assert joined(got, stream).tobytes() == joined(items, stream).tobytes()
    assert only(Gap, got) == [Gap(0, "no data")]
    assert only(Idle, got) == [Idle(0, 30.0), Idle(0, 31.5), Idle(1, 31.5)]


def hours(count):
    return [item for start in range(0, count * 3600, 1200) for item in (samples(start, start + 1200.0), flushed)]


def test_a_file_for_each_hour_and_none_removed_unasked(tmp_path):
    items = hours(4)
    scripted(items).run(tmp_path)
    ends = [pyxdf.load_xdf(path)[0][0]["time_stamps"][-1] for path in sorted(tmp_path.glob("recording/*"))]
    assert ends == [4799.9, 8399.9, 11999.9, 14399.9]
    np.testing.assert_array_equal(joined(replayed(tmp_path)[0]), joined(items))


def test_retention_removes_only_files_that_are_wholly_too_old(tmp_path):
    result = scripted(hours(4), keep_h=1.5).run(tmp_path)
    assert [path.name for path in sorted(tmp_path.glob("recording/*"))] == ["00003.xdf", "00004.xdf"]
    assert result.info["details"]["recorder"].items() >= {"files": 4, "files_removed": 2}.items()
    assert result.info["gaps"] == []
    got, warnings = replayed(tmp_path)
    assert joined(got)[0, 0] == 8400
    assert warnings == ["the recording lacks 2 of its files before 00003.xdf, up to 8399.9 s."]


def test_it_is_synced_while_it_grows(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(growing_file, "_SYNC_EVERY_S", 0.0)
    monkeypatch.setattr(os, "fsync", lambda number: synced.append(os.fstat(number).st_ino))
    scripted([samples(0, 1), flushed, samples(1, 2)]).run(tmp_path)
    assert synced.count((tmp_path / "recording/00001.xdf").stat().st_ino) >= 2  # one is on closing


def test_a_full_disk_raises_an_alarm_and_costs_nothing_while_memory_lasts(tmp_path):
    seen = []

    async def look(run):
        seen.append((dict(run.nodes[1].alarms), replayed(tmp_path)))

    with small_disk() as room:
        items = [samples(0, 400), flushed, room(120_000), samples(400, 800), flushed, look, room(None)]
        items.append(samples(800, 900))
        result = scripted(items).run(tmp_path)
    alarms, (so_far, warnings) = seen[0]
    assert (list(alarms), len(joined(so_far)), warnings) == (["disk full"], 4000, [])
    assert [notice["level"] for notice in result.info["notices"]] == ["alarm", "cleared"]
    np.testing.assert_array_equal(joined(replayed(tmp_path)[0]), joined(items))


def test_what_memory_cannot_hold_is_a_counted_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(Recorder, "most_waiting_bytes", 50_000)
    with small_disk() as room:
        kept = [samples(0, 400), flushed, room(120_000), samples(400, 800), flushed]
        lost = [samples(800, 810), flushed, Marker(812.0, "kept"), samples(810, 820), flushed]
        later = [room(None), samples(820, 830)]
        result = scripted(kept + lost + later).run(tmp_path, collect=["source"], realtime=True)
    got, _ = replayed(tmp_path)
    np.testing.assert_array_equal(joined(got), joined(kept + later))
    assert (only(Gap, got), only(Marker, got)) == ([Gap(0, "disk full")], [Marker(812.0, "kept")])
    assert result.info["losses"] == {"recorder": 200}
    assert [(gap["start_s"], gap["end_s"], gap["reason"]) for gap in result.info["gaps"]] == [(799.9, 820, "disk full")]
    assert len(result["source"]["time_s"]) == 8300


def test_a_run_that_ends_on_a_full_disk_fails_and_leaves_the_rest_where_there_is_room(tmp_path):
    with small_disk() as room, pytest.raises(RunError, match=r"disk is full.*4000 samples.*bed-rescued") as caught:
        scripted([samples(0, 400), flushed, room(120_000), samples(400, 800)]).run(tmp_path / "bed")
    got, warnings = replayed(tmp_path / "bed")
    assert (len(joined(got)), warnings) == (4000, [])
    assert [(gap["start_s"], gap["end_s"]) for gap in caught.value.result.info["gaps"]] == [(399.9, None)]
    np.testing.assert_array_equal(joined(replayed(tmp_path / "bed-rescued")[0]), joined([samples(400, 800)]))


def test_a_disk_that_does_not_answer_costs_a_device_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "_WRITE_TIMEOUT_S", 0.01)
    monkeypatch.setattr(disk, "_SLOW_S", 0.0)
    answers, append = threading.Event(), growing_file.GrowingFile.append
    monkeypatch.setattr(growing_file.GrowingFile, "append", lambda *given: answers.wait() and append(*given))

    async def answer(run):
        assert (list(run.nodes[1].alarms), run.nodes[1].has_unwritten_data) == (["disk slow"], True)
        answers.set()

    items = [item for start in range(0, 1000, 100) for item in (samples(start, start + 100), flushed)]
    try:
        result = scripted([*items, answer], device=True).run(tmp_path)
    finally:
        answers.set()
    np.testing.assert_array_equal(joined(replayed(tmp_path)[0]), joined(items))
    assert not result.info["losses"]


def test_only_signals_and_markers_are_recorded():
    graph = Graph().add("source", "input", from_="sim://rest").add("beats", "pulse_beats", "source.ppg")
    with pytest.raises(UserError, match="neither a signal nor markers"):
        graph.add("recorder", "recorder", "*").check()


@pytest.mark.parametrize(("seed", "wait_s"), [(0, 0.0), (1, 0.36), (2, 0.9)])
def test_a_killed_run_holds_no_wrong_sample(tmp_path, seed, wait_s):
    kill_once(tmp_path, seed, wait_s)
    assert len(joined(replayed(tmp_path)[0])) > 300
