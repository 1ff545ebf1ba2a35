"""Runs the graphs of one artery on arrays or simulations."""

from pulsegraph.engine import Graph


def analyse(graph, source, rate_hz=1000, **params):
    return Graph.load(graph, input=source, rate_hz=rate_hz, report=False, **params).run()


def warned(result):
    """All that a run warned of, as one text."""
    return " ".join(notice["text"] for notice in result.info["notices"])
