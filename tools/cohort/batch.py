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

from pulsegraph.engine import UserError
from pulsegraph.engine.store import file_digest, inputs_are_unchanged, is_run_folder, peek_manifest
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.terminal import printable

from ..params.fields import Fields
from ..ward.executors import open_executor
from ..ward.job import Job, folder_name, is_finished
from ..ward.overview import print_messages
from ..ward.summaries import Entry, lock_results, write_summaries
from ..ward.supervisor import Supervisor
from .groups import Groups
from .plans import Plan, overrides, plan_again, plan_first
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
    plans = {name: _plan(graph, name, params) for name in _expanded(files)}
    for index, plan in enumerate(plans.values()):
        if not index or "://" in plan.address:
            plan.check()
    out = out or Path("runs") / f"batch-{folder_name(next(iter(plans.values())).graph.name)}"
    with lock_results(out):
        found = analyse(plans, out, slots, scheduler)
        entries = list({entry.folder: entry for entry in found.values()}.values())
        for entry in filter(_has_failed, entries):
            print(printable(f"  {entry.name}: {entry.error}"))
        print(printable(f"The summaries are in {write_summaries(out, 'file', entries)}"), flush=True)
        print(printable(f"The cohort's report is {write_cohort_report(out, groups)}"))
    return int(any(entry.status != "done" or entry.error for entry in entries))


def analyse(plans: Mapping[str, Plan], out: Path, slots: int | None, scheduler: str | None) -> dict[str, Entry]:
    """Run each plan that has no finished run in `out`. Two that are the same share one run, and so one entry."""
    folders = {name: _folder(plan) for name, plan in plans.items()}
    jobs: dict[str, Job] = {}
    for name, folder in folders.items():
        if folder not in jobs:
            jobs[folder] = Job(name, plans[name].graph, _current(out.resolve() / folder), Path.cwd())
    entries = {job.name: Entry(job.name, "done", "", job.folder) for job in jobs.values()}
    to_do = [job for job in jobs.values() if not is_finished(peek_manifest(job.folder))]
    if to_do:
        with closing(open_executor(scheduler, slots or _cores(), all_at_once=False)) as executor:
            supervisor = Supervisor(to_do, executor, restart=False)
            with _progress(supervisor) as show:
                supervisor.run(show)
        entries |= {each.job.name: Entry.of(each, partial=False) for each in supervisor.watched}
    bad = list(filter(_has_failed, entries.values()))
    left = sum(entry.status == "stopped" for entry in entries.values())
    counts = f"{len(to_do) - len(bad) - left} analysed, {len(jobs) - len(to_do)} skipped as finished, {len(bad)} failed"
    print(counts + (f", {left} left for another run." if left else "."), flush=True)
    return {name: entries[jobs[folder].name] for name, folder in folders.items()}


def _has_failed(entry: Entry) -> bool:
    return entry.status == "failed" or bool(entry.error)


def _plan(graph: str, name: str, params: Mapping[str, Any]) -> Plan:
    """An earlier run keeps its own settings and corrections. One that only recorded has none."""
    if "://" in name or not is_run_folder(Path(name)):
        return plan_first(graph, name, params)
    try:
        run = RunFolder(name)
        plan = plan_again(run, Fields(graph), params)
    except UserError as error:  # the other files go on
        print(printable(f"warning: {name} is read without its own settings. {error}"))
        return plan_first(graph, name, params)
    if changes := overrides(run, graph, {key: value for key, value in params.items() if run.params.get(key)}):
        print(printable(f"{name}: {'; '.join(changes)}."))
    return plan


def _expanded(files: Sequence[str]) -> list[str]:
    """The files, with patterns filled in: the shells of Windows leave that to the program."""
    found = []
    for name in files:
        plain = "://" in name or os.path.lexists(name)
        found += [name] if plain else sorted(glob.glob(name, recursive=True)) or [name]  # noqa: PTH207
    return found


def _settings(plan: Plan) -> str:
    """The graph without the name of its input, since the same file may be named from another folder next time."""
    entries = [(each.name, each.type, each.inputs, each.settings) for each in plan.graph.entries() if each.enabled]
    return json.dumps(entries, default=str).replace(json.dumps(plan.address), "null")


def _folder(plan: Plan) -> str:
    """The file's name, and a digest of all that its results rest on, apart from the content of the input."""
    address = plan.address
    source = address if "://" in address else os.path.realpath(address)
    words = [value for each in plan.graph.entries() for value in each.settings.values() if isinstance(value, str)]
    files = [file_digest(Path(word)) for word in words if word != address]
    key = sha256(json.dumps([version("pulsegraph"), source, _settings(plan), files]).encode()).hexdigest()[:10]
    return f"{folder_name(Path(address.partition('?')[0] if '://' in address else source).stem)}-{key}"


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
