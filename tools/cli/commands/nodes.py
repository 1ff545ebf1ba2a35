"""`pulsegraph nodes`."""

import json
from typing import Annotated

import typer


def command(
    name: Annotated[str | None, typer.Argument(metavar="[TYPE]", help="A node type to describe.")] = None,
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON Schema of graphs, for editors.")] = False,
) -> None:
    """List the node types, or describe one: its settings, ports and columns."""
    from pulsegraph.engine import Graph

    from ..reference import node_list, node_page

    if schema:
        print(json.dumps(Graph.schema(), indent=2))
    else:
        print(node_page(name) if name else node_list())
