"""The folder that VSCapture writes: a CSV file for each wave, and one for the numbers.

A row has the time of its whole block. Philips rows also have the monitor's ticks, by which the files are joined.
"""

import heapq
import math
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import lru_cache
from itertools import groupby, islice, pairwise
from operator import itemgetter
from pathlib import Path

import numpy as np

from ..reader import Format, Hints, bytes_at
from .ge_s5 import WAVES
from .reader import MonitorReader
from .records import Inventory, MonitorTrack, NumberReading, Record, RecordSource, WaveBlock
from .seconds import WholeSeconds

_WAVE_END = "WaveExport.csv"
_NUMBERS_END = "DataExport.csv"
_TICKS_PER_S = 8000
_WRAP_S = 2**32 / _TICKS_PER_S
_SAME_CLOCK_S = 2.0
_PHILIPS_RATES_HZ = (62.5, 125.0, 250.0, 500.0)
_FIRST_ROWS = 4000
_LEAST_BLOCKS = 4
_MOST_BLOCK_ROWS = 10_000
_PIECE_BYTES = 1 << 16
_QUIET_S = 2.0
_DATE = re.compile(r"(\d\d)[-.](\d\d)[-.](\d{4}) (\d\d?):(\d\d):(\d\d)(\.\d+)?")
_VALUE = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d\d?)?")
_BURSTS = "its rows have no ticks of the monitor, so it cannot be joined to other waves"


def vscapture_files_in(folder: Path) -> list[Path]:
    """The files of the waves, and then those of the numbers. Without waves there are none."""
    waves = sorted(folder.glob(f"*{_WAVE_END}"))
    return waves and waves + sorted(folder.glob(f"*{_NUMBERS_END}"))


@lru_cache(maxsize=16)
def _stamp_of(text: str) -> float | None:
    if not (found := _DATE.fullmatch(text)):
        return None
    day, month, year, hour, minute, second = map(int, found.groups()[:6])
    try:
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp() + float(found[7] or 0)
    except ValueError:
        return None


def _value_of(text: str) -> float:
    return float(text.replace(",", ".")) if len(text) < 40 and _VALUE.fullmatch(text) else math.nan


class _Ticks:
    """Turns ticks into stamps, alike for all files. They wrap in 6.2 days, and start again with the monitor."""

    def __init__(self) -> None:
        self._zeros_s: list[float] = []

    def stamp_of(self, date: str, ticks: str) -> float | None:
        date_s = _stamp_of(date)
        if date_s is None or not (ticks.isascii() and ticks.isdigit() and len(ticks) <= 10):
            return None
        ticks_s = int(ticks) / _TICKS_PER_S
        for zero_s in reversed(self._zeros_s):
            stamp_s = zero_s + ticks_s + round((date_s - zero_s - ticks_s) / _WRAP_S) * _WRAP_S
            if abs(stamp_s - date_s) < _SAME_CLOCK_S:
                return stamp_s
        self._zeros_s = [*self._zeros_s[-7:], date_s - ticks_s]
        return date_s


class _CsvFile:
    """Gives each whole line once. A file that has been replaced is read from its start."""

    def __init__(self, path: Path, ticks: _Ticks) -> None:
        self.path = path
        self._ticks = ticks
        self._offset = 0
        self._tail = b""
        self._order_s: float | None = None
        self._last_s = 0.0

    def records(self) -> Iterator[Record]:
        raise NotImplementedError

    def flush(self) -> Iterator[Record]:
        yield from ()

    def ordered(self) -> Iterator[tuple[float, Record]]:
        """Each new record with a time to merge it by, which does not go back when the clock does."""
        for record in self.records():
            step_s = max(record.stamp_s - self._last_s, 0.0)
            self._order_s = record.stamp_s if self._order_s is None else self._order_s + step_s
            self._last_s = record.stamp_s
            yield self._order_s, record

    def rows(self) -> Iterator[list[str]]:
        if bytes_at(self.path, self._offset - len(self._tail), len(self._tail)) != self._tail:
            self._offset = 0
            self._tail = b""
        while True:
            piece = bytes_at(self.path, self._offset, _PIECE_BYTES)
            end = piece.rfind(b"\n") + 1
            if not end and len(piece) < _PIECE_BYTES:
                return
            piece = piece[: end or _PIECE_BYTES]
            self._offset += len(piece)
            self._tail = piece[-64:]
            for line in piece.decode(errors="replace").replace("\ufeff", "").splitlines():
                yield line.strip().split(",")


class _WaveFile(_CsvFile):
    """The number of stamps before a row's value is 3 or 2 for Philips, and 1 for GE."""

    def __init__(self, path: Path, ticks: _Ticks, track: MonitorTrack, stamps: int) -> None:
        super().__init__(path, ticks)
        self._track = track
        self._stamps = stamps
        self._seconds = WholeSeconds(track)
        self._key: list[str] = []
        self._values: list[float] = []

    def records(self) -> Iterator[Record]:
        stamps = self._stamps
        for row in self.rows():
            # A row ends in a comma. One that a restart has cut is joined to the next, and holds no valid value.
            if len(row) <= stamps:
                continue
            key = row[: min(stamps, 2)]
            if key != self._key or len(self._values) >= _MOST_BLOCK_ROWS:
                yield from self._end_block()
                self._key = key
            self._values.append(_value_of(",".join(row[stamps:]).rstrip(",")))

    def flush(self) -> Iterator[Record]:
        yield from self._end_block()
        yield from self._seconds.flush()

    def _end_block(self) -> Iterator[Record]:
        values = np.array(self._values)
        self._values = []
        if not len(values):
            return
        if self._stamps > 1:
            if (stamp_s := self._ticks.stamp_of(*self._key)) is not None:
                yield WaveBlock(stamp_s, self._track, values)
        elif (stamp_s := _stamp_of(self._key[0])) is not None:
            yield from self._seconds.add(math.floor(stamp_s), values)


