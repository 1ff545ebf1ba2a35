"""Nodes that are not ready yet, or rest in a large ward, hold up no recording and lose nothing."""

import asyncio
import threading
from typing import Any

import numpy as np
import pytest

from pulsegraph.engine import Pacing, RunError, SignalIn, SignalNode, SignalOut, setting
from support.scripted import flushed, joined, replayed, samples, scripted


class Doubler(SignalNode):
    work: Any = setting("What it needs done first.", None)
    signal = SignalIn(backlog_s=1.0)
    out = SignalOut()
    calls = 0

    def setup(self):
        self.out.declare(self.signal.spec)

    def start(self):
        if self.work:
            self.run.add_warmup(self, lambda: self.work())

    def process(self, times, values):
        self.calls += 1
        self.out.write(times, 2 * values)


def doubler(run):
    return next(node for node in run.nodes if isinstance(node, Doubler))


def test_a_live_run_records_while_a_node_prepares_and_the_node_loses_nothing(tmp_path):
    ready, seen = threading.Event(), {}

    async def look(run):
        await flushed(run)
        seen.update(calls=doubler(run).calls, recorded=len(joined(replayed(tmp_path)[0])), behind_s=run.unanalysed_s)
        ready.set()

    # Far more than the node's backlog, and than its ring.
    items = [*(samples(start_s, start_s + 10) for start_s in range(0, 1000, 10)), look]
    graph = scripted(items, device=True).add("twice", Doubler, "source", work=lambda: ready.wait(60))
    result = graph.run(tmp_path, collect=["twice"])
    assert seen == {"calls": 0, "recorded": 10_000, "behind_s": pytest.approx(999.9)}
    np.testing.assert_array_equal(result["twice"]["a"], 2 * samples(0, 1000).values[:, 0])
    assert result.info["losses"] == {}


def test_a_file_waits_for_the_preparation():
    order = []

    async def read(_run):
        order.append("read")

    graph = scripted([read, samples(0, 1)]).add("twice", Doubler, "source", work=lambda: order.append("prepared"))
    assert len(graph.run(collect=["twice"])["twice"]["a"]) == 10
    assert order == ["prepared", "read"]


async def test_a_run_that_is_stopped_before_any_sample_does_not_wait():
    begun, never = threading.Event(), threading.Event()
    runner = scripted([samples(0, 1)]).add("twice", Doubler, "source", work=lambda: (begun.set(), never.wait(600)))
    runner = runner.prepare()
    running = asyncio.create_task(runner.execute())
    await asyncio.to_thread(begun.wait)
    runner.context.stop("asked")
    assert (await running).status == "stopped"
    never.set()


def test_a_failed_preparation_fails_its_node_alone(tmp_path):
    graph = scripted([samples(0, 5)], device=True).add("twice", Doubler, "source", work=lambda: 1 / 0)
    with pytest.raises(RunError) as raised:
        graph.run(tmp_path)
    assert [error["node"] for error in raised.value.result.info["errors"]] == ["twice"]
    assert len(joined(replayed(tmp_path)[0])) == 50


async def test_in_a_large_ward_the_recorder_is_served_at_once_and_the_analysis_in_rounds(tmp_path):
    seen = []

    async def look(run):
        await asyncio.sleep(0)
        seen.append((run.nodes[1].streams.signals[0].unread, doubler(run).calls, round(run.unanalysed_s, 6)))

    async def recorded(run):
        for worker in run.nodes[0].__engine__.pump.__self__._workers.values():
            await worker.catch_up()

    items = [samples(0, 0.2), recorded, look, samples(0.2, 0.4), samples(0.4, 0.6), recorded, look]
    runner = scripted(items, device=True).add("twice", Doubler, "source").prepare(tmp_path, collect=["twice"])
    runner.context.pacing = Pacing(analysis_every_s=1000)
    result = await runner.execute()
    assert seen == [(0, 1, 0.0), (0, 1, 0.4)]
    assert len(result["twice"]["a"]) == 6
