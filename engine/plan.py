"""Checks a graph's structure and makes its nodes, in topological order. Nothing is opened here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from inspect import signature
from typing import Any, NamedTuple

from .errors import UserError, suggest
from .loader import EVERYTHING, MAIN, NodeSpec, follow_aliases
from .node import Node, check_class, check_instance, input_ports, output_ports
from .ports import InPort
from .registry import node_class
from .settings import SettingError, validate
from .tasks import Source

_KIND_WORDS = {"signal": "a signal", "events": "events"}


class PortReference(NamedTuple):
    """A reference to another node's output."""

    node: str
    port: str
    channel: str | None = None
    name: str | None = None
    """What the graph calls it, for an input that is `named`."""


@dataclass
class Step:
    """A node with what feeds it."""

    spec: NodeSpec
    node: Node
    links: dict[str, list[PortReference]] = field(default_factory=dict)


def make_plan(specs: Sequence[NodeSpec], aliases: Mapping[str, str], with_folder: bool) -> list[Step]:
    """The nodes that take part, ordered so that each comes after its inputs. Raises with all the mistakes found."""
    return _Planner(specs, aliases).plan(with_folder)


def _instantiate(kind: type[Node], settings: Mapping[str, Any]) -> Node:
    """Make a node. An error in its `__init__` that comes from skipping the base class's is told as that."""
    node = kind.__new__(kind)
    try:
        kind.__init__(node, **settings)
    except (AttributeError, TypeError):
        if not _is_missing_super(node, settings):
            raise
    check_instance(node)
    return node


def _is_missing_super(node: Node, settings: Mapping[str, Any]) -> bool:
    """Whether the `__init__` that has just failed either does not take the settings or never calls the base's."""
    if hasattr(node, "__engine__"):
        return False
    init = type(node).__init__
    try:
        signature(init).bind(node, **settings)
    except TypeError:
        return True
    return "__init__" not in getattr(getattr(init, "__code__", None), "co_names", ("__init__",))


