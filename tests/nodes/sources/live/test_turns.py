"""How often a device is asked, and that asking seldom finds no fault with a sound sender."""

import numpy as np
import pytest

from pulsegraph.engine import Graph, SignalNode, SignalSpec
from pulsegraph.nodes.formats.batch import Gap, Samples
from pulsegraph.nodes.formats.clocks.packets import Stamps
from pulsegraph.nodes.sources.live.track import Track
from support.senders import Sender, deliveries


def follow(sender, length_s, pause_s):
    """The track, and its node, after a run whose turns are as a feed takes them."""
    node, turn_s = SignalNode(), 0.9925 * pause_s
    track = Track(node, SignalSpec(("ppg",), sender.rate_hz, name="bed"), Stamps.SENDER)
    track.clock.arrival_monitor.blur_s = pause_s / 2
    _, stamps, sent = sender.send(length_s)
    found = {round(at_s / turn_s): rows for rows, at_s in deliveries(sent, turn_s)}
    for turn in range(min(found), max(found) + 1):
        if rows := found.get(turn):
            track.add(stamps[rows], np.zeros((len(stamps[rows]), 1)), turn * turn_s)
        track.wait(turn_s, turn * turn_s)
    return track, node


@pytest.mark.parametrize("pause_s", [0.1, 0.25, 0.5, 1.0])
@pytest.mark.parametrize("packet_s", [0.1, 0.25, 1.5])
def test_a_sound_sender_is_not_blamed_for_the_long_turns_of_a_ward(pause_s, packet_s):
    track, node = follow(Sender(200.0, round(200 * packet_s)), 300, pause_s)
    assert node.run.notices == []
    assert not any(isinstance(item, Gap) for item in track.items)
    assert max(item.clock_error_s for item in track.items if isinstance(item, Samples)) < 1e-4


def test_only_a_sender_with_short_packets_and_sound_stamps_is_steady():
    assert follow(Sender(200.0, 4), 20, 0.04)[0].steady_s > 15
    assert follow(Sender(200.0, 20), 20, 0.04)[0].steady_s < 0.1
    assert follow(Sender(200.0, 4, jumps=((10, 30),)), 20, 0.04)[0].steady_s == 0


@pytest.mark.parametrize(
    ("graph", "params", "pause_s"),
    [("vasomotion", {}, 0.4), ("icu", {}, 0.4), ("vasomotion", {"lsl": "out"}, 0.04), ("pulse", {}, 0.04)],
)
def test_a_steady_device_is_asked_seldom_unless_something_waits(tmp_path, graph, params, pause_s):
    feed = Graph.load(graph, input="lsl://never-opened", **params).prepare(tmp_path).context.nodes[0].feed
    feed._tracks = [follow(Sender(200.0, 4), 20, 0.04)[0]]
    feed._slow_polling = feed._may_poll_slowly()
    assert feed._choose_pause_s() == pause_s
    feed._tracks[0].wait(0.4, 0.0)  # a turn that brings nothing
    assert feed._choose_pause_s() == 0.04
