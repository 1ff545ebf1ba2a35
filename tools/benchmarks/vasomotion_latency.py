"""Whether spectrum updates delay the beats, and what the study costs. Argument: the seconds to time in each case.

Five channels at 1 kHz are recorded. The first 15 minutes run unpaced, so that every timed update has a full window.
"""

import sys
from tempfile import TemporaryDirectory
from time import monotonic, process_time

import numpy as np

from pulsegraph.engine import EventIn, Graph, JoinNode
from pulsegraph.nodes.beats.rows import Beat
from pulsegraph.nodes.sources.input import Input
from pulsegraph.nodes.studies.vasomotion.spectra import Spectra

_FILLED_S = 900.0
_SETTLED_S = 910.0
_CHANNELS = {name: name for name in ("distal", "ecg", "pressure", "resp")}


def measure(update_s: int, length_s: float) -> str:
    """One line of the table. A delay runs from when a 40 ms chunk is due until the detector has dealt with it."""
    chunks_ms: list[float] = []
    beats_ms: list[float] = []
    spent_s: list[float] = []
    origin = due = 0.0

    class Paced(Input):
        async def pace(self, time_s: float) -> None:
            nonlocal origin, due
            if time_s >= _FILLED_S:
                if not origin:  # no update has come yet, so none is left over from the unpaced part
                    next(node for node in self.run.nodes if isinstance(node, Spectra)).update_s = update_s
                origin = origin or monotonic() - time_s
                due = origin + time_s
                await super().pace(time_s)

        async def deliver(self, time_s: float) -> None:
            await super().deliver(time_s)
            if time_s >= _SETTLED_S:
                chunks_ms.append(1000 * (monotonic() - due))
                spent_s.append(process_time())

    class Clock(JoinNode):
        beats = EventIn(Beat)

        def process(self) -> None:
            if self.beats.read() and _SETTLED_S <= self.run.time_s < _SETTLED_S + length_s - 0.1:
                beats_ms.append(1000 * (monotonic() - due))

    graph = Graph.load(
        "vasomotion",
        input="sim://vasomotion",
        distance_m=0.45,
        update_s=int(_FILLED_S),
        record=True,
        report=False,
        **_CHANNELS,
    )
    graph = graph.with_class("source", Paced)
    with TemporaryDirectory() as folder:
        graph.add("clock", Clock, "beats").run(folder, collect=(), duration_s=_SETTLED_S + length_s, realtime=True)
    delays = [*np.percentile(beats_ms, (50, 100)), *np.percentile(chunks_ms, (50, 99, 100))]
    return "".join(f"{each:13.1f}" for each in [*delays, 100 * (spent_s[-1] - spent_s[0]) / length_s])


def main() -> None:
    """Print the delays in ms and the share of a core: without updates, as usual, and with ten times as many."""
    length_s = float(sys.argv[1]) if len(sys.argv) > 1 else 120.0
    titles = ("beat median", "beat most", "chunk median", "chunk 99%", "chunk most", "% of a core")
    print(f"{'updates':12}" + "".join(f"{title:>13}" for title in titles))
    for name, update_s in (("none", 100_000), ("every 10 s", 10), ("every 1 s", 1)):
        print(f"{name:12}{measure(update_s, length_s)}", flush=True)
