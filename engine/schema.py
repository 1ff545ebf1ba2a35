"""What the node classes say of themselves: a description of each type, and a JSON Schema of graph files."""

from inspect import getdoc
from typing import Any, NamedTuple

from pulsegraph._aliases import released_settings

from .loader import VERSION
from .node import input_ports, output_ports
from .ports import InPort, OutPort
from .registry import node_class, registered
from .settings import settings_model

_PARAMETER = {"type": "string", "pattern": r"\$\{[^{}]+\}"}
_NAMES = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}
_SUMMARY = {"description": "With false, the node stays out of summary.json, the status line and the numbers shown."}
_CONDITIONS = {
    "when": {"description": "Keep the node only if this is set and not false."},
    "unless": {"description": "Leave the node out if this is set and not false."},
}


class NodeType(NamedTuple):
    """A node type, as its class declares it."""

    doc: str
    settings: dict[str, Any]
    """Their JSON Schema."""
    inputs: dict[str, InPort]
    outputs: dict[str, OutPort]


def describe_type(name: str) -> NodeType:
    """The docstring, settings and ports of a registered node type.

    Args:
        name: The name of the type, such as `lowpass`.
    """
    kind = node_class(name)
    return NodeType(getdoc(kind) or "", settings_model(kind).model_json_schema(), input_ports(kind), output_ports(kind))


def graph_schema() -> dict[str, Any]:
    """The schema, for every node type that is installed."""
    definitions: dict[str, Any] = {}
    rules = [
        {"if": {"properties": {"type": {"const": name}}, "required": ["type"]}, "then": _node_schema(name, definitions)}
        for name in sorted(registered("nodes"))
    ]
    part = _only({"include": {"type": "string"}, "in": {}, "set": {"type": "object"}, **_CONDITIONS})
    node = {
        "type": "object",
        "properties": {"type": {"anyOf": [{"enum": sorted(registered("nodes"))}, _PARAMETER]}},
        "allOf": [*rules, {"if": {"required": ["include"]}, "then": part}],
    }
    text = {"type": "string"}
    flag = {"type": "boolean"}
    count = {"type": "integer", "minimum": 0}
    for_window = {"personal": flag, "spans": count, "chosen_in": text}
    param = _only({"help": text, "default": {}, "flag": flag, "needed_unless": text, **for_window})
    top = {
        "version": {"const": VERSION},
        "title": {"type": "string"},
        "description": {"type": "string"},
        "include": _NAMES,
        "params": {"type": "object", "additionalProperties": {"anyOf": [param, {"type": "null"}]}},
        "inputs": _NAMES,
        "output": {"type": "string"},
        "nodes": {"type": "object", "additionalProperties": node},
    }
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "A pulsegraph graph"}
    return {**head, **_only(top), "$defs": definitions}


def _node_schema(name: str, definitions: dict[str, Any]) -> dict[str, Any]:
    kind = node_class(name)
    model = settings_model(kind).model_json_schema(ref_template=f"#/$defs/{name}.{{model}}")
    definitions.update({f"{name}.{key}": value for key, value in model.get("$defs", {}).items()})
    properties: dict[str, Any] = {"type": {}, "summary": _SUMMARY, **_CONDITIONS}
    for key, each in model["properties"].items():
        properties[key] = {"description": each.pop("description", ""), "anyOf": [_lenient(each), {"type": "null"}]}
    for old, new in released_settings(kind).items():
        properties[old] = properties[new] | {"deprecated": True}
    required = model.get("required", [])
    if ports := input_ports(kind):
        properties["in"] = {"anyOf": [_NAMES, _only(dict.fromkeys(ports, _NAMES))]}
        required += ["in"] if any(not port.optional for port in ports.values()) else []
    return {"description": getdoc(kind), **_only(properties), "required": required}


def _lenient(schema: dict[str, Any]) -> dict[str, Any]:
    """A schema that also takes a `${parameter}`, for the whole value or for an item in it."""
    inner = {
        key: _lenient(schema[key]) for key in ("items", "additionalProperties") if isinstance(schema.get(key), dict)
    }
    return {"anyOf": [schema | inner, _PARAMETER]}


def _only(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}
