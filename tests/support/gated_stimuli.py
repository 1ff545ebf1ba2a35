"""The graph `trigger` between a sender and a stimulus program, all three over real LSL."""

import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats, Graph
from support import PULSEGRAPH
from support.live import simulated
from support.lsl import lsl_network

_RATE_HZ = 500.0


class Stimuli(NamedTuple):
    """A value for each marker, in seconds from the sender's first sample."""

    r_peaks_s: Floats
    stamps_s: Floats
    arrivals_s: Floats


def receive(count: int) -> list[tuple[float, float]]:
    """The stamps and the arrivals of markers, on the monotonic clock."""
    import pylsl

    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "heartbeat", 1, 120)[0])
    found = []
    for _ in range(count):
        text, stamp_s = inlet.pull_sample(120)
        assert text == ["heartbeat"]
        now_s = time.monotonic()
        found.append((stamp_s - pylsl.local_clock() + now_s, now_s))
    return found


def gated_stimuli(folder: Path, count: int, after_ms: float, packet_s: float) -> Stimuli:
    """The run is left in `folder`."""
    ecg = simulated("ecg", _RATE_HZ, 200 + count)
    r_peaks_s = Graph.load("ecg", input={"ecg": ecg}, rate_hz=_RATE_HZ).run()["beats"]["time_s"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with lsl_network() as network:
        stream = network.stream("Amp", ecg, _RATE_HZ, labels=["ecg"])
        network.send(stream, chunk_s=packet_s)
        run = network.popen(
            [*PULSEGRAPH, "run", "trigger", "lsl://Amp", f"after_ms={after_ms}", "--out", folder], **quiet
        )
        stamps_s, arrivals_s = np.transpose(network.call(receive, count)) - stream["epoch_s"]
        run.terminate()
        run.wait()
    nearest = abs(r_peaks_s - (stamps_s[:, None] - after_ms / 1000)).argmin(axis=1)
    return Stimuli(r_peaks_s[nearest], stamps_s, arrivals_s)
