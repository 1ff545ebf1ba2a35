"""A recording with the traces of an ultrasound video on its timeline."""

from __future__ import annotations

import math
import re
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pulsegraph.engine import Floats, Graph, Marker, RunError, SettingError, SignalSpec, match_channel, suggest

from ..beats.ecg import ECG_NAME
from ..formats.batch import Batch, Gap, Idle, Item, Samples, Wanted
from ..formats.reader import Hints
from ..formats.ultrasound.reader import UltrasoundReader
from ..measures.alignment import align
from .feed import Feed, FeedContext
from .file_stamps import stamps_of

_ECG = re.compile(ECG_NAME, re.IGNORECASE)
# Matching tells which beat is which, but not how long the pulse took to the probe. Each is a guess and its error, in s.
_AFTER_R_PEAK = (0.18, 0.12)
_AFTER_PULSE = (0.0, 0.15)
_ENDED = "video ended"


class VideoSettings(NamedTuple):
    """The settings of the `input` node that are about a video which joins it."""

    path: str
    offset_s: float | None
    match: str | None
    error_ms: float | None
    recording: dict[str, Any]
    """The settings with which another `input` node reads the recording alone."""


class JoinedFeed(Feed):
    """The video's streams come after the recording's own, with clocks of their own. The recording sets the length."""

    _video: UltrasoundReader | None = None

    def __init__(self, context: FeedContext, main: Feed, video: VideoSettings) -> None:
        super().__init__(context)
        if main.live:
            raise SettingError("video", "a video cannot join a live input. Record that, and then join its folder.")
        if video.offset_s is not None and video.match:
            raise SettingError("video_match", "give video_offset_s or video_match, not both.")
        self._settings = video
        self._main = main
        self._matched = ""

    async def open(self) -> None:
        context = self.context
        main = self._main
        await main.open()
        self.length_s = main.length_s
        self.aliases = main.aliases
        try:
            video = await context.in_thread(
                UltrasoundReader, Path(self._settings.path), Hints(regions=context.settings.regions)
            )
        except SettingError as error:
            message = error.message
            if error.setting == "rate_hz":
                message += " That works only if the loop is the `input`: in a joined run, rate_hz is the recording's."
            raise SettingError("regions" if error.setting == "regions" else "video", message) from None
        self._stamps = stamps_of(video.files)
        if self._settings.offset_s is None:
            self._offset_s, error_s = await context.in_thread(self._match, video)
        else:
            self._offset_s = self._settings.offset_s
            error_s = 1 / (video.pictures.rate_hz or 1.0)
        self._error_s = error_s if self._settings.error_ms is None else self._settings.error_ms / 1000
        if not -(video.length_s or math.inf) < self._offset_s < (self.length_s or math.inf):
            raise SettingError("video_offset_s", f"at {self._offset_s:g} s the video lies outside the recording.")
        video.hints = video.hints._replace(start_s=max(context.from_s, 0.0) - self._offset_s)
        self._video = video
        self.streams = [*main.streams, *map(self._joined, video.streams)]

    async def close(self) -> None:
        await self._main.close()

    async def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        assert self._video
        count = len(self._main.streams)
        own = {index: columns for index, columns in wanted.items() if index < count} or {0: [0]}
        self._reached_s = {index: self._offset_s for index in wanted if index >= count}
        self._source: Iterator[Batch] | None = self._video.read({i - count: wanted[i] for i in self._reached_s})
        try:
            async with aclosing(self._main.batches(own)) as batches:
                async for batch in batches:
                    until_s = max(map(_end_s, batch), default=-math.inf)
                    yield [*batch, *await self.context.in_thread(self._video_until, until_s)]
        finally:
            for note in self._video.notes.values():
                self.context.warn(f"{self._video.path.name}: {note}")

    def details(self) -> dict[str, Any]:
        details = self._main.details()
        if not (video := self._video):
            return details
        joined = {"offset_s": self._offset_s, "error_ms": 1000 * self._error_s, "matched": self._matched}
        about = {"path": video.path.resolve(), "format": video.format, **video.facts, **joined}
        return details | {"files": [*details.get("files", ()), *self._stamps], "video": about}

    def _recorded_names(self) -> list[str]:
        return [name for spec in self._main.streams for name in spec.channels]

    def _joined(self, spec: SignalSpec) -> SignalSpec:
        taken = self._recorded_names()
        names = tuple(name if match_channel(name, taken) is None else f"video_{name}" for name in spec.channels)
        if names != spec.channels:
            self.context.warn(f"the recording has channels of the same names, so the video's are {', '.join(names)}.")
        return replace(
            spec, channels=names, clock=f"video {spec.name}", clock_error_s=spec.clock_error_s + self._error_s
        )

    def _video_until(self, until_s: float) -> list[Item]:
        items: list[Item] = []
        while self._source and min(self._reached_s.values(), default=math.inf) < until_s:
            if (batch := next(self._source, None)) is None:
                self._source = None
                items += [Gap(index, _ENDED) for index in self._reached_s]
            for item in (self._moved(each) for each in batch or () if not isinstance(each, Marker)):
                self._reached_s[item.stream] = max(self._reached_s[item.stream], _end_s(item))
                items.append(item)
        if math.isfinite(until_s) and (self._source is None or until_s < self._offset_s):
            items += [Idle(index, until_s) for index in self._reached_s]
        return items

    def _moved(self, item: Samples | Gap | Idle) -> Samples | Gap | Idle:
        stream = item.stream + len(self._main.streams)
        if isinstance(item, Samples):
            times = item.times + self._offset_s
            return Samples(stream, times, item.values).part(slice(int(times.searchsorted(0.0)), None))
        return Idle(stream, item.time_s + self._offset_s) if isinstance(item, Idle) else Gap(stream, item.reason)

    def _match(self, video: UltrasoundReader) -> tuple[float, float]:
        context = self.context
        names = self._recorded_names()
        if self._settings.match:
            if (found := match_channel(self._settings.match, names)) is None:
                raise SettingError(
                    "video_match", f"there is no channel of that name. {suggest(self._settings.match, names)}"
                )
            self._matched = names[found]
        elif not (ecgs := [name for name in names if _ECG.search(name)]):
            advice = "Give video_offset_s, or name an ECG or a pulse to match its beats with as video_match."
            raise SettingError("video", f"it is not known when the video begins. {advice}")
        else:
            self._matched = ecgs[0]
        is_ecg = bool(_ECG.search(self._matched))
        recorded_s = _beats_s(self._settings.recording, self._matched, "qrs_beats" if is_ecg else "pulse_beats")
        filmed_s = _beats_s(
            {"from": self._settings.path, "regions": context.settings.regions},
            video.streams[-1].channels[0],
            "flow_beats",
        )
        try:
            offset_s, error_s = align(filmed_s, recorded_s)
        except ValueError as error:
            text = f"the video's beats cannot be matched with those of {self._matched}: {error}. Give video_offset_s."
            raise SettingError("video", text) from None
        delay_s, doubt_s = _AFTER_R_PEAK if is_ecg else _AFTER_PULSE
        return round(offset_s + delay_s, 4), error_s + doubt_s


def _beats_s(settings: dict[str, Any], channel: str, detector: str) -> Floats:
    graph = Graph().add("input", "input", **settings, channels={"wave": channel})
    if steep := (channel, detector) == ("diameter", "flow_beats"):  # its slope has a velocity's sharp peaks
        graph.add("slope", "derivative", "input")
    graph.add("beats", detector, "slope" if steep else "input")
    try:
        times: Floats = graph.run(log=False)["beats"]["time_s"]
    except RunError as error:
        raise SettingError("video", error.result.info["errors"][0]["message"]) from None
    return times


def _end_s(item: Item) -> float:
    if isinstance(item, Samples) and len(item.times):
        return item.times.item(-1)
    return item.time_s if isinstance(item, Idle) else -math.inf
