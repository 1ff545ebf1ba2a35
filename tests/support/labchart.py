"""A stand-in for LabChart and pywin32 that holds its caller to the vendor's signatures, index bases and threading."""

import math
import sys
import threading
from types import ModuleType
from typing import NamedTuple

import numpy as np


class ComError(Exception):
    pass


class Block(NamedTuple):
    """Channels are (title, unit, values); one that is off has no unit and no values. Comments are (tick, text)."""

    rate_hz: float
    channels: list
    comments: tuple = ()


class LabChart:
    """Time moves on by `step_s` at each turn of the message pump, so a test does not depend on the machine's speed.

    Sampling starts at `first_s`, and pauses for `pause_s` between blocks. Each channel trails the one before it.
    """

    def __init__(self, blocks, first_s=0.5, pause_s=0.5, step_s=0.25, busy=(0, 0), nothing=(), document=True):
        self.failing = self.no_events = (0, 0)
        """When GetChannelData raises an error that is not 'busy', and when events are refused."""
        self.saved_as_s = self.other_document_s = math.inf
        self.length_base, self.past_the_end = 0, "error"
        """From what GetRecordLength counts, and whether a wrong number gives an `error`, `zero` or the `nearest`."""
        self.time_s, self.faults, self.threads = 0.0, [], set()
        self._blocks, self._step_s, self._busy, self._nothing = blocks, step_s, busy, nothing
        lengths = [len(block.channels[0][2]) / block.rate_hz for block in blocks]
        self._starts = [first_s + sum(lengths[:index]) + pause_s * index for index in range(len(blocks))]
        self._ends = [start + length for start, length in zip(self._starts, lengths, strict=True)]
        self.gone = (0, 0)
        self._handlers, self._told, self._calls = [], set(), 0
        self._document, self._other = _Document(self) if document else None, _Document(self, "p02.adicht")

    def install(self, monkeypatch, running=True):
        def active(name):
            self.check(name == "ADIChart.Application", name)
            if not running:
                raise ComError(0x800401E3 - 2**32, "Operation unavailable")
            return self

        modules = {
            "pythoncom": {
                "CoInitialize": lambda: self.threads.add(threading.get_ident()),
                "CoUninitialize": lambda: self.threads.remove(threading.get_ident()),
                "PumpWaitingMessages": self._pump,
            },
            "pywintypes": {"com_error": ComError},
            "win32com": {},
            "win32com.client": {"GetActiveObject": active, "WithEvents": self._with_events},
        }
        for name, members in modules.items():
            monkeypatch.setitem(sys.modules, name, ModuleType(name))
            vars(sys.modules[name]).update(members)
        return self

    @property
    def ActiveDocument(self):
        self.call()
        return self._other if self.time_s >= self.other_document_s else self._document

    def _with_events(self, document, kind):
        """As in pywin32, a sink stays connected until it is closed."""
        if self.no_events[0] <= self.time_s < self.no_events[1]:
            raise TypeError("This COM object can not automate the makepy process")
        sink = kind()
        sink.close = lambda: self._handlers.remove(sink)
        self._handlers.append(sink)
        return sink

    def check(self, good, what):
        if not good or self.threads != {threading.get_ident()}:
            self.faults.append(what)
            raise ComError(0x80020009 - 2**32, what)

    def call(self):
        """Every 41st call is refused, and all of those in the busy stretch."""
        self.check(True, "a call from another thread")
        self._calls += 1
        if self.gone[0] <= self.time_s < self.gone[1]:
            raise ComError(0x800706BA - 2**32, "The RPC server is unavailable.")
        if self._busy[0] <= self.time_s < self._busy[1] or not self._calls % 41:
            raise ComError((0x80010001, 0x8001010A)[self._calls % 2] - 2**32, "Call was rejected by callee.")

    def ticks(self, record, lag_s=0.0):
        block = self._blocks[record]
        passed_s = self.time_s - self._starts[record] - lag_s * (self.time_s < self._ends[record])
        return min(max(int(passed_s * block.rate_hz), 0), len(block.channels[0][2]))

    def _pump(self):
        self.time_s += self._step_s
        for record, block in enumerate(self._blocks):
            for tick, text in block.comments:
                if tick < self.ticks(record) and text not in self._told:
                    self._told.add(text)
                    for handler in self._handlers:
                        handler.OnCommentAdded(text, -1, record, tick)


class _Document:
    def __init__(self, chart, name=None):
        self._chart, self._name = chart, name

    @property
    def Name(self):
        chart = self._chart
        if self._name is None and chart.time_s >= chart.other_document_s:
            raise ComError(0x80010108 - 2**32, "The object invoked has disconnected from its clients.")
        return self._name or ("study.adicht" if chart.time_s < chart.saved_as_s else "p01.adicht")

    @property
    def SamplingRecord(self):
        chart = self._chart
        chart.call()
        spans = zip(chart._starts, chart._ends, strict=True)
        return next((record for record, (start, end) in enumerate(spans) if start <= chart.time_s < end), -1)

    @property
    def IsSampling(self):
        return self.SamplingRecord >= 0

    @property
    def NumberOfRecords(self):
        """A new block is counted only a moment after it has begun."""
        self._chart.call()
        return sum(start + 0.1 <= self._chart.time_s for start in self._chart._starts)

    @property
    def NumberOfChannels(self):
        return len(self._chart._blocks[0].channels)

    def GetRecordSecsPerTick(self, record, /):
        return 1 / self._block(record).rate_hz

    def GetRecordLength(self, record, /):
        chart, record = self._chart, record - self._chart.length_base
        nearest = min(max(record, 0), self.NumberOfRecords - 1)
        if record != nearest and chart.past_the_end == "error":
            raise ComError(0x80020009 - 2**32, "Exception occurred.")
        return chart.ticks(nearest) if record == nearest or chart.past_the_end == "nearest" else 0

    def GetChannelName(self, channel, /):
        return self._channel(channel, self.NumberOfRecords)[0]

    def GetUnits(self, channel, block, /):
        return self._channel(channel, block)[1]

    def GetChannelData(self, flags, channel, block, start, size, /):
        self._chart.check(flags in (0, 1) and start >= 1 and size >= -1, f"GetChannelData from {start}")
        if self._chart.failing[0] <= self._chart.time_s < self._chart.failing[1]:
            raise ComError(0x80020009 - 2**32, "Exception occurred.")
        values = self._channel(channel, block)[2][: self._chart.ticks(block - 1, 0.3 * (channel - 1))]
        values = np.asarray(values[start - 1 :][: None if size < 0 else size]).tolist()
        return tuple(values) if len(values) > 1 else values[0] if values else self._chart._nothing

    def _block(self, record):
        self._chart.check(0 <= record < self.NumberOfRecords, f"record {record}")
        return self._chart._blocks[record]

    def _channel(self, channel, block):
        self._chart.check(1 <= channel <= self.NumberOfChannels, f"channel {channel}")
        return self._block(block - 1).channels[channel - 1]


NOTHING = [(), None, math.nan]
"""The ways in which LabChart is said to answer when there is no data yet."""
