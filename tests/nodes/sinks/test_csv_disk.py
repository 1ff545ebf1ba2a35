import pytest

from pulsegraph.engine import Graph, RunError
from pulsegraph.nodes.sinks.csv import Csv
from support import read_table
from support.scripted import Script, flushed, samples, small_disk


def table_of(items, folder, **options):
    result = Graph().add("source", Script, items=iter(items)).add("table", "csv", "source").run(folder, **options)
    return result, (folder / "table.csv").read_bytes()


def test_rows_wait_for_room_and_none_is_torn(tmp_path):
    meanwhile = []

    async def look(run):
        meanwhile.append((list(run.nodes[1].alarms), (tmp_path / "full/table.csv").read_bytes()))

    with small_disk() as room:
        items = [samples(0, 200), flushed, room(120_000), samples(200, 400), flushed, look, room(None)]
        result, table = table_of([*items, samples(400, 410)], tmp_path / "full")
    assert meanwhile == [(["disk full"], table_of([samples(0, 200)], tmp_path / "first")[1])]
    assert table == table_of([samples(0, 410)], tmp_path / "whole")[1]
    assert [notice["level"] for notice in result.info["notices"]] == ["alarm", "cleared"]


def test_rows_beyond_the_bound_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(Csv, "most_waiting_bytes", 1000)
    with small_disk() as room:
        items = [samples(0, 200), flushed, room(120_000), samples(200, 400), flushed, samples(400, 410), flushed]
        result, _ = table_of([*items, room(None), samples(410, 411)], tmp_path, realtime=True)
    times = [float(row["time_s"]) for row in read_table(tmp_path / "table.csv")]
    assert (times[3999:4001], len(times)) == ([399.9, 410.0], 4010)
    assert result.info["losses"] == {"table": 100}


def test_a_run_that_could_wait_fails_rather_than_leave_a_hole(tmp_path, monkeypatch):
    monkeypatch.setattr(Csv, "most_waiting_bytes", 1000)
    with small_disk() as room, pytest.raises(RunError, match=r"disk is full.*--resume"):
        items = [samples(0, 200), flushed, room(120_000), samples(200, 400), flushed, samples(400, 410), flushed]
        table_of([*items, room(None), samples(410, 411)], tmp_path)
    assert read_table(tmp_path / "table.csv")[-1]["time_s"] == "399.9"
