"""The round trip through ezmsg-lsl, with all its units in one process."""

from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Any

import ezmsg.core as ez
from ezmsg.lsl.inlet import LSLInfo, LSLInletSettings, LSLInletUnit
from ezmsg.lsl.outlet import LSLOutletSettings, LSLOutletUnit
from ezmsg.util.messages.axisarray import AxisArray


class Double(ez.Unit):
    IN = ez.InputStream(AxisArray)
    OUT = ez.OutputStream(AxisArray)

    @ez.subscriber(IN)
    @ez.publisher(OUT)
    async def double(self, message: Any) -> AsyncIterator[tuple[Any, Any]]:
        yield self.OUT, replace(message, data=2 * message.data)


if __name__ == "__main__":
    inlet = LSLInletUnit(LSLInletSettings(info=LSLInfo(name="wire-in")))
    double = Double()
    outlet = LSLOutletUnit(LSLOutletSettings(stream_name="wire-out", stream_type="EEG"))
    links = [(inlet.OUTPUT_SIGNAL, double.IN), (double.OUT, outlet.INPUT_SIGNAL)]
    ez.run(INLET=inlet, DOUBLE=double, OUTLET=outlet, connections=links, force_single_process=True)
