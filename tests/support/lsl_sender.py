"""Stand-in LSL devices, written on pylsl alone. `LslNetwork.send` runs this file."""

import ctypes
import json
import os
import socket
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np


@dataclass
class Stream:
    """One outlet. Sample n is taken at `epoch_s + n / rate_hz` on a crystal that is `ppm` fast."""

    name: str
    path: str
    rate_hz: float
    epoch_s: float
    labels: Sequence[str] = ()
    units: Sequence[str] = ()
    type: str = "PPG"
    format: str = "float32"
    source_id: str | None = None
    irregular: bool = False
    """Declare no rate, as a marker stream does."""
    loop: bool = True
    ppm: float = 0.0
    jitter_s: float = 0.0
    """The SD of an error that each chunk's stamps share."""
    shift_s: float = 0.0
    """Added to every stamp, as by a sender that ignores LSL's clock."""
    holes: Sequence[tuple[float, float]] = ()
    """Stretches that are never sent, in seconds from the epoch."""
    stated_hz: float | None = None
    packet: int = 1
    """Samples wait until there are this many."""
    bunched: bool = False
    """Stamp all the samples of a packet with the time of its last."""
    offset_mean_s: float | None = None

    def open(self) -> None:
        import pylsl

        values = np.load(self.path)
        self._values = values.reshape(len(values), -1)
        source_id = self.name if self.source_id is None else self.source_id
        rate_hz = 0.0 if self.irregular else self.stated_hz or self.rate_hz
        info = pylsl.StreamInfo(self.name, self.type, self._values.shape[1], rate_hz, self.format, source_id)
        if self.labels:
            info.set_channel_labels(list(self.labels))
        if self.units:
            info.set_channel_units(list(self.units))
        if self.offset_mean_s:
            info.desc().append_child("synchronization").append_child_value("offset_mean", str(self.offset_mean_s))
        self.outlet = pylsl.StreamOutlet(info)
        if self.format == "int64":  # pylsl refuses these on Windows, so liblsl converts them
            self.outlet.do_push_chunk = pylsl.lib.fmt2push_chunk[pylsl.cf_double64]
            self.outlet.do_push_chunk_n = pylsl.lib.fmt2push_chunk_n[pylsl.cf_double64]
            self.outlet.value_type, self.outlet.np_dtype = ctypes.c_double, np.float64
        self._random = np.random.default_rng(list(self.name.encode()))
        self._sent: int | None = None

    def push(self, now_s: float) -> None:
        rate_hz = self.rate_hz * (1 + self.ppm * 1e-6)
        due = int(np.ceil((now_s - self.epoch_s) * rate_hz)) // self.packet * self.packet
        rows = np.arange(due if self._sent is None else self._sent, due if self.loop else min(due, len(self._values)))
        self._sent = due
        for start_s, end_s in self.holes:
            rows = rows[(rows < start_s * rate_hz) | (rows >= end_s * rate_hz)]
        if len(rows):
            stamps = self.epoch_s + _to_lsl_s() + self.shift_s + rows / rate_hz
            stamps += self._random.normal(0, self.jitter_s)
            values = self._values[rows % len(self._values)]
            whole = len(rows) == 1 or not (self.holes or self.ppm or self.irregular or self.bunched)
            if self.bunched:
                stamps = stamps[-1] + 7e-6 * np.arange(len(rows))
            self.outlet.push_chunk(
                values.tolist() if self.format == "string" else values, stamps[-1] if whole else stamps.tolist()
            )


@cache
def _to_lsl_s() -> float:
    """One measure for all streams, since Windows' monotonic clock moves in steps."""
    import pylsl

    return pylsl.local_clock() - time.monotonic() if sys.platform != "linux" else 0.0


def main() -> None:
    """Send in real time. At any other speed, wait for readers first and then start from the first sample."""
    if "LSLAPICFG" not in os.environ:
        sys.exit("Start this through LslNetwork.send.")
    plan = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    streams, parent = [Stream(**each) for each in plan["streams"]], os.getppid()
    if plan["hostname"]:
        socket.sethostname(plan["hostname"])  # in a namespace that LslNetwork.send has made for it
    for stream in streams:
        stream.open()
    if plan["speed"] != 1:
        for stream in streams:
            stream.outlet.wait_for_consumers(120.0)
    began_s = now_s = time.monotonic()
    if plan["speed"] != 1:
        for stream in streams:
            stream.epoch_s = began_s
    while os.getppid() == parent:
        for stream in streams:
            stream.push(now_s)
        now_s += plan["chunk_s"]
        time.sleep(max(began_s + (now_s - began_s) / plan["speed"] - time.monotonic(), 0.0))


if __name__ == "__main__":
    main()
