"""Turns a graph file, with its parameters and inclusions, into a flat list of node descriptions."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .document import MOST_VALUES, YamlMap
from .errors import Mistake, UserError, suggest
from .node import Node
from .params import LIVE, Param, assign, declare, substitute, used
from .registry import registered

VERSION = 1
MOST_NODES = 2000
MOST_FILES = 200
MOST_NESTING = 8
MOST_BYTES = 500_000
"""Of all its files together."""
MOST_SIZE = 3_000_000
"""Of all the settings together, with the parameters filled in: their characters and items."""
EVERYTHING = "*"
MAIN = ""
"""The key, in place of a port's name, for a node's first input."""

_TOP_KEYS = ("version", "title", "description", "include", "params", "inputs", "output", "nodes")
_PART_KEYS = ("include", "in", "set", "when", "unless")
_NAME = re.compile(r"\w[\w-]*")


@dataclass
class NodeSpec:
    """One node as the graph describes it."""

    name: str
    type: str | type[Node]
    settings: dict[str, Any]
    inputs: dict[str, list[str]]
    enabled: bool = True
    only_live: bool = False
    entry: YamlMap = field(default_factory=YamlMap)
    """The node as it was written, before parameters were filled in."""

    def mistake(self, key: str, message: str) -> str:
        """A message that points at one key of this node, and at the parameters that it came from."""
        place = self.entry.where(key)
        params = used(self.entry.get(key))
        origin = f" (`{key}` comes from the parameter {', '.join(params)})" if len(params) == 1 else ""
        return Mistake(f"{place}{': ' if place else ''}node {self.name!r}: {message}{origin}", params, message)


@dataclass
class GraphFile:
    """A graph file merged with those in its top-level `include`."""

    description: str = ""
    title: str = ""
    params: dict[str, Param] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)
    output: str | None = None
    nodes: dict[str, tuple[YamlMap, Path]] = field(default_factory=dict)


def find_graph(graph: str | Path, beside: Path = Path()) -> Path:
    """The file for a path, taken from the folder `beside`, or for a bundled name."""
    bundled = registered("graphs")
    path = beside / graph
    if isinstance(graph, str) and graph in bundled:
        return bundled.path(graph)
    if path.is_file():
        return path
    raise UserError(f"{str(graph)!r} is neither a file nor a bundled graph. {bundled.suggest(str(graph))}")


def read_inputs(value: Any) -> dict[str, list[str]]:
    """`in` as references by port: it may be one reference, a list, or a mapping from ports to either."""
    inputs = {}
    for port, references in (value if isinstance(value, Mapping) else {MAIN: value}).items():
        listed = references if isinstance(references, list | tuple) else [references]
        if not all(each is None or isinstance(each, str) for each in listed):
            raise UserError("`in` takes a node's name, a list of them, or a mapping from ports to them.")
        if named := [each for each in listed if each is not None]:
            inputs[port] = named
    return inputs


class Loader:
    """Loads one graph, within the limits on its size."""

    def __init__(self) -> None:
        self.nodes: list[NodeSpec] = []
        self.aliases: dict[str, str] = {}
        """The node that stands for each included part."""
        self._files = 0
        self._size = self._bytes = 0
        self._documents: dict[Path, YamlMap] = {}

    def read(self, path: Path, within: tuple[Path, ...] = ()) -> GraphFile:
        """Read a file and those that it merges in."""
        self._files += 1
        if path.resolve() in within:
            raise UserError(f"{path} includes itself.")
        if len(within) >= MOST_NESTING or self._files > MOST_FILES:
            raise UserError(f"{path}: a graph may include at most {MOST_FILES} files, {MOST_NESTING} deep.")
        document = self._document(path)
        for key in document.keys() - _TOP_KEYS:
            raise UserError(f"{document.where(key)}: unknown key {key!r}. {suggest(key, _TOP_KEYS)}")
        if str(document.get("version", VERSION)) != str(VERSION):
            raise UserError(
                f"{document.where('version')}: this pulsegraph reads graphs of version {VERSION}, "
                f"not {document['version']!r}."
            )
        inputs = _names(document, "inputs")
        output = _names(document, "output")
        graph = GraphFile(str(document.get("description") or ""), inputs=inputs, output=next(iter(output), None))
        graph.title = str(document.get("title") or "")
        for name in _names(document, "include"):
            base = self.read(_included(name, path, document), (*within, path.resolve()))
            graph.params |= base.params
            graph.nodes |= base.nodes
            graph.output = next(iter(output), base.output or graph.output)
        own = declare(document.section("params"))
        graph.params = own | graph.params | own
        nodes = document.section("nodes")
        for name in nodes:
            if not _NAME.fullmatch(name) or name in graph.inputs:
                raise UserError(f"{nodes.where(name)}: name the node {name!r} uniquely, with letters, digits, _ and -.")
            entry = nodes.section(name)
            entry.place = nodes.where(name)
            inherited, home = graph.nodes.get(name, (YamlMap(), path))
            fresh = "type" in entry or "include" in entry
            graph.nodes[name] = (entry, path) if fresh else (inherited.overlay(entry), home)
        return graph

    def expand(self, graph: GraphFile, values: Mapping[str, Any], scope: _Scope | None = None) -> None:
        """Add a graph's nodes, with the parameters filled in and the parts unfolded."""
        scope = scope or _Scope()
        for local, (entry, path) in graph.nodes.items():
            self._count(entry, values)
            filled = {key: substitute(value, values, entry.where(key)) for key, value in entry.items()}
            spec = NodeSpec(scope.prefix + local, str(filled.pop("type", None) or ""), filled, {}, entry=entry)
            when = _as_list(filled.pop("when", True))
            unless = _as_list(filled.pop("unless", False))
            spec.enabled = scope.enabled and all(map(_is_set, when)) and not any(map(_is_set, unless))
            spec.only_live = scope.only_live or any(isinstance(each, str) and each == LIVE for each in when)
            try:
                inputs = read_inputs(filled.pop("in", None))
            except UserError as error:
                raise UserError(spec.mistake("in", str(error))) from None
            spec.inputs = {port: [r for each in refs for r in scope.resolve(each)] for port, refs in inputs.items()}
            if "include" in entry:
                self._unfold(spec, path, scope)
            else:
                self.nodes.append(spec)
            if len(self.nodes) > MOST_NODES:
                raise UserError(f"{entry.place}: a graph may have at most {MOST_NODES} nodes.")

    def _document(self, path: Path) -> YamlMap:
        if path not in self._documents:
            self._documents[path] = YamlMap.read(path)
            self._bytes += path.stat().st_size
            if self._bytes > MOST_BYTES:
                raise UserError(f"{path}: a graph's files may hold at most {MOST_BYTES:,} bytes in all.")
        return self._documents[path]

    def _count(self, entry: YamlMap, values: Mapping[str, Any]) -> None:
        """Stop parameters that multiply from part to part, before they are filled in."""
        self._size += _size(entry)
        for name, uses in Counter(used(entry)).items():
            self._size += uses * _size(values.get(name))
        if self._size > MOST_SIZE:
            raise UserError(f"{entry.place}: parameters expand past {MOST_SIZE:,} characters.")

    def _unfold(self, spec: NodeSpec, path: Path, outer: _Scope) -> None:
        for key in spec.entry.keys() - _PART_KEYS:
            raise UserError(spec.mistake(key, f"unknown key {key!r} beside `include`. {suggest(key, _PART_KEYS)}"))
        within = (*outer.within, path.resolve())
        part = self.read(_included(str(spec.settings["include"]), path, spec.entry), within)
        inputs: dict[str, list[str]] = {name: [] for name in part.inputs}
        for port, references in spec.inputs.items():
            name = part.inputs[0] if port == MAIN and part.inputs else port
            if name not in inputs:
                raise UserError(spec.mistake("in", f"unknown input {name!r}. {suggest(name, inputs)}"))
            inputs[name] = references
        given = spec.settings.get("set") or {}
        if not isinstance(given, dict):
            raise UserError(spec.mistake("set", "`set` takes lines of the form `parameter: value`."))
        defaults = {name: param.default for name, param in part.params.items()}
        given = {name: defaults.get(name) if value is None else value for name, value in given.items()}
        try:
            values = assign(part.params, given, "`set: {{{}: ...}}`") if spec.enabled else defaults
        except UserError as error:
            raise UserError(spec.mistake("set", str(error))) from None
        if part.output:
            self.aliases[spec.name] = f"{spec.name}/{part.output}"
        self.expand(part, values, _Scope(f"{spec.name}/", inputs, spec.enabled, spec.only_live, within))


