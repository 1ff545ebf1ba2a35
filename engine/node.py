"""The base of all nodes, and the three kinds of synchronous processing node."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, ClassVar

from .bookkeeping import Bookkeeping
from .context import RunContext
from .errors import UserError
from .passwords import masked, revealed
from .ports import EventIn, InPort, OutPort, SignalIn
from .settings import validate
from .signals import Floats


class Node:
    """What all nodes share: settings, ports and a life cycle. Subclass one of its kinds, not this.

    The engine calls `setup`, `start`, then `process` whenever an input moves, and at the end `finish`, `summary` and
    `close`.
    """

    type_name: ClassVar[str] = ""
    needs_folder: ClassVar[bool] = False
    """Whether the node is left out of a run that has no folder."""

    def __init_subclass__(cls, type: str | None = None) -> None:
        cls.type_name = type or cls.__name__

    def __init__(self, **settings: Any) -> None:
        values, mistakes = validate(type(self), revealed(settings))
        if mistakes:
            raise UserError("\n".join(map(str, mistakes)))
        self.name = self.type_name
        self.run = RunContext()
        self.status = ""
        """A few words on what the node is doing, for the status line and the window."""
        self.lost = 0
        """Samples or rows that the node itself had to drop. Those lost in its inputs' rings are counted for it."""
        self.alarms: dict[str, str] = {}
        self.__engine__ = Bookkeeping(self, masked(values))
        self.__engine__.inputs = {name: deepcopy(port) for name, port in input_ports(type(self)).items()}
        self.__engine__.outputs = {name: deepcopy(port) for name, port in output_ports(type(self)).items()}
        for name, value in (values | self.__engine__.inputs | self.__engine__.outputs).items():
            setattr(self, name, value)

    def setup(self) -> None:
        """Check the settings against the inputs and declare the outputs. `check` runs this too: touch nothing."""

    def start(self) -> None:
        """Get ready for the first sample: design filters, compile kernels, open files."""

    def resume(self) -> None:
        """Regain state after an outage, from `run.earlier` or `run.kept`. Called after every node's `start`.

        The summary of a node that does not define this is marked as covering only the time since the outage.
        """

    def finish(self) -> None:
        """Emit what is still held back, once the inputs have ended."""

    def summary(self) -> dict[str, Any]:
        """This node's results, for summary.json under the node's name."""
        return {}

    @staticmethod
    def in_words(summary: Mapping[str, Any]) -> list[str]:
        """The answer in this node's summary, in a line or a few for the terminal. None stands in it for NaN."""
        return []

    def details(self) -> dict[str, Any]:
        """Facts about how this node ran, for run.json."""
        return {}

    def close(self) -> None:
        """Let go of what `start` took. Called whatever went wrong, unless `start` was never reached."""

    def warn(self, text: str) -> None:
        """Tell the user, once for each text."""
        if text not in self.__engine__.warned:
            self.__engine__.warned.add(text)
            self.run._notify(self.name, "warning", text)

    def alarm(self, kind: str, text: str | None, *, time_s: float | None = None) -> None:
        """Raise an alarm, such as `disk full`, which stands until it is cleared with None.

        Give `time_s` for one that is about the signal, since a file is read minutes ahead of its analysis.
        """
        if text is None:
            if self.alarms.pop(kind, None) is not None:
                self.run._notify(self.name, "cleared", kind, time_s)
        else:
            new = kind not in self.alarms
            self.alarms[kind] = text
            if new:
                self.run._notify(self.name, "alarm", text, time_s)


class SignalNode(Node):
    """A node that works through one signal, segment by segment. Gaps pass on to its outputs by themselves."""

    signal = SignalIn()

    def restart(self, first: Floats) -> None:
        """Forget the past, because a segment begins. `first` is its first sample, one value for each channel."""

    def process(self, times: Floats, values: Floats) -> None:
        """Take the next samples (samples by channels): at least one, all finite, read-only, and not to be kept."""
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
        """Take the next row."""
        raise NotImplementedError


class JoinNode(Node):
    """A node that reads its inputs itself, and advances its outputs' watermarks itself."""

    def process(self) -> None:
        """Take what the inputs' watermarks show to be complete. Never decide by what happens to have arrived."""
        raise NotImplementedError


def input_ports(kind: type[Node]) -> dict[str, InPort]:
    """The inputs that a class declares or inherits, in order."""
    return {name: member for name, member in _members(kind).items() if isinstance(member, InPort)}


def output_ports(kind: type[Node]) -> dict[str, OutPort]:
    """The outputs that a class declares or inherits, in order."""
    return {name: member for name, member in _members(kind).items() if isinstance(member, OutPort)}


def _members(kind: type[Node]) -> dict[str, Any]:
    return {name: member for owner in reversed(kind.__mro__) for name, member in vars(owner).items()}
