"""Warnings of what a monitor adds to an arrival or a transit time."""

import math
import re
from collections import deque
from typing import Any

import numpy as np

from pulsegraph.engine import EventReader, Node, normalize_name

from ..beats.origins import ChannelOrigin, channel_origin
from ..formats.monitors.names import PLETH_CAVEAT, is_monitor_pleth
from ..kernels.saw_tooth import SawTooth, find_saw_tooth
from .units import pressure_factor

_KEPT_S = 900.0
_EVERY_S = 300.0
_LEAST_MS = 3.0
_OXIMETER = re.compile(r"pleth(?!ysm)|spo2|oximet")
_PRESSURE = re.compile(r"(?<![a-z])(abp|art|ibp|bp|pap|ap)(?![a-z])|pressure")


def warn_once(node: Node, text: str) -> None:
    """Several nodes may time one pair of sites, each by its own method."""
    if all(notice.text != text for notice in node.run.notices):
        node.warn(text)


class SawToothWatch:
    """Looks at the last 15 minutes of good values every five minutes, until it has found a saw-tooth."""

    def __init__(self, node: Node, measure: str) -> None:
        self._node = node
        self._measure = measure
        self._beats: deque[tuple[float, float]] = deque()
        self._due_s = math.inf
        self._found: SawTooth | None = None

    def add(self, time_s: float, value_ms: float) -> None:
        """Take the next good value."""
        if self._found:
            return
        if time_s > self._due_s:
            self.look()
        self._due_s = (time_s // _EVERY_S + 1) * _EVERY_S
        self._beats.append((time_s, value_ms))
        while self._beats[0][0] < time_s - _KEPT_S:
            self._beats.popleft()

    def look(self) -> None:
        """Look now. Call it also when the values end."""
        found = find_saw_tooth(*np.array(self._beats).T) if self._beats else None
        if found and found.size >= _LEAST_MS and not self._found:
            self._found = found
            self._node.warn(
                f"the {self._measure} has a saw-tooth of {found.size:.0f} ms, with a period of {found.period_s:.0f} s. "
                "That comes from the monitor's timing, and not from the artery."
            )

    def facts(self) -> dict[str, Any]:
        """For the node's summary."""
        if not self._found:
            return {}
        return {"saw_tooth": {"size_ms": self._found.size, "period_s": self._found.period_s}}


def pleth_caveat(*pulses: EventReader[Any]) -> dict[str, str]:
    """For a node's summary, if any of these pulses was found in a monitor's pleth."""
    return {"caveat": PLETH_CAVEAT} if any(is_monitor_pleth(each.spec.signal) for each in pulses) else {}


def different_paths(node: Node, near: EventReader[Any], far: EventReader[Any]) -> str:
    """A warning if two pulses seem to come through different devices or modules, and no delay was given for either."""
    first = channel_origin(node, near)
    second = channel_origin(node, far)
    if first is None or second is None or first.has_delay or second.has_delay:
        return ""
    if first.device == second.device and _sensor(first) == _sensor(second):
        return ""
    return (
        f"{first.name} and {second.name} seem to come by different paths, and no delay was given. A monitor can delay "
        "its pleth by 200 ms or more, which then counts as transit time. "
        f"Give the delay, as in delay_ms={second.name}:200, or 0 if there is none."
    )


def _sensor(channel: ChannelOrigin) -> str:
    name = normalize_name(channel.name)
    if pressure_factor(channel.unit) or _PRESSURE.search(name):
        return "pressure"
    return "oximeter" if _OXIMETER.search(name) else ""
