"""A run as a review sees it. Nothing here draws, or writes to the run's folder."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats, UserError
from pulsegraph.nodes.formats.tables.growing_table import GrowingTable, lines_between, time_range
from pulsegraph.nodes.views.outcomes import LONGEST_BEAT_S
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.report.tables import Columns, read_table
from pulsegraph.nodes.views.series import headline_series, table_files, trend_series

from ...params.fields import Fields
from ...params.run_command import RunCommand, command_to_repeat, fields_of
from .samples import ReviewedChannel, SampleRange, open_samples

_MOST_CHANNELS = 12
_PEEK_S = 300.0


class Detector(NamedTuple):
    """The stream that has a channel's beats."""

    stream: str
    channel: ReviewedChannel
    is_ecg: bool
    tabled: bool


class ReviewedRun:
    """Any thread may read from it. What cannot be shown or corrected has its reason in `problems`."""

    def __init__(self, path: Path) -> None:
        self.run = run = RunFolder(path.absolute())
        self.problems: list[str] = []
        self.files = {name: file for name, file in table_files(run.info).items() if (run.path / file).is_file()}
        if absent := sorted(set(table_files(run.info).values()) - set(self.files.values())):
            self.problems.append(f"Missing from the folder: {', '.join(absent)}.")
        self.by_beat = [name for name in list(self.files) if self._is_by_beat(name)]
        """The tables with a judged row for each heartbeat."""
        self.series = [
            each for each in (*trend_series(run.info), *headline_series(run.info)) if each.stream in self.files
        ]
        self.series = list({(each.stream, each.column): each for each in reversed(self.series)}.values())[::-1]
        self.tables = {
            name: GrowingTable(
                run.path / self.files[name], [each.column for each in self.series if each.stream == name]
            )
            for name in dict.fromkeys([*(each.stream for each in self.series), *self.by_beat])
        }
        self.channels = self._channels()
        self.detectors = {each: found for each in self.channels if (found := self._detector(each))}
        self.end_s = self._end_s()
        self._samples = []
        for source in dict.fromkeys(channel.source for channel in self.channels):
            try:
                self._samples.append(open_samples(run, [c for c in self.channels if c.source == source], self.end_s))
            except UserError as error:
                self.problems.append(f"The waveforms cannot be shown: {error}")
        self.fields: Fields | None = None
        self.run_command: RunCommand | None = None
        try:
            self.fields = fields_of(run)
            self.run_command = command_to_repeat(run, self.fields)
        except UserError as error:
            self.problems.append(f"This run cannot be analysed again: {error}")

    def samples(self, start_s: float, end_s: float) -> dict[ReviewedChannel, SampleRange]:
        """Those of each channel that has any."""
        return {channel: own for each in self._samples for channel, own in each.between(start_s, end_s).items()}

    def rows(self, stream: str, start_s: float, end_s: float) -> Columns:
        """A table's rows in a range of time, with all their columns."""
        path = self.run.path / self.files[stream]
        types = self.run.info["streams"][stream]["types"]
        with self._reading(stream):
            lines = lines_between(path, start_s, end_s)
        return (read_table(path, types, lines) if lines else None) or {"time_s": np.empty(0), "ok": np.empty(0, bool)}

    def scan(self, stream: str, whole: bool = False) -> tuple[dict[str, Floats], bool]:
        """Read on in a table's plotted columns. Returns them so far, and whether more may follow."""
        with self._reading(stream):
            table = self.tables[stream]
            if whole:
                return table.read(), False
            more = all(table.step() for _ in range(4))
            return table.so_far(), more

    def title(self, stream: str) -> str:
        """A detector's channel, or else a table's file."""
        own = [each.channel.own_name for each in self.detectors.values() if each.stream == stream]
        return own[0] if own else self.files[stream]

    @contextmanager
    def _reading(self, stream: str) -> Iterator[None]:
        path = self.run.path / self.files[stream]
        try:
            yield
        except OSError as error:
            raise UserError(f"cannot read {path}: {error.strerror}.") from None
        except (ValueError, IndexError, csv.Error) as error:
            raise UserError(f"{path} is not as the run wrote it: {str(error)[:120]}.") from None

    def _is_by_beat(self, stream: str) -> bool:
        types = self.run.info["streams"][stream]["types"]
        try:
            with self._reading(stream):
                first_s = time_range(self.run.path / self.files[stream])[0]
            rows = self.rows(stream, first_s, first_s + _PEEK_S)
        except UserError as error:
            self.problems.append(str(error))
            del self.files[stream]
            return False
        if not {"ok", "reason"} <= types.keys() or (len(rows["time_s"]) and "reason" not in rows):
            return False
        steps_s = np.diff(np.unique(rows["time_s"]))
        return "rate_bpm" in types or bool(len(steps_s) and np.median(steps_s) <= LONGEST_BEAT_S)

    def _channels(self) -> list[ReviewedChannel]:
        found = []
        for source in self.run.nodes("input"):
            settings = self.run.settings(source)
            used = self.run.info["sources"][source].get("channels_used")
            used = used or settings["channels"] | settings["optional_channels"]
            for name, stream in self.run.info["streams"].items():
                node, _, number = name.partition(".")
                if node == source and stream["kind"] == "signal" and (number or "0").isdecimal():
                    for channel, unit in zip(stream["channels"], stream["units"], strict=True):
                        found.append(
                            ReviewedChannel(source, channel, used.get(channel) or channel, unit, stream["rate_hz"])
                        )
        if len(found) > _MOST_CHANNELS:
            self.problems.append(f"These are the first {_MOST_CHANNELS} of {len(found)} channels.")
        return found[:_MOST_CHANNELS]

    def _detector(self, channel: ReviewedChannel) -> Detector | None:
        streams: dict[str, Any] = {
            name: each
            for name, each in self.run.info["streams"].items()
            if each["kind"] == "events" and "." not in name and (each["signal"] or {}).get("channels") == [channel.name]
        }
        found = [
            Detector(name, channel, "rr_ms" in each["types"], name in self.by_beat)
            for name, each in streams.items()
            if {"ok", "reason", "rate_bpm"} <= each["types"].keys() and {"peak_s", "rr_ms"} & each["types"].keys()
        ]
        return max(found, key=lambda each: each.tabled, default=None)

    def _end_s(self) -> float:
        """That of the whole input, of which the run may have analysed a part."""
        info = self.run.info
        ends_s = [info["duration_s"], *(each.get("input_length_s") or 0.0 for each in info["sources"].values())]
        if info["status"] == "running":
            for stream in self.files:
                with self._reading(stream):
                    ends_s.append(time_range(self.run.path / self.files[stream])[1] + LONGEST_BEAT_S)
        return float(max(1.0, *filter(math.isfinite, ends_s)))
