"""The `input` node: any file, device or simulation, behind one setting."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import aclosing
from dataclasses import asdict, replace
from functools import cached_property
from itertools import chain, repeat
from operator import itemgetter
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from pulsegraph._aliases import with_released_names
from pulsegraph.engine import (
    EventOut,
    Floats,
    ManyOut,
    Marker,
    SettingError,
    Signal,
    Source,
    match_channel,
    setting,
    suggest,
)
from pulsegraph.engine.store import is_run_folder

from ..beats.exclusions import NamedBeats
from ..beats.origins import ChannelOrigin
from ..formats.batch import Batch, Gap, Idle, Samples
from ..formats.batch_check import BatchChecker
from ..formats.clocks.zones import own_zone, zone_named
from ..formats.corrections import MarkerEdits, Spans
from ..formats.monitors.names import NUMBERS, PLETH_CAVEAT, is_monitor_pleth
from .delays import DelayedStreams, read_delays
from .feed import Feed, FeedContext, FeedSettings, scheme_feed
from .gap_log import GapLog
from .lost_samples import PendingLoss
from .marker_queue import MarkerQueue
from .memory_feed import Origin, memory_feed
from .push import Push, PushFeed

_REALTIME_CHUNK_S = 0.04  # as often as a device is asked
_LOW_LATENCY_CHUNK_S = 0.01
_IDLE_STEP_S = 0.5
_HOW_TO_READ = ("rate_hz", "time_column", "time_unit", "block", "delay_ms", "encoding")
_LAST_WAIT_S = 5.0  # how long past the end of the run a silent device is waited for

_Piece: TypeAlias = tuple[float, int, Floats | None, Any]
"""The time reached and the stream, then times and values, or else None and a Gap or Idle."""


@with_released_names
class Input(Source, type="input"):
    """Reads a file, an earlier run's folder, the simulator (`sim://NAME`) or a live source.

    A channel in `channels` that is left empty is the one that bears its new name, or else the input's only one.
    """

    from_: Origin = setting(
        "A path or an address. From Python also a `Push`, a DataFrame, an MNE `Raw`, or arrays.", alias="from"
    )
    channels: dict[str, str | None] = setting("The channels to use, as `new name: name in the input`.", {})
    optional_channels: dict[str, str | None] = setting("Like `channels`, but one left empty is left out.", {})
    rate_hz: float | None = setting("The sampling rate, for an input that carries none.", None, gt=0, le=1e6)
    time_column: str | None = setting("A table's time column, or `none`, where that is unclear.", None)
    time_unit: Literal["s", "ms", "us", "min"] | None = setting("The time column's unit, where that is unclear.", None)
    block: int | None = setting("Read only this block of a file, counting from 1.", None, ge=1)
    start_s: float | None = setting("Skip what comes before this time. Times still count from the start.", None, ge=0)
    end_s: float | None = setting("Stop at this time.", None, gt=0)
    delay_ms: str | dict[str, float] | None = setting(
        "Devices' delays, to take off their times, as in `Strap:35`. A channel stands for its device.", None
    )
    encoding: str | None = setting("The code page of a file's text, such as `cp1251`, if it is not Unicode.", None)
    time_zone: str | None = setting("For clock times, such as `Europe/Riga`. By default this computer's.", None)
    exclude: Spans = setting("Beats that are to count in no result: times or spans in s, as in `12.2,44-45`.", [])
    add_markers: MarkerEdits = setting("Markers to add to the input's, as in `60:cuff on,390:release`.", [])
    remove_markers: MarkerEdits = setting("Markers of the input to leave out, by their times or as above.", [])
    regions: str | None = setting("For ultrasound, where its walls and its spectrum lie. By default NAME.yaml.", None)
    video: str | None = setting("An ultrasound video, whose diameter and velocity join this input's channels.", None)
    video_offset_s: float | None = setting("When the video begins. By default this is found by matching beats.", None)
    video_match: str | None = setting("The ECG or the pulse whose beats it is matched with; by default the ECG.", None)
    video_error_ms: float | None = setting("How well its beginning is known. If that is given, to a frame.", None, ge=0)
    slow_polling: bool = setting("Ask a steady device for its samples only every 0.4 s, unless a window waits.", False)
    accept: Spans = setting("Rejected pulses and R peaks that are to count as good, written as `exclude` is.", [])
    low_latency: bool | None = setting(
        "Take samples as they arrive. By default on where a trigger or an LSL or OSC output waits, except in a ward.",
        None,
    )

    out = ManyOut("The chosen channels, or all if none is chosen. Those sampled together form one signal.")
    raw = ManyOut("Every channel under its own name, as a recorder needs them.", listed=False)
    markers = EventOut(Marker, "Markers from the input and from the operator.")
    numbers = ManyOut("A bedside monitor's own numbers, a row each second. Other inputs have none.", listed=False)

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        if self.start_s and self.end_s and self.start_s >= self.end_s:
            raise SettingError("end_s", "end_s must be later than start_s.")
        if self.time_zone and not zone_named(self.time_zone):
            raise SettingError("time_zone", f"{self.time_zone!r} is no time zone. Name one such as Europe/Riga or UTC.")
        if not all(text for _, text in self.add_markers):
            raise SettingError("add_markers", "a marker to add needs a text. Write SECONDS:TEXT, as in 60:cuff on.")
        for name in ("video_offset_s", "video_match", "video_error_ms"):
            if getattr(self, name) is not None and not self.video:
                raise SettingError(name, f"{name} is about a video that joins the input. Name that with video=FILE.")
        self.exclusions = NamedBeats(self, self.exclude, "exclude")
        self.acceptances = NamedBeats(self, self.accept, "accept")
        self._delays = read_delays(self.delay_ms)
        self._delayed: DelayedStreams | None = None
        self.channel_origins: dict[str, ChannelOrigin] = {}
        """The chosen channels, by their new names."""

    @cached_property
    def feed(self) -> Feed:
        """What reads this kind of input. Only the one in use is imported, which keeps the start short."""
        context = self._feed_context
        feed = self._main_feed(context)
        if not self.video:
            return feed
        from .joined_feed import JoinedFeed, VideoSettings

        recording = {"from": self.from_, **{name: getattr(self, name) for name in _HOW_TO_READ}}
        video = VideoSettings(self.video, self.video_offset_s, self.video_match, self.video_error_ms, recording)
        return JoinedFeed(context, feed, video)

    @cached_property
    def _feed_context(self) -> FeedContext:
        address = self.from_ if isinstance(self.from_, str) else ""
        settings = FeedSettings(address, *(getattr(self, name) for name in FeedSettings._fields[1:]))
        return FeedContext(settings, self)

    def _main_feed(self, context: FeedContext) -> Feed:
        if isinstance(self.from_, Push):
            return PushFeed(context, self.from_)
        if not isinstance(self.from_, str):
            return memory_feed(context, self.from_)
        if "://" in self.from_:
            return scheme_feed(self.from_)(context)
        if is_run_folder(Path(self.from_)) or _has_recording(Path(self.from_)):
            from .replay_feed import ReplayFeed

            return ReplayFeed(context)
        from .file_feed import FileFeed

        return FileFeed(context)

    @property
    def live(self) -> bool:
        return self.feed.live

    @property
    def length_s(self) -> float | None:
        length_s = min(self.feed.length_s or math.inf, self.stop_s)
        return length_s if length_s < math.inf else None

    @property
    def from_s(self) -> float:
        """Nothing earlier is used."""
        return self._feed_context.from_s

    @property
    def stop_s(self) -> float:
        """Nothing from this time on is used."""
        return min(self.end_s or math.inf, (self.start_s or 0.0) + (self.run.duration_s or math.inf))

    def promised_channels(self) -> Sequence[str] | None:
        return list(self._chosen()) or None

    def same_input(self, before: Mapping[str, Any]) -> Sequence[str]:
        """A serial device gets another port when it is plugged in elsewhere."""
        addresses = [str(each).partition("?") for each in (before.get("from"), self.from_)]
        serial = all(port.lower().startswith("serial://") for port, _, _ in addresses)
        return ["from"] if serial and addresses[0][2] == addresses[1][2] else []

    async def open(self) -> None:
        self.run.low_latency = self.run.low_latency or self._feed_context.low_latency
        await self.feed.open()
        self.run.timeline.zone = self.time_zone or self.run.timeline.zone or own_zone()
        if self.start_s and self.feed.length_s is not None and self.start_s >= self.feed.length_s:
            raise SettingError("start_s", f"start_s is past the end of the input, at {self.feed.length_s:.1f} s.")

    def setup(self) -> None:
        self._routes: dict[int, list[tuple[Signal, list[int] | None]]] = {}
        self._wanted: dict[int, Sequence[int]] = {}
        self._logs: dict[int, GapLog] = {}
        self._losses: dict[int, PendingLoss] = {}
        self._queue = MarkerQueue(self)
        self.run.on_mark.append(self._queue.mark)
        self._delayed = DelayedStreams(self.feed.streams, self._delays)
        self._specs = [replace(spec, clock=spec.clock or self.name) for spec in self._delayed.specs]
        self._errors_s = [spec.clock_error_s for spec in self._specs]
        picked = self._pick()
        for index, spec in enumerate(self._specs):
            everything = range(len(spec.channels))
            if index in picked:
                names = list(picked[index])
                columns = list(picked[index].values())
                signal = self.out.add(replace(spec.pick(columns), channels=tuple(names)))
                self._routes[index] = [(signal, None if columns == list(everything) else columns)]
                self._wanted[index] = sorted(set(columns))
                device = spec.clock, spec.name, spec.rate_hz
                has_delay = self._delayed.has_delay(index)
                for name, column in picked[index].items():
                    origin = ChannelOrigin(spec.channels[column], spec.units[column], device, has_delay)
                    self.channel_origins[name] = origin
                if spec.name != NUMBERS:  # a second without a number is no gap
                    self._logs[index] = GapLog(spec, self._wanted[index], self.run.interrupted_s, self.start_s or 0.0)
                if is_monitor_pleth(spec) and self._chosen():
                    self.warn(f"{spec.channels[0]} is a monitor's pleth. {PLETH_CAVEAT}")
            if self.numbers.wanted and spec.name == NUMBERS:
                self._routes.setdefault(index, []).append((self.numbers.add(spec), None))
                self._wanted[index] = everything
            if self.raw.wanted:
                self._routes.setdefault(index, []).append((self.raw.add(spec), None))
                self._wanted[index] = everything

    def finish(self) -> None:
        self.exclusions.tell_unused()
        self.acceptances.tell_unused()

    def resume(self) -> None:
        if self.run.previous_manifest:
            self._queue.resume()

    async def produce(self) -> None:
        going = set(self._routes)
        stop_s = self.stop_s
        assert self._delayed
        wanted = self._delayed.for_feed(self._wanted)
        # A file's batches are checked as they are read, and those of the built-in devices by the tests.
        is_built_in = type(self.feed).__module__.startswith(f"{__package__}.")
        checker = None if is_built_in else BatchChecker(self.feed, self.feed.streams)
        try:
            async with aclosing(self.feed.batches(wanted)) as batches:
                async for batch in batches:
                    if checker:
                        checker.check(batch)
                    await self._hand_over(batch, going)
                    if not batch and self.live:
                        await self.deliver(-math.inf)  # so that an alarm reaches its table while no sample comes
                    is_over = stop_s < math.inf and (self.run.timeline.now() or 0.0) > stop_s + _LAST_WAIT_S
                    if not going or (is_over and not self.feed.is_catching_up):
                        break
            if going:
                await self.feed.catch_up()
        except asyncio.CancelledError:
            await self.feed.catch_up()
            raise
        finally:
            await self._hand_over(self.feed.drain(), going)
            # A stop in the middle of a file leaves that file's later markers out.
            cut_short = self.run.stop_reason and not self.live
            self._queue.end(self.run.about(self).reached_s if cut_short else math.inf)

    async def flush(self) -> None:
        if isinstance(self.feed, PushFeed):
            await self.feed.flush()

    async def shutdown(self) -> None:
        await self.feed.close()

    def summary(self) -> dict[str, Any]:
        return {"simulated": True} if self.feed.details().get("simulated") else {}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return []

    def details(self) -> dict[str, Any]:
        on_disk = isinstance(self.from_, str) and "://" not in self.from_
        return {
            "from": self.run.about(self).settings["from_"] if isinstance(self.from_, str) else "arrays",
            **({"path": Path(str(self.from_)).resolve()} if on_disk else {}),
            "live": self.live,
            "streams": [asdict(spec) for spec in (self._delayed.specs if self._delayed else self.feed.streams)],
            **self.feed.details(),
            "markers": [
                each._asdict() | ({"stream": each.stream} if each.stream else {}) for each in self._queue.listed
            ],
            "markers_not_listed": self._queue.unlisted,
            "gaps": [gap for log in self._logs.values() for gap in log.gaps()],
            "gaps_not_listed": sum(log.unlisted for log in self._logs.values()),
            "channels_used": {name: origin.name for name, origin in self.channel_origins.items()},
            "input_length_s": self.feed.length_s,
            **({"excluded": self.exclusions.details()} if self.exclude else {}),
            **({"accepted": self.acceptances.details()} if self.accept else {}),
            **({"typed_markers": self._queue.given} if self._queue.given else {}),
        }

    async def _hand_over(self, batch: Batch, going: set[int]) -> None:
        paced = self.run.realtime and not self.live
        # The loop runs for every chunk, and a local name is quicker than an attribute.
        routes = self._routes
        logs = self._logs
        losses = self._losses
        queue = self._queue
        deliver = self.deliver
        stop: asyncio.CancelledError | None = None
        if self._delayed and self._delayed.changes_batches:
            batch = self._delayed.moved(batch)
        for time_s, stream, times, content in self._in_order(batch, going, self.stop_s):
            if times is None:
                if paced and isinstance(content, Idle):
                    await self.pace(time_s)
                self._interrupt(content)
            else:
                if paced:
                    await self.pace(time_s)
                if stream in losses:
                    losses.pop(stream).end(times.item(0))
                all_finite = True
                for signal, columns in routes[stream]:
                    if not signal.write(times, content if columns is None else content[:, columns]):
                        all_finite = False
                if stream in logs:
                    logs[stream].add(times, content, time_s, all_finite)
            if time_s >= queue.due_s:
                queue.release(time_s)
            try:
                await deliver(time_s)
            except asyncio.CancelledError as cancelled:
                if not self.live:
                    raise
                stop = cancelled  # the rest of a device's batch cannot be read again
        if stop:
            raise stop

    def _chosen(self) -> dict[str, str | None]:
        return self.channels | {name: channel for name, channel in self.optional_channels.items() if channel}

    def _pick(self) -> dict[int, dict[str, int]]:
        """The chosen columns of each stream, by their new names."""
        places = [(i, column) for i, spec in enumerate(self._specs) for column in range(len(spec.channels))]
        names = [self._specs[index].channels[column] for index, column in places]
        waves = sum(len(spec.channels) for spec in self._specs if spec.name != NUMBERS)
        picked: dict[int, dict[str, int]] = {}
        mistakes = []
        for new_name, channel in self._chosen().items():
            found = self._match(channel or new_name, names)
            if found is None and channel:
                mistakes.append(f"{new_name}: there is no channel {channel!r}. {suggest(channel, names)}")
            elif found is None and (waves != 1 or len(self.channels) > 1):
                mistakes.append(f"say which channel is {new_name!r}: --set {new_name}=NAME. {suggest(new_name, names)}")
            else:
                index, column = places[found or 0]
                picked.setdefault(index, {})[new_name] = column
        if mistakes:
            raise SettingError("channels", "\n".join(mistakes))
        if not self._chosen():
            for (index, column), name in zip(places, names, strict=True):
                own = picked.setdefault(index, {})
                own[f"{name} ({column + 1})" if name in own else name] = column
        return picked

    def _match(self, name: str, names: list[str]) -> int | None:
        if (found := match_channel(name, names)) is not None:
            return found
        aliases = {alias: own for alias, own in self.feed.aliases.items() if own in names}
        found = match_channel(name, list(aliases))
        return None if found is None else names.index(list(aliases.values())[found])

    def _in_order(self, batch: Batch, going: set[int], stop_s: float) -> Iterable[_Piece]:
        """The batch within the time range, in chunks, in time order. Takes ended streams from `going`."""
        parts: list[Iterable[_Piece]] = []
        reached = {index: routes[0][0].watermark for index, routes in self._routes.items()}
        for item in batch:
            if isinstance(item, Marker):
                if self.from_s <= item.time_s < stop_s:
                    self._queue.add(item)
            elif item.stream in going:
                if isinstance(item, Samples):
                    times, values = self._admit(item, stop_s)
                    if len(times):
                        reached[item.stream] = times.item(-1)
                        parts += self._chunks(item.stream, times, values)
                    if len(item.times) and item.times.item(-1) >= stop_s:
                        going.remove(item.stream)
                elif isinstance(item, Idle) and item.time_s >= stop_s:
                    going.remove(item.stream)
                else:
                    if isinstance(item, Idle):
                        parts.append(self._idle_steps(item, reached[item.stream]))
                        reached[item.stream] = max(reached[item.stream], item.time_s)
                    parts.append([(reached[item.stream], item.stream, None, item)])
        pieces = chain.from_iterable(parts)
        return sorted(pieces, key=itemgetter(0)) if len(reached) > 1 else pieces

    def _idle_steps(self, idle: Idle, reached_s: float) -> list[_Piece]:
        """In a paced run, time passes through a stretch without samples as it does with a silent device."""
        if not self.run.realtime or self.live:
            return []
        steps_s = np.arange(max(reached_s, self.from_s, 0.0) + _IDLE_STEP_S, idle.time_s, _IDLE_STEP_S).tolist()
        return [(time_s, idle.stream, None, Idle(idle.stream, time_s)) for time_s in steps_s]

    def _admit(self, samples: Samples, stop_s: float) -> tuple[Floats, Floats]:
        """State the samples' clock error, and return the times and the values that lie in the time range."""
        stream, times, values, error_s = samples
        error_s = self._specs[stream].clock_error_s if error_s is None else error_s
        if error_s != self._errors_s[stream] and len(times):
            self._errors_s[stream] = error_s
            self.run.clock_errors.state(self._specs[stream], times.item(0), error_s)
        if self.from_s == -math.inf and stop_s == math.inf:
            return times, values
        rows = slice(times.searchsorted(self.from_s), times.searchsorted(stop_s))
        return times[rows], values[rows]

    def _chunks(self, stream: int, times: Floats, values: Floats) -> list[Iterable[_Piece]]:
        """The whole chunks, each made only when it is taken, and then the rest."""
        size = self.run.chunk or len(times)
        if self.run.realtime and not self.run.chunk and not self.live:
            chunk_s = _LOW_LATENCY_CHUNK_S if self._feed_context.low_latency else _REALTIME_CHUNK_S
            size = math.ceil(chunk_s * self._specs[stream].rate_hz)
        if len(times) <= size:
            return [[(times.item(-1), stream, times, values)]]
        whole = len(times) // size * size
        chunks = times[:whole].reshape(-1, size), values[:whole].reshape(whole // size, size, -1)
        pieces = zip(times[size - 1 : whole : size].tolist(), repeat(stream), *chunks, strict=False)
        rest = [(times.item(-1), stream, times[whole:], values[whole:])] if whole < len(times) else []
        return [pieces, rest]

    def _interrupt(self, item: Gap | Idle) -> None:
        signals = [signal for signal, _ in self._routes[item.stream]]
        if item.stream in self._logs:
            if isinstance(item, Gap):
                self._logs[item.stream].interrupt(item.reason)
            if self._waits_for_sample(item, signals[0]):
                del signals[0]
        for signal in signals:
            if isinstance(item, Gap):
                signal.gap(item.reason)
            else:
                signal.advance(item.time_s)

    def _waits_for_sample(self, item: Gap | Idle, chosen: Signal) -> bool:
        """Whether the signal of the chosen channels is to be left as it is, since only a few samples may be lost."""
        if loss := self._losses.get(item.stream):
            if isinstance(item, Idle) and loss.is_short_until(item.time_s):
                return True
            self._losses.pop(item.stream).end()
        elif isinstance(item, Gap) and PendingLoss.may_be_short(item, chosen):
            self._losses[item.stream] = PendingLoss(chosen, item.reason)
            return True
        return False


def _has_recording(folder: Path) -> bool:
    """A recording is whole without its run.json."""
    if not folder.is_dir():
        return False
    from ..formats.recording.layout import numbered_files

    return bool(numbered_files(folder))
