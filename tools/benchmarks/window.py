"""The window's frame rate and memory on 8 channels at 1 kHz, and what a frozen window costs a live run."""

import argparse
import asyncio
import os
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from pulsegraph.engine import Graph, SignalOut, Source, setting
from pulsegraph.nodes.formats.batch import Samples
from pulsegraph.nodes.sinks.window.node import Window
from pulsegraph.nodes.sources.sim_feed import simulation
from pulsegraph.nodes.views.window import why_no_window

_SITES = ("carotid", "radial", "finger", "femoral", "ankle")
_CHUNK = 10
_SETTLE_S = 12.0  # until the waveforms fill the window


class Reading(NamedTuple):
    """How the window and the run stood, once a second."""

    time_s: float
    frames: int
    window_cpu_s: float
    window_mb: float
    run_mb: float
    worst_delay_s: float


class Device(Source):
    """A simulated device, which never waits. It freezes the window for its last seconds, and takes the readings."""

    samples: Any = setting("Times and values, as columns of one array, which run.json leaves out.")
    spec: Any = setting("Their SignalSpec.")
    freeze_at_s: float = setting("When to suspend the window's process.")
    readings: Any = setting("A list to fill.")
    out = SignalOut()

    @property
    def live(self) -> bool:
        return True

    def setup(self) -> None:
        self.out.declare(self.spec)

    async def produce(self) -> None:
        child = next(node.child for node in self.run.nodes if isinstance(node, Window))
        assert child is not None
        window = psutil.Process(child.process.pid)
        run = psutil.Process()
        times = self.samples[:, 0]
        values = self.samples[:, 1:]
        self.run.timeline.at(began := time.monotonic())
        delay_s = 0.0
        for end in range(_CHUNK, len(times) + 1, _CHUNK):
            await asyncio.sleep(began + times[end - 1] - time.monotonic())
            self.out.write(times[end - _CHUNK : end], values[end - _CHUNK : end])
            await self.deliver(times[end - 1])
            now_s = time.monotonic() - began
            delay_s = max(delay_s, now_s - times[end - 1])
            if not end % 1000:
                window_mb, run_mb = (process.memory_info().rss / 1e6 for process in (window, run))
                cpu_s = sum(window.cpu_times()[:2])
                self.readings.append(Reading(now_s, child.frames, cpu_s, window_mb, run_mb, delay_s))
                delay_s = 0.0
                if end == round(self.freeze_at_s) * 1000:
                    window.suspend()


def main() -> None:
    """Draw for a while, then freeze; compare the recording with what was sent."""
    import pyxdf

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300, help="how long the window draws")
    parser.add_argument("--frozen", type=int, default=180, help="how long it is then frozen")
    options = parser.parse_args()
    if options.seconds < _SETTLE_S + 6 or options.frozen < 2:
        parser.error(f"--seconds must be {_SETTLE_S + 6:g} or more, and --frozen 2 or more")
    if why_no_window():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    sites = ",".join(f"{name}:{0.2 * index:.1f}" for index, name in enumerate(_SITES))
    subject = simulation(f"sim://rest?sites={sites}&duration_s={options.seconds + options.frozen}")
    blocks = [item for batch in subject.batches(range(8)) for item in batch if isinstance(item, Samples)]
    times = np.concatenate([b.times for b in blocks])
    values = np.concatenate([b.values for b in blocks])
    readings: list[Reading] = []
    graph = Graph("pwv").add(
        "source",
        Device,
        samples=np.c_[times, values],
        spec=subject.spec,
        freeze_at_s=options.seconds,
        readings=readings,
    )
    for site in _SITES:
        graph.add(site, "pulse_beats", f"source.{site}")
    graph.add("qrs", "qrs_beats", "source.ecg")
    graph.add("pwv", "pwv", {"proximal": "carotid", "distal": "femoral"}, distance_m=0.6)
    graph.add("recorder", "recorder", "source").add("window", "window", "*")
    with tempfile.TemporaryDirectory() as folder:
        result = graph.run(folder, collect=())
        files = sorted(Path(folder).glob("recording/*.xdf"))
        recorded = np.concatenate([pyxdf.load_xdf(file)[0][0]["time_series"] for file in files])

    drawing = np.array(readings[int(_SETTLE_S) : options.seconds])
    frozen = np.array(readings[options.seconds :])
    at, frames, cpu_s, window_mb, _, delays = drawing.T
    rates = (frames[5:] - frames[:-5]) / (at[5:] - at[:-5])
    print(f"Qt platform: {os.environ.get('QT_QPA_PLATFORM', 'the screen')}; {values.shape[1]} channels at 1 kHz")
    print(f"Frames a second: {(frames[-1] - frames[0]) / (at[-1] - at[0]):.1f}; in the worst 5 s {rates.min():.1f}")
    print(f"The window's CPU time for a frame: {1000 * (cpu_s[-1] - cpu_s[0]) / (frames[-1] - frames[0]):.1f} ms")
    print(f"The window's memory at the start, middle and end: {_three(window_mb)} MB")
    print(f"The run's memory at the start, middle and end of the freeze: {_three(frozen[:, 4])} MB")
    print(f"Longest delay of a chunk: {1000 * delays.max():.0f} ms drawing, {1000 * frozen[:, 5].max():.0f} ms frozen")
    same = np.array_equal(recorded, values)
    print(f"Recorded {len(recorded)} of {len(values)} samples, identical: {same}; losses: {result.info['losses']}")


def _three(values: Any) -> str:
    return ", ".join(f"{values[index]:.1f}" for index in (0, len(values) // 2, -1))
