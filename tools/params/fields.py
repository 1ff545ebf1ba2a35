"""What a graph's parameters are for, found by following each to the settings that it fills."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from pulsegraph.engine import Graph, UserError, describe_type

_MARK = "\0"
_CHANNELS = ("channels", "optional_channels")


class Use(NamedTuple):
    """A setting that takes its whole value from a parameter."""

    param: str
    node: str
    node_type: str
    setting: str
    key: str
    """Within a setting that is a mapping."""


class Role(NamedTuple):
    """A parameter that names a channel of the input."""

    channel: str
    """What the graph calls that channel."""
    needed: bool
    read_by: set[str]
    """The types of the nodes that read it."""


class Fields:
    """The parameters of one graph."""

    def __init__(self, graph: str) -> None:
        described = Graph.describe(graph)
        self.graph = graph
        self.description = described.text
        self.params = described.params
        marked = {name: False if each.flag else _MARK + name for name, each in self.params.items()}
        loaded = Graph.load(graph, **marked)
        self.output = loaded.output
        self._entries = loaded.entries()
        self.node_types = {each.name: each.type for each in self._entries}
        self.uses = [use for each in self._entries for use in _uses(each.name, str(each.type), each.settings)]
        self.source = next((use.node for use in self.uses if use.param == "input" and use.node_type == "input"), "")
        """The node that reads the parameter `input`."""
        self.roles = {
            use.param: Role(use.key, use.setting == "channels", self._readers(use))
            for use in self.uses
            if use.node == self.source and use.setting in _CHANNELS
        }

    def param_for(self, setting: str, node: str | None = None) -> str | None:
        """The parameter that fills a setting of a node, by default of the source."""
        return next((use.param for use in self.uses if (use.node, use.setting) == (node or self.source, setting)), None)

    def choices(self, param: str) -> list[str]:
        """The only values that a parameter can have, if they are few. This imports the nodes that use it."""
        return next((list(map(str, each["enum"])) for each in self._schemas(param) if "enum" in each), [])

    def is_number(self, param: str) -> bool:
        """Whether a parameter is one number, so that a comma in it can only be a decimal sign."""
        kinds = {each.get("type") for each in self._schemas(param)}
        return "number" in kinds and kinds.isdisjoint({"string", "array", "object"})

    def _schemas(self, param: str) -> Iterator[dict[str, Any]]:
        """The forms that the settings which a parameter fills can take."""
        for use in self.uses:
            if use.param == param and not use.key:
                with suppress(UserError):  # `check` tells of a type that is unknown
                    schema = describe_type(use.node_type).settings["properties"].get(use.setting, {})
                    yield from (schema, *schema.get("anyOf", ()))

    def _readers(self, use: Use) -> set[str]:
        references = (f"{use.node}.{use.key}", f"{use.node}.out.{use.key}")
        return {
            str(entry.type)
            for entry in self._entries
            if any(each in references for port in entry.inputs.values() for each in port)
        }


def _uses(node: str, node_type: str, settings: Mapping[str, Any]) -> Iterator[Use]:
    for setting, value in settings.items():
        entries = value if isinstance(value, Mapping) else {"": value}
        for key, item in entries.items():
            if isinstance(item, str) and item.startswith(_MARK) and item.count(_MARK) == 1:
                yield Use(item[1:], node, node_type, setting, key)