class _Planner:
    def __init__(self, specs: Sequence[NodeSpec], aliases: Mapping[str, str]) -> None:
        self._specs = {spec.name: spec for spec in specs}
        self._aliases = aliases
        self._classes: dict[str, type[Node]] = {}
        self._mistakes: list[str] = []

    def plan(self, with_folder: bool) -> list[Step]:
        enabled = [spec for spec in self._specs.values() if spec.enabled]
        for spec in enabled:
            if not spec.only_live:
                self._find_class(spec)
        sources = {n: self._create(self._specs[n]) for n, kind in self._classes.items() if issubclass(kind, Source)}
        live = [self._is_live(source) for source in sources.values()]
        for spec in enabled:
            if spec.only_live and any(live):
                self._find_class(spec)
        self._choose_forms()
        links = {name: self._links(self._specs[name]) for name in self._classes}
        steps: dict[str, Step] = {}
        for name in self._order(links):
            spec = self._specs[name]
            kind = self._classes[name]
            present = {port: [link for link in each if link.node in steps] for port, each in links[name].items()}
            starved = any(not each and not input_ports(kind)[port].optional for port, each in present.items())
            left_out = starved or (kind.needs_folder and not with_folder)
            if left_out and not self._mistakes:
                continue
            if node := sources[name] if name in sources else self._create(spec):
                steps[name] = Step(spec, node, {port: each for port, each in present.items() if each})
        if not self._mistakes and not any(isinstance(step.node, Source) for step in steps.values()):
            self._mistakes.append("the graph has no source. Add one, such as `source: {type: input, from: FILE}`.")
        if self._mistakes:
            raise UserError.of(self._mistakes)
        return list(steps.values())

    def _is_live(self, source: Node | None) -> bool:
        try:
            return isinstance(source, Source) and source.live
        except UserError as error:
            assert source is not None
            self._mistakes.append(self._specs[source.name].mistake(getattr(error, "setting", ""), str(error)))
            return False

    def _find_class(self, spec: NodeSpec) -> None:
        try:
            if not spec.type:
                raise UserError("it has no `type`. `pulsegraph nodes` lists the types.")
            kind = node_class(spec.type) if isinstance(spec.type, str) else spec.type
            check_class(kind)
            self._classes[spec.name] = kind
        except UserError as error:
            self._mistakes.append(spec.mistake("type", str(error)))

    def _choose_forms(self) -> None:
        """Give each node whose first input is a signal the class that its type has for that."""
        firsts = {}
        for name in self._classes:
            references = [each for listed in self._specs[name].inputs.values() for each in listed]
            origin, _, rest = next(iter(references), "").partition(".")
            if (origin := follow_aliases(origin, self._aliases)) in self._classes:
                firsts[name] = origin, rest.partition(".")[0]
        with suppress(CycleError):  # it is told once all the links are known
            for name in TopologicalSorter({name: [origin] for name, (origin, _) in firsts.items()}).static_order():
                if name in firsts and self._gives_signal(*firsts[name]):
                    self._classes[name] = self._classes[name].for_signal(self._specs[name].settings)

    def _gives_signal(self, node: str, output: str) -> bool:
        outputs = output_ports(self._classes[node])
        port = outputs.get(output) or next(iter(outputs.values()), None)
        return port is not None and port.kinds[0] == "signal"

    def _create(self, spec: NodeSpec) -> Node | None:
        kind = self._classes[spec.name]
        settings = dict(spec.settings)
        in_summary = settings.pop("summary", True)
        if not isinstance(in_summary, bool):
            self._mistakes.append(spec.mistake("summary", "`summary` takes true or false."))
        if mistakes := validate(kind, settings)[1]:
            self._mistakes += [spec.mistake(each.setting, str(each)) for each in mistakes]
            return None
        try:
            node = _instantiate(kind, settings)
        except SettingError as error:
            self._mistakes.append(spec.mistake(error.setting, str(error)))
            return None
        node.name = spec.name
        node.__engine__.in_summary = bool(in_summary)
        node.__engine__.in_graph = True
        return node

    def _links(self, spec: NodeSpec) -> dict[str, list[PortReference]]:
        ports = input_ports(self._classes[spec.name])
        links: dict[str, list[PortReference]] = {}
        for given, references in spec.inputs.items():
            first = next(iter(ports), given)
            is_own_name = given not in (MAIN, *ports) and first in ports and ports[first].named
            name = first if given == MAIN or is_own_name else given
            if name not in ports:
                problem = f"unknown port {name!r}. {suggest(name, ports)}" if ports else "it takes no input."
                self._mistakes.append(spec.mistake("in", problem))
                continue
            links.setdefault(name, [])
            for reference in references:
                try:
                    found = self._resolve(reference, name, ports[name])
                    links[name] += [link._replace(name=given) for link in found] if is_own_name else found
                except UserError as error:
                    self._mistakes.append(spec.mistake("in", str(error)))
        for name, port in ports.items():
            if name not in links and not port.optional:
                example = "in: NODE" if len(ports) == 1 else f"in: {{{name}: NODE}}"
                self._mistakes.append(spec.mistake("in", f"its input {name!r} is not connected. Add `{example}`."))
        return links

    def _resolve(self, reference: str, name: str, port: InPort) -> list[PortReference]:
        if reference == EVERYTHING:
            if not port.many:
                raise UserError(f"its input {name!r} takes one stream, so it cannot take '*'.")
            return [
                PortReference(node, output)
                for node, kind in self._classes.items()
                if not any(EVERYTHING in each for each in self._specs[node].inputs.values())
                for output, declared in output_ports(kind).items()
                if declared.listed and declared.kinds[0] in port.kinds
            ]
        node, _, rest = reference.partition(".")
        node = follow_aliases(node, self._aliases)
        if node not in self._specs:
            raise UserError(f"there is no node {node!r}. {suggest(node, [*self._specs, *self._aliases])}")
        if node not in self._classes:
            return []
        outputs = output_ports(self._classes[node])
        if not outputs:
            raise UserError(f"{node!r} has no output.")
        output, _, channel = rest.partition(".")
        if output not in outputs:
            output = next(iter(outputs))
            channel = rest
        kind = outputs[output].kinds[0]
        if channel and kind != "signal":
            raise UserError(f"{node!r} has no output {rest!r}. {suggest(rest, outputs)}")
        if kind not in port.kinds:
            hint = f" If an output was meant: {suggest(rest, outputs)}" if channel and len(outputs) > 1 else ""
            wanted = _KIND_WORDS[port.kinds[0]]
            given = _KIND_WORDS[kind]
            raise UserError(f"its input {name!r} takes {wanted}, but {reference!r} is {given}.{hint}")
        return [PortReference(node, output, channel or None)]

    def _order(self, links: Mapping[str, Mapping[str, list[PortReference]]]) -> list[str]:
        feeds = {name: [link.node for each in ports.values() for link in each] for name, ports in links.items()}
        try:
            return list(TopologicalSorter(feeds).static_order())
        except CycleError as error:
            cycle = error.args[1]
            problem = f"it is part of a cycle ({' -> '.join(cycle)}). Data must flow one way."
            self._mistakes.append(self._specs[cycle[0]].mistake("in", problem))
            return list(links)
