"""Puts a monitor's records on one timeline, as batches."""

import math
from collections.abc import Callable, Iterable

from pulsegraph.engine import Marker, encode_marker_time

from ..batch import Item
from ..reader import unique
from .names import STANDARD_NUMBERS, wave_specs
from .numbers import NumberRows
from .records import DEMO_MODE, MonitorEvent, MonitorTrack, Record, WaveBlock
from .wave_clock import MonitorTime, WaveClock

WAVE_WAIT_S = 30
"""How far one wave may lag behind another before it counts as silent."""
_NUMBER_WAIT_S = 5
_MARKER_WAIT_S = 1.5  # less than an input waits for a marker
_BATCH_SAMPLES = 1 << 16
_READING_SAMPLES = 8  # what a number costs, in samples
_MOST_EVENTS = 100_000


class Assembler:
    """A stream for each wave, and a last one for the numbers. The samples depend on the order of the records alone."""

    def __init__(self, tracks: Iterable[MonitorTrack], origin_s: float, warn: Callable[[str], None]) -> None:
        ordered = sorted(tracks, key=lambda track: (not track.rate_hz, track.name))
        channels = unique([*STANDARD_NUMBERS, *(track.name for track in ordered)])[len(STANDARD_NUMBERS) :]
        waves = [track for track in ordered if track.rate_hz]
        count = len(waves)
        self.time = MonitorTime(origin_s, warn)
        self.numbers = NumberRows(count, ordered[count:], channels[count:])
        self.streams = [*wave_specs(waves, channels[:count]), self.numbers.spec]
        self._clocks = {track: WaveClock(stream, track.rate_hz, self.time) for stream, track in enumerate(waves)}
        self._markers: list[Item] = []
        self._events: set[MonitorEvent] = set()
        self._next_second = -math.inf

    def add(self, records: Iterable[Record]) -> bool:
        """Take records from an iterator, until there are enough for a batch. Returns whether more may be left."""
        size = 0
        for record in records:
            if isinstance(record, WaveBlock):
                self._add_block(record)
                size += len(record.values)
            elif isinstance(record, MonitorEvent):
                self._add_event(record)
            else:
                if not self.numbers.add(self._time_of(record), record.track, record.value):
                    self.time.warn(
                        "some numbers began after the run did. Only the standard ones of these are recorded."
                    )
                size += _READING_SAMPLES
            if size >= _BATCH_SAMPLES:
                return True
        return False

    def flush(self, last: Iterable[Record], all_numbers: bool) -> None:
        """Take the last records, and give up waiting. Numbers later than the waves need `all_numbers`."""
        for record in last:
            self.add([record])
        for clock in self._clocks.values():
            clock.flush()
        if all_numbers:
            self.numbers.flush(self.time.end_s)
        self.numbers.close_until(math.floor(self.time.end_s))

    def take(self) -> list[Item]:
        """The next batch."""
        batch = self._markers
        self._markers = []
        for clock in self._clocks.values():
            batch += clock.take()
        return batch + self.numbers.take()

    def _time_of(self, record: Record) -> float:
        return round(record.stamp_s - self.time.origin_s + self.time.shift_s, 6)

    def _add_block(self, block: WaveBlock) -> None:
        clock = self._clocks.get(block.track)
        if clock is None:
            wave = f"{block.track.name} ({block.track.rate_hz:g} Hz)"
            self.time.warn(f"the wave {wave} began or changed after the run did. Only a new run can record it.")
            return
        clock.add(block)
        if self.time.reached_s >= self._next_second and self.time.reached_s >= 0:
            second = math.floor(self.time.reached_s)
            self._next_second = second + 1
            self.numbers.close_until(second - _NUMBER_WAIT_S)
            for each in self._clocks.values():
                each.close_until(second - WAVE_WAIT_S)

    def _add_event(self, event: MonitorEvent) -> None:
        """An event may be written again, or long after its time. It then keeps that time in its text."""
        if event in self._events or len(self._events) >= _MOST_EVENTS:
            return
        self._events.add(event)
        if event.text == DEMO_MODE:
            self.time.warn("the monitor is in its demo mode. Its waves and numbers are a simulation, and no patient's.")
        time_s = max(self._time_of(event), 0.0)
        if time_s < self.time.end_s - _MARKER_WAIT_S:
            self._markers.append(Marker(self.time.end_s, encode_marker_time(event.text, time_s)))
        else:
            self._markers.append(Marker(time_s, event.text))
