"""Slows the demo to a pace that can be watched."""

import asyncio
import math
from time import monotonic

from pulsegraph.engine import AsyncNode, SignalIn, setting


class Pacer(AsyncNode):
    """A reader that takes its time. A file or a simulation waits for its readers, so the whole run does."""

    speed: float = setting("Seconds of signal in each second.", gt=0)

    signal = SignalIn(backlog_s=4.0)
    _began: float | None = None

    async def process(self) -> None:
        self.signal.read()
        if math.isfinite(self.signal.watermark):
            self._began = self._began or monotonic()
            await asyncio.sleep(self._began + self.signal.watermark / self.speed - monotonic())