class _NumberFile(_CsvFile):
    """Either a header names the columns, or each row has three stamps, a name and a value."""

    _header: tuple[str, ...] = ()

    def records(self) -> Iterator[Record]:
        for row in self.rows():
            if row[-1] == "":
                row.pop()
            if row[:1] == ["Time"]:
                self._header = tuple(row)
            elif self._header and len(row) == len(self._header):
                stamps = 1 + sum(name in ("RelativeTime", "SystemLocalTime") for name in self._header)
                yield from self._readings(row[:stamps], dict(zip(self._header[stamps:], row[stamps:], strict=True)))
            elif len(row) > 4 and row[3].startswith("NOM_"):
                yield from self._readings(row[:3], {row[3]: ",".join(row[4:])})

    def _readings(self, stamps: list[str], cells: dict[str, str]) -> Iterator[Record]:
        stamp_s = self._ticks.stamp_of(*stamps[:2]) if len(stamps) > 1 else _stamp_of(stamps[0])
        for name, text in cells.items():
            # Philips sends 2^23 - 1 and its neighbours for no value.
            if stamp_s is not None and abs(value := _value_of(text)) < 8e6:
                yield NumberReading(stamp_s, MonitorTrack(name, ""), value)


class VsCaptureFolder(RecordSource):
    """All the files of one folder, merged by time."""

    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self._folder = folder
        self._warn = warn
        self._ticks = _Ticks()
        self._files: dict[Path, _CsvFile | None] = {}
        """None for one that cannot be read."""

    def survey(self) -> Inventory:
        inventory = Inventory()
        other = VsCaptureFolder(self._folder, self._warn)
        for records in (other.read(), other.flush()):
            for record in records:
                inventory.add(record)
        return inventory

    def read(self) -> Iterator[Record]:
        present = vscapture_files_in(self._folder)
        for path in present:
            if path not in self._files:
                self._open(path)
        files = [file for path in present if (file := self._files.get(path))]
        return map(itemgetter(1), heapq.merge(*(file.ordered() for file in files), key=itemgetter(0)))

    def flush(self) -> Iterator[Record]:
        for file in filter(None, self._files.values()):
            yield from file.flush()

    @property
    def has_ended(self) -> bool:
        changed = (path.stat().st_mtime for path in vscapture_files_in(self._folder))
        return max(changed, default=0.0) < time.time() - _QUIET_S

    def _open(self, path: Path) -> None:
        """Work out a file's layout and rate. One with too few rows for that is left for later."""
        if path.name.endswith(_NUMBERS_END):
            self._files[path] = _NumberFile(path, self._ticks)
            return
        name = path.name.removesuffix(_WAVE_END)
        lines = [row for row in islice(_CsvFile(path, self._ticks).rows(), _FIRST_ROWS) if row != [""]]
        rows = [row for row in lines if len(row) > 1]
        if len(rows) < 2:
            if len(lines) > _LEAST_BLOCKS:
                self._refuse(path, "its cells are not separated by commas, as VSCapture writes them")
            return
        row = rows[1]
        has_ticks = len(row) > 2 and row[1].isdigit() and row[2] != "" and name.startswith("NOM_")
        stamps = 1 if not has_ticks else 2 if _stamp_of(row[2]) is None else 3
        if _stamp_of(row[0]) is None:
            self._refuse(path, "its times are not written as day-month-year, such as 31-12-2026 23:59:59")
        elif has_ticks:
            self._open_philips(path, name, rows, stamps)
        elif wave := WAVES.get(name.removeprefix("DRI_WF_")):
            self._files[path] = _WaveFile(path, self._ticks, MonitorTrack(name, "", wave.rate_hz), stamps)
        else:
            self._refuse(path, _BURSTS if name.startswith("NOM_") else "the rate of this wave is not known")

    def _open_philips(self, path: Path, name: str, rows: list[list[str]], stamps: int) -> None:
        keys = (row[1] for row in rows if re.fullmatch(r"[0-9]{1,10}", row[1]))
        blocks = [(int(ticks), len(list(same))) for ticks, same in groupby(keys)]
        rates = Counter(
            size * _TICKS_PER_S / (end - start) for (start, size), (end, _) in pairwise(blocks) if end > start
        )
        if rates.total() < _LEAST_BLOCKS and len(rows) < _FIRST_ROWS / 2:
            return
        found_hz = rates.most_common(1)[0][0] if rates else 0.0
        rate_hz = next((each for each in _PHILIPS_RATES_HZ if abs(found_hz / each - 1) < 0.02), None)
        if rate_hz is None:
            self._refuse(path, f"its rows and ticks give {found_hz:.4g} Hz, which is no rate of a Philips monitor")
        else:
            self._files[path] = _WaveFile(path, self._ticks, MonitorTrack(name, "", rate_hz), stamps)

    def _refuse(self, path: Path, why: str) -> None:
        self._files[path] = None
        self._warn(f"{path.name} is left out: {why}. Give that file alone to read it as a table.")


class VsCaptureReader(MonitorReader):
    """A folder that VSCapture has finished."""

    format = "VSCapture"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self.files = vscapture_files_in(path)
        self.survey(VsCaptureFolder(path, self.note))


FORMAT = Format(
    "a folder of VSCapture",
    lambda head: False,
    VsCaptureReader,
    recognises_folder=lambda folder: bool(vscapture_files_in(folder)),
)
