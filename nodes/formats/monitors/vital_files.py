"""A .vital file, or a folder of one bed's files, as one recording."""

import heapq
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from pulsegraph.engine import SettingError

from ..detect import unpacked
from ..reader import Damaged, Format, Hints
from .assembler import WAVE_WAIT_S
from .reader import MonitorReader
from .records import Inventory, MonitorEvent, MonitorTrack, Record, RecordSource, WaveBlock
from .vital import MAGIC, VitalDecoder

_PASS_BACK_S = WAVE_WAIT_S / 10
_MOST_PASSES = 1000
_MOST_OVERLAP_S = 60.0
_JITTER_S = 0.2
_LONG_PAUSE_S = 300.0


def vital_files_in(path: Path) -> list[Path]:
    """The file itself, or those in a folder and in its folders, which VitalRecorder makes for each day."""
    if not path.is_dir():
        return [path] if path.is_file() else []
    return sorted(each for each in chain(path.glob("*.vital"), path.glob("*/*.vital")) if each.is_file())


def _merge_time_s(record: Record) -> float:
    """An event goes ahead, so that it comes before any block that covers its time."""
    return record.stamp_s - WAVE_WAIT_S if isinstance(record, MonitorEvent) else record.stamp_s


@dataclass
class _Pass:
    """Records that lie one after another in a file, and are about in the order of time."""

    first: Record
    rest: VitalDecoder
    count: int = 1

    def records(self) -> Iterator[Record]:
        return chain([self.first], islice(self.rest.records(), self.count - 1))


class _VitalFile:
    """A recorder writes a file in one pass through time. An export makes one for each track, which are merged."""

    def __init__(self, path: Path) -> None:
        self.decoder = VitalDecoder(path)
        self.inventory = Inventory()
        self.is_damaged = False
        self._passes: list[_Pass] = []
        self._reached_s = -math.inf
        self._has_events = False
        self._is_started = False

    def survey(self) -> None:
        """Look through what has been added, unless reading has begun."""
        if self._is_started:
            return
        for record in self.decoder.records():
            if isinstance(record, MonitorEvent):
                is_new = not self._has_events
                self._has_events = True
            else:
                is_new = record.track not in self.inventory.first_s
            goes_back = is_new and record.stamp_s < self._reached_s - _PASS_BACK_S
            if not self._passes or (goes_back and len(self._passes) < _MOST_PASSES):
                self._passes.append(_Pass(record, self.decoder.fork()))
                self._reached_s = record.stamp_s
            else:
                self._passes[-1].count += 1
                self._reached_s = max(self._reached_s, record.stamp_s)
            self.inventory.add(record)

    @property
    def is_ready(self) -> bool:
        """Whether it can be read in the order of time."""
        return self.decoder.has_ended or not self.decoder.is_by_track

    def read(self) -> Iterator[Record]:
        """Yield what was surveyed, and in later calls what has been added."""
        if self._is_started:
            return self.decoder.records()
        self._is_started = True
        passes = self._passes
        self._passes = []
        if len(passes) > 1:
            return heapq.merge(*(each.records() for each in passes), key=_merge_time_s)
        self.decoder = passes[0].rest  # which can go on even after an error of the disk
        return chain([passes[0].first], self.decoder.records())


