"""What the nodes of one run share: its options, its timeline, its folder and its notices."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .clock_errors import ClockErrors
from .errors import UserError
from .folder import DELETED, MOVED, TAKEN, Folder
from .marks import dated_text
from .passwords import hide_passwords
from .sleep import slept_s
from .stream import Cursor, Stream

if TYPE_CHECKING:
    from .bookkeeping import About
    from .node import Node

_MOST_NOTICES = 1000
# Among many processes each finds the caches cold, so a chore costs much the same however little there is to do.
_CROWD, _MOST_SLACK = 32, 4.0


class Notice(NamedTuple):
    """Something that the user should know."""

    time_s: float
    node: str
    level: str
    """`warning`, `alarm` (trouble that goes on), `cleared` (its end) or `error` (a node failed)."""
    text: str


class Move(NamedTuple):
    """The run's folder changed under it."""

    time_s: float
    how: str
    """`moved`, `deleted`, `taken` by another run, or `vanished` while no process had it, with all that it held."""
    before: str
    after: str

    def in_words(self) -> str:
        """For the user."""
        what = {
            MOVED: "was moved",
            DELETED: "was deleted, or its drive has gone",
            TAKEN: "was taken by another run",
        }.get(self.how, "vanished between two starts, with all that it held")
        return f"the folder {self.before} {what}. The run goes on in {self.after}"


class Timeline:
    """Seconds from the run's first sample. It rests on the monotonic clock, so the wall clock cannot move it.

    It goes on while the computer sleeps.
    """

    def __init__(self) -> None:
        self.start_utc: datetime | None = None
        """When time 0 was. None for a file that does not say."""
        self.zone: str | None = None
        """The name of the time zone in which clock times are shown, such as Europe/Riga."""
        self._origin: float | None = None

    def at(self, monotonic_s: float) -> float:
        """The time of a recent `time.monotonic` reading. The first reading to be converted becomes time 0."""
        if self._origin is None:
            self._origin = monotonic_s + slept_s()
            if self.start_utc is None:
                self.start_utc = datetime.now(UTC) - timedelta(seconds=time.monotonic() - monotonic_s)
        return monotonic_s + slept_s() - self._origin

    def now(self) -> float | None:
        """The present time in a live run, or None before its first sample."""
        return None if self._origin is None else self.at(time.monotonic())

    def _go_on_from(self, time_s: float) -> None:
        self._origin = time.monotonic() + slept_s() - time_s


