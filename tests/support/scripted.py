"""A source that plays a script, to put exactly known things into a recording."""

import asyncio
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytest

from pulsegraph.engine import EventOut, Graph, ManyOut, Marker, SignalSpec, Source, setting
from pulsegraph.nodes.formats.batch import Gap, Idle, Samples
from pulsegraph.nodes.formats.recording.replay import Replay

SPEC = SignalSpec(("a", "b"), 10.0, ("mV", ""))


class Script(Source):
    """Plays batch items. Any other item is an async function, which is awaited with the run."""

    items: Any = setting("The items.")
    specs: Any = setting("The streams.", (SPEC,))
    device: bool = setting("Whether it passes for a device.", False)
    out = ManyOut()
    markers = EventOut(Marker)

    @property
    def live(self):
        return self.device

    def setup(self):
        self._signals = [self.out.add(spec) for spec in self.specs]

    async def produce(self):
        for item in self.items:
            if isinstance(item, Samples):
                self._signals[item.stream].write(item.times, item.values)
                await self.deliver(item.times.item(-1))
            elif isinstance(item, Idle):
                self._signals[item.stream].advance(item.time_s)
                await self.deliver(item.time_s)
            elif isinstance(item, Gap):
                self._signals[item.stream].gap(item.reason)
            elif isinstance(item, Marker):
                self.markers.emit(item)
            else:
                self.__engine__.pump()
                await item(self.run)


def samples(start_s, end_s, stream=0, rate_hz=10.0, channels=2):
    times = np.arange(round(start_s * rate_hz), round(end_s * rate_hz)) / rate_hz
    return Samples(stream, times, np.sin(np.outer(times, np.arange(1, channels + 1))))


async def flushed(run):
    """Wait until each sink has tried to write what came so far."""
    for worker in run.nodes[0].__engine__.pump.__self__._workers.values():
        await worker.catch_up()
        await asyncio.sleep(0)


def scripted(items, specs=(SPEC,), device=False, **settings):
    graph = Graph().add("source", Script, items=iter(items), specs=specs, device=device)
    return graph.add("recorder", "recorder", ["source", "source.markers"], **settings)


def replayed(folder):
    """Everything in a recording, and the warnings."""
    warnings = []
    return [item for batch in Replay(folder).batches(warnings.append) for item in batch], warnings


def joined(items, stream=0):
    """One stream's times and values, side by side."""
    own = [np.column_stack(item[1:3]) for item in items if isinstance(item, Samples) and item.stream == stream]
    return np.concatenate(own) if own else np.empty((0, 3))


def only(kind, items):
    return [item for item in items if isinstance(item, kind)]


@contextmanager
def small_disk():
    """Gives `room(size)`, a script item after which the system lets no file grow past `size`; None lifts that."""
    resource = pytest.importorskip("resource")
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)

    def room(size):
        async def item(_run):
            resource.setrlimit(resource.RLIMIT_FSIZE, (soft if size is None else size, hard))

        return item

    try:
        yield room
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
