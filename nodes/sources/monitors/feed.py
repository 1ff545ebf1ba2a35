"""What the live inputs of all monitors share. Their samples are timed by the monitor's clock, as a file's are."""

import asyncio
import math
from collections.abc import AsyncGenerator, Iterator
from datetime import UTC
from time import monotonic
from typing import Any, ClassVar

from typing_extensions import TypedDict

from ...formats.batch import Batch, Idle, Wanted
from ...formats.clocks.zones import own_zone, zone_named
from ...formats.monitors.assembler import Assembler
from ...formats.monitors.names import monitor_aliases
from ...formats.monitors.reader import date_of
from ...formats.monitors.records import Inventory, MonitorTrack, Record, RecordSource
from ..feed import Feed, FeedContext

_POLL_S = 0.25
_LEARN_S = 5.0  # of waves, within which every wave of the monitor should have come
_SILENT_S = 15.0  # a gateway sends every 6 s, and VitalRecorder writes every 5 s
_LEAST_OUTAGE_S = 0.001
_SET_BACK_S = 60.0
_MOST_UNANALYSED_S = 600.0
_ALIGN_EVERY_S = 600.0
_MOST_DRIFT = 0.001  # more lag than this explains is a sender that is late
_MOST_WARNINGS = 50
_NO_DATA = "no data from the monitor"


class _SavedTrack(TypedDict):
    name: str
    unit: str
    rate_hz: float
    role: str


class _SavedMonitor(TypedDict):
    tracks: list[_SavedTrack]
    origin_s: float
    shift_s: float


