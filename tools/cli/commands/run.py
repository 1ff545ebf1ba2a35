"""`pulsegraph run`."""

import sys
from typing import Annotated

import typer

from ..options import GraphName, Out, Sets, Web, Words, load_graph


def command(
    graph: GraphName,
    words: Words = None,
    sets: Sets = None,
    out: Out = None,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop after this much signal.")] = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="Play a file or simulation at its true speed.")] = False,
    chunk: Annotated[int | None, typer.Option(metavar="SAMPLES", help="Samples a step; results stay the same.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out, if there is one.")] = False,
    web: Web = None,
) -> None:
    """Run a graph. Ctrl-C stops it cleanly."""
    from ..launch import launch

    by_hand = all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))
    raise typer.Exit(launch(load_graph(graph, words, sets), out, duration, realtime, chunk, resume, web, by_hand))
