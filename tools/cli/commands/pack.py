"""`pulsegraph pack`."""

import typer

from ..options import Recorded


def command(folder: Recorded) -> None:
    """Make the recordings small, without losing a bit. It is safe to repeat, and while a run is going."""
    from ...archive.packing import pack

    raise typer.Exit(pack(folder))
