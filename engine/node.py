"""The base of all nodes, and the three kinds of synchronous processing node."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, ClassVar

from pulsegraph._aliases import with_released_names

from .context import RunContext
from .errors import UserError
from .node_state import NodeState
from .passwords import masked, revealed
from .ports import EventIn, InPort, OutPort, SignalIn
from .settings import SettingError, settings_model, validate
from .signals import Floats

_RESERVED = {
    "run": "the run that it is part of",
    "name": "its name in the graph",
    "lost": "the number of samples or rows that it dropped",
    "alarms": "the alarms that it has raised",
}


@with_released_names
class Node:
    """What all nodes share: settings, ports and a life cycle. Subclass one of its kinds, not this.

    The engine calls `setup`, `start`, then `process` whenever an input moves, and at the end `finish`, `summary` and
    `close`.

    Args:
        settings: Values for the settings that the class declares. A subclass's own `__init__` must pass them on.
    """

    type_name: ClassVar[str] = ""
    needs_folder: ClassVar[bool] = False
    """Whether the node is left out of a run that has no folder."""
    needs_low_latency: ClassVar[bool] = False
    """Whether another program waits for the node's work, so that the inputs turn `low_latency` on by themselves."""

    def __init_subclass__(cls, type: str | None = None) -> None:
        cls.type_name = type or cls.__name__

    def __init__(self, **settings: Any) -> None:
        values, mistakes = validate(type(self), revealed(settings))
        if mistakes:
            raise UserError("\n".join(map(str, mistakes)))
        self.name = self.type_name
        """The node's name in its graph."""
        self.status = ""
        """A few words on what the node is doing, for the status line and the window."""
        self.lost = 0
        """Samples or rows that the node itself had to drop. Those lost in its inputs' rings are counted for it."""
        self.alarms: dict[str, str] = {}
        self.__engine__ = NodeState(self, masked(values))
        self.__engine__.given_settings = settings
        self.__engine__.inputs = {name: deepcopy(port) for name, port in input_ports(type(self)).items()}
        self.__engine__.outputs = {name: deepcopy(port) for name, port in output_ports(type(self)).items()}
        for name, value in (values | self.__engine__.inputs | self.__engine__.outputs).items():
            setattr(self, name, value)

    @property
    def run(self) -> RunContext:
        """The node's run, from `setup` on."""
        return self.__engine__.run

    @run.setter
    def run(self, value: RunContext) -> None:
        if not hasattr(self, "__engine__"):
            return  # `__init__` has yet to run, and would replace the value
        if self.__engine__.in_graph and not isinstance(value, RunContext):
            raise UserError(reserved_name(type(self), "run"))
        self.__engine__.run = value

    @classmethod
    def for_signal(cls, settings: Mapping[str, Any]) -> type[Node]:
        """For a type that works on rows or on a signal: return the class to use when its first input is a signal.

        Args:
            settings: The node's settings as they were written, before any check.
        """
        return cls

    def setup(self) -> None:
        """Check the settings against the inputs and declare the outputs. `check` runs this too: touch nothing."""

    def start(self) -> None:
        """Get ready for the first sample: design filters, compile kernels, open files."""

    def resume(self) -> None:
        """Regain state after an outage, with `run.previous_rows` or `run.load_state`, once all nodes have started.

        The summary of a node that does not define this is marked as covering only the time since the outage.
        """

    def finish(self) -> None:
        """Emit what is still held back, once the inputs have ended."""

    def summary(self) -> dict[str, Any]:
        """This node's results, for summary.json under the node's name."""
        return {}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        """Put the answer in this node's summary into a line or a few, for the terminal.

        Args:
            summary: What `summary` returned, with None in place of NaN.
        """
        return []

    def details(self) -> dict[str, Any]:
        """Facts about how this node ran, for run.json."""
        return {}

    def close(self) -> None:
        """Let go of what `start` took. Called whatever went wrong, unless `start` was never reached."""

    def warn(self, text: str) -> None:
        """Tell the user, once for each text.

        Args:
            text: The warning.
        """
        if text not in self.__engine__.warned:
            self.__engine__.warned.add(text)
            self.run._log.add(self.name, "warning", text)

    def alarm(self, kind: str, text: str | None, *, time_s: float | None = None) -> None:
        """Raise an alarm, which stands until it is cleared.

        Args:
            kind: A few words that tell this alarm from the node's others, such as `disk full`.
            text: The message, or None to clear the alarm.
            time_s: For an alarm about the signal, when its cause was. A file is read minutes ahead of its analysis.
        """
        if text is None:
            if self.alarms.pop(kind, None) is not None:
                self.run._log.add(self.name, "cleared", kind, time_s)
        else:
            new = kind not in self.alarms
            self.alarms[kind] = text
            if new:
                self.run._log.add(self.name, "alarm", text, time_s)


