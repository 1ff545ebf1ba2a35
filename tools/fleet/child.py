"""A job's own process.

It speaks only when asked, so a supervisor that hangs cannot block it. When the supervisor is gone it stops cleanly,
which frees the folder for a successor.
"""

import asyncio
import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pulsegraph.engine import FolderBusy, Notice, Runner, UserError, stop_on_signals

from .job import BY_SUPERVISOR, Job, Outcome, finished
from .status import Gauge

ASK, STOP, LEAVE = "ask", "stop", "leave"
"""What a supervisor can say. LEAVE is a stop after which another process is to go on."""
_FOR_RESTART = "to restart a failed node"


def main(job: Job, pipe: Any) -> None:
    """Make the run, and send its outcome."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor hears Ctrl-C too
    try:
        os.chdir(job.home)
        runner = job.graph.prepare(job.folder, duration_s=job.duration_s, realtime=job.realtime, resume=True)
        runner.context.neighbours = job.neighbours
        outcome = asyncio.run(_execute(job, runner, pipe))
    except FolderBusy as error:
        outcome = Outcome("busy", str(error))
    except UserError as error:
        outcome = Outcome("failed", str(error))
    except Exception as error:
        outcome = Outcome("failed", f"{type(error).__name__}: {error}")
    with suppress(OSError):
        pipe.send(outcome)


async def _execute(job: Job, runner: Runner, pipe: Any) -> Outcome:
    run, loop, gauge = runner.context, asyncio.get_running_loop(), Gauge(runner.context)

    def leave(reason: str) -> None:
        # No report: the successor loses signal for as long as this process holds the folder.
        run.stop(reason, hurry=True)

    def obey(order: str) -> None:
        if order == STOP:
            run.stop(BY_SUPERVISOR)
        elif order == LEAVE:
            leave(BY_SUPERVISOR)
        else:
            with suppress(OSError):
                pipe.send(gauge.read())

    def hear(notice: Notice) -> None:
        if notice.level == "error" and job.grace_s is not None:
            loop.call_later(job.grace_s, leave, _FOR_RESTART)

    run.on_notice.append(hear)
    threading.Thread(target=_listen, args=(pipe, loop, obey), daemon=True).start()
    try:
        with stop_on_signals(run.stop):
            info = (await runner.execute()).info
    except UserError:
        if run.stop_reason:
            return Outcome("stopped", run.stop_reason)
        raise
    if info["status"] == "failed":
        message = "; ".join(f"{error['node']}: {error['message']}" for error in info["errors"])
        return Outcome("degraded" if run.stop_reason == _FOR_RESTART else "failed", message)
    return Outcome("done") if finished(info) else Outcome("stopped", info["stop_reason"])


def _listen(pipe: Any, loop: asyncio.AbstractEventLoop, obey: Callable[[str], None]) -> None:
    order = ASK
    with suppress(RuntimeError):  # the loop has closed
        while order == ASK:
            try:
                order = pipe.recv()
            except (EOFError, OSError):
                order = LEAVE
            loop.call_soon_threadsafe(obey, order)
