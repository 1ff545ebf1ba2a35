"""Takes the status of a run, inside its own process."""

import math
import os
import socket
from collections import deque
from typing import Any

from pulsegraph.engine import EventSpec, Notice, RunContext, Source
from pulsegraph.nodes.formats.tables.rows import float_or_nan
from pulsegraph.nodes.views.lag import Lag
from pulsegraph.nodes.views.terminal import notice_line

from .job import JobStatus
from .tile_snapshot import TileSnapshot, main_beats

_MOST_VALUES = 4


class StatusCollector:
    """Read it every second or few: the usable share is that of the last 60 readings that found a good beat."""

    def __init__(self, run: RunContext, with_snapshot: bool = False) -> None:
        self._run = run
        self._lag = Lag(run)
        self._snapshot = TileSnapshot(run) if with_snapshot else None
        self._beats: Any = None
        self._good: deque[bool] = deque(maxlen=60)
        self._notices: deque[str] = deque(maxlen=50)
        run.on_notice.append(self._on_notice)

    def read(self) -> JobStatus:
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
        )

    def _current(self, row: Any, spec: EventSpec) -> Any:
        """The row if it is good and fresh, or else None."""
        if row is None or not getattr(row, "ok", True):
            return None
        now_s = self._run.timeline.now() if self._run.live else None
        analysed_s = (now_s or self._run.time_s) - self._run.unanalysed_s
        return row if analysed_s - row.time_s < spec.fresh_s else None

    def _on_notice(self, notice: Notice) -> None:
        self._notices.append(notice_line(notice))
