"""A run's recording as EDF+, for clinical viewers. It is read twice, to be measured and to be written."""

import math
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats, Marker, UserError, atomic_replace, resolve_marker_time
from pulsegraph.engine.store import DAMAGED
from pulsegraph.nodes.formats.batch import Gap, Item, Samples
from pulsegraph.nodes.formats.edf.writer import Annotation, EdfChannel, EdfWriter
from pulsegraph.nodes.formats.recording.replay import Replay
from pulsegraph.nodes.sources.gap_log import GapLog

_RECORD_LENGTHS_S = (1, 2, 4, 5, 10)
_ON_GRID = 1e-4  # of a sample


class EdfExport:
    """The part of a recording from `start_s` up to `end_s`."""

    def __init__(self, folder: Path, start_s: float, end_s: float, warn: Callable[[str], None]) -> None:
        if not folder.is_dir():
            raise UserError(f"{folder} is not a run's folder.")
        self._replay = Replay(folder)
        self._start_s = start_s
        self._end_s = end_s
        streams = self._replay.streams
        self._record_s = next(
            (length for length in _RECORD_LENGTHS_S if all((spec.rate_hz * length) % 1 == 0 for spec in streams)), 1
        )
        self._samples = [math.ceil(spec.rate_hz * self._record_s) for spec in streams]
        self._logs = [GapLog(spec, range(len(spec.channels)), from_s=max(start_s, 0.0)) for spec in streams]
        self._lows = [np.full(len(spec.channels), math.inf) for spec in streams]
        self._highs = [-low for low in self._lows]
        self._spans: dict[int, tuple[float, float]] = {}
        self._markers: list[Marker] = []
        self._measure(warn)
        if not self._spans:
            raise UserError(f"the recording in {folder} has no sample in that time.")
        self.from_s = math.floor(min(first_s for first_s, _ in self._spans.values()))
        self._count = int((max(last_s for _, last_s in self._spans.values()) - self.from_s) // self._record_s) + 1
        self.until_s = self.from_s + self._count * self._record_s
        if unlisted := sum(log.unlisted for log in self._logs):
            warn(f"there are too many gaps to annotate: {unlisted} are blank, but have no annotation.")

    @property
    def is_damaged(self) -> bool:
        """Whether damage to the recording has left a gap in this part."""
        return any(gap["reason"] == DAMAGED for log in self._logs for gap in log.gaps())

    def write(self, path: Path) -> None:
        """Make the file, or leave none."""
        replay = self._replay
        channels = [
            EdfChannel(name, unit, low, high, samples, "; ".join(spec.filters))
            for spec, lows, highs, samples in zip(replay.streams, self._lows, self._highs, self._samples, strict=True)
            for name, unit, low, high in zip(spec.channels, spec.units, lows.tolist(), highs.tolist(), strict=True)
        ]
        notes = [note._replace(onset_s=note.onset_s - self.from_s) for note in self._annotations()]
        start = replay.start_utc and replay.start_utc + timedelta(seconds=self.from_s)
        remarks = f"timeline_from_{self.from_s}_s"
        if start:
            remarks += " UTC"
        if replay.simulated:
            remarks += " simulated"
        writer = EdfWriter(channels, self._count, self._record_s, notes, start, remarks)
        records = map(np.concatenate, zip(*map(self._records, range(len(replay.streams))), strict=True))
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_replace(path) as partial, partial.open("wb") as file:
                writer.write(file, records)
        except OSError as error:
            raise UserError(f"cannot write {path}: {error.strerror}.") from None

    def _items(self, warn: Callable[[str], None]) -> Iterator[Item]:
        for batch in self._replay.batches(warn, self._start_s, self._end_s):
            for item in batch:
                if isinstance(item, Samples):
                    rows = slice(*item.times.searchsorted([self._start_s, self._end_s]))
                    if rows.start < rows.stop:
                        yield item.part(rows)
                elif not isinstance(item, Marker) or self._start_s <= item.time_s < self._end_s:
                    yield item

    def _measure(self, warn: Callable[[str], None]) -> None:
        for item in self._items(warn):
            if isinstance(item, Marker):
                self._markers.append(resolve_marker_time(item))
            elif isinstance(item, Gap):
                self._logs[item.stream].interrupt(item.reason)
            elif isinstance(item, Samples):
                index, times, values, _ = item
                self._logs[index].add(times, values)
                self._spans[index] = self._spans.get(index, (times.item(0),))[0], times.item(-1)
                finite = np.isfinite(values)
                self._lows[index] = np.minimum(self._lows[index], values.min(0, initial=math.inf, where=finite))
                self._highs[index] = np.maximum(self._highs[index], values.max(0, initial=-math.inf, where=finite))

    def _annotations(self) -> Iterator[Annotation]:
        if self._replay.simulated:
            yield Annotation(self.from_s, None, "Simulated signals")
        yield from (Annotation(time_s, None, text) for time_s, text in self._markers)
        for index, (spec, log) in enumerate(zip(self._replay.streams, self._logs, strict=True)):
            first_s, last_s = self._spans.get(index, (self.until_s, self.until_s))
            ends = [(self.from_s, first_s), (last_s, self.until_s)]
            blanks = [(a, b, "no data", spec.channels) for a, b in ends if (b - a) * spec.rate_hz > 1.5]
            blanks += [
                (gap["start_s"], last_s if gap["end_s"] is None else gap["end_s"], gap["reason"], gap["channels"])
                for gap in log.gaps()
                if gap["start_s"] < last_s
            ]
            for start_s, end_s, reason, names in blanks:
                every = len(self._logs) == 1 and len(names) == len(spec.channels)
                where = "" if every else f" in {', '.join(names)}"
                yield Annotation(start_s, end_s - start_s, f"Gap{where}: {reason}")

    def _records(self, index: int) -> Iterator[Floats]:
        """One stream on EDF's even grid: interpolated linearly within a segment, and NaN outside of any."""
        size = self._samples[index]
        width = len(self._replay.streams[index].channels)
        record = np.full((width, size), np.nan)
        number = 0
        for first, values in self._on_grid(index):
            while values.size:
                at = first - number * size
                part = values[:, : max(size - at, 0)]
                record[:, at : at + part.shape[1]] = part
                first = first + part.shape[1]
                values = values[:, part.shape[1] :]
                if values.size:
                    yield record.ravel()
                    record = np.full((width, size), np.nan)
                    number += 1
        for _ in range(number, self._count):
            yield record.ravel()
            record = np.full((width, size), np.nan)

    def _on_grid(self, index: int) -> Iterator[tuple[int, Floats]]:
        """Stretches of grid values (channels by samples), each with the number of its first."""
        rate_hz = self._samples[index] / self._record_s
        before = None
        done = 0
        for item in self._items(lambda _: None):
            if isinstance(item, Gap) and item.stream == index:
                before = None
            elif isinstance(item, Samples) and item.stream == index:
                places = (item.times - self.from_s) * rate_hz
                places = np.where(abs(places - np.rint(places)) < _ON_GRID, np.rint(places), places)
                rows = np.column_stack([places, np.where(np.isfinite(item.values), item.values, np.nan)])
                rows = rows if before is None else np.vstack([before, rows])
                before = rows[-1]
                first = max(math.ceil(rows[0, 0]), done)
                done = max(min(math.floor(rows[-1, 0]) + 1, self._count * self._samples[index]), first)
                grid = np.arange(first, done)
                yield first, np.array([np.interp(grid, rows[:, 0], column) for column in rows[:, 1:].T])
