"""Collected streams in tests."""

import numpy as np

from pulsegraph import Graph


def assert_same(one, other):
    """Bit for bit, in every column that fits in a table."""
    assert list(one) == list(other)
    for name in one:
        if one[name].dtype != object:
            np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def for_any_chunking(graph, stream="node", chunks=(1, 37)):
    """A stream of a graph, which must not be empty or depend on the size of the chunks."""
    whole = graph.run(collect=[stream])[stream]
    assert len(whole["time_s"])
    for chunk in chunks:
        assert_same(graph.run(collect=[stream], chunk=chunk)[stream], whole)
    return whole


def on_arrays(rate_hz, source=None, **channels):
    """A graph with only its source."""
    return Graph().add("source", "input", from_=channels, rate_hz=rate_hz, **(source or {}))


def simulated(channel, seconds, rate_hz=250):
    """The samples of one channel of the resting subject."""
    graph = Graph().add("source", "input", from_=f"sim://rest?rate_hz={rate_hz}")
    return graph.run(collect=[f"source.{channel}"], duration_s=seconds)["source"][channel]
