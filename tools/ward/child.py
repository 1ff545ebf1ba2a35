"""A job's own process.

It speaks only when asked, and from a thread, so a supervisor that hangs cannot block it. When the supervisor is gone it
stops cleanly, which frees the folder for a successor.
"""

import asyncio
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from pulsegraph.engine import (
    FolderBusy,
    Notice,
    Runner,
    Sink,
    UserError,
    stop_on_signals,
)
from pulsegraph.engine.store import find_run, relocate_run, save_input_digests
from pulsegraph.nodes.formats.monitors.relay import TICKETS
from pulsegraph.nodes.views.nonblocking_output import unblocked

from .job import BY_SUPERVISOR, Job, JobStatus, Outcome, is_finished
from .pacing import LARGE_WARD, pacing_for
from .status import StatusCollector
from .stay import read_stay

ASK = "ask"
STOP = "stop"
LEAVE = "leave"
"""What a supervisor can say. LEAVE is a stop after which another process is to go on."""
_FOR_RESTART = "to restart a failed node"
_ASK_PATIENT_EVERY_S = 10.0
_NICENESS = 10  # the supervisor has as much to do as many beds, and must not get the share of just one
_sending = threading.Lock()


def main(job: Job, pipe: Any) -> None:
    """Make the run, and send its outcome."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor hears Ctrl-C too
    if job.concurrent_runs >= LARGE_WARD and sys.platform != "win32":
        os.nice(_NICENESS)
    TICKETS.update({(ticket.host, ticket.port): ticket for ticket in job.relays})
    with unblocked():
        try:
            os.chdir(job.home)
            outcome = asyncio.run(_execute(job, _prepare(job), pipe))
        except FolderBusy as error:
            outcome = Outcome("busy", str(error))
        except UserError as error:
            outcome = Outcome("failed", str(error))
        except Exception as error:
            outcome = Outcome("failed", f"{type(error).__name__}: {error}")
        _send(pipe, outcome)


def _prepare(job: Job) -> Runner:
    folder, move = relocate_run(job.folder, job.run_id, job.manifest)
    runner = job.graph.prepare(folder, duration_s=job.duration_s, realtime=job.realtime, resume=True)
    run = runner.context
    run.concurrent_runs = job.concurrent_runs
    run.pacing = pacing_for(job.concurrent_runs)
    run.name = job.run_name or run.name
    run.run_id = job.run_id or run.run_id
    if move:
        run.moves.append(move)
    return runner


def _was_swapped(folder: Path, job: Job) -> bool:
    """Whether the folder that was found for a run no longer has it. A new fallback folder is empty."""
    if find_run(folder, job.run_id) == folder:
        return False
    return folder == job.folder or find_run(job.folder, job.run_id) is not None


async def _execute(job: Job, runner: Runner, pipe: Any) -> Outcome:
    run = runner.context
    loop = asyncio.get_running_loop()
    collector = StatusCollector(runner.context, job.with_snapshot)
    # Preparing takes a while. From here on the runner itself sees a swap.
    if job.run_id and run.folder and _was_swapped(run.folder, job):
        raise FolderBusy(f"{run.folder} was moved or removed while the run was starting.")

    def leave(reason: str) -> None:
        if any(node.has_unwritten_data for node in run.nodes if isinstance(node, Sink)):
            loop.call_later(1.0, leave, reason)  # what waits for the disk would end with this process
        else:
            run.stop(
                reason, skip_finalizers=True
            )  # no report: the successor loses signal while this process holds the folder

    def on_order(order: str) -> None:
        if order == STOP:
            run.stop(BY_SUPERVISOR)
        else:
            leave(BY_SUPERVISOR)

    def on_notice(notice: Notice) -> None:
        if notice.level == "error" and job.grace_s is not None:
            loop.call_later(job.grace_s, leave, _FOR_RESTART)

    def name_patient() -> None:
        """A patient may get a name after the admission, which restarts nothing."""
        if run.folder and (stay := read_stay(run.folder)) and stay.patient:
            run.participant = stay.patient
        else:
            loop.call_later(_ASK_PATIENT_EVERY_S, name_patient)

    name_patient()
    run.on_notice.append(on_notice)
    threading.Thread(target=_listen, args=(pipe, loop, collector, on_order), daemon=True).start()
    try:
        with stop_on_signals(run.stop):
            info = (await runner.execute()).info
    except UserError:
        if run.stop_reason:
            return Outcome("stopped", run.stop_reason)
        raise
    _send(pipe, collector.read())
    if run.folder and not job.paced and is_finished(info):
        save_input_digests(run.folder)
    if info["status"] == "failed":
        message = "; ".join(f"{error['node']}: {error['message']}" for error in info["errors"])
        return Outcome("degraded" if run.stop_reason == _FOR_RESTART else "failed", message)
    return Outcome("done") if is_finished(info) else Outcome("stopped", info["stop_reason"] or "")


def _listen(
    pipe: Any, loop: asyncio.AbstractEventLoop, collector: StatusCollector, on_order: Callable[[str], None]
) -> None:
    def answer() -> None:
        answers.put(collector.read())

    answers: SimpleQueue[JobStatus] = SimpleQueue()
    with suppress(RuntimeError):  # the loop has closed
        while (order := _order(pipe)) == ASK:
            loop.call_soon_threadsafe(answer)
            _send(pipe, answers.get())
        loop.call_soon_threadsafe(on_order, order)


def _order(pipe: Any) -> str:
    try:
        return str(pipe.recv())
    except (EOFError, OSError):
        return LEAVE


def _send(pipe: Any, message: JobStatus | Outcome) -> None:
    with _sending, suppress(OSError):
        pipe.send(message)
