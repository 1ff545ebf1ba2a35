"""`pulsegraph inspect`."""

from typing import Annotated

import typer

from ..options import parse_sets


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recording, or an earlier run's folder.")],
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...", help="rate_hz, time_column, time_unit, block, encoding, start_s or regions."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    sets: Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="The same as above.")] = None,
) -> None:
    """Tell what a recording holds, and how to run it. The whole file is read."""
    import json

    from rich.console import Console

    from pulsegraph.nodes.sources.inspection.survey import survey

    from ..inspection_text import as_text

    with Console(stderr=True).status("Looking for heartbeats, which is slow the first time", spinner="line"):
        facts = survey(file, parse_sets([*(words or ()), *(sets or ())]))
    print(json.dumps(facts, indent=2, allow_nan=False) if as_json else as_text(facts))
