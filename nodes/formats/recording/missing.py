"""The stretches of a recording whose files are gone."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pulsegraph.engine import UserError

from ..batch import Samples
from .layout import numbered_files
from .replay import Replay


class Missing(NamedTuple):
    """From one stream's last sample before to its first after, or to the end."""

    stream: int
    start_s: float
    end_s: float | None


def missing_stretches(folder: Path, first: int, last: int, streams: int) -> list[Missing]:
    """What the recording lacks, whose files should have the numbers from `first` to `last`."""
    files = {number: path for number, path in numbered_files(folder).items() if first <= number <= last}
    found = []
    for before, after in pairwise([first - 1, *files, last + 1]):
        if after > before + 1:
            starts = _nearest([path for number, path in reversed(files.items()) if number <= before], streams, -1)
            ends = _nearest([path for number, path in files.items() if number >= after], streams, 0)
            found += [Missing(stream, starts.get(stream, 0.0), ends.get(stream)) for stream in range(streams)]
    return list(dict.fromkeys(found))


def _nearest(paths: Iterable[Path], streams: int, end: int) -> dict[int, float]:
    """For each stream, the first (0) or last (-1) time in the first of these files that has any."""
    times: dict[int, float] = {}
    for path in paths:
        own: dict[int, float] = {}
        with suppress(UserError):
            for batch in Replay(path).batches(lambda _: None):
                for item in batch:
                    if isinstance(item, Samples) and (end or item.stream not in own):
                        own[item.stream] = item.times.item(end)
        times = own | times
        if len(times) == streams:
            break
    return times
