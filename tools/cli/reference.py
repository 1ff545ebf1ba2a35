"""Lists and pages of what is registered. `python -m pulsegraph.tools.cli.reference` prints docs/nodes.md."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pulsegraph.engine import Graph, UserError, describe_type, registered


def node_list() -> str:
    """One line for each node type."""
    return _listing(registered("nodes"), lambda name: describe_type(name).doc.partition("\n")[0])


def graph_list() -> str:
    """One line for each bundled graph, without the parts that they include."""
    names = [name for name in registered("graphs") if "/" not in name]
    return _listing(names, lambda name: Graph.describe(name).text)


def parameter_list(params: Mapping[str, Any]) -> list[str]:
    """One line for each parameter of a graph, the required ones first."""
    texts = {}
    for name, param in sorted(params.items(), key=lambda item: not (item[1].required or item[1].needed_unless)):
        if param.required:
            texts[name] = f"{param.help} (required)"
        elif param.default is None:
            texts[name] = param.help
        else:
            default = str(param.default).lower() if isinstance(param.default, bool) else param.default
            texts[name] = f"{param.help} (default {default})"
    return _aligned(texts)


def _listing(names: Iterable[str], describe: Callable[[str], str]) -> str:
    texts = {}
    for name in sorted(names):
        try:
            texts[name] = describe(name)
        except UserError as error:
            texts[name] = str(error)
    return "\n".join([*_aligned(texts), *registered("nodes").problems])


def _aligned(texts: Mapping[str, str]) -> list[str]:
    width = max(map(len, texts), default=0)
    return [f"{name:{width}}  {text.strip()}".rstrip() for name, text in texts.items()]


def node_page(name: str) -> str:
    """A node type's description, settings and ports, as Markdown that also reads well in a terminal."""
    kind = describe_type(name)
    model = kind.settings
    lines = [f"## {name}", "", kind.doc, ""]
    for key, each in model["properties"].items():
        default = "required" if key in model.get("required", ()) else json.dumps(each.get("default"))
        choices = _choices(each)
        note = "" if default in ("null", "{}", "[]") else f" ({default})"
        text = each["description"] + (f" One of {choices}." if choices else "")
        if each.get("changeable"):
            text += " It can change during a run."
        lines.append(f"- Setting `{key}`{note}: {text}")
    for port_name, port in kind.inputs.items():
        traits = [" or ".join(port.kinds)]
        if port.many:
            traits.append("several")
        if port.optional:
            traits.append("optional")
        lines.append(f"- Input `{port_name}` ({', '.join(traits)}){': ' if port.help else '.'}{port.help}")
    for port_name, output in kind.outputs.items():
        columns = getattr(getattr(output, "spec", None), "columns", ())
        listing = f" Columns: {', '.join(f'`{column}`' for column in columns)}." if columns else ""
        lines.append(f"- Output `{port_name}` ({output.kinds[0]}){': ' if output.help else '.'}{output.help}{listing}")
    return "\n".join(lines)


def reference() -> str:
    """The page of all built-in node types."""
    head = (
        "# Nodes\n\nMade from the node classes by `python -m pulsegraph.tools.cli.reference`. Defaults are in brackets."
    )
    builtin = sorted(filter(registered("nodes").is_built_in, registered("nodes")))
    return "\n\n".join([head, *map(node_page, builtin)])


def graph_pictures() -> str:
    """The page that draws each bundled graph."""
    sections = [
        "# The bundled graphs",
        "Each is drawn with its default parameters. A further parameter, such as `ecg` or `mqtt`, adds nodes. Sources "
        "are round, and sinks have double sides.",
        "This page is made by `python -m pulsegraph.tools.cli.reference graphs`.",
    ]
    graphs = registered("graphs")
    for name in sorted(name for name in graphs if graphs.is_built_in(name) and "/" not in name):
        description = Graph.describe(name)
        required = {key: key for key, param in description.params.items() if param.required}
        picture = Graph.load(name, **required).to_mermaid()
        sections += [f"## {name}", description.text.strip(), f"```mermaid\n{picture}\n```"]
    return "\n\n".join(sections)


def _choices(schema: dict[str, Any]) -> str:
    return ", ".join(f"`{choice}`" for each in schema.get("anyOf", [schema]) for choice in each.get("enum", ()))


if __name__ == "__main__":
    print(graph_pictures() if sys.argv[1:] == ["graphs"] else reference())
