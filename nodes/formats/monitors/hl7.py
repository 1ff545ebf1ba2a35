"""HL7 version 2 messages with waves and numbers (ORU^R01), as Mindray, IHE's waveform profile and Capsule write them.

python-hl7 refuses Mindray's stamps, and makes an object of every sample.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from .records import (
    DEMO_MODE,
    LEAST_WAVE_HZ,
    MOST_WAVE_HZ,
    MonitorEvent,
    MonitorTrack,
    NumberReading,
    Record,
    WaveBlock,
)

MOST_MESSAGE_BYTES = 2 << 20
_MOST_NAME = 80
_MOST_SEGMENTS = 5000
_FIELDS = 15
_LINE_END = re.compile(r"[\r\n\x0b\x1c]+")
_STAMP = re.compile(r"(\d{14})\.?(\d{0,6})(?:([-+])([01]\d)([0-5]\d))?", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d{1,15}(\.\d{0,20})?|\.\d{1,20})([eE][-+]?\d\d?)?", re.ASCII)
_SCALED_UNIT = re.compile(r"(?:(\d{1,9})\.)?([^\d/.][^/.]*)(?:/([1-9]\d{0,8}))?", re.ASCII)  # as in 10.mV/4096
_UNITS = {
    "MDC_DIM_DIMLESS": "", "MDC_DIM_MILLI_VOLT": "mV", "MDC_DIM_MICRO_VOLT": "µV", "MDC_DIM_MMHG": "mmHg",
    "MDC_DIM_KILO_PASCAL": "kPa", "MDC_DIM_PERCENT": "%", "MDC_DIM_DEGC": "°C", "MDC_DIM_FAHR": "°F",
    "MDC_DIM_BEAT_PER_MIN": "/min", "MDC_DIM_RESP_PER_MIN": "/min", "MDC_DIM_CM_H2O": "cmH2O",
    "uV": "µV", "mm[Hg]": "mmHg", "Cel": "°C", "[degF]": "°F", "1": "",
}  # fmt: skip
_ROLES = {"150452": "pleth", "131330": "ecg", "150032": "abp", "150036": "abp"}
_RATES = ("MDC_ATTR_SAMP_RATE", "MDC_ATTR_SAMPLE_RATE")
_PERIOD = "MDC_ATTR_TIME_PD_SAMP"
_RESOLUTIONS = ("MDC_ATTR_NU_MSMT_RES", "MDC_ATTR_SA_MSMT_RES")
_INVALID = ("MDC_EVT_INOP", "MDC_EVT_DATA_INVALID", "MDC_EVT_DATA_MISSING")
_ATTRIBUTE = ("MDC_ATTR_", "MDC_EVT_")


class BedMessage(NamedTuple):
    """What a message says of one bed. Of the patient it has the id alone, which must never be stored or shown."""

    location: str
    patient: str | None
    """None if the message has no PID segment."""
    sent: str
    """The stamp of the message."""
    segments: list[str]
    """Its OBR and OBX segments."""

    def __repr__(self) -> str:
        return f"BedMessage({self.location!r})"


class Hl7Message(NamedTuple):
    """The fields of the MSH segment, where MSH-10 is at 9, and what follows it."""

    header: list[str]
    beds: list[BedMessage]


def split_message(data: bytes) -> Hl7Message | None:
    """A message by its beds, or None if it is not HL7. Only a report of observations has beds."""
    first, *segments = _LINE_END.split(data.decode(errors="replace").lstrip("\ufeff\r\n\x0b\t "))
    if not first.startswith("MSH|^") or len(segments) > _MOST_SEGMENTS:
        return None
    header = _fields(first)
    beds: list[BedMessage] = []
    patient = None
    location = ""
    is_new = True
    for segment in segments if header[8].startswith("ORU^R01") else ():
        kind = segment[:4]
        if kind == "PID|":
            fields = _fields(segment)
            patient = re.split(r"[~^]", fields[3])[0] or fields[2].partition("^")[0]
            location = "" if beds and not is_new else location
            is_new = True
        elif kind == "PV1|":
            location = _printable(_fields(segment)[3].rstrip("^"))
            is_new = True
        elif kind in ("OBR|", "OBX|"):
            if is_new:
                beds.append(BedMessage(location, patient, header[6], []))
                is_new = False
            beds[-1].segments.append(segment)
    return Hl7Message(header, beds)


def is_bed(name: str, location: str) -> bool:
    """Whether a PV1-3, or its third part, is the named bed. An empty name stands for any bed."""
    return not name or name.rstrip("^") == location or location.split("^")[2:3] == [name]


class Hl7Decoder:
    """Decodes the messages of one bed."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.zone: tzinfo | None = None
        """That of the last stamp which had one. It also holds for later stamps without one."""
        self._warn = warn
        self._is_demo = False

    def decode(self, message: BedMessage) -> Iterator[Record]:
        """Yield a message's waves and numbers."""
        sent_s = self._stamp_of(message.sent)
        groups: list[tuple[list[str], list[list[str]]]] = [(_fields(""), [])]
        for fields in map(_fields, message.segments):
            if fields[0] == "OBR":
                groups.append((fields, []))
            else:
                groups[-1][1].append(fields)
        names: Counter[tuple[str, str]] = Counter()
        for request, rows in groups:
            start_s = self._stamp_of(request[7])
            end_s = self._stamp_of(request[8])
            time_s = sent_s if start_s is None else start_s
            if time_s is not None and not self._is_demo and any("DEMO" in row[8] for row in rows):
                self._is_demo = True
                yield MonitorEvent(time_s, DEMO_MODE)
            for row, attributes in _with_attributes(rows):
                name = _name_of(row)
                names[row[2] + request[7], name] += 1
                if (count := names[row[2] + request[7], name]) > 1:
                    name += f" ({count})"
                if row[2] == "NA":
                    length_s = math.nan if start_s is None or end_s is None else end_s - start_s
                    stamp_s = self._stamp_of(row[14]) if start_s is None else start_s
                    if block := self._wave(name, row, attributes, stamp_s, length_s):
                        yield block
                elif time_s is not None and _is_valid(row) and math.isfinite(value := _number(row[5])):
                    yield NumberReading(time_s, MonitorTrack(name, _unit_of(row[6])), value)

    def _wave(
        self, name: str, row: list[str], attributes: list[list[str]], stamp_s: float | None, length_s: float
    ) -> WaveBlock | None:
        if not row[5]:
            return None
        values = _samples(row[5])
        named = {_name_of(each): each for each in attributes}
        rate_hz = next((_number(named[each][5]) for each in _RATES if each in named), math.nan)
        if math.isnan(rate_hz) and _PERIOD in named:
            rate_hz = _rate_of(named[_PERIOD], len(values), length_s)
        scale, unit = _scale_of(row[6])
        if resolution := next((named[each] for each in _RESOLUTIONS if each in named), None):
            scale, unit = _scale_of(resolution[6] or row[6])
            scale *= _number(resolution[5])
        elif scale == 1 and unit and _PERIOD not in named:
            self._warn(f"the wave {name} states no resolution. Check that its values really are in {unit}.")
        for missing, is_missing in (
            ("time", stamp_s is None),
            ("sampling rate", not LEAST_WAVE_HZ <= rate_hz <= MOST_WAVE_HZ),
            ("resolution", not abs(scale) > 0),
        ):
            if is_missing:
                self._warn(f"blocks of a wave are left out, because they state no valid {missing}.")
                return None
        assert stamp_s is not None
        invalid = [_number(each[5]) for each in attributes if _name_of(each) in _INVALID]
        values[np.isin(values, invalid) | (not _is_valid(row))] = np.nan
        track = MonitorTrack(name, unit, rate_hz, _ROLES.get(row[3].partition("^")[0], ""))
        return WaveBlock(stamp_s, track, values * scale)

    def _stamp_of(self, text: str) -> float | None:
        """The fraction of a second may come without its dot."""
        if not (found := _STAMP.fullmatch(text.partition("^")[0].strip())):
            return None
        digits, fraction, sign, hours, minutes = found.groups()
        if sign:
            self.zone = timezone(int(sign + "1") * timedelta(hours=int(hours), minutes=int(minutes)))
        try:
            date = datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}").replace(tzinfo=self.zone or UTC)
        except ValueError:
            return None
        return date.timestamp() + float(f"0.{fraction}") if 1900 < date.year < 2200 else None


