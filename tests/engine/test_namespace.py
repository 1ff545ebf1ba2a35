"""Every name with an underscore is a node's own."""

from typing import NamedTuple

import numpy as np
import pytest

from pulsegraph.engine import AsyncNode, EventNode, EventOut, Graph, JoinNode, ManyIn, Node, SignalNode, Sink, Source

TEMPTING = (
    "_state",
    "_step",
    "_settings",
    "_inputs",
    "_outputs",
    "_streams",
    "_cursors",
    "_due",
    "_ports",
    "_thread",
    "_wake",
    "_pump",
    "_mark",
    "_warned",
    "state",
    "settings",
    "step",
)


class Count(NamedTuple):
    time_s: float


def careless(kind):
    class Careless(kind):
        def start(self):
            self.seen = 0
            for name in TEMPTING:
                setattr(self, name, np.zeros(3))
            self.warn("started")

        def summary(self):
            return {"seen": self.seen, "own": all(isinstance(getattr(self, name), np.ndarray) for name in TEMPTING)}

    return Careless


class Ticks(careless(Source)):
    out = EventOut(Count)

    async def produce(self):
        for time_s in range(5):
            self.seen += await self.in_thread(int, "1")
            self.out.emit(Count(time_s))
            await self.deliver(time_s)


class Samples(careless(SignalNode)):
    def process(self, times, values):
        self.seen += len(times)


class Rows(careless(EventNode)):
    def process(self, row):
        self.seen += 1


class Join(careless(JoinNode)):
    inputs = ManyIn()

    def process(self):
        self.seen += len(self.inputs.events[0].read())


class Slow(careless(AsyncNode)):
    inputs = ManyIn()

    async def process(self):
        self.seen += await self.in_thread(len, self.inputs.events[0].read())


def test_a_node_may_use_the_obvious_private_names():
    graph = Graph().add("source", "input", from_={"x": np.ones(5)}, rate_hz=1).add("ticks", Ticks)
    graph.add("samples", Samples, "source").add("rows", Rows, "ticks").add("join", Join, "ticks")
    summary = graph.add("slow", Slow, "ticks").run(chunk=2).summary
    for name in ("ticks", "samples", "rows", "join", "slow"):
        assert summary[name] == {"seen": 5, "own": True}


@pytest.mark.parametrize("kind", [Node, SignalNode, EventNode, JoinNode, AsyncNode, Sink, Source])
def test_the_engine_puts_no_name_with_one_underscore_on_a_node(kind):
    assert [name for name in dir(kind()) if name.startswith("_") and not name.endswith("__")] == []
