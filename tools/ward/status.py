"""Takes the status of a run, inside its own process."""

import math
import os
import socket
import traceback
from collections import deque
from typing import Any

from pulsegraph.engine import EventSpec, Notice, RunContext, Source
from pulsegraph.nodes.formats.tables.rows import float_or_nan
from pulsegraph.nodes.views.lag import Lag
from pulsegraph.nodes.views.standing_alarm import StandingAlarm
from pulsegraph.nodes.views.terminal import notice_line

from .job import JobStatus
from .standing_alarms import StandingAlarms
from .tile_snapshot import BY_THE_BEAT_S, TileSnapshot, main_beats

_MOST_VALUES = 4
_SILENT_S = 15.0  # without a good beat, after which no measure is current


class StatusCollector:
    """Read it every second or few: the usable share is that of the last 60 readings that found a good beat."""

    def __init__(self, run: RunContext, with_snapshot: bool = False) -> None:
        self._run = run
        self._lag = Lag(run)
        self._snapshot = TileSnapshot(run) if with_snapshot else None
        self._beats: Any = None
        self._good: deque[bool] = deque(maxlen=60)
        self._notices: deque[str] = deque(maxlen=50)
        self._standing = StandingAlarms(run)
        self._has_failed = False
        self._good_beat: Any = None
        run.on_notice.append(self._on_notice)

    def read(self) -> JobStatus:
        """A failure here becomes an alarm. Whoever waits for the answer also carries the order to stop."""
        try:
            return self._read()
        except Exception as error:
            text = f"its status cannot be read: {type(error).__name__}: {error}"
            notices = [] if self._has_failed else [f"error: {traceback.format_exc()}"]
            self._has_failed = True
            run = self._run
            return JobStatus(
                host=socket.gethostname(),
                pid=os.getpid(),
                time_s=float(run.time_s) if run.reached_s > -math.inf else None,
                length_s=None,
                lag_s=None,
                lost=sum(int(node.lost) for node in run.nodes),
                usable_share=None,
                values={},
                alarms=[text],
                note="",
                notices=notices,
                folder=str(run.folder),
                standing=[StandingAlarm(text, True)],
            )

    def _read(self) -> JobStatus:
        run = self._run
        sources = [node for node in run.nodes if isinstance(node, Source)]
        begun = run.reached_s > -math.inf
        about = {node.name: run.about(node) for node in run.nodes}
        streams = [stream for each in about.values() for stream in each.events]
        if begun and self._beats is None:
            self._beats = main_beats(run)
        if beats := self._beats:
            self._good.append(self._current(beats.latest, beats.spec) is not None)
        values = {}
        if last := next((stream for stream in reversed(streams) if stream.shown), None):
            row = self._current(last.latest, last.spec)
            numbers = [name for name in last.shown if last.spec.columns.get(name) in (float, int)]
            values = {name: float_or_nan(getattr(row, name, None)) for name in numbers[:_MOST_VALUES]}
        notices = list(self._notices)
        self._notices.clear()
        failures = [f"{name} failed" for name, each in about.items() if each.state == "failed"]
        lag_s = self._lag.seconds()
        return JobStatus(
            host=socket.gethostname(),
            pid=os.getpid(),
            time_s=float(run.time_s) if begun else None,
            length_s=max(float(node.length_s or 0.0) for node in sources) or None,
            lag_s=None if lag_s is None else lag_s + run.unanalysed_s,
            lost=sum(int(each.lost) for each in about.values()),
            usable_share=sum(self._good) / len(self._good) if self._good else None,
            values={name: value if math.isfinite(value) else None for name, value in values.items()},
            alarms=[*failures, *(text for node in run.nodes for text in node.alarms.values())],
            note="; ".join(node.status for node in run.nodes if node.status),
            notices=notices,
            folder=str(run.folder),
            run_id=run.run_id if any(each.state != "new" for each in about.values()) else None,
            snapshot=self._snapshot.read() if self._snapshot and begun else None,
            standing=self._standing.read(),
            measures=self._measures([stream for stream in streams if stream.shown]),
        )

    def _measures(self, streams: list[Any]) -> list[tuple[str, str, float]]:
        """A row for each minute stays fresh for longer than that, so it counts only while good beats keep coming."""
        latest = [each.latest for each in streams if each.spec.fresh_s < BY_THE_BEAT_S]
        good = [row for row in (self._good_beat, *latest) if row is not None and getattr(row, "ok", True)]
        self._good_beat = min(good, key=self._age_s, default=None)
        if latest and self._age_s(self._good_beat) > _SILENT_S:
            return []
        found = []
        for stream in streams:
            row = self._current(stream.latest, stream.spec)
            for name in stream.shown:
                if stream.spec.columns.get(name) in (float, int):
                    found.append((stream.name, name, float_or_nan(getattr(row, name, None))))
        return [each for each in found if math.isfinite(each[2])]

    def _current(self, row: Any, spec: EventSpec) -> Any:
        """The row if it is good and fresh, or else None."""
        return row if getattr(row, "ok", True) and self._age_s(row) < spec.fresh_s else None

    def _age_s(self, row: Any) -> float:
        if row is None:
            return math.inf
        now_s = self._run.timeline.now() if self._run.live else None
        return float((now_s or self._run.time_s) - self._run.unanalysed_s - row.time_s)

    def _on_notice(self, notice: Notice) -> None:
        self._notices.append(notice_line(notice))
