"""`labchart://` as an input."""

from __future__ import annotations

import asyncio
import math
from typing import Any

import numpy as np

from pulsegraph.engine import Floats, Marker, SettingError, SignalSpec

from ..formats.addresses import read_options
from ..formats.blocks import unit_factor
from ..formats.clocks.packets import Stamps
from .feed import FeedContext
from .live.device import AddressTiming, Device
from .live.feed import LiveFeed
from .live.host_clock import now
from .live.labchart_com import BlockEnd, Comment, LabChart, LabChartBlock, Ticks
from .live.track import Track

_ERROR_S = 0.05
_DEAF_S = 2.0
_STALL_S = 60.0  # a busy LabChart goes on sampling, so its data is worth a long wait


class LabChartDevice(Device):
    """The channels of the first block. Later blocks are brought to its rate and units."""

    def __init__(self, context: FeedContext, address: str) -> None:
        super().__init__(context, address)
        path, _, query = address.partition("://")[2].partition("?")
        if path.strip("/"):
            raise SettingError("from", "write labchart:// with no name after it. It reads LabChart's active document.")
        options = read_options(query, ("delay_ms", "document"))
        if options.get("document", "*") != "*":
            raise SettingError("from", "document can only be *, which reads whichever document samples.")
        self._delay_s = AddressTiming.parse(options).delay_s
        self._follow_any = "document" in options
        self._labchart = LabChart("", self._follow_any)
        self._heard_s = math.inf
        self._block: LabChartBlock | None = None
        self._blocks = 0
        self._comments: list[Comment] = []

    async def open(self) -> None:
        self._labchart = LabChart(self.saved_identity("labchart://", str) or "", self._follow_any)
        self._labchart.start()
        while not self.tracks:
            await asyncio.sleep(0.05)
            self.poll()
            self.context.status = "LabChart is busy" if self._labchart.busy else "waiting for LabChart: press Start"

    def wait(self, timeout_s: float) -> bool:
        return self._labchart.wait(timeout_s)

    def poll(self) -> None:
        for take_messages in self._labchart.take_messages():
            if isinstance(take_messages, LabChartBlock):
                self._begin(take_messages)
            elif isinstance(take_messages, Ticks):
                self._add(take_messages)
            elif isinstance(take_messages, BlockEnd):
                self.tracks[0].flush()
                self._place_comments(final=True)
                self.tracks[0].interrupt(take_messages.reason, anew=True)
                self._block = None
            elif self.tracks:
                self._comments.append(take_messages)
        if self._comments:
            self._place_comments(final=self._block is None)
        if self._block and self._labchart.busy and self.tracks[0].silent_s > 1.0:
            self.tracks[0].trouble = "LabChart is busy"
        self._tell_trouble()

    async def close(self) -> None:
        await self.context.in_thread(self._labchart.stop)

    def details(self) -> dict[str, Any]:
        labchart = self._labchart
        return {
            "document": labchart.attachment.name,
            "blocks": self._blocks,
            "refused_calls": labchart.refused,
            "record_length_counts_from": labchart.length_base,
        }

    def _tell_trouble(self) -> None:
        context = self.context
        attachment = self._labchart.attachment
        failure = self._labchart.failure
        if attachment.chosen and attachment.name != self.saved_identity("labchart://", str):
            self.save_identity("labchart://", attachment.name)
        other = f"LabChart samples in {attachment.stranger!r} and not in {attachment.name!r}, so it is not read"
        context.alarm("another LabChart document", other if attachment.stranger else None)
        context.alarm("LabChart fails", f"LabChart answers only with an error: {failure}" if failure else None)
        self._heard_s = min(self._heard_s, now()) if attachment.deaf else math.inf
        if now() - self._heard_s > _DEAF_S:
            context.warn(f"LabChart's comments cannot be read, though its samples are. Windows said: {attachment.deaf}")

    def _begin(self, block: LabChartBlock) -> None:
        if not self.tracks:
            self._first = block
            titles, units = zip(*block.channels.values(), strict=True)
            spec = SignalSpec(
                titles,
                float(f"{1 / block.tick_s:.9g}"),
                units,
                "labchart",
                _ERROR_S,
                name="LabChart",
                delay_s=self._delay_s,
            )
            self.tracks = [Track(self.context, spec, Stamps.LOSSLESS)]
            self.tracks[0].stall_s = _STALL_S
        self._block = block
        self._blocks += 1
        self.tracks[0].doubt_s = block.unwatched_s
        sources = [self._source(number, block) for number in self._first.channels]
        self._columns = [column for column, _ in sources]
        self._factors = np.array([factor for _, factor in sources])
        self._stride = self._first.tick_s / block.tick_s
        self._read = self._sent = 0
        self._last = np.empty((0, len(sources)))
        if not math.isclose(self._stride, 1.0):
            self.context.warn(
                f"LabChart now samples at {1 / block.tick_s:g} Hz, which is interpolated to this run's "
                f"{self.tracks[0].spec.rate_hz:g} Hz. Start a new run to use the new rate."
            )

    def _source(self, number: int, block: LabChartBlock) -> tuple[int, float]:
        """Where one of the first block's channels is in this block, and the factor to its unit, or NaN."""
        title, unit = self._first.channels[number]
        titles = [each for each, _ in self._first.channels.values()]
        found = [each for each, (name, _) in block.channels.items() if name == title]
        if not found and number in block.channels and block.channels[number][0] not in titles:
            found = [number]
            self.context.warn(
                f"LabChart's {title!r} is now called {block.channels[number][0]!r}. It keeps its name here."
            )
        if not found:
            self.context.warn(f"LabChart's {title!r} is off, and is missing until it is on again.")
            return 0, math.nan
        number = number if number in found else found[0]
        factor = unit_factor(block.channels[number][1], unit) or math.nan
        if math.isnan(factor):
            self.context.warn(
                f"LabChart's {title!r} changed from {unit!r} to {block.channels[number][1]!r}, and is missing until it "
                "changes back. Start a new run to use the new unit."
            )
        return list(block.channels).index(number), factor

    def _add(self, ticks: Ticks) -> None:
        values = ticks.values[:, self._columns] * self._factors
        self._read += len(values)
        if not math.isclose(self._stride, 1.0):
            values = self._interpolated(values)
        if len(values):
            self._sent += len(values)
            self.tracks[0].add(np.full(len(values), ticks.time_s), values)

    def _interpolated(self, values: Floats) -> Floats:
        known = np.concatenate([self._last, values])
        self._last = values[-1:]
        wanted = np.arange(self._sent, math.floor((self._read - 1) / self._stride) + 1) * self._stride
        ticks = np.arange(self._read - len(known), self._read)
        return np.column_stack([np.interp(wanted, ticks, column) for column in known.T])

    def _place_comments(self, final: bool) -> None:
        """Put comments at their ticks, once the block's clock runs. Those of other blocks stand when heard."""
        block = self._block
        clock = self.tracks[0].clock
        if not (clock.running or final):
            return
        for comment in self._comments:
            time_s = comment.time_s
            # The vendor does not say whether this event counts records from 0 or from 1.
            if block and clock.running and comment.record in (block.record, block.record + 1):
                ahead = (comment.tick - block.first_tick) / self._stride - self._sent
                time_s = min(clock.next_s + ahead * self._first.tick_s, max(time_s, clock.next_s) + 1.0)
            self.markers.append(Marker(time_s - self._delay_s, comment.text))
        self._comments.clear()


class LabChartFeed(LiveFeed):
    """A PowerLab, through the COM automation of a running LabChart for Windows."""

    device = LabChartDevice
