"""What the engine keeps about each node, and the part of it that others may read."""

from __future__ import annotations

import math
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from .context import RunContext
from .events import EventReader, Events
from .signals import Signal, SignalReader

if TYPE_CHECKING:
    from .node import Node
    from .ports import InPort, OutPort
    from .stream import Cursor, Stream

Phase: TypeAlias = Literal["new", "running", "finished", "failed", "isolated"]


class About(NamedTuple):
    """One node as it stands, from `run.about(node)`. Its streams are to look at, not to read from or write to."""

    state: Phase
    """`isolated` is the state of a node whose input has failed."""
    settings: Mapping[str, Any]
    inputs: list[SignalReader | EventReader[Any]]
    signals: list[Signal]
    events: list[Events[Any]]
    lost: int
    """Samples or rows that it dropped, or that its inputs' rings lost."""
    reached_s: float
    """How far a source has come. Minus infinity before its first sample, and for any other node."""


class NodeState:
    """A node holds this as `__engine__`. So every other name with an underscore is the node's own."""

    step: Callable[[], None]
    """Deal with whatever the inputs hold. The scheduler sets this and `call`, and the other three for a source."""
    call: Callable[[Callable[[], object]], None]
    pump: Callable[[], bool]
    pace: Callable[[float], Awaitable[None]]
    give_way: Callable[[], Awaitable[None]]

    def __init__(self, node: Node, settings: dict[str, Any]) -> None:
        self.node = node
        self.run = RunContext()
        self.settings = settings
        self.given_settings: dict[str, Any] = {}
        """As they were written, without the defaults."""
        self.inputs: dict[str, InPort] = {}
        self.outputs: dict[str, OutPort] = {}
        self.cursors: list[Cursor] = []
        self.streams: list[Stream] = []
        self.vital: list[Stream] = []
        """The streams without which the node cannot go on."""
        self.state: Phase = "new"
        self.in_summary = True
        self.due = False
        self.spent_s = 0.0
        self.reached_s = -math.inf
        self.warned: set[str] = set()
        self.warmups: list[Callable[[], object]] = []
        self.finalizers: list[Callable[[], object]] = []
        self.in_graph = False
        self.thread: ThreadPoolExecutor | None = None

    def about(self) -> About:
        """What others may read."""
        return About(
            state=self.state,
            settings=dict(self.settings),
            inputs=[each for each in self.cursors if isinstance(each, SignalReader | EventReader)],
            signals=[each for each in self.streams if isinstance(each, Signal)],
            events=[each for each in self.streams if isinstance(each, Events)],
            lost=self.lost,
            reached_s=self.reached_s,
        )

    @property
    def lost(self) -> int:
        """Samples or rows that the node dropped, or that its inputs' rings lost."""
        return self.node.lost + sum(cursor.lost for cursor in self.cursors)
