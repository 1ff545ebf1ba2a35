"""What waits to go to the window. It is bounded: when the window does not take it, the oldest gives way."""

from __future__ import annotations

import threading
import time
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats, ManyIn, RunContext, Sink, hide_passwords

from ..wall_clock import WallClock
from .layout import HISTORY_S, WindowLayout

_MOST_ROWS = 20_000
_MOST_ROW_BYTES = 16_000_000
_PORTABLE = ("builtins", "numpy", "pulsegraph")


class RunStatus(NamedTuple):
    """How the run stood at the monotonic time `at`."""

    now_s: float
    at: float
    running: bool
    """Whether the first sample has come."""
    statuses: list[str]
    alarms: list[str]
    warning: tuple[float, str] | None
    recording: bool
    folder: Path | None = None
    """Where the run writes, once that is no longer where it began."""
    wall: WallClock | None = None


class SignalPiece(NamedTuple):
    """Consecutive samples of the shown columns of one signal."""

    times: Floats
    values: Floats
    end_s: float
    gap: str | None
    """Why the segment ends here, if it does. Only then can a piece be empty."""


class Packet(NamedTuple):
    """All that is new. Rows are plain tuples, since their classes may exist in the run's process alone."""

    state: RunStatus
    pieces: dict[int, list[SignalPiece]]
    rows: dict[str, list[tuple[Any, ...]]]
    skipped: int


def state_of(run: RunContext) -> RunStatus:
    """The time, and what the nodes have to say."""
    now_s = run.timeline.now()
    alarms = [text for node in run.nodes for text in node.alarms.values()]
    states = {node: run.about(node).state for node in run.nodes}
    failed = [node for node in run.nodes if states[node] == "failed"]
    alarms += [f"{node.name} has failed; what depends on it has stopped." for node in failed]
    warning = next((each for each in reversed(run.notices[-20:]) if each.level in ("warning", "error")), None)
    recorders = [node for node in run.nodes if isinstance(node, Sink) and node.type_name == "recorder"]
    return RunStatus(
        now_s=run.time_s if now_s is None else now_s,
        at=time.monotonic(),
        running=now_s is not None or run.time_s > 0,
        statuses=[hide_passwords(node.status) for node in run.nodes if node.status],
        alarms=[hide_passwords(text) for text in alarms],
        warning=warning and (warning.time_s, hide_passwords(f"{warning.node}: {warning.text}")),
        recording=any(states[node] == "running" and not node.has_unwritten_data for node in recorders),
        folder=run.folder if run.moves else None,
        wall=WallClock.of_run(run),
    )


class Outbox:
    """Filled on the event loop, which never waits for it, and emptied by the thread that writes to the window."""

    def __init__(self, layout: WindowLayout) -> None:
        self.skipped = 0
        """How many rows gave way. Spectra and the like do not count: the next one would have replaced them anyway."""
        self.filled_at = 0.0
        self._columns = shown_columns(layout)
        self._trended = {stream.name for stream in layout.streams if stream.headline}
        self._pieces: dict[int, deque[SignalPiece]] = {index: deque() for index in self._columns}
        self._ends = dict.fromkeys(self._columns, 0.0)
        self._rows: dict[str, deque[tuple[Any, ...]]] = {}
        self._state: RunStatus | None = None
        self._closed = False
        self._changed = threading.Condition()

    def put(self, inputs: ManyIn, state: RunStatus) -> None:
        """Take all that the inputs hold."""
        chunks = [reader.read() for reader in inputs.signals]
        rows = {reader.name: found for reader in inputs.events if (found := reader.read())}
        self.filled_at = state.at
        with self._changed:
            if self._closed:
                return
            for index, columns in self._columns.items():
                waiting = self._pieces[index]
                for times, values, _, gap in chunks[index]:
                    end_s = self._ends[index] = times.item(-1) if len(times) else self._ends[index]
                    recent = slice(times.searchsorted(end_s - HISTORY_S), None)
                    waiting.append(SignalPiece(times[recent].copy(), values[recent, columns], end_s, gap))
                while waiting and waiting[0].end_s < waiting[-1].end_s - HISTORY_S:
                    waiting.popleft()
            for name, new in rows.items():
                self._keep(name, new)
            self._state = state
            self._changed.notify()

    def recall(self, stream: str, rows: list[Any]) -> None:
        """Take rows from before a resumed run's outage, ahead of any new ones."""
        with self._changed:
            if rows and not self._closed:
                self._keep(stream, rows)

    def take(self, wait: bool = True) -> Packet | None:
        """All that has gathered. None once the outbox is closed, or without `wait` if there is nothing."""
        with self._changed:
            self._changed.wait_for(lambda: self._state or self._closed or not wait)
            if self._closed or self._state is None:
                return None
            state = self._state
            self._state = None
            pieces = self._pieces
            self._pieces = {index: deque() for index in self._columns}
            rows = self._rows
            self._rows = {}
        portable = {name: [tuple(map(_portable, row)) for row in each] for name, each in rows.items()}
        return Packet(state, {index: list(each) for index, each in pieces.items() if each}, portable, self.skipped)

    def close(self) -> None:
        """Drop what waits, and from now on whatever comes."""
        with self._changed:
            self._closed = True
            self._pieces = {}
            self._rows = {}
            self._changed.notify()

    def _keep(self, name: str, rows: list[Any]) -> None:
        arrays = sum(value.nbytes for value in rows[-1] if isinstance(value, np.ndarray))
        most = min(_MOST_ROWS, _MOST_ROW_BYTES // (32 * len(rows[-1]) + arrays) + 1)
        waiting = self._rows.setdefault(name, deque())
        waiting += rows
        while len(waiting) > most:
            waiting.popleft()
            if name in self._trended or not arrays:
                self.skipped += 1


def shown_columns(layout: WindowLayout) -> dict[int, list[int]]:
    """The columns of each signal that the window draws, in the order in which a piece holds them."""
    columns: dict[int, list[int]] = {}
    for trace in layout.traces:
        columns.setdefault(trace.signal, []).append(trace.column)
    return columns


def _portable(value: Any) -> Any:
    """The value, unless it is of a class that the window's process may be unable to import."""
    return value if type(value).__module__.partition(".")[0] in _PORTABLE else None
