"""Beats with known values, for the trend and its alarms."""

import math

import numpy as np

from pulsegraph.engine import Graph, Marker, SignalNode
from pulsegraph.nodes.beats.rows import Pulse

from . import Rows


class Breaks(SignalNode):
    """Here, so that a bed's own process can import it."""

    def process(self, times, values):
        raise ZeroDivisionError("on purpose")


def pulse(time_s, reason="", **values):
    known = dict.fromkeys(Pulse._fields, math.nan) | {"rate_bpm": 60.0, "b_a": -0.7, "amplitude": 1.0}
    return Pulse(**known | values | {"time_s": float(time_s), "ok": not reason, "reason": reason})


def minutes(levels, column="amplitude", first=0):
    """A beat each second, with one level for each minute. A minute whose level is None has no beats."""
    return [
        pulse(time_s, **{column: float(level)})
        for minute, level in enumerate(levels, first)
        if level is not None
        for time_s in np.arange(60 * minute + 0.5, 60 * minute + 60)
    ]


def trend_graph(beats, markers=(), **settings):
    graph, inputs = Graph().add("ppg", Rows, rows=beats), {"pulse": "ppg"}
    if markers:
        graph.add("notes", Rows, rows=[Marker(*each) for each in markers])
        inputs["markers"] = "notes"
    return graph.add("trend", "trend", inputs, **settings)


def alarm_rows(table, kind):
    """The time, name and state of each alarm of a kind."""
    rows = zip(*(table[column].tolist() for column in ("time_s", "name", "state", "kind")), strict=True)
    return [row[:3] for row in rows if row[3] == kind]
