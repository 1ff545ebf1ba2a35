"""WFDB records, of one segment or many.

The wfdb package (4.3) refuses a whole record when one of its signal files is absent, as happens in MIMIC-IV. On a
record of 2 hours and three channels it takes 0.56 s and 133 MB, where this takes 0.23 s and 61 MB, both with their
imports. The tests compare the two.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache, partial
from glob import escape
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats

from ..blocks import BlockChannel, BlockReader, RecordingBlock
from ..reader import MOST_BLOCKS, MOST_LINE, Damaged, Format, Hints, bytes_at, library_call, number_in
from .samples import FLAC_BITS, PACKING, SUBTYPE_BITS, Integers, flac_samples, missing_value, packed_samples

_MOST_HEADER = 10 * MOST_LINE
_MOST_PER_FRAME = 100_000
_RECORD = re.compile(r"[^\s,;]+?(?:/(\d+))?\s+(\d+)(?:\s+([\d.eE+-]+)\S*(?:\s+(\d+)(?:\s+(\S+)(?:\s+(\S+))?)?)?)?")
_BASE_TIME = re.compile(r"(?:(?:(\d\d?):)?(\d\d?):)?(\d\d?(?:\.\d*)?)")
_SIGNAL = re.compile(r"(\S+)\s+(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?(?:\s+(\S+)((?:\s+-?\d+(?!\S)){0,5})(.*))?")
_GAIN = re.compile(r"([\d.eE+-]+)(?:\((-?\d+)\))?(?:/(\S*))?")


def is_header(text: str) -> bool:
    """Whether the start of a file is that of a WFDB header."""
    lines = _lines(text)
    record = _RECORD.fullmatch(lines[0]) if len(lines) > 1 else None
    following = record and _SIGNAL.fullmatch(lines[1])
    if not record or not following:
        return False
    if record[1] and not _folder(record):  # with a folder and segments, the name could be a date
        return True
    return bool(re.search(r"^~$|\.[a-zA-Z]", following[1])) and len(following[2].lstrip("0")) < 4


def _folder(record: re.Match[str]) -> str:
    """Some programs write the path by which they saved a record before its name, and before those of its files."""
    name = record[0].split()[0].removesuffix(f"/{record[1]}")
    return name[: max(name.rfind("/"), name.rfind("\\")) + 1]


@dataclass
class _Signal:
    file: str
    code: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    initial: int
    unit: str
    name: str


class WfdbRecord(BlockReader):
    """A header and the signal files beside it. Each segment is a block."""

    format = "WFDB"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self._frames = lru_cache(4)(self._read_frames)
        self._sums: dict[tuple[Path, int], tuple[int, int]] = {}
        with self.parsing():
            record, lines = self._header(path)
            rate_hz = self.check_rate(number_in(record[3] or "250", float))
            if record[1]:
                blocks = self._segments(number_in(record[1], int), lines, rate_hz)
            else:
                blocks = [RecordingBlock(self._tracks(record, lines, rate_hz, number_in(record[4] or "0", int)), 0.0)]
        if not any(block.tracks for block in blocks) and self.notes:
            raise self.mistake(next(iter(self.notes.values())))
        self.arrange(blocks, _date(record[5], record[6]))

    def _header(self, path: Path) -> tuple[re.Match[str], list[str]]:
        data = bytes_at(path, 0, _MOST_HEADER + 1)
        if len(data) > _MOST_HEADER:
            raise self.mistake(f"a WFDB header may hold at most {_MOST_HEADER:,} bytes.")
        if not self.encoding.name:
            self.find_encoding(line for line in data.splitlines() if not line.startswith(b"#"))
        first, *lines = _lines(self.encoding.decode(data)) or [""]
        if not (record := _RECORD.fullmatch(first)):
            raise Damaged(f"{path.name} starts with {first!r:.60}")
        folder = _folder(record)
        return record, [line.removeprefix(folder) for line in lines]

    def _segments(self, count: int, lines: list[str], rate_hz: float) -> list[RecordingBlock]:
        if count > MOST_BLOCKS:
            raise self.mistake(f"it declares {count:,} segments, and the limit is {MOST_BLOCKS:,}.")
        if len(lines) < count:
            raise Damaged(f"it lists {len(lines)} of its {count} segments")
        blocks: list[RecordingBlock] = []
        frame = 0
        follows = False
        for line in lines[:count]:
            name, *rest = line.split()
            frames = number_in(rest[0] if rest else "", int)
            tracks = []
            if frames > 0 and name != "~" and (header := self._beside(name + ".hea")):
                tracks = self._tracks(*self._header(header), rate_hz, frames)
            if tracks or (frames > 0 and not blocks):
                blocks.append(RecordingBlock(tracks, frame / rate_hz, follows=follows))
            follows = bool(tracks) and math.isclose(blocks[-1].length_s, frames / rate_hz, rel_tol=1e-12)
            frame += frames
        return blocks

    def _beside(self, name: str, channels: str = "its channels") -> Path | None:
        path = self.path.parent / name
        if "\0" in name:
            raise Damaged(f"it names the file {name!r:.60}")
        if Path(name).anchor or ".." in Path(name).parts:
            raise self.mistake(f"it names {name!r}, which lies outside the record's folder.")
        self.files.append(path)
        if not path.is_file():
            self.note(f"{name} is absent, so {channels} cannot be read.")
        return path if path.is_file() else None

    def _tracks(self, record: re.Match[str], lines: list[str], rate_hz: float, frames: int) -> list[BlockChannel]:
        count = number_in(record[2], int)
        self.check_channels(count)
        if len(lines) < count:
            raise Damaged(f"it describes {len(lines)} of its {count} signals")
        files: dict[str, list[_Signal]] = {}
        for number, line in enumerate(lines[:count], 1):
            signal = _signal(line, number)
            if signal.code and signal.file != "~":
                files.setdefault(signal.file, []).append(signal)
        tracks = []
        for name, signals in files.items():
            if not (path := self._beside(name, ", ".join(signal.name for signal in signals))):
                continue
            held = self._held(path, signals)
            if held < frames:
                self.note(f"{name} is cut short: it holds {held / rate_hz:.1f} of {frames / rate_hz:.1f} s.")
            for index, signal in enumerate(signals):
                size = min(frames or held, held - signal.skew) * signal.per_frame
                load = partial(self._load, path, signals, index)
                tracks.append(BlockChannel(signal.name, signal.unit, rate_hz * signal.per_frame, size, load))
        return tracks

    def _held(self, path: Path, signals: list[_Signal]) -> int:
        """How many frames a signal file holds."""
        first = signals[0]
        if first.code not in PACKING | FLAC_BITS or any(signal.code != first.code for signal in signals):
            raise self.mistake(f"{path.name} is in a storage format that WFDB does not define ({first.code}).")
        if first.code in PACKING:
            _, samples, size = PACKING[first.code]
            return max(path.stat().st_size - first.offset, 0) * samples // size // sum(s.per_frame for s in signals)
        import soundfile

        with library_call():
            file = soundfile.info(path)
        if file.channels != len(signals) or any(signal.per_frame != first.per_frame for signal in signals):
            raise Damaged(f"{path.name} does not hold the signals that the header describes")
        if SUBTYPE_BITS.get(file.subtype, math.inf) > FLAC_BITS[first.code]:
            raise Damaged(f"the samples in {path.name} are {file.subtype}, which format {first.code} cannot hold")
        return int(max(file.frames - first.offset, 0) // first.per_frame)

    def _read_frames(self, path: Path, code: int, offset: int, width: int, start: int, stop: int) -> Integers:
        if code in FLAC_BITS:
            return flac_samples(path, offset + start, offset + stop)
        return packed_samples(path, code, offset, start * width, stop * width).reshape(-1, width)

    def _digits(self, path: Path, signals: list[_Signal], index: int, start: int, stop: int) -> Integers:
        signal = signals[index]
        offset = signals[0].offset
        if signal.code in FLAC_BITS:
            return self._frames(path, signal.code, offset, 0, start, stop)[:, index]
        column, width = (sum(each.per_frame for each in part) for part in (signals[:index], signals))
        first, skip = divmod(start, signal.per_frame)
        frames = self._frames(path, signal.code, offset, width, first, -(-stop // signal.per_frame))
        return frames[:, column : column + signal.per_frame].ravel()[skip : skip + stop - start]

    def _load(self, path: Path, signals: list[_Signal], index: int, start: int, stop: int) -> Floats:
        signal = signals[index]
        start, stop = (each + signal.skew * signal.per_frame for each in (start, stop))
        digits = self._digits(path, signals, index, start, stop)
        values = digits.astype(np.float64)
        if signal.code == 8:
            at, level = self._sums.get((path, index), (0, signal.initial))
            at, level = (at, level) if at <= start else (0, signal.initial)
            for each in range(at, start, 1 << 16):
                level += int(self._digits(path, signals, index, each, min(each + (1 << 16), start)).sum())
            self._sums[path, index] = start, level
            values = level + values.cumsum()
        else:
            values[digits == missing_value(signal.code)] = np.nan
        values -= signal.baseline
        values /= signal.gain
        return values


def _lines(text: str) -> list[str]:
    return [line for each in text.splitlines() if (line := each.strip()) and not line.startswith("#")]


def _signal(line: str, number: int) -> _Signal:
    found = _SIGNAL.fullmatch(line)
    gain = found and _GAIN.fullmatch(found[6] or "0")
    if not found or not gain or number_in(found[3] or "1", int) > _MOST_PER_FRAME:
        raise Damaged(f"{line!r:.60} does not describe a signal")
    numbers = [number_in(each, int) for each in (found[7] or "").split()]
    zero = numbers[1] if len(numbers) > 1 else 0
    return _Signal(
        file=found[1],
        code=number_in(found[2], int),
        per_frame=int(found[3] or 1) or 1,
        skew=number_in(found[4] or "0", int),
        offset=number_in(found[5] or "0", int),
        gain=number_in(gain[1], float) or 200.0,
        baseline=number_in(gain[2], int) if gain[2] else zero,
        initial=numbers[2] if len(numbers) > 2 else zero,
        unit=gain[3] or "mV",
        name=(found[8] or "").strip() or f"Channel {number}",
    )


def _date(time: str | None, day: str | None) -> datetime | None:
    """The base time may lack its hours, or its hours and minutes."""
    if not (found := _BASE_TIME.fullmatch(time or "")):
        return None
    hours, minutes, seconds = map(float, found.groups("0"))
    try:
        return datetime.strptime(day or "", "%d/%m/%Y") + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    except (ValueError, OverflowError):
        return None


def _header_for(path: Path) -> Path | None:
    """The header that stands for a record's name without `.hea`, or that names this signal file."""
    if not path.name or path.is_dir():
        return None
    if not path.exists():
        header = path.with_name(path.name + ".hea")
        return header if header.is_file() else None
    if path.suffix.lower() in (".dat", ".mat"):
        for header in sorted(path.parent.glob(escape(path.stem[:-2]) + "*.hea")):
            if path.stem.startswith(header.stem) and b"\n%s " % path.name.encode() in bytes_at(header, 0, 1 << 16):
                return header
    return None


FORMAT = Format("a WFDB header", lambda head: is_header(head.text or ""), WfdbRecord, main_file=_header_for)
