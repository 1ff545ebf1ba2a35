"""Settings that change during a run. Each change is tied to a time of the signal, so that a replay can repeat it."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from .errors import UserError, suggest
from .node import EventNode, Node, SignalNode
from .settings import changeable_settings, validate

if TYPE_CHECKING:
    from .context import RunContext
    from .signals import Floats


class SettingChange(NamedTuple):
    """New values for a node's settings. They hold for its input from `time_s` on."""

    time_s: float
    node: str
    settings: dict[str, Any]


class ChangeLog:
    """The changes of one run."""

    def __init__(self, run: RunContext) -> None:
        self.changes: list[SettingChange] = []
        self.on_change: Callable[[], None] = lambda: None
        self._run = run
        self._waiting: dict[str, _WaitingChanges] = {}

    def add(self, name: str, settings: Mapping[str, Any], time_s: float | None) -> float:
        """Check a change and schedule it. Returns its time."""
        nodes = {node.name: node for node in self._run.nodes if not node.name.startswith("(")}
        if name not in nodes:
            raise UserError(f"there is no node {name!r}. {suggest(name, nodes)}")
        node = nodes[name]
        values = _checked(node, settings)
        earliest_s = self._earliest_s(node)
        if time_s is None:
            time_s = max(earliest_s, self._run.resumed_s or 0.0)
        elif not earliest_s <= time_s < math.inf:
            raise UserError(f"node {name!r} cannot change at {time_s} s: the run has come to {earliest_s:.3f} s.")
        elif self._run.reopened and SettingChange(time_s, name, values) in self.changes:
            return time_s  # a resumed replay has it from both runs
        change = SettingChange(time_s, name, values)
        insort(self.changes, change, key=attrgetter("time_s"))
        if name not in self._waiting:
            self._waiting[name] = _WaitingChanges(node)
        self._waiting[name].add(change)
        self.on_change()
        return time_s

    def _earliest_s(self, node: Node) -> float:
        """Just after all that the node can have been given."""
        state = node.__engine__
        reached_s = max([self._run.reached_s, *(cursor.watermark for cursor in state.cursors)])
        if state.state not in ("new", "running") or reached_s == math.inf:
            raise UserError(f"node {node.name!r} has ended, so its settings cannot change.")
        return math.nextafter(reached_s, math.inf)


def _checked(node: Node, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The values as the node is to get them. Raises UserError for any that it does not take during a run."""
    kind = type(node)
    state = node.__engine__
    changeable = changeable_settings(kind) if isinstance(node, SignalNode | EventNode) else []
    choices = f"These can: {', '.join(changeable)}." if changeable else "None of its settings can."
    if not settings:
        raise UserError(f"node {node.name!r}: name a setting to change, with its new value.")
    for name in settings:
        if name not in changeable:
            problem = f"{name} cannot change during a run" if name in state.settings else f"unknown setting {name!r}"
            raise UserError(f"node {node.name!r}: {problem}. {choices}")
    values, mistakes = validate(kind, {**state.given_settings, **settings})
    if mistakes:
        raise UserError.of([f"node {node.name!r}: {each}" for each in mistakes])
    return {name: values[name] for name in settings}


class _WaitingChanges:
    """While a node has changes waiting, this takes the place of its `process`. So other runs pay nothing for it."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._process = node.process
        self._changes: list[SettingChange] = []

    def add(self, change: SettingChange) -> None:
        insort(self._changes, change, key=attrgetter("time_s"))
        self._node.process = self._take_samples if isinstance(self._node, SignalNode) else self._take_row

    def _take_samples(self, times: Floats, values: Floats) -> None:
        while self._changes and self._changes[0].time_s <= times[-1]:
            if before := int(times.searchsorted(self._changes[0].time_s)):
                self._process(times[:before], values[:before])
                times = times[before:]
                values = values[before:]
            self._apply_next()
        self._process(times, values)

    def _take_row(self, row: Any) -> None:
        while self._changes and self._changes[0].time_s <= row.time_s:
            self._apply_next()
        self._process(row)

    def _apply_next(self) -> None:
        for name, value in self._changes.pop(0).settings.items():
            setattr(self._node, name, value)
        if not self._changes:
            self._node.process = self._process