class MonitorFeed(Feed):
    """Silence raises an alarm, but declares no gap: what a sender delivers late still gets its place."""

    live = True
    reads_from_the_start: ClassVar[bool] = False
    """Whether a resumed run is given all the records again."""

    def __init__(self, context: FeedContext) -> None:
        super().__init__(context)
        self._source: RecordSource | None = None
        self._assembler: Assembler | None = None
        self._records: Iterator[Record] | None = None
        self._warnings: dict[str, None] = {}
        self._least_lag_s = math.inf
        self._align_at = monotonic() + _ALIGN_EVERY_S

    async def connect(self) -> RecordSource:
        """Begin to receive."""
        raise NotImplementedError

    def check(self) -> None:
        """Called on the event loop after each look at the source, to set the status and alarms, or to give up."""

    def warn(self, text: str) -> None:
        """Keep a warning for the user. Any thread may call it."""
        if len(self._warnings) < _MOST_WARNINGS:
            self._warnings[text] = None

    async def open(self) -> None:
        self._key = f"{self.context.name} monitor"
        self._source = await self.connect()
        inventory = await self._learn(self._source)
        self.context.status = ""
        run = self.context.run
        saved: _SavedMonitor | None = run.load_state(self._key, _SavedMonitor)
        tracks = [MonitorTrack(**each) for each in saved["tracks"]] if saved else list(inventory.first_s)
        origin_s = saved["origin_s"] if saved else inventory.origin_s
        self._assembler = Assembler(tracks, origin_s, self.warn)
        self.streams = self._assembler.streams
        self.aliases = monitor_aliases(self.streams)
        if run.resumed_s is None:
            start = date_of(origin_s, self._source.zone)
            zone = start.tzinfo or zone_named(self.context.settings.time_zone or own_zone())
            run.timeline.start_utc = start.replace(tzinfo=zone).astimezone(UTC)
            run.timeline.set_now(inventory.end_s - origin_s)
        else:
            self._resume(inventory, saved)
        self._saved = _SavedMonitor(
            tracks=[_SavedTrack(name=t.name, unit=t.unit, rate_hz=t.rate_hz, role=t.role) for t in tracks],
            origin_s=origin_s,
            shift_s=self._assembler.time.shift_s,
        )
        run.save_state(self._key, self._saved)

    async def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        assert self._assembler
        time = self._assembler.time
        heard_at = monotonic()
        while True:
            before_s = time.end_s
            await self.context.in_thread(self._fetch)
            if time.end_s > before_s:
                heard_at = monotonic()
                self._align(time.end_s)
            self.context.alarm(_NO_DATA, _NO_DATA if monotonic() - heard_at > _SILENT_S else None)
            yield self._take()
            if not self.is_catching_up or self.context.run.unanalysed_s > _MOST_UNANALYSED_S:
                await asyncio.sleep(_POLL_S)

    async def catch_up(self) -> None:
        await self.context.in_thread(self._fetch)

    def drain(self) -> Batch:
        assert self._assembler and self._source
        # A resumed run goes on after the latest row of any stream, so a number must not run ahead of the waves.
        has_ended = self._source.has_ended and not self.is_catching_up
        self._assembler.flush(() if self.is_catching_up else self._source.flush(), all_numbers=has_ended)
        return self._take()

    def details(self) -> dict[str, Any]:
        return {"numbers_from": dict(self._assembler.numbers.sources)} if self._assembler else {}

    async def _learn(self, source: RecordSource) -> Inventory:
        """Wait until the monitor has shown which waves it has."""
        ready_at = math.inf
        while True:
            inventory = await self.context.in_thread(source.survey)
            self._tell()
            if inventory.has_waves:
                ready_at = min(ready_at, monotonic() + _LEARN_S)
                if inventory.end_s - inventory.waves_start_s >= _LEARN_S:
                    ready_at = min(ready_at, monotonic() + _POLL_S / 2)  # one more look, for waves that are sent apart
                if monotonic() >= ready_at:
                    return inventory
            await asyncio.sleep(_POLL_S)

    def _resume(self, inventory: Inventory, saved: _SavedMonitor | None) -> None:
        """If the source still has what came during the outage, the run goes on from where it had stopped."""
        run = self.context.run
        assert self._assembler and run.resumed_s is not None and run.interrupted_s is not None
        time = self._assembler.time
        if not self.reads_from_the_start:
            time.shift_s = saved["shift_s"] if saved else 0.0
            if (end_s := inventory.end_s - time.origin_s) + time.shift_s < run.interrupted_s - _SET_BACK_S:
                time.shift_s = run.resumed_s - (inventory.waves_start_s - time.origin_s)
                self.warn("the monitor's clock was set back during the outage, so later clock times are off.")
                run.timeline.set_now(end_s + time.shift_s)
        first_s = inventory.waves_start_s - time.origin_s + time.shift_s
        run.resumed_s = max(min(run.resumed_s, first_s), run.interrupted_s + _LEAST_OUTAGE_S)

    def _fetch(self) -> None:
        assert self._assembler and self._source
        records = self._records or self._source.read()
        self._records = None
        self.is_catching_up = self._assembler.add(records)
        if self.is_catching_up:
            self._records = records

    def _take(self) -> Batch:
        assert self._assembler
        time = self._assembler.time
        self._tell()
        self.context.lost = time.lost
        if time.shift_s != self._saved["shift_s"]:
            self._saved["shift_s"] = time.shift_s
            self.context.run.save_state(self._key, self._saved)
        batch = self._assembler.take()
        from_s = self.context.from_s
        return [item for item in batch if not (isinstance(item, Idle) and item.time_s < from_s)]

    def _tell(self) -> None:
        for text in list(self._warnings):
            self.context.warn(text)
        self.check()

    def _align(self, end_s: float) -> None:
        """Keep the run's present, at which the operator's markers go, with the monitor's clock as that drifts."""
        timeline = self.context.run.timeline
        now_s = timeline.now() or 0.0
        self._least_lag_s = min(self._least_lag_s, now_s - end_s)
        if self.is_catching_up:
            self._align_at = monotonic() + _ALIGN_EVERY_S
        elif self._least_lag_s < 0 or monotonic() > self._align_at:
            timeline.set_now(now_s - min(self._least_lag_s, _MOST_DRIFT * _ALIGN_EVERY_S))
            self._least_lag_s = math.inf
            self._align_at = monotonic() + _ALIGN_EVERY_S
