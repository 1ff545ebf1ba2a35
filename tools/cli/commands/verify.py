"""`pulsegraph verify`."""

import typer

from ..options import Recorded


def command(folder: Recorded) -> None:
    """Check the recordings against their checksums. The exit status is 1 if any is damaged."""
    from ...archive.packing import verify

    raise typer.Exit(verify(folder))
