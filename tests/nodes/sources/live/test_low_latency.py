"""With `low_latency` a device's samples are taken as they come, and not when its turn is due."""

import sys

import numpy as np
import pytest

from pulsegraph.engine import Graph, SignalNode
from pulsegraph.nodes.sources.live import feed
from support.lsl import lsl_network
from support.serial import MODELS, Pty

SLOW_TURNS = {"_SHORTEST_PAUSE_S": 1.0, "_FIRST_PAUSE": 0.01}


def chunks_of(address, low_latency):
    chunks = []

    class Keeper(SignalNode):
        def process(self, times, values):
            chunks.append(values[:, 0].copy())

    graph = Graph().add("source", "input", from_=address, channels={"x": None}, low_latency=low_latency)
    graph.add("keeper", Keeper, "source").run(collect=(), duration_s=4)
    return chunks


def lsl_chunks():
    vars(feed).update(SLOW_TURNS)
    return [chunks_of("lsl://Ramp", low_latency) for low_latency in (False, True)]


def test_lsl():
    with lsl_network() as network:
        network.send(network.stream("Ramp", np.arange(100_000), 200))
        polled, prompt = network.call(lsl_chunks)
    assert len(polled) < 8 < len(prompt)
    assert (np.diff(np.concatenate(prompt)) == 1).all()


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's pseudo-terminals")
def test_a_serial_port(tmp_path, monkeypatch):
    for name, value in SLOW_TURNS.items():
        monkeypatch.setattr(feed, name, value)
    model = MODELS["berrymed"]
    with Pty(tmp_path / "port", model.frames([1 + index % 90 for index in range(9000)]), model.rate_hz):
        chunks = chunks_of(f"serial://{tmp_path / 'port'}?protocol=berrymed", True)
    assert len(chunks) > 8
    assert (np.diff(np.concatenate(chunks)) % 90 == 1).all()


@pytest.mark.parametrize(
    ("graph", "params", "other_beds", "expected"),
    [
        ("ecg", {}, 0, False),
        ("ecg", {"low_latency": "true"}, 3, True),
        ("ecg", {"lsl": "out"}, 0, True),
        ("ecg", {"lsl": "out"}, 3, False),
        ("trigger", {}, 0, True),
        ("trigger", {"low_latency": "false"}, 0, False),
    ],
)
def test_it_is_on_where_an_output_waits_except_in_a_ward(tmp_path, graph, params, other_beds, expected):
    run = Graph.load(graph, input="lsl://never-opened", **params).prepare(tmp_path).context
    run.concurrent_runs = other_beds
    assert run.nodes[0].feed.context.low_latency is expected
