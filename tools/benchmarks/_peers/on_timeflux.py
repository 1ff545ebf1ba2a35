"""The filter chain on timeflux, as one graph on its own scheduler."""

from contextlib import suppress
from itertools import pairwise

import pandas as pd
from scipy.signal import butter
from timeflux.core.exceptions import WorkerInterrupt
from timeflux.core.node import Node
from timeflux.core.scheduler import Scheduler
from timeflux.core.worker import Worker

from .meter import BAND_HZ, CHUNK, LOW_HZ, ORDER, RATE_HZ, Meter

meter = Meter()


class Source(Node):
    def __init__(self) -> None:
        self._times = pd.date_range("2020-01-01", periods=len(meter.values), freq="ms")
        self._next = 0

    def update(self) -> None:
        if meter.paced:
            meter.send()
        rows = slice(self._next, self._next + CHUNK)
        self._next += CHUNK
        self.o.data = pd.DataFrame(meter.values[rows], self._times[rows])


class Sink(Node):
    def update(self) -> None:
        if meter.receive(self.i.data.values):
            raise WorkerInterrupt


if __name__ == "__main__":
    designs = butter(ORDER, BAND_HZ, "band", fs=RATE_HZ, output="sos"), butter(ORDER, LOW_HZ, fs=RATE_HZ, output="sos")
    chain = [
        (__name__, "Source", {}),
        *(("timeflux_dsp.nodes.filters", "IIRFilter", {"rate": RATE_HZ, "sos": sections}) for sections in designs),
        (__name__, "Sink", {}),
    ]
    nodes = [{"id": f"n{k}", "module": each[0], "class": each[1], "params": each[2]} for k, each in enumerate(chain)]
    edges = [{"source": one["id"], "target": other["id"]} for one, other in pairwise(nodes)]
    rate = RATE_HZ / CHUNK if meter.paced else 0
    with suppress(WorkerInterrupt):
        Scheduler(*Worker({"id": "chain", "nodes": nodes, "edges": edges, "rate": rate}).load(), rate).run()
