"""Memory, cost and exactness over days: the `icu` graph on 4 simulated channels at 1 kHz, unpaced, recording."""

import argparse
import math
import shutil
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import psutil

from pulsegraph.engine import EventNode, Graph, setting
from support.bed import CHANNELS, STEADY, address

_PWV_M_S = 7.8
_GB_AN_HOUR = 0.16


class Hour(NamedTuple):
    """The process at the end of an hour, and the errors of that hour's transit times."""

    memory_mb: float
    cpu_s: float
    beats: int
    bias_ms: float
    rms_ms: float


class Probe(EventNode):
    """Compares every good transit time with the truth, and takes a reading each hour."""

    hours: Any = setting("A function that takes each Hour.")

    def start(self) -> None:
        self._end_s = 3600
        self._cpu_s = time.process_time()
        self._beats = 0
        self._sum_ms = 0.0
        self._squares = 0.0

    def process(self, row: Any) -> None:
        if row.time_s >= self._end_s:
            self._end_s += 3600
            self._read()
        if row.ok:
            error_ms = row.ptt_ms - 1000 * CHANNELS["distance_m"] / _PWV_M_S
            self._beats += 1
            self._sum_ms += error_ms
            self._squares += error_ms**2

    def _read(self) -> None:
        memory_mb = psutil.Process().memory_info().rss / 1e6
        cpu_s = time.process_time()
        beats = self._beats
        self.hours(Hour(memory_mb, cpu_s - self._cpu_s, beats, self._sum_ms / beats, math.sqrt(self._squares / beats)))
        self._cpu_s = cpu_s
        self._beats = 0
        self._sum_ms = 0.0
        self._squares = 0.0


def main() -> None:
    """Print a line an hour, and then the figures. The recording is deleted afterwards."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=72)
    count = max(parser.parse_args().hours, 2)
    if shutil.disk_usage(tempfile.gettempdir()).free < count * _GB_AN_HOUR * 1e9:
        sys.exit(f"The recording needs {count * _GB_AN_HOUR:.0f} GB in {tempfile.gettempdir()}.")
    hours: list[Hour] = []

    def note(hour: Hour) -> None:
        hours.append(hour)
        print(f"hour {len(hours)}: {hour.memory_mb:.1f} MB, {hour.cpu_s:.2f} s of CPU", flush=True)

    source = address(STEADY, f"pwv_m_s={_PWV_M_S}", "pwv_sd=0", "artefacts_per_h=0")
    graph = Graph.load("icu", input=source, record=True, report=False, **CHANNELS).add(
        "probe", Probe, "pwv", hours=note
    )
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        info = graph.run(folder, collect=(), duration_s=count * 3600 + 10).info
        wall_s = time.monotonic() - began
        size = sum(path.stat().st_size for path in Path(folder).rglob("*.xdf"))
    print(f"{count} h in {wall_s:.0f} s; {size / 1e9:.1f} GB recorded; {sum(info['losses'].values())} lost")
    growth_mb = max(hour.memory_mb for hour in hours) - hours[0].memory_mb
    print(f"memory: {hours[0].memory_mb:.0f} MB after the first hour, then at most {growth_mb:.1f} MB more")
    part = max(count // 6, 1)
    early, late = (median(hour.cpu_s for hour in each) for each in (hours[:part], hours[-part:]))
    print(f"CPU an hour, simulator included: {early:.2f} s in the first {part} h, {late:.2f} s in the last (medians)")
    for name, hour in (("first", hours[0]), ("last", hours[-1])):
        print(f"PTT error, {name} hour: mean {hour.bias_ms:+.4f} ms, RMS {hour.rms_ms:.4f} ms, {hour.beats} beats")
