"""Samples that a program hands to a graph as it gets them."""

from __future__ import annotations

import asyncio
import math
import threading
from collections import deque
from collections.abc import AsyncGenerator, Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pulsegraph.engine import Floats, SettingError, SignalSpec, UserError

from ..formats.batch import Batch, Gap, Item, Samples, Wanted, join_samples
from ..formats.reader import MOST_LENGTH_S, MOST_RATE_HZ
from ..formats.stamped import SKIPPED
from .feed import Feed, FeedContext

_MOST_WAITING = 32_000  # samples
_GAP_PERIODS = 1.5
_LEAST_STEPS = 20  # from which a push's times can be compared with the rate
_SAME_RATE = 0.1
_POLL_S = 0.5  # Windows delivers Ctrl-C only between waits


class Push:
    """An input that a program fills with samples. Give it to a graph as `input`. It is live, and feeds one run.

    Args:
        channels: The names of the channels.
        rate_hz: The sampling rate.
        units: The unit of each channel. By default there are none.
    """

    def __init__(self, channels: Sequence[str], rate_hz: float, units: Sequence[str] | None = None) -> None:
        names = _texts(channels, "channels", '["ecg", "ppg"]')
        if not names or not all(names) or len(set(names)) < len(names):
            raise UserError(f"a Push needs at least one channel, each with a name of its own, and got {channels!r}.")
        if not isinstance(rate_hz, int | float | np.number) or not 0 < rate_hz <= MOST_RATE_HZ:
            raise UserError(f"rate_hz is {rate_hz!r}, but must be a number above 0 and up to {MOST_RATE_HZ:g}.")
        unit_names = _texts(units or (), "units", '["mV", "V"]')
        if unit_names and len(unit_names) != len(names):
            raise UserError(f"there are {len(names)} channels and {len(unit_names)} units. Give one unit for each.")
        self._queue = _PushQueue(SignalSpec(names, float(rate_hz), unit_names))

    def push(self, samples: ArrayLike, times: ArrayLike | None = None) -> None:
        """Hand over the next samples, from any thread. They are copied.

        It returns at once, unless 32,000 samples are already waiting for the run. Then it waits, and drops nothing.
        It raises UserError, and takes none of the samples, if they do not fit or if the run has ended.

        Args:
            samples: Samples by channels. For one channel, a flat list will do. NaN is a missing value.
            times: The time of each sample, in seconds on any clock. The first becomes the run's time 0, and a step of
                over 1.5 sampling periods is a gap. Give them in every push, or in none.
        """
        values = _as_samples(samples, self._queue.spec.channels)
        stamps = None if times is None else _as_times(times, len(values), self._queue.spec.rate_hz)
        if len(values):
            self._queue.put(values, stamps)

    def close(self) -> None:
        """Say that no more samples will come. The run then ends by itself."""
        self._queue.end("this Push has been closed")

    def __repr__(self) -> str:
        return f"Push({list(self._queue.spec.channels)}, rate_hz={self._queue.spec.rate_hz:g})"


def _texts(given: Any, what: str, example: str) -> tuple[str, ...]:
    is_list = hasattr(given, "__iter__") and not isinstance(given, str)
    if not is_list or not all(isinstance(each, str) for each in given):
        raise UserError(f"give the {what} as a list of texts, as in {example}, and not as {given!r:.60}.")
    return tuple(map(str, given))


def _as_samples(samples: Any, channels: Sequence[str]) -> Floats:
    titles = list(getattr(samples, "columns", ()))
    if any(title in channels for title in titles) and titles != list(channels):
        raise UserError(f"the columns are {titles}, but must be {list(channels)}, in this order.")
    values = _as_numbers(samples, "samples")
    if values.ndim < 2 and (len(channels) == 1 or values.size in (0, len(channels))):
        values = values.reshape(-1, len(channels))
    if values.ndim != 2 or values.shape[1] != len(channels):
        hint = " Transpose them with `.T`." if values.ndim == 2 and len(values) == len(channels) else ""
        raise UserError(f"the samples have the shape {values.shape}, but must be samples by {len(channels)}.{hint}")
    return values


def _as_numbers(given: Any, what: str) -> Floats:
    try:
        kind = np.asarray(given).dtype.kind
        if given is None or kind in "cmM":
            raise TypeError(f"they are {given!r:.60}")
        if isinstance(given, np.ma.MaskedArray):
            given = np.ma.filled(given.astype(np.float64), np.nan)
        return np.array(given, np.float64)
    except (TypeError, ValueError) as error:
        raise UserError(f"the {what} must be an array of real numbers: {error}.") from None


def _as_times(times: ArrayLike, count: int, rate_hz: float) -> Floats:
    stamps = np.atleast_1d(_as_numbers(times, "times"))
    if stamps.shape != (count,):
        raise UserError(f"there are {count} samples, and the times have the shape {stamps.shape}. Give one for each.")
    if not np.isfinite(stamps).all():
        raise UserError("a time is missing or infinite.")
    steps = np.diff(stamps)
    if (steps <= 0).any():
        raise UserError("the times must rise from each sample to the next. If they are not exact, leave them out.")
    if len(steps) >= _LEAST_STEPS and abs((step := np.median(steps)) * rate_hz - 1) > _SAME_RATE:
        raise UserError(
            f"the times are {step:.4g} apart, but at {rate_hz:g} Hz they must be {1 / rate_hz:.4g} s apart."
        )
    return stamps


