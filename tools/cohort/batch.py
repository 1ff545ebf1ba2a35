"""One graph on many files."""

import glob
import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from hashlib import sha256
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from pulsegraph.engine import Graph, UserError
from pulsegraph.engine.store import file_digest, inputs_are_unchanged, peek_manifest
from pulsegraph.nodes.views.terminal import printable

from ..ward.executors import open_executor
from ..ward.job import Job, folder_name, is_finished, planned
from ..ward.overview import print_messages
from ..ward.summaries import Entry, lock_results, write_summaries
from ..ward.supervisor import Supervisor
from .groups import Groups
from .results import write_cohort_report


def run_batch(
    graph: str,
    files: Sequence[str],
    params: Mapping[str, Any],
    out: Path | None,
    slots: int | None,
    scheduler: str | None,
    groups: Groups | None = None,
) -> int:
    """Analyse each file that is not finished yet, and write the table of them all. Returns the exit status."""
    if "input" in params:
        raise UserError("each FILE is the graph's input, so leave out --set input.")
    graphs = _graphs(graph, _expanded(files), params)
    out = out or Path("runs") / f"batch-{folder_name(next(iter(graphs.values())).name)}"
    names: dict[str, str] = {}
    for name, each in graphs.items():  # a file that is named twice is analysed once
        names.setdefault(_folder(name, each), name)
    jobs = [Job(name, graphs[name], _current(out.resolve() / folder), Path.cwd()) for folder, name in names.items()]
    with lock_results(out):
        return _run_jobs(jobs, out, slots, scheduler, groups)


def _run_jobs(jobs: list[Job], out: Path, slots: int | None, scheduler: str | None, groups: Groups | None) -> int:
    entries = {job.name: Entry(job.name, "done", "", job.folder) for job in jobs}
    to_do = [job for job in jobs if not is_finished(peek_manifest(job.folder))]
    if to_do:
        with closing(open_executor(scheduler, slots or _cores(), all_at_once=False)) as executor:
            supervisor = Supervisor(to_do, executor, restart=False)
            with _progress(supervisor) as show:
                supervisor.run(show)
        entries |= {each.job.name: Entry.of(each, partial=False) for each in supervisor.watched}
    table = write_summaries(out, "file", list(entries.values()))
    bad = [entry for entry in entries.values() if entry.status == "failed" or entry.error]
    left = sum(entry.status == "stopped" for entry in entries.values())
    counts = f"{len(to_do) - len(bad) - left} analysed, {len(jobs) - len(to_do)} skipped as finished, {len(bad)} failed"
    lines = [counts + (f", {left} left for another run." if left else ".")]
    lines += [f"  {entry.name}: {entry.error}" for entry in bad]
    print(printable("\n".join([*lines, f"The summaries are in {table}"])), flush=True)
    print(printable(f"The cohort's report is {write_cohort_report(out, groups)}"))
    return int(bool(bad or left))


def _expanded(files: Sequence[str]) -> list[str]:
    """The files, with patterns filled in: the shells of Windows leave that to the program."""
    found = []
    for name in files:
        plain = "://" in name or os.path.lexists(name)
        found += [name] if plain else sorted(glob.glob(name, recursive=True)) or [name]  # noqa: PTH207
    return found


def _graphs(graph: str, files: Sequence[str], params: Mapping[str, Any]) -> dict[str, Graph]:
    graphs = {name: Graph.load(graph, input=name, **params) for name in files}
    for name in [files[0], *(name for name in files if "://" in name)]:
        if planned(graphs[name]).live:
            raise UserError(f"{name} is a live input, which has no end. `pulsegraph ward` runs those.")
    return graphs


def _folder(name: str, graph: Graph) -> str:
    """The file's name, and a digest of all that its results rest on, apart from the content of the input."""
    source = name if "://" in name else os.path.realpath(name)
    settings = [(each.name, each.type, each.inputs, each.settings) for each in graph.entries() if each.enabled]
    # The same file may be named from another folder next time.
    text = json.dumps(settings, default=str).replace(json.dumps(name), "null")
    words = [value for each in graph.entries() for value in each.settings.values() if isinstance(value, str)]
    files = [file_digest(Path(word)) for word in words if word != name]
    key = sha256(json.dumps([version("pulsegraph"), source, text, files]).encode()).hexdigest()[:10]
    return f"{folder_name(Path(name.partition('?')[0] if '://' in name else source).stem)}-{key}"


def _current(folder: Path) -> Path:
    """The first of a file's folders whose run, if it has one, read what the input holds now."""
    folders = (folder if number == 1 else folder.with_name(f"{folder.name}-{number}") for number in count(1))
    return next(filter(inputs_are_unchanged, folders))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _progress(supervisor: Supervisor) -> Iterator[Callable[[], None]]:
    """A bar in a terminal, and everywhere a line for each warning and each file's end."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    watched = supervisor.watched
    columns = [BarColumn(30), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("{task.description}")]
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("", total=len(watched))

        def show() -> None:
            ended = sum(each.ended for each in watched)
            print_messages(supervisor, f"[{ended}/{len(watched)}]", ("warning", "done", "failed", "busy"))
            statuses = [status for each in watched if (status := each.status)]
            begun = sum(min((status.time_s or 0.0) / status.length_s, 1) for status in statuses if status.length_s)
            bar.update(task, completed=ended + begun, description=f"{ended} of {len(watched)} files")

        yield show
