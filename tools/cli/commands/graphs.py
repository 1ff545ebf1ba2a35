"""`pulsegraph graphs`."""

from typing import Annotated

import typer


def command(
    name: Annotated[str | None, typer.Argument(help="A graph to print.")] = None,
    params: Annotated[
        bool, typer.Option("--params", help="List only the graph's parameters, with their help.")
    ] = False,
) -> None:
    """List the bundled graphs, or print one as YAML that you can save and change."""
    from pulsegraph.engine import Graph, UserError

    from ..reference import graph_list, parameter_list

    if name is None and params:
        raise UserError("say whose parameters to list: pulsegraph graphs NAME --params.")
    if name is None:
        print(graph_list())
        return
    graph = Graph.describe(name)
    lines = parameter_list(graph.params)
    if params:
        print(graph.text, "", *lines, sep="\n")
    else:
        print(graph.path.read_text(encoding="utf-8"))
        print("# All its parameters, each given as NAME=VALUE:", *(f"#   {line}" for line in lines), sep="\n")
