"""`pulsegraph report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, finished or not.")],
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, and not to DIR/report.html.")] = None,
) -> None:
    """Write a run's report: one printable HTML page that needs no other file."""
    from pulsegraph.engine import UserError
    from pulsegraph.nodes.sinks.report import write_report

    if to and to.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"--to must name an .html file, not {to}.")
    print(f"The report is {write_report(folder, to)}")
