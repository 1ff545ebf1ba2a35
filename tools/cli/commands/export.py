"""`pulsegraph export`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run that was recorded.")],
    file: Annotated[Path, typer.Argument(metavar="FILE.edf", help="The file to make.")],
    start: Annotated[float | None, typer.Option(metavar="SECONDS", help="Begin at this time of the run.")] = None,
    end: Annotated[float | None, typer.Option(metavar="SECONDS", help="End at this time of the run.")] = None,
) -> None:
    """Export a run's recording as EDF+, for clinical viewers."""
    from pulsegraph.engine import UserError
    from pulsegraph.engine.store import check_writable
    from pulsegraph.nodes.views.terminal import printable

    from ..export import EdfExport

    if file.suffix.lower() != ".edf":
        raise UserError(f"the export is EDF+, so give a name that ends in .edf, not {file.name!r}.")
    if file.exists():
        raise UserError(f"{file} exists, and is not overwritten. Choose another name.")
    start_s = -math.inf if start is None else start
    end_s = math.inf if end is None else end
    if not start_s < end_s:
        raise UserError("--end must be later than --start.")
    check_writable(file.parent)
    export = EdfExport(folder, start_s, end_s, lambda text: print(printable(f"warning: {text}"), file=sys.stderr))
    export.write(file)
    print(printable(f"Wrote {file}: from {export.from_s} s to {export.until_s} s of the run."))
    if export.is_damaged:
        print("The recording is damaged, so the file lacks some of the signal.")
        raise typer.Exit(1)
