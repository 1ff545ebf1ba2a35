"""One LSL stream for the length of a run, through restarts of its sender."""

from __future__ import annotations

import asyncio
import math
from contextlib import suppress
from typing import Any

import numpy as np

from pulsegraph.engine import Floats, Marker, SignalSpec

from .clock import Stamps
from .device import Device
from .host_clock import now
from .lsl_library import Query, is_signal, library
from .lsl_link import CRYSTAL_DRIFT, Link
from .track import Track
from .trend import Offset

_LOCAL_ERROR_S = 0.00025
_NETWORK_ERROR_S = 0.001
_FOREIGN_ERROR_S = 0.02
_FOREIGN_S = 60.0  # stamps this far from the present are not on LSL's clock
_RESET_S = 2.0
_QUIET_S = 1.0
_MARKERS_QUIET_S = 5.0


class LslStream:
    """Feeds a track, or the device's markers. `offsets` holds the foreign clocks of the device's senders, by host."""

    def __init__(self, device: Device, query: Query, link: Link, offsets: dict[str, Offset]) -> None:
        self.name: str = link.info.name()
        self.track: Track | None = None
        self._device, self._node, self._query, self._offsets = device, device.node, query, offsets
        self._link: Link | None = link
        self._layout, self._info, self._uid = link.layout, link.info, link.uid
        self._offset: Offset | None = None
        self._heard_s = self._polled_s = link.opened_s
        self._last_s = -math.inf
        self._doubt = False
        self._restarts = 0
        self._watching: asyncio.Task[None] | None = None
        rate_hz = link.info.nominal_srate() if is_signal(link.info) else None
        if not (rate_hz or link.text or "marker" in link.info.type().lower()):
            rate_hz = self._node.rate_hz
        if rate_hz:
            spec = SignalSpec(link.labels, rate_hz, link.units, *self._clock(link))
            advice = "Check the rate that its sender states." if is_signal(link.info) else "Check rate_hz."
            self.track = Track(self._node, self.name, spec, Stamps.SENDER, advice=advice)

    def poll(self) -> None:
        """Take what has come, and look for the sender anew if that is nothing."""
        pulled, now_s = self._link and self._link.pull(), now()
        if pulled:
            self._doubt |= self.track is not None and self._polled_s - self._heard_s > _QUIET_S / 2
            self._heard_s = now_s
            self._take(*pulled, now_s)
        self._polled_s = now_s
        if self._watching is None:
            if self._doubt or self._quiet():
                self._watching = asyncio.create_task(self._watch())
        elif self._watching.done():
            watched, self._watching = self._watching, None
            watched.result()

    async def close(self) -> None:
        """Stop looking, and disconnect."""
        if self._watching:
            self._watching.cancel()
            await asyncio.gather(self._watching, return_exceptions=True)
        await self._replace(None)

    def details(self) -> dict[str, Any]:
        """Facts for run.json."""
        facts = {key: getattr(self._info, key)() for key in ("name", "type", "source_id", "hostname")}
        return facts | {"as": "signal" if self.track else "markers", "restarts": self._restarts}

    def _clock(self, link: Link) -> tuple[str, float]:
        """The clock and its error. A stream that pulsegraph passes on names those of its origin."""
        error_s = _LOCAL_ERROR_S + (0.0 if link.local else _NETWORK_ERROR_S)
        origin = link.info.desc().child("pulsegraph")
        with suppress(ValueError):
            if 0 <= (before_s := float(origin.child_value("clock_error_s"))) < math.inf:
                error_s += before_s
        return "lsl:" + (origin.child_value("clock") or f"{self.name}:{link.info.source_id() or link.uid}"), error_s

    def _take(self, stamps: Floats, values: Any, now_s: float) -> None:
        if not math.isfinite(stamps.sum()):
            finite = np.isfinite(stamps)
            self._node.lost += int((~finite).sum())
            self._node.warn(f"{self.name} sent samples without a time. They are counted as lost.")
            if finite.any():
                self._take(stamps[finite], values[finite], now_s)
        elif self.track is None:
            for stamp, row in zip(stamps.tolist(), values.tolist(), strict=True):
                self._device.markers.append(Marker(self._marker_time(stamp, now_s), _text(row)))
        else:
            steps = stamps[1:] - stamps[:-1]
            jumps = np.flatnonzero((steps < -_RESET_S) | (steps > _FOREIGN_S)) + 1
            for start, stop in zip([0, *jumps], [*jumps, len(stamps)], strict=True):
                self._samples(self.track, stamps[start:stop], values[start:stop], now_s)

    def _samples(self, track: Track, stamps: Floats, values: Floats, now_s: float) -> None:
        first_s, last_s = stamps.item(0), stamps.item(-1)
        if not -_RESET_S <= first_s - self._last_s <= _FOREIGN_S:
            self._anchor(track, first_s, last_s, now_s)
        self._last_s = last_s
        track.add(stamps + self._offset.update(last_s, now_s) if self._offset else stamps, values)

    def _anchor(self, track: Track, first_s: float, last_s: float, now_s: float) -> None:
        """Find out which clock the stamps are on, at the start and after they have jumped."""
        earliest_s = -math.inf
        if self._last_s > -math.inf:
            track.interrupt("clock reset")
            earliest_s = self._last_s + (self._offset.value if self._offset else 0.0) - _RESET_S
        host = self._info.hostname()
        for offset in (None, self._offset, self._offsets.get(host)):
            shift_s = offset.value if offset else 0.0
            if earliest_s < first_s + shift_s < now_s + _FOREIGN_S and last_s + shift_s > self._polled_s - _FOREIGN_S:
                self._offset = offset
                break
        else:
            self._offset = self._offsets[host] = Offset(last_s, now_s, CRYSTAL_DRIFT)
        if self._offset:
            track.least_error(_FOREIGN_ERROR_S)
            self._node.warn(
                f"the stamps of {self.name} are not on LSL's clock, so it is timed by their arrival, "
                f"to about {1000 * _FOREIGN_ERROR_S:g} ms. Have its sender stamp with local_clock()."
            )

    def _marker_time(self, stamp_s: float, now_s: float) -> float:
        offset = self._offsets.get(self._info.hostname())
        times = (stamp_s, stamp_s + offset.value) if offset else (stamp_s,)
        return next((each for each in times if self._polled_s - _FOREIGN_S < each < now_s + _FOREIGN_S), now_s)

    def _quiet(self) -> bool:
        if self._link is None or self._link.lost:
            return True
        return self._polled_s - self._heard_s > (_QUIET_S if self.track else _MARKERS_QUIET_S)

    async def _watch(self) -> None:
        """Look for the sender once. liblsl reconnects by itself only to the same source id, and checks no labels."""
        self._doubt = False
        link = await self._node.in_thread(self._find, self._link is None or self._link.lost)
        if link is None:
            await asyncio.sleep(0.1 if self.track else _QUIET_S)
            return
        kind = f"{self.name} has changed"
        if link.uid != self._uid:
            self._restarts += 1
        self._uid = link.uid
        if link.layout != self._layout:
            self._node.alarm(kind, f"{self.name} came back with other channels, units or rate, and is not read")
            if self.track:
                self.track.interrupt("stream changed")
            await self._replace(None)
            await asyncio.sleep(_QUIET_S)
            return
        self._node.alarm(kind, None)
        if link.info.source_id() != self._info.source_id():
            self._node.warn(f"{self.name} came back with another source id. Check that it is the same device.")
        self._info = link.info
        if self._quiet():
            await self._replace(link)

    def _find(self, any_outlet: bool) -> Link | None:
        """A new outlet of the same name, with the same source id or else alone on the same computer."""
        info = self._info
        query = Query({**self._query.properties, "name": self.name})
        found = library().resolve_bypred(query.xpath, 2, 0.7)
        same = [each for each in found if info.source_id() and each.source_id() == info.source_id()]
        near = same or [each for each in found if each.hostname() == info.hostname()]
        if len(near) == 1 and (any_outlet or near[0].uid() != self._uid):
            with suppress(RuntimeError):
                return Link(near[0])
        return None

    async def _replace(self, link: Link | None) -> None:
        old, self._link, self._heard_s = [self._link], link, now()
        await self._node.in_thread(old.clear)  # closing an inlet waits for its threads


def _text(row: list[Any]) -> str:
    cells = (each.decode(errors="replace") if isinstance(each, bytes) else f"{each:.15g}" for each in row)
    return ", ".join(cells)
