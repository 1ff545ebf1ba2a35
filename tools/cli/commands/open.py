"""`pulsegraph open`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    path: Annotated[
        Path | None, typer.Argument(metavar="[PATH]", help="A run's folder, a recording, a set-up or a graph.")
    ] = None,
) -> None:
    """Start, review and correct a study in a window."""
    from pulsegraph.engine import UserError
    from pulsegraph.nodes.views.window import why_no_window

    if problem := why_no_window() or why_no_window(offscreen=True):
        raise UserError(problem)
    from ...app.main_window import main

    main(path)
