"""`pulsegraph ward`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import By, GroupsFile, Out, Scheduler, Web


def command(
    ward: Annotated[Path, typer.Argument(metavar="WARD.yaml", help="The beds, each with its graph's parameters.")],
    out: Out = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the beds that --out already holds.")] = False,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop each bed at this time.")] = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="Play files and simulations at true speed.")] = False,
    metrics: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics, by default on loopback.")
    ] = None,
    scheduler: Scheduler = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only find mistakes, with --out against the beds too.")
    ] = False,
    web: Web = None,
    groups: GroupsFile = None,
    by: By = None,
) -> None:
    """Run many beds, and restart those that fail. Saving the file admits and discharges. Ctrl-C stops them cleanly."""
    from pulsegraph.nodes.views.terminal import printable

    from ...cohort.groups import read_groups
    from ...ward.ward import check_ward, run_ward

    table = read_groups(groups, by)

    def write_report(folder: Path) -> None:
        from ...cohort.results import write_cohort_report  # the plotting libraries stay out of a running ward's memory

        write_cohort_report(folder, table)

    if check:
        print(printable(check_ward(ward, out, duration)))
        return
    raise typer.Exit(
        run_ward(
            ward,
            out,
            resume=resume,
            realtime=realtime,
            duration_s=duration,
            metrics=metrics,
            scheduler=scheduler,
            web=web,
            write_report=write_report,
        )
    )
