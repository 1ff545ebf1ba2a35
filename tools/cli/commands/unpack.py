"""`pulsegraph unpack`."""

import typer

from ..options import Recorded


def command(folder: Recorded) -> None:
    """Make packed recordings plain XDF again, byte for byte as they were."""
    from ...archive.packing import unpack

    raise typer.Exit(unpack(folder))