class VitalFiles(RecordSource):
    """Reads the files in the order in which they begin. What one repeats of another is left out.

    If they are `growing`, the last file is read as it grows, and a damaged file costs only itself.
    """

    def __init__(self, path: Path, warn: Callable[[str], None], growing: bool) -> None:
        self._path = path
        self._warn = warn
        self._growing = growing
        self._files: dict[Path, _VitalFile] = {}
        self._done: set[Path] = set()
        self._current: _VitalFile | None = None
        self._ends_s: dict[MonitorTrack, float] = {}
        """Where each track has been read to."""
        self._repeated_s: dict[MonitorTrack, float] = {}
        """The same when the present file began, for the tracks that have not yet passed it."""

    def survey(self) -> Inventory:
        inventory = Inventory()
        for file in self._waiting():
            self.zone = self.zone or file.decoder.zone
            self._check_overlap(file, inventory.end_s)
            for track, stamp_s in file.inventory.first_s.items():
                inventory.first_s.setdefault(track, stamp_s)
            inventory.end_s = max(inventory.end_s, file.inventory.end_s)
        return inventory

    def read(self) -> Iterator[Record]:
        # The next files are looked for first, so that the present one is whole when it is read for the last time.
        waiting = self._waiting()
        if self._current:
            yield from self._read(self._current)
        for file in waiting:
            self._move_on_to(file)
            yield from self._read(file)
        if self._current and not self._growing:
            self._check_ended(self._current)

    @property
    def has_ended(self) -> bool:
        return self._current is not None and self._current.decoder.has_ended

    def _waiting(self) -> list[_VitalFile]:
        """The files with waves that are not yet begun, in order."""
        if self._current and self._growing:
            with suppress(FileNotFoundError):
                if self._current.decoder.was_replaced():
                    self._done.discard(self._current.decoder.path)
                    self._current = None
        found = {}
        for path in vital_files_in(self._path):
            if path in self._done:
                continue
            file = self._files.get(path)
            try:
                if file is None or file.decoder.was_replaced():
                    file = _VitalFile(path)
                if not file.is_damaged:
                    file.survey()
            except Damaged as damage:
                assert file
                self._on_damage(file, damage)
            except FileNotFoundError:
                continue
            found[path] = file
        self._files = found
        usable = [file for file in found.values() if file.inventory.has_waves and not file.is_damaged]
        ready = [file for file in usable if file.is_ready or not self._growing]
        return sorted(ready, key=lambda file: file.inventory.waves_start_s)

    def _move_on_to(self, file: _VitalFile) -> None:
        if self._current:
            self._check_ended(self._current)
            end_s = max(self._ends_s.values(), default=math.inf)
            self._check_overlap(file, end_s if self._ends_s else 0.0)
            if (pause_s := file.inventory.waves_start_s - end_s) > _LONG_PAUSE_S:
                name = file.decoder.path.name
                self._warn(f"{name} begins after a pause of {pause_s / 60:.0f} min. Check that it is the same patient.")
        self._current = file
        self._done.add(file.decoder.path)
        self._repeated_s = dict(self._ends_s)

    def _read(self, file: _VitalFile) -> Iterator[Record]:
        if file.is_damaged:
            return
        try:
            for record in file.read():
                if isinstance(record, MonitorEvent):
                    yield record
                elif new := self._unrepeated(record) if record.track in self._repeated_s else record:
                    self._ends_s[record.track] = new.stamp_s + (new.length_s if isinstance(new, WaveBlock) else 0.0)
                    yield new
        except Damaged as damage:
            self._on_damage(file, damage)
        except FileNotFoundError:
            if not self._growing:
                raise

    def _unrepeated(self, record: Record) -> Record | None:
        assert not isinstance(record, MonitorEvent)
        overlap_s = self._repeated_s[record.track] - record.stamp_s
        if not isinstance(record, WaveBlock):
            if overlap_s >= 0:
                return None
        elif overlap_s > min(_JITTER_S, 0.9 * record.length_s):
            count = round(overlap_s * record.track.rate_hz)
            if count >= len(record.values):
                return None
            stamp_s = record.stamp_s + count / record.track.rate_hz
            record = record._replace(stamp_s=stamp_s, values=record.values[count:])
        del self._repeated_s[record.track]
        return record

    def _check_overlap(self, file: _VitalFile, end_s: float) -> None:
        if file.inventory.waves_start_s < end_s - _MOST_OVERLAP_S:
            raise SettingError(
                "from",
                f"{file.decoder.path} covers the same time as another file. Name one file, or a folder that holds "
                "the files of one bed alone.",
            )

    def _check_ended(self, file: _VitalFile) -> None:
        if not (file.decoder.has_ended or file.is_damaged):
            self._warn(f"{file.decoder.path.name} was not closed. It is read as far as it goes, without a checksum.")

    def _on_damage(self, file: _VitalFile, damage: Damaged) -> None:
        name = file.decoder.path.name
        if not self._growing:
            raise Damaged(f"in {name}, {damage}" if self._path.is_dir() else str(damage))
        file.is_damaged = True
        self._warn(f"{name} is damaged, and is read no further: {damage}.")


class VitalReader(MonitorReader):
    """VitalRecorder's files."""

    format = "VitalRecorder"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self.files = vital_files_in(path)
        self.survey(VitalFiles(path, self.note, growing=False))


FORMAT = Format(
    "VitalRecorder (.vital)",
    lambda head: head.data.startswith(b"\x1f\x8b") and unpacked(head.data[:1024])[:8].rstrip(b"\0")[:-1] == MAGIC,
    VitalReader,
    recognises_folder=lambda folder: bool(vital_files_in(folder)),
)