def _fields(segment: str) -> list[str]:
    fields = segment.split("|")
    return fields + [""] * (_FIELDS - len(fields))


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text[:_MOST_NAME])).strip()


def _name_of(row: list[str]) -> str:
    """Attributes are told by their names, since Mindray's codes for them vary."""
    code, name, *_ = [*row[3].split("^"), ""]
    return _printable(name or code)


def _with_attributes(rows: list[list[str]]) -> list[tuple[list[str], list[list[str]]]]:
    """The waves and the numbers. A wave has the rows whose OBX-4 extends its own, or without OBX-4 those after it."""
    found: list[tuple[list[str], list[list[str]]]] = []
    waves: dict[str, list[list[str]]] = {}
    last: list[list[str]] = []
    for row in rows:
        parts = row[4][:_MOST_NAME].split(".")
        parents = (".".join(parts[:count]) for count in range(len(parts) - 1, 0, -1))
        owner = next((waves[parent] for parent in parents if parent in waves), None if row[4] else last)
        if row[2] == "NA":
            last = waves[row[4]] = []
            found.append((row, last))
        elif _name_of(row).startswith(_ATTRIBUTE):
            if owner is not None:
                owner.append(row)
        elif row[2] == "NM":
            found.append((row, []))
    return found


def _is_valid(row: list[str]) -> bool:
    return row[11] != "X" and "INV" not in row[8]


