"""What a node sees of its run. The folder belongs to the store, and the notices to their log."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from pulsegraph._aliases import with_released_names

from .clock_errors import ClockErrors
from .notices import Notice, NoticeLog
from .store.manifest import Manifest, Move
from .store.markers import encode_marker_time
from .store.run_store import RunStore
from .stream import Cursor, Stream
from .timeline import Timeline

if TYPE_CHECKING:
    from .node import Node
    from .node_state import About

Value = TypeVar("Value")


class Pacing(NamedTuple):
    """How often a run does its periodic work. Longer intervals save processor time when many runs share a computer.

    Attributes:
        analysis_every_s: In a live run, the time between two calls of the nodes that have outputs. With 0 they are
            called as soon as data arrives. The sinks always are.
        checkpoint_every_s: The time between two routine updates of run.json.
        requests_every_s: The time between two looks for a marker or a stop from another process.
    """

    analysis_every_s: float = 0.0
    checkpoint_every_s: float = 15.0
    requests_every_s: float = 1.0


class _Delegated(Generic[Value]):
    """An attribute of the context that one of its parts holds under the same name."""

    def __init__(self, part: str) -> None:
        self._part = part

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, run: RunContext | None, owner: type) -> Value:
        found: Any = self if run is None else getattr(getattr(run, self._part), self._name)
        return found  # type: ignore[no-any-return]

    def __set__(self, run: RunContext, value: Value) -> None:
        setattr(getattr(run, self._part), self._name, value)


@with_released_names
class RunContext:
    """A node's view of its run, as `self.run`. The engine makes it.

    Args:
        graph: The name of the graph.
        folder: Where the results are, or None in a run that writes no files. It follows a folder that is moved.
        duration_s: After how much signal the run stops, or None for no limit.
        realtime: Whether files and simulations are played at their true speed.
        chunk: How many samples a source hands over at a time, or None to leave that to the source.

    Attributes:
        live: Whether any source is a device, which cannot be made to wait.
        low_latency: Whether any source hands over its samples as they arrive, so that the sinks should send at once.
        nodes: The run's nodes, each after those that feed it.
        timeline: The run's `Timeline`.
        clock_errors: How far each signal's times may be off. `at(spec, time_s)` gives the error in seconds.
        concurrent_runs: How many other live runs share the computer, as the beds of a ward do.
        participant: The code of the person, by default the parameter of that name. Empty if it is not known.
        pacing: The run's `Pacing`. Set it before the run begins.
        on_mark: Functions that are offered each marker of the operator in turn. Each returns whether it took it.
        stop_reason: Why the run was asked to stop, or None.
        notices: The run's first and latest notices.
        on_notice: Functions that are called with each new `Notice`.
        name: The name that the run's folder had at first, or else that of the graph.
        run_id: Tells this run from all others. A resumed run keeps it.
        moves: A `Move` for each time that the folder changed under the run.
        reopened: Whether the folder holds an earlier attempt at this run, so that a claimed file may exist.
        interrupted_s: After an outage of a live or paced run, how far it had come. Otherwise None.
        resumed_s: After such an outage, the time at which the new part begins. Otherwise None.
        previous_manifest: After such an outage, the content of run.json as it was left. Otherwise None.
    """

    notices = _Delegated[list[Notice]]("_log")
    on_notice = _Delegated[list[Callable[[Notice], None]]]("_log")
    folder = _Delegated[Path | None]("_store")
    name = _Delegated[str]("_store")
    run_id = _Delegated[str]("_store")
    moves = _Delegated[list[Move]]("_store")
    reopened = _Delegated[bool]("_store")
    interrupted_s = _Delegated[float | None]("_store")
    resumed_s = _Delegated[float | None]("_store")
    previous_manifest = _Delegated[Manifest | None]("_store")

    def __init__(
        self,
        graph: str = "graph",
        folder: Path | None = None,
        duration_s: float | None = None,
        realtime: bool = False,
        chunk: int | None = None,
    ) -> None:
        from .changes import ChangeLog  # it needs the node classes, which need this module

        self.graph = graph
        self.duration_s = duration_s
        self.realtime = realtime
        self.chunk = chunk
        self.live = False
        self.low_latency = False
        self.nodes: list[Node] = []
        self.timeline = Timeline()
        self.clock_errors = ClockErrors()
        self.concurrent_runs = 0
        self.participant = ""
        self.pacing = Pacing()
        self.on_mark: list[Callable[[str], bool]] = []
        self.stop_reason: str | None = None
        self._log = NoticeLog(self._present_s)
        self._store = RunStore(folder, graph, self._present_s, self._log.warn)
        self._change_log = ChangeLog(self)
        self._analysed_s: float | None = None
        self._on_stop: Callable[[], object] | None = None
        self._skip_finalizers = False

    @property
    def time_s(self) -> float:
        """How far the sources have come. Only in `finish` is this the same for every chunking."""
        reached_s = self.reached_s
        if math.isfinite(reached_s):
            return reached_s
        return self.interrupted_s or 0.0

    @property
    def reached_s(self) -> float:
        """Like `time_s`, but minus infinity until a source has brought something."""
        return max([node.__engine__.reached_s for node in self.nodes], default=-math.inf)

    @property
    def unanalysed_s(self) -> float:
        """How much of the sources' signal still waits for the nodes, because of the `pacing` or of a warm-up."""
        return 0.0 if self._analysed_s is None else self.time_s - self._analysed_s

    def about(self, node: Node) -> About:
        """Describe a node's state, settings, streams and losses.

        Args:
            node: One of the run's `nodes`.
        """
        return node.__engine__.about()

    def origin(self, reader: Cursor) -> Node:
        """Find the node that writes a stream.

        Args:
            reader: A connected input that reads the stream.
        """
        return next(node for node in self.nodes if reader._stream in node.__engine__.streams)

    def claim(self, name: str) -> Path:
        """Reserve a file in the run's folder, in `setup`. The folder exists from `start` on.

        Args:
            name: The name of the file, without a folder.
        """
        return self._store.claim(name)

    def path_of(self, name: str) -> Path:
        """Find where a claimed file belongs now. Ask just before you open it, since a folder can be moved or deleted.

        It may block, so call it on a thread if you can. It raises OSError if the run has nowhere to write.

        Args:
            name: The name that was given to `claim`.
        """
        return self._store.path_of(name)

    def previous_rows(self, port: Stream | Cursor) -> Iterator[Any]:
        """Read the rows that a stream's table held before the outage. They are as exact as the table is.

        Args:
            port: An event input or output of the node. If its stream has no table, there are no rows.
        """
        stream = port._stream if isinstance(port, Cursor) else port
        return self._store.previous_tables.read(stream)

    def offer_previous_rows(self, reader: Cursor, rows: Callable[[], Iterator[Any]], whole: bool) -> None:
        """For a sink, in `setup`: provide what `previous_rows` reads.

        Args:
            reader: The sink's input, whose stream the sink has stored.
            rows: A function that reads the stored rows.
            whole: Whether the rows have all their columns. Such a table is preferred.
        """
        self._store.previous_tables.offer(reader._stream, rows, whole)

    def save_state(self, name: str, data: Any) -> None:
        """Store a little data, for `load_state` after an outage. Call it whenever the data changes.

        Args:
            name: The key of the data. Begin it with the node's name.
            data: Anything that JSON can hold.
        """
        self._store.state.save(name, data)

    def load_state(self, name: str, expected: Any = None) -> Any:
        """Return what was last given to `save_state`, or None.

        Args:
            name: The key of the data.
            expected: The type that the data must have, such as `list[float]`. Data of another type is damaged: the
                user is warned, and None is returned.
        """
        return self._store.state.load(name, expected)

    def add_warmup(self, node: Node, work: Callable[[], object]) -> None:
        """In `start`: have slow work, such as compiling, done on a thread before the node is given any data.

        A live run records meanwhile, and the node then catches up. Any other run waits.

        Args:
            node: The node that needs the work.
            work: A function without arguments.
        """
        node.__engine__.warmups.append(work)

    def add_finalizer(self, node: Node, work: Callable[[], object]) -> None:
        """Have work done at the very end, once the tables, summary.json and run.json are complete.

        Args:
            node: The node that counts as failed if the work raises.
            work: A function without arguments.
        """
        node.__engine__.finalizers.append(work)

    def call_at(self, node: Node, time_s: float, work: Callable[[], object]) -> None:
        """In `process`: have work done when the present reaches a time, even if no sample has come by then.

        Only a run with a device has such a clock. In any other nothing happens, so the node must also do the work
        when its signal reaches that time.

        Args:
            node: The node whose work it is. The work may write to its outputs.
            time_s: The time on the run's timeline.
            work: A function without arguments.
        """
        if self.live and (now_s := self.timeline.now()) is not None:
            asyncio.get_running_loop().call_later(time_s - now_s, node.__engine__.call, work)

    def mark(self, text: str, time_s: float | None = None) -> bool:
        """Put a marker of the operator on the timeline, and return whether a source took it. Call it on the event loop.

        Args:
            text: The text of the marker.
            time_s: Its time, by default the present. A time that has passed is written into the text, from where
                `resolve_marker_time` reads it.
        """
        if time_s is not None:
            text = encode_marker_time(text, time_s)
        return any(take(text) for take in self.on_mark)

    def change(self, node: str, settings: Mapping[str, Any], time_s: float | None = None) -> float:
        """Change a node's changeable settings, and return the time from which they hold. Call it on the event loop.

        It raises UserError for a setting or a value that the node does not take during a run.

        Args:
            node: The name of the node.
            settings: The new values.
            time_s: The time from which they hold. By default they hold from the next sample of the input.
        """
        return self._change_log.add(node, settings, time_s)

    def stop(self, reason: str, *, skip_finalizers: bool = False) -> None:
        """End the run cleanly: the sources stop, and everything that they have read reaches the sinks.

        Args:
            reason: A few words, for run.json and the terminal.
            skip_finalizers: Leave out the last work, such as the report, so that the folder is free sooner.
        """
        self._skip_finalizers = self._skip_finalizers or skip_finalizers
        self.stop_reason = self.stop_reason or reason
        if self._on_stop:
            self._on_stop()

    def _present_s(self) -> float:
        """In a live run the present, also while its device is silent."""
        now_s = self.timeline.now() if self.live else None
        return now_s or self.time_s
