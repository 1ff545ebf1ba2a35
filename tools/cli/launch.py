"""Runs a graph for the command line."""

import asyncio
import gc
import subprocess
from contextlib import AsyncExitStack, suppress
from pathlib import Path

from pulsegraph.engine import Graph, Result, RunContext, Runner, UserError, stop_on_signals
from pulsegraph.engine.store import describe_losses, new_run_folder

from .console import show_progress
from .outcome import print_result

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # a long file makes thousands of rows at once, and none of them is garbage


def launch(
    graph: Graph,
    out: Path | None,
    duration_s: float | None = None,
    realtime: bool = False,
    chunk: int | None = None,
    resume: bool = False,
    web: str | None = None,
    open_review: bool = False,
) -> int:
    """Run a graph with progress and a result in the terminal. Returns the exit status."""
    folder = out if out or resume else new_run_folder(graph.name)
    runner = graph.prepare(folder, duration_s=duration_s, realtime=realtime, chunk=chunk, resume=resume)
    gc.freeze()  # what has been imported stays, so no collection need halt the run to look through it
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    result = asyncio.run(_execute(runner, web))
    print_result(result, runner.context.nodes, graph.output)
    run = runner.context
    errors = result.info["errors"]
    if open_review:
        _open_review(run)
    if not errors:
        already_complete = all(run.about(node).state == "new" for node in run.nodes)
        return 1 if describe_losses(result.info) and not already_complete else 0
    # An error without a trace is a mistake in a file that showed only while it was read, unless it is one in writing.
    readers = {node.name for node in run.nodes if not node.needs_folder}
    only_input_mistakes = all(not error["trace"] and error["node"] in readers for error in errors)
    return 2 if only_input_mistakes and not run.live else 1


def _open_review(run: RunContext) -> None:
    """If the operator was watching the run to its end, open its review. The command does not wait for that."""
    watched = any(getattr(node, "watched_to_end", False) for node in run.nodes)
    if watched and run.folder and (run.live or run.realtime) and run.stop_reason not in ("SIGTERM", "SIGHUP"):
        from ..app.process import start_detached

        with suppress(UserError):
            start_detached(["open", str(run.folder)], subprocess.DEVNULL)


async def _execute(runner: Runner, web: str | None) -> Result:
    async with AsyncExitStack() as stack:
        stack.enter_context(stop_on_signals(runner.context.stop))
        if web is not None:
            from ..ward.single_run import serve_run

            await stack.enter_async_context(serve_run(web, runner.context))
        await stack.enter_async_context(show_progress(runner.context))
        return await runner.execute()
