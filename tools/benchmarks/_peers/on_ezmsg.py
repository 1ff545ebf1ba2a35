"""The filter chain on ezmsg, with all its units in one process."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

import ezmsg.core as ez
from ezmsg.sigproc.butterworthfilter import ButterworthFilter
from ezmsg.util.messages.axisarray import AxisArray

from .meter import BAND_HZ, CHUNK, LOW_HZ, ORDER, RATE_HZ, Meter

meter = Meter()


class Source(ez.Unit):
    OUT = ez.OutputStream(AxisArray)

    @ez.publisher(OUT)
    async def produce(self) -> AsyncIterator[tuple[Any, Any]]:
        for index in range(meter.chunks):
            if meter.paced:
                await asyncio.sleep(meter.wait_s(index))
                meter.send()
            axes = {"time": AxisArray.TimeAxis(RATE_HZ, index * CHUNK / RATE_HZ)}
            yield self.OUT, AxisArray(meter.values[index * CHUNK : (index + 1) * CHUNK], ["time", "ch"], axes)


class Sink(ez.Unit):
    IN = ez.InputStream(AxisArray)

    @ez.subscriber(IN)
    async def consume(self, message: Any) -> None:
        if meter.receive(message.data):
            raise ez.NormalTermination


if __name__ == "__main__":
    source = Source()
    sink = Sink()
    band = ButterworthFilter(axis="time", order=ORDER, cuton=BAND_HZ[0], cutoff=BAND_HZ[1], coef_type="sos")
    low = ButterworthFilter(axis="time", order=ORDER, cutoff=LOW_HZ, coef_type="sos")
    links = [(source.OUT, band.INPUT_SIGNAL), (band.OUTPUT_SIGNAL, low.INPUT_SIGNAL), (low.OUTPUT_SIGNAL, sink.IN)]
    ez.run(SOURCE=source, BAND=band, LOW=low, SINK=sink, connections=links, force_single_process=True)
