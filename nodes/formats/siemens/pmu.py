"""The monitoring unit's own logs (.puls, .resp, .ext): one long line of samples with codes among them, and a footer."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..blocks import BlockReader, RecordingBlock, array_channel
from ..reader import Damaged, Format, Head, Hints

_START = re.compile(r"\s*\d \d{1,2} \d{1,3} \d{1,4} ")
_REMARK_START = b"5002"
_REMARK_END = b"6002"
_END = b"5003"
_LEAST_CODE = 5000  # the unit's own triggers are 5000 and 6000, and take no time
_HEADER_VALUES = 4
_RATES_HZ = (50.0, 200.0, 400.0)
_DAY_MS = 86_400_000


class PmuLog(BlockReader):
    """The rate is seldom stated. It is the scanner's usual one that fits the times in the footer."""

    format = "Siemens physio log"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self.check_size(20 * path.stat().st_size, "it")
        data = path.read_bytes()
        named = re.search(rb"LOGVERSION_([A-Z0-9]+)|Logging ([A-Z0-9]{3,4})", data[:1000])
        name = (named[1] or named[2]).decode() if named else path.suffix[1:].upper()
        if name.startswith("ECG"):
            advice = "Log it as Physio_…_ECG.log, or convert it to BIDS physio."
            raise self.mistake(
                f"this is a Siemens ECG log, whose leads take turns in a way that it does not state. {advice}"
            )
        with self.parsing():
            samples = _samples(data.split())
        self.arrange([RecordingBlock([array_channel(name, "", self._rate_hz(data, len(samples)), samples)])])

    def _rate_hz(self, data: bytes, count: int) -> float:
        start, stop = (re.search(rb"Log%sMDHTime:\s*(\d{1,9})" % each, data[-2000:]) for each in (b"Start", b"Stop"))
        length_s = (int(stop[1]) - int(start[1])) % _DAY_MS / 1000 if start and stop else 0.0
        stated = re.search(rb"_SAMPLES_PER_SECOND = (\d{1,5})", data[:1000])
        rates_hz = (float(stated[1]),) if stated else _RATES_HZ
        for rate_hz in rates_hz:
            if length_s and abs(count - rate_hz * length_s) <= 0.01 * count + 0.1 * rate_hz:
                return rate_hz
        if not (given_hz := self.hints.rate_hz or (rates_hz[0] if stated else None)):
            found = f"{count:,} samples in {length_s:g} s fit no rate of a scanner" if length_s else "it has no footer"
            raise self.mistake(
                f"this Siemens physio log states no rate, and {found}. Give it with rate_hz=HZ.", "rate_hz"
            )
        if length_s:
            self.note(f"by its footer it lasts {length_s:g} s, but its samples last {count / given_hz:g} s.")
        return given_hz


def _samples(words: list[bytes]) -> np.ndarray:
    kept = []
    in_remark = False
    for word in words[_HEADER_VALUES:]:
        if word in (_REMARK_START, _REMARK_END):
            in_remark = word == _REMARK_START
        elif word == _END and not in_remark:
            break
        elif not in_remark:
            if not (word.isdigit() and len(word) < 6):
                raise Damaged(f"{word.decode('latin-1')!r:.40} stands among its samples")
            kept.append(int(word))
    else:
        kept = kept[:-1]  # the last may have lost digits
    values = np.array(kept, np.int32)
    return values[values < _LEAST_CODE]


def _is_log(head: Head) -> bool:
    if not head.text or not _START.match(head.text):
        return False
    if re.search(r" 5002 +(LOGVERSION|Logging)|LogStartMDHTime", head.text):
        return True
    with head.path.open("rb") as file:
        file.seek(max(head.path.stat().st_size - 2000, 0))
        return b"LogStartMDHTime" in file.read() or head.path.suffix in (".puls", ".resp", ".ecg", ".ext")


FORMAT = Format("a Siemens physio log", _is_log, PmuLog)
