"""Arguments and options that several commands share."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from pulsegraph.engine import Graph

GraphName = Annotated[str, typer.Argument(metavar="GRAPH", help="A YAML file or a bundled graph's name.")]
Words = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[INPUT] [NAME=VALUE]...",
        help="The input, then parameters. `pulsegraph graphs GRAPH --params` lists them.",
    ),
]
Sets = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A parameter of the graph.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder; by default a new one in runs/.")]
Web = Annotated[
    str | None, typer.Option(metavar="[HOST:]PORT", help="Serve a page that follows the run, by default on loopback.")
]
GroupsFile = Annotated[
    Path | None, typer.Option("--groups", metavar="TABLE", help="A row for each patient, to compare groups by.")
]
Jobs = Annotated[int | None, typer.Option(metavar="N", min=1, help="Files at once; by default one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")]
By = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of that table that names the groups.")]

_ASSIGNMENT = re.compile(r"\s*([\w-]+)\s*=")


def parse_sets(sets: list[str] | None) -> dict[str, str | None]:
    """The values of `--set`, as text. An empty one, or `null`, is no value."""
    params: dict[str, str | None] = {}
    for each in sets or ():
        name, equals, value = each.partition("=")
        if not equals:
            from pulsegraph.engine import to_jsonable

            raise typer.BadParameter(f"write {to_jsonable(name)!r} as NAME=VALUE.")
        params[name.strip()] = None if value in ("", "null") else value
    return params


def load_graph(graph: str, words: list[str] | None, sets: list[str] | None) -> "Graph":
    """A graph with its parameters from `[INPUT] [NAME=VALUE]...` and from `--set`, which must not disagree."""
    from pulsegraph.engine import Graph, UserError, to_jsonable

    params = parse_sets(sets)
    declared = Graph.describe(graph).params if words else {}
    inputs = []
    for word in words or ():
        named = _ASSIGNMENT.match(word)
        # A path may look like an assignment, as in site=3/pulse.csv.
        if not named or (named[1] not in declared and os.path.lexists(word)):
            inputs.append(word)
            word = f"input={word}"
        if len(inputs) > 1:
            raise UserError(
                f"there are two inputs, {to_jsonable(inputs[0])!r} and {to_jsonable(inputs[1])!r}. "
                "Write a parameter as NAME=VALUE, in quotes if it has spaces. `pulsegraph batch` takes many files."
            )
        for name, value in parse_sets([word]).items():
            if params.setdefault(name, value) != value:
                raise UserError(f"the parameter {name!r} is given twice, with different values. Keep one.")
    return Graph.load(graph, **params)


Recorded = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, a ward, a batch or a cohort.")]
