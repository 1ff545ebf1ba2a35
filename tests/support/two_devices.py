"""A wired device and a simulated sender on one subject, as a live input in simulated time and as an XDF file."""

from functools import cached_property
from typing import Any

import numpy as np

from pulsegraph.engine import Graph, SignalSpec, setting
from pulsegraph.nodes.formats.batch import Gap, Samples
from pulsegraph.nodes.formats.clocks.packets import Stamps
from pulsegraph.nodes.formats.xdf.chunks import encode_numbers
from pulsegraph.nodes.sources import BlockingFeed, FeedContext, FeedSettings
from pulsegraph.nodes.sources.input import Input
from pulsegraph.nodes.sources.live.track import Track

from .files import xdf, xdf_header, xdf_offset
from .senders import Sender, deliveries

PTT_MS = 120.0
LENGTH_S = 60
DETECTOR_MS = 0.5  # what timing a wave at 125 Hz adds, with perfect clocks
WIRED = Sender(500.0, 10)
_BEATS_S = 4990 + np.cumsum(np.random.default_rng(0).uniform(0.86, 0.94, 200))


def pulse(times, delay_s=0.0):
    since = times[:, None] - delay_s - _BEATS_S[_BEATS_S.searchsorted(times - delay_s)[:, None] - [1, 2]]
    return (np.exp(-(((since - 0.38) / 0.07) ** 2)) + 0.4 * np.exp(-(((since - 0.6) / 0.09) ** 2))).sum(axis=1)


def ecg(times):
    since = times - _BEATS_S[_BEATS_S.searchsorted(times) - 1]
    return np.exp(-(((since - 0.1) / 0.012) ** 2)) + 0.2 * np.exp(-(((since - 0.35) / 0.05) ** 2))


def far(times):
    return pulse(times, PTT_MS / 1000)


def streams(sender, length_s, waves=(pulse, far)):
    """For `near` and `far`: the name, the sender, and the stamps, values and sending times of its samples."""
    for name, each, wave in zip(("near", "far"), (WIRED, sender), waves, strict=True):
        true, stamps, sent = each.send(length_s)
        yield name, each, stamps, wave(true)[:, None], sent


def as_xdf(path, sender, length_s, waves=(pulse, far)):
    """The file that a recorder leaves: what has come every half second, and an offset every five."""
    chunks, headers = [], []
    for number, (name, each, stamps, values, sent) in enumerate(streams(sender, length_s, waves), 1):
        headers.append(xdf_header(number, name, 1, each.stated_hz or each.rate_hz, labels=[name]))
        chunks += [(at_s, encode_numbers(number, stamps[rows], values[rows])) for rows, at_s in deliveries(sent, 0.5)]
        chunks += [(at_s, xdf_offset(number, at_s, 0.0)) for at_s in each.start_s + np.arange(0.7, length_s, 5)]
    path.write_bytes(xdf(*headers, *(chunk for _, chunk in sorted(chunks))))
    return str(path)


class _Feed(BlockingFeed):
    def __init__(self, context, sender, seconds):
        super().__init__(context)
        self._streams = streams(sender, seconds)

    async def open(self):
        self._items = []
        for index, (name, each, stamps, values, sent) in enumerate(self._streams):
            rate_hz = each.stated_hz or each.rate_hz
            spec = SignalSpec((name,), rate_hz, clock=name, clock_error_s=0.00025, name=name)
            track, settled = Track(self.context, spec, Stamps.SENDER, rates_hz=[rate_hz]), False
            for rows, at_s in deliveries(sent):
                track.add(stamps[rows], values[rows], at_s)
                if track.clock.running and not settled:
                    track.settle()
                    settled = True
            track.flush()
            self.streams.append(track.spec)
            for item in track.items:
                moved = {"times": item.times - WIRED.start_s} if isinstance(item, Samples) else {}
                self._items.append(item._replace(stream=index, **moved))
        assert all(isinstance(item, Samples | Gap) for item in self._items)

    def read(self, wanted):
        yield self._items


class SimulatedLive(Input):
    """Both devices through the tracks of a live feed, with the arrival times that its looks would give."""

    sender: Any = setting("The far one.")
    seconds: float = setting("For how long.")

    @cached_property
    def feed(self):
        return _Feed(FeedContext(FeedSettings("test"), self), self.sender, self.seconds)


def transits(way, sender, folder):
    """The rows of `pwv` between the two devices, `live` or from `xdf`."""
    if way == "live":
        return transit_graph(SimulatedLive, from_="test", sender=sender, seconds=LENGTH_S).run()["pwv"]
    return transit_graph("input", from_=as_xdf(folder / "two.xdf", sender, LENGTH_S)).run()["pwv"]


def transit_graph(kind, **settings):
    graph = Graph().add("source", kind, **settings)
    graph.add("near", "pulse_beats", "source.near").add("far", "pulse_beats", "source.far")
    return graph.add("pwv", "pwv", {"proximal": "near.upstrokes", "distal": "far.upstrokes"})
