"""The logs that a sequence writes (Physio_…_PULS.log), in which each sample has its time in tics since midnight."""

from __future__ import annotations

import re
from contextlib import closing, suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ..reader import Damaged, Format, Head, Hints, number_in
from ..tables.account import LineCounts
from ..tables.held_table import HeldTable
from ..tables.layout import Column
from ..tables.sheets import text_pieces

TIC_S = 0.0025
_ROW = re.compile(r"\s*(\d{1,9})\s+([A-Z]\w{0,9})\s+(-?\d{1,9})(?:\s+\w+)?\s*", re.ASCII)
_FIELD = re.compile(r"\s*(\w+)\s*=\s*(.*?)\s*")


class TicsLog(HeldTable):
    """One channel is called VALUE, after its column. The leads of an ECG log keep their own names."""

    format = "Siemens physio log"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self.check_size(8 * path.stat().st_size, "it")
        self._fields: dict[str, str] = {}
        channels = self._scan()
        if not channels:
            raise self.mistake("this Siemens physio log holds no samples. The pulse is in the one called …_PULS.log.")
        self.check_channels(len(channels))
        tics = np.array(list(dict.fromkeys(tic for own in channels.values() for tic in own)))
        if len(channels) > 1:
            tics.sort()
        self.check_size(8 * len(tics) * len(channels), "it")
        samples = [np.array([own.get(tic, np.nan) for tic in tics.tolist()]) for own in channels.values()]
        self._arrays = [tics * TIC_S, *samples]
        names = list(channels) if len(channels) > 1 else ["VALUE"]
        with self.parsing():
            if not (step := number_in(self._fields.get("SampleTime", ""), float)) > 0:
                raise Damaged("its SampleTime is 0")
        self._arrange_stated([Column(), *map(Column, names)], 1 / (step * TIC_S), time=0)
        self.aliases = dict(zip(channels, names, strict=True))

    def date(self, stamp_s: float) -> datetime | None:
        with suppress(ValueError, OverflowError):
            return datetime.strptime(self._fields.get("ScanDate", "")[:8], "%Y%m%d") + timedelta(seconds=stamp_s)
        return None

    def _scan(self) -> dict[str, dict[int, float]]:
        """Each channel's values by their tic. A trigger may repeat a tic, with a value that is no sample."""
        channels: dict[str, dict[int, float]] = {}
        account = LineCounts()
        above = 0
        with closing(text_pieces(self.path)) as pieces:
            for piece in pieces:
                for line in piece.lines[:-1] if piece.unended else piece.lines:
                    if row := _ROW.fullmatch(line):
                        channels.setdefault(row[2], {}).setdefault(int(row[1]), float(row[3]))
                        account.rows += 1
                    elif field := _FIELD.fullmatch(line[:200]):
                        self._fields[field[1]] = field[2]
                        above += 1
                    elif not line.strip() or not channels:
                        above += 1
                    else:
                        self.note(f"lines such as {line!r:.60} are no samples, and are skipped.", "prose")
                        account.skipped += 1
        account.check((), True, self)
        self.facts["lines"] = account.describe(above)
        return channels


def _is_log(head: Head) -> bool:
    return bool(head.text and re.search(r"^LogDataType\s*=", head.text[:2000], re.MULTILINE))


FORMAT = Format("a Siemens physio log", _is_log, TicsLog)
