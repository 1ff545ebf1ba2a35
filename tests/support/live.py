"""What the live benchmark and the tests of the live sources share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsegraph.engine import Floats, Graph, Result

from .lsl_network import LslNetwork
from .scoring import match

TRUE_PTT_MS = 62.5


def pulse_graph(source: Any, **settings: Any) -> Graph:
    """The pulses of an input's only channel, with `source` and `beats` to collect."""
    return (
        Graph()
        .add("source", "input", from_=source, channels={"ppg": None}, **settings)
        .add("beats", "pulse_beats", "source")
    )


def simulated(channel: str, rate_hz: float, duration_s: float) -> Floats:
    """One channel of a resting subject, who is the same at every rate."""
    graph = Graph().add(
        "source", "input", from_=f"sim://rest?duration_s={duration_s}&rate_hz={rate_hz}", channels={channel: channel}
    )
    return graph.run(collect=["source"])["source"][channel]


class Agreement(NamedTuple):
    """A live run against the file of what was sent."""

    beats: int
    """The file's beats where the live run had data, leaving out the first and last 0.7 s of each segment."""
    missed: int
    invented: int
    worst_ms: float
    """The largest difference in a foot's time, after the one shift between the two timelines."""


def compare(live: Result, sent: Floats, rate_hz: float) -> Agreement:
    """Place a `pulse_graph` run in the sent samples by their values, and match its beats with theirs."""
    expected_s = pulse_graph({"ppg": sent}, rate_hz=rate_hz).run()["beats"]["time_s"]
    signal, found_s = live["source"], live["beats"]["time_s"]
    shifts, inside = [], np.zeros(len(expected_s), bool)
    for segment in np.unique(signal["segment"]):
        times, values = (signal[column][signal["segment"] == segment] for column in ("time_s", "ppg"))
        head = values[: int(2 * rate_hz)]
        first = int((sliding_window_view(sent, len(head)) == head).all(axis=1).argmax())
        if not np.array_equal(sent[first : first + len(values)], values):
            raise ValueError(f"the segment from {times[0]:.2f} s is no unbroken stretch of what was sent")
        shifts.append((first + np.arange(len(times))) / rate_hz - times)
        inside |= (expected_s > first / rate_hz + 0.7) & (expected_s < (first + len(values)) / rate_hz - 0.7)
    found_s = found_s + np.median(np.concatenate(shifts))
    partners = match(expected_s, found_s)
    errors_s = (found_s[partners] - expected_s)[inside & (partners >= 0) & live["beats"]["ok"][partners]]
    missed, invented = int((inside & (partners < 0)).sum()), len(found_s) - int((partners >= 0).sum())
    return Agreement(int(inside.sum()), missed, invented, 1000 * float(np.abs(errors_s).max()))


def recovery_s(live: Result) -> float:
    """From the end of the run's last gap to its next usable beat."""
    end_s, beats = live.info["gaps"][-1]["end_s"], live["beats"]
    return float(beats["time_s"][beats["ok"] & (beats["time_s"] > end_s)][0] - end_s)


def send_two_devices(network: LslNetwork, duration_s: float, speed: float, chunk_s: float = 0.02) -> None:
    """`near` at 1000 Hz and `far` at 500 Hz, on crystals 100 ppm apart, with 2 ms of jitter in each chunk's stamps."""
    devices = [
        network.stream(
            name,
            simulated(site, rate_hz * (1 + ppm * 1e-6), duration_s + 5),
            rate_hz,
            ppm=ppm,
            labels=[site],
            jitter_s=0.002,
            loop=False,
        )
        for name, site, rate_hz, ppm in (("near", "proximal", 1000.0, 50), ("far", "distal", 500.0, -50))
    ]
    network.send(*devices, chunk_s=chunk_s, speed=speed)


def minute_errors_ms(times_s: Floats, ptt_ms: Floats) -> Floats:
    """Each minute's mean PTT less the simulation's true one."""
    minutes = (times_s // 60).astype(int)
    return np.asarray(np.bincount(minutes, ptt_ms) / np.bincount(minutes) - TRUE_PTT_MS)
