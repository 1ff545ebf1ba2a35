import asyncio
import json
import time

import numpy as np
import pytest

from pulsegraph.engine import AsyncNode, Graph, ManyIn, RunError, UserError
from support import Breaks, read_table

SIMULATION = "sim://rest?rate_hz=100&duration_s=30"


class Dawdles(AsyncNode):
    streams = ManyIn(backlog_s=1)
    seen = 0

    async def process(self):
        self.seen += sum(len(chunk.times) for chunk in self.streams.signals[0].read())
        await asyncio.sleep(0.002)

    def summary(self):
        return {"seen": self.seen}


def source(address=SIMULATION):
    return Graph().add("source", "input", from_=address, channels={"ppg": None})


def test_a_failing_node_takes_only_its_dependants_with_it(tmp_path):
    graph = source().add("breaks", Breaks, "source").add("after", "lowpass", "breaks", cutoff_hz=5)
    graph.add("partial", "csv", "after").add("whole", "csv", "source")
    with pytest.raises(RunError, match="on purpose"):
        graph.run(tmp_path, chunk=100)
    info = json.loads((tmp_path / "run.json").read_text())
    assert (info["status"], info["errors"][0]["node"]) == ("failed", "breaks")
    assert info["counters"]["after"]["state"] == "isolated"
    assert [len(read_table(tmp_path / f"{name}.csv")) for name in ("partial", "whole")] == [1000, 3000]


def test_a_file_waits_for_a_slow_reader():
    result = source().add("slow", Dawdles, "source").run(chunk=10)
    assert (result.summary["slow"]["seen"], result.info["losses"]) == (3000, {})


def test_counters_and_gaps_are_written_down():
    result = (
        source(f"{SIMULATION}&dropouts=5:6,8:9:ppg").add("low", "lowpass", "source", cutoff_hz=5).run(collect=["low"])
    )
    counted = result.info["counters"]["low"]
    assert (counted["rows_in"], counted["rows_out"], counted["lost"]) == (2900, 2800, 0)
    assert counted["spent_s"] > 0
    assert [(gap["start_s"], gap["end_s"]) for gap in result.info["gaps"]] == [(4.99, 6.0), (7.99, 9.0)]
    assert list(np.bincount(result["low"]["segment"])) == [500, 200, 2100]


def test_duration_cuts_at_the_same_sample_for_any_chunk():
    for chunk in (7, 1000):
        assert len(source().run(collect=["source"], duration_s=2.5, chunk=chunk)["source"]["ppg"]) == 250


def test_realtime_does_not_run_ahead():
    began = time.monotonic()
    source().run(duration_s=0.5, realtime=True)
    assert time.monotonic() - began > 0.45


def test_results_are_never_overwritten(tmp_path):
    graph = source().add("table", "csv", "source")
    graph.run(tmp_path, duration_s=1)
    before = (tmp_path / "table.csv").read_bytes()
    with pytest.raises(UserError, match="overwrites"):
        graph.run(tmp_path)
    assert (tmp_path / "table.csv").read_bytes() == before


def test_a_node_can_stay_out_of_the_summary():
    result = source().add("a", "pulse_beats", "source").add("b", "pulse_beats", "source", summary=False).run()
    assert [name in result.summary for name in "ab"] == [True, False]
    assert [bool(result.info["streams"][name]["headline"]) for name in "ab"] == [True, False]


async def test_runs_inside_an_event_loop_as_in_a_notebook():
    assert source().run().status == (await source().run_async()).status == "done"


async def test_a_cancelled_run_still_flushes_its_tables(tmp_path):
    task = asyncio.create_task(source().add("table", "csv", "source").run_async(tmp_path, realtime=True))
    while not (tmp_path / "table.csv").exists() or len(read_table(tmp_path / "table.csv")) < 5:
        await asyncio.sleep(0.05)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    times = [float(row["time_s"]) for row in read_table(tmp_path / "table.csv")]
    assert times == [k / 100 for k in range(len(times))]
    assert json.loads((tmp_path / "run.json").read_text())["status"] == "stopped"


def test_a_loop_that_ends_under_a_run_does_not_hang(tmp_path):
    async def leave_early():
        task = asyncio.create_task(source().add("table", "csv", "source").run_async(tmp_path, realtime=True))
        while not (tmp_path / "table.csv").exists() or len(read_table(tmp_path / "table.csv")) < 5:
            await asyncio.sleep(0.05)
        return task

    assert asyncio.run(leave_early()).cancelled()
    assert len(read_table(tmp_path / "table.csv")) >= 5