@dataclass
class RunContext:
    """A node's view of its run, as `self.run`."""

    graph: str = "graph"
    folder: Path | None = None
    duration_s: float | None = None
    realtime: bool = False
    chunk: int | None = None
    live: bool = False
    """Whether any source is a device, which cannot be made to wait."""
    timeline: Timeline = field(default_factory=Timeline)
    nodes: list[Node] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    on_notice: list[Callable[[Notice], None]] = field(default_factory=list)
    stop_reason: str | None = None
    reopened: bool = False
    """Whether the folder holds an earlier attempt at this run, so that a claimed file may exist."""
    resumed_s: float | None = None
    """After an outage of a live or paced run: no sample of this part is earlier. Otherwise None."""
    interrupted_s: float | None = None
    """How far the run had come before that outage."""
    neighbours: int = 0
    """How many live runs share the machine with this one, as the beds of a ward do."""
    on_mark: list[Callable[[str], bool]] = field(default_factory=list)
    """Each is offered the operator's markers in turn, and returns whether it took one."""
    clock_errors: ClockErrors = field(default_factory=ClockErrors, kw_only=True)
    run_id: str = field(default_factory=lambda: os.urandom(10).hex(), kw_only=True)
    """Tells this run's folder from another's. Resuming keeps it."""
    known_as: str = field(default="", kw_only=True)
    """The run's `name` once that is fixed, so that it outlasts a move."""
    moves: list[Move] = field(default_factory=list, kw_only=True)
    before: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    """After an outage: run.json as the part before left it."""
    _folder: Folder | None = None
    _moves_told: int = 0
    _beforehand: list[tuple[Node, Callable[[], object]]] = field(default_factory=list, kw_only=True)
    _analysed_s: float | None = field(default=None, kw_only=True)
    _afterwards: list[tuple[Node, Callable[[], object]]] = field(default_factory=list)
    _kept: dict[str, Any] = field(default_factory=dict)
    _hurried: bool = False
    _on_keep: Callable[[], object] | None = None
    _tables: dict[Stream, Callable[[], Iterator[Any]]] = field(default_factory=dict)
    _without_table: set[Stream] = field(default_factory=set)
    _on_stop: Callable[[], object] | None = None
    _files: set[str] = field(default_factory=set)
    _graph_facts: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The run's name: that of its folder, or else of its graph."""
        return self.known_as or (self.folder.resolve().name if self.folder else self.graph)

    @property
    def time_s(self) -> float:
        """How far the sources have come. Only in `finish` is this the same for every chunking."""
        reached_s = self.reached_s
        return reached_s if math.isfinite(reached_s) else self.interrupted_s or 0.0

    @property
    def reached_s(self) -> float:
        """Like `time_s`, but minus infinity until a source has brought something."""
        return max([node.__engine__.reached_s for node in self.nodes], default=-math.inf)

    @property
    def unanalysed_s(self) -> float:
        """How much of what the sources have brought is held back: in a large ward, or while nodes are preparing."""
        return 0.0 if self._analysed_s is None else self.time_s - self._analysed_s

    @property
    def _slack(self) -> float:
        """How many times less often the run does its chores, in a large ward."""
        return min(max(self.neighbours / _CROWD, 1.0), _MOST_SLACK)

    def about(self, node: Node) -> About:
        """How a node stands: its state, settings, streams and losses."""
        return node.__engine__.about()

    def origin(self, reader: Cursor) -> Node:
        """The node that writes what an input reads."""
        return next(node for node in self.nodes if reader._stream in node.__engine__.streams)

    def claim(self, name: str) -> Path:
        """Reserve a name in the run's folder, in `setup`. The folder exists from `start` on."""
        if name in ("", ".", "..") or any(sign in name for sign in "/\\:\0"):
            raise UserError(f"{name!r} is not a plain file name.")
        if name.casefold() in self._files:
            raise UserError(f"{name!r} is already written by something else in this graph. Choose another name.")
        self._files.add(name.casefold())
        path = (self.folder or Path()) / name
        if self.folder is not None and not self.reopened and path.exists():
            other = ", or go on with that run by --resume" if name == "run.json" else ""
            raise UserError(f"{path} exists, and a run never overwrites results. Choose another --out folder{other}.")
        return path

    def path_of(self, name: str) -> Path:
        """Where a claimed file belongs now, since a folder can be moved or deleted. Ask just before opening it.

        It may block, so call it on a thread if you can. Raises OSError if the run has nowhere to write.
        """
        return (self._folder.place() if self._folder else self.folder or Path()) / name

    def earlier(self, port: Stream | Cursor) -> Iterator[Any]:
        """The rows that an event stream's table held before the outage, as exact as the table is. None without one."""
        stream = port._stream if isinstance(port, Cursor) else port
        if stream not in self._tables:
            self._without_table.add(stream)
            return iter(())
        return self._tables[stream]()

    def offer_earlier(self, reader: Cursor, rows: Callable[[], Iterator[Any]], whole: bool) -> None:
        """For a sink, in `setup`: be what `earlier` reads for an input's stream. `whole` rows are preferred."""
        if whole or reader._stream not in self._tables:
            self._tables[reader._stream] = rows

    def beforehand(self, node: Node, work: Callable[[], object]) -> None:
        """In `start`: do slow `work`, such as compiling, on a thread before the node is given anything.

        A live run records meanwhile, and the node then catches up. Any other run waits.
        """
        self._beforehand.append((node, work))

    def afterwards(self, node: Node, work: Callable[[], object]) -> None:
        """Do a node's `work` on the run's folder, once the tables, summary.json and run.json are whole."""
        self._afterwards.append((node, work))

    def keep(self, name: str, data: Any) -> None:
        """Store a little JSON data under a node's name, for `kept` after an outage. Call it when the data changes."""
        self._kept[name] = deepcopy(data)
        if self._on_keep:
            self._on_keep()

    def kept(self, name: str) -> Any:
        """What was last given to `keep`, or None."""
        return self._kept.get(name)

    def mark(self, text: str, time_s: float | None = None) -> bool:
        """Put the operator's marker on the timeline, by default at the present time. Call it on the event loop.

        Returns whether a source took it. One for a time that has passed has that time in its text: see `as_meant`.
        """
        return any(take(text if time_s is None else dated_text(text, time_s)) for take in self.on_mark)

    def stop(self, reason: str, *, hurry: bool = False) -> None:
        """End the run cleanly: the sources stop, and everything already read reaches the sinks.

        With `hurry` the work `afterwards`, such as the report, is left out, so that the folder is free sooner.
        """
        self._hurried = self._hurried or hurry
        self.stop_reason = self.stop_reason or reason
        if self._on_stop:
            self._on_stop()

    def _present_s(self) -> float:
        """In a live run the present, also while its device is silent."""
        return (self.timeline.now() if self.live else None) or self.time_s

    def _moved(self, how: str, before: Path, after: Path) -> None:
        self.folder = after
        self.moves.append(Move(self._present_s(), how, str(before), str(after)))

    def _notify(self, node: str, level: str, text: str, time_s: float | None = None) -> None:
        notice = Notice(self._present_s() if time_s is None else time_s, node, level, hide_passwords(text))
        if len(self.notices) >= _MOST_NOTICES:
            del self.notices[_MOST_NOTICES // 2]
        self.notices.append(notice)
        for listener in self.on_notice:
            listener(notice)
