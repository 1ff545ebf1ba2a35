"""Draws a graph as a Mermaid flowchart."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from .loader import EVERYTHING, MAIN, NodeSpec, follow_aliases
from .node import Node, input_ports, output_ports
from .registry import node_class
from .tasks import Source


def to_mermaid(specs: Sequence[NodeSpec], aliases: Mapping[str, str]) -> str:
    """The nodes that can take part in a run. Sources are round, and sinks have double sides."""
    drawn = _taking_part(specs, aliases)
    ids = {name: f"n{index}" for index, name in enumerate(drawn)}
    lines = ["flowchart LR"]
    for name, spec in drawn.items():
        kind = _class_of(spec)
        type_name = spec.type if isinstance(spec.type, str) else kind.type_name
        label = _text(name) if name == type_name else f"{_text(name)}<br>{_text(type_name)}"
        shape = '(["{}"])' if issubclass(kind, Source) else '["{}"]' if output_ports(kind) else '[["{}"]]'
        lines.append(f"    {ids[name]}{shape.format(label)}")
    edges = [(spec, port, each) for spec in drawn.values() for port, listed in spec.inputs.items() for each in listed]
    if any(reference == EVERYTHING for _, _, reference in edges):
        ids[EVERYTHING] = "every"
        lines.append('    every(("every stream"))')
    for spec, port, reference in edges:
        origin, _, output = reference.partition(".")
        if (origin := follow_aliases(origin, aliases)) in ids:
            label = " as ".join(dict.fromkeys(filter(None, [output, port])))
            arrow = f'-- "{_text(label)}" -->' if label else "-->"
            lines.append(f"    {ids[origin]} {arrow} {ids[spec.name]}")
    return "\n".join(lines)


def _taking_part(specs: Sequence[NodeSpec], aliases: Mapping[str, str]) -> dict[str, NodeSpec]:
    """The enabled nodes, less those whose required input is left out."""
    drawn = {spec.name: spec for spec in specs if spec.enabled}

    def is_starved(spec: NodeSpec) -> bool:
        ports = input_ports(_class_of(spec))
        for name, references in spec.inputs.items():
            port = ports.get(next(iter(ports), "") if name == MAIN else name)
            origins = {follow_aliases(each.partition(".")[0], aliases) for each in references}
            if port and not port.optional and origins.isdisjoint([*drawn, EVERYTHING]):
                return True
        return False

    while starved := [name for name, spec in drawn.items() if is_starved(spec)]:
        for name in starved:
            del drawn[name]
    return drawn


def _class_of(spec: NodeSpec) -> type[Node]:
    return node_class(spec.type) if isinstance(spec.type, str) else spec.type


def _text(text: str) -> str:
    """Mermaid's own signs are written by their codes."""
    return re.sub(r"[^\w /.-]", lambda found: f"#{ord(found[0])};", text)