class _PushQueue:
    """What lies between the program's threads and the run's loop."""

    def __init__(self, spec: SignalSpec) -> None:
        self.spec = spec
        self.count = 0
        """How many samples have been put in."""
        self.start_utc: datetime | None = None
        self.end_reason = ""
        self.wake_reader: Callable[[], object] | None = None
        """None until a run reads. So long the samples only gather."""
        self.lock = threading.Condition()
        self._items: deque[Item] = deque()
        self._waiting = 0
        self._origin_s: float | None = None
        self._last_s = -math.inf

    def put(self, values: Floats, stamps: Floats | None) -> None:
        """Take all of the samples, or none."""
        with self.lock:
            while self.wake_reader and self._waiting >= _MOST_WAITING and not self.end_reason:
                self.lock.wait(_POLL_S)
            if self.end_reason:
                raise UserError(f"these samples were not taken, because {self.end_reason}.")
            times = self._times(len(values), stamps)
            self.start_utc = self.start_utc or datetime.now(UTC) - timedelta(seconds=times.item(-1))
            was_empty = not self._items
            self._add(Samples(0, times, values), has_own_times=stamps is not None)
            if was_empty and self.wake_reader:
                self.wake_reader()

    def take(self, most: float = _MOST_WAITING) -> list[Item]:
        """About `most` of the oldest samples, with their gaps."""
        items = []
        taken = 0
        with self.lock:
            while self._items and taken < most:
                items.append(item := self._items.popleft())
                taken += len(item.times) if isinstance(item, Samples) else 0
            self._waiting -= taken
            self.lock.notify_all()
        return join_samples(items)

    @property
    def taken(self) -> int:
        with self.lock:
            return self.count - self._waiting

    def end(self, reason: str) -> None:
        with self.lock:
            if not self.end_reason and self.wake_reader:
                self.wake_reader()
            self.end_reason = self.end_reason or reason
            self.lock.notify_all()

    def _times(self, count: int, stamps: Floats | None) -> Floats:
        if self.count and (stamps is None) != (self._origin_s is None):
            raise UserError("give times in every push, or in none.")
        if stamps is None:
            return (self.count + np.arange(count)) / self.spec.rate_hz
        origin_s = stamps.item(0) if self._origin_s is None else self._origin_s
        times = stamps - origin_s
        if times[0] <= self._last_s:
            raise UserError(f"the times must rise, but {stamps[0]:.6f} comes after {self._last_s + origin_s:.6f}.")
        if times[-1] > MOST_LENGTH_S:
            raise UserError(
                f"the time {stamps[-1]:g} is years after the first, {origin_s:g}. Use one clock, in seconds."
            )
        self._origin_s = origin_s
        return times

    def _add(self, samples: Samples, has_own_times: bool) -> None:
        size = len(samples.times)
        after_gap: set[int] = set()
        if has_own_times:
            steps = np.diff(samples.times, prepend=self._last_s if self.count else 0.0)
            after_gap = set(np.flatnonzero(steps > _GAP_PERIODS / self.spec.rate_hz).tolist())
        starts = sorted({*range(0, size, _MOST_WAITING), *after_gap})
        for start, stop in zip(starts, [*starts[1:], size], strict=True):
            if start in after_gap:
                self._items.append(Gap(0, SKIPPED))
            self._items.append(samples.part(slice(start, stop)))
        self._last_s = samples.times.item(-1)
        self.count += size
        self._waiting += size


class PushFeed(Feed):
    """The run's end of a `Push`."""

    live = True

    def __init__(self, context: FeedContext, push: Push) -> None:
        super().__init__(context)
        self._queue = push._queue  # noqa: SLF001
        self._pushed = asyncio.Event()
        self._progress = asyncio.Event()
        self._delivered = 0
        self._is_open = False
        self._has_read = False
        self._has_ended = False

    async def open(self) -> None:
        queue = self._queue
        rate_hz = self.context.settings.rate_hz
        if rate_hz not in (None, queue.spec.rate_hz):
            raise SettingError("rate_hz", f"the Push has its own rate, {queue.spec.rate_hz:g} Hz. Leave rate_hz out.")
        if self.context.run.resumed_s is not None:
            raise SettingError("from", "a run of pushed samples cannot be resumed. Start one in a new folder.")
        loop = asyncio.get_running_loop()
        with queue.lock:
            if queue.wake_reader:
                raise SettingError("from", "this Push has already been given to a run. Make a new one for each run.")
            queue.wake_reader = lambda: loop.call_soon_threadsafe(self._pushed.set)
        self._is_open = True
        self.streams = [queue.spec]

    async def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        self._has_read = True
        while True:
            self._pushed.clear()
            is_closed = bool(self._queue.end_reason)
            if batch := self._take(_MOST_WAITING):
                yield batch
                self._delivered = self._queue.taken
                self._progress.set()
                await asyncio.sleep(0)
            elif is_closed:
                return
            else:
                await self._pushed.wait()

    def drain(self) -> Batch:
        self._end()
        return self._take(math.inf)

    async def flush(self) -> None:
        """Wait until all that has been pushed so far is in the graph."""
        pushed = self._queue.count
        while self._delivered < pushed and not self._has_ended:
            self._progress.clear()
            await self._progress.wait()

    async def close(self) -> None:
        if self._has_read:
            self._end()
        elif self._is_open:  # the graph had a mistake, and the mended one can have the samples
            with self._queue.lock:
                self._queue.wake_reader = None

    def details(self) -> dict[str, Any]:
        return {"from": "pushed samples"}

    def _take(self, most: float) -> Batch:
        batch = self._queue.take(most)
        timeline = self.context.run.timeline
        timeline.start_utc = timeline.start_utc or self._queue.start_utc
        if any(isinstance(item, Gap) for item in batch):
            self.context.warn(f"the pushed times have steps of over {_GAP_PERIODS} sampling periods, which are gaps.")
        return batch

    def _end(self) -> None:
        self._queue.end("the run has ended")
        self._has_ended = True
        self._progress.set()
