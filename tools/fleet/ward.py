"""Many beds at once."""

import sys
from contextlib import ExitStack, closing
from pathlib import Path

from pulsegraph.engine import UserError

from ..launch import new_folder
from ..words import printable
from .job import folder_name
from .metrics import serve_metrics
from .overview import show_ward
from .places import open_place
from .summaries import Entry, make_folder, write_summaries
from .supervisor import Supervisor
from .ward_file import read_ward


def run_ward(
    path: Path,
    out: Path | None,
    *,
    resume: bool = False,
    realtime: bool = False,
    duration_s: float | None = None,
    metrics: str | None = None,
    scheduler: str | None = None,
) -> int:
    """Run every bed until it ends or Ctrl-C stops them all. Returns the exit status."""
    if resume and out is None:
        raise UserError("--resume needs --out, the folder of the ward to go on with.")
    if duration_s is not None and not duration_s > 0:
        raise UserError("the duration must be above 0.")
    out = out or new_folder(folder_name(path.stem))
    jobs = read_ward(path, out, realtime, duration_s)
    # Never by itself: the bed may have another patient by now.
    if not resume and (used := [job.folder.name for job in jobs if (job.folder / "run.json").exists()]):
        raise UserError(
            f"{out} holds runs of {', '.join(used)}. Add --resume to go on, or choose another --out folder."
        )
    with ExitStack() as stack:
        place = stack.enter_context(closing(open_place(scheduler, len(jobs), all_at_once=True)))
        supervisor = Supervisor(jobs, place, restart=True)
        if metrics is not None:
            supervisor.news.append(f"metrics are at {stack.enter_context(serve_metrics(metrics, supervisor.watched))}")
        make_folder(out)
        supervisor.news.append(f"{len(jobs)} beds write to {out}")
        supervisor.run(stack.enter_context(show_ward(supervisor)))
    entries = [Entry.of(bed, partial=True) for bed in supervisor.watched]
    lines = [
        f"{entry.name}: {entry.status}, {max(bed.starts - 1, 0)} restarts, {bed.lost} lost. {entry.error}".strip()
        for entry, bed in zip(entries, supervisor.watched, strict=True)
    ]
    print(printable("\n".join([*lines, f"Results are in {out}"])), flush=True)
    try:
        write_summaries(out, "bed", entries)
    except UserError as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        return 1
    return int(any(entry.status == "failed" or entry.error for entry in entries))
