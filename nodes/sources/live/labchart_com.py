"""The thread that polls LabChart for its samples.

LabChart counts in two ways: `SamplingRecord` and `GetRecordSecsPerTick` from 0, and `GetChannelData`, `GetChannelName`
and `GetUnits` from 1. The vendor's samples differ on `GetRecordLength`. Here `record` counts from 0.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats, SettingError

from .device import DeviceThread
from .host_clock import now
from .labchart_document import NO_DOCUMENT, Attachment, com, com_errors, is_busy, is_gone, not_running

_POLL_S = 0.05  # LabChart takes new samples in about 20 times a second
_LONGEST_LAG_S = 3.0  # of one channel behind the others, before it counts as missing
_LASTING_S = 5.0  # for an error, after which it is no passing one
_MOST_NEWS = 5000
_AS_DOUBLES = 1
_ALL = -1


class LabChartBlock(NamedTuple):
    """The start of a block, or of the part of it that is read."""

    record: int
    first_tick: int
    tick_s: float
    channels: dict[int, tuple[str, str]]
    """The title and unit of each channel that is on, by its number."""
    unwatched_s: float = 0.0
    """For a block that began and ended while LabChart did not answer: how much later it may have been than is said."""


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


class BlockEnd(NamedTuple):
    """The block is over."""

    reason: str


class LabChart(DeviceThread[LabChartBlock | Ticks | Comment | BlockEnd]):
    """Polls one document. Every call may fail, so a step changes its state only after its last call.

    LabChart holds all that it has sampled, so whatever is not read now is read once it answers again.
    """

    def __init__(self, document_name: str, follow_any: bool) -> None:
        super().__init__("LabChart", self._own_com)
        self.attachment = Attachment(self._hear, document_name, follow_any)
        self.busy = False
        self.refused = 0
        self.failure = ""
        """An error that has lasted, in Windows's words."""
        self.length_base: int | None = None
        """From which number `GetRecordLength` has been found to count."""
        self._block: LabChartBlock | None = None
        self._comments: list[Comment] = []
        self._tick = 0
        self._ended = (-1, 0)
        self._next_record: int | None = None
        """The first block that has not been read. None while a block that is under way is to be joined at its end."""
        self._reached_s = -math.inf
        """No sample that is still to be read was taken before this."""

    def _own_com(self) -> None:
        with com() as (pythoncom, client):
            try:
                self._keep_polling(pythoncom, client)
            finally:
                self.attachment.drop()

    def _keep_polling(self, pythoncom: Any, client: Any) -> None:
        attachment = self.attachment
        reached = False
        answered_s = now()
        while not self.stopping.is_set():
            try:
                if self._block is None and attachment.refresh(client):
                    self._ended = (-1, 0)
                    self._next_record = None
                if attachment.document is None and not (reached or attachment.chosen):
                    raise SettingError("from", NO_DOCUMENT)
                reached = True
                attachment.listen(client)
                if attachment.document is not None and len(self.queue) < _MOST_NEWS:
                    self._step(attachment.document)
                self.busy = False
                self.failure = ""
                answered_s = now()
            except com_errors() as error:
                self.busy = is_busy(error)
                if self.busy:
                    self.refused += 1
                elif not reached:
                    raise not_running(error) from None
                elif is_gone(error):
                    self._end("LabChart closed")
                    attachment.drop()
                elif now() - answered_s > _LASTING_S:
                    self._fail(error)
            pythoncom.PumpWaitingMessages()
            self.stopping.wait(_POLL_S)

    def _fail(self, error: Exception) -> None:
        if not self.attachment.chosen:
            raise SettingError("from", f"LabChart answers only with an error. Restart it. Windows said: {error}")
        self.failure = str(error)
        self._end("LabChart failed")
        self.attachment.drop()

    def _hear(self, text: str, record: int, tick: int) -> None:
        self._comments.append(Comment(now(), text, record, tick))

    def _step(self, document: Any) -> None:
        record = int(document.SamplingRecord) if document.IsSampling else -1
        if self._block:
            over = record != self._block.record
            self._read(self._block, over)
            self._pass_comments(self._block.record if over else math.inf)
            if over:
                self._next_record = self._block.record + 1
                self._end("sampling stopped" if record < 0 else "new block")
            return
        records = int(document.NumberOfRecords)
        if self._next_record is not None and self._next_record < (records if record < 0 else min(record, records)):
            if not self._begin(self._next_record, over=True):
                self._next_record += 1
        elif record < 0:
            self._next_record = records
            self._reached_s = now()
            self._pass_comments(math.inf)
        elif record < records:
            self._begin(record, over=False)

    def _pass_comments(self, last_record: float) -> None:
        """A comment can be heard before its block is, and then waits for it."""
        self.queue.extend(comment for comment in self._comments if comment.record <= last_record)
        self._comments[:] = [comment for comment in self._comments if comment.record > last_record]

    def _begin(self, record: int, over: bool) -> bool:
        """Start to read a block, if it has samples."""
        document = self.attachment.document
        tick_s = float(document.GetRecordSecsPerTick(record))
        lengths = self._lengths(record, tick_s) if tick_s > 0 else {}
        length = max(lengths.values(), default=0)
        if not length:
            return False
        first = 0
        if self._next_record is None:
            first = length - 1
        elif record == self._ended[0] and self._ended[1] <= length:
            first = self._ended[1]
        channels = {}
        for number, own in lengths.items():
            unit = str(document.GetUnits(number, record + 1) or "").strip()
            if unit or own:
                channels[number] = (str(document.GetChannelName(number) or "").strip() or f"Channel {number}", unit)
        unwatched_s = max(now() - self._reached_s - (length - first) * tick_s, 0.0) if over else 0.0
        self._block = LabChartBlock(record, first, tick_s, channels, unwatched_s)
        self._tick = first
        self._next_record = record
        self._reached_s = self._reached_s if over else math.inf
        self.attachment.chosen = True
        self.queue.append(self._block)
        return True

    def _lengths(self, record: int, tick_s: float) -> dict[int, int]:
        """How many ticks each channel has. `GetRecordLength` is believed with the base that the samples bear out."""
        document = self.attachment.document
        slack = round(_LONGEST_LAG_S / tick_s)
        numbers = range(1, int(document.NumberOfChannels) + 1)
        for base in (1, 0) if self.length_base else (0, 1):
            try:
                said = int(document.GetRecordLength(record + base))
            except com_errors() as error:
                if is_busy(error) or is_gone(error):
                    raise
                continue
            start = max(said - slack, 0)
            sizes = {number: len(self._data(number, record, start)) for number in numbers}
            if abs(start + max(sizes.values(), default=0) - said) < slack:
                self.length_base = base if said > slack else self.length_base
                return {number: start + size if size else 0 for number, size in sizes.items()}
        return {number: len(self._data(number, record, 0)) for number in numbers}

    def _read(self, block: LabChartBlock, last: bool) -> None:
        """Take the ticks that every channel has, since each arrives with its own delay. At the end, take them all."""
        columns = [self._data(number, block.record, self._tick) for number in block.channels]
        lengths = [len(column) for column in columns]
        size = max(lengths) if last else max(min(lengths), max(lengths) - round(_LONGEST_LAG_S / block.tick_s))
        if size:
            values = np.full((size, len(columns)), np.nan)
            for index, column in enumerate(columns):
                values[: len(column), index] = column[:size]
            self._tick += size
            time_s = now() - (max(lengths) - size) * block.tick_s
            self._reached_s = min(time_s, self._reached_s + size * block.tick_s + _POLL_S) if last else time_s
            self.put(Ticks(self._reached_s, values))

    def _data(self, number: int, record: int, tick: int) -> Floats:
        """A channel from a tick on. Data that does not exist yet may come as None, as nothing, or as NaN."""
        data = self.attachment.document.GetChannelData(_AS_DOUBLES, number, record + 1, tick + 1, _ALL)
        values = np.array(() if data is None else data, np.float64).reshape(-1)
        present = np.flatnonzero(~np.isnan(values))
        return values[: present[-1] + 1 if len(present) else 0]

    def _end(self, reason: str) -> None:
        if self._block:
            self._ended = (self._block.record, self._tick)
            self._block = None
            self._reached_s = min(self._reached_s, now())
            self.queue.append(BlockEnd(reason))
