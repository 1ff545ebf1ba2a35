"""The raw samples of a finished run, from any part of it at once."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats, UserError, match_channel
from pulsegraph.engine.store import is_run_folder
from pulsegraph.nodes.formats.recording.replay import Replay
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.report.waveforms import input_settings, read_input

_WHOLE_VALUES = 8_000_000  # a file with no more than these is read once and held
_BLOCK_VALUES = 1_000_000
_GAP_PERIODS = 2.5
_STEP_S = 0.25
_STEPS_A_BLOCK = 240


class ReviewedChannel(NamedTuple):
    """One that the graph used."""

    source: str
    name: str
    """What the graph calls it."""
    own_name: str
    unit: str
    rate_hz: float


class SampleRange(NamedTuple):
    """Samples of one channel. A gap holds a NaN."""

    times: Floats
    values: Floats

    def between(self, start_s: float, end_s: float) -> SampleRange:
        """With one more sample at each end."""
        rows = slice(max(int(self.times.searchsorted(start_s)) - 1, 0), int(self.times.searchsorted(end_s)) + 1)
        return SampleRange(self.times[rows], self.values[rows])


NOTHING = SampleRange(np.empty(0), np.empty(0))


def open_samples(run: RunFolder, channels: Sequence[ReviewedChannel], end_s: float) -> _Recorded | _FromFile:
    """For the channels of one input. Raises UserError if its samples are not to be had."""
    settings = input_settings(run, channels[0].source)
    if "://" not in settings["from"] and is_run_folder(Path(settings["from"])):
        return _Recorded(run, channels, Replay(Path(settings["from"])))
    return _FromFile(settings, channels, end_s)


class _Recorded:
    def __init__(self, run: RunFolder, channels: Sequence[ReviewedChannel], replay: Replay) -> None:
        self._replay = replay
        self._columns: dict[int, dict[ReviewedChannel, int]] = {}
        places = [(index, column) for index, spec in enumerate(replay.streams) for column in range(len(spec.channels))]
        names = [name for spec in replay.streams for name in spec.channels]
        for channel in channels:
            found = 0 if len(names) == 1 else match_channel(channel.own_name, names)
            if found is not None:
                self._columns.setdefault(places[found][0], {})[channel] = places[found][1]
        # A replay may have been given other delays than the recording had.
        used = run.info["sources"][channels[0].source]["streams"]
        self._shifts_s = [
            spec.delay_s - own.get("delay_s", 0.0) for spec, own in zip(replay.streams, used, strict=False)
        ]

    def between(self, start_s: float, end_s: float) -> dict[ReviewedChannel, SampleRange]:
        found = {}
        for stream, columns in self._columns.items():
            shift_s = self._shifts_s[stream]
            try:
                chunks = list(self._replay.samples(stream, start_s - shift_s, end_s - shift_s))
            except OSError as error:
                raise UserError(f"cannot read {error.filename}: {error.strerror}.") from None
            if chunks:
                times = np.concatenate([chunk.times for chunk in chunks]) + shift_s
                values = np.concatenate([chunk.values[:, list(columns.values())] for chunk in chunks])
                breaks = 1 + np.flatnonzero(np.diff(times) > _GAP_PERIODS / self._replay.streams[stream].rate_hz)
                times = np.insert(times, breaks, times[breaks - 1])
                values = np.insert(values, breaks, np.nan, axis=0)
                for index, channel in enumerate(columns):
                    found[channel] = SampleRange(times, values[:, index]).between(start_s, end_s)
        return found


class _FromFile:
    def __init__(self, settings: dict[str, object], channels: Sequence[ReviewedChannel], end_s: float) -> None:
        self._settings = {key: value for key, value in settings.items() if key != "exclude"}
        self._channels = channels
        self._end_s = end_s
        values_a_s = sum(channel.rate_hz for channel in channels)
        self._block_s = end_s + 1 if end_s * values_a_s <= _WHOLE_VALUES else _BLOCK_VALUES / values_a_s
        self._block = lru_cache(4)(self._read)
        self._lock = threading.Lock()

    def between(self, start_s: float, end_s: float) -> dict[ReviewedChannel, SampleRange]:
        numbers = range(int(max(start_s, 0) // self._block_s), math.ceil(min(end_s, self._end_s) / self._block_s))
        with self._lock:
            blocks = [self._block(number) for number in numbers]
        parts = {each: [block[each].between(start_s, end_s) for block in blocks] for each in self._channels}
        return {each: SampleRange(*map(np.concatenate, zip(NOTHING, *own, strict=True))) for each, own in parts.items()}

    def _read(self, number: int) -> dict[ReviewedChannel, SampleRange]:
        waves = read_input(self._settings, number * self._block_s, (number + 1) * self._block_s)
        return {each: SampleRange(*waves.get(each.name, NOTHING)[:2]) for each in self._channels}


class MinMaxSummary:
    """The lowest and the highest value in each quarter of a second, for views that are too long to read at once."""

    BLOCK_S = _STEP_S * _STEPS_A_BLOCK

    def __init__(self, channels: Sequence[ReviewedChannel], end_s: float) -> None:
        self._known = np.zeros(int(end_s // self.BLOCK_S) + 1, bool)
        # Memory is taken only where a block is written.
        self._levels = {each: np.zeros((len(self._known), _STEPS_A_BLOCK, 2), np.float32) for each in channels}

    def lacking(self, start_s: float, end_s: float) -> list[int]:
        """The blocks in a range of time that are still to be added."""
        blocks = self._blocks(start_s, end_s)
        lacking: list[int] = (blocks.start + np.flatnonzero(~self._known[blocks])).tolist()
        return lacking

    def add(self, block: int, stretches: dict[ReviewedChannel, SampleRange]) -> None:
        """Take the samples of one block."""
        for channel, levels in self._levels.items():
            times, values = stretches.get(channel, NOTHING)
            edges = times.searchsorted((block * _STEPS_A_BLOCK + np.arange(_STEPS_A_BLOCK + 1)) * _STEP_S)
            filled = np.diff(edges) > 0
            levels[block] = np.nan
            if filled.any():
                for side, extreme in enumerate((np.fmin, np.fmax)):
                    found = extreme.reduceat(values[: edges[-1]], edges[:-1][filled])
                    levels[block, filled, side] = found.clip(-1e37, 1e37)
        self._known[block] = True

    def between(self, start_s: float, end_s: float, points: int) -> dict[ReviewedChannel, SampleRange]:
        """By turns the lowest and the highest value, of about so many steps."""
        blocks = self._blocks(start_s, end_s)
        size = max(round((end_s - start_s) / points / _STEP_S), 1)
        starts = np.arange(0, len(self._known[blocks]) * _STEPS_A_BLOCK, size)
        times = (blocks.start * self.BLOCK_S + (starts + size / 2) * _STEP_S).repeat(2)
        found = {}
        if len(starts):
            for channel, levels in self._levels.items():
                known = np.where(self._known[blocks, None, None], levels[blocks], np.nan).reshape(-1, 2)
                pairs = np.column_stack([np.fmin.reduceat(known[:, 0], starts), np.fmax.reduceat(known[:, 1], starts)])
                found[channel] = SampleRange(times, pairs.ravel().astype(float))
        return found

    def _blocks(self, start_s: float, end_s: float) -> slice:
        return slice(int(max(start_s, 0) // self.BLOCK_S), int(end_s // self.BLOCK_S) + 1)
