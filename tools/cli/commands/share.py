"""`pulsegraph share`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import Recorded


def command(
    folder: Recorded,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the copy.")],
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TEXT", help="A text of a marker, a channel or a group that may stay. It can be repeated."
        ),
    ] = None,
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The key of the codes. By default share-key.json in DIR.")
    ] = None,
) -> None:
    """Make a de-identified copy, with codes for the patients, shifted dates and no free text."""
    from ...archive.share import share

    raise typer.Exit(share(folder, out, key, keep or []))
