"""How each kind of synchronous node is called when its inputs have moved."""

import math
from collections.abc import Callable, Sequence

from .node import EventNode, JoinNode, Node, SignalNode
from .signals import Signal
from .stream import Stream


def step_of(node: Node) -> Callable[[], None]:
    """The function that hands a connected node whatever its inputs hold."""
    if isinstance(node, SignalNode):
        joins = any(port.connected and port is not node.signal for port in node.__engine__.inputs.values())
        return _joining_step(node) if joins and type(node).join is not SignalNode.join else _signal_step(node)
    if isinstance(node, EventNode):
        return _event_step(node)
    if isinstance(node, JoinNode):
        return lambda: node.process()
    return lambda: None


def _signal_step(node: SignalNode) -> Callable[[], None]:
    reader = node.signal

    def step() -> None:
        signal = reader._signal
        start = reader._position
        if start < signal._clean_from or not reader._in_segment or reader.lost:
            _through_gaps(node, node.__engine__.streams)
            return
        # The usual case. It repeats what the reader's `read` does, as that would cost as much as a filter.
        reader._position = stop = signal.count
        if start == stop:
            return
        place = signal._place
        columns = reader._columns
        if place is not None:  # nothing else was unread when it was written
            node.process(place.read_times, place.read_values if columns is None else place.read_values[:, columns])
        else:
            node.process(*reader._view(start, stop))

    return step


def _joining_step(node: SignalNode) -> Callable[[], None]:
    signals = [stream for stream in node.__engine__.streams if isinstance(stream, Signal)]

    def step() -> None:
        _through_gaps(node, signals)
        node.join()

    return step


def _through_gaps(node: SignalNode, streams: Sequence[Stream]) -> None:
    """Hand over the samples, and pass the gaps on to `streams`."""
    reader = node.signal
    for times, values, first, gap in reader.read():
        if first:
            node.restart(values[0])
        if len(times):
            node.process(times, values)
        if gap is not None:
            node.flush()
            for stream in streams:
                if isinstance(stream, Signal):
                    stream.gap(gap)
    if not reader._in_segment and reader.watermark < math.inf:
        for stream in streams:
            stream.advance(reader.watermark)


def _event_step(node: EventNode) -> Callable[[], None]:
    reader = node.events
    streams = node.__engine__.streams

    def step() -> None:
        for row in reader.read():
            node.process(row)
        if reader.watermark < math.inf:
            for stream in streams:
                stream.advance(reader.watermark)

    return step
