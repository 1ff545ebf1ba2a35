"""What a device has waiting, after a stall or at a stop, is recorded or lies in a gap."""

import numpy as np
import pytest

from pulsegraph.engine import Graph, SignalNode, SignalSpec, scheduler
from pulsegraph.nodes.formats.batch import Gap
from pulsegraph.nodes.formats.clocks.packets import Stamps
from pulsegraph.nodes.sources import backlog
from pulsegraph.nodes.sources import input as input_node
from pulsegraph.nodes.sources.live import feed
from pulsegraph.nodes.sources.live.device import Device
from pulsegraph.nodes.sources.live.host_clock import now
from pulsegraph.nodes.sources.live.serial_timing import ByDeviceTime
from pulsegraph.nodes.sources.live.track import Track
from support.scripted import joined, only, replayed

RATE_HZ = 250


class Stalled(Device):
    """Began to count 300 s ago, and hands over so many seconds of that at each poll. Zero or less stops the run."""

    portions_s = ()
    stamps = Stamps.SENDER

    async def open(self):
        self.tracks = [Track(self.context, SignalSpec(("count",), RATE_HZ, name="box"), self.stamps)]
        self._zero_s = now() - 300
        self._sent = 0
        self._portions_s = iter(self.portions_s)

    def poll(self):
        portion_s = next(self._portions_s, 0)
        if portion_s <= 0:
            self.context.run.stop("by the test")
        for _ in range(abs(portion_s)):
            counts = self._sent + np.arange(RATE_HZ, dtype=float)
            self._sent += RATE_HZ
            self.tracks[0].add(self._zero_s + counts / RATE_HZ, counts[:, None])


class StalledFeed(feed.LiveFeed):
    device = Stalled


class Stopper(SignalNode):
    def process(self, times, values):
        if times[-1] > 50:
            self.run.stop("by the test")


@pytest.fixture
def record(tmp_path, monkeypatch):
    """Runs the device, and gives the seconds that were recorded, the gaps' reasons and the losses."""
    for module in (feed, input_node):
        monkeypatch.setattr(module, "scheme_feed", lambda _: StalledFeed)
    monkeypatch.setattr(backlog, "_TURN_S", 0.0)
    monkeypatch.setattr(backlog, "_TURNS_A_ROUND", 3)

    def record(portions_s, *, stamps=Stamps.SENDER, stopper=False, duration_s=None):
        monkeypatch.setattr(Stalled, "portions_s", portions_s)
        monkeypatch.setattr(Stalled, "stamps", stamps)
        graph = Graph().add("source", "input", from_="box://").add("recorder", "recorder", "source.raw")
        if stopper:
            graph.add("stopper", Stopper, "source")
        info = graph.run(tmp_path, duration_s=duration_s, chunk=RATE_HZ).info
        counts = joined(replayed(tmp_path)[0])[:, 1]
        np.testing.assert_array_equal(counts, np.arange(len(counts)))
        return len(counts) / RATE_HZ, [(gap["reason"], gap["end_s"]) for gap in info["gaps"]], info["losses"]

    return record


def test_a_burst_of_minutes_is_recorded_whole(record, monkeypatch):
    monkeypatch.setattr(scheduler, "_TURN_S", 3600.0)  # so that the recorder gets no turn within it
    assert record([10, 1, 389]) == (400, [], {})


def test_a_stop_fetches_what_waits_though_it_is_slow_to_come(record):
    assert record([10, 1, 0, 0, 0, 0, 0, -100, 0, -100, -189]) == (400, [], {})


def test_a_stop_in_the_middle_of_a_burst_loses_none_of_it(record):
    assert record([10, 1, 389], stopper=True) == (400, [], {})


def test_a_duration_that_ended_during_a_stall_is_still_filled(record):
    assert record([10, 1, 30, 100], duration_s=99.999) == (100, [], {})


def test_what_never_comes_is_a_gap(record):
    assert record([10, 1]) == (11, [("no data", None)], {})


@pytest.mark.parametrize(
    ("portions_s", "stamps", "recorded_s"),
    [([10, 1, 0] + [-2] * 99, Stamps.SENDER, 73), ([10, 1], Stamps.LOSSLESS, 11)],
)
def test_what_the_device_is_known_to_have_is_a_loss(record, portions_s, stamps, recorded_s):
    seconds, gaps, losses = record(portions_s, stamps=stamps)
    assert (seconds, gaps) == (recorded_s, [("stopped while behind", None)])
    assert losses["source"] / RATE_HZ == pytest.approx(300 - recorded_s, abs=20)


@pytest.mark.parametrize("rows_a_read", [20, 350])
def test_a_serial_backlog_keeps_the_devices_own_times(rows_a_read):
    track = Track(SignalNode(), SignalSpec(("ppg",), 25, name="box"), Stamps.SENDER)
    timing = ByDeviceTime(0, 0.001, (0.0, 100.0))
    rows = np.column_stack([40.0 * np.arange(1750), np.zeros(1750)])
    reads = [(100 + row / 25, rows[row : row + 1]) for row in range(250)]
    reads += [(150.0, rows[row : min(row + rows_a_read, 1250)]) for row in range(250, 1250, rows_a_read)]
    reads += [(100 + row / 25, rows[row : row + 1]) for row in range(1250, 1750)]
    for arrival_s, read in reads:
        timing.add(track, arrival_s, read)
    track.flush()
    assert only(Gap, track.items) == []
    np.testing.assert_allclose(joined(track.items)[:, 0], 100 + np.arange(1750) / 25, atol=0.005)
