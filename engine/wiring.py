"""Connects planned nodes to each other's streams, once the sources have told what they hold."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from .context import RunContext
from .errors import UserError, normalize_name, suggest
from .events import Events
from .node import Node
from .plan import PortReference, Step
from .ports import Tap
from .settings import SettingError
from .signals import Signal
from .tasks import Source

_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")


@contextmanager
def blame(step: Step, key: str = "") -> Iterator[None]:
    """Add the file, the line and the node to a mistake."""
    try:
        yield
    except UserError as error:
        key = error.setting if isinstance(error, SettingError) else key
        raise UserError.of([step.spec.mistake(key, str(error))]) from None


def match_channel(name: str, channels: Sequence[str]) -> int | None:
    """Find the index of a channel, or None.

    An exact name wins; otherwise case, spacing and a unit in brackets are ignored.

    Args:
        name: The name that the user gave.
        channels: The names of the channels.
    """
    found = [i for i, each in enumerate(channels) if each == name]
    found = found or [i for i, each in enumerate(channels) if normalize_name(each) == normalize_name(name)]
    found = found or [
        i for i, each in enumerate(channels) if normalize_name(_UNIT.sub("", each)) == normalize_name(name)
    ]
    if len(found) > 1:
        raise UserError(f"{name!r} matches several channels: {', '.join(repr(channels[i]) for i in found)}.")
    return found[0] if found else None


def join(steps: Sequence[Step], run: RunContext) -> None:
    """Make the nodes part of a run, and tell each output whether it has a reader."""
    nodes = {step.node.name: step.node for step in steps}
    run.nodes = list(nodes.values())
    run.live = any(isinstance(node, Source) and node.live for node in run.nodes)
    for step in steps:
        step.node.run = run
        for links in step.links.values():
            for link in links:
                nodes[link.node].__engine__.outputs[link.port].wanted = True


def connect(steps: Sequence[Step], unopened: Sequence[Node] = ()) -> None:
    """Connect and set up every node that does not depend on an `unopened` source. Raises with all the mistakes."""
    nodes = {step.node.name: step.node for step in steps}
    ready: set[str] = set()
    mistakes: list[str] = []
    for step in steps:
        links = [link for each in step.links.values() for link in each]
        try:
            if step.node not in unopened and all(link.node in ready for link in links):
                _connect(step, nodes)
                ready.add(step.node.name)
            else:
                with blame(step, "in"):
                    _check_promises(links, nodes)
        except UserError as error:
            mistakes += error.mistakes
    if mistakes:
        raise UserError.of(mistakes)


def _connect(step: Step, nodes: Mapping[str, Node]) -> None:
    for name, links in step.links.items():
        with blame(step, "in"):
            attach(step, name, [tap for link in links for tap in taps_of(link, nodes[link.node])])
    with blame(step):
        step.node.setup()
    adopt_outputs(step.node)


def attach(step: Step, name: str, taps: Sequence[Tap]) -> None:
    """Make one input of a node the reader of some streams."""
    state = step.node.__engine__
    port = state.inputs[name]
    if not taps and (port.optional or port.many):
        return
    if not taps:
        link = step.links[name][0]
        raise UserError(f"{link.node!r} declares nothing on its output {link.port!r}.")
    try:
        cursors = port._connect(taps)
    except UserError as error:
        raise UserError(f"its input {name!r} {error}") from None
    port.connected = True
    state.cursors += cursors
    for cursor in cursors:
        cursor._stream._listeners.append(state)
        if not (port.many or port.optional):
            state.vital.append(cursor._stream)


def adopt_outputs(node: Node) -> None:
    """Name the streams that a node has declared, and make them part of its run."""
    state = node.__engine__
    for index, (name, output) in enumerate(state.outputs.items()):
        streams = output._streams()
        for number, stream in enumerate(streams, 1):
            stream.name = node.name + (f".{name}" if index else "") + (f".{number}" if len(streams) > 1 else "")
            stream._lossy = node.run.live
            if not state.in_summary and isinstance(stream, Events):
                stream.shown = ()
        state.streams += streams


def taps_of(link: PortReference, origin: Node) -> list[Tap]:
    """The streams, or the one channel, that a link refers to."""
    streams = origin.__engine__.outputs[link.port]._streams()
    if link.channel is None:
        return [Tap(stream, None, link.name) for stream in streams]
    taps = [
        (channel, Tap(stream, [column], link.name))
        for stream in streams
        if isinstance(stream, Signal)
        for column, channel in enumerate(stream.spec.channels)
    ]
    return [taps[_channel_index(link, [channel for channel, _ in taps])][1]]


def _check_promises(links: Sequence[PortReference], nodes: Mapping[str, Node]) -> None:
    for link in links:
        channels = promised_channels(link, nodes[link.node])
        if link.channel and channels is not None:
            _channel_index(link, channels)


def promised_channels(link: PortReference, origin: Node) -> Sequence[str] | None:
    """The channels behind a link, if it leads to a source that knows them without being opened."""
    if isinstance(origin, Source) and link.port == next(iter(origin.__engine__.outputs)):
        return origin.promised_channels()
    return None


def _channel_index(link: PortReference, channels: Sequence[str]) -> int:
    name = link.channel or ""
    index = match_channel(name, channels)
    if index is None:
        raise UserError(f"{link.node!r} has no channel {name!r}. {suggest(name, channels)}")
    return index
