"""The feed of all live hardware: one or more devices on one timeline."""

from __future__ import annotations

import asyncio
import os
import re
from collections import Counter
from collections.abc import AsyncGenerator
from dataclasses import replace
from typing import Any, ClassVar

from pulsegraph.engine import AsyncNode, SettingError, SignalSpec, Source, normalize_name, slept_s

from ...formats.batch import Batch, Gap, Idle, Item, Samples, Wanted
from ...formats.reader import unique
from ..backlog import fetch_backlog
from ..feed import Feed, FeedContext, scheme_feed
from .device import Device
from .host_clock import now, on_timeline
from .track import Track

_AND = re.compile(r"\s+\+\s+(?=\w+://)")
ASLEEP = "computer asleep"

_WARM_UP_IF_SILENT_S = 2.0
_WARM_UP_IF_FEW_PACKETS_S = 8.0
_LATEST_S = 0.46  # a turn that comes later than this was this process's own hiccup, and no silence of a device
_HEAD_START_S = 5.0
_STEPS_BETWEEN = 3  # of the loop, between two waits: enough for a timer to fire and for the sink that it wakes
_BLOCK_S = 0.002  # with low latency, the longest that the other tasks and the timers are kept waiting
_FIT_EARLY_S = 0.1  # with low latency, a clock is fitted between two packets, in the last turns before that is due

# Waking up costs more than the work, so the feeds of a process wake together, and less often when they are many.
_SHORTEST_PAUSE_S = 0.04
_LONGEST_PAUSE_S = 1.0
_PAUSE_EACH_S = 0.007
_SLOW_POLL_S = 0.4
_STEADY_S = 3.0
_PROMPT_S = 0.1
_FIRST_PAUSE = 0.275  # of the later ones: a stream that is timed by its arrivals needs them sharp from the start
_GOLDEN_RATIO = 1.618033989  # its multiples spread the most evenly
_OUT_OF_STEP = 0.9925  # with any sender's packets, so that now and then one is found the moment that it comes


