"""OpenSignals' text files: a line of JSON about the devices, and their columns side by side."""

from __future__ import annotations

import json
import re
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from pulsegraph.engine import Floats

from ..reader import Damaged, Format, Hints, library_call
from ..tables.grid import Grid
from ..tables.layout import Column
from ..tables.line_table import bare_line, stated_layout
from ..tables.sheets import text_pieces
from .devices import DeviceChannel, OpenSignalsDevice, OpenSignalsReader

_DIGITAL_INPUT = re.compile(r"DI|I\d")
_BITALINO_START = ["nSeq", "I1", "I2", "O1", "O2"]


class OpenSignalsText(OpenSignalsReader):
    """It is read whole, since each device loses samples of its own."""

    format = "OpenSignals text"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self.find_encoding()
        with self.parsing():
            headers, values = self._load()
        devices = []
        at = 0
        for about in headers:
            titles = _titles(about)
            columns = {title: (at + index, values[:, at + index]) for index, title in enumerate(titles)}
            sensors = dict(zip(reversed(titles), reversed(_texts(about, "sensor")), strict=False))
            labels = dict(zip(reversed(titles), reversed(_texts(about, "label")), strict=False))
            channels = []
            for title, (index, samples) in columns.items():
                others = [f"Column {index + 1}", *(each[title] for each in (sensors, labels) if title in each)]
                if title != "nSeq":
                    channels.append(DeviceChannel(title, samples, bool(_DIGITAL_INPUT.fullmatch(title)), others))
            devices.append(OpenSignalsDevice(about, channels, columns["nSeq"][1] if "nSeq" in columns else None))
            at += len(titles)
        self._arrange_devices(devices)

    def _load(self) -> tuple[list[dict[str, Any]], Floats]:
        with closing(text_pieces(self.path, self.encoding)) as pieces:
            top = next(pieces)
            lines = [bare_line(line) for line in top.lines[:20]]
            end = next((index for index, line in enumerate(lines) if "EndOfHeader" in line), None)
            if end is None:
                raise Damaged("its header does not end")
            headers = _headers("".join(line.lstrip("# ") for line in lines[1:end]))
            columns = [Column() for about in headers for _ in _titles(about)]
            grid = Grid(stated_layout(top.lines, end + 1, columns, self), self, timed=True)
            parts = []
            size = 0
            for piece in chain([top], pieces):
                parts.append(grid.parse(piece).values)
                self.check_size(size := size + parts[-1].nbytes, "it")
        grid.account.check((), True, self)
        self.facts["lines"] = grid.account.describe(end + 1)
        return headers, np.concatenate(parts)


def _headers(text: str) -> list[dict[str, Any]]:
    """Each device's fields, in the order of their columns."""
    with library_call():
        found = json.loads(text)
    if not isinstance(found, dict) or not found or not all(isinstance(each, dict) for each in found.values()):
        raise Damaged("its header describes no device")
    headers = list(found.values())
    placed = all(isinstance(about.get("position"), int) for about in headers)
    return sorted(headers, key=lambda about: about["position"]) if placed else headers


def _texts(about: dict[str, Any], key: str) -> list[str]:
    found = about.get(key)
    return [str(each) for each in found] if isinstance(found, list) else []


def _titles(about: dict[str, Any]) -> list[str]:
    """Other programs write BITalino's columns without naming them."""
    return _texts(about, "column") or [*_BITALINO_START, *(f"A{each}" for each in _texts(about, "channels"))]


FORMAT = Format(
    "OpenSignals", lambda head: (head.text or "").lstrip('"').startswith("# OpenSignals Text File"), OpenSignalsText
)
