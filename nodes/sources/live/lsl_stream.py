"""One LSL stream for the length of a run, through restarts of its sender."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pulsegraph.engine import Floats, Marker, SignalSpec

from ...formats.clocks.packets import Stamps
from ...formats.clocks.stated import LOCAL_ERROR_S, NETWORK_ERROR_S, seconds_in
from .device import Device
from .host_clock import now
from .lsl_connection import LslConnection
from .lsl_library import Query, is_signal
from .lsl_sender import SenderIdentity, difference, identity_of
from .track import Track

_QUIET_S = 1.0
_OVERLAP_S = 2.0  # by which a sender may open its new outlet before it closes the old
_MARKER_S = -60.0, 60.0  # a marker whose stamp is further than this from the present is on another clock
_SHIFTED_MARKER_S = -2.0, 0.5


class LslStream:
    """Feeds a track, or the device's markers. `others` are the device's streams, whose clocks a marker may share."""

    def __init__(
        self, device: Device, query: Query, connection: LslConnection, others: Sequence[LslStream], alone: bool
    ) -> None:
        self.name: str = connection.info.name()
        self.query = query
        self.track: Track | None = None
        self.text = connection.text
        self._device = device
        self._context = device.context
        self._others = others
        self._connection: LslConnection | None = connection
        self._layout = connection.layout
        self._info = connection.info
        self._uid = connection.uid
        self._known: SenderIdentity = device.first_identity(
            f"lsl://{query}", SenderIdentity, identity_of(connection.info)
        )
        self._heard_s = self._alive_s = self._polled_s = connection.opened_s
        self._last_s = connection.opened_s
        self._refused: dict[str, str] = {}
        """Why outlets are not read, by their uids."""
        self._restarts = 0
        if rates_hz := self._rates_hz(connection, alone):
            spec = SignalSpec(
                connection.labels,
                rates_hz[0],
                connection.units,
                *_clock(connection),
                name=self.name,
                delay_s=query.timing.delay_s,
            )
            advice = "Add its true rate to its address, as in ?rate_hz=126."
            self.track = Track(self._context, spec, Stamps.SENDER, advice=advice, rates_hz=rates_hz)
            self.track.declared_s = connection.declared_s

    @property
    def quiet(self) -> bool:
        """Whether its sender may have gone. Of one that sends markers, that is never known."""
        if self._connection is None or self._connection.lost or self.track is None:
            return True
        return self._polled_s - self._heard_s > _QUIET_S

    def wait(self, timeout_s: float) -> bool:
        """Block until a sample comes or the time is over, and return whether one has."""
        return self._connection is not None and self._connection.wait(timeout_s)

    def poll(self) -> None:
        """Take what has come."""
        pulled = self._connection and self._connection.pull()
        now_s = now()
        if pulled:
            self._heard_s = self._alive_s = now_s
            self._take(*pulled, now_s)
            if self.track and self._refused:
                self._alarm(None)
        self._polled_s = now_s

    async def consider(self, seen: Sequence[Any]) -> None:
        """Go on with one of the outlets in sight, if it is the same sender beyond doubt."""
        outlets = [each for each in seen if each.name() == self.name and self.query.matches(each)]
        self._refused = {each.uid(): why for each in outlets if (why := self._refused.get(each.uid()))}
        if own := [each for each in outlets if each.uid() == self._uid]:
            self._alive_s = now()
            if self._connection is None or self._connection.lost:
                await self._try(own[0])
            return
        likely = [each for each in outlets if not difference(self._known, each, self.query)]
        fresh = [each for each in likely or outlets if each.uid() not in self._refused]
        if len(likely) > 1 and len(fresh) > 1:
            self._alarm(f"{len(fresh)} senders could be {self.name}, and none is read. Stop all but one.")
        elif fresh:
            await self._try(fresh[0])

    async def close(self) -> None:
        """Disconnect."""
        await self._replace(None)

    def details(self) -> dict[str, Any]:
        """Facts for run.json."""
        facts = {key: getattr(self._info, key)() for key in ("name", "type", "source_id", "hostname")}
        return facts | {"as": "signal" if self.track else "markers", "restarts": self._restarts}

    def _rates_hz(self, connection: LslConnection, alone: bool) -> list[float]:
        """The rates that a signal may have, the likeliest first, and none for markers."""
        own_hz = self.query.timing.rate_hz
        general_hz = self._context.settings.rate_hz
        if connection.text or not (
            is_signal(connection.info) or own_hz or "marker" not in connection.info.type().lower()
        ):
            return []
        rates_hz = (own_hz, general_hz if alone else None, connection.info.nominal_srate(), general_hz)
        return [each for each in rates_hz if each]

    async def _try(self, outlet: Any) -> None:
        connection = None
        with suppress(RuntimeError):
            connection = await self._context.in_thread(LslConnection, outlet, self._context.run.concurrent_runs)
        if connection is None:
            return
        if why := self._objection(connection):
            self._refused[connection.uid] = why
            self._alarm(why)
        if why or not self.quiet:
            unused = [connection]
            del connection
            await self._context.in_thread(unused.clear)  # closing an inlet waits for its threads
            return
        self._alarm(None)
        self.poll()
        if connection.uid != self._uid:
            self._restarts += 1
            if self.track:
                self.track.interrupt("sender restarted", anew=True)
                self.track.declared_s = connection.declared_s
        self._info = connection.info
        self._uid = connection.uid
        self._alive_s = now()
        await self._replace(connection)

    def _objection(self, connection: LslConnection) -> str:
        """Why an outlet cannot take the place of the one that has gone."""
        if connection.layout != self._layout:
            return f"{self.name} came back with other channels, units or rate, and is not read"
        how = difference(self._known, connection.info, self.query)
        if not how and connection.uid != self._uid and connection.created_s < self._alive_s - _OVERLAP_S:
            how = "was already sending beside it"
        if how:
            return f"the sender of {self.name} has gone. Another of that name {how}, so it is not read"
        return ""

    def _alarm(self, text: str | None) -> None:
        self._context.alarm(f"{self.name} has changed", text)

    def _take(self, stamps: Floats, values: Any, now_s: float) -> None:
        if self.track is None:
            for stamp, row in zip(stamps.tolist(), values.tolist(), strict=True):
                marker = Marker(self._marker_time(stamp, now_s), _text(row))
                self._device.markers.append(marker.from_stream(self.name))
            return
        if not math.isfinite(sum(stamps.tolist())):
            self._context.warn(f"{self.name} sent samples without a time. They are taken to follow on.")
            for index in np.flatnonzero(~np.isfinite(stamps)):
                stamps[index] = (stamps[index - 1] if index else self._last_s) + self.track.clock.style.period_s
        self._last_s = stamps.item(-1)
        self.track.add(stamps, values, now_s)

    def _marker_time(self, stamp_s: float, now_s: float) -> float:
        late_s = self.query.timing.delay_s + (self._connection.declared_s if self._connection else 0.0)
        for other in self._others:
            shift_s = other.track.clock.shift_s if other.track else 0.0
            if shift_s and self._polled_s + _SHIFTED_MARKER_S[0] < stamp_s + shift_s < now_s + _SHIFTED_MARKER_S[1]:
                return stamp_s + shift_s - late_s
        if self._polled_s + _MARKER_S[0] < stamp_s < now_s + _MARKER_S[1]:
            return stamp_s - late_s
        self._context.warn(f"the stamps of {self.name} are not on LSL's clock, so its markers stand where they arrive.")
        return now_s - late_s

    async def _replace(self, connection: LslConnection | None) -> None:
        old = [self._connection]
        self._connection = connection
        self._heard_s = now()
        await self._context.in_thread(old.clear)


def _clock(connection: LslConnection) -> tuple[str, float]:
    """The clock and its allowance. A stream that pulsegraph passes on names those of its origin."""
    info = connection.info
    origin = connection.info.desc().child("pulsegraph")
    error_s = LOCAL_ERROR_S + (0.0 if connection.local else NETWORK_ERROR_S)
    error_s += max(seconds_in(origin.child_value("clock_error_s")), 0.0)
    own = f"{info.name()}:{info.type()}:{info.source_id() or connection.uid}@{info.hostname()}"
    return f"lsl:{origin.child_value('clock') or own}", error_s


def _text(row: list[Any]) -> str:
    cells = (each.decode(errors="replace") if isinstance(each, bytes) else f"{each:.15g}" for each in row)
    return ", ".join(cells)