class SignalNode(Node):
    """A node that works through one signal, segment by segment. Gaps pass on to its outputs by themselves."""

    signal = SignalIn()

    def restart(self, first: Floats) -> None:
        """Forget the past, because a segment begins.

        Args:
            first: The segment's first sample, with one value for each channel.
        """

    def process(self, times: Floats, values: Floats) -> None:
        """Take the next samples. There is at least one, and all are finite. Copy what you keep: the arrays are reused.

        Args:
            times: The time of each sample, in seconds.
            values: Samples by channels. The array is read-only.
        """
        raise NotImplementedError

    def flush(self) -> None:
        """Emit what is held back, because the segment has ended."""

    def join(self) -> None:
        """Read the node's further inputs. It is called whenever any input has moved, if one of those is connected.

        The node then advances its event outputs through the signal's gaps itself, as it may be holding rows back.
        """


class EventNode(Node):
    """A node that answers each row of one event stream at once. Its outputs' watermarks follow the input's."""

    events: EventIn[Any] = EventIn()

    def process(self, row: Any) -> None:
        """Take the next row.

        Args:
            row: A row of the input's class.
        """
        raise NotImplementedError


class JoinNode(Node):
    """A node that reads its inputs itself, and advances its outputs' watermarks itself."""

    def process(self) -> None:
        """Take what the inputs' watermarks show to be complete. Never decide by what happens to have arrived."""
        raise NotImplementedError


def reserved_name(kind: type[Node], name: str) -> str:
    """The message for a class that uses one of the names which the engine gives every node."""
    return f"the class {kind.__name__} uses `{name}`, which every node has for {_RESERVED[name]}. Rename its own."


def check_class(kind: type[Node]) -> None:
    """Raise UserError for a class whose members the engine would overwrite."""
    if _members(kind)["run"] is not vars(Node)["run"]:
        raise UserError(reserved_name(kind, "run"))
    declared = {*settings_model(kind).model_fields, *input_ports(kind), *output_ports(kind)}
    for name in _RESERVED:
        if name in declared:
            raise UserError(reserved_name(kind, name))


def check_instance(node: Node) -> None:
    """Raise SettingError for a node whose own `__init__` has left it unusable."""
    kind = type(node)
    if not hasattr(node, "__engine__"):
        advice = f"{kind.__name__}.__init__ must take **settings, and call super().__init__(**settings) first."
        raise SettingError("type", advice)
    if not isinstance(node.run, RunContext):
        raise SettingError("type", reserved_name(kind, "run"))


def input_ports(kind: type[Node]) -> dict[str, InPort]:
    """The inputs that a class declares or inherits, in order."""
    return {name: member for name, member in _members(kind).items() if isinstance(member, InPort)}


def output_ports(kind: type[Node]) -> dict[str, OutPort]:
    """The outputs that a class declares or inherits, in order."""
    return {name: member for name, member in _members(kind).items() if isinstance(member, OutPort)}


def _members(kind: type[Node]) -> dict[str, Any]:
    return {name: member for owner in reversed(kind.__mro__) for name, member in vars(owner).items()}
