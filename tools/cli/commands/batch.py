"""`pulsegraph batch`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import By, GraphName, GroupsFile, Jobs, Scheduler, Sets, parse_sets


def command(
    graph: GraphName,
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Recordings, or earlier runs' folders.")],
    sets: Sets = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The results; by default runs/batch-GRAPH.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    groups: GroupsFile = None,
    by: By = None,
) -> None:
    """Run a graph on many files, into one table. A second run skips those that are finished."""
    from ...cohort.batch import run_batch
    from ...cohort.groups import read_groups

    raise typer.Exit(run_batch(graph, files, parse_sets(sets), out, jobs, scheduler, read_groups(groups, by)))
