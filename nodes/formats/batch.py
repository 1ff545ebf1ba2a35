"""The items in which every reader and device hands over its data. `stream` is an index into its list of streams."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pulsegraph.engine import Floats, Marker


class Samples(NamedTuple):
    """Samples of one stream, later than all before them. NaN is a missing value in one channel.

    Attributes:
        stream: The index of the stream in `streams`.
        times: Rising seconds on the run's timeline, one for each sample.
        values: Samples by channels, with a column for every channel of the stream.
        clock_error_s: How far these times may be off against another clock, if that is not what the stream's spec says.
    """

    stream: int
    times: Floats
    values: Floats
    clock_error_s: float | None = None

    def part(self, rows: slice) -> "Samples":
        """Some of the samples.

        Args:
            rows: Which samples.
        """
        return Samples(self.stream, self.times[rows], self.values[rows], self.clock_error_s)


class Gap(NamedTuple):
    """The stream's next sample does not follow on from its last.

    Attributes:
        stream: The index of the stream in `streams`.
        reason: A few words on why, for run.json.
    """

    stream: int
    reason: str


class Idle(NamedTuple):
    """A promise that a stream brings no sample for a while. It lets joins go on through a long gap.

    Attributes:
        stream: The index of the stream in `streams`.
        time_s: No sample earlier than this time will come.
    """

    stream: int
    time_s: float


Item: TypeAlias = Samples | Gap | Idle | Marker

Batch: TypeAlias = Sequence[Item]
"""Items for about the same stretch of time in every stream. A marker comes no later than the samples around it."""

Wanted: TypeAlias = Mapping[int, Sequence[int]]
"""The columns that someone reads, by stream. Other streams may be left out, and other columns may hold anything."""


def join_samples(items: Batch) -> list[Item]:
    """The items, with neighbouring samples of one stream and one clock error as one item."""
    runs: list[list[Item]] = []
    for item in items:
        last = runs[-1][-1] if runs else None
        if isinstance(item, Samples) and isinstance(last, Samples) and _are_alike(item, last):
            runs[-1].append(item)
        else:
            runs.append([item])
    joined: list[Item] = []
    for run in runs:
        if samples := [each for each in run if isinstance(each, Samples)]:
            times = np.concatenate([s.times for s in samples])
            values = np.concatenate([s.values for s in samples])
            joined.append(samples[0]._replace(times=times, values=values))
        else:
            joined += run
    return joined


def _are_alike(one: Samples, other: Samples) -> bool:
    return one.stream == other.stream and one.clock_error_s == other.clock_error_s
