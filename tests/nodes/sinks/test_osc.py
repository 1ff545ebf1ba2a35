"""The OSC sink, heard on a socket of the test's own."""

import math
import socket
import struct
from typing import NamedTuple

import pytest
from pythonosc.osc_message import OscMessage

from pulsegraph import Graph
from pulsegraph.engine import UserError
from support import Rows
from support.tables import on_arrays


class Reading(NamedTuple):
    time_s: float
    rr_ms: float | None
    ok: bool
    reason: str


@pytest.fixture
def listener():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        own.settimeout(10)
        yield own


def test_rows_and_samples_arrive(listener):
    port = listener.getsockname()[1]
    graph = Graph().add("my beats", Rows, rows=[Reading(0.0, 812.5, True, ""), Reading(0.125, None, False, "noise")])
    graph.add("osc", "osc", "my beats", port=port).run()
    assert listener.recv(999) == b"/pulsegraph/my_beats\0\0\0\0,ffis\0\0\0" + struct.pack(">ffii", 0, 812.5, 1, 0)
    time_s, rr_ms, *quality = OscMessage(listener.recv(999)).params
    assert (time_s, math.isnan(rr_ms), quality) == (0.125, True, [0, "noise"])
    with pytest.raises(UserError, match="Did you mean 'rr_ms'"):
        graph.set("osc", columns=["rr_m"]).check()

    result = on_arrays(64, a=[1, 1e300, 3], b=[4, 5, 6]).add("osc", "osc", "source", port=port, prefix="/lab").run()
    messages = [OscMessage(listener.recv(999)) for _ in range(2)]
    assert [(each.address, each.params) for each in messages] == [
        ("/lab/source", [0, 1, 4]),
        ("/lab/source", [2 / 64, 3, 6]),
    ]
    assert result.info["losses"] == {"osc": 1}
