"""The beats of a stretch of a run: from its tables, or else found again by its own detectors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Graph, ManyOut, RunError, SignalSpec, Source, UserError, setting
from pulsegraph.nodes.formats.corrections import NEAR_S
from pulsegraph.nodes.views.report.tables import Columns

from .run import Detector, ReviewedRun
from .samples import NOTHING, ReviewedChannel, SampleRange

_LEAD_IN_S = 60.0  # a detector judges a beat by those before it
_FROM_START_S = 300.0  # so early in a run all of those are read, and the beats are the run's own
_LEAD_OUT_S = 4.0


class BeatReference(NamedTuple):
    """One row of a detector or of a table."""

    stream: str
    time_s: float


def row_of(rows: Columns, index: int) -> dict[str, Any]:
    """One row as plain values."""
    return {name: values[index].item() for name, values in rows.items() if values.dtype != object}


def nearest(rows: Columns, time_s: float, within_s: float) -> dict[str, Any] | None:
    """The row nearest to a time, if it is near enough."""
    if not len(rows["time_s"]):
        return None
    index = int(np.abs(rows["time_s"] - time_s).argmin())
    return row_of(rows, index) if abs(rows["time_s"][index] - time_s) <= within_s else None


def only_beats(reviewed: ReviewedRun, beat: BeatReference, tables: Mapping[str, Columns]) -> tuple[float, float]:
    """The entry of `exclude` for a beat: its time, or a narrow span where that would name another heartbeat too."""
    time_s = round(beat.time_s, 3)
    from_ecg = any(each.is_ecg and each.stream == beat.stream for each in reviewed.detectors.values())
    for detector in (each for each in reviewed.detectors.values() if each.stream in tables):
        offsets_s = tables[detector.stream]["time_s"] - time_s
        near_s = offsets_s[np.abs(offsets_s) <= NEAR_S]
        # An R peak after a pulse belongs to the next heartbeat, and a pulse before an R peak to the last.
        astray = near_s > 0 if detector.is_ecg else near_s < 0
        if len(near_s) > 1 or (detector.is_ecg != from_ecg and astray.any()):
            return time_s - 0.002, time_s + 0.002
    return time_s, time_s


def tabled_beats(reviewed: ReviewedRun, start_s: float, end_s: float) -> dict[str, Columns]:
    """The rows of every table of beats."""
    return {stream: reviewed.rows(stream, start_s, end_s) for stream in reviewed.by_beat}


def streams_without_table(reviewed: ReviewedRun) -> list[Detector]:
    """The detectors whose rows the run did not keep."""
    return [each for each in reviewed.detectors.values() if not each.tabled]


def all_beats(reviewed: ReviewedRun, start_s: float, end_s: float) -> dict[str, Columns]:
    """Those of the tables, and those that must be found again."""
    return tabled_beats(reviewed, start_s, end_s) | detect_again(reviewed, start_s, end_s)


def detect_again(reviewed: ReviewedRun, start_s: float, end_s: float) -> dict[str, Columns]:
    """The rows of the detectors that have no table. A verdict that rests on a long past may differ from the run's."""
    streams = [each.stream for each in streams_without_table(reviewed)]
    tables = run_again(reviewed, streams, start_s, end_s) if streams else {}
    inside = {name: (rows["time_s"] >= start_s) & (rows["time_s"] <= end_s) for name, rows in tables.items()}
    return {name: {key: values[inside[name]] for key, values in rows.items()} for name, rows in tables.items()}


def run_again(reviewed: ReviewedRun, references: Sequence[str], start_s: float, end_s: float) -> dict[str, Columns]:
    """Some streams of the run, from those of its nodes that lead to them, on the samples around a range of time."""
    run = reviewed.run
    needed = list(dict.fromkeys(each.partition(".")[0] for each in references))
    for name in needed:
        needed += [each for each in dict.fromkeys(run.inputs(name)) if each not in needed]
    from_s = run.start_s if start_s < run.start_s + _FROM_START_S else start_s - _LEAD_IN_S
    samples = reviewed.samples(from_s, end_s + _LEAD_OUT_S)
    graph = Graph()
    for name in needed:
        node = run.info["graph"]["nodes"][name]
        if node["type"] == "input":
            held = [(each, samples.get(each, NOTHING)) for each in reviewed.channels if each.source == name]
            graph.add(name, _Held, samples=_Samples(held))
        else:
            graph.add(name, node["type"], node.get("in"), **run.settings(name))
    try:
        return graph.run(collect=references, log=False).tables
    except RunError as error:
        raise UserError(f"the beats cannot be found again: {error.result.info['errors'][0]['message']}") from None


class _Samples:
    """Wraps them, so that the engine copies them into no description of the run."""

    def __init__(self, channels: Sequence[tuple[ReviewedChannel, SampleRange]]) -> None:
        self.channels: Mapping[ReviewedChannel, SampleRange] = dict(channels)


class _Held(Source):
    """Stands in for an input, with samples that have been read already."""

    samples: _Samples = setting("Each channel's.")
    out = ManyOut("A signal for each channel.")

    def setup(self) -> None:
        for channel in self.samples.channels:
            self.out.add(SignalSpec((channel.name,), channel.rate_hz, (channel.unit,)))

    async def produce(self) -> None:
        stretches = self.samples.channels.values()
        for signal, (times, values) in zip(self.out.signals, stretches, strict=True):
            signal.write(times, values[:, None])
        await self.deliver(max((each.times[-1] for each in stretches if len(each.times)), default=0.0))
