"""`pulsegraph mark`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run that is going, such as a bed's.")],
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What happened.")],
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When: 14:05, 2026-03-29T14:05, or 3600s into the run. By default now."),
    ] = None,
    bed: Annotated[
        str | None,
        typer.Option("--bed", "--patient", metavar="NAME", help="With a ward's folder as DIR: a bed or its patient."),
    ] = None,
) -> None:
    """Put a marker on the timeline of a running run, and wait until it is taken."""
    from pulsegraph.nodes.views.terminal import printable

    from ..marking import folder_of, mark

    print(printable(mark(folder if bed is None else folder_of(folder, bed), text, at)))
