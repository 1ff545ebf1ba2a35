"""Finds what packages add to pulsegraph. The built-in parts come the same way: as a `Plugin` at an entry point."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.resources import files
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple, TypeAlias

from pulsegraph._aliases import PLUGIN_KINDS, with_released_functions, with_released_names

from .errors import UserError, suggest
from .node import Node

GROUP = "pulsegraph.plugins"
NODE_GROUP = "pulsegraph.nodes"
"""A package with nothing but node types may list each class here, under its type name."""

Kind: TypeAlias = Literal[
    "nodes", "graphs", "formats", "schemes", "simulations", "sections", "panels", "titles", "trends", "outcomes",
    "methods",
]  # fmt: skip


@with_released_names
@dataclass(frozen=True)
class Plugin:
    """What one Python package adds, by name. Each place is written `.module:name`, and is imported on first use.

    Attributes:
        package: The package from which the places count: as a rule, `__package__`.
        nodes: Node types: each a node class.
        graphs: Graphs: each a YAML file in the package's folder. One with a / in its name is a part, and is not listed.
        formats: File formats: each a `Format`.
        schemes: Inputs of the form `NAME://...`: each a `Feed` class.
        simulations: Subjects for `sim://NAME`: each a `Simulation` class.
        sections: Sections of the report: each a module.
        panels: Panels of the window: each a `Panel` class.
        titles: What to call a column whose name does not say it well: each the text itself.
        trends: For a type of node that follows a patient over days, what a cohort's report and the web page show of it:
            each a module.
        outcomes: For a type of node that holds a study's result, what conditions and cohorts take from its summary:
            each a module.
        methods: For a type of node, what the paragraph on methods says of it: each a function.
    """

    package: str
    _: KW_ONLY
    nodes: Mapping[str, str] = field(default_factory=dict)
    graphs: Mapping[str, str] = field(default_factory=dict)
    formats: Mapping[str, str] = field(default_factory=dict)
    schemes: Mapping[str, str] = field(default_factory=dict)
    simulations: Mapping[str, str] = field(default_factory=dict)
    sections: Mapping[str, str] = field(default_factory=dict)
    panels: Mapping[str, str] = field(default_factory=dict)
    titles: Mapping[str, str] = field(default_factory=dict)
    trends: Mapping[str, str] = field(default_factory=dict)
    outcomes: Mapping[str, str] = field(default_factory=dict)
    methods: Mapping[str, str] = field(default_factory=dict)


class _Entry(NamedTuple):
    package: str
    value: str
    built_in: bool


class Catalogue:
    """All that is registered of one kind. It iterates over the names as they were listed, the built-in ones first.

    A built-in name cannot be taken over, and one that two other packages claim is refused.
    """

    def __init__(self, kind: Kind) -> None:
        self._kind = PLUGIN_KINDS.get(kind, kind)
        plugins, self.problems = _plugins()
        """A sentence for each plug-in that does not load, and whose names are therefore absent."""
        self._entries: dict[str, list[_Entry]] = {}
        for plugin, built_in in plugins:
            for name, value in getattr(plugin, self._kind).items():
                self._entries.setdefault(name, []).append(_Entry(plugin.package, value, built_in))

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def is_built_in(self, name: str) -> bool:
        """Whether a name comes with pulsegraph itself."""
        return self._entries[name][0].built_in

    def suggest(self, name: str) -> str:
        """What to say after a name that is not registered."""
        return " ".join([suggest(name, sorted(self._entries)), *self.problems])

    def text(self, name: str) -> str:
        """What was registered, as it was written."""
        return self._entries[name][0].value

    def path(self, name: str) -> Path:
        """The file that was registered."""
        entry = self._only(name)
        return Path(str(files(entry.package))) / entry.value

    def load(self, name: str) -> Any:
        """Import what was registered."""
        entry = self._only(name)
        place = entry.package + entry.value if entry.value.startswith((".", ":")) else entry.value
        try:
            return with_released_functions(self._kind, resolve_name(place if ":" in place else f"{place}:"))
        except Exception as error:  # importing runs another package's code
            if entry.built_in:
                raise
            raise UserError(f"{name!r} ({place}) does not load: {type(error).__name__}: {error}") from error

    def _only(self, name: str) -> _Entry:
        first, *others = self._entries[name]
        if others and not first.built_in:
            raise UserError(f"both {first.package} and {others[0].package} register {name!r}. Uninstall one of them.")
        return first


@cache
def registered(kind: Kind) -> Catalogue:
    """List everything of one kind, from pulsegraph and from the packages installed beside it.

    Iterate over the result for the names, and call its `load(name)` for what a name stands for.

    Args:
        kind: One of the keys of `Plugin`, such as `formats`.
    """
    return Catalogue(kind)


def node_class(type_name: str) -> type[Node]:
    """The class of a node type, imported on first use."""
    types = registered("nodes")
    if type_name not in types:
        raise UserError(f"unknown node type {type_name!r}. {types.suggest(type_name)}")
    found = types.load(type_name)
    if not (isinstance(found, type) and issubclass(found, Node)):
        raise UserError(f"the node type {type_name!r} ({types.text(type_name)}) is not a node class.")
    if found.type_name == found.__name__:  # the class names no type of its own
        found.type_name = type_name
    return found


@cache
def _plugins() -> tuple[list[tuple[Plugin, bool]], list[str]]:
    """The plug-ins, each with whether it is built in, and the problems of those that do not load."""
    found: list[tuple[Plugin, bool]] = []
    problems = []
    everything = entry_points()
    for entry in everything.select(group=GROUP):
        built_in = entry.dist is not None and entry.dist.name == "pulsegraph"
        try:
            found += [(plugin, built_in) for plugin in _listed_at(entry)]
        except Exception as error:  # one broken package must not keep every graph from running
            if built_in:
                raise
            problems.append(f"The plug-in {entry.name} ({entry.value}) does not load: {type(error).__name__}: {error}.")
    for entry in everything.select(group=NODE_GROUP):
        found.append((Plugin(entry.module, nodes={entry.name: entry.value}), False))
    return sorted(found, key=lambda pair: not pair[1]), problems


def _listed_at(entry: EntryPoint) -> list[Plugin]:
    value = entry.load()
    plugins = value if isinstance(value, list) else [value]
    if not all(isinstance(each, Plugin) for each in plugins):
        raise TypeError("it is neither a Plugin nor a list of them")
    return plugins
