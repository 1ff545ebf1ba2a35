"""Drawn senders, from their stamps to the rows of `pwv`."""

import numpy as np
import pytest

from support.senders import Sender, draw
from support.two_devices import DETECTOR_MS, LENGTH_S, PTT_MS, SimulatedLive, transit_graph, transits

SEEDS = range(30)


def check(found, sender):
    ok = found["ok"]
    beyond_ms = np.abs(found["ptt_ms"][ok] - PTT_MS) - found["clock_error_ms"][ok]
    assert beyond_ms.max(initial=0) <= DETECTOR_MS, sender


@pytest.mark.parametrize("way", ["live", "xdf"])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_ordinary_sender_keeps_its_beats(way, seed, tmp_path):
    found = transits(way, sender := draw(seed, troubled=False), tmp_path)
    check(found, sender)
    assert found["ok"].sum() >= 0.9 * LENGTH_S / 0.9, sender


@pytest.mark.parametrize("way", ["live", "xdf"])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_ok_row_of_a_troubled_sender_is_within_its_stated_error(way, seed, tmp_path):
    found = transits(way, sender := draw(seed, troubled=True), tmp_path)
    check(found, sender)
    assert len(found["ok"]) > 50


def test_an_error_that_widens_survives_a_replay_in_any_chunks(tmp_path):
    sender = Sender(250, 10, "bunched", jitter_s=0.002, jumps=((20, -15), (40, 15)))
    graph = transit_graph(SimulatedLive, from_="test", sender=sender, seconds=LENGTH_S)
    live = graph.add("recorder", "recorder", ["source.raw"]).run(tmp_path, collect=["pwv"])["pwv"]
    astray = (live["time_s"] > 20) & (live["time_s"] < 39)
    assert set(live["reason"][astray]) == {"clocks too uncertain for this PTT"}
    assert live["ok"][live["time_s"] > 45].mean() > 0.9
    assert len(set(live["clock_error_ms"])) > 3
    for chunk in (None, 7):
        again = transit_graph("input", from_=str(tmp_path)).run(chunk=chunk)["pwv"]
        for column in live:
            np.testing.assert_array_equal(again[column], live[column])
