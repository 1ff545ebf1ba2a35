"""Writes continuous EDF+ (Kemp and Olivan 2003) a record at a time. edfio would hold days of signal in memory."""

import math
import re
import unicodedata
from collections import deque
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import BinaryIO, NamedTuple

import numpy as np

from pulsegraph.engine import Floats, UserError

_LOWEST, _HIGHEST = -32768, 32767
_MARGIN = 0.01  # of the range, below it, so that no value looks like a missing one
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_ANNOTATIONS = "EDF Annotations"
_TIMEKEEPING_BYTES = 24
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


class EdfChannel(NamedTuple):
    """A channel whose values lie from `low` to `high`, with `samples` of them in each record."""

    label: str
    unit: str
    low: float
    high: float
    samples: int
    filters: str = ""


class Annotation(NamedTuple):
    """A note, in seconds from the first sample."""

    onset_s: float
    duration_s: float | None
    text: str


class EdfWriter:
    """A file of `count` records of `record_s` each. A missing value is written as the lowest digital value."""

    def __init__(
        self,
        channels: Sequence[EdfChannel],
        count: int,
        record_s: int,
        annotations: Iterable[Annotation],
        start: datetime | None,
        remarks: str = "",
    ) -> None:
        self._channels, self._count, self._record_s, self._remarks = channels, count, record_s, remarks
        self._start = start if start and 1985 <= start.year <= 2084 else None
        self._lead_s = self._start.microsecond / 1e6 if self._start else 0.0
        self._notes = [self._encoded(each) for each in sorted(annotations, key=lambda each: each.onset_s)]
        # A note may stand in any record, so each needs room for its share and for one more.
        room = _TIMEKEEPING_BYTES + max(map(len, self._notes), default=0) + sum(map(len, self._notes)) / count
        self._note_samples = math.ceil(room / 2)
        self._ranges = [_range(channel) for channel in channels]

    def write(self, file: BinaryIO, records: Iterable[Floats]) -> None:
        """Write the header and the records. Each holds the samples of one channel after another."""
        samples = [channel.samples for channel in self._channels]
        low, high = np.repeat(np.array(self._ranges, float), samples, axis=0).T
        scale, notes = (_HIGHEST - _LOWEST) / (high - low), deque(self._notes)
        file.write(self._header())
        for index, record in zip(range(self._count), records, strict=False):
            digital = np.where(np.isfinite(record), np.rint((record - low) * scale), 0) + _LOWEST
            text = f"+{_seconds(self._lead_s + index * self._record_s)}\x14\x14\0".encode()
            while notes and len(text) + len(notes[0]) <= 2 * self._note_samples:
                text += notes.popleft()
            file.write(digital.astype("<i2").tobytes() + text.ljust(2 * self._note_samples, b"\0"))

    def _header(self) -> bytes:
        start, count = self._start, len(self._channels) + 1
        day = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if start else "X"
        fields = [
            ("0", 8),
            ("X X X X", 80),
            (f"Startdate {day} X X pulsegraph {self._remarks}", 80),
            (f"{start:%d.%m.%y%H.%M.%S}" if start else "01.01.8500.00.00", 16),
            (256 * (count + 1), 8),
            ("EDF+C", 44),
            (self._count, 8),
            (self._record_s, 8),
            (count, 4),
        ]
        rows = [
            (label, each.label, each.unit, *limits, _LOWEST, _HIGHEST, each.filters, each.samples, "")
            for each, label, limits in zip(self._channels, self._labels(), self._ranges, strict=True)
        ]
        rows.append((_ANNOTATIONS, "", "", "-1", "1", _LOWEST, _HIGHEST, "", self._note_samples, ""))
        fields += [(row[column], width) for column, width in enumerate(_FIELD_WIDTHS) for row in rows]
        return "".join(_ascii(str(value))[:width].ljust(width) for value, width in fields).encode("ascii")

    def _labels(self) -> list[str]:
        """Labels of 16 characters that differ. The transducer field holds the whole name."""
        labels = [_ANNOTATIONS]
        for number, channel in enumerate(self._channels, 1):
            label = _ascii(channel.label).strip()[:16].strip()
            labels.append(label if label and label not in labels else f"{label[:11]} {number}".strip())
        return labels[1:]

    def _encoded(self, note: Annotation) -> bytes:
        onset_s = note.onset_s + self._lead_s
        duration = "" if note.duration_s is None else f"\x15{_seconds(note.duration_s)}"
        text = re.sub("[\0-\x1f]", " ", note.text)
        return f"{'-' if onset_s < 0 else '+'}{_seconds(abs(onset_s))}{duration}\x14{text}\x14\0".encode()


def _seconds(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("μ", "u").replace("°", "deg").replace("Ω", "Ohm")
    return re.sub("[^ -~]", "?", "".join(sign for sign in plain if not unicodedata.combining(sign)))


def _range(channel: EdfChannel) -> tuple[str, str]:
    """The physical limits, rounded outward to the 8 characters that each may have."""
    low, high = (channel.low, channel.high) if channel.low <= channel.high else (0.0, 0.0)
    margin = _MARGIN * (high - low or abs(high) or 1.0)
    limits = _eight(low - margin, ROUND_FLOOR), _eight(high if high > low else high + margin, ROUND_CEILING)
    if not all(limits):
        raise UserError(f"the values of {channel.label!r}, from {low:g} to {high:g}, do not fit in an EDF header.")
    return limits


def _eight(value: float, rounding: str) -> str:
    for digits in range(8, 0, -1):
        number = Context(digits, rounding).create_decimal(repr(float(value))).normalize()
        for text in (f"{number:f}", f"{number:E}"):
            if len(text) <= 8 and math.isfinite(float(text)):
                return text
    return ""
