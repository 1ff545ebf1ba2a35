"""Spike2's MATLAB export: a structure for each channel, with its title."""

from __future__ import annotations

from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats, Marker

from ..blocks import BlockChannel, BlockReader, RecordingBlock, placed_track
from ..containers.variables import Variables, number_of, texts_of
from ..reader import MOST_LENGTH_S, Damaged, Hints, unique

_MOST_MARKERS = 10_000


def is_export(path: Path, variables: Variables) -> bool:
    """Whether these are the variables of an export with a waveform."""
    return any(_is_waveform(channel, variables) for channel in _channels(variables))


class Spike2Matlab(BlockReader):
    """Each waveform keeps its own rate and its own start, since the converter takes the channels in turn."""

    format = "Spike2 MATLAB"

    def __init__(self, path: Path, hints: Hints, variables: Variables) -> None:
        super().__init__(path, hints)
        self._variables = variables
        channels = _channels(variables)
        waves = [channel for channel in channels if _is_waveform(channel, variables)]
        self.check_channels(len(waves))
        starts_s = {channel: number_of(variables, f"{channel}.start") or 0.0 for channel in waves}
        origin_s = min(starts_s.values())
        names = unique(self._text(channel, "title") or channel for channel in waves)
        self.aliases = dict(zip(waves, names, strict=True))
        with self.parsing(), np.errstate(all="ignore"):
            tracks = [
                self._track(channel, name, starts_s[channel] - origin_s) for channel, name in self.aliases.items()
            ]
            events = [each for channel in channels if channel not in waves for each in self._markers(channel)]
        markers = [Marker(time_s - origin_s, text) for time_s, text in events]
        self.arrange([RecordingBlock(tracks, origin_s, markers)], self._date())

    def _text(self, channel: str, field: str) -> str:
        return "".join(texts_of(self._variables, f"{channel}.{field}"))

    def _times(self, channel: str) -> Floats:
        times = self._variables.get(f"{channel}.times")
        return np.asarray(times, np.float64).ravel() if isinstance(times, np.ndarray) else np.empty(0)

    def _track(self, channel: str, name: str, offset_s: float) -> BlockChannel:
        variables = self._variables
        samples = variables[f"{channel}.values"].ravel()
        interval_s = number_of(variables, f"{channel}.interval")
        if not interval_s or not interval_s > 1e-12:
            raise Damaged(f"{name!r} has no interval")
        scale = 1.0
        level = 0.0
        if samples.dtype.kind == "i":  # exported as the converter's steps
            scale = number_of(variables, f"{channel}.scale") or 1.0
            level = number_of(variables, f"{channel}.offset") or 0.0

        def load(start: int, stop: int) -> Floats:
            return np.asarray(samples[start:stop] * np.float64(scale) + level)

        track = BlockChannel(name, self._text(channel, "units"), 1 / interval_s, len(samples), load, offset_s)
        times = self._times(channel)[: len(samples)]
        if not len(times) or abs((times[-1] - times[0]) / interval_s - (len(times) - 1)) < 0.5:
            return track
        places = np.rint((times - times[0]) / interval_s)  # sampling was paused
        if not (np.diff(places) > 0).all() or not times[-1] - times[0] < min(
            MOST_LENGTH_S, 1e3 * len(times) * interval_s
        ):
            raise Damaged(f"the times of {name!r} do not fit its interval")
        return placed_track(track, places.astype(np.int64))

    def _markers(self, channel: str) -> list[Marker]:
        """Events are named after their channel, key presses after their key, and text marks keep their text."""
        times = self._times(channel)
        title = self._text(channel, "title") or channel
        if f"{channel}.values" in self._variables or len(times) > _MOST_MARKERS:
            self.facts["channels_left_out"] = f"{self.facts.get('channels_left_out', '')}, {title}".lstrip(", ")
            return []
        texts = texts_of(self._variables, f"{channel}.text")
        codes = self._variables.get(f"{channel}.codes")
        if len(texts) != len(times):
            texts = [title] * len(times)
            if isinstance(codes, np.ndarray) and codes.shape == (len(times), 4) and np.isfinite(codes).all():
                texts = [f"{title} {_code(int(code), title)}" for code in codes[:, 0]]
        return [Marker(time_s, text or title) for time_s, text in zip(times.tolist(), texts, strict=True)]

    def _date(self) -> datetime | None:
        fields = self._variables.get("file.start")
        with suppress(ValueError, OverflowError, TypeError):
            if isinstance(fields, np.ndarray) and fields.size >= 6:
                year, month, day, hour, minute, second = map(int, fields.ravel()[:6])
                return datetime(year, month, day, hour, minute, second)
        return None


def _code(code: int, title: str) -> str:
    return chr(code) if title == "Keyboard" and 32 < code < 127 else str(code)


def _channels(variables: Variables) -> list[str]:
    return [name.removesuffix(".title") for name in variables if name.endswith(".title")]


def _is_waveform(channel: str, variables: Variables) -> bool:
    """Spike shapes have values and an interval too, but also codes."""
    values = variables.get(f"{channel}.values")
    timed = f"{channel}.interval" in variables and f"{channel}.codes" not in variables
    return timed and isinstance(values, np.ndarray) and values.size in values.shape and values.size > 0