def _number(text: str) -> float:
    return float(text) if _NUMBER.fullmatch(text.strip()) else math.nan


def _samples(text: str) -> Floats:
    """An empty or unreadable sample is invalid."""
    cells = text.split("^")
    try:
        values = np.array(cells, np.float64)
    except ValueError:
        values = np.array([_number(cell) for cell in cells])
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _unit_of(field: str) -> str:
    code, name, *_ = [*field.split("^"), ""]
    unit = name if name.startswith("MDC_DIM_") or code.isdecimal() or not code else code
    return _UNITS.get(unit, _printable(unit))


def _scale_of(field: str) -> tuple[float, str]:
    """The factor that a unit holds, and the unit without it."""
    unit = _unit_of(field)
    if not (found := _SCALED_UNIT.fullmatch(unit)):
        return 1.0, unit
    return int(found[1] or 1) / int(found[3] or 1), _UNITS.get(found[2], found[2])


def _rate_of(row: list[str], count: int, length_s: float) -> float:
    """The period is rounded. So a rate in whole or half hertz is preferred, if it fits. A block may end 1 ms early."""
    unit_s = 1.0 if _unit_of(row[6]) in ("s", "MDC_DIM_SEC") else 0.001
    period_s = _number(row[5]) * unit_s
    if not period_s > 0:
        return math.nan
    rounding_s = 0.501 * unit_s * 10.0 ** -len(row[5].strip().partition(".")[2])
    counted_hz = [count / round(each_s, 3) for each_s in (length_s, length_s + 0.001) if each_s >= 0.001]
    exact_hz = [each for each in counted_hz if abs(2 * each - round(2 * each)) < 1e-6]
    for rate_hz in (round(2 * each) / 2 for each in [*exact_hz, 1 / period_s]):
        if rate_hz and abs(1 / rate_hz - period_s) <= rounding_s:
            return rate_hz
    return 1 / period_s