@dataclass
class _Scope:
    """Where a part's nodes live, and what its inputs stand for."""

    prefix: str = ""
    inputs: Mapping[str, list[str]] = field(default_factory=dict)
    enabled: bool = True
    only_live: bool = False
    within: tuple[Path, ...] = ()

    def resolve(self, reference: str) -> list[str]:
        head, dot, rest = reference.partition(".")
        if head in self.inputs:
            return [each + dot + rest for each in self.inputs[head]]
        return [reference if reference == EVERYTHING else self.prefix + reference]


def _included(name: str, by: Path, section: YamlMap) -> Path:
    try:
        return find_graph(name, by.parent)
    except UserError as error:
        raise UserError(f"{section.where('include')}: {error}") from None


def _names(document: YamlMap, key: str) -> list[str]:
    names = _as_list(document.get(key) or [])
    if not all(isinstance(name, str) for name in names):
        raise UserError(f"{document.where(key)}: {key!r} takes a name or a list of names.")
    return names


def _size(value: Any) -> int:
    if isinstance(value, list) and len(value) <= MOST_VALUES:  # a longer one is a signal passed from Python
        return 1 + sum(map(_size, value))
    if isinstance(value, dict):
        return _size(list(value.values()))
    return len(value) if isinstance(value, str) else 1


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_set(value: Any) -> bool:
    if isinstance(value, str):
        return value.lower() not in ("", "false", "no", "off")
    return value is not None and value is not False
