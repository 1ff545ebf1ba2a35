"""The ports that a node class declares.

A port in a class body is a declaration. Each node gets its own copy, which the graph connects: an input then is its
stream's reader, and an output is the stream.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from .errors import UserError
from .events import EventReader, Events, EventSpec, Row
from .signals import Signal, SignalReader, SignalSpec
from .stream import Cursor, Stream


class Tap(NamedTuple):
    """What a reference in a graph resolves to: a stream, and for a signal perhaps only some channels."""

    stream: Stream
    columns: list[int] | None = None
    name: str | None = None
    """What the graph calls it, for an input that is `named`."""


class Port:
    """A named end of a node."""

    kinds: tuple[str, ...] = ()
    help = ""


class InPort(Port):
    """An input."""

    many = False
    named = False
    optional = False
    connected = False

    def _connect(self, taps: Sequence[Tap]) -> list[Cursor]:
        raise NotImplementedError


class OutPort(Port):
    """An output. A node's first is its main one, which the node's name alone refers to."""

    listed = True
    """Whether `in: "*"` includes it."""
    wanted = False
    """Whether any node refers to it."""

    def _streams(self) -> list[Stream]:
        raise NotImplementedError


class SignalIn(InPort, SignalReader):
    """An input of one signal. Once it is connected, it is that signal's `SignalReader`.

    Args:
        help: A sentence for the reference.
        channels: The exact number of channels that it takes. By default any number.
        optional: Whether it may be left unconnected.
        backlog_s: How far the node may fall behind in a live run before it loses samples.
        raw: Whether NaN values stay in place, instead of making a gap.
    """

    kinds = ("signal",)

    def __init__(
        self,
        help: str = "",
        *,
        channels: int | None = None,
        optional: bool = False,
        backlog_s: float = 120.0,
        raw: bool = False,
    ) -> None:
        self.help = help
        self.optional = optional
        self._channels = channels
        self._backlog_s = backlog_s
        self._raw = raw

    def _connect(self, taps: Sequence[Tap]) -> list[Cursor]:
        signals = [tap.stream for tap in taps if isinstance(tap.stream, Signal)]
        if len(set(signals)) > 1:
            groups = "; ".join(f"{', '.join(s.spec.channels)} at {s.spec.rate_hz:g} Hz" for s in signals)
            advice = "Name a channel: NODE.CHANNEL."
            if len({(each.spec.clock, each.spec.rate_hz) for each in signals}) == 1:
                advice += " An `expression` node can combine them."
            raise UserError(f"takes one signal, but these are sampled apart ({groups}). {advice}")
        columns = [i for tap in taps for i in tap.columns or range(len(signals[0].spec.channels))]
        if self._channels not in (None, len(columns)):
            names = ", ".join(signals[0].spec.pick(columns).channels)
            raise UserError(
                f"takes {self._channels} channel, but gets {len(columns)} ({names}). Name one: NODE.CHANNEL."
            )
        SignalReader.__init__(self, signals[0], columns, self._backlog_s, self._raw)
        return [self]


class EventIn(InPort, EventReader[Row]):
    """An input of one event stream. Once it is connected, it is that stream's `EventReader`.

    Args:
        row: A row class whose fields the stream's rows must have. By default any rows will do.
        help: A sentence for the reference.
        optional: Whether it may be left unconnected.
    """

    kinds = ("events",)

    def __init__(self, row: type[Row] | None = None, help: str = "", *, optional: bool = False) -> None:
        self.help = help
        self.optional = optional
        self._row = row

    def _connect(self, taps: Sequence[Tap]) -> list[Cursor]:
        events = taps[0].stream
        if len(taps) > 1 or not isinstance(events, Events):
            raise UserError(f"takes one event stream, but gets {len(taps)}.")
        needed = getattr(self._row, "_fields", ())
        if needed[:1] == ("time_s",):
            needed = [name for name in needed if name not in EventSpec(self._row).added_fields]
        if absent := [name for name in needed if name not in events.spec.row._fields]:
            raise UserError(f"needs rows with {', '.join(absent[:4])}, which the rows of {events.name!r} lack.")
        EventReader.__init__(self, events)
        return [self]


class ManyIn(InPort):
    """An input of any number of streams, as `signals` and `events`. The node goes on while one of them does.

    Args:
        help: A sentence for the reference.
        kinds: Which of `signal` and `events` it takes.
        raw: Whether signals keep their NaN values in place, as a recorder or a plot needs them.
        optional: Whether it may be left unconnected.
        backlog_s: How far the node may fall behind in a live run before it loses samples.
        named: Whether the graph may give its signals names of its own, as in `in: {raw: source.ppg}`. It must then be
            the node's first input. `names` has the name of each of the `signals`, or None.
    """

    many = True

    def __init__(
        self,
        help: str = "",
        *,
        kinds: tuple[str, ...] = ("signal", "events"),
        raw: bool = False,
        optional: bool = False,
        backlog_s: float = 120.0,
        named: bool = False,
    ) -> None:
        self.help = help
        self.kinds = kinds
        self.named = named
        self.names: Sequence[str | None] = ()
        self.optional = optional
        self._raw = raw
        self._backlog_s = backlog_s
        self.signals: Sequence[SignalReader] = ()
        self.events: Sequence[EventReader[Any]] = ()

    def _connect(self, taps: Sequence[Tap]) -> list[Cursor]:
        self.signals = [SignalReader(s, c, self._backlog_s, self._raw) for s, c, _ in taps if isinstance(s, Signal)]
        self.events = [EventReader(stream) for stream, _, _ in taps if isinstance(stream, Events)]
        self.names = [tap.name for tap in taps if isinstance(tap.stream, Signal)]
        return [*self.signals, *self.events]


class SignalOut(OutPort, Signal):
    """One signal. Say what it holds with `declare`, in `setup`.

    Args:
        help: A sentence for the reference.
    """

    kinds = ("signal",)

    def __init__(self, help: str = "") -> None:
        self.help = help

    def declare(self, spec: SignalSpec) -> None:
        """Fix the channels and the rate.

        Args:
            spec: What the signal holds.
        """
        Signal.__init__(self, spec)

    def _streams(self) -> list[Stream]:
        return [self] if hasattr(self, "spec") else []


class EventOut(OutPort, Events[Row]):
    """An output of one event stream.

    Args:
        row: A NamedTuple class whose first field is `time_s`. Without one, call `declare` in `setup`.
        help: A sentence for the reference.
        headline: The columns that the stream exists to measure, the most important first.
        listed: Whether `in: "*"` includes it.
    """

    kinds = ("events",)

    def __init__(
        self, row: type[Row] | None = None, help: str = "", *, headline: tuple[str, ...] = (), listed: bool = True
    ) -> None:
        self.help = help
        self.listed = listed
        if row is not None:
            self.declare(EventSpec(row, headline=headline))

    def declare(self, spec: EventSpec) -> None:
        """Replace the spec, in `setup`, when it depends on the settings or the inputs.

        Args:
            spec: What the stream holds.
        """
        Events.__init__(self, spec)

    def _streams(self) -> list[Stream]:
        return [self] if hasattr(self, "spec") else []


class ManyOut(OutPort):
    """Signals whose number is known only in `setup`, such as those of a file with several rates.

    Args:
        help: A sentence for the reference.
        listed: Whether `in: "*"` includes it.
    """

    kinds = ("signal",)

    def __init__(self, help: str = "", *, listed: bool = True) -> None:
        self.help = help
        self.listed = listed
        self.signals: list[Signal] = []

    def add(self, spec: SignalSpec) -> Signal:
        """Declare one more signal, and return it for writing.

        Args:
            spec: What the signal holds.
        """
        signal = SignalOut()  # Python is quicker where all the signals of a graph are of one class
        signal.declare(spec)
        self.signals.append(signal)
        return signal

    def _streams(self) -> list[Stream]:
        return list(self.signals)
