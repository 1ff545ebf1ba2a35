"""One connection to one LSL outlet, with its stamps brought to the host clock."""

from __future__ import annotations

import socket
import time
from contextlib import suppress
from typing import Any

import numpy as np

from pulsegraph.engine import Floats, slept_s

from ...formats.clocks.stated import seconds_in
from ...formats.clocks.trend import CRYSTAL_DRIFT, Offset
from .host_clock import now
from .lsl_library import library, lsl_lead_s, read_channels
from .lsl_pulling import NumberPuller, TextPuller

_TIMEOUT_S = 5.0
# What liblsl keeps for a run that has stalled. It takes that room at once, 1 MB a minute at 1 kHz, so a ward shares it.
_BUFFER_S = 360
_WHOLE_WARD_S = 9000
_LEAST_BUFFER_S = 60

_SAME_CLOCK_S = 0.005
_CORRECT_EVERY_S = 2.0
_RESET_S = 0.5
_STALE_S = 6.0  # for how long after a sleep liblsl may still give its measure from before
_RECOVERY_S = 0.9  # liblsl looks for a second before it moves to another outlet


class LslConnection:
    """An open inlet. Making one blocks, and raises RuntimeError if the outlet does not answer.

    When its outlet goes, liblsl moves an inlet to any other of the same name and source id, on whichever computer.
    It is then `lost`, and gives nothing of the other's. An inlet that is told not to recover would do as much,
    but throws away the samples that it still holds.
    """

    def __init__(self, found: Any, concurrent_runs: int = 0) -> None:
        pylsl = library()
        buffer_s = min(max(_WHOLE_WARD_S // (concurrent_runs + 1), _LEAST_BUFFER_S), _BUFFER_S)
        self._inlet = pylsl.StreamInlet(found, max_buflen=buffer_s, recover=True, as_numpy=True)
        self.info = self._inlet.info(_TIMEOUT_S)
        self.uid: str = self.info.uid()
        self.labels, self.units = read_channels(self.info)
        self.text: bool = self.info.channel_format() == pylsl.cf_string
        self._puller = TextPuller(self._inlet) if self.text else NumberPuller(self._inlet, self.info.channel_count())
        self.declared_s = seconds_in(self.info.desc().child("synchronization").child_value("offset_mean"))
        self.lost = False
        self._chunks: list[tuple[Floats, Any]] = []
        self._inlet.open_stream(_TIMEOUT_S)
        self.opened_s = self._correct_at_s = now()
        correction_s = self._inlet.time_correction(_TIMEOUT_S)
        if self.uid != found.uid() or self._inlet.was_clock_reset():
            raise RuntimeError("another outlet answered")
        self.local = self.info.hostname() == socket.gethostname() and abs(correction_s) < _SAME_CLOCK_S
        self._offset = None if self.local else self._new_offset(correction_s - lsl_lead_s())
        self._asleep_s = slept_s()
        self._last_s = np.nan
        self.created_s: float = self.info.created_at() + self._to_host_s()
        """When the outlet was made."""

    @property
    def layout(self) -> tuple[Any, ...]:
        """What must stay the same for another outlet to take this one's place."""
        return self.labels, self.units, self.info.nominal_srate(), self.text

    def wait(self, timeout_s: float) -> bool:
        """Block until a sample comes or the time is over, and return whether there is any to `pull`."""
        if self.lost:
            time.sleep(timeout_s)
        elif not self._chunks:
            self._fetch(timeout_s)
        return bool(self._chunks)

    def pull(self) -> tuple[Floats, Any] | None:
        """The stamps and values that have come, if any. Text comes as bytes."""
        if not self._chunks:
            self._fetch(0.0)
        chunks = self._chunks
        self._chunks = []
        moved = not self.lost and self._inlet.was_clock_reset()
        self.lost = self.lost or moved
        if not chunks:
            return None
        stamps, values = chunks[0] if len(chunks) == 1 else map(np.concatenate, zip(*chunks, strict=True))
        if moved:  # only what follows on without a pause is still this outlet's
            own = int(np.append(np.abs(np.diff(stamps, prepend=self._last_s)) < _RECOVERY_S, False).argmin())
            stamps = stamps[:own]
            values = values[:own]
            if not own:
                return None
        self._last_s = stamps.item(-1)
        return stamps + self._to_host_s(), values

    def _fetch(self, timeout_s: float) -> None:
        try:
            while not self.lost and (chunk := self._puller.pull(timeout_s)):
                self._chunks.append(chunk)
                if len(chunk[0]) < self._puller.most_samples:
                    break
                timeout_s = 0.0
        except library().util.LostError:
            self.lost = True

    def _to_host_s(self) -> float:
        """liblsl's measure of the sender's clock, without its scatter."""
        if self._offset is None:
            return -lsl_lead_s()
        if slept_s() != self._asleep_s:
            self._asleep_s = slept_s()
            self._correct_at_s = now() + _STALE_S
        if not self.lost and (now_s := now()) >= self._correct_at_s:
            self._correct_at_s = now_s + 0.1
            with suppress(RuntimeError):  # while liblsl measures anew
                offset_s = self._inlet.time_correction(0.0) - lsl_lead_s()
                if abs(offset_s - self._offset.value) > _RESET_S:
                    self._offset = self._new_offset(offset_s)
                self._offset.update(now_s - offset_s, now_s)
        return self._offset.value

    @staticmethod
    def _new_offset(offset_s: float) -> Offset:
        now_s = now()
        return Offset(now_s - offset_s, now_s, CRYSTAL_DRIFT, _CORRECT_EVERY_S)
