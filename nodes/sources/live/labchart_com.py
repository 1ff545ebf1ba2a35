"""The thread that owns LabChart's COM objects.

LabChart counts in two ways: `SamplingRecord`, `GetRecordSecsPerTick` and `GetRecordLength` from 0, and
`GetChannelData`, `GetChannelName` and `GetUnits` from 1. Here `record` counts from 0.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats, SettingError

from .device import Reader
from .host_clock import now

_PROGRAM = "ADIChart.Application"
_NO_DOCUMENT = "LabChart has no document open. Open or create one, and run this again."
_BUSY = (0x80010001, 0x8001010A)
_POLL_S = 0.05  # LabChart takes new samples in about 20 times a second
_LONGEST_LAG_S = 3.0  # of one channel behind the others, before it counts as missing
_MOST_NEWS = 5000
_AS_DOUBLES, _ALL = 1, -1


class Block(NamedTuple):
    """The start of a block, or of the part of it that is read."""

    record: int
    first_tick: int
    tick_s: float
    channels: dict[int, tuple[str, str]]
    """The title and unit of each channel that is on, by its number."""


class Ticks(NamedTuple):
    """The next samples of the block, with the time by which the last of them had been taken."""

    time_s: float
    values: Floats


class Comment(NamedTuple):
    """A comment, and when it was heard of."""

    time_s: float
    text: str
    record: int
    tick: int


class End(NamedTuple):
    """The block is over."""

    reason: str


class LabChart(Reader[Block | Ticks | Comment | End]):
    """Polls the open document. Every call may be refused, so a step changes its state only after its last call."""

    def __init__(self) -> None:
        super().__init__("LabChart", self._own_com)
        self.busy = False
        self.refused = 0
        self.document_name = ""
        self._document: Any = None
        self._events: Any = None
        self._block: Block | None = None
        self._comments: list[Comment] = []
        self._tick = 0
        self._ended = (-1, 0)
        self._joining = True

    def _own_com(self) -> None:
        with _com() as (pythoncom, client):
            try:
                self._keep_polling(pythoncom, client)
            finally:
                self._detach()

    def _keep_polling(self, pythoncom: Any, client: Any) -> None:
        com_error, attached = import_module("pywintypes").com_error, False
        while not self.stopping.is_set():
            try:
                if self._block is None:
                    self._attach(client)
                if self._document is None and not attached:
                    raise SettingError("from", _NO_DOCUMENT)
                attached = True
                if self._document is not None and len(self.queue) < _MOST_NEWS:
                    self._step()
                self.busy = False
            except (com_error, AttributeError) as error:
                self.busy = _is_busy(error)
                if self.busy:
                    self.refused += 1
                else:
                    if not attached:
                        raise SettingError("from", _not_running(error)) from None
                    self._end("LabChart closed")
                    self._detach()
            pythoncom.PumpWaitingMessages()
            self.stopping.wait(_POLL_S)

    def _attach(self, client: Any) -> None:
        """Follow the active document. `Dispatch` would start a second, empty LabChart."""
        document = client.GetActiveObject(_PROGRAM).ActiveDocument
        name = "" if document is None else str(document.Name)
        if document is None or self._document is None or name != self.document_name:
            self._detach()
            if document is not None:
                comments = self._comments

                class Events:
                    def OnCommentAdded(self, text: str, channel: int, record: int, tick: int) -> None:
                        comments.append(Comment(now(), str(text), int(record), int(tick)))

                self._events = client.WithEvents(document, Events)
                self._document, self.document_name = document, name

    def _detach(self) -> None:
        self._document = self._events = None
        self._ended, self._joining = (-1, 0), True

    def _step(self) -> None:
        document = self._document
        record = int(document.SamplingRecord) if document.IsSampling else -1
        if self._block:
            over = record != self._block.record
            self._read(self._block, over)
            self._pass_comments(self._block.record if over else math.inf)
            if over:
                self._end("sampling stopped" if record < 0 else "new block")
        elif record < 0:
            self._joining = False
            self._pass_comments(math.inf)
        elif record < document.NumberOfRecords:
            self._begin(record)

    def _pass_comments(self, last_record: float) -> None:
        """A comment can be heard before its block is, and then waits for it."""
        self.queue.extend(comment for comment in self._comments if comment.record <= last_record)
        self._comments[:] = [comment for comment in self._comments if comment.record > last_record]

    def _begin(self, record: int) -> None:
        document = self._document
        length, tick_s = int(document.GetRecordLength(record)), float(document.GetRecordSecsPerTick(record))
        if length <= 0 or not tick_s > 0:
            return
        first = 0
        if self._joining:  # a block that was under way is joined at its present end
            first = length - 1
        elif record == self._ended[0] and self._ended[1] <= length:
            first = self._ended[1]
        channels = {}
        for number in range(1, int(document.NumberOfChannels) + 1):
            unit = str(document.GetUnits(number, record + 1) or "").strip()
            if unit or len(self._data(number, record, max(length - round(1 / tick_s), 0))):
                channels[number] = (str(document.GetChannelName(number) or "").strip() or f"Channel {number}", unit)
        if channels:
            self._block, self._tick, self._joining = Block(record, first, tick_s, channels), first, False
            self.queue.append(self._block)

    def _read(self, block: Block, last: bool) -> None:
        """Take the ticks that every channel has, since each arrives with its own delay. At the end, take them all."""
        columns = [self._data(number, block.record, self._tick) for number in block.channels]
        lengths = [len(column) for column in columns]
        size = max(lengths) if last else max(min(lengths), max(lengths) - round(_LONGEST_LAG_S / block.tick_s))
        if size:
            values = np.full((size, len(columns)), np.nan)
            for index, column in enumerate(columns):
                values[: len(column), index] = column[:size]
            self._tick += size
            self.queue.append(Ticks(now() - (max(lengths) - size) * block.tick_s, values))

    def _data(self, number: int, record: int, tick: int) -> Floats:
        """A channel from a tick on. Data that does not exist yet may come as None, as nothing, or as NaN."""
        data = self._document.GetChannelData(_AS_DOUBLES, number, record + 1, tick + 1, _ALL)
        values = np.array(() if data is None else data, np.float64).reshape(-1)
        present = np.flatnonzero(~np.isnan(values))
        return values[: present[-1] + 1 if len(present) else 0]

    def _end(self, reason: str) -> None:
        if self._block:
            self._ended, self._block = (self._block.record, self._tick), None
            self.queue.append(End(reason))


def describe_labchart() -> str:
    """The open document in a few words. Raises SettingError with the reason if there is none."""
    with _com() as (_, client):
        try:
            return _describe(client.GetActiveObject(_PROGRAM).ActiveDocument)
        except (import_module("pywintypes").com_error, AttributeError) as error:
            if _is_busy(error):
                return "running, but too busy to answer"
            raise SettingError("from", _not_running(error)) from None


def _describe(document: Any) -> str:
    if document is None:
        raise SettingError("from", _NO_DOCUMENT)
    titles = (str(document.GetChannelName(number)) for number in range(1, int(document.NumberOfChannels) + 1))
    return f"{document.Name}, {'sampling' if document.IsSampling else 'stopped'}: {', '.join(titles)}"


@contextmanager
def _com() -> Iterator[tuple[Any, Any]]:
    """pywin32's `pythoncom` and `win32com.client`, ready for the calling thread."""
    try:
        pythoncom, client = import_module("pythoncom"), import_module("win32com.client")
    except ImportError:
        raise SettingError("from", _without_com()) from None
    pythoncom.CoInitialize()
    try:
        yield pythoncom, client
    finally:
        pythoncom.CoUninitialize()


def _is_busy(error: Exception) -> bool:
    """pywin32 turns a refused look-up of a name into an AttributeError."""
    return isinstance(error, AttributeError) or error.args[0] & 0xFFFFFFFF in _BUSY


def _without_com() -> str:
    if sys.platform == "win32":
        return "labchart:// needs the package pywin32. Install it with: pip install pywin32"
    return (
        "labchart:// works only on Windows, where LabChart offers its data. Bridge it: on the LabChart computer run "
        "`pulsegraph run labchart-lsl`, and use --set input=lsl://PowerLab here."
    )


def _not_running(error: Exception) -> str:
    return (
        "LabChart is not running, or runs as another user or as administrator. "
        f"Start it, open a document, and run this again. Windows said: {error}"
    )
