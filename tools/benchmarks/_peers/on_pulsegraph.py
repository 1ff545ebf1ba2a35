"""The filter chain on pulsegraph, through the `input` node. A fifth argument repeats the two filters."""

import sys

from pulsegraph.engine import Floats, Graph, SignalNode
from pulsegraph.nodes.sources.input import Input

from .meter import BAND_HZ, CHUNK, LOW_HZ, ORDER, RATE_HZ, Meter

meter = Meter()


class Timed(Input):
    async def pace(self, time_s: float) -> None:
        await super().pace(time_s)
        meter.send()


class Sink(SignalNode):
    def process(self, times: Floats, values: Floats) -> None:
        meter.receive(values)


if __name__ == "__main__":
    channels = {str(number): column for number, column in enumerate(meter.values.T)}
    graph = Graph().add("low0", Timed, from_=channels, rate_hz=RATE_HZ)
    repeats = int(sys.argv[5])
    for k in range(1, repeats + 1):
        graph.add(f"band{k}", "bandpass", f"low{k - 1}", low_hz=BAND_HZ[0], high_hz=BAND_HZ[1], order=ORDER)
        graph.add(f"low{k}", "lowpass", f"band{k}", cutoff_hz=LOW_HZ, order=ORDER)
    graph.add("sink", Sink, f"low{repeats}").run(collect=(), realtime=meter.paced, chunk=CHUNK)
