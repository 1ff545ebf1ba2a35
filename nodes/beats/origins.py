"""Which input, and which of its channels, a stream comes from."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from pulsegraph.engine import EventReader, Node


class ChannelOrigin(NamedTuple):
    """A channel as its input has it."""

    name: str
    unit: str
    device: Hashable
    """It is equal for channels that one device seems to have sampled."""
    has_delay: bool
    """Whether its delay was given, even as 0."""


def upstream(node: Node) -> list[Node]:
    """A node and all that feed it."""
    run = node.run
    found = [node]
    for each in found:
        found += [origin for reader in run.about(each).inputs if (origin := run.origin(reader)) not in found]
    return list(dict.fromkeys(found))


def channel_origin(node: Node, beats: EventReader[Any]) -> ChannelOrigin | None:
    """The channel in which some beats were found. None if no input has one of that name."""
    signal = beats.spec.signal
    if signal is None:
        return None
    for each in upstream(node.run.origin(beats)):
        origin = getattr(each, "channel_origins", {}).get(signal.channels[0])
        if isinstance(origin, ChannelOrigin):
            return origin
    return None
