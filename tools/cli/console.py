"""What a run shows in the terminal: progress or a status line, notices, and the marker being typed."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from pulsegraph.engine import Notice, RunContext, Source
from pulsegraph.nodes.views.labels import clock
from pulsegraph.nodes.views.nonblocking_output import behind
from pulsegraph.nodes.views.terminal import notice_line, number, printable

from .typed_markers import TypedMarkers

_LOG_EVERY_S = 60.0


def status_line(run: RunContext) -> str:
    """The time, the newest good values, and whatever is wrong. A value that is stale or not ok shows as a dash."""
    now_s = run.timeline.now() or run.time_s
    parts = [clock(now_s)]
    for node in run.nodes:
        parts += filter(None, [node.status, *node.alarms.values()])
        for stream in run.about(node).events:
            if stream.shown:
                row = stream.latest
                column = stream.shown[0]
                current = row is not None and getattr(row, "ok", True) and now_s - row.time_s < stream.spec.fresh_s
                parts.append(f"{stream.name} {column} {number(getattr(row, column) if current else None)}")
    if lost := sum(run.about(node).lost for node in run.nodes):
        parts.append(f"{lost} lost")
    return printable(" | ".join(parts))


@asynccontextmanager
async def show_progress(run: RunContext) -> AsyncIterator[None]:
    """Show notices as they come, and a progress bar or a status line. Take the operator's markers."""
    run.on_notice.append(_print_notice)
    drawn = sys.stderr is not None and sys.stderr.isatty()
    markers = TypedMarkers(run)
    tasks = [
        asyncio.create_task(_draw(run, markers) if drawn else _log(run)),
        asyncio.create_task(markers.listen(echo=not drawn)),
    ]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _print_notice(notice: Notice) -> None:
    print(printable(notice_line(notice)), file=sys.stderr, flush=True)


async def _log(run: RunContext) -> None:
    """For a log file: what a source waits for, and the status of a paced run at its start and once a minute."""
    waited_s = 0.0
    said = ("", False)
    while True:
        await asyncio.sleep(1.0)
        waited_s += 1.0
        states = ("".join(node.status for node in run.nodes if isinstance(node, Source)), bool(run.time_s))
        if (run.live or run.realtime) and (states != said or waited_s >= _LOG_EVERY_S):
            waited_s = 0.0
            said = states
            print(status_line(run), file=sys.stderr, flush=True)


async def _draw(run: RunContext, markers: TypedMarkers) -> None:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    text = TextColumn("{task.description}", markup=False)
    columns = [text] if run.live else [BarColumn(20), TaskProgressColumn(), TimeRemainingColumn(), text]
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True) as progress:
        task = progress.add_task("", total=None)
        while True:
            lengths = [node.length_s or 0.0 for node in run.nodes if isinstance(node, Source)]
            description = status_line(run) if run.live or run.realtime or not run.time_s else clock(run.time_s)
            if markers.text:
                description = f"marker: {markers.text}_"
            progress.update(task, description=description, completed=run.time_s, total=max(lengths) or None)
            if not behind():
                progress.refresh()
            with suppress(TimeoutError):
                async with asyncio.timeout(0.5 if run.live else 0.2):
                    await markers.changed.wait()
            markers.changed.clear()
