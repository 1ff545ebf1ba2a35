"""A simulated live device, recorded as the recorder would, but faster than in real time."""

from contextlib import closing
from pathlib import Path

import numpy as np

from pulsegraph.engine import SignalSpec
from pulsegraph.nodes.formats.clocks.clock import SampleClock
from pulsegraph.nodes.formats.clocks.packets import Stamps
from pulsegraph.nodes.formats.clocks.segment import TimedSamples
from pulsegraph.nodes.formats.recording.layout import RecordingLayout
from pulsegraph.nodes.formats.recording.writer import RecordingWriter
from pulsegraph.nodes.formats.xdf.chunks import encode_numbers

_PACKET = 50
_PACKETS_IN_A_WRITE = 7


def record_device(folder: Path, duration_s: float, noise: float) -> None:
    """Four pulses of 16 bits at 1 kHz, sent as float32 volts. Its clock is 40 ppm off, and its stamps jitter."""
    chance = np.random.default_rng(0)
    clock = SampleClock([1000.0], Stamps.SENDER)
    layout = RecordingLayout((SignalSpec(("a", "b", "c", "d"), 1000.0),))
    folder.mkdir()
    held = []
    with closing(RecordingWriter(folder, layout, -np.inf, None)) as writer:
        for start in range(0, int(1000 * duration_s), _PACKET):
            times = np.arange(start, start + _PACKET) / 1000.04
            phases = 7.3 * times[:, None] + np.arange(4)
            counts = 18000 * np.sin(phases) + 7000 * np.sin(2 * phases) + chance.normal(0, noise, phases.shape)
            volts = (np.rint(counts) * (10 / 32767)).astype(np.float32).astype(np.float64)
            stamps = times + chance.exponential(0.0005)
            held += [each for each in clock.add(stamps, volts, stamps[-1] + 0.001) if isinstance(each, TimedSamples)]
            if len(held) >= _PACKETS_IN_A_WRITE:
                settled = np.concatenate([each.times for each in held])
                values = np.concatenate([each.values for each in held])
                writer.write([encode_numbers(1, settled, values)], settled[-1])
                held = []
