"""`pulsegraph cohort`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import By, GroupsFile, Jobs, Scheduler, Sets, parse_sets


def command(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="A row for each recording, or the folder of a ward or a batch.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables, the figures and the report.")],
    graph: Annotated[
        str | None, typer.Option("--graph", metavar="GRAPH", help="What analyses the inputs that are no finished runs.")
    ] = None,
    sets: Sets = None,
    labs: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Laboratory values: participant, time, test and value.")
    ] = None,
    outcomes: Annotated[
        list[str] | None,
        typer.Option("--outcome", metavar="MEASURE", help="A primary outcome, in place of the study's own."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    groups: GroupsFile = None,
    by: By = None,
) -> None:
    """Turn the recordings of many people into the tables, statistics, figures and methods of a paper."""
    from ...cohort.collect import CohortOptions, run_cohort
    from ...cohort.groups import read_groups

    options = CohortOptions(
        out, graph, parse_sets(sets), labs, outcomes or (), read_groups(groups, by), jobs, scheduler
    )
    raise typer.Exit(run_cohort(table, options))
