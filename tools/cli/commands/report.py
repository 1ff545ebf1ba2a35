"""`pulsegraph report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import By, GroupsFile


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run, a ward or a batch, finished or not.")
    ],
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, and not to DIR/report.html.")] = None,
    groups: GroupsFile = None,
    by: By = None,
) -> None:
    """Write the report of a run, or of a whole study: one printable HTML page that needs no other file."""
    from pulsegraph.engine import UserError
    from pulsegraph.engine.store import is_run_folder
    from pulsegraph.nodes.views.report import write_report

    if to and to.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"--to must name an .html file, not {to}.")
    if (folder / "summaries.csv").is_file() and not is_run_folder(folder):
        from ...cohort.groups import read_groups
        from ...cohort.results import write_cohort_report

        print(f"The report is {write_cohort_report(folder, read_groups(groups, by), to)}")
    elif groups or by:
        raise UserError(f"--groups compares patients, and {folder} is not the folder of a ward or a batch.")
    else:
        print(f"The report is {write_report(folder, to)}")
