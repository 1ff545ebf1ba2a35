"""What a tile shows of a run, taken inside that run's process."""

from __future__ import annotations

import asyncio
import math
from collections import deque
from statistics import median
from typing import Any

import numpy as np

from pulsegraph.engine import EventReader, RunContext, SignalReader, Source
from pulsegraph.nodes.formats.tables.rows import float_or_nan
from pulsegraph.nodes.views.headlines import leading
from pulsegraph.nodes.views.labels import quantity, shown
from pulsegraph.nodes.views.lag import Lag

WAVE_S = 4.0
_POINTS_HZ = 40
_MOST_VALUES = 4
BY_THE_BEAT_S = 30.0  # rows that stay fresh for longer come by the minute
_DRAIN_EVERY_S = 5.0
_NO_BEAT_S = 10.0
_RATE = "rate_bpm"
_SECOND_CHOICE = ("ptt_ms", "arrival_ms", "diastolic", "mean")


def main_beats(run: RunContext) -> Any:
    """The stream of beats of the input's first channel, or None. An ECG that checks the pulse has its beats earlier."""
    rated = [each for node in run.nodes for each in run.about(node).events if "ok" in each.spec.columns]
    first = [
        signal.spec.channels[0] for node in run.nodes if isinstance(node, Source) for signal in run.about(node).signals
    ][:1]
    own = [each for each in rated if each.spec.signal and each.spec.signal.channels[0] in first]
    return next(iter(own or rated), None)


class TileSnapshot:
    """Reads the run's streams beside its nodes. Only a live or paced run has a present to show."""

    def __init__(self, run: RunContext) -> None:
        self._run = run
        self._lag = Lag(run)
        self._begun = False
        self._signal: SignalReader | None = None
        self._beats: EventReader[Any] | None = None
        self._good_beat_s = -math.inf
        self._points: dict[int, tuple[float, float]] = {}
        self._streams: dict[str, tuple[EventReader[Any], deque[Any]]] = {}
        self._columns: dict[str, list[str]] = {}
        """Each value comes from the first of its streams that has one."""

    def read(self) -> dict[str, Any] | None:
        """Plain data. Call it on the run's loop, once the first sample has come."""
        run = self._run
        if not (run.live or run.realtime):
            return None
        if not self._begun:
            self._attach()
        self._drain()
        lag_s = self._lag.seconds() or 0.0
        now_s = run.time_s + lag_s
        newest_s = max(self._points, default=-math.inf) / _POINTS_HZ if self._signal else run.time_s
        return {
            "values": [self._value(column, streams) for column, streams in self._columns.items()],
            "channel": self._signal.spec.channels[0] if self._signal else "",
            "wave": self._wave(max(newest_s, now_s - 1.5)),
            "signal_age_s": round(min(now_s - newest_s, 1e6), 2),
            "simulated": self._simulated,
            "no_beat": self._beats is not None and run.time_s - run.unanalysed_s - self._good_beat_s > _NO_BEAT_S,
        }

    def _attach(self) -> None:
        run = self._run
        self._begun = True
        sources = [node for node in run.nodes if isinstance(node, Source)]
        self._simulated = any(source.details().get("simulated") for source in sources)
        streams = {each.name: each for node in run.nodes for each in run.about(node).events if each.shown}
        streams = {name: each for name, each in streams.items() if each.spec.fresh_s < BY_THE_BEAT_S} or streams
        headlines = {
            name: [column for column in each.shown if each.spec.columns.get(column) in (float, int)]
            for name, each in streams.items()
        }
        first_of_kind: dict[str, list[str]] = {}
        for stream, column in leading(run.graph, headlines, 100):
            first_of_kind.setdefault(column, [stream])
        if _RATE in first_of_kind:  # the ECG's, as in the trend, and while that is off a pulse's
            rated = [name for name, columns in headlines.items() if _RATE in columns]
            first_of_kind[_RATE] = sorted(rated, key=lambda name: "rr_ms" not in headlines[name])
        chosen = sorted(first_of_kind, key=lambda column: column in _SECOND_CHOICE)[:_MOST_VALUES]
        self._columns = {column: names for column, names in first_of_kind.items() if column in chosen}
        used = {name for names in self._columns.values() for name in names}
        self._streams = {name: (EventReader(streams[name]), deque(maxlen=50)) for name in used}
        signals = [signal for source in sources for signal in run.about(source).signals]
        beats = main_beats(run)
        self._beats = EventReader(beats) if beats and beats.spec.fresh_s < BY_THE_BEAT_S else None
        self._good_beat_s = run.time_s
        wanted = beats.spec.signal.channels[0] if beats and beats.spec.signal else None
        if signal := next((each for each in signals if wanted in each.spec.channels), signals[0] if signals else None):
            index = signal.spec.channels.index(wanted) if wanted in signal.spec.channels else 0
            self._signal = SignalReader(signal, [index], backlog_s=2 * _DRAIN_EVERY_S)
        self._keep_draining()

    def _keep_draining(self) -> None:
        """The rings wait for these readers too, even if no one asks for a snapshot."""
        self._drain()
        asyncio.get_running_loop().call_later(_DRAIN_EVERY_S, self._keep_draining)

    def _drain(self) -> None:
        for reader, good in self._streams.values():
            good.extend(row for row in reader.read() if getattr(row, "ok", True))
        if self._beats is not None:
            self._good_beat_s = max([self._good_beat_s, *(row.time_s for row in self._beats.read() if row.ok)])
        if not self._signal:
            return
        for times, values, _, _ in self._signal.read():
            points = (times * _POINTS_HZ).astype(np.int64)
            starts = np.flatnonzero(np.diff(points, prepend=-1))
            if len(starts):
                lows, highs = (each.reduceat(values[:, 0], starts).tolist() for each in (np.minimum, np.maximum))
                self._points |= zip(points[starts].tolist(), zip(lows, highs, strict=True), strict=True)
        oldest = max(self._points, default=0) - WAVE_S * _POINTS_HZ
        self._points = {point: levels for point, levels in self._points.items() if point >= oldest}

    def _value(self, column: str, streams: list[str]) -> dict[str, Any]:
        """The median of the good rows that are still fresh."""
        analysed_s = self._run.time_s - self._run.unanalysed_s
        for stream in streams:
            reader, good = self._streams[stream]
            fresh = [getattr(row, column) for row in good if analysed_s - row.time_s < reader.spec.fresh_s]
            if known := [value for value in map(float_or_nan, fresh) if math.isfinite(value)]:
                break
        return {
            "title": quantity(column),
            "unit": reader.spec.unit(column),
            "text": shown(median(known) if known else None),
        }

    def _wave(self, end_s: float) -> list[int | None]:
        """From 0 to 99. Of each point's samples it takes the one furthest from the middle, so that R peaks show."""
        last = round(end_s * _POINTS_HZ)
        points = [self._points.get(point) for point in range(last - int(WAVE_S * _POINTS_HZ), last + 1)]
        known = [each for each in points if each]
        if not known:
            return []
        low = min(lowest for lowest, _ in known)
        high = max(highest for _, highest in known)
        middle = median(lowest for lowest, _ in known)

        def scaled(lowest: float, highest: float) -> int:
            if high <= low:
                return 50
            level = lowest if middle - lowest > highest - middle else highest
            return round(99 * (level - low) / (high - low))

        return [scaled(*each) if each else None for each in points]