class LiveFeed(Feed):
    """Gathers the samples of the devices in an address. Several are written with ` + ` between them."""

    live = True
    device: ClassVar[type[Device]]
    _running: ClassVar[set[LiveFeed]] = set()

    def __init__(self, context: FeedContext) -> None:
        super().__init__(context)
        self._devices = [self._device(address) for address in _AND.split(context.settings.address.strip())]
        self._tracks: list[Track] = []
        self._from_s: float | None = None
        self._slow_polling = False
        self._asleep_s = slept_s()
        self.ready_s = 0.0

    async def open(self) -> None:
        for device in self._devices:
            await device.open()
        self._tracks = [track for device in self._devices for track in device.tracks]
        if not self._tracks:
            advice = next((device.why_no_signal for device in self._devices if device.why_no_signal), "")
            raise SettingError("from", f"{self.context.settings.address} holds markers and no signal. {advice}".strip())
        self.context.status = ""
        self.ready_s = now()
        while self._warming_up():
            await asyncio.sleep(_FIRST_PAUSE * self._choose_pause_s())
            for device in self._devices:
                device.poll()
        for track in self._tracks:
            track.settle()
        self.streams = _named_apart(self._tracks)

    async def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        self._running.add(self)
        low_latency = self.context.low_latency
        self._slow_polling = self._may_poll_slowly()
        pause_s = self._choose_pause_s()
        self._from_s = self._since_s()
        before_s = now()
        self._asleep_s = slept_s()
        try:
            while True:
                self._poll_devices()
                now_s = now()
                for track in self._tracks:
                    track.wait(min(now_s - before_s, pause_s + _LATEST_S), now_s)
                before_s = now_s
                pause_s = self._choose_pause_s()
                self.context.status = ", ".join({t.trouble: 0 for t in self._tracks if t.trouble and not t.alarmed})
                yield self._gather()
                if low_latency:
                    for track in self._tracks:
                        track.clock.fit_early(_FIT_EARLY_S)
                    while await self._wait_for_samples(until_s=now_s + _SHORTEST_PAUSE_S):
                        self._poll_devices()
                        yield self._gather()
                else:
                    turn_s = pause_s * _OUT_OF_STEP
                    await asyncio.sleep(turn_s - (now() / turn_s + _phase()) % 1 * turn_s)
        finally:
            self._running.discard(self)

    async def catch_up(self) -> None:
        stop_s = now()
        patient = any(track.is_behind(stop_s) for track in self._tracks)
        all_fetched = await fetch_backlog(self._fetch_more, stop_s, patient)
        for track in self._tracks:
            track.end(stop_s, more_waiting=not all_fetched)

    def drain(self) -> Batch:
        for track in self._tracks:
            track.flush()
        return self._gather()

    async def close(self) -> None:
        for device in self._devices:
            await device.close()

    def details(self) -> dict[str, Any]:
        zero_s = -on_timeline(self.context.run, 0.0) if self.context.run.timeline.is_running else None
        clocks = {key: at for device in self._devices for key, at in device.clocks_at(zero_s).items()} if zero_s else {}
        return clocks | {
            "devices": [{"address": device.address, **device.details()} for device in self._devices],
            "clocks": [track.details() for track in self._tracks],
        }

    def _device(self, address: str) -> Device:
        kind = scheme_feed(address)
        if not issubclass(kind, LiveFeed):
            raise SettingError("from", f"{address} cannot be joined with +: only lsl, labchart and serial inputs can.")
        return kind.device(self.context, address)

    async def _wait_for_samples(self, until_s: float) -> bool:
        """Whether any came before a time. The loop's own thread waits, a moment at a time, with other tasks between.

        liblsl has nothing that an event loop could watch, and a thread that woke the loop would add 0.5 ms.
        """
        while True:
            for _ in range(_STEPS_BETWEEN):
                await asyncio.sleep(0)
            if now() > until_s:
                return False
            devices = [device for device in self._devices if device.tracks]
            for device in devices:
                if device.wait(_BLOCK_S / (len(devices) * len(self._running))):
                    return True

    def _fetch_more(self) -> list[float]:
        """Take what has come, and return how far each track has come with it."""
        self._poll_devices()
        return [track.received_s for track in self._tracks]

    def _poll_devices(self) -> None:
        if slept_s() != self._asleep_s:
            self._wake_up(slept_s() - self._asleep_s)
            self._asleep_s = slept_s()
        for device in self._devices:
            device.poll()

    def _may_poll_slowly(self) -> bool:
        """Not if a node wants its samples promptly, or if two streams' clocks have to be watched against each other."""
        nodes = self.context.run.nodes
        pauses_s = [node.pause_s for node in nodes if isinstance(node, AsyncNode)]
        awaited = min(pauses_s, default=_PROMPT_S) < _PROMPT_S or any(node.needs_low_latency for node in nodes)
        alone = len(self._tracks) == sum(isinstance(node, Source) for node in nodes) == 1
        return self.context.settings.slow_polling and alone and not (awaited or self.context.low_latency)

    def _choose_pause_s(self) -> float:
        """The time between two turns. The clocks are told how much that blurs the arrivals."""
        feeds = len(self._running) + self.context.run.concurrent_runs
        pause_s = min(max(_PAUSE_EACH_S * feeds, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S)
        # A steady stream has a packet in every usual turn. So however long a turn is, its newest sample is no older.
        relaxed = self._slow_polling and pause_s < _SLOW_POLL_S and self._tracks[0].steady_s > _STEADY_S
        for track in self._tracks:
            track.clock.arrival_monitor.blur_s = pause_s if relaxed else pause_s / 2
        return _SLOW_POLL_S if relaxed else pause_s

    def _warming_up(self) -> bool:
        waited_s = now() - self.ready_s
        waiting = [track.clock for track in self._tracks if not track.clock.running]
        return any(waited_s < (_WARM_UP_IF_FEW_PACKETS_S if clock.held else _WARM_UP_IF_SILENT_S) for clock in waiting)

    def _wake_up(self, asleep_s: float) -> None:
        for track in self._tracks:
            track.blame(ASLEEP, until_s=now() - asleep_s / 2)
        at_s = max(self.context.run.time_s, 0.0)
        self.context.warn(
            f"the computer slept for {asleep_s:.0f} s after {at_s:.1f} s, and recorded nothing. Turn its sleep off."
        )

    def _since_s(self) -> float | None:
        """When the run begins, if a device had to wait long for another: what it sent until then is left out."""
        feeds = [getattr(node, "feed", None) for node in self.context.run.nodes]
        ready_s = max((feed.ready_s for feed in feeds if isinstance(feed, LiveFeed)), default=self.ready_s)
        return ready_s - _HEAD_START_S if len(self._devices) > 1 or ready_s > self.ready_s else None

    def _gather(self) -> Batch:
        items: list[Samples | Gap | Idle] = []
        for index, track in enumerate(self._tracks):
            items += [item._replace(stream=index) for item in track.items] if index else track.items
            track.items.clear()
        if self._from_s is not None:
            items = [kept for item in items if (kept := _after(item, self._from_s))]
        run = self.context.run
        if not run.timeline.is_running:
            firsts = [item.times.item(0) for item in items if isinstance(item, Samples)]
            if not firsts and not any(track.clock.running for track in self._tracks):
                return []
            on_timeline(run, min(firsts, default=now()))
        shift_s = on_timeline(run, 0.0)
        batch: list[Item] = []
        for device in self._devices:
            batch += [marker._replace(time_s=marker.time_s + shift_s) for marker in device.markers]
            device.markers.clear()
        for item in items:
            if isinstance(item, Samples):
                batch.append(Samples(item.stream, item.times + shift_s, item.values, item.clock_error_s))
            else:
                batch.append(Idle(item.stream, item.time_s + shift_s) if isinstance(item, Idle) else item)
        return batch


def _phase() -> float:
    """When in a turn this process wakes, so that the beds of a ward do not all want the cores at once."""
    return os.getpid() * _GOLDEN_RATIO % 1


def _after(item: Samples | Gap | Idle, since_s: float) -> Samples | Gap | Idle | None:
    if not isinstance(item, Samples) or item.times.item(0) >= since_s:
        return item
    first = item.times.searchsorted(since_s)
    return item.part(slice(first, None)) if first < len(item.times) else None


def _named_apart(tracks: list[Track]) -> list[SignalSpec]:
    """The specs. A label that two streams share becomes `STREAM:label`, and one that is still shared gets a number."""
    owners = Counter(label for track in tracks for label in set(map(normalize_name, track.spec.channels)))
    labels = [(track.name, label) for track in tracks for label in track.spec.channels]
    names = iter(unique(f"{owner}:{label}" if owners[normalize_name(label)] > 1 else label for owner, label in labels))
    return [replace(track.spec, channels=tuple(next(names) for _ in track.spec.channels)) for track in tracks]
