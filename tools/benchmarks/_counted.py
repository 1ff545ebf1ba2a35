"""The work that `counts` counts. It uses only public names, so that it runs on any commit.

Each work is done short and long, and the difference leaves out the start and the end of a run.
"""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

# With the clocks at rest, the scheduler takes the same turns and the sinks wake as often, however slow valgrind is.
time.perf_counter = time.monotonic = lambda: 1.0

from pulsegraph.engine import Floats, Graph, SignalNode  # noqa: E402

_BED = ("ppg", "distal", "ecg", "pressure")
_folders = (f"{sys.argv[-1]}-run-{number}" for number in count())


class _Sink(SignalNode):
    def process(self, times: Floats, values: Floats) -> None:
        pass


def _simulated(name: str, rate_hz: int, length_s: int) -> dict[str, Any]:
    """The channels of a steady patient, at 90 bpm."""
    path = Path(f"{name}.npz")
    if not path.exists():
        graph = Graph().add("source", "input", from_=f"sim://sepsis?rate_hz={rate_hz}&artefacts_per_h=0")
        table = graph.run(collect=["source"], duration_s=length_s)["source"]
        np.savez(path, *(table[channel] for channel in _BED))
    with np.load(path) as saved:
        return dict(zip(_BED, saved.values(), strict=True))


def _works() -> dict[str, tuple[Callable[[int], object], int, int]]:
    """Each with the units of its short and of its long run."""
    bed = _simulated("bed", 1000, 100)
    long = _simulated("long", 125, 4800)
    channels: dict[str, Any] = {"distal": "distal", "ecg": "ecg", "pressure": "pressure", "distance_m": 0.5}

    def chain(chunks: int) -> None:
        graph = Graph().add("source", "input", from_={k: v[: 10 * chunks] for k, v in bed.items()}, rate_hz=1000)
        graph.add("band", "bandpass", "source", low_hz=0.5, high_hz=20).add("low", "lowpass", "band", cutoff_hz=8)
        graph.add("sink", _Sink, "low").run(collect=(), chunk=10)

    def pulse(seconds: int) -> None:
        samples = {"ppg": long["ppg"][: 125 * seconds]}
        Graph.load("pulse", input=samples, rate_hz=125).run(next(_folders), collect=())

    def live(name: str, chunk: int) -> Callable[[int], object]:
        def run(seconds: int) -> None:
            samples = {channel: values[: 1000 * seconds] for channel, values in bed.items()}
            graph = Graph.load(name, input=samples, rate_hz=1000, record=True, report=False, **channels)
            graph.run(next(_folders), collect=(), chunk=chunk)

        return run

    return {
        "a chunk through two filters": (chain, 1000, 5000),
        "a second of a long file through pulse": (pulse, 3600, 4800),
        "a second of an icu bed, in steps of 2 s": (live("icu", 2000), 30, 90),
        "a second of vasomotion's beats, in steps of 40 ms": (live("vasomotion", 40), 15, 35),
    }


def main() -> None:
    """`prepare` compiles the kernels. With `count`, valgrind writes a count at each `getppid`."""
    works = _works()
    for work, short, _ in works.values():
        work(short)
    if sys.argv[-1] == "prepare":
        return
    gc.collect()
    gc.disable()
    subprocess.run(["callgrind_control", "--instr=on", str(os.getpid())], check=True, capture_output=True)
    os.getppid()
    for name, (work, short, long) in works.items():
        for units in (short, long):
            work(units)
            os.getppid()
        print(long - short, name)


if __name__ == "__main__":
    main()
